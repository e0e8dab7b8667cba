"""Write a result as netCDF, Zarr or CSV."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from xpofd._arrays import Array
from xpofd._engine import on_cluster
from xpofd._labels.containers import as_dataset
from xpofd._labels.metadata import find_place
from xpofd._labels.writable import writable
from xpofd.flags import DESCRIBES
from xpofd.io.writing.atomic import replacing

Compute = Callable[[Any], Any]

_MEANING = ("dtype", "_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_MEANING += ("units", "calendar", "bounds", "grid_mapping")  # type: ignore[assignment]
_VALUES_PER_STORED_CHUNK = 500_000


def write(obj: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write compressed CF netCDF, or Zarr for a `.zarr` path, or a table for a `.csv` path.

    Lazy data is computed chunk by chunk. What is at `path` is replaced only when the new file is
    whole, so `path` may be the input.
    """
    write_with(as_dataset(obj), path, dask.compute)


def write_with(ds: xr.Dataset, path: str | os.PathLike[str], compute: Compute) -> None:
    suffix = Path(path).suffix.lower()
    with replacing(path) as draft, _threads_that_end():
        if suffix == ".csv":
            from xpofd.io.writing.csv_table import write_csv

            write_csv(ds, draft)
        elif suffix == ".zarr":
            # Format 2 has a standard for text, and every Zarr library reads it.
            compute(_for_zarr(ds).to_zarr(draft, zarr_format=2, consolidated=True, compute=False))
        elif on_cluster() and any(variable.chunks for variable in ds.variables.values()):
            staged = _staged(ds, draft.with_name("staged"), compute)
            with dask.config.set(scheduler="synchronous"):
                _write_netcdf(staged, draft, dask.compute)
        else:
            _write_netcdf(ds, draft, compute)


@contextmanager
def _threads_that_end() -> Iterator[None]:
    """After a failure, wait for running tasks, so that none writes into a removed draft."""
    if dask.config.get("scheduler", None) not in (None, "threads") or dask.config.get("pool", None):
        yield
        return
    workers = dask.config.get("num_workers", None) or CPU_COUNT
    with ThreadPoolExecutor(workers) as pool, dask.config.set(pool=pool):
        yield


def _staged(ds: xr.Dataset, folder: Path, compute: Compute) -> xr.Dataset:
    """Lazy variables computed into Zarr: workers cannot safely share one netCDF file."""
    lazy = {
        name: variable
        for name, variable in _for_zarr(ds).variables.items()
        if variable.chunks and variable.dtype != object
    }
    stores = {name: str(folder / str(number)) for number, name in enumerate(lazy)}
    import zarr

    targets = [
        zarr.create_array(
            stores[name],
            shape=variable.shape,
            chunks=variable.data.chunksize,
            dtype=variable.dtype,
            zarr_format=2,
        )
        for name, variable in lazy.items()
    ]
    sources = [variable.data for variable in lazy.values()]
    compute(dask.array.store(sources, targets, lock=False, compute=False))  # type: ignore[arg-type]
    staged = ds.copy()
    for name, variable in staged.variables.items():
        if name in lazy:
            stored = dask.array.from_zarr(stores[name])
            # Zarr spells out the byte order, which netCDF takes for a foreign one.
            variable.data = stored.map_blocks(np.asarray, meta=np.empty(0, variable.dtype))
        else:
            variable.load()
    return staged


def _plain(ds: xr.Dataset) -> xr.Dataset:
    """A copy with only the encoding that gives stored values their meaning."""
    ds = writable(ds)
    unlimited = set(ds.encoding.get("unlimited_dims", ())) & set(ds.dims)
    ds.encoding = {"unlimited_dims": unlimited}
    ds.attrs.setdefault("Conventions", "CF-1.8")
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


def _for_zarr(ds: xr.Dataset) -> xr.Dataset:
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


def _write_netcdf(ds: xr.Dataset, path: Path, compute: Compute) -> None:
    ds = _plain(_places_last(ds))
    for name, variable in ds.variables.items():
        is_text = variable.dtype.kind in "OUS"
        if DESCRIBES in variable.attrs and is_text:
            _as_characters(variable)
        elif is_text or not variable.size or not variable.ndim or name in ds.dims:
            continue
        variable.encoding |= {"zlib": True, "complevel": 1, "shuffle": variable.dtype.itemsize < 8}
        if not is_text:
            variable.encoding["chunksizes"] = _stored_chunks(variable)
    try:
        compute(ds.to_netcdf(path, engine="netcdf4", compute=False))
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"Writing failed ({error}). Is the disk full?") from error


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
