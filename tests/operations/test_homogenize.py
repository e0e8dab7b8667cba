import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from broken import CHANGE, TYPO, before, breaks_of, dirty_days, moved, network
from pytest import approx  # noqa: PT013
from samples import refuse_to_compute

import xpofd
from xpofd import PofdError, homogenize
from xpofd.flags import Break, Flag, Homogenized

ONE_BREAK = {("001", CHANGE): (Break.FOUND, approx(-2, abs=0.1))}


def test_a_break_is_adjusted_to_the_latest_level_and_the_result_says_so():
    truth = network()
    given = moved(truth)
    given.tmax[1, 20:35] = given.tmax[3, :30] = np.nan
    untouched = given.copy(deep=True)
    out = given.pofd.homogenize()
    assert breaks_of(out) == ONE_BREAK
    xr.testing.assert_allclose(out.tmax, truth.tmax.where(given.tmax.notnull()), atol=0.05)
    stays = before(given, "001") == 0
    xr.testing.assert_equal(out.tmax.where(stays), given.tmax.where(stays))
    xr.testing.assert_allclose(out.tmax - out.tmax_adjustment, given.tmax, atol=1e-12, rtol=0)
    assert "adjusted for breaks" in out.tmax.pofd_adjusted
    assert "homogenize(" in out.history
    assert (out.tmax_homogenized == Homogenized.BY_DIFFERENCE).all()
    xr.testing.assert_identical(given, untouched)


def test_a_network_without_breaks_keeps_a_trend_and_a_step_that_all_share():
    ds = network(years=30, count=12)
    ds["tmax"] = ds.tmax + 1.0 * (ds.time.dt.year > 2015)
    xr.testing.assert_equal(homogenize(ds).tmax, ds.tmax)


def test_sizes_are_right_where_every_neighbour_has_a_break_of_its_own():
    truth = given = network(years=20)
    for number, station in enumerate(truth.station.values):
        given = moved(given, station, 1.0, f"{2004 + 2 * number}-01-01")
    out = homogenize(given)
    assert [size for _, size in breaks_of(out).values()] == approx([-1] * 6, abs=0.08)
    assert abs(out.tmax - truth.tmax).max() < 0.08


@pytest.mark.parametrize("amplitude", [0, 0.8])
def test_days_get_an_annual_cycle_only_where_the_break_has_one(amplitude):
    truth = network("D")
    error = before(truth, "001") * (2 + amplitude * np.sin(truth.time.dt.dayofyear / 58.13))
    out = homogenize(truth + error)
    assert breaks_of(out) == ONE_BREAK
    adjustment = out.tmax_adjustment
    assert abs(adjustment + error).max() < 0.12
    early = adjustment.sel(station="001", time=slice("2002", "2005"))
    assert np.ptp(early.values) == approx(2 * amplitude, rel=0.1, abs=1e-9)
    assert abs(early.diff("time")).max() < 0.05  # no step at the turn of a month


def test_a_change_of_the_annual_cycle_alone_is_not_taken_for_many_breaks():
    ds = network(years=20)
    ds["tmax"] = ds.tmax + before(ds, "001", "2011-01-01") * np.cos(ds.time.dt.month * np.pi / 6)
    assert len(breaks_of(homogenize(ds))) <= 1


def showers():
    ds, rng = network("D"), np.random.default_rng(0)
    shared = rng.gamma(1, 6, ds.sizes["time"]) * (rng.random(ds.sizes["time"]) < 0.3)
    rain = ds.tmax.copy(data=shared * rng.lognormal(0, 0.2, ds.tmax.shape))
    return rain.rename("prcp").assign_attrs(units="mm")


def test_rain_is_adjusted_by_a_ratio_and_dry_days_stay_dry():
    truth = showers()
    out = homogenize(truth.copy(data=truth * (1 + 0.6 * before(truth, "001"))))
    assert breaks_of(out, "prcp") == {("001", CHANGE): (Break.FOUND, approx(1 / 1.6, rel=0.04))}
    assert (out.prcp_homogenized == Homogenized.BY_RATIO).all()
    xr.testing.assert_equal(out.prcp == 0, truth == 0)
    xr.testing.assert_allclose(out.prcp.sum("time"), truth.sum("time"), rtol=0.02)


