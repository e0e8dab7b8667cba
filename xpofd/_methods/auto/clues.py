"""What the trees are told about each gap, besides the fill that they are to correct."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.network.seasons import Records
from xpofd._methods.network.site_model import Estimates, SiteModel

_NEIGHBOURS = 6
_PREDICTORS = 12
_FAR = 1e6  # standard errors; those of a constant are next to 0
_SLOW_WINDOWS = (7, 49, 343)  # steps over which the regression's residuals are averaged


@dataclass(frozen=True)
class Clues:
    """Arrays are (value, clue), and NaN where there is nothing to say."""

    guesses: Array  # other estimates; the trees see how far each is from the fill
    changes: Array  # in the variable's units
    facts: Array  # in units of their own

    @classmethod
    def of(cls, guesses: list[Array], changes: list[Array], facts: list[Array]) -> "Clues":
        return cls(*(np.column_stack(columns) for columns in (guesses, changes, facts)))

    @classmethod
    def joined(cls, parts: list["Clues"]) -> "Clues":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def beside(self, more: "Clues", rows: Ints) -> "Clues":
        """With more clues about some of the values."""
        wider = []
        for own, other in zip(vars(self).values(), vars(more).values(), strict=True):
            wider.append(np.pad(own, ((0, 0), (0, other.shape[1])), constant_values=np.nan))
            wider[-1][rows, own.shape[1] :] = other
        return Clues(*wider)

    def table(self, answers: Floats, fill: Floats, stderr: Floats) -> Array:
        """In standard errors, so that one model serves all sites and levels."""
        apart = np.column_stack([answers.T, self.guesses]) - fill[:, None]
        relative = np.clip(np.column_stack([apart, self.changes]) / stderr[:, None], -_FAR, _FAR)
        return np.column_stack([relative, self.facts, fill, np.log(stderr)]).astype(np.float32)


@dataclass(frozen=True)
class Edges:
    """For some steps of some series, the last observed step before and the first after."""

    series: Ints
    step: Ints
    before: Ints  # -1 if there is none
    after: Ints  # likewise
    share: Floats  # of the way from one to the other

    @classmethod
    def of(cls, seen: Bools, series: Ints, step: Ints, time: Ints) -> "Edges":
        steps = np.arange(seen.shape[1])
        before = np.maximum.accumulate(np.where(seen, steps, -1), axis=1)[series, step]
        after = np.minimum.accumulate(np.where(seen, steps, len(steps))[:, ::-1], axis=1)
        after = after[:, ::-1][series, step]
        after[after == len(steps)] = -1
        share = (time[step] - time[before]) / np.maximum(time[after] - time[before], 1)
        return cls(series, step, before, after, np.where(before < 0, 1, share * (after >= 0)))

    def values(self, table: Floats, outwards: int = 0) -> tuple[Floats, Floats]:
        """Of (series, step), at both edges or that many steps further from the gap."""
        left, right = self.before - outwards, self.after + outwards
        return (
            np.where(left >= 0, table[self.series, left], np.nan),
            np.where(
                (self.after >= 0) & (right < table.shape[1]),
                table[self.series, right % table.shape[1]],
                np.nan,
            ),
        )

    def line(self, table: Floats) -> Floats:
        """Linear interpolation between the edges, and level beyond a record's ends."""
        left, right = self.values(table)
        left, right = np.where(self.before < 0, right, left), np.where(self.after < 0, left, right)
        return left + self.share * (right - left)


