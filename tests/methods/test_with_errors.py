"""Kriging, network and auto, and the physical sense that every method keeps."""

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import as_curves, refuse_to_compute, rough_samples

from xpofd import Flag, PofdError
from xpofd._kernels.conditioning import complete_rows, pass_effect, same_pattern_runs
from xpofd._kernels.kalman import smooth
from xpofd._synthetic import station_network

WITH_ERRORS = ["kriging", "network", "auto"]

pytestmark = pytest.mark.usefixtures("brief_auto")


@pytest.fixture(scope="module")
def network():
    """Many gaps, and the truth."""
    truth = station_network(1, stations=12, years=6)[1]
    rng = np.random.default_rng(0)
    hidden = rng.random(truth.tmax.shape) < 0.004
    for station, start in zip(range(12), rng.integers(100, 2000, 12), strict=True):
        hidden[station, start : start + 90] = True
    return truth.where(~xr.Variable(truth.tmax.dims, hidden)), truth


@pytest.fixture(scope="module")
def results(network):
    tmax = network[0].tmax
    filled = {method: tmax.pofd.reconstruct(method=method, members=12) for method in WITH_ERRORS}
    return filled | {"envelope": tmax.pofd.reconstruct()}


def gap_errors(out, network):
    return (out.tmax - network[1].tmax).values[network[0].tmax.isnull().values]


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def test_the_smoother_is_exact_gaussian_conditioning():
    rng = np.random.default_rng(0)
    time, scales = np.cumsum(rng.integers(1, 4, 40)), np.array([2.0, 30.0])
    loadings, noise, seen = rng.normal(size=(40, 2)), rng.uniform(0.1, 1, 40), rng.random(40) < 0.6
    lags = np.abs(time[:, None] - time)
    covariance = np.diag(noise) + sum(
        np.outer(load, load) * np.exp(-lags / scale)
        for load, scale in zip(loadings.T, scales, strict=True)
    )
    series = rng.normal(size=(40, 3))
    decays = np.exp(-np.diff(time, prepend=0)[:, None] / scales)
    means, variances = smooth(series, seen, decays, loadings, noise)
    gain = np.linalg.solve(covariance[seen][:, seen], covariance[seen]).T
    np.testing.assert_allclose(means, gain @ series[seen], atol=1e-10)
    np.testing.assert_allclose(variances, np.diag(covariance - gain @ covariance[seen]), atol=1e-10)


def test_sweeping_is_exact_gaussian_conditioning():
    rng = np.random.default_rng(0)
    covariance, effect = np.cov(rng.normal(size=(5, 9))), rng.normal(size=5)
    missing = np.repeat(rng.random((20, 5)) < 0.4, 2, axis=0)
    table, runs, precision = (
        rng.normal(size=(40, 5)),
        same_pattern_runs(missing),
        np.linalg.inv(covariance),
    )
    given_table, expected_spread = table.copy(), 0
    spread = complete_rows(table, missing, runs, precision, np.ones(len(table), bool))
    variances, through = pass_effect(effect, missing, runs, precision)
    for row, seen in enumerate(~missing):
        run = np.searchsorted(runs, row, side="right") - 1
        gain = np.linalg.solve(covariance[seen][:, seen], covariance[seen]).T
        left = covariance - gain @ covariance[seen]
        expected_spread += left
        np.testing.assert_allclose(table[row], gain @ given_table[row, seen], atol=1e-9)
        np.testing.assert_allclose(through[run, seen], effect @ gain, atol=1e-9)
        assert variances[run] == pytest.approx(effect @ left @ effect, abs=1e-9)
    np.testing.assert_allclose(spread, expected_spread, atol=1e-8)


def test_they_beat_the_envelope_and_auto_keeps_up(results, network):
    errors = {method: rmse(gap_errors(out, network)) for method, out in results.items()}
    assert errors["network"] < 0.85 * errors["envelope"]
    assert errors["kriging"] < 0.9 * errors["envelope"]
    assert errors["auto"] < 1.02 * min(errors.values())


@pytest.mark.parametrize("method", WITH_ERRORS)
def test_the_band_covers_nine_in_ten(results, network, method):
    out, gaps = results[method], network[0].tmax.isnull()
    np.testing.assert_array_equal(out.tmax_stderr.notnull(), gaps)
    inside = np.abs(gap_errors(out, network)) <= 1.645 * out.tmax_stderr.values[gaps.values]
    assert 0.85 < inside.mean() < 0.95


