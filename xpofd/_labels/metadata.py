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
_RAIN_NAMES = {
    "pr",
    "prcp",
    "prec",
    "precip",
    "precipitation",
    "rain",
    "rainfall",
    "rr",
    "tp",
    "ppt",
}
_MILLIMETRES = {"mm": 1.0, "millimet": 1.0, "kg": 1.0, "cm": 10.0, "in": 25.4, "m": 1000.0}
_EXTREME_PAIRS = (("tmin", "tmax"), ("tasmin", "tasmax"), ("tn", "tx"), ("mn2t", "mx2t"))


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


def is_rain(variable: xr.DataArray) -> bool:
    """Whether the metadata says that this is an amount or rate of precipitation."""
    standard = str(variable.attrs.get("standard_name", ""))
    words = f"{variable.name} {standard} {variable.attrs.get('long_name', '')}".lower()
    if re.search(r"anomal|index|probab|fraction|percent|ratio\b|number|change|(\b|_)log", words):
        return False
    if standard:
        return bool(re.search(r"(precipitation|rainfall)_(amount|flux|rate)", standard))
    if "units" in variable.attrs and _millimetres(variable) is None:
        return False
    return str(variable.name).lower() in _RAIN_NAMES or bool(
        re.search("precipitat|rainfall", words)
    )


def _millimetres(variable: xr.DataArray) -> float | None:
    """One unit of the variable in millimetres (a day, for a rate a second)."""
    units = str(variable.attrs.get("units", "")).lower().strip()
    match = re.match(r"(mm|millimet|kg|cm|in|m\b)", units)
    if not match:
        return None
    per_second = re.search(r"/\s*s(ec\w*)?\b|\bs(\^|\*\*)?-1", units)
    return _MILLIMETRES[match[1]] * (86_400 if per_second else 1)


def wet_threshold(variable: xr.DataArray) -> float:
    """0.1 mm in the variable's units; 0 if they are unknown, for any positive amount."""
    millimetres = _millimetres(variable)
    return 0.1 / millimetres if millimetres else 0.0


def extreme_pairs(ds: xr.Dataset) -> list[tuple[str, str]]:
    """Pairs of variables that are the minimum and the maximum of one quantity."""
    by_name = {str(name).lower(): str(name) for name in ds.data_vars}
    pairs = [(by_name[a], by_name[b]) for a, b in _EXTREME_PAIRS if a in by_name and b in by_name]
    by_method: dict[tuple[str, str], list[str]] = {}
    for name, variable in ds.data_vars.items():
        method = re.search(r"time: (minimum|maximum)", str(variable.attrs.get("cell_methods", "")))
        if method and "standard_name" in variable.attrs:
            by_method.setdefault((variable.attrs["standard_name"], method[1]), []).append(str(name))
    for (quantity, extreme), lows in by_method.items():
        highs = by_method.get((quantity, "maximum"), [])
        if extreme == "minimum" and len(lows) == len(highs) == 1:
            pairs.append((lows[0], highs[0]))
    return [
        (low, high)
        for low, high in dict.fromkeys(pairs)
        if set(ds[low].dims) == set(ds[high].dims)
        and ds[low].attrs.get("units") == ds[high].attrs.get("units")
    ]
