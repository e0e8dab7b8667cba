"""Running a method on plain arrays, without the engine."""

import pickle

import numpy as np

from xpofd._methods.protocol import Sample


def sample_of(values, axis=None):
    curves, points = values.shape
    axis = np.linspace(0, 1, points) if axis is None else axis
    widths = np.gradient(axis) / np.gradient(axis).sum()
    ids = np.arange(curves)
    return Sample(values, np.isnan(values), axis, widths, ids, ids, np.zeros_like(ids))


def complete(method, sample):
    """The filled matrix, and each incomplete curve's parameter."""
    rows = np.flatnonzero(sample.gaps.any(axis=1) & ~np.isnan(sample.values).all(axis=1))
    pool = pickle.loads(pickle.dumps(method.prepare(sample)))
    filled = method.fill(pool, method.fit([]), rows, sample.gaps[rows])
    values = sample.values.copy()
    values[rows] = np.where(sample.gaps[rows], filled.values, values[rows])
    (parameter,) = (filled.per_curve[name] for name in method.per_curve)
    return values, parameter


def gap_mse(filled, truth, gaps):
    incomplete = gaps.any(axis=1)
    return np.mean(((filled - truth) ** 2).sum(axis=1)[incomplete] / gaps.sum(axis=1)[incomplete])
