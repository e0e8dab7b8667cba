"""(…, time) to (…, year, day) and back."""

from collections.abc import Hashable
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array
from xpofd._labels.earlier_donors import own_dimension, tidied, with_labels
from xpofd._labels.earlier_fills import filled_variables
from xpofd._labels.folded import (
    NUMBERED_DATES,
    POINT_NAMES,
    UNFOLDED_DTYPE,
    Labelled,
    folded_time,
    year_coordinate,
)
from xpofd._labels.skipped_dates import merge_repeated_dates
from xpofd._labels.time_axis import find_time_dim, fold_axis, is_time
from xpofd._labels.zones import in_utc, in_zones
from xpofd._operations.any_container import gives_same_kind
from xpofd.errors import PofdError
from xpofd.flags import FORMAT, Flag

_STALE_ENCODING = ("chunks", "chunksizes", "preferred_chunks", "original_shape", "contiguous")


def _has_dates(ds: xr.Dataset, dim: str | None) -> bool:
    return any(is_time(index) for name, index in ds.indexes.items() if dim in (None, name))


def _is_folded(ds: xr.Dataset, _: str | None) -> bool:
    return folded_time(ds) is not None


@gives_same_kind(_has_dates, keeps_rest=True)
def fold(obj: Labelled, dim: str | None = None) -> Labelled:
    """Turn a time axis into `year` and `day` (or `month`, `dekad`, `week`, `pentad` or `step`).

    Days align by month and day, so a calendar with leap years has 366. The dates stay as a
    two-dimensional coordinate, which is missing where a date does not exist or was not on the
    axis. `unfold` undoes it.

    >>> days = xr.date_range("2003-01-01", "2004-12-31")
    >>> curves = fold(xr.DataArray(np.arange(731.0), coords={"time": days}))
    >>> curves.sel(day=[59, 60, 61]).values
    array([[ 58.,  nan,  59.],
           [423., 424., 425.]])
    """
    if isinstance(obj, xr.DataArray):
        return fold(obj.to_dataset(name="_values"), dim)["_values"].rename(obj.name)
    dim = dim or find_time_dim(obj)
    if not is_time(obj.indexes.get(dim)):
        raise PofdError(f"{dim!r} is not a dimension of dates, so it cannot be folded.")
    ds = merge_repeated_dates(obj, dim)
    folding = fold_axis(ds.indexes[dim])
    ds = in_utc(ds)
    for filled in filled_variables(ds):
        ds = tidied(ds, filled, dim)
    if own_dimension(ds, "year") == "year":
        ds = with_labels(ds, year_coordinate("year", folding.years))
    grid = {"year": len(folding.years), folding.unit: folding.points}
    for name in grid:
        # A result's donors are on these very years.
        same_years = name == "year" and np.array_equal(ds.indexes.get("year", ()), folding.years)
        if (name in ds.variables or name in ds.dims) and not same_years:
            raise PofdError(f"Folding needs the name {name!r}. Drop or rename what has it now.")
    source = np.full(len(folding.years) * folding.points, -1)
    source[folding.slots] = np.arange(len(folding.slots))

    variables = {
        name: _spread(var.to_base_variable(), dim, source, grid)
        for name, var in ds.variables.items()
        if dim in var.dims
    }
    if not ds.indexes[dim].is_monotonic_increasing:
        order = {"long_name": "position on the unsorted time axis"}
        position = source.reshape(*grid.values()).astype(np.int32)
        variables[f"{dim}_position"] = xr.Variable(tuple(grid), position, order)
    points = np.arange(1, folding.points + 1, dtype=np.int32)
    variables["year"] = year_coordinate("year", folding.years)
    variables[folding.unit] = xr.Variable(
        folding.unit, points, {"long_name": POINT_NAMES[folding.unit]}
    )
    folded = _replace(ds, ds.drop_dims(dim), variables)
    if "featureType" in folded.attrs:  # it describes (station, time)
        folded.attrs["pofd_unfolded_featureType"] = folded.attrs.pop("featureType")
    return folded


def _replace(old: xr.Dataset, rest: xr.Dataset, new: dict[Hashable, xr.Variable]) -> xr.Dataset:
    data = {name: new.pop(name) for name in old.data_vars if name in new}
    result = rest.assign_coords(new).assign(data)
    result.attrs = dict(old.attrs)
    result.encoding = {}
    return result


