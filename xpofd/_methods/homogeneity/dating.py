"""The breaks of one series of departures.

`rate` is the chance of a break in any one month, and `shortest` the fewest months of a segment.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from xpofd._arrays import Floats, Ints
from xpofd._kernels.segments import best_partition, log_evidence

_PRICE_DISCOUNT = 1.0  # at which the best partition has about as many breaks as are probable
_WITHIN = 12  # months: how near a date a break must lie to count as found
_LEAST_CHANCE = 0.35
# Of the dates that are about as likely to be within a year of a break, take the nearest to it.
_NEARNESS = 0.1 * np.exp(-np.abs(np.arange(-_WITHIN, _WITHIN + 1)) / (_WITHIN / 2))


def strongest_step(values: Floats, weights: Floats) -> float:
    """The most that one break lowers Σ w (x - level)²."""
    mass, total = _running_sums(values, weights)
    return float(np.max(total[1:-1] ** 2 * mass[-1] / (mass[1:-1] * (mass[-1] - mass[1:-1]))))


def best_starts(
    values: Floats, weights: Floats, rate: float, shortest: int, caution: float
) -> Ints:
    """Those of the penalised least-squares partition."""
    price = caution * (-2 * np.log(rate) - _PRICE_DISCOUNT)
    return best_partition(*_running_sums(values, weights), price, shortest)[::-1]


def steps(values: Floats, weights: Floats, price: float, shortest: int) -> Floats:
    """Each value's level in the penalised least-squares partition; 0 if no break pays its price."""
    if strongest_step(values, weights) < price:
        return np.zeros(len(values))
    mass, total = _running_sums(values, weights)
    edges = np.array([0, *best_partition(mass, total, price, shortest)[::-1], len(values)])
    return np.repeat(np.diff(total[edges]) / np.diff(mass[edges]), np.diff(edges))


def chances(values: Floats, weights: Floats, rate: float, shortest: int) -> Floats:
    """That a new level starts in each month, over all partitions."""
    log_prior = np.log(rate) + np.log(weights.mean()) / 2
    before = log_evidence(*_running_sums(values, weights), log_prior, shortest)
    after = log_evidence(*_running_sums(values[::-1], weights[::-1]), log_prior, shortest)[::-1]
    return np.concatenate([[0], np.exp(np.minimum(before + after - before[-1], 0))[1:-1]])


def probable_starts(values: Floats, weights: Floats, rate: float, shortest: int) -> Ints:
    """Dates that are likely to lie near a break. Each uses up one break's worth of chance."""
    left, month = chances(values, weights, rate, shortest), np.arange(len(values))
    allowed = (month >= shortest) & (month <= len(values) - shortest)
    starts: list[int] = []
    while True:
        chance = np.minimum(_around(left, np.ones(len(_NEARNESS))), 1) * allowed
        best = int(np.argmax(chance + _around(left, _NEARNESS) * allowed))
        if chance[best] < _LEAST_CHANCE:
            return np.sort(np.array(starts, np.int64))
        starts.append(best)
        distance = np.abs(month - best)
        nearest = np.argsort(distance, kind="stable")[: 4 * _WITHIN + 1]
        left[nearest] = np.diff(np.maximum(left[nearest].cumsum() - 1, 0), prepend=0)
        allowed &= distance >= shortest


def between(
    known: Ints, find: Callable[..., Ints], values: Floats, weights: Floats, shortest: int
) -> Ints:
    """What `find` finds in each of the stretches that the known starts leave."""
    found = [
        first + find(values[first:end], weights[first:end], shortest=shortest)
        for first, end in pairwise([0, *known, len(values)])
        if end - first >= 2 * shortest
    ]
    return np.concatenate([np.zeros(0, np.int64), *found])


def _running_sums(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    centred = values - weights @ values / weights.sum()
    return np.append(0, weights).cumsum(), np.append(0, weights * centred).cumsum()


def _around(values: Floats, window: Floats) -> Floats:
    return np.convolve(values, window)[_WITHIN:-_WITHIN]
