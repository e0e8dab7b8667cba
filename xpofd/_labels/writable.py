"""Making a dataset one that xarray can write."""

import pandas as pd
import xarray as xr


def writable(ds: xr.Dataset) -> xr.Dataset:
    """A copy that `to_netcdf` and `to_zarr` take as it is."""
    stacked = [dim for dim in ds.dims if isinstance(ds.indexes.get(dim), pd.MultiIndex)]
    ds = (ds.reset_index(stacked) if stacked else ds).copy()
    for variable in ds.variables.values():
        if "_FillValue" in variable.encoding:
            variable.encoding.pop("missing_value", None)  # xarray refuses two different ones
    return ds
