"""What CF attributes and the usual names say about a variable."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

_UNDECODED = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
_PLACES = {
    "latitude": (r"degrees?[ _]?n(orth)?", ("lat", "latitude", "lats", "nav_lat", "latitud")),
    "longitude": (r"degrees?[ _]?e(ast)?", ("lon", "longitude", "long", "lons", "lng", "nav_lon")),
}


def decoded(ds: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Apply fill values and packing that still stand in the attributes."""
    raw = {name: ds[name].variable for name in names if _UNDECODED & ds[name].attrs.keys()}
    if not raw:
        return ds
    plain = xr.decode_cf(
        xr.Dataset(raw), decode_times=False, decode_coords=False, decode_timedelta=False
    )
    return ds.assign({name: plain[name].variable for name in raw})


def valid_limits(variable: xr.DataArray) -> dict[str, Any]:
    """`valid_range`, `valid_min` and `valid_max` in the units of the decoded values."""
    scale = variable.encoding.get("scale_factor", 1)
    offset = variable.encoding.get("add_offset", 0)
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    limits = {}
    for key in ("valid_range", "valid_min", "valid_max"):
        value = np.asarray(variable.attrs.get(key, ""))
        if value.dtype.kind in "fiu" and value.size == (2 if key == "valid_range" else 1):
            # CF wants them packed, but floats beside integer data are in plain units.
            packed = value.dtype.kind != "f" or stored.kind == "f"
            limits[key] = (value * np.float64(scale) + offset if packed else value).squeeze()[()]
    return limits


def declared_bounds(variable: xr.DataArray) -> tuple[float, float]:
    limits = valid_limits(variable)
    low, high = np.sort(limits.get("valid_range", (-np.inf, np.inf)))
    limits = {"valid_min": low, "valid_max": high} | limits
    return float(limits["valid_min"]), float(limits["valid_max"])


def find_place(obj: xr.Dataset | xr.DataArray, which: str, dims: set[Hashable]) -> Hashable | None:
    """The name of the "latitude" or "longitude" that lies on these dimensions."""
    units, usual_names = _PLACES[which]
    pool = obj.variables if isinstance(obj, xr.Dataset) else obj.coords
    found = {
        name: variable.attrs
        for name, variable in pool.items()
        if set(variable.dims) <= dims and variable.dtype.kind in "fiu"
    }
    for name, attrs in found.items():
        if attrs.get("standard_name") == which:
            return name
    for name, attrs in found.items():
        if re.fullmatch(units, str(attrs.get("units", "")).lower()):
            return name
    return next((name for name in found if str(name).lower() in usual_names), None)
