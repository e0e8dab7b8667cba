"""From a network's monthly means to each series' breaks and their sizes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.homogeneity import neighbours, noise, seasons
from xpofd._methods.homogeneity.neighbours import Candidates, Neighbours
from xpofd._methods.homogeneity.search import Network

_OFFSET = 0.25  # of a series' mean, added before the logarithm so that a dry month has one
_LEAST_RESPONSE = 0.25  # a season that is drier than this says nothing of a ratio
_RATIO_REFITS = 2
# Months of a segment. In real records a shorter one is mostly a season of local weather.
_SHORTEST, _SHORTEST_RATIO = 6, 12
_FEWEST_IN_LATEST = 18  # months: a shorter segment is too unsure to move the whole record to
_LARGEST_FACTOR = 5.0  # beyond it lie faults that no factor mends, such as zeros in place of gaps


@dataclass(frozen=True)
class Findings:
    """Of one series. For a ratio, levels and departures are logarithms."""

    breaks: Ints  # the first month of each new level
    size: Floats  # (breaks,) the level after each, less that before
    is_adjusted: Bools  # (breaks,)
    level: Floats  # (breaks + 1,) what to take off each segment
    cycle: Array  # (breaks + 1,) likewise, as in `seasons.cycles`
    months: Ints  # that could be compared
    departure: Floats  # from the neighbours in those months; about 0 in the latest segment


def analyse(
    means: Floats,
    season: Ints,
    candidates: Iterable[Candidates],
    known: Mapping[int, Ints],
    *,
    by_ratio: bool,
    search: bool,
) -> dict[int, Findings]:
    """For each series of the (series, month) `means` that has enough neighbours."""
    response = _response(means, season) if by_ratio else np.ones((len(means), 12))
    means = np.where(response[:, season] >= _LEAST_RESPONSE, means, np.nan)
    values = _logarithm(means) if by_ratio else means
    near = neighbours.choose(neighbours.without_seasons(values, season), candidates)
    means[_strays(values, season, near)] = np.nan
    values = _logarithm(means) if by_ratio else means
    near = {
        one: own
        for one, own in near.items()
        if len(neighbours.differences(values, season, one, own)[0]) >= neighbours.FEWEST_MONTHS
    }
    network = Network(values, season, near, known, response)
    if search:
        network.search(_SHORTEST_RATIO if by_ratio else _SHORTEST)

    # The logarithm is not quite linear in a factor, so what is left of each break is fitted again.
    removed = np.zeros(means.shape)
    for _ in range(_RATIO_REFITS if by_ratio else 0):
        for one in near:
            seen = network.compare(one)
            at = np.searchsorted(seen.months, np.arange(len(season)))
            removed[one] += seen.level[np.minimum(at, len(seen.months) - 1)] - seen.level[-1]
        network.values = _logarithm(means * np.exp(-removed))
    return {one: _findings(network, one, removed[one], by_ratio) for one in near}


def _findings(network: Network, one: int, removed: Floats, by_ratio: bool) -> Findings:
    seen, breaks = network.compare(one), network.breaks[one]
    starts = np.searchsorted(seen.months, np.append(0, breaks))
    at = np.minimum(starts, len(seen.months) - 1)
    cycle = np.zeros(len(seen.months), complex)
    if len(seen.starts) and not by_ratio:
        cycle = seasons.cycles(seen, network.season, network.precision(one, seen).mean())
    level = seen.level + removed[seen.months]
    # A known date may have no compared month on one side, and then it has no size.
    is_sized = (np.diff(starts) > 0) & (starts[1:] < len(seen.months))
    is_known = np.isin(breaks, network.known.get(one, ()))
    is_recent = len(seen.months) - starts[1:] < _FEWEST_IN_LATEST
    latest = np.flatnonzero(np.append(True, ~is_recent | is_known))[-1]
    is_left = np.arange(len(at)) > latest
    is_far = by_ratio & (np.abs(level[at] - level[at[latest]]) > np.log(_LARGEST_FACTOR))
    is_far &= ~np.append(is_known, False)
    return Findings(
        breaks=breaks,
        size=np.where(is_sized, np.diff(level[at]), np.nan),
        is_adjusted=is_sized & ~is_left[1:] & ~is_far[:-1],
        level=np.where(is_left | is_far, 0, level[at] - level[at[latest]]),
        cycle=np.where(is_left, 0, cycle[at] - cycle[at[latest]]),
        months=seen.months,
        departure=seen.departure + removed[seen.months] - level[at[latest]],
    )


def _strays(values: Floats, season: Ints, near: Mapping[int, Neighbours]) -> Bools:
    """Single months that are far off, which would bend a level and lend a false one."""
    found = np.zeros(values.shape, bool)
    for one, own in near.items():
        months, apart = neighbours.differences(values, season, one, own)
        found[one, months] = noise.strays(apart, own.variance)
    return found


def _with_offset(means: Floats) -> Floats:
    seen = ~np.isnan(means)
    mean = np.sum(means, axis=1, where=seen) / np.maximum(seen.sum(axis=1), 1)
    return np.asarray(means + _OFFSET * np.where(mean > 0, mean, 1)[:, None])


def _logarithm(means: Floats) -> Floats:
    return np.log(_with_offset(means))


def _response(means: Floats, season: Ints) -> Floats:
    """(series, calendar month) the mean derivative of `_logarithm` by the log of a factor."""
    return neighbours.seasonal_means(means / _with_offset(means), season)
