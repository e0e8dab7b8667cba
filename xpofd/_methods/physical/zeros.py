"""Zeros for snow, sunshine, flow and wind, whose means are otherwise never quite 0.

The chance `p` that a gap is above 0 is judged without running the method again:

    p = w · edges + (1 - w) · (network + season) / 2,    w = ρ^d

`edges` interpolates "above 0" across the gap, `network` is the share of sites above 0 at that
step, and `season` is the site's own share at that time of year. `ρ` is the persistence of being
above 0, and `d` the steps to the nearest observation. A fill becomes 0 if it is below

    TRACE · σ · (1 - 2p) / p

for a standard deviation `σ` of the variable: the surer the zero, the more is taken for a trace.
"""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Floats, Ints
from xpofd._kernels.runs import distance_to_seen
from xpofd._methods.physical.survey import persistence
from xpofd._methods.physical.timing import Timing, ratio
from xpofd._methods.protocol import Sample

# On Sierra snow, 0.03 gave more of the true zeros than 0.01 did, with no more error.
TRACE = 0.03
_SEASON_DAYS = 7  # on each side


def _above_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, values > 0)


def _mean(values: Floats) -> Floats:
    return ratio(np.nansum(values, axis=0), np.sum(~np.isnan(values), axis=0))


@dataclass(frozen=True)
class Zeros:
    network: dict[int, Floats]  # by year: (point,)
    persistence: float
    spread: float
    least: float  # of the positive observations

    @classmethod
    def of(cls, sample: Sample) -> "Zeros":
        values, above = sample.values, _above_zero(sample.values)
        network = {int(year): _mean(above[sample.year == year]) for year in np.unique(sample.year)}
        least = float(values.min(where=values > 0, initial=np.inf))
        return cls(network, max(0.0, persistence(above)), float(np.nanstd(values)), least)

    def traces(self, sample: Sample, rows: Ints, record: Floats, timing: Timing | None) -> Floats:
        """(row, point) the amount below which a fill is 0. `record` is all curves of their site."""
        above, own = _above_zero(sample.values[rows]), _above_zero(record)
        season = timing.seasonal_mean(own, _SEASON_DAYS) if timing else _mean(own)
        network = np.stack([self.network[year] for year in sample.year[rows].tolist()])
        usual = _mean(np.stack([network, np.broadcast_to(season, network.shape)]))
        seen, points = ~np.isnan(above), np.arange(above.shape[1])
        edges = np.zeros(above.shape)
        for at in np.flatnonzero(seen.any(axis=1)):
            edges[at] = np.interp(points, points[seen[at]], above[at, seen[at]])
        weight = min(self.persistence, 1 - 1e-6) ** distance_to_seen(seen).astype(float)
        chance = weight * edges + (1 - weight) * np.nan_to_num(usual, nan=0.5)
        traces = TRACE * self.spread * (1 - 2 * chance) / np.maximum(chance, 1e-9)
        # An instrument would round this much to 0 as well.
        return np.asarray(np.maximum(traces, min(self.least / 2, TRACE * self.spread)))
