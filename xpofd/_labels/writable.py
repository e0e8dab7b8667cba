"""Making a dataset one that xarray can write."""

import pandas as pd
import xarray as xr

from xpofd._labels.zones import in_utc
from xpofd.flags import ADDED_BY


def writable(ds: xr.Dataset) -> xr.Dataset:
    """A copy that `to_netcdf` and `to_zarr` take as it is."""
    stacked = [dim for dim in ds.dims if isinstance(ds.indexes.get(dim), pd.MultiIndex)]
    ds = in_utc(ds.reset_index(stacked) if stacked else ds).copy()
    for variable in ds.variables.values():
        if "_FillValue" in variable.encoding:
            variable.encoding.pop("missing_value", None)  # xarray refuses two different ones
        elif ADDED_BY & variable.attrs.keys() and variable.dtype.kind == "f":
            variable.encoding.pop("dtype", None)  # flags that concat padded no longer fit int8
    return ds
