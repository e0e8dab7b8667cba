"""What the tasks of `homogenize` do. Numpy only.

Each block of sites is read twice: for its monthly means, and to be adjusted. One task in between
holds the monthly means of all sites, and finds the breaks.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._engine.blocks import Block, Output, Work
from xpofd._engine.reading import Region, read_sites
from xpofd._engine.sentinels import matches, outside, undeclared
from xpofd._methods.homogeneity.months import Calendar
from xpofd._methods.homogeneity.neighbours import FEWEST_MONTHS, FEWEST_NEIGHBOURS, Candidates
from xpofd._methods.physical import daylight
from xpofd._methods.physical.method import Verdict, judge
from xpofd._methods.physical.rules import Rules
from xpofd._methods.protocol import Sample
from xpofd.errors import PofdError
from xpofd.flags import Break, Homogenized

if TYPE_CHECKING:
    from xpofd._methods.homogeneity.findings import Findings

_SITES_AT_ONCE = 128  # whose neighbours are sought together
_MOST_NAMED = 5

NEEDS = (
    f"{FEWEST_NEIGHBOURS} or more neighbours that vary with it, in {FEWEST_MONTHS} or more "
    "nearly whole months"
)


@dataclass(frozen=True, kw_only=True)
class Homogenizing(Work):
    """Everything about homogenising one variable except its values."""

    rules: Rules
    calendar: Calendar
    proportional: bool | None  # None leaves it to the values
    known: Mapping[int, Ints]  # by site, the first step of each new level
    search: bool
    site_names: Sequence[str]

    def outputs(self) -> dict[str, Output]:
        samples = (len(self.grid.slots),)
        return {
            "values": Output(samples, self.dtype, np.nan),
            # In single precision, taking it off again would not give the original's last digit.
            "adjustment": Output(samples, np.float64, 0),
            "break": Output(samples, np.int8, Break.NONE),
            "break_size": Output(samples, np.float32, np.nan),
            "departure": Output(samples, np.float32, np.nan),
            "homogenized": Output((), np.int8, Homogenized.NOT_TESTED),
        }


def summarise(job: Homogenizing, sites: Ints, *matrices: Array) -> Block:
    """Each site's monthly means, and how its own values would have it adjusted."""
    region = read_sites(job, sites, *matrices)
    means = np.empty((len(sites), len(job.calendar.season)))
    forms = np.full(len(sites), -1)  # with no observation, a site has no say
    for row, (site, sample) in enumerate(_samples(region)):
        record = sample.values.ravel()
        if sample.has_observation.any():
            forms[row] = _form(job, sample)
        if job.proportional:
            record = np.where(record < 0, np.nan, record)
        means[row] = job.calendar.monthly_means(record)
        known = job.known.get(site, np.zeros(0, np.int64))
        means[row, job.calendar.month[known[~np.isin(known, job.calendar.first_steps)]]] = np.nan
    return {"means": means, "forms": forms}


def _samples(region: Region) -> Iterator[tuple[int, Sample]]:
    for row, site in enumerate(region.sites.tolist()):
        yield site, region.sample.take(region.rows_of(np.array([row])))


def _verdict(job: Homogenizing, sample: Sample) -> Verdict:
    form = job.rules.form
    return judge(replace(job.rules, form=form if form == "unknown" else "plain"), sample)


def _form(job: Homogenizing, sample: Sample) -> Homogenized:
    by_ratio = job.proportional
    if job.rules.form == "unknown":
        verdict = _verdict(job, sample)
        if verdict.form in ("circle", "categories"):
            return Homogenized.NOT_TESTED
        rests_on_zero = verdict.limits == (0, np.inf)
        by_ratio = verdict.form == "rain" or (rests_on_zero if by_ratio is None else by_ratio)
    return Homogenized.BY_RATIO if by_ratio else Homogenized.BY_DIFFERENCE


def find(job: Homogenizing, parts: list[Block]) -> tuple[Homogenized, dict[int, Findings]]:
    """The form that most sites ask for, and the findings of each site that can be tested."""
    from xpofd._methods.homogeneity.findings import analyse  # numba is slow to import

    means, forms = (np.concatenate([part[key] for part in parts]) for key in ("means", "forms"))
    form = Homogenized(int(np.bincount(forms[forms >= 0], minlength=1).argmax()))
    if form == Homogenized.NOT_TESTED:
        why = "holds directions or codes" if np.any(forms >= 0) else "has no observation"
        warnings.warn(f"{job.variable!r} {why}, so it is left as it is.", stacklevel=1)
        return form, {}
    by_ratio = form == Homogenized.BY_RATIO
    known = {site: np.unique(job.calendar.month[steps]) for site, steps in job.known.items()}
    found = analyse(
        np.maximum(means, 0) if by_ratio else means,
        job.calendar.season,
        _candidates(job),
        known,
        by_ratio=by_ratio,
        search=job.search,
    )
    if not found:
        wider = "a larger radius_km" if job.reach else "more stations"
        raise PofdError(
            f"{job.variable!r} has too few neighbours to be homogenized: a station needs {NEEDS}, "
            f"and none has them. Pass {wider} or a longer record, or name the others with "
            "variables=."
        )
    observed = np.flatnonzero(forms >= 0).tolist()
    if alone := [job.site_names[site] for site in observed if site not in found]:
        names = "; ".join(alone[:_MOST_NAMED]) + ("; …" if len(alone) > _MOST_NAMED else "")
        warnings.warn(
            f"{job.variable!r} was not tested for breaks at {len(alone):,} of "
            f"{len(alone) + len(found):,} stations ({names}): a station needs {NEEDS}. "
            f"{job.variable}_homogenized is 0 there.",
            stacklevel=1,
        )
    return form, found


