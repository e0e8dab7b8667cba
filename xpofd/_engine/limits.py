"""Refusing, before anything is read, a job that would not finish or would not fit."""

import numpy as np

from xpofd._engine import on_cluster
from xpofd._engine.blocks import Job
from xpofd.errors import PofdError

MOST_CPU_HOURS = 2.0
# A radius makes the cost linear, so there a long job is only a large archive.
MOST_CPU_SECONDS_A_CURVE = 0.05
_PREDICTOR_BYTES = 20  # for each of its values, as read and as anomalies, whole and with gaps


def _memory_limit() -> float:
    """Bytes on the smallest worker, or on this machine."""
    from distributed import get_client
    from distributed.system import MEMORY_LIMIT

    workers = get_client().scheduler_info()["workers"].values() if on_cluster() else ()
    return float(min((w["memory_limit"] or np.inf for w in workers), default=MEMORY_LIMIT))


def refuse_infeasible(job: Job) -> None:
    """The values are not known yet, so the estimate takes every curve to have a gap."""
    method, (years, points) = job.method, job.grid.shape
    sites = len(job.grid.site_ids)
    pools = np.bincount(job.groups) if len(job.groups) else np.array([sites * years])
    focal = pools
    if job.reach:
        reached, count = np.unique(job.reach.counts(), return_counts=True)
        pools, focal = np.minimum(reached * years, pools.max()), count * years
    seconds = sum(
        method.cpu_seconds(int(own), int(pool), points, years)
        for own, pool in zip(focal, pools, strict=True)
    )
    held = pools.max() if job.reach else sites * years
    memory = method.working_bytes(int(held), points)
    memory += _PREDICTOR_BYTES * len(job.predictors) * held * points
    allowed = max(MOST_CPU_HOURS * 3600, MOST_CPU_SECONDS_A_CURVE * sites * years * bool(job.reach))
    room = _memory_limit()
    if seconds <= allowed and memory <= room:
        return

    if points > 2000 and years == 1:
        fix = "Fold the axis into years with period='year', or resample it"
    elif points > 2000 and points > held:
        fix = "Resample to fewer points a year, or use method='envelope'"
    elif job.reach:
        fix = "Choose a smaller radius_km"
    else:
        fix = "Limit the donors with radius_km=200, say, or with by"
    raise PofdError(
        f"Filling {job.variable!r} ({sites * years:,} curves of {points:,} points) with method "
        f"{method.name!r} could take {seconds / 3600:,.1f} CPU hours and {memory / 1e9:,.1f} GB at "
        f"once; the limits are {allowed / 3600:,.0f} hours and {room / 1e9:.1f} GB. "
        f"{fix}. To run it anyway, pass force=True."
    )