@pytest.mark.parametrize("method", WITH_ERRORS)
def test_members_keep_observations_and_spread_like_the_errors(results, network, method):
    out, gaps = results[method], network[0].tmax.isnull().values
    members = out.tmax_ensemble.transpose("member", ...).values
    assert (members[:, ~gaps] == network[0].tmax.values[~gaps]).all()
    spread = rmse(members[:, gaps] - out.tmax.values[gaps])
    assert spread == pytest.approx(rmse(gap_errors(out, network)), rel=0.15)


@pytest.mark.parametrize("method", WITH_ERRORS)
def test_the_heaviest_donor_is_a_near_station_in_the_same_year(results, method):
    out = results[method]
    top = out.pofd.donors("tmax").groupby(["focal_station", "focal_year"]).head(1)
    assert (top.year == top.focal_year).mean() > 0.9
    assert (top.station != top.focal_station).mean() > 0.9
    total = out.tmax_envelope_weight.sum("rank").where(out.tmax_envelope_size > 0)
    assert 0.5 < total.min() <= total.max() < 1 + 1e-9


def test_auto_records_its_choice(results):
    out = results["auto"]
    weights = sum(out[f"tmax_auto_weight_{name}"] for name in ("network", "kriging", "envelope"))
    np.testing.assert_allclose(weights, 1)
    single_days = out.sel(gap_length=1)
    assert single_days.tmax_auto_rmse_network < single_days.tmax_auto_rmse_envelope


@pytest.mark.parametrize("method", WITH_ERRORS)
def test_lazy_and_independent_of_chunks(results, network, method):
    with dask.config.set(scheduler=refuse_to_compute):
        chunked = network[0].tmax.chunk(station=5, time=700)
        lazy = chunked.pofd.reconstruct(method=method, members=12)
    xr.testing.assert_identical(lazy.compute(num_workers=3), results[method])


def test_the_seed_changes_the_members_alone(results, network):
    other = network[0].tmax.pofd.reconstruct(method="network", members=12, seed=1)
    xr.testing.assert_equal(other.tmax, results["network"].tmax)
    assert not other.tmax_ensemble.equals(results["network"].tmax_ensemble)


@pytest.mark.parametrize("method", ["network", "auto"])
@pytest.mark.parametrize("extend", [False, True])
def test_whole_years_inside_the_record_and_outside_on_request(network, method, extend):
    truth = network[1].tmax[:6]
    gappy = truth.copy()
    gappy[0].loc["2001"] = gappy[0].loc["2004"] = gappy[1] = np.nan
    out = gappy.pofd.reconstruct(method=method, extend=extend)
    assert (out.tmax_flag[0].loc["2004"] == Flag.FILLED).all()
    assert rmse((out.tmax - truth)[0].loc["2004"]) < 1.5
    first = Flag.FILLED if extend else Flag.MISSING_OUTSIDE_RECORD
    assert (out.tmax_flag[0].loc["2001"] == first).all()
    assert (out.tmax_flag[1] == Flag.MISSING_EMPTY_CURVE).all()
    assert out.tmax_envelope_year.sel(year=2004)[0, 0] == 2004


def test_days_on_which_no_neighbour_reports_are_flagged_and_less_sure(network):
    gappy = network[1].tmax[:5].copy()
    gappy[:, 800:830] = gappy[0, 1165:1195] = np.nan
    out = gappy.pofd.reconstruct(method="network")
    assert (out.tmax_flag[:, 800:830] == Flag.FILLED_OUTSIDE_ENVELOPE).all()
    assert out.tmax_stderr[0, 815] > 2 * out.tmax_stderr[0, 1180]


@settings(max_examples=25)
@given(rough_samples(), st.sampled_from(WITH_ERRORS), st.sampled_from([0, 1e-12, 1, 1e9]))
def test_degenerate_samples_give_sane_values_or_a_reason(values, method, scale):
    values = values * scale
    out = as_curves(values).pofd.reconstruct("x", method=method, members=2, missing_values=[])
    filled = out.v_flag.isin([1, 2]).values
    np.testing.assert_array_equal(out.v.notnull(), filled | ~np.isnan(values))
    assert np.isfinite(out.v_stderr.values[filled]).all()
    assert np.isfinite(out.v_ensemble.values[:, filled]).all()
    assert (np.abs(out.v.values[filled]) <= 30 * scale + 1e-90).all()


@pytest.mark.parametrize("method", WITH_ERRORS)
def test_a_duplicate_station_is_copied(network, method):
    gappy = network[1].tmax[:4].copy()
    gappy[1] = gappy[0].values
    gappy[0, 400:440] = np.nan
    out = gappy.pofd.reconstruct(method=method)
    np.testing.assert_allclose(out.tmax[0], gappy[1], atol=0.25)


