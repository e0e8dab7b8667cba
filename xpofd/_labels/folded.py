"""How folded data is labelled, and so how it is recognised."""

from collections.abc import Hashable
from typing import TypeVar, get_args

import numpy as np
import xarray as xr

from xpofd._arrays import Array
from xpofd._labels.cadences import Unit
from xpofd._labels.time_axis import find_time_dim, is_time

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

POINT_NAMES = {unit: f"{unit} of the year" for unit in get_args(Unit)}

UNFOLDED_DTYPE = "pofd_unfolded_dtype"

NUMBERED_DATES = "pofd_time_units"


def year_coordinate(name: str, years: Array) -> xr.Variable:
    return xr.Variable(name, years.astype(np.int32), {"long_name": "year"})


def folded_time(obj: xr.Dataset | xr.DataArray) -> Hashable | None:
    """The name of the (year, point) coordinate of dates that `fold` leaves."""
    found = [
        name
        for name, coord in obj.coords.items()
        if coord.ndim == 2
        and "year" in coord.dims
        and set(coord.dims) & POINT_NAMES.keys()
        and (coord.dtype.kind in "MO" or NUMBERED_DATES in coord.attrs)
    ]
    return "time" if "time" in found else next(iter(found), None)


def curve_axis(ds: xr.Dataset, dim: str | None) -> str:
    """`dim`, or else the dates, the days of folded dates, or a dimension "time"."""
    if dim is None and (time := folded_time(ds)) is not None:
        return next(str(name) for name in ds[time].dims if name != "year")
    if dim is None and "time" in ds.dims and not any(map(is_time, ds.indexes.values())):
        return "time"
    return dim or find_time_dim(ds)
