import dask
import numpy as np
import pytest
import xarray as xr
from samples import refuse_to_compute, stations

import xpofd
from xpofd.flags import Check

DAYS = xr.date_range("2001-01-01", "2004-12-31")
MARCH = DAYS.slice_indexer("2002-03", "2002-03")


@pytest.fixture
def ds():
    """Six stations 11 km apart, in tenths of a degree."""
    ds = stations(DAYS, 6)
    ds["tmin"] = ds.tmax.copy(data=ds.tmax - 12 + stations(DAYS, 6, seed=1).tmax.values % 1)
    return ds.round(1).assign_coords(
        lat=("station", 40 + np.arange(6) / 10), lon=("station", [0] * 6)
    )


def flagged(out, name="tmax"):
    """Each flagged position and its tests."""
    qc = out[f"{name}_qc"].values
    return {tuple(at.tolist()): Check(int(qc[tuple(at)])) for at in np.argwhere(qc)}


def where(out, check, name="tmax"):
    return (out[f"{name}_qc"].values & check) != 0


def only_at(shape, *at):
    mask = np.zeros(shape, bool)
    mask[at] = True
    return mask


def test_clean_data_passes_and_is_not_changed(ds):
    ds.tmax[0, 5:9] = np.nan
    out = ds.pofd.screen()
    assert not flagged(out)
    assert not flagged(out, "tmin")
    xr.testing.assert_equal(out[["tmax", "tmin"]], ds)
    assert "ancillary_variables" not in ds.tmax.attrs
    scores = (out.tmax - out.tmax_expected) / out.tmax_spread
    assert 0.8 < scores.std() < 1.1
    assert 0.3 < out.tmax_spread.median() < 0.45


@pytest.mark.parametrize(
    ("wrong", "tests"),
    [
        (lambda value: value + 4, "spike neighbours"),
        (lambda value: value + 25, "climate spike neighbours"),
        (lambda value: value * 10, "limits climate spike neighbours"),
        (lambda value: np.inf, "limits"),
    ],
)
def test_a_typo_fails_its_tests_and_accuses_no_neighbour(ds, wrong, tests):
    true = ds.tmax[2, 200].item()
    ds.tmax[2, 200] = wrong(true)
    out = xpofd.screen(ds.tmax)
    assert {at: check.words for at, check in flagged(out).items()} == {(2, 200): tests}
    assert out.tmax[2, 200] == wrong(true)
    if tests != "limits":
        assert out.tmax_expected[2, 200] == pytest.approx(true, abs=1)


def test_an_extreme_that_the_neighbours_share_passes(ds):
    ds.tmax[:, 200] = 47 + np.arange(6) * 0.2
    assert not flagged(xpofd.screen(ds.tmax))
    assert Check.CLIMATE in flagged(xpofd.screen(ds.tmax[:1]))[0, 200]


def test_strictness_moves_the_limits(ds):
    ds.tmax[2, 200] += 1.3
    ds.tmax[3, 400] += 2.4
    found = [flagged(xpofd.screen(ds.tmax, strictness=each)).keys() for each in (0.5, 1, 1.6)]
    assert not found[0]
    assert found[1] == {(3, 400)}
    assert found[2] >= {(2, 200), (3, 400)}


@pytest.mark.parametrize("strictness", [0, -1, np.inf, np.nan, "high", True])
def test_strictness_must_be_a_positive_number(ds, strictness):
    with pytest.raises(xpofd.PofdError, match="strictness must be a positive number"):
        ds.pofd.screen(strictness=strictness)


def test_a_stuck_sensor(ds):
    ds.tmax[1, 300:312] = 12.34
    out = xpofd.screen(ds.tmax)
    np.testing.assert_array_equal(
        where(out, Check.STUCK), only_at(ds.tmax.shape, 1, slice(300, 312))
    )


def test_what_all_sites_hold_constant_is_not_stuck(ds):
    height = xr.zeros_like(ds.tmax).rename("height").drop_attrs() + np.arange(2, 8)[:, None]
    assert not flagged(xpofd.screen(height), "height")
    assert where(xpofd.screen(height[0]), Check.STUCK, "height").all()


