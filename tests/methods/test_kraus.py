"""Kraus's method, and the behaviour that it shares with Kneip and Liebl's."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bare_method import complete, gap_mse, sample_of

from xpofd import reconstruct, simulate
from xpofd._methods import create
from xpofd._methods.rivals.kneip_liebl import KneipLiebl
from xpofd._methods.rivals.kraus import Kraus
from xpofd.errors import PofdError
from xpofd.flags import Flag

both = pytest.mark.parametrize("method", [Kraus(), KneipLiebl()], ids=lambda m: m.name)


def reference(name):
    return np.loadtxt(Path(__file__).parents[1] / "reference" / f"{name}.csv", delimiter=",")


def test_a_fixed_ridge_agrees_with_the_r_package():
    filled, alphas = complete(Kraus(alpha=0.5), sample_of(reference("fragments")))
    np.testing.assert_allclose(filled, reference("fragments_kraus_alpha_0.5"), rtol=0, atol=1e-6)
    assert (alphas == 0.5).all()


def test_gcv_is_as_accurate_as_the_r_package():
    sample, truth = sample_of(reference("fragments")), reference("fragments_truth")
    theirs = gap_mse(reference("fragments_kraus_gcv"), truth, sample.gaps)
    ours = gap_mse(complete(Kraus(), sample)[0], truth, sample.gaps)
    assert ours == pytest.approx(theirs, rel=0.03)


@pytest.mark.parametrize("curves", [24, 120], ids=["few", "more curves than points"])
def test_the_ridge_minimises_the_literal_gcv_score(curves):
    truth = simulate.gaussian_process(curves, 20)
    values = simulate.random_intervals(truth, "t", c=50, p=50).values
    centred = np.ma.masked_invalid(values - np.nanmean(values, axis=0))
    covariance = (centred[:, :, None] * centred[:, None, :]).mean(axis=0).data
    gaps = np.isnan(values)
    whole = centred.data[~gaps.any(axis=1)]

    def gcv(gap, alpha):
        block = covariance[~gap][:, ~gap]
        inverse = np.linalg.inv(block + alpha * np.eye(len(block)))
        residual = whole[:, gap] - whole[:, ~gap] @ inverse @ covariance[~gap][:, gap]
        return np.sum(residual**2) / (1 - np.trace(inverse @ block) / len(whole)) ** 2

    _, alphas = complete(Kraus(), sample_of(values))
    for gap, alpha in zip(gaps[gaps.any(axis=1)][:8], alphas, strict=False):
        best = min(gcv(gap, other) for other in alpha * np.geomspace(0.7, 100, 40))
        assert gcv(gap, alpha) <= 1.02 * best


def test_a_fixed_ridge_needs_no_complete_curve():
    truth = simulate.gaussian_process(300, 20)
    sample = sample_of(simulate.random_points(truth, "t", c=0, p=70).values)
    filled, _ = complete(Kraus(alpha=1), sample)
    assert gap_mse(filled, truth.values, sample.gaps) < 0.3


def test_points_never_observed_together_name_another_method():
    values = simulate.gaussian_process(10, 8).values
    values[:5, :2] = values[5:, -2:] = np.nan
    with pytest.raises(PofdError, match=r"never observed together.*0 and 6.*'envelope'"):
        Kraus(alpha=1).prepare(sample_of(values))


@pytest.mark.parametrize("alpha", [0, -1, np.nan, np.inf, "gcv"])
def test_a_bad_ridge_is_refused(alpha):
    with pytest.raises(PofdError, match="alpha must be a positive number"):
        create("kraus", {"alpha": alpha})


@both
def test_no_complete_curve_names_another_method(method):
    values = simulate.random_points(simulate.gaussian_process(30, 20), "t", c=0, p=70).values
    with pytest.raises(PofdError, match=r"complete curves.*has 0.*'envelope'"):
        method.prepare(sample_of(values))


@both
def test_a_curve_does_not_depend_on_the_others_in_its_block(method):
    sample = sample_of(reference("fragments"))
    together, _ = complete(method, sample)
    pool = method.prepare(sample)
    for row in np.flatnonzero(sample.gaps.any(axis=1)):
        gap = sample.gaps[row]
        alone = method.fill(pool, None, np.array([row]), gap[None])
        np.testing.assert_array_equal(alone.values[0, gap], together[row, gap])


@both
def test_empty_rows_and_columns_change_nothing_and_stay_empty(method):
    values = reference("fragments")
    padded = np.pad(values, ((2, 0), (0, 3)), constant_values=np.nan)
    filled, _ = complete(method, sample_of(padded, axis=np.arange(44) / 40))
    np.testing.assert_allclose(filled[2:, :-3], complete(method, sample_of(values))[0], atol=1e-7)
    assert np.isnan(filled[:2]).all()
    assert np.isnan(filled[:, -3:]).all()


@both
def test_years_without_29_february_count_as_complete(method):
    truth = simulate.gaussian_process(120, 40).values
    values = truth.copy()
    leap = np.arange(120) % 4 == 0
    values[leap, 20:30] = np.nan  # so no curve is observed at every point
    values[::8, 7:12] = np.nan
    everyday = sample_of(values.copy())
    values[~leap, 9] = np.nan
    filled, _ = complete(method, replace(everyday, values=values))
    expected, _ = complete(method, everyday)
    assert np.mean((filled - expected)[everyday.gaps] ** 2) < 0.01


@both
@pytest.mark.parametrize("points", [2, 3, 12])
def test_constant_curves_are_filled_with_the_constant(method, points):
    values = np.full((6, points), 7.0)
    values[0, 1:] = np.nan
    np.testing.assert_allclose(complete(method, sample_of(values))[0], 7)


@both
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_unit_does_not_matter(method, scale):
    values = reference("fragments")
    plain, _ = complete(method, sample_of(values))
    scaled, _ = complete(method, sample_of(values * scale))
    np.testing.assert_allclose(scaled / scale, plain, atol=1e-7)


@both
@pytest.mark.parametrize("value", [1.0, np.nan])
def test_a_sample_with_nothing_to_fill_is_no_error(method, value):
    values = np.full((1, 5), value)
    np.testing.assert_array_equal(complete(method, sample_of(values))[0], values)


@both
def test_daily_records_are_filled_alike_in_memory_and_in_chunks(method):
    time = pd.date_range("2002-08-01", "2006-03-31")
    walks = simulate.gaussian_process(8, len(time), beta=20).values
    truth = xr.DataArray(walks, {"station": list("abcdefgh"), "time": time}, name="v")
    gappy = truth.copy()
    gappy.loc["a", "2004-02-25":"2004-03-03"] = gappy.loc["b", "2002-09"] = np.nan
    gappy.loc["c", "2005"] = np.nan
    eager = reconstruct(gappy, method=method.name)
    lazy = reconstruct(gappy.chunk(station=3, time=500), method=method.name)
    assert lazy.v.chunks
    xr.testing.assert_identical(lazy.compute(), eager)
    assert (eager.v_flag == Flag.FILLED).sum() == 8 + 30
    assert (eager.v_flag.loc["c", "2005"] == Flag.MISSING_EMPTY_CURVE).all()
    assert abs(eager.v - truth).loc["a"].max() < 1
    assert eager[f"v_{next(iter(method.per_curve))}"].count() == 2