def _candidates(job: Homogenizing) -> Iterator[Candidates]:
    sites, reach = np.arange(len(job.grid.site_ids)), job.reach
    groups = job.groups_of(job.grid.site_ids)
    if reach is None:
        for some in np.split(sites, range(_SITES_AT_ONCE, len(sites), _SITES_AT_ONCE)):
            yield some, sites, groups[some, None] == groups
        return
    index = reach.index()
    for some in reach.tiles(_SITES_AT_ONCE):
        others = reach.near(index, some)
        apart = np.linalg.norm(reach.points[some, None] - reach.points[others], axis=2)
        yield some, others, (apart <= reach.chord) & (groups[some, None] == groups[others])


def share(
    everything: tuple[Homogenized, dict[int, Findings]], sites: Ints
) -> tuple[Homogenized, dict[int, Findings]]:
    """What one block needs, so that no more is sent to its worker."""
    form, found = everything
    return form, {site: found[site] for site in sites.tolist() if site in found}


def adjust(
    job: Homogenizing,
    sites: Ints,
    outcome: tuple[Homogenized, dict[int, Findings]],
    *matrices: Array,
) -> Block:
    """Every output for these sites."""
    (form, found), grid = outcome, job.grid
    region = read_sites(job, sites, *matrices)
    records = region.given.reshape(len(sites), -1)
    outputs = job.outputs()
    steps = {name: np.full(records.shape, out.blank, out.dtype) for name, out in outputs.items()}
    steps["homogenized"] = np.where([site in found for site in sites.tolist()], form, 0)
    # A code for a gap must still be that code afterwards.
    stays = region.refused | outside(region.given, job.valid) | np.isinf(region.given)
    if job.missing_values is None or len(job.missing_values):
        stays |= matches(region.given, list(undeclared(region.given)))
    records = np.where(stays.reshape(records.shape), np.nan, records)
    for row, (site, sample) in enumerate(_samples(region)):
        if site in found:
            for name, values in _adjusted(job, site, sample, records[row], form, found[site]):
                steps[name][row] = values
    block = {name: grid.to_samples(array) for name, array in steps.items() if array.ndim > 1}
    with np.errstate(invalid="ignore"):  # R writes a gap as a signalling NaN
        given = matrices[0].astype(job.dtype)
        moves = ~np.isnan(block["values"]) & ~np.isnan(given)
        moves &= ~matches(given, job.missing_values or ())
        block["adjustment"][~np.isnan(given)] = 0
        block["adjustment"][moves] = block["values"][moves].astype(float) - given[moves]
        block["values"] = np.where(moves, block["values"], given)
    return block | {"homogenized": steps["homogenized"].astype(np.int8)}


def _adjusted(
    job: Homogenizing, site: int, sample: Sample, record: Array, form: Homogenized, own: Findings
) -> Iterator[tuple[str, Array]]:
    calendar, observed = job.calendar, ~np.isnan(sample.values.ravel())
    starts, kinds = _starts(job, site, own, observed)
    segment = np.searchsorted(starts, np.arange(len(record)), "right")
    wave = np.exp(-2j * np.pi * calendar.year_fraction)
    shift = 0.0 - own.level[segment] - (own.cycle[segment] * wave).real
    by_ratio = form == Homogenized.BY_RATIO
    moved = np.where(record > 0, record * np.exp(shift), record) if by_ratio else record + shift
    low, high = _limits(job, site, sample, by_ratio)
    yield "values", np.clip(moved, np.minimum(low, record), np.maximum(high, record))
    if not by_ratio:
        yield "adjustment", shift

    size, marks = np.full(len(record), np.nan), np.zeros(len(record))
    departure = np.full(len(calendar.season), np.nan)
    departure[own.months] = own.departure
    for index, (start, kind) in enumerate(zip(starts, kinds, strict=True)):
        if observed[:start].any() and observed[start:].any():
            first = start + np.argmax(observed[start:])
            marks[first] = kind if own.is_adjusted[index] else Break.NOT_ADJUSTED
            size[first] = own.size[index]
    yield "break", marks
    yield "break_size", np.exp(size) if by_ratio else size
    departure = np.where(observed, departure[calendar.month], np.nan)
    yield "departure", np.exp(departure) if by_ratio else departure


def _starts(
    job: Homogenizing, site: int, own: Findings, observed: Bools
) -> tuple[Ints, list[Break]]:
    """Each break's first step and its kind."""
    calendar = job.calendar
    known = {int(calendar.month[step]): int(step) for step in job.known.get(site, ())}
    steps, kinds = [], []
    for month in own.breaks.tolist():
        kinds.append(Break.KNOWN if month in known else Break.FOUND)
        earlier = own.months[np.searchsorted(own.months, month) - 1]
        steps.append(
            known[month] if month in known else calendar.likely_step(month, earlier, observed)
        )
    return np.array(steps, np.int64), kinds


def _limits(
    job: Homogenizing, site: int, sample: Sample, by_ratio: bool
) -> tuple[float, float | Floats]:
    """What an adjustment may not carry a value past. A wet step stays wet."""
    rules = job.rules
    low, high = _verdict(job, sample).limits
    low, high = max(low, rules.bounds[0]), min(high, rules.bounds[1])
    if by_ratio and rules.form == "precipitation":
        low = max(low, rules.wet)
    if rules.daylight is None or rules.timing is None:
        return low, high
    ceiling = daylight.ceiling(rules.daylight, rules.timing, site, sample.values, sample.values)
    return low, np.tile(np.minimum(ceiling, high), len(sample.values))