def _fresh_encoding(variable: xr.Variable) -> dict[Any, Any]:
    return {key: value for key, value in variable.encoding.items() if key not in _STALE_ENCODING}


def _spread(variable: xr.Variable, dim: str, source: Array, grid: dict[str, int]) -> xr.Variable:
    attrs, encoding = dict(variable.attrs), _fresh_encoding(variable)
    variable = variable.transpose(..., dim)
    padding: Any = np.nan
    if FORMAT in attrs:
        padding = np.int8(Flag.NOT_A_DATE)
    elif variable.dtype.kind in "iub":
        attrs[UNFOLDED_DTYPE] = variable.dtype.name
        variable = variable.astype(np.float64)
    elif variable.dtype.kind in "USMm":
        padding = np.array("" if variable.dtype.kind in "US" else "NaT", variable.dtype)
    elif _holds_cftime(variable) and np.any(source < 0):
        # cftime has no missing date, and an array that mixes in NaN cannot be written.
        dates = variable.to_numpy()
        attrs[NUMBERED_DATES] = f"seconds since {dates.flat[0].year:04d}-01-01"
        attrs["pofd_time_calendar"] = dates.flat[0].calendar
        numbers = cftime.date2num(dates, attrs[NUMBERED_DATES], dates.flat[0].calendar)
        variable = xr.Variable(variable.dims, numbers.astype(np.float64))
        encoding = {}
    if FORMAT not in attrs and not {"_FillValue", "missing_value"} & encoding.keys():
        encoding.pop("dtype", None)  # an integer would have no room for the padding
    data = variable.data[..., np.maximum(source, 0)]
    if np.any(source < 0):
        data = np.where(source >= 0, data, padding)
    data = data.reshape(*data.shape[:-1], *grid.values())
    return xr.Variable((*variable.dims[:-1], *grid), data, attrs, encoding)


def _holds_cftime(variable: xr.Variable) -> bool:
    return (
        variable.dtype == object
        and variable.chunks is None
        and isinstance(variable.to_numpy().flat[0], cftime.datetime)
    )


@gives_same_kind(_is_folded, keeps_rest=True)
def unfold(obj: Labelled) -> Labelled:
    """Undo `fold`. Variables on `year` alone, such as a result's donors, stay as they are."""
    if isinstance(obj, xr.DataArray):
        return unfold(obj.to_dataset(name="_values"))["_values"].rename(obj.name)
    time = folded_time(obj)
    if time is None:
        raise PofdError("There is no time(year, day) coordinate. unfold takes what fold returned.")
    point = next(dim for dim in obj[time].dims if dim != "year")
    dates = obj[time].transpose("year", point).to_numpy().ravel()
    slots = np.flatnonzero(~pd.isna(dates))
    position = f"{time}_position"
    if position in obj.coords:
        order = obj[position].transpose("year", point).to_numpy().ravel()
        slots = slots[np.argsort(order[slots])]
        obj = obj.drop_vars(position)

    variables = {
        name: _gather(var, point, time, slots)
        for name, var in obj.variables.items()
        if {"year", point} <= set(var.dims)
    }
    rest = obj.drop_vars(variables)
    for dim in ("year", point):
        if not any(dim in var.dims for name, var in rest.variables.items() if name != dim):
            rest = rest.drop_vars([dim], errors="ignore")
    unfolded = _replace(obj, rest, variables)
    if "pofd_unfolded_featureType" in unfolded.attrs:
        unfolded.attrs["featureType"] = unfolded.attrs.pop("pofd_unfolded_featureType")
    return in_zones(unfolded)


def _gather(variable: xr.Variable, point: Hashable, time: Hashable, slots: Array) -> xr.Variable:
    attrs = dict(variable.attrs)
    variable = variable.transpose(..., "year", point)
    data = variable.data.reshape(*variable.shape[:-2], -1)[..., slots]
    if UNFOLDED_DTYPE in attrs:
        data = data.astype(attrs.pop(UNFOLDED_DTYPE))
    if NUMBERED_DATES in attrs:
        data = cftime.num2date(
            np.asarray(data), attrs.pop(NUMBERED_DATES), attrs.pop("pofd_time_calendar")
        )
    return xr.Variable((*variable.dims[:-2], time), data, attrs, _fresh_encoding(variable))
