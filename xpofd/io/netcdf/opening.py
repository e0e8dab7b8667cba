"""Open netCDF and Zarr, and give station data the names that the other formats have."""

import warnings
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xpofd._labels.time_axis import find_time_dim
from xpofd._labels.variables import read_now
from xpofd.errors import PofdError
from xpofd.flags import FORMAT
from xpofd.io.netcdf.invalid import default_fill
from xpofd.io.netcdf.ragged import densify
from xpofd.io.options import Options
from xpofd.io.sources.files import is_zarr
from xpofd.io.tables.vocabulary import ROLES, key

_SHORT_NAMES = {
    "lat": ("latitude",),
    "lon": ("longitude",),
    "alt": ("altitude", "surface_altitude", "elevation"),
}


def open_dataset(
    path: Path, options: Options, chunks: Any, data: bytes | None = None, own_names: bool = False
) -> xr.Dataset:
    """The file, not yet loaded. `data` is its content, if that had to be decompressed."""
    try:
        with warnings.catch_warnings():
            # Two fill values, and dates beyond numpy's range, are both decoded as they should be.
            warnings.simplefilter("ignore", xr.SerializationWarning)
            warnings.filterwarnings("ignore", "(?s).*(consolidated metadata|separate the stored)")
            ds = _with_unwritten_times_masked(partial(_open, path, chunks, data))
            dense = densify(ds, str(path), options)
            if chunks is not None and dense is not ds:
                dense = _chunked(dense, "auto")
            return ds if own_names and dense is ds else _as_stations(dense)
    except PofdError:
        raise
    except Exception as error:  # the netCDF, HDF5 and Zarr libraries raise many kinds
        raise unreadable(str(path), error) from error


def unreadable(file: str, error: Exception) -> PofdError:
    cause = " ".join(str(error).split())[:300]
    return PofdError(f"{file} is damaged or not CF ({cause}); download or write it again")


def open_stored(path: Path, **options: Any) -> xr.Dataset:
    """A netCDF file or a Zarr store, with its own names."""
    engine = "zarr" if is_zarr(path) else "netcdf4"
    return xr.open_dataset(path, engine=engine, decode_timedelta=False, **options)


def _with_unwritten_times_masked(open: Callable[..., xr.Dataset]) -> xr.Dataset:
    """A time that was never written would decode as a date in 1932, or not at all."""
    with suppress(ValueError, OverflowError):
        ds = open()
        dated = {n: v for n, v in ds.variables.items() if "since" in str(v.encoding.get("units"))}
        if all(_is_in_order(ds, name) for name in dated):
            return ds
        ds.close()
    raw = open(decode_times=False)
    for name, variable in list(raw.variables.items()):
        fill = default_fill(variable.dtype)
        if "since" in str(variable.attrs.get("units")) and fill is not None:
            unwritten = read_now(raw[name]) == variable.dtype.type(fill)
            if unwritten.any() and name in raw.dims:
                raw = raw.isel({name: ~unwritten})
            elif unwritten.any() and name in raw.variables:
                raw.variables[name].attrs["_FillValue"] = raw.variables[name].dtype.type(fill)
                raw.variables[name].encoding.pop("_FillValue", None)
    return xr.decode_cf(raw, decode_timedelta=False)


def _is_in_order(ds: xr.Dataset, name: Hashable) -> bool:
    """Whether dates are an axis that rises, or else are not the times of a list of observations."""
    if name in ds.indexes:
        return bool(ds.indexes[name].is_monotonic_increasing)
    return "featureType" not in ds.attrs or ds[name].dims[:1] == (time_dim(ds),)


def _open(path: Path, chunks: Any, data: bytes | None, **how: Any) -> xr.Dataset:
    if data is not None:
        import netCDF4

        in_memory = netCDF4.Dataset(path.name, memory=data)
        store = xr.backends.NetCDF4DataStore(in_memory)
        with xr.open_dataset(store, decode_timedelta=False, **how) as packed:
            return packed.load() if chunks is None else _chunked(packed.load(), chunks)
    try:
        ds = open_stored(path, chunks=chunks, **how)
    except NotImplementedError:
        ds = _chunked(open_stored(path, chunks=None, **how), chunks)
    if not is_zarr(path):
        _refuse_cut_classic_file(path, ds)
    return ds


def _chunked(ds: xr.Dataset, chunks: Any) -> xr.Dataset:
    """Dask cannot choose the chunks of text or of cftime dates, so those stay in memory."""
    objects = {n: v for n, v in ds.variables.items() if v.dtype == object and n not in ds.indexes}
    lazy = ds.drop_vars(objects).chunk(chunks).assign({n: v.load() for n, v in objects.items()})
    lazy = lazy.set_coords(list(ds.coords))
    lazy.set_close(ds.close)
    return lazy


