"""The other methods, blended and corrected as their errors on hidden values teach."""

from dataclasses import dataclass, replace
from statistics import geometric_mean
from typing import cast

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.auto import weights as weighing
from xpofd._methods.auto.donors import merged_donors
from xpofd._methods.auto.parts import NAMES, PLACE, Answers, Parts, Pools, standing_alone
from xpofd._methods.auto.trees import BLOCKS, Lesson, Trees, trees_seconds
from xpofd._methods.auto.trials import AUDITION, LESSONS, Effort, Trials, run_trials
from xpofd._methods.auto.weights import SHORTEST, class_rmse, gap_classes
from xpofd._methods.bands import Bands
from xpofd._methods.network.seasons import Records
from xpofd._methods.options import EXTEND, MEMBERS
from xpofd._methods.protocol import Donors, Filled, Method, Sample, SomeFit, Table
from xpofd._methods.rehearsal import HIDDEN_SHARE, Probed

_KINDS = 2 * len(SHORTEST)  # each class of gap, with and without anything reporting beside it
_BATCH_VALUES = 50_000  # whose clues are in memory at once
_REHEARSED_CURVES = 0.5  # about this share of a rehearsed site's curves lose values


def _table(long_name: str) -> Table:
    return Table(long_name, "gap_length", "shortest gap in the class; 0 is a whole curve", SHORTEST)


@dataclass(frozen=True)
class AutoFit:
    fits: dict[str, SomeFit]
    used: list[str]
    weights: Floats  # (class, method)
    trees: Trees
    bands: Bands
    errors: Floats  # (method + 1, class) RMSE; the last is the final fill's


@dataclass(frozen=True)
class _Blended:
    """By value."""

    shares: Floats  # (method, value)
    values: Floats
    lead: Ints  # the method whose error and members are taken
    stderr: Floats
    kinds: Ints
    table: Array

    @classmethod
    def of(cls, weights: Floats, classes: Ints, answers: Answers) -> "_Blended":
        values = answers.values
        shares = weighing.shares(weights, classes, values)
        fill = weighing.blended(shares, values)
        lead = (np.isnan(values[0]) | (shares[1] > shares[0])).astype(np.int64)
        error = np.maximum(np.choose(lead, answers.stderr[:2]), 1e-100)
        alone = weighing.blended(shares, answers.outside.astype(float)) > 0.5
        table = answers.clues.table(values, fill, error)
        return cls(shares, fill, lead, error, classes + len(SHORTEST) * alone, table)

    def signs(self, correction: Floats) -> Floats:
        """What may tell a band that is too wide from one that is too narrow."""
        size = np.log1p(np.abs(correction))
        return np.column_stack([size, self.kinds[:, None] == np.arange(_KINDS)])