def test_of_two_variables_that_cross_the_wrong_one_is_flagged(ds):
    ds.tmin[4, 100] = ds.tmax[4, 100] + 1
    ds["tmin"] = (ds.tmin + 273.15).assign_attrs(units="K")
    out = ds.pofd.screen()
    assert Check.ORDER in flagged(out, "tmin")[4, 100]
    assert not flagged(out)


def copied_from_another_year(ds):
    ds.tmax[1, MARCH] = ds.tmax[1].sel(time="2004-03").values


def in_fahrenheit(ds):
    ds.tmax[1, MARCH] = ds.tmax[1, MARCH] * 1.8 + 32


def a_day_late(ds):
    ds.tmax[1, MARCH] = ds.tmax[1].shift(time=1)[MARCH]


def swapped(ds):
    ds.tmax[1, MARCH], ds.tmin[1, MARCH] = ds.tmin[1, MARCH].copy(), ds.tmax[1, MARCH].copy()


@pytest.mark.parametrize(
    ("plant", "check"),
    [
        (copied_from_another_year, Check.COPIED),
        (in_fahrenheit, Check.UNITS),
        (a_day_late, Check.SHIFTED),
        (swapped, Check.SWAPPED),
    ],
)
def test_a_fault_of_a_whole_month_is_named_there_alone(ds, plant, check):
    plant(ds)
    out = ds.pofd.screen(variables="tmax")
    month = only_at(ds.tmax.shape, 1, MARCH)
    np.testing.assert_array_equal(where(out, check), month)
    assert not out.tmax_qc.values[~month].any()


def test_a_station_that_is_mostly_late_is_not_shifted_when_it_is_on_time(ds):
    late = ds.tmax[1].shift(time=1)
    late[MARCH] = ds.tmax[1, MARCH]
    ds.tmax[1] = late
    assert not where(xpofd.screen(ds.tmax), Check.SHIFTED)[1, MARCH].any()


def showers(count=6):
    rng = np.random.default_rng(0)
    wetness = rng.normal(size=len(DAYS)) + 0.5 * rng.normal(size=(count, len(DAYS))) - 0.9
    values = (8 * wetness.clip(0) ** 1.5).round(1)
    return xr.DataArray(values, {"time": DAYS}, ("station", "time"), "prcp", {"units": "mm"})


def test_rain_may_be_dry_for_long_but_not_negative():
    rain = showers()
    rain[:, 100:220] = 0
    rain[3, 500] = -2
    assert flagged(xpofd.screen(rain), "prcp").keys() == {(3, 500)}


def test_a_year_of_rain_in_tenths():
    rain, year = showers(), DAYS.slice_indexer("2002", "2002")
    rain[2, year] *= 10
    found = where(xpofd.screen(rain), Check.UNITS, "prcp")
    assert found[2, year].mean() > 0.9
    assert found.sum() == found[2, year].sum()


def test_a_direction_may_cross_north():
    degrees = np.random.default_rng(0).normal(0, 8, (3, len(DAYS))).round() % 360
    degrees[0, 50], degrees[1, 60:80] = 720, 123
    degrees[2, ::100] = 990  # variable
    wind = xr.DataArray(degrees, {"time": DAYS}, ("station", "time"), "dd")
    stuck = {(1, day): Check.STUCK for day in range(60, 80)}
    out = xpofd.screen(wind, quantity="direction")
    assert flagged(out, "dd") == {(0, 50): Check.LIMITS} | stuck
    assert out.dd_qc.pofd_tests == "limits stuck copied"


@pytest.mark.parametrize("step", ["h", "MS"])
def test_other_steps(step):
    ds = stations(xr.date_range("2001-01-01", periods=400, freq=step), 5)
    ds.tmax[2, 200] += 6
    assert flagged(ds.pofd.screen()).keys() == {(2, 200)}


def test_curves_that_do_not_lie_along_time():
    rng = np.random.default_rng(0)
    rates = np.linspace(-4, 0, 90) + rng.normal(0, 0.2, 90) + rng.normal(0, 0.02, (12, 90))
    rates[5, 40] += 0.6
    out = xpofd.screen(xr.DataArray(rates, dims=("region", "age"), name="v"), "age")
    assert flagged(out, "v").keys() == {(5, 40)}


