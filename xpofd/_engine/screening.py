"""What a task does to screen some sites. Numpy only."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._engine.blocks import Block, Output, Work, by_group, read_all
from xpofd._engine.places import Reach
from xpofd._engine.reading import Region
from xpofd._methods.circle import no_direction
from xpofd._methods.physical.method import judge
from xpofd._methods.physical.rules import Rules
from xpofd._methods.protocol import Sample
from xpofd._methods.screening.limits import beyond_limits
from xpofd._methods.screening.scales import FEWEST_VALUES
from xpofd._methods.screening.series import Conversion, Series, only
from xpofd.flags import Check

# Every series of a part is correlated with every other, so a larger sample is cut into parts.
MOST_IN_PART = 256
_CANDIDATES = 48  # nearest sites that each site's part must hold
ON_A_CIRCLE = Check.LIMITS | Check.STUCK | Check.COPIED  # all that a direction or a code can fail


@dataclass(frozen=True, kw_only=True)
class Screening(Work):
    """Everything about screening one variable except its values."""

    rules: Rules
    places: Reach | None  # where they are known, with or without a radius
    checks: Check | None = None  # None asks only for the gross errors
    strictness: float = 1.0
    conversions: Sequence[Conversion] = ()  # from units that it may have been written in
    # For each of `predictors`: 1 if it is the higher or -1, and its conversion to these units.
    partners: Sequence[tuple[int, Conversion]] = ()

    def outputs(self) -> dict[str, Output]:
        samples = (len(self.grid.slots),)
        if self.checks is None:
            return {"qc": Output(samples, np.int8, 0)}
        guess = Output(samples, self.dtype, np.nan)
        return {"qc": Output(samples, np.int16, 0), "expected": guess, "spread": guess}


def screen_all(job: Screening, *chunks: list[Array]) -> Block:
    region = read_all(job, *chunks)
    return screen(job, region, region.sites)


def screen(job: Screening, region: Region, sites: Ints) -> Block:
    """Every output for these sites."""
    shape, sample = region.given.shape, region.sample
    curves = {name: np.full(shape, out.blank, out.dtype) for name, out in job.outputs().items()}
    rows = region.rows_of(np.searchsorted(region.sites, sites))
    if job.checks is not None:  # what cannot lend is judged too, and has an expected value
        is_judged = np.isfinite(region.given) & (region.status == 0)
        sample = replace(sample, values=np.where(is_judged, region.given, sample.values))
    is_wanted = np.isin(sample.site, sites) & sample.has_observation
    if job.grid.shape[0] * job.grid.shape[1] >= FEWEST_VALUES or job.checks is not None:
        for part, own in _parts(job, sample, is_wanted):
            for name, found in _judged(job, sample.take(part), region.refused[part]).items():
                curves[name][part[own]] = found[own]
    is_infinite = np.isinf(region.given) & (region.status == 0)
    curves["qc"][region.refused | (is_infinite & (job.checks is not None))] |= int(Check.LIMITS)
    return {name: job.grid.to_samples(array[rows]) for name, array in curves.items()}


def _parts(job: Screening, sample: Sample, is_wanted: Bools) -> Iterator[tuple[Ints, Bools]]:
    """Rows that are judged together, and which of them are judged nowhere else."""
    observed = np.flatnonzero(sample.has_observation)
    observed = observed[np.argsort(sample.ids[observed])]
    for _, rows in by_group(observed, job.groups_of(sample.ids[observed])):
        owner = sample.site[rows] if sample.along_time else np.arange(len(rows))
        _, first, series = np.unique(owner, return_index=True, return_inverse=True)
        if not len(wanted := np.flatnonzero(is_wanted[rows[first]])):
            continue
        for core, around in _neighbourhoods(job.places, sample.site[rows[first]], wanted):
            inside = np.isin(series, around)
            yield rows[inside], np.isin(series[inside], core)


def _neighbourhoods(places: Reach | None, sites: Ints, wanted: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Positions in `sites`: compact groups of the `wanted`, and each with those near it.

    Without places, near means near in storage.
    """
    count = len(sites)
    if count <= MOST_IN_PART:
        yield wanted, np.arange(count)
    elif places is None:
        for core in np.array_split(wanted, -(-len(wanted) // MOST_IN_PART)):
            yield core, np.arange(max(core[0] - _CANDIDATES, 0), min(core[-1] + _CANDIDATES, count))
    else:
        here = replace(places, points=places.points[sites])
        index = here.index()
        for tile in replace(here, points=here.points[wanted]).tiles(MOST_IN_PART):
            core = wanted[tile]
            yield core, np.union1d(core, index.query(here.points[core], _CANDIDATES)[1])


def _judged(job: Screening, sample: Sample, refused: Bools) -> Block:
    """The outputs for one part, as curves."""
    from xpofd._methods.screening import verdicts  # numba is slow to import
    from xpofd._methods.screening.expectation import Scale

    rules, points = job.rules, len(sample.axis)
    impossible = refused if job.checks is None else refused | beyond_limits(rules, sample, refused)
    possible = only(sample.values, ~impossible)
    if rules.form in ("rain", "precipitation"):
        possible = only(possible, possible >= 0)  # the fill has its own answer to negative rain
    verdict = judge(rules, replace(sample, values=possible))
    is_measure = verdict.form not in ("circle", "categories")
    if job.checks is None and not is_measure:
        return {}
    if job.checks is None:
        sample = replace(sample, values=possible)
    elif verdict.form == "circle":
        sample = replace(sample, values=only(sample.values, ~no_direction(possible, rules.turn)))
    series = Series.of(sample, rules.timing)
    if not series.values.size:
        return {}
    rests_on_zero = verdict.form == "rain" or verdict.keeps_zeros
    scale = Scale.of(possible, is_log=verdict.form == "log", rests_on_zero=rests_on_zero)
    impossible, allowed = series.like_values(impossible), _allowed(job, series)
    case = verdicts.Case(series, scale, impossible, allowed, verdict.form == "rain")
    if job.checks is None:
        return {"qc": series.to_curves(verdicts.gross_errors(case).astype(np.int8), points, 0)}

    partners = [
        verdicts.Partner(
            series.timeline.steps(series.timeline.cube(values, np.nan)) * factor + term, side
        )
        for values, (side, (factor, term)) in zip(sample.predictors, job.partners, strict=True)
    ]
    found = verdicts.screen(
        case,
        job.checks if is_measure else job.checks & ON_A_CIRCLE,
        partners=partners,
        conversions=job.conversions,
        resting=_resting(series.values, verdict.limits) | (verdict.form == "categories"),
        strictness=job.strictness,
    )
    curves = {"qc": series.to_curves(found.failed, points, 0)}
    if is_measure:
        seen = ~np.isnan(series.values + found.expected + found.spread)
        for name, steps in (
            ("expected", np.clip(found.expected, *verdict.limits)),
            ("spread", found.spread),
        ):
            curves[name] = series.to_curves(only(steps, seen), points, np.nan)
    return curves


def _resting(values: Floats, limits: tuple[float, float]) -> Bools:
    """No rain, no snow, a calm, saturated air."""
    return np.asarray((values == 0) | (values <= limits[0]) | (values >= limits[1]))


def _allowed(job: Screening, series: Series) -> Bools:
    if job.reach is None:
        return np.ones((len(series.site),) * 2, bool)
    from scipy.spatial.distance import cdist

    points = job.reach.points[series.site]
    return np.asarray(cdist(points, points) <= job.reach.chord)
