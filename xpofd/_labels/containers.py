"""What users pass, as the Dataset of plain arrays that the operations work on, and back."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasMultiIndex

from xpofd._labels.earlier_fills import own_flag
from xpofd._labels.pint_units import quantified_like, quantity_in, without_pint
from xpofd._labels.zones import in_utc, in_zones, is_zoned
from xpofd.errors import PofdError


def as_dataset(obj: xr.Dataset | xr.DataArray | xr.DataTree) -> xr.Dataset:
    """A Dataset of numpy or dask arrays. Only an axis of dates keeps a pandas type: its zone."""
    return in_zones(_plain(as_given(obj)))


def as_given(obj: xr.Dataset | xr.DataArray | xr.DataTree) -> xr.Dataset:
    if isinstance(obj, xr.DataArray):
        return obj.to_dataset(name="data" if obj.name is None else obj.name)
    if isinstance(obj, xr.DataTree):
        if obj.children:
            paths = [node.path for node in obj.subtree if node.data_vars] or ["/"]
            raise PofdError(
                f"This takes one group of a DataTree, such as tree[{paths[0]!r}].to_dataset(). "
                f"The groups with data are {paths}."
            )
        return group_dataset(obj)
    if not isinstance(obj, xr.Dataset):
        raise PofdError(f"Expected an xarray Dataset or DataArray, not {type(obj).__name__}.")
    return obj


def group_dataset(node: xr.DataTree) -> xr.Dataset:
    """A group with its parents' coordinates. xarray hands down only the indexed ones, not `lat`."""
    ds = node.to_dataset()
    used = {dim for variable in ds.data_vars.values() for dim in variable.dims}
    for parent in node.parents:
        handed_down = {
            name: coord.variable
            for name, coord in parent.to_dataset(inherit=False).coords.items()
            if name not in ds.variables and used and set(coord.dims) <= used
        }
        ds = ds.assign_coords(handed_down) if handed_down else ds
    return ds


def _plain(ds: xr.Dataset) -> xr.Dataset:
    stacked = [index for index in ds.xindexes.values() if isinstance(index, PandasMultiIndex)]
    levels = {name for index in stacked for name in (index.dim, *index.index.names)}
    new = {}
    for name, variable in ds.variables.items():
        if quantity_in(variable) is not None:
            new[name] = without_pint(variable)
        elif _is_nullable(variable) and name not in levels:
            new[name] = _as_numpy(variable)
        elif name in ds.data_vars and _holds_boxed_numbers(variable):
            values = variable.to_numpy()
            numbers = np.where(pd.isna(values), np.nan, values).astype(np.float64)
            new[name] = xr.Variable(variable.dims, numbers, variable.attrs)
    if new:
        coords = {name: new.pop(name) for name in ds.coords if name in new}
        ds = ds.assign_coords(coords).assign(new)
    has_zones = any(is_zoned(var) and name not in ds.dims for name, var in ds.variables.items())
    return in_utc(ds) if has_zones else ds


def _is_nullable(variable: xr.Variable) -> bool:
    others = np.dtype | pd.DatetimeTZDtype | pd.IntervalDtype | pd.PeriodDtype
    return not isinstance(variable.dtype, others)


def _holds_boxed_numbers(variable: xr.Variable) -> bool:
    """xarray makes Python objects of a table of nullable columns, with `pd.NA` for a gap."""
    if variable.dtype != object or not isinstance(variable._data, np.ndarray):
        return False
    kind = pd.api.types.infer_dtype(variable.to_numpy().ravel(), skipna=True)
    return kind in ("floating", "integer", "mixed-integer-float", "integer-na", "decimal")


def _as_numpy(variable: xr.Variable) -> xr.Variable:
    """Numbers with NaN for a gap, or text with "" for one."""
    column, attrs = pd.Series(variable.to_index().array), dict(variable.attrs)
    dtype: Any = getattr(column.dtype, "numpy_dtype", np.dtype(object))
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if is_category:
        dtype = np.asarray(column.cat.categories).dtype
    if dtype.kind not in "fiub":
        values = column.astype(object).where(column.notna(), "").to_numpy()
    elif column.hasnans:
        values = column.astype(dtype if dtype.kind == "f" else np.float64).to_numpy()
    else:
        values = column.to_numpy(dtype)
    if dtype.kind == "b" or (is_category and dtype.kind in "fiu"):  # codes are no measurement
        attrs.setdefault("flag_values", np.unique(values[~pd.isna(values)]).astype(float))
    return xr.Variable(variable.dims, values.reshape(variable.shape), attrs)


def like_given(given: xr.Dataset, plain: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Undo `as_dataset` on a result: units come back, and so does what it left alone."""
    special = [
        name
        for name, variable in given.variables.items()
        if not isinstance(variable.dtype, np.dtype)
        or variable.dtype != plain.variables[name].dtype
        or (name in given.dims and quantity_in(variable) is not None)
        or is_zoned(plain.variables[name])
    ]
    if special:
        before, after = in_utc(plain).variables, in_utc(result).variables
        same = [name for name in special if name in after and after[name].equals(before[name])]
        for name in same:
            if isinstance(given.xindexes.get(name), PandasMultiIndex):
                continue
            if name in given.xindexes and name in result.coords:
                labels = {name: given.variables[name]}
                result = result.assign_coords(xr.Coordinates(labels, {name: given.xindexes[name]}))
            elif own_flag(result, name) is None:
                result = result.assign({name: given.variables[name]})
    return quantified_like(given, result)
