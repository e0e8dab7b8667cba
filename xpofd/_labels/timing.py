"""Where in the year and in the day each point of the curves lies."""

from typing import Any

import numpy as np
import xarray as xr

from xpofd._labels.cadences import LEAP_MONTHS
from xpofd._labels.layout import Layout
from xpofd._labels.time_axis import DAY, is_time, seconds_from_first
from xpofd._methods.physical.timing import YEAR, Timing

_DAYS_A_LABEL = {"day": 1, "doy": 1, "dayofyear": 1, "day_of_year": 1, "week": 7, "month": 30.5}


def timing_of(ds: xr.Dataset, layout: Layout) -> Timing | None:
    """None for curves whose axis is neither dates nor a part of the year."""
    index, grid = ds.indexes.get(layout.dim), layout.grid
    points = len(grid.axis)
    stored = grid.slots[: layout.sizes[layout.dim]] % points
    if index is not None and is_time(index):
        return _of_dates(index, stored, points)
    if not grid.continuous:
        return None
    days = _DAYS_A_LABEL.get(layout.dim.lower())
    if days and index is not None and index.dtype.kind in "iu":
        day = np.zeros(points, np.int64)
        day[stored] = (np.asarray(index, np.int64) - 1) * days % YEAR
        return Timing(day, np.zeros(points), days)
    a_day = next((points // year for year in (366, 365, 360) if points % year == 0), 1)
    step = np.arange(points)
    return Timing(
        step // a_day * YEAR // (points // a_day), step % a_day * 24 / a_day, YEAR / points
    )


def _of_dates(index: Any, stored: Any, points: int) -> Timing:
    steps = np.diff(np.unique(seconds_from_first(index)))
    step_days = float(np.median(steps)) / DAY if len(steps) else 1.0
    if step_days < 0.9 and getattr(index, "tz", None) is not None:
        index = index.tz_convert("UTC")  # the sun keeps no summer time
    day, hour = np.zeros(points, np.int64), np.zeros(points)
    day[stored] = np.cumsum((0, *LEAP_MONTHS))[np.asarray(index.month) - 1] + index.day - 1
    if step_days < 0.9:
        hour[stored] = np.asarray(index.hour) + np.asarray(index.minute) / 60
    return Timing(day, hour, step_days)
