"""CF time series that are stored as lists of observations, laid out on (station, time)."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array
from xpofd.errors import PofdError
from xpofd.io.options import Options


def densify(ds: xr.Dataset, file: str, options: Options) -> xr.Dataset:
    """A contiguous, indexed or incomplete array as a dense one. Anything else is left alone."""
    if str(ds.attrs.get("featureType", "timeseries")).lower() != "timeseries":
        return ds
    for name, variable in ds.variables.items():
        if (sample := variable.attrs.get("sample_dimension")) in ds.dims and variable.ndim == 1:
            counts = ds[name].fillna(0).to_numpy().astype(np.int64)
            if counts.min(initial=0) < 0 or counts.sum() > ds.sizes[sample]:
                raise PofdError(f"{file}: {name} does not add up to {sample}; write the file again")
            station = np.repeat(np.arange(len(counts)), counts)
            listed = ds.drop_vars([name]).isel({sample: slice(len(station))})
            return _spread(listed, variable.dims[0], sample, station, file, options)
        if (instance := variable.attrs.get("instance_dimension")) in ds.dims and variable.ndim == 1:
            station = ds[name].fillna(-1).to_numpy().astype(np.int64)
            if station.max(initial=0) >= ds.sizes[instance]:
                raise PofdError(f"{file}: {name} points past {instance}; write the file again")
            return _spread(ds.drop_vars([name]), instance, variable.dims[0], station, file, options)
    return _from_incomplete(ds, file, options) if "featureType" in ds.attrs else ds


def _holds_dates(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or "since" in str(variable.encoding.get("units", ""))


def _from_incomplete(ds: xr.Dataset, file: str, options: Options) -> xr.Dataset:
    """Each station has its own times, as time(station, obs)."""
    time = ds.variables.get("time")
    ids = [v for v in ds.variables.values() if v.attrs.get("cf_role") == "timeseries_id"]
    if time is None or time.ndim != 2 or not ids or not set(ids[0].dims) < set(time.dims):
        return ds
    (instance,) = ids[0].dims
    (sample,) = set(time.dims) - {instance}
    names = [name for name, variable in ds.variables.items() if {*variable.dims} >= {*time.dims}]
    listed = {
        name: ds[name].stack(_row=(instance, sample), create_index=False).variable for name in names
    }
    station = np.repeat(np.arange(ds.sizes[instance]), ds.sizes[sample])
    return _spread(ds.drop_dims([sample]).assign(listed), instance, "_row", station, file, options)


def _spread(
    ds: xr.Dataset,
    instance: Hashable,
    sample: Hashable,
    station: Array,
    file: str,
    options: Options,
) -> xr.Dataset:
    listed = {name: v for name, v in ds.variables.items() if sample in v.dims}
    dated = [name for name, v in listed.items() if v.ndim == 1 and _holds_dates(v)]
    if not dated:
        raise PofdError(f"{file}: no dates along {sample}; give its time variable CF units")
    time = listed.pop("time" if "time" in dated else dated[0])
    listed.pop(time.attrs.get("bounds"), None)
    step, axis = pd.factorize(time.to_numpy(), sort=True)
    shape = (ds.sizes.get(instance, 0), len(axis))
    size = sum(8.0 * v.size / max(len(station), 1) for v in listed.values()) * shape[0] * shape[1]
    what = f"{file}, as {shape[0]:,} stations by {shape[1]:,} times,"
    options.check_size(size, what, "resample the file to regular times")
    rows = np.flatnonzero((station >= 0) & (step >= 0))
    attrs = {name: value for name, value in time.attrs.items() if name != "bounds"}
    dense = ds.drop_dims([sample]).assign_coords(time=("time", np.asarray(axis), attrs))
    for name, variable in listed.items():
        values = variable.transpose(sample, ...).to_numpy()[rows]
        cells = (station[rows], step[rows])
        array = _scatter(values, cells, shape, f"{file}: {name}", axis)
        others = [dim for dim in variable.dims if dim != sample]
        dense[name] = ((instance, "time", *others), array, variable.attrs)
        if "_FillValue" in variable.encoding or "missing_value" in variable.encoding:
            stored = ("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value")
            dense[name].encoding = {k: v for k, v in variable.encoding.items() if k in stored}
        if name in ds.coords:
            dense = dense.set_coords([name])
    return dense


def _scatter(
    values: Array, cells: tuple[Array, Array], shape: tuple[int, int], what: str, axis: Array
) -> Array:
    kind = values.dtype.kind
    dtype = np.promote_types(values.dtype, np.float32) if kind in "iubf" else values.dtype
    blank = np.nan if kind in "iubf" else "NaT" if kind in "Mm" else ""
    dense = np.full(shape + values.shape[1:], blank, dtype)
    known = pd.notna(values).any(axis=tuple(range(1, values.ndim)))
    values, cells = values[known], (cells[0][known], cells[1][known])
    dense[cells] = values
    if len(clash := np.nonzero((dense[cells] != values) & pd.notna(values))[0]):
        raise PofdError(
            f"{what} has two different values for station number {cells[0][clash[0]]} "
            f"at {axis[cells[1][clash[0]]]}; remove one"
        )
    return dense