class Auto(Method[Pools, Probed, AutoFit]):
    """fill = Σₘ wₘ(length of gap) fillₘ + trust(kind of gap) × stderr × trees(clues)

    Values are hidden as the data's own gaps lie, and `network`, kriging and the envelope fill them
    (`trials`). A first few say which of these are worth running, and the rest give the weights w
    (`weights`), the trees and the trust in them (`trees`), and the band (`bands`). The clues hold
    each method's answer, the straight line, the gap's edges and the neighbours (`clues`).
    """

    name = "auto"
    options = {"extend": EXTEND, "members": MEMBERS}  # noqa: RUF012
    has_stderr = True
    fills_empty_curves = True
    takes_predictors = True
    probe_curves = 8  # they only choose which samples are tried, when there are many
    tables = {  # noqa: RUF012
        "auto_rmse": _table("error of the blend on hidden values"),
        **{f"auto_rmse_{name}": _table(f"error of {name} on hidden values") for name in NAMES},
        **{f"auto_weight_{name}": _table(f"weight of {name} in the blend") for name in NAMES},
    }

    def __init__(self, *, top: int, seed: int, extend: bool = False, members: int = 0) -> None:
        super().__init__(top=top, seed=seed)
        self.extend, self.members = extend, members
        self.parts = Parts(top=top, seed=seed, extend=extend, members=members)

    def prepare(self, sample: Sample) -> Pools:
        return Pools(Records.of(sample))

    def probe(self, pool: Pools, rows: Ints) -> list[Probed]:
        return [(pool.records.sample, rows)]

    def fit(self, evidence: list[Probed]) -> AutoFit:
        parts = Parts(top=0, seed=self.seed, extend=self.extend, members=0)
        names = parts.candidates(evidence)
        fits = parts.first_fits(names, evidence)
        first = run_trials(parts, fits, names, evidence, self.seed, AUDITION)
        is_used = weighing.worth_running(first.errors, first.classes, PLACE[names[0]])
        used = [name for name in names if is_used[PLACE[name]]]
        fits |= {name: parts.fit(name, evidence) for name in used if name != "network"}
        trials = run_trials(parts, fits, used, evidence, self.seed, LESSONS)
        whole_curves = 2 if "unfolded" in used else 1
        weights = weighing.class_weights(trials.errors, trials.classes, is_used, whole_curves)
        trees, bands, final = self._learn(trials, weights)
        errors = [
            class_rmse(source.errors[method], source.classes)
            for method, source in enumerate(trials if chosen else first for chosen in is_used)
        ]
        return AutoFit(fits, used, weights, trees, bands, np.array([*errors, final]))

    def _learn(self, trials: Trials, weights: Floats) -> tuple[Trees, Bands, Floats]:
        """Also the RMSE that is left in each class."""
        classes = trials.classes
        found = _Blended.of(weights, classes, trials.answers)
        missed = trials.truth - found.values
        blocks = (trials.when * BLOCKS).astype(np.int64)
        # Errors in one gap go together, so the trees count each gap once.
        each = 1 / trials.lengths
        each /= each.sum() / max(len(each), 1)
        # With nothing reporting, all sites miss the same weather.
        events = np.where(found.kinds >= len(SHORTEST), trials.when, np.arange(len(missed)))
        standard = missed / found.stderr
        lesson = Lesson(found.table, standard, found.stderr, each, found.kinds, blocks, events)
        trees, correction = Trees.fit(lesson, _KINDS, self.seed)
        left, judged = missed - correction * found.stderr, np.isfinite(correction)
        signs, worth = found.signs(correction), 1 / np.sqrt(trials.lengths)
        bands = Bands.fit(left[judged], found.stderr[judged], signs[judged], worth[judged])
        # Not every value has a held-out correction, so their gain stands for all.
        before, after = (class_rmse(np.where(judged, e, np.nan), classes) for e in (missed, left))
        gain = np.nan_to_num((after + 1e-300) / (before + 1e-300), nan=1)
        return trees, bands, class_rmse(missed, classes) * gain

    def fill(self, pool: Pools, fit: AutoFit, rows: Ints, wanted: Bools) -> Filled:
        filled = Filled.blank(wanted.shape, self.top, self.members)
        site = np.unique(pool.records.sample.site[rows], return_inverse=True)[1]
        batch = (np.cumsum(np.bincount(site, wanted.sum(axis=1))) // _BATCH_VALUES)[site]
        for own in (np.flatnonzero(batch == number) for number in np.unique(batch)):
            answers, each = self.parts.answer(pool, fit.fits, fit.used, rows[own], wanted[own])
            classes = gap_classes(pool.records.sample, rows[own])[wanted[own]]
            filled.put(own, self._corrected(answers, each, fit, classes, wanted[own]))
        return filled

    def _corrected(
        self, answers: Answers, each: list[Filled], fit: AutoFit, classes: Ints, wanted: Bools
    ) -> Filled:
        filled = Filled.blank(wanted.shape, self.top, self.members)
        found = _Blended.of(fit.weights, classes, answers)
        correction = fit.trees.correction(found.table, found.kinds)
        values = found.values + correction * found.stderr
        stderr = fit.bands.stderr(found.stderr, found.signs(correction))
        filled.values[wanted], cast(Floats, filled.stderr)[wanted] = values, stderr
        cast(Bools, filled.outside)[wanted] = found.kinds >= len(SHORTEST)
        if filled.members is not None:
            drawn = [cast(Floats, part.members)[wanted] for part in each[:2]]
            noise = np.choose(found.lead[:, None], np.subtract(drawn, answers.values[:2, :, None]))
            filled.members[wanted] = values[:, None] + noise * (stderr / found.stderr)[:, None]
        curve = np.nonzero(wanted)[0]
        shares = [np.bincount(curve, np.nan_to_num(share), len(wanted)) for share in found.shares]
        lists = [cast(Donors, part.donors) for part in each]
        return replace(filled, donors=merged_donors(lists, np.array(shares), self.top))

    def report(self, fit: AutoFit) -> dict[str, Array]:
        tables = {"auto_rmse": fit.errors[-1]}
        for index, name in enumerate(NAMES):
            tables[f"auto_rmse_{name}"] = fit.errors[index]
            tables[f"auto_weight_{name}"] = fit.weights[:, index]
        return tables

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        """Which method wins the audition is not known, so this is their geometric mean."""
        sites, steps = curves / years, points * years

        def seconds(name: str, effort: Effort, focal: int) -> float:
            rounds, affordable = effort.plan(sites, steps, network=name == "network")
            fills = min(rounds * sites, affordable)
            focal += int(fills * years * (1 if name == "network" else _REHEARSED_CURVES))
            trees = trees_seconds(HIDDEN_SHARE * fills * steps) if effort is LESSONS else 0
            return trees + self.parts.methods[name].cpu_seconds(focal, curves, points, years)

        names = self.parts.feasible(curves, points, years)
        used = [seconds(name, LESSONS, focal) for name in standing_alone(names, years)]
        return sum(seconds(name, AUDITION, 0) for name in names) + geometric_mean(used)

    def preparing_seconds(self, curves: int, points: int) -> float:
        return self.parts.network.preparing_seconds(curves, points)

    def working_bytes(self, curves: int, points: int) -> float:
        names = self.parts.fitting_in_memory(curves, points)
        return 2 * sum(self.parts.methods[name].working_bytes(curves, points) for name in names)