def own_clues(records: Records, rows: Ints, wanted: Bools) -> Clues:
    """From each site's own record. The first guess is the straight line."""
    sample, timeline, cycles = records.sample, records.timeline, records.cycles
    curve, point = np.nonzero(wanted)
    sites, series = np.unique(sample.site[rows], return_inverse=True)
    series, step = series[curve], timeline.step_of(rows[curve], point)
    values = timeline.series(sample.values, np.searchsorted(timeline.sites, sites))
    seen, time = ~np.isnan(values), timeline.time
    edges = Edges.of(seen, series, step, time)
    (left, right), (further_left, further_right) = edges.values(values), edges.values(values, 1)
    since = np.where(edges.before < 0, np.nan, time[step] - time[edges.before])
    until = np.where(edges.after < 0, np.nan, time[edges.after] - time[step])
    guesses = [edges.line(values), left, right]
    if day := round(cycles.steps_a_day):
        padded = np.pad(values, ((0, 0), (day, day)), constant_values=np.nan)
        guesses += [padded[series, step], padded[series, step + 2 * day]]
    slopes = left - further_left, further_right - right
    # How far a cubic through both edges' slopes leaves the straight line.
    chord, share = (right - left) / (since + until), edges.share
    bend = (1 - share) * (slopes[0] - chord) - share * (slopes[1] - chord)
    changes = [*slopes, right - left, bend * np.fmin(since, until) / (since + until)]
    mean = np.nansum(values, axis=1) / np.maximum(seen.sum(axis=1), 1)
    facts = [since, until, since + until, share, mean[series], cycles.phases[point]]
    if not cycles.phases.size:
        facts.append(point)
    facts += [layer[rows[curve], point] for layer in sample.predictors[:_PREDICTORS]]
    return Clues.of(guesses, changes, facts)


def network_clues(model: SiteModel, found: Estimates) -> Clues:
    """From one site's neighbours, and from the two estimates of `network`."""
    records, fitted, step = model.records, model.regression, np.flatnonzero(model.wanted)
    edges = Edges.of(model.seen[None], np.zeros_like(step), step, model.time)
    near = fitted.strongest[fitted.strongest < len(model.columns.neighbours)][:_NEIGHBOURS]
    sites = np.append(model.site, model.columns.neighbours[near])
    values = np.full((1 + _NEIGHBOURS, len(model.time)), np.nan)
    values[: len(sites)] = records.timeline.series(records.sample.values, sites)[:, model.span]
    own, others = values[0], values[1:]

    line = edges.line(own[None])
    meeting = np.array([line + other[step] - edges.line(other[None]) for other in others])
    anomalies = np.where(model.columns.missing[:, near], np.nan, fitted.completed[:, near])[step]
    shifted = model.in_own_units(
        np.pad(anomalies.T, ((0, _NEIGHBOURS - len(near)), (0, 0)), constant_values=np.nan)
    )
    guesses = [
        *found.means,
        *meeting,
        *_low_middle_high(meeting),
        *others[:, step],
        *_low_middle_high(shifted),
    ]
    guesses += [
        model.in_own_units(fitted.prediction[step]),
        model.in_own_units(np.zeros(len(step))),
    ]

    completed = np.where(model.seen, model.anomalies, model.kriged)
    changes = [np.diff(completed, prepend=np.nan)[step], np.diff(completed, append=np.nan)[step]]
    changes += edges.values(fitted.residuals[None])
    for window in _SLOW_WINDOWS:
        count, total = (
            uniform_filter1d(x, window)[step] for x in (model.seen * 1.0, fitted.residuals)
        )
        changes.append(total / (count + 1 / window))
    changes = [
        model.in_own_units(completed[step] + change) - model.in_own_units(completed[step])
        for change in changes
    ]

    lacking = model.columns.missing[step, model.columns.own].sum(axis=1)
    facts = [found.log_ratio, found.log_usual, found.log_local, found.level, found.silence, lacking]
    # How much of the gap's unrest has passed tells when a front went through.
    unrest = np.cumsum(model.volatility)[None]
    first, last = edges.values(unrest)
    passed = (unrest[0, step] - first) / (last - first)
    left, right = edges.values(own[None])
    guesses.append(left + passed * (right - left))
    facts += [found.log_volatility, passed - edges.share]
    return Clues.of(guesses, changes, facts)


def _low_middle_high(guesses: Floats) -> list[Floats]:
    """The lowest, the median and the highest of those that are not NaN, along the first axis."""
    ordered, count = np.sort(guesses, axis=0), np.sum(~np.isnan(guesses), axis=0)
    at = np.arange(guesses.shape[1])
    middle = (ordered[(count - 1) // 2, at] + ordered[count // 2, at]) / 2
    return [ordered[0], middle, ordered[count - 1, at]]
