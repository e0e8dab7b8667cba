"""The quick forms of kriging, `network` and `auto`, each against its plain formula."""

import numpy as np
import pytest

from xpofd._kernels import search
from xpofd._methods.auto.donors import merged_donors
from xpofd._methods.auto.trees import Bins
from xpofd._methods.network.autoregression import Autoregression
from xpofd._methods.network.weather import weather_terms
from xpofd._methods.protocol import Donors


def test_the_tiled_search_gives_the_plain_sums_and_their_smallest():
    rng = np.random.default_rng(0)
    moments, factors = rng.random((4, 300, 9), np.float32), rng.random((5, 9, 4), np.float32)
    tiles = search.tiled(list(moments))
    scores = np.empty((2, 5, len(tiles) * search.TILE), np.float32)
    search.compare(factors, tiles, scores)
    sums = np.einsum("cpk,kdp->kcd", factors, moments)
    plain = [sums[0] + sums[1], -sums[2] / np.sqrt(sums[3])]
    np.testing.assert_allclose(scores[..., :300], plain, rtol=1e-5)
    tied = scores[0].round(1)
    np.testing.assert_array_equal(search.smallest(tied, 80), tied.argsort(kind="stable")[:, :80])


def test_weather_terms_span_a_smooth_function_that_no_line_does():
    weather = np.random.default_rng(0).normal(size=(3000, 3)).astype(np.float32)
    target = np.tanh(weather[:, 0] * weather[:, 1])
    terms = weather_terms(weather.copy(), 64)
    left = target - terms @ np.linalg.lstsq(terms, target)[0]
    assert left.std() < 0.25 * target.std()


def test_the_autoregressions_variance_is_that_of_storms_and_calms_together():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(6000, 3)) * np.exp(0.8 * rng.normal(size=(6000, 1)))
    model = Autoregression.fit(shocks, np.zeros(shocks.shape, bool), np.arange(6000) > 0)
    assert np.diag(np.linalg.inv(model.precision)) == pytest.approx(shocks.var(axis=0), rel=0.1)


def test_bins_hold_equal_weight_and_keep_rare_values_and_gaps_apart():
    even = np.linspace(0, 1, 6300)
    table = np.column_stack([even, np.ones(6300), even > 0.999])
    table[0, 2] = np.nan
    weights = np.where(even < 0.5, 1.0, 4.0)
    numbers = Bins.fit(table, weights).of(table)
    held = np.bincount(numbers[:, 0].astype(int), weights)
    assert held == pytest.approx(np.full(63, weights.sum() / 63), rel=0.03)
    np.testing.assert_array_equal(numbers[:, 1:], table[:, 2:])


def test_a_curves_merged_donors_do_not_depend_on_the_other_curves():
    lists = [Donors.none(2, 4), Donors.none(2, 4)]
    for donors, rows in zip(lists, ([9, 2, 5], [5, 1, 7]), strict=True):
        for curve in range(2):
            donors.record(curve, np.array(rows), np.array([2.0, 1, 1]), np.arange(3.0))
    for other in ([1, 0], [0.5, 0.5]):
        merged = merged_donors(lists, np.transpose([[1, 0], other]), top=4)
        assert merged.rows[0].tolist() == [9, 2, 5, -1]
        np.testing.assert_allclose(merged.weight[0], [0.5, 0.25, 0.25, np.nan])
    assert merged.rows[1].tolist() == [5, 9, 2, 1]
    assert merged.count.tolist() == [3, 5]