def test_zeros_in_place_of_gaps_are_listed_but_not_multiplied():
    rain = showers()
    rain = rain.copy(data=rain * (1 - 0.99 * before(rain, "001", "2004-01-01")))
    out = homogenize(rain)
    assert breaks_of(out, "prcp")["001", "2004-01-01"][0] == Break.NOT_ADJUSTED
    xr.testing.assert_equal(out.prcp[1], rain[1])


def test_a_break_of_the_last_months_does_not_move_the_whole_record():
    given = moved(network(), date="2010-03-01")
    out = homogenize(given)
    assert breaks_of(out) == {("001", "2010-03-01"): (Break.NOT_ADJUSTED, approx(-2, abs=0.15))}
    xr.testing.assert_equal(out.tmax, given.tmax)


@pytest.mark.parametrize(
    "known",
    [
        {"001": "2006-04-17"},
        pd.DataFrame({"Station": ["001"], "Date": [pd.Timestamp(2006, 4, 17)]}),
    ],
)
def test_a_known_date_holds_to_the_day_and_search_can_be_left_out(known):
    given = moved(moved(network("D", years=8), date="2006-04-17"), "003", date="2003-01-01")
    out = homogenize(given, known=known)
    assert breaks_of(out) == {
        ("001", "2006-04-17"): (Break.KNOWN, approx(-2, abs=0.1)),
        ("003", "2003-01-01"): (Break.FOUND, approx(-2, abs=0.1)),
    }
    around = out.tmax_adjustment.sel(station="001", time=["2006-04-16", "2006-04-17"])
    assert around.values == approx([-2, 0], abs=0.1)
    assert list(breaks_of(homogenize(given, known=known, search=False))) == [("001", "2006-04-17")]


def test_a_break_in_a_gap_starts_where_the_record_resumes():
    given = moved(network("D", years=8))
    given.tmax.loc["001", "2006-02-10":"2006-04-19"] = np.nan
    assert list(breaks_of(homogenize(given))) == [("001", "2006-04-20")]


def test_an_adjustment_keeps_limits_and_the_order_of_variables():
    ds = network()
    given = moved(ds, size=2.0).assign(tmin=ds.tmax - 1, rh=moved(ds, size=-8).tmax + 78)
    given["rh"] = given.rh.clip(max=100).assign_attrs(units="%")
    given["tmin"] = (
        given.tmin + 2.5 * (ds.time == ds.time[7]) * (ds.station == "001")
    ).assign_attrs(units="degC")
    assert (given.tmin <= given.tmax).all()
    out = homogenize(given)
    assert out.rh.max() == 100
    assert out.rh_adjustment.max() > 6
    assert (out.tmin <= out.tmax).all()
    for name in given:
        xr.testing.assert_allclose(out[name] - out[f"{name}_adjustment"], given[name])


@pytest.mark.parametrize(
    ("stored", "restored"),
    [
        (lambda ds: ds.isel(time=slice(None, None, -1)).transpose(), lambda ds: ds.sortby("time")),
        (xpofd.fold, xpofd.unfold),
        (lambda ds: ds.fillna(-999.0), lambda ds: ds.assign(tmax=ds.tmax.where(ds.tmax > -999))),
    ],
    ids=["reversed", "folded", "coded gaps"],
)
def test_the_result_does_not_depend_on_how_the_data_is_stored(stored, restored):
    given = moved(network())
    given.tmax[1, 5:9] = np.nan
    out = restored(homogenize(stored(given), missing_values=-999))
    assert breaks_of(out) == ONE_BREAK
    np.testing.assert_allclose(out.tmax.transpose(*given.tmax.dims), homogenize(given).tmax)


def test_a_model_calendar_works():
    assert breaks_of(homogenize(moved(network("D", years=8, calendar="360_day")))) == ONE_BREAK


def test_chunked_input_gives_the_same_result_lazily():
    given = moved(network())
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = homogenize(given.chunk(station=2, time=50))
    xr.testing.assert_identical(lazy.compute(), homogenize(given))


