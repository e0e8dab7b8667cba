"""Stations and their records, filled in space and time together."""

from collections.abc import Iterator

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.network.blend import Blend
from xpofd._methods.network.seasons import Records
from xpofd._methods.network.site_model import Estimates, SiteModel
from xpofd._methods.options import EXTEND, MEMBERS
from xpofd._methods.protocol import Donors, Filled, Method, Sample
from xpofd._methods.rehearsal import HIDDEN_SHARE, Probed, largest, rehearsals

# Enough for the blend's and the band's dozen parameters. Long records need fewer sites.
_REHEARSED = {"values": 6000, "rounds": 8}
_REHEARSED_SITES, _REHEARSED_STEPS = (10, 20), 120_000  # in one round


class Network(Method[Records, Probed, Blend]):
    """Each site's anomalies z = (u - seasonal mean) / scale are estimated twice.

    1. A ridge regression on the neighbours and predictors, with its residuals kriged along time
       (`regression`, `residuals`). It is the better one deep in a gap.
    2. A vector autoregression of the site and its strongest columns (`autoregression`). It is the
       better one near a gap's edges, for smooth quantities, and where the neighbours fail too.

    u is the variable, or its square root if it is skewed. Hidden values settle the weight of each
    estimate (`blend`) and the standard error (`bands`). docs/network.md has all the formulas.
    """

    name = "network"
    options = {"extend": EXTEND, "members": MEMBERS}  # noqa: RUF012
    has_stderr = True
    fills_empty_curves = True
    takes_predictors = True
    probe_curves = 8

    def __init__(self, *, top: int, seed: int, extend: bool = False, members: int = 0) -> None:
        super().__init__(top=top, seed=seed)
        self.extend, self.members = extend, members

    def prepare(self, sample: Sample) -> Records:
        return Records.of(sample)

    def probe(self, pool: Records, rows: Ints) -> list[Probed]:
        return [(pool.sample, rows)]

    def fit(self, evidence: list[Probed]) -> Blend:
        parts, known = [], [np.zeros((2, 0))]
        sites = _rehearsed_sites(largest(evidence)[1])
        # The seed is for members alone, so the fill is the same with any.
        for trial in rehearsals(evidence, 0, self.extend, sites=sites, **_REHEARSED):
            hidden = np.zeros((2, trial.wanted.size))
            hidden[:, trial.wanted.ravel()] = trial.truth, trial.lengths()
            for model, cells in site_models(self.prepare(trial.sample), trial.rows, trial.wanted):
                parts.append(model.estimates())
                known.append(hidden[:, cells])
        return Blend.fit(parts, *np.concatenate(known, axis=1))

    def fill(self, pool: Records, fit: Blend, rows: Ints, wanted: Bools) -> Filled:
        filled = Filled.blank(wanted.shape, self.top, self.members)
        for model, cells in site_models(pool, rows, wanted):
            self.store(model, model.estimates(), fit, cells, filled)
        return filled

    def store(
        self, model: SiteModel, found: Estimates, fit: Blend, cells: Ints, filled: Filled
    ) -> None:
        """Put one site's answer at these flat positions of `filled`."""
        assert filled.stderr is not None
        assert filled.outside is not None
        at = np.unravel_index(cells, filled.values.shape)
        values, stderr, weight = fit.of(found)
        filled.values[at], filled.stderr[at] = values, stderr
        filled.outside[at] = model.columns.missing[model.wanted].all(axis=1)
        if filled.members is not None:
            filled.members[at] = self._members(model, values, stderr, weight)
        if filled.donors and self.top:
            _record_donors(model, at[0], filled.donors)

    def _members(self, model: SiteModel, values: Floats, stderr: Floats, weight: Floats) -> Floats:
        records = model.records
        seed = [self.seed, records.sample.stream, records.timeline.sites[model.site]]
        rngs = [np.random.default_rng([*seed, member]) for member in range(self.members)]
        shares = np.sqrt([1 - weight, weight])[..., None]
        noise = np.sum(shares * model.standard_errors(rngs), axis=0)
        if not records.rooted:
            return np.asarray(values[:, None] + stderr[:, None] * noise)
        # The Gaussian u whose square has this mean and, as far as it can, this variance.
        square = np.sqrt(np.maximum(values**2 - stderr**2 / 2, 0))
        spread = np.sqrt(np.maximum(values - square, 0))
        return np.asarray((np.sqrt(square)[:, None] + spread[:, None] * noise) ** 2)

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        sites, steps = curves / years, points * years
        asked = min(sites, _rehearsed_sites(steps))
        rounds = np.clip(
            _REHEARSED["values"] / (HIDDEN_SHARE * asked * steps), 2, _REHEARSED["rounds"]
        )
        preparing = rounds * self.preparing_seconds(curves, points)
        return float(preparing + (focal / years + rounds * asked) * self.site_seconds(sites, steps))

    def site_seconds(self, sites: float, steps: float) -> float:
        """Of one site's model, among so many. The coefficients are from benchmarks/estimates.py."""
        return 0.009 + steps * 8e-6 + sites * (2e-7 + steps * 1e-9)

    def preparing_seconds(self, curves: int, points: int) -> float:
        return 2e-3 + 1e-7 * curves * points


def _rehearsed_sites(steps: float) -> int:
    return int(np.clip(_REHEARSED_STEPS / steps, *_REHEARSED_SITES))


def site_models(pool: Records, rows: Ints, wanted: Bools) -> Iterator[tuple[SiteModel, Ints]]:
    """A model of each site that has an observation, and its wanted steps' places in `wanted`."""
    for site, steps, cells in pool.timeline.wanted_steps(rows, wanted):
        if pool.target.seen[site].any():
            yield SiteModel(pool, site, steps), cells


def _record_donors(model: SiteModel, curves: Ints, donors: Donors) -> None:
    timeline, columns, shares = model.records.timeline, model.columns, model.neighbours_shares()
    years = timeline.year[model.span][model.wanted]
    for curve, first in zip(*np.unique(curves, return_index=True), strict=True):
        lent = shares[curves == curve].sum(axis=0)
        lends = lent > 0
        rows = timeline.rows[columns.neighbours[lends], years[first]]
        donors.record(curve, rows, lent[lends] / (lent.sum() or 1), columns.distances[lends])
