"""The series that explain one site: its neighbours, and the predictors at and around it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.jit import tight
from xpofd._methods.network.seasons import Anomalies, Records

# The counts are where the errors on the suite and on AEMET stop falling.
_USUAL_NEIGHBOURS = 48
_MOST_NEIGHBOURS = 64  # when some gaps would otherwise have too few that report
_ENOUGH_REPORTS = 12
_NEIGHBOURS_WITH_PREDICTORS = 6
_MOST_PREDICTOR_COLUMNS = 48
_LEAST_OVERLAP = 10  # steps that a predictor must share with the site
_DOUBT = 2.0  # standard errors taken off a correlation, since a short overlap can flatter


@dataclass(frozen=True)
class Columns:
    """Anomalies (step, column): the neighbours, the site's own predictors, then its neighbours'."""

    values: Array  # float32; 0 where missing
    missing: Bools
    neighbours: Ints  # sites, the best first
    distances: Floats  # root mean square difference of each one's anomalies from the site's
    own_means: Array  # (step, own predictor) their seasonal means, in the units of `values`

    @classmethod
    def of(cls, records: Records, site: int, wanted: Bools, span: slice) -> "Columns":
        neighbours, distances = _choose_neighbours(records.target, site, wanted)
        seen = records.target.seen[site]
        layers = _strongest_first(records.predictors, records.target, site)
        places = [
            (layer, place)
            for place in (site, *neighbours[:_NEIGHBOURS_WITH_PREDICTORS])
            for layer in layers
            if np.count_nonzero(layer.seen[place] & seen) >= _LEAST_OVERLAP
            and layer.seen[place, wanted].any()
        ][:_MOST_PREDICTOR_COLUMNS]
        point = records.timeline.point[span]
        own = [layer.means[site, point] / layer.scales[site] for layer, at in places if at == site]
        places = [(records.target, place) for place in neighbours] + places
        values = _side_by_side([layer.values[at, span] for layer, at in places], len(point))
        present = _side_by_side([layer.seen[at, span] for layer, at in places], len(point), bool)
        return cls(values, ~present, neighbours, distances, _side_by_side(own, len(point)))

    @property
    def own(self) -> slice:
        return slice(len(self.neighbours), len(self.neighbours) + self.own_means.shape[1])


def _strongest_first(layers: list[Anomalies], target: Anomalies, site: int) -> list[Anomalies]:
    """By the size of their correlation with the target at the site."""
    own, seen, at = target.values[site], target.seen[site].astype(np.float32), np.array([site])

    def weakness(layer: Anomalies) -> float:
        products, theirs, ours, _ = _overlap_sums(layer.values, layer.seen, at, own, seen)[:, 0]
        return -float(abs(products) / np.sqrt(max(theirs * ours, 1e-12)))

    return sorted(layers, key=weakness)


def _side_by_side(series: list[Array], steps: int, dtype: type = np.float32) -> Array:
    return np.ascontiguousarray(np.reshape(series, (len(series), steps)).T, dtype)


def _overlap_sums(values: Array, seen: Bools, sites: Ints, own: Array, own_seen: Array) -> Floats:
    """Over the steps that each site shares with the focal one: xy, y², x², and their number."""
    sums = np.empty((4, len(sites)))
    _sum_overlaps(values, seen, sites, own, own_seen, sums)
    return sums


@partial(tight, fastmath={"reassoc", "contract"})
def _sum_overlaps(
    values: Array, seen: Bools, sites: Ints, own: Array, own_seen: Array, sums: Floats
) -> None:
    for index in range(len(sites)):
        other, other_seen = values[sites[index]], seen[sites[index]]
        products = theirs = ours = shared = 0.0
        for step in range(len(own)):
            present = np.float32(other_seen[step])
            products += other[step] * own[step]
            theirs += other[step] ** 2 * own_seen[step]
            ours += own[step] ** 2 * present
            shared += present * own_seen[step]
        sums[0, index], sums[1, index] = products, theirs
        sums[2, index], sums[3, index] = ours, shared


def _choose_neighbours(layer: Anomalies, site: int, wanted: Bools) -> tuple[Ints, Floats]:
    """The sites with the highest artanh(r) - 2 / √(n - 3) that report in or beside the gaps."""
    beside = wanted | np.roll(wanted, 1) | np.roll(wanted, -1)
    reporting = np.flatnonzero((layer.seen & beside).any(axis=1))
    reporting = reporting[reporting != site]
    products, theirs, ours, shared = _overlap_sums(
        layer.values, layer.seen, reporting, layer.values[site], layer.seen[site].astype(np.float32)
    )
    correlation = np.clip(products / np.sqrt(np.maximum(theirs * ours, 1e-12)), -0.999, 0.999)
    score = np.arctanh(correlation) - _DOUBT / np.sqrt(np.maximum(shared - 3, 1e-3))
    chosen = np.argsort(-score, kind="stable")[: np.count_nonzero(score > 0)]
    if len(chosen) > _USUAL_NEIGHBOURS:
        chosen = chosen[_needed(layer.seen, reporting[chosen], np.flatnonzero(wanted))]
    their_unit, our_unit = layer.scales[reporting], layer.scales[site]
    apart = theirs * their_unit**2 + ours * our_unit**2 - 2 * products * their_unit * our_unit
    return reporting[chosen], np.sqrt(np.maximum(apart[chosen], 0) / shared[chosen])


def _needed(seen: Bools, ranked: Ints, steps: Ints) -> Ints:
    """Places in `ranked`: the usual number, then those that report where too few better ones do."""
    reports = seen[ranked[:_USUAL_NEIGHBOURS]].take(steps, axis=1).sum(axis=0)
    steps, reports = steps[reports < _ENOUGH_REPORTS], reports[reports < _ENOUGH_REPORTS]
    present = seen[np.ix_(ranked[_USUAL_NEIGHBOURS:], steps)]
    helps = present & (reports + np.cumsum(present, axis=0, dtype=np.int32) <= _ENOUGH_REPORTS)
    places = np.flatnonzero(np.append(np.ones(_USUAL_NEIGHBOURS, bool), helps.any(axis=1)))
    return places[:_MOST_NEIGHBOURS]