@pytest.mark.parametrize("method", ["envelope", "kriging", "network"])
def test_bounds_and_log(method):
    rng = np.random.default_rng(0)
    rates = np.exp(
        np.linspace(-9, -1, 30) + rng.normal(0, 0.5, (40, 1)) + rng.normal(0, 0.02, (40, 30))
    )
    rates[1, 0] = 0
    gappy = as_curves(rates.copy())
    gappy[:5, 3:8] = np.nan
    out = gappy.pofd.reconstruct("x", method=method, transform="log")
    assert np.median(np.abs(np.log(out.v[:5, 3:8] / rates[:5, 3:8]))) < 0.1
    assert out.v[1, 0] == 0
    declared = gappy.assign_attrs(valid_max=3e-4).pofd.reconstruct("x", method=method)
    assert declared.v[:5, 3:8].max() <= 3e-4
    assert gappy.pofd.reconstruct("x", method=method, bounds=(0, 3e-4)).v[:5, 3:8].max() == 3e-4
    assert gappy.pofd.reconstruct("x", method=method, bounds={"v": (1, None)}).v[0, 3] == 1
    with pytest.raises(PofdError, match="no logarithm"):
        (-gappy).pofd.reconstruct("x", method=method, transform="log")


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_filled_minimum_never_exceeds_the_maximum(chunks, dtype):
    nan = np.nan
    tmin = as_curves([[0, 9, 9, 7.1, 8], [0, nan, nan, 7.1, 8]])
    tmax = as_curves([[5, 1, 5, 2, 3], [5, 4.1, nan, nan, 3]]).astype(dtype)
    ds = xr.Dataset({"tmin": tmin, "tmax": tmax})
    out = (ds if chunks is None else ds.chunk()).pofd.reconstruct("x")
    np.testing.assert_allclose(out.tmin[1], [0, 4.1, 7, 7.1, 8], rtol=1e-6)
    np.testing.assert_allclose(out.tmax[1], [5, 4.1, 7, 7.1, 3], rtol=1e-6)
    assert (out.tmin <= out.tmax)[1, :4].all()
    assert out.tmax.dtype == dtype
    assert ds.pofd.reconstruct("x", variables="tmin").tmin[1, 1] == ds.tmax[1, 1]


def test_members_keep_the_extremes_in_order(network):
    ds = network[0][["tmax"]].isel(station=slice(5))
    out = ds.assign(tmin=(ds.tmax - 0.3).assign_attrs(units="degC")).pofd.reconstruct(
        method="network", members=3, variables=["tmin", "tmax"], bounds={"tmin": (10, None)}
    )
    assert (out.tmin_ensemble <= out.tmax_ensemble).all()


@pytest.mark.parametrize("method", ["envelope", "kriging", "network"])
def test_rain_keeps_its_wet_days_and_total(network, method):
    gaps = network[0].prcp.isnull().values
    filled = network[0].prcp.pofd.reconstruct(method=method).prcp.values[gaps]
    true = network[1].prcp.values[gaps]
    assert filled.min() == 0
    assert not ((filled > 0) & (filled < 0.1)).any()
    assert (filled > 0).mean() == pytest.approx((true > 0).mean(), rel=0.1)
    assert filled.sum() == pytest.approx(true.sum(), rel=0.15)


def test_rain_members_and_the_plain_mean(network):
    rain, gaps = network[0].prcp, network[0].prcp.isnull().values
    wet = (network[1].prcp.values[gaps] > 0).mean()
    members = rain.pofd.reconstruct(method="network", members=4).prcp_ensemble.values[:, gaps]
    assert members.min() == 0
    assert (members > 0).mean() == pytest.approx(wet, rel=0.15)
    assert (rain.pofd.reconstruct(rain=False).prcp.values[gaps] > 0).mean() > 2 * wet


@pytest.mark.parametrize(
    ("name", "attrs", "is_rain"),
    [
        ("pr", {"standard_name": "precipitation_flux", "units": "kg m-2 s-1"}, True),
        ("RR", {"units": "mm"}, True),
        ("v", {"long_name": "Monthly precipitation", "units": "inches"}, True),
        ("pr", {"long_name": "pressure", "units": "hPa"}, False),
        ("prcp", {"long_name": "precipitation anomaly", "units": "mm"}, False),
        ("pw", {"long_name": "precipitable water", "units": "mm"}, False),
    ],
)
def test_rain_is_recognised_by_its_metadata(name, attrs, is_rain):
    out = as_curves([[1.0, 2]], name).assign_attrs(attrs).pofd.reconstruct("x")
    assert any("pofd_rain" in variable.attrs for variable in out.values()) == is_rain
