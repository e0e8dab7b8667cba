"""What an earlier fill says of each curve, put back on the curves as they are now.

xarray does not know that a result's `year` belongs to its `time`, nor that `v_envelope_station`
holds labels of `station`. Selecting, renaming and `concat` therefore pull them apart.
"""

from collections.abc import Hashable, Iterator
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Ints
from xpofd._labels.folded import year_coordinate
from xpofd._labels.time_axis import is_time, years_of
from xpofd.flags import DESCRIBES

# On the weights: how many variables label a donor, so that the loss of one shows.
LABEL_COUNT = "pofd_donor_labels"

PerCurve = dict[str, xr.Variable]  # by suffix, such as "envelope_weight" or "depth"

_NOT_LABELS = ("envelope_weight", "envelope_distance", "envelope_size")
_PER_CURVE = ("envelope_", "depth", "theta")


def own_dimension(ds: xr.Dataset, long_name: str) -> Hashable | None:
    """The "year" or "rank" that a result added, under any name, if nothing else uses it."""
    for dim in ds.dims:
        if dim in ds.indexes and ds.variables[dim].attrs.get("long_name") == long_name:
            users = [var for name, var in ds.variables.items() if dim in var.dims and name != dim]
            if users and all(DESCRIBES in variable.attrs for variable in users):
                return dim
    return None


def per_curve(ds: xr.Dataset, name: str) -> PerCurve:
    """The donors, depths and parameters of a variable whose companions are named after it."""
    prefixes = tuple(f"{name}_{start}" for start in _PER_CURVE)
    return {
        str(other).removeprefix(f"{name}_"): variable
        for other, variable in ds.variables.items()
        if variable.attrs.get(DESCRIBES) == name and str(other).startswith(prefixes)
    }


def label_names(listed: PerCurve) -> list[str]:
    return [
        suffix.removeprefix("envelope_")
        for suffix in listed
        if suffix.startswith("envelope_") and suffix not in _NOT_LABELS
    ]


def blank_of(suffix: str, variable: xr.Variable) -> Any:
    if variable.dtype.kind in "US":
        return variable.dtype.type()
    if variable.dtype.kind in "Mm":
        return np.array("NaT", variable.dtype)[()]
    return "" if variable.dtype == object else 0 if suffix == "envelope_size" else np.nan


def with_labels(ds: xr.Dataset, labels: xr.Variable) -> xr.Dataset:
    """The result's own `year` or `rank` with these labels. New ones list no donors."""
    (dim,) = labels.dims
    if np.array_equal(ds.indexes[dim], labels):
        return ds
    blanks = {
        name: blank_of("envelope_size" if variable.dtype.kind == "i" else "", variable)
        for name, variable in ds.variables.items()
        if dim in variable.dims and name != dim
    }
    return ds.reindex({dim: labels}, fill_value=blanks).assign_coords({dim: labels})


def tidied(ds: xr.Dataset, name: str, dim: str) -> xr.Dataset:
    """A variable's donors with one list a curve, and labels named after today's dimensions."""
    listed = per_curve(ds, name)
    if not listed:
        return ds
    without = ds.drop_vars([f"{name}_{suffix}" for suffix in listed])
    year = own_dimension(ds, "year")
    year = year if any(year in variable.dims for variable in listed.values()) else None
    curve_dims = [other for other in (*ds[name].dims, year) if other not in (dim, None)]
    listed = _relabelled(ds, listed, curve_dims)
    if any(dim in variable.dims for variable in listed.values()):
        listed, years = _once_a_curve(ds, listed, dim, year)
        if years is not None:
            labels = year_coordinate(str(year), years)
            without = with_labels(without, labels)
    listed = {suffix: _without_padding(suffix, variable) for suffix, variable in listed.items()}
    return without.assign({f"{name}_{suffix}": variable for suffix, variable in listed.items()})


