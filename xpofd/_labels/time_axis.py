"""Time axes in every CF calendar: their step, and their place in the year."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array, Ints
from xpofd._labels.cadences import DAY as DAY
from xpofd._labels.cadences import Cadence, Unit, by_date_and_time, cadence_of
from xpofd._labels.zones import on_record_clock
from xpofd.errors import PofdError

Period = Literal["auto", "year"] | None


@dataclass(frozen=True)
class Folding:
    """Where each time falls in a (year, point) grid."""

    years: Ints
    unit: Unit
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
    message = f"No single dimension holds dates. Name the curves' axis with dim: {dims}."
    for dim, index in obj.indexes.items():
        if index.inferred_type in ("period", "date"):
            how = "to_timestamp()" if index.inferred_type == "period" else "pd.to_datetime"
            message += f" Or make timestamps of {dim!r} with {how}."
    raise PofdError(message)


def _refuse_missing(index: Any) -> None:
    if index.hasnans:
        raise PofdError(f"{index.name!r} has missing dates. Drop those steps first.")


def seconds_from_first(index: Any) -> Array:
    _refuse_missing(index)
    # Nanoseconds overflow across three centuries.
    micro = (index if isinstance(index, xr.CFTimeIndex) else index.as_unit("us")).asi8
    return np.asarray((micro - micro.min()) / 1e6)


def plain_dates(index: Any) -> Any:
    """The dates on the record's own clock, to the second: floats decode to a hair off midnight."""
    _refuse_missing(index)
    index = on_record_clock(index)
    return index.round("s") if np.any(index.microsecond) else index


def years_of(index: Any) -> Ints:
    """The year that each date folds into."""
    return np.asarray(plain_dates(index).year, np.int64)


def fold_axis(index: Any) -> Folding:
    """Align a time axis by its steps within the year, or else by date and time of day."""
    dates = plain_dates(index)
    cadence = cadence_of(dates) or by_date_and_time(dates)
    if cadence is None:
        raise PofdError(
            f"Cannot fold {index.name!r} into years: its times of day follow no pattern. "
            "Resample it, or pass period=None to take the whole axis as one curve."
        )
    return _folded(dates, cadence)


def _folded(dates: Any, cadence: Cadence) -> Folding:
    years, row = np.unique(np.asarray(dates.year, np.int64), return_inverse=True)
    return Folding(years, cadence.unit, cadence.points, row * cadence.points + cadence.place(dates))


def folding_for(index: Any, period: Period) -> Folding | None:
    """How `period` folds this axis, if it does."""
    if period not in ("auto", "year", None):
        raise PofdError(f"period must be 'auto', 'year' or None, not {period!r}.")
    if period == "year" and not is_time(index):
        raise PofdError("period='year' needs an axis of dates. Leave period out for other axes.")
    if period is None or not is_time(index):
        return None
    if period == "year":
        return fold_axis(index)
    dates = plain_dates(index)
    seconds = np.unique(seconds_from_first(dates))
    if len(seconds) < 2:
        return None
    # The last step lasts too, and may be a long one: a night, or a month of 31 days.
    last_step = np.quantile(np.diff(seconds), 0.75, method="lower")
    slack = 3 * DAY if last_step >= 5 * DAY else 1
    year = 360 if getattr(index, "calendar", "") == "360_day" else 365
    if seconds[-1] + last_step + slack < 2 * year * DAY:
        return None
    cadence = cadence_of(dates)
    return None if cadence is None else _folded(dates, cadence)
