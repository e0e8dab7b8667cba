"""Time axes in every CF calendar: their step, their place in the year, and their skipped dates."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xpofd.arrays import Array, Ints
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


def _to_the_second(index: Any) -> Any:
    """Times decoded from floats can fall a hair before midnight."""
    return index.round("s") if np.any(index.microsecond) else index


def _step(index: Any) -> int | Literal["month"] | None:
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
    index = _to_the_second(index)
    step = _step(index)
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


def merge_repeated_dates(ds: xr.Dataset, dim: str) -> xr.Dataset:
    """Keep each date once, where it first stands. Different values for one date are an error."""
    index = ds.indexes[dim]
    if index.is_unique:
        return ds
    codes = pd.factorize(np.asarray(index))[0]
    occurrence = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    merged = ds.isel({dim: occurrence == 0})
    for repeat in range(1, occurrence.max() + 1):
        again = ds.isel({dim: occurrence == repeat})
        for name, other in again.data_vars.items():
            if dim not in other.dims:
                continue
            kept = merged[name]
            _refuse_clash(kept.sel({dim: other[dim]}), other)
            if kept.dtype.kind == "f":
                merged[name] = kept.copy(data=kept.fillna(other).data)
    return merged


def _refuse_clash(first: xr.DataArray, second: xr.DataArray) -> None:
    clash = ((first != second) & first.notnull() & second.notnull()).to_numpy()
    if clash.any():
        at = dict(zip(first.dims, np.argwhere(clash)[0], strict=True))
        where = ", ".join(f"{dim} {first[dim].to_index()[row]}" for dim, row in at.items())
        raise PofdError(
            f"{first.name!r} has two values for {where}: {first[at].to_numpy()} and "
            f"{second[at].to_numpy()}. Remove one of them."
        )


def _skipped_dates(index: Any) -> Any:
    """The dates that a sorted axis leaves out, or None."""
    step = _step(_to_the_second(index)) if len(index) > 1 else None
    if step is None:
        return None
    in_cftime = isinstance(index, xr.CFTimeIndex)
    options: dict[str, Any] = {"use_cftime": True, "calendar": index.calendar} if in_cftime else {}
    if step == "month":
        months = np.asarray(index.year) * 12 + np.asarray(index.month)
        first = index[0].replace(day=1)
        whole = xr.date_range(first, periods=months[-1] - months[0] + 1, freq="MS", **options)
        skipped = whole[~np.isin(np.arange(months[0], months[-1] + 1), months)]
        if np.gcd.reduce(np.diff(months)) > 1:  # seasons
            return None
        stamp = int(np.min(index.day))
        return skipped.shift(1, "ME") if stamp >= 28 else skipped.shift(stamp - 1, "D")

    dates = _to_the_second(index)
    seconds = seconds_from_first(dates.floor("D") if step == DAY else dates)
    positions = np.rint(seconds / step).astype(np.int64)
    if positions[-1] + 1 == len(index):
        return None
    if positions[-1] > 1000 * len(index) + 100_000:
        raise PofdError(
            f"{index.name!r} runs from {index[0]} to {index[-1]} with only {len(index)} steps. "
            "Correct or drop the stray date."
        )
    whole = xr.date_range(dates[0], periods=positions[-1] + 1, freq=f"{step}s", **options)
    absent = ~np.isin(np.arange(len(whole)), positions)
    leap_day = (np.asarray(whole.month) == 2) & (np.asarray(whole.day) == 29)
    leap_years = len(np.unique(np.asarray(whole.year)[leap_day]))
    # An axis without any 29 February is a calendar, not a record with gaps.
    if absent[leap_day].all() and (leap_years > 1 or leap_day[absent].all()):
        absent &= ~leap_day
    return whole[absent]


def complete_time_axis(ds: xr.Dataset, dim: str) -> xr.Dataset:
    """Sort by date, merge repeated dates, and put skipped dates in as gaps."""
    seconds_from_first(ds.indexes[dim])
    ds = merge_repeated_dates(ds, dim)
    if not ds.indexes[dim].is_monotonic_increasing:
        ds = ds.sortby(dim)
    index = ds.indexes[dim]
    skipped = _skipped_dates(index)
    if skipped is None or not len(skipped):
        return ds
    dates = np.sort(np.concatenate([index.to_numpy(), skipped.to_numpy().astype(index.dtype)]))
    timed = {name: var for name, var in ds.variables.items() if dim in var.dims and name != dim}
    padding = {name: _padding(var) for name, var in timed.items()}
    whole = ds.reindex({dim: dates}, fill_value={k: v for k, v in padding.items() if v is not None})
    whole[dim].attrs, whole[dim].encoding = dict(ds[dim].attrs), dict(ds[dim].encoding)
    for name, old in timed.items():
        encoding = whole.variables[name].encoding
        stored_as_integer = np.dtype(encoding.get("dtype", old.dtype)).kind in "iub"
        if stored_as_integer and not {"_FillValue", "missing_value"} & encoding.keys():
            encoding.pop("dtype", None)  # it has no room for a gap
    bounds = ds[dim].attrs.get("bounds", ds[dim].encoding.get("bounds"))
    if bounds in timed:
        whole[bounds] = _with_new_cells(whole[bounds], ds[bounds], dim)
    return whole


def _padding(variable: xr.Variable) -> Any:
    if variable.dtype.kind in "US":
        return variable.dtype.type("")
    return None


def _with_new_cells(whole: xr.DataArray, old: xr.DataArray, dim: str) -> xr.DataArray:
    """Time bounds for inserted dates: each has the offset of the last known cell."""
    dates, known = whole[dim].to_numpy(), old[dim].to_numpy()
    before = np.searchsorted(known, dates, side="right") - 1
    cells = old.transpose(dim, ...).to_numpy()[before] + (dates - known[before])[:, None]
    new = np.flatnonzero(dates != known[before])
    if len(new) and np.min(np.diff(dates)) >= pd.Timedelta(days=27):
        # Months differ in length, so each ends where the next begins.
        starts = whole.indexes[dim][new]
        cells[new, 0] = [
            date.replace(day=1, hour=0, minute=0, second=0, microsecond=0) for date in starts
        ]
        cells[new, 1] = cells[new + 1, 0]
    return whole.transpose(dim, ...).copy(data=cells).transpose(*whole.dims)
