"""Carrying a file's other groups into the file that is written."""

import re
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from xpofd.errors import PofdError
from xpofd.io.sources.files import head, is_netcdf, is_zarr
from xpofd.io.writing.netcdf_file import netcdf_has_groups

Groups = dict[str, xr.Dataset]  # by path, parents first; the root is "/"

_AS_STORED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords"), False
)
_IS_GROUP = re.compile(rb'"node_type"\s*:\s*"group"')  # in Zarr's format 3


def other_groups(path: Path, *, replaced: bool) -> Groups:
    """A file's groups, undecoded and lazy, under a root of its axes. Empty if it has only a root.

    Groups that xarray cannot copy are an error if the file is to be `replaced`, else a warning.
    """
    if not _has_groups(path):
        return {}
    how: Any = {"engine": "zarr", "consolidated": False} if is_zarr(path) else {"engine": "netcdf4"}
    try:
        stored = xr.open_groups(path, **_AS_STORED, **how)
        root = stored.pop("/")
        axes = xr.Dataset(coords={n: v for n, v in root.variables.items() if n in root.indexes})
        return {"/": axes} | {name: _lazy(stored[name]) for name in sorted(stored)}
    except (OSError, KeyError, TypeError, ValueError) as error:
        problem = f"The groups of {path} cannot be copied ({error})."
        if replaced:
            raise PofdError(f"{problem} Write to another name.") from error
        warnings.warn(f"{problem} The output has none of them.", stacklevel=2)
        return {}


def _has_groups(path: Path) -> bool:
    if not is_zarr(path):
        return is_netcdf(head(path)) and netcdf_has_groups(path)
    children = (metadata.read_bytes() for metadata in path.glob("*/zarr.json"))
    return any(path.glob("*/.zgroup")) or any(map(_IS_GROUP.search, children))


def _lazy(group: xr.Dataset) -> xr.Dataset:
    lazy = {}
    for name, variable in group.data_vars.variables.items():
        if variable.dtype.kind == "V" or _is_ragged(variable):
            raise TypeError(f"{name!r} has a compound or variable-length type")
        is_numbers = variable.dtype.kind in "fiu" and variable.size > 1
        lazy[name] = variable.chunk("auto") if is_numbers else variable.load()
    return group.assign(lazy)


def _is_ragged(variable: xr.Variable) -> bool:
    """netCDF gives rows of any length the type of their items, until they are read."""
    first = variable[(slice(1),) * variable.ndim].to_numpy()
    return first.dtype == object and not all(isinstance(x, str | bytes) for x in first.flat)


def under(root: xr.Dataset, kept: Groups) -> Groups:
    """`other_groups` under a new root. A group takes its own copy of an axis that has changed."""
    if not kept:
        return {"/": root}
    old = kept["/"]
    decoded = xr.decode_cf(old, decode_timedelta=False).indexes
    changed = [dim for dim in old.dims if not decoded[dim].equals(root.indexes.get(dim))]
    groups = {"/": root}
    for name, group in list(kept.items())[1:]:
        if name[1:] in root.variables or name[1:] in root.dims:
            raise PofdError(
                f"The result needs the name {name[1:]!r}. Rename the group that has it."
            )
        parents = [kept[other] for other in kept if name.startswith(f"{other}/")]
        own = {dim for holder in (group, *parents) for dim in holder.variables}
        lost = {dim for dim in changed if dim not in own and group.sizes.get(dim) == old.sizes[dim]}
        groups[name] = group.assign_coords({dim: old.variables[dim] for dim in lost})
    return groups
