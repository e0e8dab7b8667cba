"""Fills keep to what the quantity allows, whatever the method."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import as_curves
from scipy.signal import lfilter

from xpofd._methods import METHODS
from xpofd._methods.protocol import Filled, Method

pytestmark = pytest.mark.filterwarnings("ignore::xpofd.errors.PoorFillWarning")

DAYS = pd.date_range("2001", "2003-12-31")
WINTER = np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 15) / 365.25)


class Wild(Method):
    """The mean of the other sites at that step, give or take 0.3 standard deviations."""

    name, has_stderr, lists_donors, members = "wild", True, False, 8

    def prepare(self, sample):
        return sample

    def fit(self, evidence):
        return None

    def fill(self, sample, fit, rows, wanted):
        means = pd.DataFrame(sample.values).groupby(sample.year).transform("mean").fillna(0)
        error = 0.3 * np.nanstd(sample.values)
        rngs = [np.random.default_rng([sample.stream, curve]) for curve in sample.ids[rows]]
        noise = error * np.stack([rng.normal(size=(wanted.shape[1], 9)) for rng in rngs])
        values = means.to_numpy()[rows] + noise[..., 0] / 3
        return Filled(
            values, None, np.full(wanted.shape, error), values[..., None] + noise[..., 1:]
        )

    def cpu_seconds(self, *sizes):
        return 0.0


@pytest.fixture(autouse=True)
def wild_method(monkeypatch):
    monkeypatch.setitem(METHODS, "wild", "xpofd._methods:Wild")
    monkeypatch.setattr("xpofd._methods.Wild", Wild, raising=False)


def weather(persistence, steps=DAYS.size):
    white = np.random.default_rng(0).normal(size=(6, steps))
    red = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], white)
    return 0.95 * red[0] + 0.3 * red[1:]


def filled(values, name="v", attrs=None, time=DAYS, lat=None, **options):
    """The result and the truth at the gaps, and the whole result."""
    coords = {"time": time} | ({} if lat is None else {"lat": ("station", [lat] * len(values))})
    truth = xr.DataArray(values, coords, ("station", "time"), name, attrs)
    gaps = (np.arange(len(time)) // 9 % 7 == np.arange(len(values))[:, None]) & (values == values)
    out = truth.where(~gaps).pofd.reconstruct(**{"method": "wild"} | options)
    at = {dim: xr.Variable("gap", i) for dim, i in zip(truth.dims, gaps.nonzero(), strict=True)}
    parts = [part for part in ("", "_stderr", "_ensemble", "_flag") if name + part in out]
    found = xr.Dataset({part[1:] or "fill": out[name + part].isel(at) for part in parts})
    return found.assign(truth=truth.isel(at))


HUMIDITY = np.clip(88 + 14 * weather(0.6), 5, 100)
RAIN = (np.clip(weather(0.3) - 0.4, 0, None) ** 2 * 9).round(1)
SNOW = np.clip(60 * WINTER - 10 + 12 * weather(0.97), 0, None)


@pytest.mark.parametrize(("scale", "units"), [(1, "%"), (0.01, "1"), (1, None), (0.01, None)])
def test_humidity_stops_at_saturation(scale, units):
    out = filled(HUMIDITY * scale, "rh", {"units": units} if units else {})
    assert out.fill.max() == out.ensemble.max() == 100 * scale
    assert "from 0 to" in out.flag.pofd_treatment
    assert out.flag.pofd_quantity == "humidity"


def test_a_percentage_with_no_name_stops_at_100():
    assert filled(HUMIDITY).ensemble.max() == 100
    assert filled(HUMIDITY - 1).ensemble.max() > 100


def test_a_river_that_never_ran_dry_is_not_filled_as_dry():
    flow = np.exp(1.5 * weather(0.9))
    out, plain = filled(flow, "streamflow"), filled(flow, quantity="none")
    assert plain.fill.min() < 0 < min(out.fill.min(), out.ensemble.min())


def test_a_limit_yields_to_observations_that_contradict_it():
    plain = filled(HUMIDITY, quantity="none")
    assert plain.fill.max() > 100
    np.testing.assert_array_equal(
        filled(HUMIDITY, quantity="rh", attrs={"units": "1"}).fill, plain.fill
    )
    assert filled(HUMIDITY + 3, "rh", {"units": "%"}).fill.max() == 103
    stray = HUMIDITY.copy()
    stray[0, 10] = 180
    assert filled(stray, "rh", {"units": "%"}).fill.max() == 100
    signed = weather(0.5)
    np.testing.assert_array_equal(
        filled(signed, quantity="precipitation").fill, filled(signed, quantity="none").fill
    )


def test_bounds_replace_one_limit_or_both():
    out = filled(HUMIDITY, "rh", bounds=(70, None))
    assert (out.fill.min(), out.fill.max()) == (70, 100)
    assert filled(HUMIDITY, "rh", bounds=(None, None)).fill.max() > 100


@pytest.mark.parametrize("name", ["swe", "v"])
def test_snow_leaves_no_trace_in_summer_and_keeps_its_mean_in_winter(name):
    out, plain = filled(SNOW, name), filled(SNOW, name, quantity="none")
    summer = out.time.dt.month.isin([6, 7, 8])
    assert (plain.fill[summer] > 0).mean() > 0.3
    assert out.fill[summer].max() == out.ensemble[:, summer].max() == out.ensemble.min() == 0
    np.testing.assert_array_equal(out.fill[out.truth > 20], plain.fill[out.truth > 20])


def test_showers_with_no_name_are_filled_as_rain_also_when_lazy():
    out = filled(RAIN)
    np.testing.assert_array_equal(out.fill, filled(RAIN, rain=True).fill)
    assert float((out.fill > 0).mean()) == pytest.approx(float((out.truth > 0).mean()), rel=0.1)
    gappy = as_curves(np.where(np.eye(*RAIN.shape), np.nan, RAIN))
    xr.testing.assert_identical(
        gappy.chunk(curve=2).pofd.reconstruct("x").compute(), gappy.pofd.reconstruct("x")
    )


def test_showers_with_no_name_are_known_through_noise_and_a_stray_code():
    rough = np.where(RAIN == 0, -1e-12, RAIN)
    rough[0, 10] = -1
    out = filled(rough)
    assert out.fill.min() == out.ensemble.min() == 0
    assert (out.fill == 0).mean() > 0.5


def test_totals_that_are_seldom_dry_keep_the_methods_mean():
    totals = np.clip(40 + 20 * weather(0.2), 0, None)
    out, plain = filled(totals, "prcp"), filled(totals, "prcp", rain=False)
    np.testing.assert_array_equal(out.fill[plain.fill > 10], plain.fill[plain.fill > 10])
    assert out.ensemble.min() == 0


def test_the_error_of_rain_is_of_the_size_of_its_misses():
    out = filled(RAIN, "prcp", method="network")
    assert (out.stderr > 0).all()
    assert 0.4 < np.sqrt((out.stderr**2).mean() / ((out.fill - out.truth) ** 2).mean()) < 2.5


def test_the_error_of_a_log_fill_is_in_the_variables_units():
    logs = 6 + weather(0.5)
    out, of_logs = filled(np.exp(logs), transform="log"), filled(logs)
    np.testing.assert_allclose(out.fill, np.exp(of_logs.fill))
    np.testing.assert_allclose(out.stderr, of_logs.stderr * out.fill)


def test_members_are_rounded_as_the_record_is():
    members = filled((5 * weather(0.5)).round(1)).ensemble
    assert np.isclose(members, members.round(1)).mean() > 0.97


@pytest.mark.parametrize(("turn", "units"), [(360, "degree"), (2 * np.pi, "rad"), (2 * np.pi, "")])
def test_northerly_winds_stay_northerly(turn, units):
    degrees = (30 * weather(0.6)) % 360
    out = filled(degrees * turn / 360, "dd", {"units": units}, quantity={"dd": "direction"})
    out = out * (360 / turn)
    assert abs((out.fill - out.truth + 180) % 360 - 180).mean() < 12
    assert 0 <= out.ensemble.min() < out.ensemble.max() < 360
    spread = ((out.ensemble - out.fill + 180) % 360 - 180).std()
    assert float(out.stderr.mean()) == pytest.approx(float(spread), rel=0.15)


def test_a_direction_with_no_name_is_known_by_its_jumps_across_north():
    degrees = ((300 + 50 * weather(0.6)) % 360).round(-1)
    degrees[:, ::50] = 990
    np.testing.assert_array_equal(filled(degrees).fill, filled(degrees, quantity="direction").fill)
    straight = np.clip(180 + 70 * weather(0.3), 1, 360)
    np.testing.assert_allclose(filled(straight).fill, filled(straight, quantity="none").fill)


def test_validate_scores_an_unnamed_direction_the_short_way_round():
    winds = xr.DataArray(30 * weather(0.6) % 360, {"time": DAYS}, ("station", "time"), "v")
    assert winds.pofd.validate(methods=["wild"]).v_rmse.sel(method_name="wild") < 20


def test_calm_and_variable_winds_do_not_lend():
    winds = as_curves([[360.0, 180, 180, 360], [360, 0, 990, 360], [360, np.nan, np.nan, np.nan]])
    out = winds.pofd.reconstruct("x", quantity="direction")
    np.testing.assert_allclose(out.v, [[360, 180, 180, 360], winds[1], [360, 180, 180, 360]])


CODES = np.array([0, 3, 45, 61, 95.0])[np.digitize(weather(0.5), [-0.5, 0.3, 0.8, 1.5])]


@pytest.mark.parametrize("name", ["weather_code", "v"])
def test_codes_are_filled_with_codes(name):
    out = filled(CODES, name)
    assert (out.fill == out.truth).mean() > 0.6
    assert set(np.unique(out.ensemble.fillna(0))) == set(np.unique(CODES))


def test_codes_and_clock_times_pass_through_unless_named():
    gappy = as_curves([[3.0, 61, 3], [3, 61, 3], [3, 95, 3], [3, np.nan, 3]])
    ds = xr.Dataset(dict.fromkeys(["tmax", "ww", "horatmax", "Q_TX"], gappy))
    assert [name for name in ds if ds.pofd.reconstruct("x")[name].notnull().all()] == ["tmax"]
    assert ds.pofd.reconstruct("x", variables="ww").ww[3, 1] == 61
    assert ds.pofd.reconstruct("x", quantity={"ww": "category"}).ww[3, 1] == 61


@pytest.mark.parametrize("lat", [None, 50.0])
@pytest.mark.parametrize("zone", [0, 9])
def test_the_sun_does_not_shine_at_night(lat, zone):
    time = pd.date_range("2001-02-01", "2001-05-31", freq="h")
    tilt = np.radians(-23.4 * np.cos(2 * np.pi * (time.day_of_year.to_numpy() + 10) / 365))
    turn, place = 2 * np.pi * (time.hour.to_numpy() + zone) / 24, np.radians(50)
    sun = np.sin(place) * np.sin(tilt) - np.cos(place) * np.cos(tilt) * np.cos(turn)
    light = 1000 * sun.clip(0) * np.clip(0.6 + 0.2 * weather(0.9, len(time)), 0.1, 1)
    out = filled(light, "ghi", {"units": "W m-2"}, time, lat)
    night = (out.truth == 0).values
    assert (out.ensemble[:, night] > 0).mean() < 0.002
    assert (out.stderr[night] == 0).mean() > 0.97
    assert (out.fill[out.truth > 150] > 0).all()
    if lat:  # the sun rises by at most 5 degrees in the half-hour that noon may be off
        above_the_air = xr.DataArray(1410 * sun.clip(0), {"time": time}).sel(time=out.time)
        assert (out.ensemble < above_the_air + 140).all()


@pytest.mark.parametrize(
    ("units", "watt"), [("W m-2", 1), ("J cm-2", 8.64), ("MJ m-2 d-1", 0.0864), ("kWh/m2", 0.024)]
)
def test_no_more_light_reaches_the_ground_than_the_top_of_the_air(units, watt):
    """At 52°N, that is 72 W m-2 over the shortest day."""
    light = watt * (270 - 200 * np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() + 10) / 365.25))
    light = light * np.clip(0.5 + 0.2 * weather(0.3), 0.1, 0.8)
    out = filled(light, "ghi", {"units": units}, lat=52.0)
    shortest = out.ensemble[:, (out.time.dt.month == 12) & (abs(out.time.dt.day - 21) < 5)]
    assert float(shortest.max()) / watt == pytest.approx(72, abs=1.5)
    tenfold = filled(10 * light, "ghi", {"units": units}, lat=52.0)  # the units are wrong
    assert float(tenfold.fill.mean()) == pytest.approx(10 * float(out.fill.mean()), rel=0.01)


@pytest.mark.parametrize("lat", [None, 52.0])
def test_sunshine_is_no_longer_than_the_day(lat):
    day = 12 - 4.4 * np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() + 10) / 365.25)
    minutes = 60 * day * np.clip(0.6 + 0.4 * weather(0.3), 0, 0.95)
    out = filled(minutes, "sunshine", {"units": "min"}, lat=lat)
    december = out.ensemble[:, out.time.dt.month == 12]
    assert 7 * 60 < december.max() < 8.1 * 60
    assert out.ensemble.max() > 15 * 60


@pytest.mark.parametrize("method", ["envelope", "wild"])
def test_no_fill_of_a_real_network_is_impossible(data_dir, method):
    truth = xr.load_dataset(data_dir / "networks" / "molene_hourly.nc")
    truth = truth.isel(station=truth.radiation.count("time") > 700)
    gaps = {
        name: np.random.default_rng(at).random(truth.rh.shape) < 0.1
        for at, name in enumerate(truth)
    }
    given = truth.assign({name: truth[name].where(~gaps[name]) for name in truth})
    out = given.pofd.reconstruct(method=method)
    for suffix in ("", "_ensemble")[: 1 + (method == "wild")]:
        v, new = {name: out[name + suffix] for name in given}, given.isnull()
        assert min(values.min() for values in v.values()) == 0
        assert (v["rh"].max(), v["wind_dir"].max()) == (100, 360)
        assert not (v["dewpoint"] > v["temp"]).any()
        assert not ((v["wind_speed"] > v["gust"]) & (new.wind_speed | new.gust)).any()
        assert v["radiation"].where(new.radiation & (out.time.dt.hour < 7)).max() == 0
    angle = np.radians(given.wind_dir).drop_attrs()
    parts = xr.Dataset({"s": np.sin(angle), "c": np.cos(angle)}).pofd.reconstruct(method=method)
    ours, by_hand = (
        abs((fill - truth.wind_dir + 180) % 360 - 180).where(new.wind_dir).mean()
        for fill in (out.wind_dir, np.degrees(np.arctan2(parts.s, parts.c)))
    )
    assert ours < 1.1 * by_hand
