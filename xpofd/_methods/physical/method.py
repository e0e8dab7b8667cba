"""The wrapper that every fill goes through: it runs the method in the right form, then limits it.

Each sample is judged by its own observations when it is prepared, so lazy data stays lazy.
"""

from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._checks import listed_codes
from xpofd._methods.categories import MOST_CODES, Categories
from xpofd._methods.circle import Circle, full_turn, no_direction, on_circle
from xpofd._methods.physical import daylight, survey
from xpofd._methods.physical.rules import NO_LIMITS, Rules
from xpofd._methods.physical.zeros import Zeros
from xpofd._methods.protocol import Filled, Sample, SomeEvidence, SomeFit, SomeMethod, SomePool
from xpofd._methods.wrapper import Logarithm, Wrapper
from xpofd.errors import PofdError

Form = Literal["plain", "log", "circle", "categories", "rain"]

_FEWEST_DRY = 0.1  # share of steps; monthly totals have fewer, and gain nothing from two runs
_MODEL_NOISE = 1e-3  # of the heaviest amount: models write tiny negative ones
_MOST_NEGATIVE_CODES = 3
_ROUNDING_REACH = 1 / 3  # standard errors


@dataclass(frozen=True)
class Verdict:
    """The rules, as far as a sample's observations bear them out or add to them."""

    form: Form
    limits: tuple[float, float]
    keeps_zeros: bool = False


def judge(rules: Rules, sample: Sample) -> Verdict:
    values = sample.values
    low, high = survey.upheld_limits(rules.limits, values)
    high = min([high, *(top for top in rules.highs if survey.upheld(top, values) == top)])
    if rules.form == "circle" and not on_circle(values, full_turn(values, rules.turn)):
        return Verdict("plain", (low, high))
    if rules.form in ("log", "circle", "categories"):
        return Verdict(rules.form, (low, high))
    if rules.form in ("rain", "precipitation"):
        signed = _has_negative_amounts(rules, values) and low < 0
        showery = survey.dry_share(values, rules.wet) >= _FEWEST_DRY
        if rules.form == "rain" or (showery and not signed):
            return Verdict("rain", (0.0, high))
        low = low if signed else 0.0
    if rules.form == "unknown" and survey.looks_like_directions(values):
        return Verdict("circle", NO_LIMITS)
    if rules.form == "unknown" and survey.looks_like_codes(sample, MOST_CODES):
        return Verdict("categories", (low, high))
    if not rules.keeps_zeros:
        return Verdict("plain", (low, high))
    if low < 0:
        values = survey.without_stray_negatives(values)
    if low < 0 and survey.rests_on_zero(values):
        low = 0.0
    if rules.form == "unknown" and survey.stops_at_100(values):
        high = min(high, 100.0)
    keeps_zeros = low == 0 and survey.has_mass_at_zero(values)
    if keeps_zeros and rules.form == "unknown" and survey.comes_in_showers(values):
        return Verdict("rain", (low, high))
    return Verdict("plain", (low, high), keeps_zeros)


def _has_negative_amounts(rules: Rules, values: Floats) -> bool:
    """A few distinct ones are codes, which must not lend."""
    heaviest = np.fmax.reduce(values, axis=None, initial=0)
    negative = np.unique(values[values < -_MODEL_NOISE * heaviest])
    if len(negative) and (rules.form == "rain" or len(negative) <= _MOST_NEGATIVE_CODES):
        codes = listed_codes([*rules.missing_values, *negative[:_MOST_NEGATIVE_CODES]])
        raise PofdError(
            f"It is filled as rain, but it holds {negative[0]:g}. Pass missing_values={codes} "
            "if that is a code, or rain=False if the variable may be negative."
        )
    return bool(len(negative))


@dataclass(frozen=True)
class PhysicalPool:
    inner: SomePool
    sample: Sample
    verdict: Verdict
    zeros: Zeros | None


_Evidence = tuple[Form, list[SomeEvidence]]
_Fits = dict[Form, SomeFit]  # under a radius, the samples of one variable may differ in form


