"""Making a time axis whole: repeated dates merge, and skipped ones come in as gaps."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._labels.time_axis import DAY, seconds_from_first, step_of, to_the_second
from xpofd.errors import PofdError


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
    step = step_of(to_the_second(index)) if len(index) > 1 else None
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

    dates = to_the_second(index)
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
