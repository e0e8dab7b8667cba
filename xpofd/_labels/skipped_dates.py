"""Making a time axis whole: repeated dates merge, and skipped ones come in as gaps."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._labels.cadences import DAY, Cadence, cadence_of
from xpofd._labels.time_axis import plain_dates, seconds_from_first
from xpofd._labels.zones import in_utc, in_zones, record_clock
from xpofd.errors import PofdError


def merge_repeated_dates(ds: xr.Dataset, dim: str) -> xr.Dataset:
    """Keep each date once, where it first stands. Different values for one date are an error."""
    index = ds.indexes[dim]
    if index.is_unique:
        return ds
    if getattr(index, "tz", None):
        return in_zones(merge_repeated_dates(in_utc(ds), dim))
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


def steps_spanned(index: Any) -> float:
    """About how long the axis is once its skipped dates are in."""
    return _steps_spanned(index, cadence_of(plain_dates(index)))


def _steps_spanned(index: Any, cadence: Cadence | None) -> float:
    if cadence is None:
        return len(index)
    return float(seconds_from_first(index).max() / (366 * DAY) * cadence.points + 1)


def _skipped_dates(index: Any) -> Any:
    """The dates that a sorted axis leaves out; in UTC if it has a zone."""
    dates = plain_dates(index)
    cadence = cadence_of(dates)
    if cadence is None:
        return index[:0]
    if _steps_spanned(index, cadence) > 1000 * len(index) + 100_000:
        raise PofdError(
            f"{index.name!r} runs from {index[0]} to {index[-1]} with only {len(index)} steps. "
            "Correct or drop the stray date."
        )
    expected = cadence.expected(dates)
    if not len(expected):
        return expected
    slots, taken = cadence.slots(expected), cadence.slots(dates)
    skipped = expected[~np.isin(slots, taken) & (slots > taken[0]) & (slots < taken[-1])]
    if (clock := record_clock(index)) is None:
        return skipped
    summer = np.ones(len(skipped), bool)  # of an hour that occurs twice
    skipped = skipped.tz_localize(clock, ambiguous=summer, nonexistent="shift_forward")
    return skipped.difference(index.tz_convert(clock)).tz_convert(None)


def complete_time_axis(ds: xr.Dataset, dim: str) -> xr.Dataset:
    """Sort by date, merge repeated dates, and put skipped dates in as gaps."""
    seconds_from_first(ds.indexes[dim])
    ds = merge_repeated_dates(ds, dim)
    if not ds.indexes[dim].is_monotonic_increasing:
        ds = ds.sortby(dim)
    skipped = _skipped_dates(ds.indexes[dim])
    return in_zones(_with_gaps_at(in_utc(ds), dim, skipped)) if len(skipped) else ds


def _with_gaps_at(ds: xr.Dataset, dim: str, skipped: Any) -> xr.Dataset:
    index = ds.indexes[dim]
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
    shortest = np.min(np.diff(dates))
    if len(new) and shortest >= pd.Timedelta(days=27) and shortest < pd.Timedelta(days=32):
        # Months differ in length, so each ends where the next begins.
        starts = whole.indexes[dim][new]
        cells[new, 0] = [
            date.replace(day=1, hour=0, minute=0, second=0, microsecond=0) for date in starts
        ]
        cells[new, 1] = cells[new + 1, 0]
    elif shortest >= pd.Timedelta(days=2):
        # So do dekads and seasons. Cells that touch their neighbours go on doing so.
        given = old.transpose(dim, ...).to_numpy()
        if np.any(given[1:, 0] == given[:-1, 1]):
            after_known = new[~np.isin(new - 1, new)]
            cells[after_known, 0] = cells[after_known - 1, 1]
            cells[new, 1] = cells[new + 1, 0]
    return whole.transpose(dim, ...).copy(data=cells).transpose(*whole.dims)
