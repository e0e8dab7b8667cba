import numpy as np
import pytest
import xarray as xr
from bare_method import complete, gap_mse, sample_of

from xpofd import simulate
from xpofd._methods.rivals.kneip_liebl import KneipLiebl
from xpofd._methods.rivals.splines import Splines

EVEN = np.linspace(0, 1, 101)


def rank_three(axis, curves=200):
    shapes = np.array([np.ones_like(axis), np.sin(2 * np.pi * axis), np.cos(3 * np.pi * axis)])
    scores = np.random.default_rng(0).normal(size=(curves, 3)) * [2, 1, 0.5]
    return np.exp(axis) + scores @ shapes


def fragments(values, **options):
    return simulate.random_intervals(xr.DataArray(values), "dim_1", **options).values


@pytest.mark.parametrize("axis", [EVEN, EVEN**1.5], ids=["even", "uneven"])
@pytest.mark.parametrize(("c", "p", "m"), [(50, 50, 1), (10, 40, 1), (25, 30, 3)])
def test_a_noiseless_process_of_rank_three_is_recovered(axis, c, p, m):
    truth = rank_three(axis)
    sample = sample_of(fragments(truth, c=c, p=p, m=m), axis)
    filled, components = complete(KneipLiebl(), sample)
    assert gap_mse(filled, truth, sample.gaps) < 1e-6
    assert np.median(components) == 3


def test_noise_is_not_carried_into_the_gaps():
    truth = rank_three(EVEN)
    noisy = truth + np.random.default_rng(1).normal(scale=0.5, size=truth.shape)
    sample = sample_of(fragments(noisy, c=50, p=60, m=3))
    filled, _ = complete(KneipLiebl(), sample)
    assert gap_mse(np.where(sample.gaps, filled, truth), truth, sample.gaps) < 0.5**2 / 4


def test_a_rough_curve_joins_its_fill_without_a_jump():
    truth = simulate.gaussian_process(200, 400).values
    values = truth.copy()
    values[:60, 200:220] = np.nan
    filled, _ = complete(KneipLiebl(), sample_of(values))
    edges = (filled - truth)[:60, [200, 219]]
    assert np.mean(edges**2) < 1.3 * np.mean(np.diff(truth) ** 2)


def test_smoothing_takes_the_noise_off_the_diagonal():
    shape = 1 + EVEN
    splines = Splines.on(EVEN)
    raw = np.outer(shape, shape) + np.eye(len(EVEN))
    curves = np.random.default_rng(0).multivariate_normal(0 * shape, raw, 200)
    factor = splines.covariance_factor(raw, splines.shrinkage(curves))
    np.testing.assert_allclose(np.sum(factor**2, axis=1), shape**2, atol=0.03)


def test_smoothing_brings_a_noisy_mean_nearer_the_truth():
    truth = np.sin(2 * np.pi * EVEN)
    noisy = truth + np.random.default_rng(0).normal(scale=0.3, size=len(EVEN))
    assert np.mean((Splines.on(EVEN).smooth(noisy) - truth) ** 2) < 0.3**2 / 5
