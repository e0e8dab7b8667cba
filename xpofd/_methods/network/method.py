"""Stations × years: regression on the neighbours, then kriging of the residuals along time."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.jit import kernel
from xpofd._kernels.kalman import draw_components, smooth
from xpofd._methods.memory import Memory
from xpofd._methods.network.regression import Regression, regress
from xpofd._methods.network.seasons import Anomalies
from xpofd._methods.options import EXTEND, MEMBERS
from xpofd._methods.protocol import Filled, Method, Sample

_USUAL_NEIGHBOURS = 48
_MOST_NEIGHBOURS = 64  # when some gaps would otherwise have too few that report
_ENOUGH_REPORTS = 12
_SLOPE_DRIFT, _SLOPE_MEMORY = 0.12, 20.0  # the response to anomalies wanders too


@dataclass(frozen=True)
class _Residuals:
    """The regression's errors as a process along time, in units of `scale`."""

    scale: Floats
    standard: Floats
    decays: Floats
    loadings: Floats
    white: Floats

    @classmethod
    def fit(
        cls, fitted: Regression, seen: Bools, time: Ints, cycles: Floats, period: int
    ) -> "_Residuals":
        scale = _error_scale(fitted, seen, cycles[:, :5])
        standard = fitted.residuals / scale
        even, even_seen = np.zeros((2, time[-1] - time[0] + 1))
        even[time - time[0]], even_seen[time - time[0]] = standard, seen
        scales = np.append(np.geomspace(1, 4 * period, 5), 4 * period)
        memory = Memory.fit(even, even_seen > 0, scales, period)

        deviations = np.sqrt(memory.variances)
        anomaly = fitted.prediction / (fitted.prediction.std() + 1e-9)
        white = max(memory.white - _SLOPE_DRIFT**2, 0.02)
        loadings = [*(np.full(len(time), size) for size in deviations[:-1]), _SLOPE_DRIFT * anomaly]
        loadings += [deviations[-1] * wave for wave in cycles[:, 1:3].T]
        scales = np.array([*scales[:-1], _SLOPE_MEMORY, scales[-1], scales[-1]])[: len(loadings)]
        decays = np.exp(-np.diff(time, prepend=time[0])[:, None] / scales)
        return cls(scale, standard, decays, np.column_stack(loadings), np.full(len(time), white))

    def krige(self, series: Floats, seen: Bools) -> tuple[Floats, Floats]:
        return smooth(series, seen, self.decays, self.loadings, self.white)

    def draw(self, ranks: Ints, pool: Floats, rng: np.random.Generator) -> Floats:
        """A series like the residuals.

        Errors on the hottest days are not those of other days, so the white part is resampled
        from residuals (`pool`) whose predictions rank near the step's own.
        """
        shocks = rng.standard_normal(self.loadings.shape)
        if len(pool) > 100:
            near = ranks + rng.integers(-len(pool) // 50, len(pool) // 50 + 1, len(ranks))
            white = pool[len(pool) - 1 - np.abs(len(pool) - 1 - np.abs(near))]
        else:
            white = rng.standard_normal(len(ranks))
        slow = draw_components(shocks, self.decays, self.loadings)
        return np.asarray(slow + white * np.sqrt(self.white))

    def errors(self, seen: Bools, level: Floats, rngs: list[np.random.Generator]) -> Floats:
        """Draws (step, member) of the kriging error: each is what kriging misses of a series."""
        order = np.argsort(level[seen])
        ranks, pool = np.searchsorted(level[seen][order], level), self.standard[seen][order]
        draws = np.column_stack([self.draw(ranks, pool, rng) for rng in rngs])
        return np.asarray(draws - self.krige(draws, seen)[0])


def _error_scale(fitted: Regression, seen: Bools, cycles: Floats) -> Floats:
    """The size of the error at each step, by season and by which neighbours are missing."""
    errors = fitted.residuals[seen]
    # A record of a few values says little, so one value's worth of the anomalies is added.
    total = (errors @ errors + min(1, 30 / len(errors)) ** 3) / len(errors) + 1e-12
    scale = np.sqrt(max(total - fitted.absence[seen].mean(), 0.2 * total) + fitted.absence)
    sizes, known = np.abs(errors) / scale[seen], cycles[seen]
    sizes /= sizes.mean() + 1e-12
    slopes = np.linalg.solve(known.T @ known + 20 * np.eye(known.shape[1]), known.T @ (sizes - 1))
    scale *= np.clip(1 + cycles @ slopes, 0.3, 3)
    if len(errors) > 30:
        scale *= max(np.sqrt(np.mean((errors / scale[seen]) ** 2)), 1e-3)
    return np.asarray(scale)


@partial(kernel, fastmath={"reassoc", "contract"})
def _overlap_sums(values: Array, seen: Bools, sites: Ints, own: Array, own_seen: Array) -> Floats:
    """Over the steps that each site shares with the focal one: xy, y², x², and their number."""
    sums = np.empty((len(sites), 4))
    for index in range(len(sites)):
        other, other_seen = values[sites[index]], seen[sites[index]]
        products = theirs = ours = shared = 0.0
        for step in range(len(own)):
            present = np.float32(other_seen[step])
            products += other[step] * own[step]
            theirs += other[step] ** 2 * own_seen[step]
            ours += own[step] ** 2 * present
            shared += present * own_seen[step]
        sums[index, 0], sums[index, 1], sums[index, 2], sums[index, 3] = (
            products,
            theirs,
            ours,
            shared,
        )
    return sums


def _choose_neighbours(pool: Anomalies, site: int, wanted: Bools) -> tuple[Ints, Floats]:
    """The best-correlated sites that report during the gaps, and how far their anomalies are."""
    own, own_seen = pool.values[site], pool.seen[site].astype(np.float32)
    reporting = np.flatnonzero(pool.seen[:, wanted].any(axis=1))
    sums = _overlap_sums(pool.values, pool.seen, reporting, own, own_seen)
    products, theirs, ours, shared = sums.T
    correlation = products / np.sqrt(np.maximum(theirs * ours, 1e-12))
    # A short overlap can flatter, so rank by a low estimate of the correlation.
    score = np.arctanh(np.clip(correlation, -0.999, 0.999)) - 2 / np.sqrt(
        np.maximum(shared - 3, 1e-3)
    )
    chosen: list[int] = []
    reports = np.zeros(wanted.sum(), int)
    for index in np.argsort(-score, kind="stable"):
        if score[index] <= 0 or len(chosen) == _MOST_NEIGHBOURS:
            break
        present = pool.seen[reporting[index], wanted]
        if len(chosen) < _USUAL_NEIGHBOURS or np.any(reports[present] < _ENOUGH_REPORTS):
            chosen.append(index)
            reports += present
    their_unit, our_unit = pool.scales[reporting], pool.scales[site]
    apart = theirs * their_unit**2 + ours * our_unit**2 - 2 * products * their_unit * our_unit
    return reporting[chosen], np.sqrt(np.maximum(apart[chosen], 0) / shared[chosen])


class Network(Method[Anomalies, None, None]):
    """Each site has a model of its own, so there is no shared fit."""

    name = "network"
    options = {"extend": EXTEND, "members": MEMBERS}  # noqa: RUF012
    has_stderr = True
    fills_empty_curves = True

    def __init__(self, *, top: int, seed: int, extend: bool = False, members: int = 0) -> None:
        super().__init__(top=top, seed=seed)
        self.extend, self.members = extend, members

    def prepare(self, sample: Sample) -> Anomalies:
        return Anomalies.of(sample)

    def fit(self, evidence: list[None]) -> None:
        return None

    def fill(self, pool: Anomalies, fit: None, rows: Ints, wanted: Bools) -> Filled:
        filled = Filled.blank(wanted.shape, self.top, self.members)
        curve_of_row = np.full(pool.rows.max() + 2, -1)  # the last is for rows that are absent
        curve_of_row[rows] = np.arange(len(rows))
        curves = curve_of_row[pool.rows]
        for site in np.flatnonzero((curves >= 0).any(axis=1)).tolist():
            curve = curves[site, pool.year]
            steps = (curve >= 0) & wanted[curve, pool.point]
            if steps.any() and pool.seen[site].any():
                self._fill_site(pool, site, steps, curve, filled)
        return filled

    def _fill_site(
        self, pool: Anomalies, site: int, wanted: Bools, curve: Ints, filled: Filled
    ) -> None:
        neighbours, distances = _choose_neighbours(pool, site, wanted)
        used = np.flatnonzero(wanted | pool.seen[site])
        span = slice(max(used[0] - 1, 0), used[-1] + 2)
        seen, wanted, point = pool.seen[site, span], wanted[span], pool.point[span]
        cycles, present = pool.cycles[point], pool.seen[neighbours, span]
        fitted = regress(
            pool.values[site, span].astype(float),
            seen,
            np.ascontiguousarray(pool.values[neighbours, span].T, float),
            np.ascontiguousarray(~present.T),
            cycles,
        )
        process = _Residuals.fit(fitted, seen, pool.time[span], cycles, len(pool.cycles))
        kriged, variance = process.krige(process.standard[:, None], seen)

        at = curve[span][wanted], point[wanted]
        unit = pool.scales[site] * process.scale[wanted]
        anomaly = pool.scales[site] * fitted.prediction[wanted] + unit * kriged[wanted, 0]
        filled.values[at] = pool.means[site, at[1]] + anomaly
        # Where the site has observed the season, the residuals already hold the mean's error.
        doubt = pool.mean_variances[site]
        doubt = np.maximum(doubt[at[1]] - doubt[point[seen]].max(), 0)
        assert filled.stderr is not None
        assert filled.outside is not None
        filled.stderr[at] = np.sqrt(unit**2 * variance[wanted] + doubt)
        filled.outside[at] = ~present[:, wanted].any(axis=0)
        if filled.members is not None:
            seeds = ([self.seed, pool.sites[site], member] for member in range(self.members))
            rngs = [np.random.default_rng(seed) for seed in seeds]
            level = pool.means[site, point] + pool.scales[site] * fitted.prediction
            errors = process.errors(seen, level, rngs)[wanted] * unit[:, None]
            errors += np.outer(np.sqrt(doubt), [rng.standard_normal() for rng in rngs])
            filled.members[at] = filled.values[at][:, None] + errors

        assert filled.donors is not None
        shares = np.abs(fitted.effects)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        run, year = fitted.runs[wanted], pool.year[span][wanted]
        for own, first in zip(*np.unique(at[0], return_index=True), strict=True):
            lent = shares[run[at[0] == own]].sum(axis=0)
            lends = lent > 0
            donors = pool.rows[neighbours[lends], year[first]]
            filled.donors.record(own, donors, lent[lends] / (lent.sum() or 1), distances[lends])

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        steps = points * years
        return focal / years * (0.01 + steps * 8e-6 + curves / years * (5e-6 + steps * 1e-9))
