"""Refusing, before any work is done, a job that would not finish or would not fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Matrix
from xpofd._engine import on_cluster
from xpofd._engine.blocks import Job
from xpofd._engine.sentinels import matches
from xpofd._methods import ROBUST
from xpofd._methods.physical.rules import NO_LIMITS
from xpofd.errors import PofdError

MOST_CPU_HOURS = 2.0
# A radius makes the cost linear, so there a long job is only a large archive.
MOST_CPU_SECONDS_A_CURVE = 0.05
_PREDICTOR_BYTES = 20  # for each of its values, as read and as anomalies, whole and with gaps
# What the engine adds to any method, from benchmarks/estimates.py: it reads and returns each value,
# limits each site's fills, and gathers and judges each sample.
_VALUE_SECONDS, _SITE_SECONDS = 4e-8, 1e-4
_SAMPLE_SECONDS, _SAMPLE_VALUE_SECONDS = 6e-4, 1e-8
# The search for gross errors, in the variable and in each predictor.
_SCREENING_SECONDS, _SCREENING_VALUE_SECONDS = 0.03, 3e-7


@dataclass(frozen=True)
class Census:
    """Which curves, on (site, year), have an observation to lend and which are to be filled."""

    lends: Bools
    is_focal: Bools

    @classmethod
    def at_worst(cls, job: Job) -> "Census":
        every = np.ones((len(job.grid.site_ids), len(job.grid.years)), bool)
        return cls(every, every)

    @classmethod
    def of(cls, job: Job, sources: Sequence[Matrix]) -> "Census":
        """`sources` are the values and perhaps a status, in memory."""
        values, *status = map(np.asarray, sources)

        def anywhere(mask: Bools) -> Bools:
            return np.asarray(job.grid.to_curves(mask, False).any(axis=1)).reshape(len(mask), -1)

        with np.errstate(invalid="ignore"):  # R writes a gap as a signalling NaN
            missing = np.isnan(values) | matches(values, job.missing_values or ())
        lends, has_gap = (
            anywhere(~missing),
            anywhere(missing & (status[0] == 0 if status else True)),
        )
        if not job.method.fills_empty_curves:
            return cls(lends, has_gap & lends)
        # Such a method models a site's whole record, however few its gaps are.
        modelled = lends.any(axis=1, keepdims=True) & has_gap.any(axis=1, keepdims=True)
        return cls(lends, np.broadcast_to(modelled, lends.shape))


def cpu_seconds(job: Job, census: Census) -> float:
    """A rough cost of the whole job."""
    method, (years, points) = job.method, job.grid.shape
    groups = job.groups_of(job.grid.curve_ids(np.arange(len(census.lends))))
    focal = np.bincount(groups, census.is_focal.ravel())
    pools = np.bincount(groups, census.lends.ravel())
    focal_sites = np.flatnonzero(census.is_focal.any(axis=1))
    samples = np.ones(len(pools))
    if job.reach and len(focal_sites):  # each site has a sample of its own
        lenders = np.flatnonzero(census.lends.any(axis=1))
        reached = job.reach.counts(focal_sites, lenders).mean() * pools.sum() / len(lenders)
        pools = np.minimum(pools, reached)
        samples = np.minimum(focal, len(focal_sites))
    series, values = 1 + len(job.predictors), census.lends.size * points
    seconds = series * _VALUE_SECONDS * values
    if method.name in ROBUST:
        seconds += series * (_SCREENING_SECONDS + _SCREENING_VALUE_SECONDS * values)
    seconds += _SITE_SECONDS * len(focal_sites) * (job.possible != NO_LIMITS)
    for own, pool, count in zip(focal, np.ceil(pools).astype(int).tolist(), samples, strict=True):
        if own:
            gathering = _SAMPLE_SECONDS + _SAMPLE_VALUE_SECONDS * pool * points
            seconds += count * series * (gathering + method.preparing_seconds(pool, points))
            seconds += method.cpu_seconds(int(own), pool, points, years)
    return float(seconds)


def _curves_held(job: Job) -> int:
    """The most that one task works on."""
    sites, years = len(job.grid.site_ids), len(job.grid.years)
    if not job.reach:
        return sites * years
    reached = int(job.reach.counts().max()) * years
    return min(reached, int(np.bincount(job.groups).max())) if len(job.groups) else reached


def working_bytes(job: Job) -> float:
    """A rough size of the largest task."""
    held, points = _curves_held(job), job.grid.shape[1]
    own = job.method.working_bytes(held, points)
    return own + _PREDICTOR_BYTES * len(job.predictors) * held * points


def _memory_limit() -> float:
    """Bytes on the smallest worker, or on this machine."""
    from distributed import get_client
    from distributed.system import MEMORY_LIMIT

    workers = get_client().scheduler_info()["workers"].values() if on_cluster() else ()
    return float(min((w["memory_limit"] or np.inf for w in workers), default=MEMORY_LIMIT))


def refuse_infeasible(job: Job, read: Callable[[], Sequence[Matrix]] | None) -> None:
    """Every curve is taken to have a gap, unless that is too much and `read` can give the data."""
    method, (years, points) = job.method, job.grid.shape
    curves, memory = len(job.grid.site_ids) * years, working_bytes(job)
    allowed = max(MOST_CPU_HOURS * 3600, MOST_CPU_SECONDS_A_CURVE * curves * bool(job.reach))
    room = _memory_limit()
    seconds, assumed = cpu_seconds(job, Census.at_worst(job)), ", if every curve has a gap,"
    if read and seconds > allowed and memory <= room:
        seconds, assumed = cpu_seconds(job, Census.of(job, read())), ""
    if seconds <= allowed and memory <= room:
        return

    if points > 2000 and years == 1:
        fix = "Fold the axis into years with period='year', or resample it"
    elif points > 2000 and points > _curves_held(job):
        fix = "Resample to fewer points a year, or use method='envelope'"
    elif job.reach:
        fix = "Choose a smaller radius_km"
    else:
        fix = "Limit the donors with radius_km=200, say, or with by"
    raise PofdError(
        f"Filling {job.variable!r} ({curves:,} curves of {points:,} points) with method "
        f"{method.name!r} could take {seconds / 3600:,.1f} CPU hours{assumed} and "
        f"{memory / 1e9:,.1f} GB at once; the limits are {allowed / 3600:,.0f} hours and "
        f"{room / 1e9:.1f} GB. {fix}. To run it anyway, pass force=True."
    )