class Physical(Wrapper[PhysicalPool, _Evidence, _Fits]):
    def __init__(self, method: SomeMethod, rules: Rules, *, per_curve: bool = True) -> None:
        super().__init__(method)
        self.rules = rules
        self.per_curve = method.per_curve if per_curve else {}
        self.has_stderr = method.has_stderr and rules.form != "categories"
        runs = {"circle": 2, "rain": 2, "precipitation": 2, "categories": MOST_CODES}
        self.runs = runs.get(rules.form, 1)

    def _in_form(self, form: Form) -> SomeMethod:
        if form == "rain":
            from xpofd._methods.rain import Rain  # scipy.special is slow to import

            return cast(SomeMethod, Rain(self.method, self.rules.wet))
        if form == "circle":
            return cast(SomeMethod, Circle(self.method, self.rules.turn))
        if form == "categories":
            return cast(SomeMethod, Categories(self.method))
        return Logarithm(self.method) if form == "log" else self.method

    def prepare(self, sample: Sample) -> PhysicalPool:
        verdict = judge(self.rules, sample)
        if verdict.form == "circle" != self.rules.form:  # the engine did not know to take these out
            codes = no_direction(sample.values, 360)
            codes &= np.any(~codes & ~np.isnan(sample.values), axis=1)[:, None]  # none is emptied
            sample = replace(sample, values=np.where(codes, np.nan, sample.values))
        zeros = Zeros.of(sample) if verdict.keeps_zeros else None
        return PhysicalPool(self._in_form(verdict.form).prepare(sample), sample, verdict, zeros)

    def probe(self, pool: PhysicalPool, rows: Ints) -> list[_Evidence]:
        form = pool.verdict.form
        return [(form, self._in_form(form).probe(pool.inner, rows))]

    def fit(self, evidence: list[_Evidence]) -> _Fits:
        by_form: dict[Form, list[SomeEvidence]] = {}
        for form, found in evidence:
            by_form.setdefault(form, []).extend(found)
        return {form: self._in_form(form).fit(found) for form, found in by_form.items()}

    def _fit_for(self, form: Form, fits: _Fits) -> SomeFit:
        return fits[form] if form in fits else self._in_form(form).fit([])

    def report(self, fit: _Fits) -> dict[str, Array]:
        form: Form = next(iter(fit), "plain")
        return self._in_form(form).report(self._fit_for(form, fit))

    def fill(self, pool: PhysicalPool, fit: _Fits, rows: Ints, wanted: Bools) -> Filled:
        form, sites = pool.verdict.form, pool.sample.site[rows]
        filled = self._in_form(form).fill(pool.inner, self._fit_for(form, fit), rows, wanted)
        is_free = pool.verdict.limits == self.rules.bounds == NO_LIMITS and filled.members is None
        if form != "categories" and not is_free:
            for site in np.unique(sites).tolist():
                own = np.flatnonzero(sites == site)
                self._limit_site(pool, filled, own, rows[own], wanted[own])
        return filled

    def _limit_site(
        self, pool: PhysicalPool, filled: Filled, own: Ints, rows: Ints, wanted: Bools
    ) -> None:
        """`own` are one site's rows of `filled`, and `rows` the same ones of the sample."""
        rules, sample = self.rules, pool.sample
        site = int(sample.site[rows[0]])
        record = sample.values[sample.rows_of(site)]
        row, point = np.nonzero(wanted & np.isfinite(filled.values[own]))
        at = own[row], point

        # One site may be in other units than the rest.
        low, high = pool.verdict.limits
        if pool.verdict.form != "rain":
            low, high = survey.upheld_limits((low, high), record)
        ceiling, traces = np.full(len(row), high), np.full(len(row), -np.inf)
        if rules.daylight and rules.timing and low > -np.inf:
            sun = daylight.ceiling(rules.daylight, rules.timing, site, record, sample.values)
            ceiling = np.minimum(ceiling, sun[point])
        if pool.zeros and low == 0:
            traces = pool.zeros.traces(sample, rows, record, rules.timing)[row, point]
        # A river that never ran dry is not filled as dry.
        least = survey.least_if_never_zero(record) if low == 0 and not pool.zeros else 0.0

        def limited(values: Floats) -> Floats:
            if least and pool.verdict.form == "plain":
                values = np.where(values <= 0, least, values)
            values = np.clip(np.where(values < traces, 0, values), low, ceiling)
            return np.clip(values, *rules.bounds)

        filled.values[at] = limited(filled.values[at])
        if filled.stderr is not None:
            filled.stderr[at] = np.where(ceiling == 0, 0, filled.stderr[at])
            if filled.members is not None:
                members = limited(filled.members[at].T)
                rounded = _round_like(record, members, filled.stderr[at])
                kept = (limited(rounded) == rounded) & (members != 0)
                filled.members[at] = np.where(kept, rounded, members).T


def _round_like(record: Floats, members: Floats, stderr: Floats) -> Floats:
    """Move members to the nearest value that their site has recorded, where that is very near.

    Records are rounded, and a count of days above one of their values depends on that.
    """
    recorded = np.unique(record[~np.isnan(record)])
    if not len(recorded):
        return members
    nearest = recorded[np.searchsorted((recorded[1:] + recorded[:-1]) / 2, members)]
    return np.where(np.abs(nearest - members) < _ROUNDING_REACH * stderr, nearest, members)
