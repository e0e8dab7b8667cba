"""The breaks of one series of departures. `rate` is the chance of a break in any one month."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from xpofd._arrays import Floats, Ints
from xpofd._kernels.segments import best_partition, log_evidence

SHORTEST = 3  # months of a segment
_PRICE_DISCOUNT = 1.0  # at which the best partition has about as many breaks as are probable
_WITHIN = 12  # months: how near a date a break must lie to count as found
_LEAST_CHANCE = 0.35
# Of the dates that are about as likely to be within a year of a break, take the nearest to it.
_NEARNESS = 0.1 * np.exp(-np.abs(np.arange(-_WITHIN, _WITHIN + 1)) / (_WITHIN / 2))


def strongest_step(values: Floats, weights: Floats) -> float:
    """The most that one break lowers Σ w (x - level)²."""
    mass, total = _running_sums(values, weights)
    return float(np.max(total[1:-1] ** 2 * mass[-1] / (mass[1:-1] * (mass[-1] - mass[1:-1]))))


def best_starts(values: Floats, weights: Floats, rate: float, caution: float) -> Ints:
    """Those of the penalised least-squares partition."""
    price = caution * (-2 * np.log(rate) - _PRICE_DISCOUNT)
    return best_partition(*_running_sums(values, weights), price, SHORTEST)[::-1]


def chances(values: Floats, weights: Floats, rate: float) -> Floats:
    """That a new level starts in each month, over all partitions."""
    log_prior = np.log(rate) + np.log(weights.mean()) / 2
    before = log_evidence(*_running_sums(values, weights), log_prior, SHORTEST)
    after = log_evidence(*_running_sums(values[::-1], weights[::-1]), log_prior, SHORTEST)[::-1]
    return np.concatenate([[0], np.exp(np.minimum(before + after - before[-1], 0))[1:-1]])


def probable_starts(values: Floats, weights: Floats, rate: float) -> Ints:
    """Dates that are likely to lie near a break. Each uses up one break's worth of chance."""
    left, month = chances(values, weights, rate), np.arange(len(values))
    allowed = (month >= SHORTEST) & (month <= len(values) - SHORTEST)
    starts = []
    while True:
        chance = np.minimum(_around(left, np.ones(len(_NEARNESS))), 1) * allowed
        best = int(np.argmax(chance + _around(left, _NEARNESS) * allowed))
        if chance[best] < _LEAST_CHANCE:
            return np.sort(np.array(starts, np.int64))
        starts.append(best)
        distance = np.abs(month - best)
        nearest = np.argsort(distance, kind="stable")[: 4 * _WITHIN + 1]
        left[nearest] = np.diff(np.maximum(left[nearest].cumsum() - 1, 0), prepend=0)
        allowed &= distance >= SHORTEST


def between(
    known: Ints, find: Callable[[Floats, Floats], Ints], values: Floats, weights: Floats
) -> Ints:
    """What `find` finds in each of the stretches that the known starts leave."""
    found = [
        first + find(values[first:end], weights[first:end])
        for first, end in pairwise([0, *known, len(values)])
        if end - first >= 2 * SHORTEST
    ]
    return np.concatenate([np.zeros(0, np.int64), *found])


def _running_sums(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    centred = values - weights @ values / weights.sum()
    return np.append(0, weights).cumsum(), np.append(0, weights * centred).cumsum()


def _around(values: Floats, window: Floats) -> Floats:
    return np.convolve(values, window)[_WITHIN:-_WITHIN]
