"""Finding the flags that an earlier fill left."""

from collections.abc import Hashable

import xarray as xr

from xpofd.flags import FORMAT


def own_flag(ds: xr.Dataset, name: Hashable) -> xr.Variable | None:
    """The flags of an earlier fill."""
    flag = ds.variables.get(f"{name}_flag")
    return flag if flag is not None and FORMAT in flag.attrs else None


def filled_variables(ds: xr.Dataset) -> list[str]:
    return [str(name) for name in ds.data_vars if own_flag(ds, name) is not None]