@pytest.mark.parametrize("option", [{"radius_km": 100}, {"by": "lat"}])
def test_stations_beyond_the_radius_or_the_group_have_no_say(option):
    given = moved(network(count=9))
    given = given.assign_coords(
        lat=("station", [40] * 4 + [50] * 4 + [60]), lon=("station", [0] * 9)
    )
    given["tmax"] = given.tmax + 1.0 * (given.lat == 50) * (given.time.dt.year > 2003)
    with pytest.warns(UserWarning, match=r"not tested for breaks at 1 of 9 stations \(008\)"):
        out = homogenize(given, **option)
    assert breaks_of(out) == ONE_BREAK
    assert out.tmax_homogenized.values.tolist() == [1] * 8 + [0]


def test_a_second_call_starts_from_the_original():
    once = homogenize(moved(network()))
    xr.testing.assert_allclose(homogenize(once), once)


def test_each_step_of_a_chain_keeps_the_flags_of_the_others():
    checked = xpofd.screen(dirty_days())
    adjusted = homogenize(checked)
    out = xpofd.reconstruct(adjusted, screen="replace")
    assert breaks_of(out) == ONE_BREAK
    xr.testing.assert_identical(out.tmax_qc, checked.tmax_qc)
    xr.testing.assert_identical(out.tmax_adjustment, adjusted.tmax_adjustment)
    assert out.tmax_flag.loc[TYPO] == Flag.REPLACED
    assert (out.tmax_original - out.tmax_adjustment).loc[TYPO] == approx(-25)
    assert [name for name in out if name.endswith("_flag")] == ["tmax_flag"]
    assert {"tmax_qc", "tmax_break", "tmax_flag"} <= set(out.tmax.ancillary_variables.split())
    with pytest.raises(PofdError, match="homogenized and filled already"):
        homogenize(out)


def test_suspects_have_no_say_unless_they_are_only_shifted():
    given = moved(network())
    marks = xr.zeros_like(given.tmax, np.int16)
    given = given.assign(tmax_expected=given.tmax, tmax_spread=given.tmax * 0)
    for check, count in [(xpofd.flags.Check.UNITS, 0), (xpofd.flags.Check.SHIFTED, 1)]:
        qc = marks + int(check) * before(given, "001").astype(np.int16)
        assert len(breaks_of(homogenize(given.assign(tmax_qc=qc)))) == count


def test_fills_have_no_say_and_a_fill_adjusts_nothing():
    given = moved(network())
    given.tmax[3, 12:60] = np.nan
    filled = xpofd.reconstruct(given)
    assert "tmax_adjustment" not in filled
    filled["tmax"] = filled.tmax.fillna(0).copy(
        data=filled.tmax.fillna(0) + 5 * given.tmax.isnull()
    )
    filled.tmax_flag.values[given.tmax.isnull()] = Flag.FILLED
    assert breaks_of(homogenize(filled)) == ONE_BREAK


def unrelated(ds):
    return ds.tmax.copy(data=np.random.default_rng(0).normal(size=ds.tmax.shape))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda ds: ds.isel(station=0), {}, "only 1 series. Add stations"),
        (lambda ds: ds.isel(station=[0, 1]), {}, "only 2 series. Add stations"),
        (lambda ds: ds.isel(time=slice(30)), {}, "record has only 30"),
        (unrelated, {}, "too few neighbours.*none has them"),
        (lambda ds: ds.drop_vars("time"), {}, "does not say which month"),
        (lambda ds: ds, {"quantity": "direction"}, "directions or codes"),
        (lambda ds: ds, {"search": False}, "together with known dates"),
        (lambda ds: ds, {"known": {"999": 2005}}, "no station '999'"),
        (lambda ds: ds, {"known": {"001": "3/4/2005"}}, "Write it as 1987-06-15"),
        (lambda ds: ds, {"known": ["2005"]}, "which station each date is of"),
    ],
)
def test_what_cannot_be_homogenized_is_refused_with_the_cause(change, options, message):
    with pytest.raises(PofdError, match=message):
        homogenize(change(network()), **options)
