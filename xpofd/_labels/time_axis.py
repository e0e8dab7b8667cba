"""Time axes in every CF calendar: their step, and their place in the year."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array, Ints
from xpofd.errors import PofdError

Period = Literal["auto", "year"] | None

DAY = 86_400  # seconds
LEAP_MONTHS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MONTH_LENGTHS = {"360_day": (30,) * 12, "noleap": (31, 28, *LEAP_MONTHS[2:])}


@dataclass(frozen=True)
class Folding:
    """Where each time falls in a (year, point) grid."""

    years: Ints
    unit: Literal["month", "day", "step"]
    points: int
    slots: Ints  # flat positions in the grid


def is_time(index: Any) -> bool:
    return isinstance(index, pd.DatetimeIndex | xr.CFTimeIndex)


def find_time_dim(obj: xr.Dataset | xr.DataArray) -> str:
    """The dimension that holds dates."""
    found = [str(dim) for dim in obj.dims if is_time(obj.indexes.get(dim))]
    if len(found) == 1:
        return found[0]
    if "time" in found:
        return "time"
    dims = ", ".join(map(str, obj.dims))
    raise PofdError(f"No single dimension holds dates. Name the curves' axis with dim: {dims}.")


def seconds_from_first(index: Any) -> Array:
    if index.hasnans:
        raise PofdError(f"{index.name!r} has missing dates. Drop those steps first.")
    if isinstance(index, xr.CFTimeIndex):
        return np.asarray((index.asi8 - index.asi8.min()) / 1e6)
    micro = index.as_unit("us").asi8  # nanoseconds overflow across three centuries
    return np.asarray((micro - micro.min()) / 1e6)


def to_the_second(index: Any) -> Any:
    """Times decoded from floats can fall a hair before midnight."""
    return index.round("s") if np.any(index.microsecond) else index


def step_of(index: Any) -> int | Literal["month"] | None:
    """The step in seconds, where it is monthly, daily, or regular within the day."""
    seconds = np.unique(np.rint(seconds_from_first(index)).astype(np.int64))
    if len(seconds) < 2:
        return None
    shortest = int(np.diff(seconds).min())
    months = np.asarray(index.year) * 12 + np.asarray(index.month)
    if len(np.unique(months)) == len(seconds) and shortest >= 27 * DAY:
        return "month" if shortest < 359 * DAY else None
    if len(np.unique(months * 31 + np.asarray(index.day))) == len(seconds):
        return DAY if shortest < 2 * DAY else None
    regular = DAY % shortest == 0 and not np.any(seconds % shortest)
    return shortest if regular and np.median(np.diff(seconds)) <= 4 * shortest else None


def fold_axis(index: Any) -> Folding:
    """Align a time axis by month, day and time of day."""
    seconds_from_first(index)
    index = to_the_second(index)
    step = step_of(index)
    if step is None:
        raise PofdError(
            f"Cannot fold {index.name!r} into years: its steps are not monthly, daily or regular "
            "within the day. Resample it, or pass period=None to take the whole axis as one curve."
        )
    years, row = np.unique(np.asarray(index.year, np.int64), return_inverse=True)
    month = np.asarray(index.month) - 1
    if step == "month":
        return Folding(years, "month", 12, row * 12 + month)
    lengths = MONTH_LENGTHS.get(getattr(index, "calendar", ""), LEAP_MONTHS)
    day = np.cumsum((0, *lengths))[month] + np.asarray(index.day) - 1
    clock = np.asarray(index.hour * 3600 + index.minute * 60 + index.second)
    per_day = DAY // step
    points = sum(lengths) * per_day
    slots = row * points + day * per_day + clock // step
    return Folding(years, "day" if per_day == 1 else "step", points, slots)


def folding_for(index: Any, period: Period) -> Folding | None:
    """How `period` folds this axis, if it does."""
    if period not in ("auto", "year", None):
        raise PofdError(f"period must be 'auto', 'year' or None, not {period!r}.")
    if period == "year" and not is_time(index):
        raise PofdError("period='year' needs an axis of dates. Leave period out for other axes.")
    if period is None or not is_time(index):
        return None
    if period == "auto":
        seconds = np.unique(seconds_from_first(index))
        step = np.diff(seconds).min() if len(seconds) > 1 else 0
        year = 360 if getattr(index, "calendar", "") == "360_day" else 365
        # Months differ in length by up to three days.
        slack = 3 * DAY if step >= 27 * DAY else 1
        if seconds[-1] + step + slack < 2 * year * DAY or step >= 359 * DAY:
            return None
    return fold_axis(index)
