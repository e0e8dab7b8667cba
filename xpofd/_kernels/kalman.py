"""Kriging along one axis in linear time.

A series is white noise plus a sum of independent components. Each forgets exponentially and
enters through a loading that may vary along the axis. The Kalman smoother, in the form of Durbin
and Koopman, gives the exact conditional mean and variance at the gaps.
"""

import numpy as np

from xpofd._arrays import Bools, Floats
from xpofd._kernels.jit import kernel, tight


def smooth(
    series: Floats, seen: Bools, decays: Floats, loadings: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """Means (step, column) and the variance (step) of the series where it is not `seen`.

    The columns of `series` share `seen`. `decays[t, k]` is the correlation of unit-variance
    component `k` between steps `t - 1` and `t`. `noise` is the white variance at each step.
    """
    (steps, size), columns = loadings.shape, series.shape[1]
    links, spreads, means = np.empty((steps, size)), np.empty(steps), np.empty((steps, columns))
    forward = np.zeros((columns, size)), np.eye(size)
    backward = np.zeros((columns, size)), np.zeros((size, size)), np.empty(size)
    _smooth(series, seen, decays, loadings, noise, *forward, *backward, links, spreads, means)
    return means, spreads


@tight
def _smooth(
    series: Floats,
    seen: Bools,
    decays: Floats,
    loadings: Floats,
    noise: Floats,
    state: Floats,
    covariance: Floats,
    pull: Floats,
    firmness: Floats,
    firm_link: Floats,
    links: Floats,
    spreads: Floats,
    means: Floats,
) -> None:
    (steps, size), columns = loadings.shape, series.shape[1]
    for step in range(steps):
        for i in range(size):
            for column in range(columns):
                state[column, i] *= decays[step, i]
            for j in range(size):
                covariance[i, j] *= decays[step, i] * decays[step, j]
            covariance[i, i] += 1 - decays[step, i] ** 2
        spread = noise[step]
        for i in range(size):
            link = 0.0
            for j in range(size):
                link += covariance[i, j] * loadings[step, j]
            links[step, i] = link
            spread += link * loadings[step, i]
        spreads[step] = spread
        for column in range(columns):
            mean = 0.0
            for i in range(size):
                mean += state[column, i] * loadings[step, i]
            means[step, column] = mean
            if seen[step]:
                surprise = (series[step, column] - mean) / spread
                for i in range(size):
                    state[column, i] += links[step, i] * surprise
        if seen[step]:
            for i in range(size):
                gain = links[step, i] / spread
                for j in range(size):
                    covariance[i, j] -= gain * links[step, j]

    # Backwards: what the later observations say about the state, and how firmly.
    for step in range(steps - 1, -1, -1):
        explained, inverse = 0.0, 1 / spreads[step]
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += firmness[i, j] * links[step, j]
            firm_link[i] = total
            explained += total * links[step, i]
        for column in range(columns):
            later = 0.0
            for i in range(size):
                later += links[step, i] * pull[column, i]
            if seen[step]:
                surprise = (series[step, column] - means[step, column] - later) * inverse
                for i in range(size):
                    pull[column, i] += loadings[step, i] * surprise
                means[step, column] = series[step, column]
            else:
                means[step, column] += later
        if seen[step]:
            both = inverse + explained * inverse**2
            for i in range(size):
                left = loadings[step, i] * both - firm_link[i] * inverse
                right = loadings[step, i] * inverse
                for j in range(size):
                    firmness[i, j] += left * loadings[step, j] - right * firm_link[j]
        spreads[step] = 0.0 if seen[step] else max(spreads[step] - explained, 0.0)
        for i in range(size):
            for column in range(columns):
                pull[column, i] *= decays[step, i]
            for j in range(size):
                firmness[i, j] *= decays[step, i] * decays[step, j]


@kernel
def draw_components(shocks: Floats, decays: Floats, loadings: Floats) -> Floats:
    """The sum of the components (step,) that standard normal `shocks` (step, component) drive."""
    state, series = shocks[0].copy(), np.zeros(len(shocks))
    for step in range(len(shocks)):
        for i in range(len(state)):
            if step:
                decay = decays[step, i]
                state[i] = decay * state[i] + np.sqrt(1 - decay**2) * shocks[step, i]
            series[step] += state[i] * loadings[step, i]
    return series
