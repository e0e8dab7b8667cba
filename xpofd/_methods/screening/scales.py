"""Means, spreads and limits that a few wrong values do not move."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.screening.series import Series, counted, only, quantiles, without_nan

FEWEST_VALUES = 20  # of a series, to say what is usual for it
USUAL_LIMIT = 5.0  # standard deviations, for Gaussian scores

_CLIP = 4.0  # standard deviations; no value counts as further out in a mean or a correlation
_MEAN_PRIOR, _SPREAD_PRIOR = 1.0, 20.0  # values' worth of belief that a harmonic is 0
_LEAST_SEASON = 0.4  # the spread of the calmest season or hour, as a share of the usual one
# Quantiles of |x| for a standard Gaussian x, its mean, and the mean of its root.
_Q80, _Q90, _Q95, _Q99, _MEAN_SIZE, MEAN_ROOT = 1.282, 1.645, 1.960, 2.576, 0.798, 0.822
_TRIM_POWER, _TAIL_POWER = 3.0, 1.0
_MOST_PERSISTENCE = 0.995
_SMALL_SAMPLE = 12.0  # a limit from n values is wider by 1 + this / n, as Student's is


@dataclass(frozen=True)
class Seasons:
    """Ridge regressions on the harmonics, for each series at the steps that it is fitted to."""

    terms: Array  # (step, term)
    gram: Floats  # (series, term, term)
    used: Bools  # (series, step)

    @classmethod
    def of(cls, series: Series, used: Bools) -> "Seasons":
        point, (points, terms) = series.timeline.point, series.harmonics.shape
        counts = np.stack([np.bincount(point[row], minlength=points) for row in used])
        products = (series.harmonics[:, :, None] * series.harmonics[:, None]).reshape(points, -1)
        gram = (counts @ products).reshape(-1, terms, terms)
        return cls(series.harmonics[point].astype(np.float32), gram, used)

    def fit(self, values: Array, prior: float) -> Array:
        ridge = np.diag([1e-9, *[prior] * (self.terms.shape[1] - 1)])
        sums = np.where(self.used, values, 0) @ self.terms
        coefficients = np.linalg.solve(self.gram + ridge, sums[..., None])[..., 0]
        return np.asarray(coefficients.astype(np.float32) @ self.terms.T)

    def mean(self, values: Array) -> Array:
        """Of values clipped to the usual range, and then of residuals clipped to theirs."""
        ordered = np.sort(only(values, self.used))
        low, high = quantiles(ordered, counted(ordered), 0.05, 0.95)
        mean = self.fit(np.clip(values, 2 * low - high, 2 * high - low), _MEAN_PRIOR)
        residuals = values - mean
        reach = _CLIP * self._usual(np.abs(residuals))
        return np.asarray(mean + self.fit(np.clip(residuals, -reach, reach), _MEAN_PRIOR))

    def spread(self, residuals: Array, least: Array) -> Array:
        """A standard deviation for each step; NaN for a series with too few values."""
        size = np.abs(residuals)
        usual = self._usual(size)
        size = np.fmin(size, _CLIP * usual)
        spread = np.maximum(self.fit(size, _SPREAD_PRIOR) / _MEAN_SIZE, _LEAST_SEASON * usual)
        spread[self.used.sum(axis=1) < FEWEST_VALUES] = np.nan
        return np.asarray(np.maximum(spread, least))

    def _usual(self, size: Array) -> Array:
        ordered = np.sort(only(size, self.used))
        return without_nan(quantiles(ordered, counted(ordered), 0.9)[0] / _Q90)


def clipped(scores: Array) -> Array:
    """For sums of products: 0 where missing, and never far out."""
    return np.clip(without_nan(scores), -_CLIP, _CLIP)


def limit(scores: Array, used: Bools) -> Array:
    """(series, 1) how far out a score must be, given the tail of the series' own scores.

    In a Pareto tail each factor of ten in rarity multiplies the size by the same q99 / q90, so
    the limit is q99 (q99 / q90)^k. Wrong values must not stretch it: they are first trimmed by
    the same rule on q80 and q95.
    """
    ordered = np.sort(only(np.abs(scores), used))
    trim = _beyond(ordered, counted(ordered), (0.8, _Q80), (0.95, _Q95), _TRIM_POWER)
    count = np.count_nonzero(ordered <= trim, axis=1)
    tail = _beyond(ordered, count, (0.9, _Q90), (0.99, _Q99), _TAIL_POWER)
    widening = 1 + _SMALL_SAMPLE / np.maximum(count[:, None], 1)
    return np.asarray(np.fmax(tail, USUAL_LIMIT) * widening, np.float32)


def _beyond(
    ordered: Array, count: Ints, near: tuple[float, float], far: tuple[float, float], power: float
) -> Array:
    """`near` and `far` are a share and its Gaussian quantile, which is the least that counts."""
    inner, outer = quantiles(ordered, count, near[0], far[0])
    inner, outer = np.fmax(inner, near[1]), np.fmax(outer, far[1])
    return np.asarray(outer * np.maximum(outer / inner, far[1] / near[1]) ** power)


def persistence(scores: Array) -> Floats:
    """(series,) the correlation of each step with the next."""
    both = ~np.isnan(scores[:, 1:] + scores[:, :-1])
    values = clipped(scores)
    now, then = values[:, 1:] * both, values[:, :-1] * both
    product, one, other = (
        np.einsum("st,st->s", *pair) for pair in ((now, then), (now, now), (then, then))
    )
    correlation = 2 * product / np.maximum(one + other, 1e-9)
    return np.asarray(np.clip(correlation, 0, _MOST_PERSISTENCE), float)
