"""Running the tests on labelled variables, for `screen` and for `reconstruct`."""

import math
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xpofd import _engine
from xpofd._engine.places import Reach
from xpofd._engine.progress import progress_of, uncounted
from xpofd._engine.screening import MOST_IN_PART, ON_A_CIRCLE, Screening
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import decoded
from xpofd._labels.predictors import Series, predictors_of
from xpofd._labels.quantities.matching import Match, identify
from xpofd._labels.quantities.order import ordered_pairs
from xpofd._labels.quantities.units import conversion, mistakes_for
from xpofd._labels.screened import with_screening
from xpofd._labels.time_axis import Period
from xpofd._labels.timing import timing_of
from xpofd._methods.physical.rules import NO_LIMITS, Rules
from xpofd._methods.screening.scales import FEWEST_VALUES
from xpofd._methods.screening.series import LONGEST_DAILY_STEP
from xpofd._operations import options
from xpofd._operations.treatment import Asked, reading_for, rules_for
from xpofd.errors import PofdError
from xpofd.flags import Check


@dataclass(frozen=True)
class Screener:
    """The options that all variables of one call share."""

    ds: xr.Dataset
    dim: str
    period: Period
    by: str | Sequence[str] | None
    radius_km: float | None
    stated: dict[str, str | None]  # quantities
    asked: Mapping[str, Asked]  # for the variables that the call is about
    _gross: dict[Hashable, xr.Variable] = field(default_factory=dict)

    def screened(
        self,
        names: list[str],
        strictness: float = 1.0,
        progress: bool | None = None,
        *,
        only_new: bool = False,
    ) -> xr.Dataset:
        """The Dataset with the results for these variables."""
        out, ds = self.ds, decoded(self.ds, names)
        with progress_of(len(names), progress) as shown:
            for name in names:
                shown.begin(f"screening {name}")
                out = self._with_screened(out, ds, name, strictness, only_new)
        return out

    def _with_screened(
        self, out: xr.Dataset, ds: xr.Dataset, name: str, strictness: float, only_new: bool
    ) -> xr.Dataset:
        pairs = ordered_pairs(ds, self.stated)
        layout = Layout.of(ds[name], self.dim, self.period, ds)
        sides = {high: 1 for low, high in pairs if low == name}
        sides |= {low: -1 for low, high in pairs if high == name}
        partners = predictors_of(ds, name, layout, [*sides], self.stated, self.codes)
        job, unit = self._job(ds, name, layout), self._match(name).unit
        not_run = _not_run(job, layout, bool(sides))
        job = replace(
            job,
            checks=~Check(sum(not_run)),
            lenient=True,
            strictness=strictness,
            conversions=mistakes_for(unit),
            predictors=tuple(series.predictor for series in partners),
            partners=[(sides[o], conversion(self._match(o).unit, unit)) for o in sides],
        )
        settings: dict[str, Any] = dict(dim=self.dim, strictness=strictness)
        if not_run:
            reasons = (f"{checks.words}: {why}" for checks, why in not_run.items())
            settings["tests_not_run"] = "; ".join(reasons)
        found = _run(job, layout, ds, name, partners)
        return with_screening(out, name, found, ~Check(sum(not_run)), settings, only_new=only_new)

    def gross_errors(self, series: Series, layout: Layout) -> xr.Variable:
        """Of a variable or a predictor, on the dimensions of `layout`. Each is judged once."""
        name = series.predictor.name
        key = name, frozenset(layout.dims), bool(series.values.chunks)
        if key not in self._gross:
            if name in self.ds:
                ds = decoded(self.ds, [name])
                job = self._job(ds, name, layout)
            else:
                job = self._outside_job(series, layout)
            if name not in self.asked:  # a predictor is only a help, so its faults raise no error
                job = replace(job, lenient=True, grid=replace(job.grid, sample_names=()))
            alone = xr.Dataset({name: series.values})
            with uncounted():
                self._gross[key] = _run(job, layout, alone, name, [])["qc"] != 0
        return self._gross[key]

    @property
    def codes(self) -> tuple[float, ...] | None:
        return next(iter(self.asked.values())).missing_values

    def _match(self, name: str) -> Match:
        return identify(name, self.ds[name].attrs, self.stated.get(name))

    def _job(self, ds: xr.Dataset, name: str, layout: Layout) -> Screening:
        asked = self.asked.get(name, Asked(missing_values=self.codes))
        asked = replace(asked, rain=asked.rain or None)  # a downpour is real, however it is filled
        rules = rules_for(ds, name, layout, self._match(name), asked)
        reading = reading_for(ds[name], layout, rules, asked)
        return Screening(**reading, **self._where(layout), rules=rules)

    def _outside_job(self, series: Series, layout: Layout) -> Screening:
        how = series.predictor
        form: Any = "unknown" if how.turn is None else "circle"
        rules = Rules(form, keeps_zeros=True, turn=how.turn or 0, timing=timing_of(self.ds, layout))
        reading: dict[str, Any] = dict(valid=how.valid, possible=how.possible, turn=how.turn)
        return Screening(
            how.name, np.float32, layout.grid, **reading, **self._where(layout), rules=rules
        )

    def _where(self, layout: Layout) -> dict[str, Any]:
        reach = options.reach_of(self.ds, layout, self.radius_km)
        places: Reach | None = reach
        if places is None and len(layout.grid.site_ids) > MOST_IN_PART:
            with suppress(PofdError):  # then the order of storage stands in for nearness
                places = options.reach_of(self.ds, layout, math.inf)
        return dict(groups=layout.groups(self.ds, self.by)[0], reach=reach, places=places)


def _not_run(job: Screening, layout: Layout, has_partners: bool) -> dict[Check, str]:
    """The tests that the data's shape and metadata rule out, and why."""
    grid, rules = layout.grid, job.rules
    along_time = grid.continuous or grid.span_days > 0
    years = len(grid.years)
    series = len(grid.site_ids) * (1 if along_time else years)
    steps = len(grid.slots) // (1 if along_time else years)
    is_daily = rules.timing is not None and rules.timing.step_days < LONGEST_DAILY_STEP
    has_limits = rules.form == "circle" or {rules.limits, job.valid} != {NO_LIMITS}
    reasons = [
        (rules.form in ("circle", "categories"), ~ON_A_CIRCLE, "it is a direction or a code"),
        (not has_partners, Check.ORDER | Check.SWAPPED, "no variable lies above or below it"),
        (steps < FEWEST_VALUES, ~(Check.LIMITS | Check.ORDER | Check.SWAPPED), "too few steps"),
        (series < 2, Check.NEIGHBOURS | Check.SHIFTED, "there is only one series"),
        (not is_daily, Check.SHIFTED, "the steps are not days or shorter"),
        (not has_limits, Check.LIMITS, "none is known"),
    ]
    found: dict[Check, str] = {}
    for holds, checks, why in reasons:
        if holds and (new := checks & ~Check(sum(found))):
            found[new] = why
    return found


def _run(
    job: Screening, layout: Layout, ds: xr.Dataset, name: str, partners: list[Series]
) -> dict[str, xr.Variable]:
    size = _engine.sites_per_chunk(job)
    sources = layout.sources(ds, name, size)
    sources += [layout.to_matrix(series.values, size) for series in partners]
    outputs = _engine.run_screening(job, sources, layout.sites_per_chunk(size))
    return {suffix: layout.from_samples(matrix) for suffix, matrix in outputs.items()}