def _without_padding(suffix: str, variable: xr.Variable) -> xr.Variable:
    """`concat` pads with NaN, also among text and counts."""
    if suffix == "envelope_size" and variable.dtype.kind == "f":
        data = variable.fillna(0).astype(np.int32).data
    elif variable.dtype == object and variable.chunks is not None:
        data = variable.fillna("").data
    elif variable.dtype == object:
        labels = variable.fillna("").to_numpy()
        are_bytes = any(isinstance(label, bytes) for label in labels.flat)
        data = labels.astype(bytes if are_bytes else str)
    else:
        return variable
    return xr.Variable(variable.dims, data, variable.attrs)


def _relabelled(ds: xr.Dataset, listed: PerCurve, curve_dims: list[Hashable]) -> PerCurve:
    """Labels whose dimension is gone belong to the dimensions that have no labels."""
    labels = [label for label in label_names(listed) if not label.endswith("_position")]
    orphans = [label for label in labels if label not in ds.variables and label not in ds.dims]
    bare = [dim for dim in curve_dims if dim not in labels]
    if not orphans or len(orphans) != len(bare):
        return listed

    def matches(dims: tuple[Hashable, ...]) -> int:
        pairs = zip((listed[f"envelope_{label}"] for label in orphans), dims, strict=True)
        return sum(
            int(np.isin(donors.to_numpy(), ds[dim].to_numpy()).sum())
            for donors, dim in pairs
            if donors.chunks is None
            and (donors.dtype.kind in "fiu") == (ds[dim].dtype.kind in "fiu")
        )

    names = {
        f"envelope_{label}{end}": f"envelope_{dim}{end}"
        for label, dim in zip(orphans, max(permutations(bare), key=matches), strict=True)
        for end in ("", "_position")
    }
    return {names.get(suffix, suffix): variable for suffix, variable in listed.items()}


def _once_a_curve(
    ds: xr.Dataset, listed: PerCurve, dim: str, year: Hashable | None
) -> tuple[PerCurve, Ints | None]:
    """`concat` repeats each piece's donors at each of its steps. The last piece with any counts."""
    index = ds.indexes.get(dim)
    of_step = years_of(index) if is_time(index) else np.zeros(ds.sizes[dim], np.int64)
    years, firsts = np.unique(of_step, return_index=True)
    lasts = len(of_step) - 1 - np.unique(of_step[::-1], return_index=True)[1]
    if year is None:
        pieces = [_taken(listed, {dim: int(step)}) for step in np.union1d(firsts, lasts)]
    else:
        pieces = list(_yearly_pieces(ds, listed, dim, year, years, (firsts, lasts)))
    chosen = pieces[0]
    for piece in pieces[1:] if "envelope_size" in listed else ():
        chosen = {k: either(piece["envelope_size"] > 0, piece[k], v) for k, v in chosen.items()}
    return chosen, None if year is None else years


def _yearly_pieces(
    ds: xr.Dataset,
    listed: PerCurve,
    dim: str,
    year: Hashable,
    years: Ints,
    steps: tuple[Ints, ...],
) -> Iterator[PerCurve]:
    column = ds.indexes[year].get_indexer(pd.Index(years))
    for step in steps:
        at = {dim: xr.Variable(year, step), year: xr.Variable(year, np.maximum(column, 0))}
        piece = _taken(listed, at)
        # A piece too short to fold has donors without years, in every column.
        is_own = xr.Variable(year, column >= 0)
        if (donor_years := piece.get(f"envelope_{year}")) is not None:
            is_own = is_own | donor_years.isnull().all(set(donor_years.dims) & {"rank"})
        yield {k: either(is_own, v, blank_of(k, v)) for k, v in piece.items()}


def _taken(listed: PerCurve, at: dict[Hashable, Any]) -> PerCurve:
    return {suffix: variable.isel(at, missing_dims="ignore") for suffix, variable in listed.items()}


def either(condition: xr.Variable, one: xr.Variable, other: Any) -> xr.Variable:
    """`xr.where` that keeps the order of the dimensions, the attributes and the encoding."""
    both = xr.where(condition, one, other)
    like = other if isinstance(other, xr.Variable) and other.ndim > one.ndim else one
    extra = [dim for dim in both.dims if dim not in like.dims]
    dims = sorted((*like.dims, *extra), key=lambda dim: dim == "rank")
    return xr.Variable(dims, both.transpose(*dims).data, one.attrs, like.encoding)
