"""Seasons that no station observed. Nothing in the data says what they are like."""

import numpy as np

from xpofd._arrays import Bools
from xpofd._methods.physical.timing import YEAR, Timing
from xpofd._methods.protocol import Sample

# Anything shorter is an outage, which the days on each side can bridge.
SEASON_DAYS, SEASON_STEPS = 56, 3


def unobserved_season(sample: Sample, timing: Timing | None) -> Bools:
    """(point,) whether it lies in a long run of days that no curve has in any year."""
    if timing is None:
        return np.zeros(len(sample.axis), bool)
    seen = np.bincount(timing.day, ~np.isnan(np.fmax.reduce(sample.values, axis=0)), YEAR) > 0
    lacking = (np.bincount(timing.day, sample.gaps.any(axis=0), YEAR) > 0) & ~seen
    days, step = np.flatnonzero(seen | lacking), max(1.0, timing.step_days)
    season = np.zeros(YEAR, bool)
    if lacking.any():
        since_last = np.diff(days, prepend=days[-1] - YEAR)
        run = np.cumsum(seen[days] | (since_last > 2 * step))  # days off the axis end a run too
        run[run == run[-1]] = 0  # the year's last run goes on into its first
        length = np.bincount(run, lacking[days] * np.minimum(since_last, step))
        steps = np.bincount(run, lacking[days])
        season[days] = lacking[days] & ((length >= SEASON_DAYS) & (steps >= SEASON_STEPS))[run]
    return season[timing.day]
