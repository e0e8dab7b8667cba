from itertools import product

import numpy as np

from xpofd._kernels.equal_runs import equal_runs
from xpofd._kernels.leave_one_out import bridge_each, krige_each
from xpofd._methods.screening.amounts import _best_runs


def gappy(shape):
    rng = np.random.default_rng(0)
    return np.where(rng.random(shape) < 0.3, np.nan, rng.normal(size=shape)).astype(np.float32)


def conditional(covariance, own, others, values, nugget=0.0):
    among = covariance[np.ix_(others, others)] + nugget * np.eye(len(others))
    weights = np.linalg.solve(among, covariance[own, others])
    return weights @ values[others], np.sqrt(1 - weights @ covariance[own, others])


def test_kriging_uses_the_first_neighbours_that_report():
    values, places = gappy((7, 30)), np.random.default_rng(1).random(7)
    correlation = np.exp(-np.abs(places[:, None] - places))
    ranked = np.ascontiguousarray(np.argsort(-correlation)[:, 1:])
    found = np.stack(krige_each(values, correlation, np.full(7, 0.1), ranked, np.full(7, 3)))
    for own, step in np.ndindex(values.shape):
        others = ranked[own][~np.isnan(values[ranked[own], step])][:3]
        expected = conditional(correlation, own, others, values[:, step], 0.1)
        np.testing.assert_allclose(found[:, own, step], expected, atol=1e-5)


def test_the_bridge_is_the_conditional_mean_of_an_ar1_process():
    values, time = gappy((1, 30)), np.cumsum(np.arange(30) % 3 + 1)
    covariance = 0.8 ** np.abs(time[:, None] - time)
    found = np.stack(bridge_each(values, time, np.array([0.8]))[2:])
    for step in range(30):
        others = np.flatnonzero(~np.isnan(values[0]) & (np.arange(30) != step))
        expected = conditional(covariance, step, others, values[0])
        np.testing.assert_allclose(found[:, 0, step], expected, atol=1e-5)


def test_an_equal_run_crosses_a_short_gap_and_is_listed_once():
    values = np.random.default_rng(0).random((2, 60))
    values[1, 25:45] = values[0, 10:30]
    values[1, 30:33] = np.nan
    seeds = np.array([[0, 1, 15, 12], [0, 1, 15, 22]])
    assert equal_runs(values, seeds, 17).tolist() == [[0, 1, 15, 10, 30]]
    assert not len(equal_runs(values, seeds, 18))


def test_the_best_runs_beat_every_other_choice():
    gains = np.random.default_rng(0).normal(0, 2, (40, 8))
    choices = np.array([*product([0, 1], repeat=8)])
    totals = gains @ choices.T - 2.5 * np.sum(np.diff(choices, prepend=0) == 1, axis=1)
    np.testing.assert_array_equal(_best_runs(gains, 2.5), choices[totals.argmax(axis=1)])
