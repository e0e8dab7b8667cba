"""Stored numbers that are not data: codes, netCDF's default fill, values outside a valid range."""

import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np
import xarray as xr

from xpofd._engine.sentinels import matches, outside
from xpofd._labels.metadata import declared_bounds, valid_limits
from xpofd._labels.variables import measurements
from xpofd.errors import PofdError
from xpofd.flags import FORMAT
from xpofd.io.account import Account

# What the netCDF library leaves where nothing was written. Bytes have no such value.
DEFAULT_FILLS = {"i2": -32767, "i4": -2147483647, "u2": 65535, "u4": 4294967295}
DEFAULT_FILLS |= {"i8": -9223372036854775806}
FLOAT_FILL = 9.969209968386869e36
_ANY = (-np.inf, np.inf)


def default_fill(dtype: np.dtype) -> float | None:
    return FLOAT_FILL if dtype.kind == "f" else DEFAULT_FILLS.get(dtype.str[1:])


def _measured(ds: xr.Dataset) -> list[str]:
    return list(dict.fromkeys(name for dim in ds.dims for name in measurements(ds, str(dim))))


def mask(ds: xr.Dataset, missing_values: Sequence[float]) -> xr.Dataset:
    """`ds` with each of `missing_values` as a gap."""
    if not missing_values:
        return ds
    masked = {}
    for name in _measured(ds):
        # Close, since -999.9 has other last bits as float32 or after unpacking.
        far = [abs(ds[name].astype(float) - code) > 1e-6 * abs(code) for code in missing_values]
        masked[name] = _kept_where(ds[name], reduce(operator.and_, far))
    return _assigned(ds, masked)


def without_invalid(ds: xr.Dataset, account: Account, declared_ranges: bool) -> xr.Dataset:
    """Gaps for what was never written and, with `declared_ranges`, for what the file calls so."""
    is_stored = account.format in ("netCDF", "Zarr")
    if not is_stored or any(FORMAT in variable.attrs for variable in ds.variables.values()):
        return ds
    masked = {}
    for name in _measured(ds):
        array = ds[name]
        valid, codes = declared_bounds(array) if declared_ranges else _ANY, _unwritten(array)
        if valid == _ANY and not codes:
            continue
        invalid = xr.apply_ufunc(
            lambda values, valid=valid, codes=codes: (
                outside(values, valid) | matches(values, codes)
            ),
            array,
            dask="parallelized",
            output_dtypes=[bool],
        )
        if not array.chunks:
            if not invalid.any():
                continue
            _remark(array, invalid, valid, account)
        masked[name] = _kept_where(array, ~invalid)
    return _assigned(ds, masked) if masked else ds


def _unwritten(array: xr.DataArray) -> list[float]:
    """The default fill as it is decoded, unless the variable has a fill value of its own."""
    encoding = array.encoding
    fill = default_fill(np.dtype(encoding.get("dtype", array.dtype)))
    # Lazy integers would all become floats, for a value that is seldom there.
    if fill is None or "_FillValue" in encoding or (array.chunks and array.dtype.kind != "f"):
        return []
    if "scale_factor" in encoding and "add_offset" in encoding:
        return []  # such packing uses the whole range of its type
    return [float(fill * np.float64(encoding.get("scale_factor", 1)))]


def _remark(
    array: xr.DataArray, invalid: xr.DataArray, valid: tuple[float, float], account: Account
) -> None:
    beyond = int((outside(array.to_numpy(), valid) & (abs(array.to_numpy()) < 1e36)).sum())
    span = f"its declared range, {valid[0]:g} to {valid[1]:g}"
    if beyond and int(invalid.sum()) == int(array.count()):
        raise PofdError(
            f"{account.file}: no value of {array.name!r} lies in {span}; pass quality='all' "
            "(--quality all) to keep them"
        )
    if beyond:
        account.note(f"{beyond:,} of the values of {array.name!r} lie outside {span}: made a gap")


def _kept_where(array: xr.DataArray, kept: xr.DataArray) -> xr.DataArray:
    masked = array.where(kept)
    stored_as_float = np.dtype(array.encoding.get("dtype", array.dtype)).kind == "f"
    has_room_for_gaps = stored_as_float or {"_FillValue", "missing_value"} & array.encoding.keys()
    masked.attrs, masked.encoding = dict(array.attrs), array.encoding if has_room_for_gaps else {}
    if not has_room_for_gaps:  # the limits were in the units of a packing that is now gone
        masked.attrs |= valid_limits(array)
    return masked


def _assigned(ds: xr.Dataset, variables: dict[str, xr.DataArray]) -> xr.Dataset:
    changed = ds.assign(variables)
    changed.set_close(ds.close)
    return changed