def test_one_station_says_which_tests_it_ran(ds):
    one = ds.isel(station=0)
    one.tmax[200] *= -1
    out = one.pofd.screen()
    assert flagged(out) == {(200,): Check.CLIMATE | Check.SPIKE | Check.ORDER}
    assert out.tmax_qc.pofd_tests == "limits climate spike stuck order copied units swapped"
    assert out.tmax_qc.pofd_tests_not_run == "neighbours shifted: there is only one series"


@pytest.mark.parametrize("steps", [1, 5, 25])
@pytest.mark.parametrize("fill", [np.nan, 3.0, None])
def test_short_empty_and_constant_records_raise_no_alarm(ds, steps, fill):
    few = ds.tmax[:3, :steps]
    out = xpofd.screen(few if fill is None else xr.full_like(few, fill), "time")
    assert not flagged(out)


def test_a_radius_and_labels_limit_the_neighbours(ds):
    ds.tmax[0, 200] += 4
    ds = ds[["tmax"]].assign_coords(
        lat=("station", [30, *ds.lat.values[1:]]), island=ds.station == "000"
    )
    assert flagged(ds.pofd.screen(radius_km=2000)).keys() == {(0, 200)}
    assert not flagged(ds.pofd.screen(radius_km=100))
    assert not flagged(ds.pofd.screen(by="island"))


@pytest.mark.parametrize("radius_km", [None, 30])
def test_it_is_lazy_and_the_same_for_any_chunks_and_threads(ds, radius_km):
    ds.tmax[2, 200] += 5
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = ds.chunk(station=1, time=500).pofd.screen(variables="tmax", radius_km=radius_km)
    eager = ds.pofd.screen(variables="tmax", radius_km=radius_km)
    xr.testing.assert_identical(lazy.compute(scheduler="synchronous"), eager)


@pytest.mark.end_to_end
@pytest.mark.parametrize(("has_places", "radius_km"), [(False, None), (True, None), (True, 200)])
def test_every_part_of_a_large_network_is_screened(has_places, radius_km):
    ds = stations(DAYS[:60], 600)
    ds["tmax"] -= np.arange(600)[:, None] * 0.2
    typos = [(station, 5 + station % 50) for station in (*range(0, 600, 37), 599)]
    for at in typos:
        ds.tmax[at] += 6 * np.sign(ds.tmax[at] - ds.tmax.mean())
    if has_places:
        lat, lon = np.random.default_rng(0).uniform(0, 10, (2, 600))
        ds = ds.assign_coords(lat=("station", lat), lon=("station", lon))
    out = ds.pofd.screen(radius_km=radius_km)
    assert flagged(out).keys() == set(typos)
    assert out.tmax_expected.notnull().all()


def test_flags_of_the_source_are_kept_and_screening_twice_adds_nothing(ds):
    ds["tmax_qc"] = xr.full_like(ds.tmax, 77, np.int8).drop_attrs()
    out = ds.pofd.screen(variables="tmax")
    assert (out.tmax_source_qc == 77).all()
    assert not flagged(out)
    xr.testing.assert_equal(out.pofd.screen(variables="tmax"), out)


def test_a_code_that_nobody_declared_is_flagged(ds):
    ds.tmax[1, 10:13] = -9999
    found = flagged(xpofd.screen(ds.tmax))
    assert found.keys() == {(1, 10), (1, 11), (1, 12)}
    assert Check.LIMITS in found[1, 10]
    assert not flagged(xpofd.screen(ds.tmax, missing_values=-9999))


@pytest.mark.end_to_end
def test_typos_in_aemet_are_found_and_its_heat_wave_passes(data_dir):
    tmax = xr.load_dataset(data_dir / "aemet" / "aemet_daily.nc").tmax.sel(
        time=slice("1996", "2005")
    )
    rng = np.random.default_rng(0)
    planted = (rng.random(tmax.shape) < 1e-3) & tmax.notnull() & (tmax.time.dt.year != 2003)
    out = xpofd.screen(tmax.where(~planted, tmax + rng.choice([-10, 10], tmax.shape)))
    found = out.tmax_qc != 0
    assert found.where(planted).mean() > 0.93
    assert found.where(~planted & tmax.notnull()).mean() < 8e-4
    assert not found.sel(time=slice("2003-08-01", "2003-08-15")).any()
