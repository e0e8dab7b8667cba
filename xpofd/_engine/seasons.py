"""Seasons and hours that no station observed. Nothing in the data says what they are like."""

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.physical.timing import YEAR, Timing
from xpofd._methods.protocol import Sample

# Anything shorter is an outage, which the steps on each side can bridge.
SEASON_DAYS, NIGHT_HOURS, FEWEST_STEPS = 56, 8, 3
_FEWEST_NIGHTS = 3


def unobserved_season(sample: Sample, timing: Timing | None) -> Bools:
    """(point,) whether it lies in a long run of days, or of hours, that no curve ever has."""
    if timing is None:
        return np.zeros(len(sample.axis), bool)
    seen = ~np.isnan(np.fmax.reduce(sample.values, axis=0))
    gaps = np.asarray(sample.gaps.any(axis=0))
    days, step = np.arange(YEAR, dtype=float), max(1.0, timing.step_days)
    found = _run_lengths(timing.day, days, YEAR, step, seen, gaps) >= SEASON_DAYS
    if timing.within_days and len(np.unique(timing.day[gaps])) > _FEWEST_NIGHTS:
        hours, step = np.unique(timing.hour), 24 * timing.step_days
        found |= _run_lengths(timing.slot, hours, 24, step, seen, gaps) >= NIGHT_HOURS - 1e-6
    return np.asarray(found)


def _run_lengths(
    cell: Ints, starts: Floats, cycle: float, step: float, seen: Bools, gaps: Bools
) -> Floats:
    """(point,) the length of its run of cells with gaps and no observation; 0 for a few steps.

    Each point lies in one `cell` of a year or a day, and those begin at `starts`.
    """
    seen, gaps = (np.bincount(cell, mask, len(starts)) > 0 for mask in (seen, gaps))
    lacking, present = gaps & ~seen, np.flatnonzero(seen | gaps)
    lengths = np.zeros(len(starts))
    if lacking.any():
        since_last = np.diff(starts[present], prepend=starts[present[-1]] - cycle)
        run = np.cumsum(seen[present] | (since_last > 2 * step))  # cells off the axis end a run too
        run[run == run[-1]] = 0  # the cycle's last run goes on into its first
        length = np.bincount(run, lacking[present] * np.minimum(since_last, step))
        steps = np.bincount(run, lacking[present])
        lengths[present] = lacking[present] * (length * (steps >= FEWEST_STEPS))[run]
    return lengths[cell]
