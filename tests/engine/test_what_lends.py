"""Values that must not lend, seasons that cannot be filled, and the envelope's warning."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import as_curves

from xpofd import Flag, PofdError
from xpofd._methods import METHODS
from xpofd.errors import PoorFillWarning

nan = np.nan


def stations(count=3, years=3, freq="D"):
    time = pd.date_range("2001", f"{2000 + years}-12-31", freq=freq)
    noise = np.random.default_rng(0).normal(size=(count + 1, len(time)))
    values = (
        15 - 9 * np.cos(2 * np.pi * time.day_of_year.to_numpy() / 365) + noise[0] + noise[1:] / 4
    )
    places = {name: ("station", 40 + np.arange(count) / 10) for name in ("lat", "lon")}
    return xr.DataArray(values, {"time": time, **places}, ("station", "time"), "tmax")


@pytest.mark.parametrize(
    ("freq", "years", "options"),
    [("D", 2, {}), ("D", 1, {}), ("MS", 8, {"radius_km": 99}), ("MS", 8, {"method": "kriging"})],
)
def test_a_season_that_no_station_observed_stays_missing(freq, years, options):
    truth = stations(3, years, freq)
    winter = truth.time.dt.month.isin([12, 1, 2])
    gappy = truth.where(~winter)
    gappy[0, 100 if freq == "D" else 16] = nan
    out = gappy.pofd.reconstruct(**{"method": "network"} | options)
    assert (out.tmax_flag[:, winter] == Flag.MISSING_NO_DONOR).all()
    assert (out.tmax.isnull() == winter).all()
    assert out.tmax_stderr[:, winter].isnull().all()


@pytest.mark.parametrize(("freq", "years", "days"), [("D", 2, 5), ("D", 1, 30), ("MS", 8, 40)])
def test_an_outage_on_the_same_dates_of_each_year_is_bridged(freq, years, days):
    truth = stations(3, years, freq)
    day = truth.time.dt.dayofyear
    out = truth.where((day < 180) | (day >= 180 + days)).pofd.reconstruct(method="network")
    assert out.tmax.notnull().all()


@pytest.mark.parametrize(("hours", "stay"), [(range(8, 18), True), (range(0, 24, 6), False)])
def test_nights_that_no_station_observed_stay_missing(hours, stay):
    truth = stations(3, 1, "h")[:, :240]
    unseen = ~truth.time.dt.hour.isin(hours)
    gappy = truth.where(~unseen)
    gappy[0, 36] = nan
    out = gappy.pofd.reconstruct(method="network")
    assert (out.tmax.isnull() == (unseen & stay)).all()


@pytest.mark.parametrize("bad", [[-6999], [2342] * 9])
def test_an_impossible_observation_stays_and_does_not_lend(bad):
    with_gaps = stations(3, 4, "MS").assign_attrs(units="degC")
    with_gaps[:2, 14 : 14 + len(bad)] = nan
    faulty = with_gaps.copy()
    faulty[1, 14 : 14 + len(bad)] = bad
    out = faulty.pofd.reconstruct()
    np.testing.assert_allclose(out.tmax[0], with_gaps.pofd.reconstruct().tmax[0], atol=0.5)
    xr.testing.assert_equal(out.tmax[1], faulty[1])


def test_a_station_in_other_units_is_still_filled():
    mixed = stations(3, 4, "MS").assign_attrs(units="degC")
    mixed[0] += 273.15
    mixed[0, 14] = nan
    assert mixed.pofd.reconstruct().tmax[0, 14] > 270


def poor_fill_warnings(data, *args, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        data.pofd.reconstruct(*args, **options).compute()
    return [str(one.message) for one in said if one.category is PoorFillWarning]


@pytest.mark.parametrize("lazy", [False, True])
def test_the_envelope_warns_once_where_it_has_only_other_years(lazy):
    shared, own = stations(freq="MS"), stations(freq="MS")
    shared[:, 14] = own[0, 14] = nan
    shared, own = (data.chunk(station=1) if lazy else data for data in (shared, own))
    both = xr.Dataset({"a": shared, "b": shared})
    for data, options in ((both, {}), (own[0], {}), (shared, {"radius_km": 99})):
        (message,) = poor_fill_warnings(data, **options)
        assert 'method="auto"' in message
    assert len(poor_fill_warnings(shared.pofd.fold())) == 1
    assert not poor_fill_warnings(own)
    assert not poor_fill_warnings(shared, max_gap=0)
    assert not poor_fill_warnings(as_curves([[1, nan, 2]]), "x")


def test_a_second_code_is_named_and_the_advice_works():
    curves = as_curves([[1, -9999, 3], [1, 2, 9999], [1, 2, 3]])
    with pytest.raises(PofdError, match="holds 9999") as error:
        curves.pofd.reconstruct("x", missing_values=[-9999])
    codes, bounds = re.search(r"values=(\[.*\]) to .*bounds=(\{.*\})", str(error.value)).groups()
    out = curves.pofd.reconstruct("x", missing_values=ast.literal_eval(codes))
    np.testing.assert_array_equal(out.v, [[1, 2, 3]] * 3)
    out = curves.pofd.reconstruct("x", missing_values=[-9999], bounds=ast.literal_eval(bounds))
    assert (out.v[0, 1], out.v[1, 2]) == (2, 9999)
    assert curves.pofd.reconstruct("x", missing_values=[]).v[0, 1] == -9999


@pytest.mark.parametrize("attrs", [{"valid_range": [0.0, 2.2]}, {"valid_max": 2.2}])
def test_a_value_outside_the_valid_range_stays_and_does_not_lend(attrs):
    curves = as_curves([[1, 255], [1, nan], [2, 2.2]]).astype("f4").assign_attrs(attrs)
    out = curves.pofd.reconstruct("x", bounds=(0, 999))
    np.testing.assert_array_equal(out.v[:, 1], np.float32([255, 2.2, 2.2]))
    assert out.v_flag[0, 1] == Flag.OBSERVED
    with pytest.raises(PofdError, match="declared range"):
        (curves + 9).assign_attrs(attrs).pofd.reconstruct("x")


@pytest.mark.parametrize(("dtype", "bits"), [("8", 0x7FF00000000007A2), ("4", 0x7F8007A2)])
def test_a_signalling_nan_is_a_gap_like_any_other(dtype, bits):
    plain = as_curves([[1, nan, 3], [1, 2, nan], [2, 3, 4]]).astype(f"f{dtype}")
    from_r = plain.copy()
    from_r.values.view(f"u{dtype}")[plain.isnull().values] = bits
    with warnings.catch_warnings(action="error"):
        out = xr.Dataset({"tmin": from_r, "tmax": from_r}).pofd.reconstruct("x", variables="tmin")
    np.testing.assert_array_equal(out.tmin[1], plain.pofd.reconstruct("x").v[1])
    assert from_r.values.view(f"u{dtype}")[0, 1] == bits


@pytest.mark.parametrize("method", METHODS)
def test_top_0_leaves_out_the_donors_and_their_dimensions(method):
    gappy = stations(4, 5, "MS")
    gappy[0, 14:17] = nan
    listed, out = (gappy.pofd.reconstruct(method=method, top=top) for top in (3, 0))
    xr.testing.assert_equal(out.tmax, listed.tmax)
    assert not {"year", "rank"} & {*out.dims, *out.coords}
    if method == "envelope":
        assert set(listed.pofd.reconstruct(top=0).variables) == set(out.variables)
