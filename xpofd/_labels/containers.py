"""What users pass, as the Dataset that the operations work on."""

import xarray as xr

from xpofd.errors import PofdError


def as_dataset(obj: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(obj, xr.DataArray):
        return obj.to_dataset(name="data" if obj.name is None else obj.name)
    if not isinstance(obj, xr.Dataset):
        raise PofdError(f"Expected an xarray Dataset or DataArray, not {type(obj).__name__}.")
    return obj
