"""Which series each one is compared with, and their differences from it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Floats, Ints

FEWEST_NEIGHBOURS = 2  # with one, a break could be either station's
FEWEST_MONTHS = 36
LEAST_CORRELATION = 0.3  # of the changes from month to month, which a break hardly touches
_CHANCE_DEVIATIONS = 4.0  # of a correlation: unrelated series must not pass on a short overlap
_WANTED, _MOST = 20, 40  # neighbours in each month, and over the whole record
_CANDIDATES = 200
_LEAST_NEW_MONTHS = 12  # that one more neighbour must help with
_NO_CLOSER_THAN = 2  # the rank whose weight is the most: a twin must not be the whole reference
_WEIGHT_POWER = 2.0
_ROUNDING = 1e-6  # of a series' variance: a smaller difference is arithmetic

Candidates = tuple[Ints, Ints, Bools]  # some series, others, and which pairs may be compared


@dataclass(frozen=True)
class Neighbours:
    series: Ints  # the best first
    variance: Floats  # half the mean square of the monthly change of each difference

    @property
    def weights(self) -> Floats:
        return np.asarray((self.variance[0] / self.variance) ** _WEIGHT_POWER)


def seasonal_means(values: Floats, season: Ints) -> Floats:
    """(series, calendar month), and 0 where there is no value."""
    member, seen = np.eye(12)[season], ~np.isnan(values)
    return np.asarray((np.where(seen, values, 0) @ member) / np.maximum(seen @ member, 1))


def without_seasons(values: Floats, season: Ints) -> Floats:
    return np.asarray(values - seasonal_means(values, season)[:, season])


def choose(anomalies: Floats, candidates: Iterable[Candidates]) -> dict[int, Neighbours]:
    """The neighbours of each series that has enough of them."""
    seen = ~np.isnan(anomalies)
    chosen = {}
    for one, others, variance in _ranked(_changes(anomalies), candidates):
        taken = _covering(seen[others[:_CANDIDATES]] & seen[one])
        compared = seen[one] & (seen[others[taken]].sum(axis=0) >= FEWEST_NEIGHBOURS)
        if compared.sum() >= FEWEST_MONTHS:
            floor = variance[taken[min(_NO_CLOSER_THAN, len(taken) - 1)]]
            chosen[one] = Neighbours(others[taken], np.maximum(variance[taken], floor))
    return chosen


def _changes(anomalies: Floats) -> Floats:
    """From month to month, with the largest cut back so that one typo decides nothing."""
    changes = np.diff(anomalies, axis=1)
    for row in changes:
        if len(sizes := np.abs(row[np.abs(row) > 0])):
            limit = 2 * np.quantile(sizes, 0.9)
            np.clip(row, -limit, limit, out=row)
    return changes


def _ranked(
    changes: Floats, candidates: Iterable[Candidates]
) -> Iterator[tuple[int, Ints, Floats]]:
    """Each series, those that vary with it from the closest on, and their variances."""
    seen = (~np.isnan(changes)).astype(float)
    changes = np.nan_to_num(changes)
    squares = changes**2
    for some, others, allowed in candidates:
        theirs = seen[others].T
        count, product = seen[some] @ theirs, changes[some] @ changes[others].T
        own, other = squares[some] @ theirs, seen[some] @ squares[others].T
        needed = np.maximum(LEAST_CORRELATION, _CHANCE_DEVIATIONS / np.sqrt(count + 1))
        related = (count >= FEWEST_MONTHS // 2) & (product > needed * np.sqrt(own * other))
        related &= allowed & (some[:, None] != others)
        variance = np.maximum(own + other - 2 * product, _ROUNDING * own) / np.maximum(2 * count, 1)
        for row, one in enumerate(some.tolist()):
            found = np.flatnonzero(related[row])
            found = found[np.argsort(variance[row, found], kind="stable")]
            yield one, others[found], variance[row, found]


def _covering(shared: Bools) -> Ints:
    """The first rows, and later ones where they report in months that still lack neighbours."""
    cover = np.zeros(shared.shape[1], np.int64)
    taken: list[int] = []
    for row, months in enumerate(shared):
        # The last places are kept for the thinnest years.
        wanted = _WANTED if len(taken) < (_WANTED + _MOST) // 2 else 2 * FEWEST_NEIGHBOURS
        if np.count_nonzero(months & (cover < wanted)) >= _LEAST_NEW_MONTHS:
            taken.append(row)
            cover += months
            if len(taken) == _MOST:
                break
    return np.array(taken, np.int64)


def differences(values: Floats, season: Ints, one: int, near: Neighbours) -> tuple[Ints, Floats]:
    """The months in which a series can be compared, and (neighbour, month) it less each."""
    apart = values[one] - values[near.series]
    months = np.flatnonzero(np.sum(~np.isnan(apart), axis=0) >= FEWEST_NEIGHBOURS)
    return months, without_seasons(apart[:, months], season[months])
