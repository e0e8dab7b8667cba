"""How folded data is labelled, and so how it is recognised."""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import xarray as xr

from xpofd._arrays import Array
from xpofd._labels.time_axis import find_time_dim

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

POINT_NAMES = {"month": "month of the year", "day": "day of the year", "step": "step of the year"}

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
    """`dim`, or else the dates, or the days of folded dates."""
    if dim is None and (time := folded_time(ds)) is not None:
        return next(str(name) for name in ds[time].dims if name != "year")
    return dim or find_time_dim(ds)
