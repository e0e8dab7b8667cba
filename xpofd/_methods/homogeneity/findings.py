"""From a network's monthly means to each series' breaks and their sizes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Floats, Ints
from xpofd._methods.homogeneity import neighbours, noise, seasons
from xpofd._methods.homogeneity.neighbours import Candidates, Neighbours
from xpofd._methods.homogeneity.search import Network

_OFFSET = 0.25  # of a series' mean, added before the logarithm so that a dry month has one
_LEAST_RESPONSE = 0.25  # a season that is drier than this says nothing of a ratio
_RATIO_REFITS = 2


@dataclass(frozen=True)
class Findings:
    """Of one series. For a ratio, levels and departures are logarithms."""

    breaks: Ints  # the first month of each new level
    level: Floats  # (breaks + 1,) of each segment, less the last one's
    cycle: Array  # (breaks + 1,) likewise, as in `seasons.cycles`
    months: Ints  # that could be compared
    departure: Floats  # from the neighbours in those months; about 0 in the last segment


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
        network.search()

    # The logarithm is not quite linear in a factor, so what is left of each break is fitted again.
    removed = np.zeros(means.shape)
    for _ in range(_RATIO_REFITS if by_ratio else 0):
        for one in near:
            seen = network.compare(one)
            at = np.searchsorted(seen.months, np.arange(len(season)))
            removed[one] += seen.level[np.minimum(at, len(seen.months) - 1)] - seen.level[-1]
        network.values = _logarithm(means * np.exp(-removed))
    return {one: _findings(network, one, removed[one], with_cycle=not by_ratio) for one in near}


def _findings(network: Network, one: int, removed: Floats, *, with_cycle: bool) -> Findings:
    seen, breaks = network.compare(one), network.breaks[one]
    at = np.minimum(np.searchsorted(seen.months, np.append(0, breaks)), len(seen.months) - 1)
    cycle = np.zeros(len(seen.months), complex)
    if with_cycle and len(seen.starts):
        cycle = seasons.cycles(seen, network.season, network.precision(one, seen).mean())
    before = removed[seen.months] - seen.level[-1]
    level, departure = seen.level + before, seen.departure + before
    return Findings(breaks, level[at] - level[-1], cycle[at] - cycle[-1], seen.months, departure)


def _strays(values: Floats, season: Ints, near: Mapping[int, Neighbours]) -> Array:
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