def _refuse_cut_classic_file(path: Path, ds: xr.Dataset) -> None:
    """The netCDF library reads what is missing from a netCDF-3 file as zeros."""
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    stored = (
        v.size * np.dtype(v.encoding.get("dtype", "i1")).itemsize for v in ds.variables.values()
    )
    if is_classic and path.stat().st_size < sum(stored):
        ds.close()
        raise PofdError(f"{path} is cut short; download or write it again")


def time_dim(ds: xr.Dataset) -> str | None:
    try:
        return find_time_dim(ds)
    except PofdError:
        return None


def _as_stations(ds: xr.Dataset) -> xr.Dataset:
    """Station data on (station, time) with lat, lon and alt; other data as it is."""
    time = time_dim(ds)
    if time is None or any(FORMAT in variable.attrs for variable in ds.variables.values()):
        return ds
    ids = next(
        (n for n, v in ds.variables.items() if v.attrs.get("cf_role") == "timeseries_id"), None
    )
    named = _rename(ds, _coordinate_names(ds))
    located = {"lat", "lon"} <= named.variables.keys() and named["lat"].dims == named["lon"].dims
    # Places with bounds are the cells of an unstructured grid.
    located = located and "bounds" not in named["lat"].attrs
    dims = ds[ids].dims if ids else named["lat"].dims if located else None
    if dims is None or len(dims) > 1 or time in dims:
        return ds
    series = [n for n, v in ds.data_vars.items() if time in v.dims and set(v.dims) == {time, *dims}]
    if not series or not (dims or ids):
        return ds
    if dims:
        named = _rename(named, {dims[0]: "station", time: "time"})
    elif "station" not in ds.dims:
        named = _rename(_one_station(named, series, ids), {time: "time"})
    if not {"station", "time"} <= set(named.dims):
        return ds
    if "station" not in named.variables and (ids := ids or _named_like_ids(named)):
        named = _index_by(named, ids)
    elif "station" in named.variables and named["station"].dtype.kind == "S":
        named = _index_by(named, "station")
    named = named.set_coords([n for n in _SHORT_NAMES if n in named and named[n].ndim <= 1])
    named.set_close(ds.close)
    return named.assign({name: named[name].transpose("station", "time") for name in series})


def _named_like_ids(ds: xr.Dataset) -> Hashable | None:
    labels = (name for name, variable in ds.variables.items() if variable.dims == ("station",))
    return next((name for name in labels if ROLES.get(key(str(name))) == "station"), None)


def _coordinate_names(ds: xr.Dataset) -> dict[Hashable, Hashable]:
    return {
        name: short
        for short, spellings in _SHORT_NAMES.items()
        for name, variable in reversed(list(ds.variables.items()))
        if name not in ds.dims
        and variable.ndim <= 1
        and {str(name).lower(), str(variable.attrs.get("standard_name"))} & {short, *spellings}
    }


def _rename(ds: xr.Dataset, names: dict[Hashable, Hashable]) -> xr.Dataset:
    """Rename where the new name is free, also in the lists of coordinates."""
    free = {
        new: old for old, new in names.items() if new not in ds.variables and new not in ds.dims
    }
    names = {old: new for new, old in free.items()}
    ds = ds.rename(names)
    for variable in ds.variables.values():
        if listed := variable.encoding.get("coordinates"):
            renamed = " ".join(str(names.get(name, name)) for name in listed.split())
            variable.encoding = variable.encoding | {"coordinates": renamed}
    return ds


def _one_station(ds: xr.Dataset, series: list[Hashable], ids: Hashable) -> xr.Dataset:
    """A file of a single station, whose id and coordinates are scalars."""
    scalars = [
        n for n, v in ds.variables.items() if not v.ndim and (n in ds.coords or n in _SHORT_NAMES)
    ]
    names = list(dict.fromkeys([*series, *scalars, ids]))
    expanded = {name: ds[name].expand_dims("station").variable for name in names}
    coords = [name for name in names if name not in series]
    return ds.drop_vars(names).assign(expanded).set_coords(coords)


def _index_by(ds: xr.Dataset, ids: Hashable) -> xr.Dataset:
    labels = read_now(ds[ids])
    if labels.dtype.kind == "S":
        labels = np.char.decode(labels, errors="replace")
    if len(set(labels.tolist())) < len(labels):
        return ds
    for variable in ds.variables.values():
        variable.encoding = {k: v for k, v in variable.encoding.items() if k != "coordinates"}
    return ds.drop_vars([ids]).assign_coords(station=("station", labels, ds[ids].attrs))
