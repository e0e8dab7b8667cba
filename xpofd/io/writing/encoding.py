"""How each variable is stored in netCDF and in Zarr."""

import numpy as np
import xarray as xr

from xpofd._arrays import Array
from xpofd._labels.metadata import find_place
from xpofd._labels.writable import writable
from xpofd.flags import DESCRIBES

_MEANING = ("dtype", "_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_MEANING += ("units", "calendar", "bounds", "grid_mapping")  # type: ignore[assignment]
_VALUES_PER_STORED_CHUNK = 500_000


def _plain(ds: xr.Dataset) -> xr.Dataset:
    """A copy with only the encoding that gives stored values their meaning."""
    ds = writable(ds)
    unlimited = set(ds.encoding.get("unlimited_dims", ())) & set(ds.dims)
    ds.encoding = {"unlimited_dims": unlimited}
    bounds = {v.attrs.get("bounds", v.encoding.get("bounds")) for v in ds.variables.values()}
    for name, variable in ds.variables.items():
        from_file = "dtype" in variable.encoding
        variable.encoding = {
            key: variable.encoding[key] for key in _MEANING if key in variable.encoding
        }
        if variable.dtype.kind in "US":
            variable.encoding.pop("missing_value", None)
        # xarray would add a fill value, which CF forbids on an axis.
        unmasked = name in ds.dims or name in bounds or from_file
        if unmasked and variable.dtype.kind in "fMO" and "_FillValue" not in variable.attrs:
            variable.encoding.setdefault("_FillValue", None)
    return ds


def for_zarr(ds: xr.Dataset) -> xr.Dataset:
    ds = _plain(ds)
    for variable in ds.variables.values():
        if variable.dtype.kind in "OUS":
            for key in ("dtype", "char_dim_name", "_FillValue", "missing_value"):
                if variable.dtype.kind != "O" or "calendar" not in variable.encoding:
                    variable.encoding.pop(key, None)
        if variable.chunks:
            variable.data = variable.data.rechunk(variable.data.chunksize)  # Zarr's are even
    return ds


def _places_last(ds: xr.Dataset) -> xr.Dataset:
    """On a grid, CF wants `year` and `rank` before latitude and longitude."""
    axes = [find_place(ds, which, set(ds.dims)) for which in ("latitude", "longitude")]
    moved = {
        name: variable.transpose(..., *(axis for axis in axes if axis in variable.dims))
        for name, variable in ds.variables.items()
        if variable.attrs.get(DESCRIBES) in ds
        and not set(ds[variable.attrs[DESCRIBES]].dims) <= set(variable.dims)
    }
    return ds.assign(moved)


def _without_string_dtype(ds: xr.Dataset) -> xr.Dataset:
    """Zarr reads text as numpy's StringDType, which older xarray cannot write to netCDF."""
    texts = {
        name: xr.Variable(variable.dims, variable.data.astype(object), variable.attrs)
        for name, variable in ds.variables.items()
        if isinstance(variable.encoding.get("dtype", variable.dtype), np.dtypes.StringDType)
    }
    return ds.assign(texts)


def for_netcdf(ds: xr.Dataset) -> xr.Dataset:
    ds = _plain(_places_last(_without_string_dtype(ds)))
    for name, variable in ds.variables.items():
        is_text = variable.dtype.kind in "OUS"
        if DESCRIBES in variable.attrs and is_text:
            _as_characters(variable)
        elif is_text or not variable.size or not variable.ndim or name in ds.dims:
            continue
        variable.encoding |= {"zlib": True, "complevel": 1, "shuffle": variable.dtype.itemsize < 8}
        if not is_text:
            variable.encoding["chunksizes"] = _stored_chunks(variable)
    return ds


def _as_characters(variable: xr.Variable) -> None:
    """netCDF compresses characters but not strings, and donors' labels are many."""
    if variable.dtype.kind == "U" and variable.chunks:
        # xarray would compute the whole fill a second time to learn the longest label.
        width = f"S{variable.dtype.itemsize}"
        variable.data = variable.data.map_blocks(_utf8, width, meta=np.empty(0, width))
        variable.attrs["_Encoding"] = "utf-8"
    variable.encoding["dtype"] = "S1"


def _utf8(labels: Array, width: str) -> Array:
    return np.strings.encode(labels, "utf-8").astype(width)


def _stored_chunks(variable: xr.Variable) -> tuple[int, ...]:
    """Parts of one dask chunk, so that no stored chunk is compressed twice."""
    shape = list(variable.data.chunksize if variable.chunks else variable.shape)
    for axis, size in enumerate(shape):
        room = max(1, _VALUES_PER_STORED_CHUNK // int(np.prod(shape[axis + 1 :])))
        whole = size == variable.shape[axis]
        shape[axis] = next(n for n in range(min(size, room), 0, -1) if whole or size % n == 0)
    return tuple(shape)
