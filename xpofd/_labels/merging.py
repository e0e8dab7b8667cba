"""Putting one variable's result into the user's dataset, losing nothing that is there."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xpofd._labels.earlier_fills import own_flag
from xpofd._labels.result import numbered
from xpofd.errors import PofdError
from xpofd.flags import DESCRIBES, is_filled


def merge(ds: xr.Dataset, new: xr.Dataset, name: str) -> xr.Dataset:
    earlier = [other for other, var in ds.data_vars.items() if var.attrs.get(DESCRIBES) == name]
    for other in new.data_vars:
        if other != name and other in ds.variables and other not in earlier:
            ds = _set_aside(ds, new, name, str(other))
    if "rank" in new.dims and "rank" in ds.indexes and _only_ours(ds, "rank"):
        ranks = max(ds.sizes["rank"], new.sizes["rank"])
        ds, new = _with_ranks(ds, ranks), _with_ranks(new, ranks)
    for dim in map(str, new.indexes):
        taken = dim in ds.variables or dim in ds.dims
        if taken and not new[dim].variable.equals(ds[dim].variable):
            raise PofdError(
                f"The result needs the name {dim!r} for {new.sizes[dim]} labels of its own. "
                "Rename or drop what has it now."
            )
    if own_flag(ds, name) is not None:
        new = _after_earlier_fill(ds, new, name, earlier)
    coords = {other: new.variables[other] for other in new.coords if other not in ds}
    return ds.assign_coords(coords).assign({other: new.variables[other] for other in new.data_vars})


def _set_aside(ds: xr.Dataset, new: xr.Dataset, name: str, taken: str) -> xr.Dataset:
    """Rename a variable of the user's whose name the result needs, such as a quality flag."""
    free = f"{name}_source{taken.removeprefix(name)}"
    if free in ds.variables:
        raise PofdError(f"The result needs the name {taken!r}. Rename what has it now.")
    if taken in str(ds[name].attrs.get("ancillary_variables", "")).split():
        new[name].attrs["ancillary_variables"] += f" {free}"
    return ds.rename_vars({taken: free})


def _only_ours(ds: xr.Dataset, dim: str) -> bool:
    return all(DESCRIBES in var.attrs for var in ds.data_vars.values() if dim in var.dims)


def _with_ranks(ds: xr.Dataset, count: int) -> xr.Dataset:
    if ds.sizes["rank"] == count:
        return ds
    text = {k: v.dtype.type() for k, v in ds.data_vars.items() if v.dtype.kind in "US"}
    return ds.reindex(rank=numbered("rank", count), fill_value=text)


def _after_earlier_fill(
    ds: xr.Dataset, new: xr.Dataset, name: str, earlier: list[Hashable]
) -> xr.Dataset:
    """Earlier fills keep their errors and members; curves with no new fill keep their donors."""
    flag, old_flag = new.variables[f"{name}_flag"], ds.variables[f"{name}_flag"]
    size = new.variables.get(f"{name}_envelope_size")
    merged = {}
    for other in set(earlier) - {f"{name}_flag"}:
        old, latest = ds.variables[other], new.variables.get(other)
        if old.dtype == object and old.chunks is None:
            old = old.astype(str)  # lazy objects would be computed twice to be written
        if set(flag.dims) <= set(old.dims):
            keep = is_filled(old_flag)
            otherwise = new.variables[name] if "member" in old.dims else np.nan
        elif size is not None and set(size.dims) <= set(old.dims):
            keep, otherwise = size == 0, old.dtype.type() if old.dtype.kind in "US" else np.nan
        else:
            continue
        both = xr.where(keep, old, otherwise if latest is None else latest).transpose(*old.dims)
        merged[other] = xr.Variable(old.dims, both.data, old.attrs, getattr(latest, "encoding", {}))
    methods = str(old_flag.attrs.get("pofd_method", "")).split(", then ")
    flag.attrs["pofd_method"] = ", then ".join(dict.fromkeys([*methods, flag.attrs["pofd_method"]]))
    return new.assign(merged)
