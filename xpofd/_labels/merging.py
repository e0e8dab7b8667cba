"""Putting one variable's result into the user's dataset, losing nothing that is there."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xpofd._labels.earlier_donors import (
    LABEL_COUNT,
    PerCurve,
    blank_of,
    either,
    label_names,
    own_dimension,
    per_curve,
    tidied,
    with_labels,
)
from xpofd._labels.earlier_fills import (
    companions,
    earlier_fills,
    relinked,
    set_aside,
)
from xpofd._labels.folded import year_coordinate
from xpofd._labels.result import numbered
from xpofd._labels.time_axis import is_time, years_of
from xpofd.errors import PofdError
from xpofd.flags import DESCRIBES, is_filled


def merge(ds: xr.Dataset, new: xr.Dataset, name: str) -> xr.Dataset:
    dim = new[f"{name}_flag"].attrs["pofd_dim"]
    ds = relinked(ds)
    for other in new.data_vars:
        if other != name and other in ds.variables and DESCRIBES not in ds[other].attrs:
            ds = set_aside(ds, name, str(other))
    links = str(ds[name].attrs.get("ancillary_variables", "")).split()
    links += [link for link in new[name].attrs["ancillary_variables"].split() if link in new]
    new[name].attrs["ancillary_variables"] = " ".join(dict.fromkeys(links))

    ds, new = _on_shared_dimensions(ds, new, name, dim)
    for index in map(str, new.indexes):
        taken = index in ds.variables or index in ds.dims
        if taken and not new[index].variable.equals(ds[index].variable):
            raise PofdError(
                f"The result needs the name {index!r} for {new.sizes[index]} labels of its own. "
                "Rename or drop what has it now."
            )
    added = {other: new.variables[other] for other in new.data_vars}
    if (fills := earlier_fills(ds, name)) is not None:
        added |= _with_earlier_values(ds, new, name, fills)
        donors = _with_earlier_donors(ds, new, name, fills)
        added |= {f"{name}_{suffix}": variable for suffix, variable in donors.items()}
    coords = {other: new.variables[other] for other in new.coords if other not in ds}
    out = ds.assign_coords(coords).assign(added)
    if f"{name}_envelope_weight" in added:
        count = len(label_names(per_curve(out, name)))
        out.variables[f"{name}_envelope_weight"].attrs[LABEL_COUNT] = np.int32(count)
    return out


def _on_shared_dimensions(
    ds: xr.Dataset, new: xr.Dataset, name: str, dim: str
) -> tuple[xr.Dataset, xr.Dataset]:
    """Earlier donors on the years that the axis has now, and on as many ranks as the new ones."""
    rank = own_dimension(ds, "rank")
    if rank is not None and "rank" in new.dims and (rank == "rank" or "rank" not in ds.variables):
        ranks = numbered("rank", max(int(ds[rank].max()), new.sizes["rank"]))
        ds = ds if rank == "rank" else ds.rename({rank: "rank"})
        ds, new = with_labels(ds, ranks), with_labels(new, ranks)
    ds = tidied(ds, name, dim)
    dated = [other for other in ds.dims if is_time(ds.indexes.get(other))]
    if dated == [dim] and (year := own_dimension(ds, "year")) is not None:
        ds = with_labels(ds, year_coordinate(str(year), np.unique(years_of(ds.indexes[dim]))))
    return ds, new


def _with_earlier_values(
    ds: xr.Dataset, new: xr.Dataset, name: str, fills: xr.Variable
) -> dict[Hashable, xr.Variable]:
    """Earlier fills keep their errors and members, and the flags name both methods."""
    merged = {}
    for suffix, other in companions(ds, name).items():
        old, latest = ds.variables[other], new.variables.get(other)
        if suffix == "original" and latest is not None:
            merged[other] = either(latest.notnull(), latest, old)
        elif suffix not in ("flag", "original", "set_aside") and set(fills.dims) <= set(old.dims):
            otherwise = new.variables[name] if suffix == "ensemble" else np.nan
            merged[other] = either(fills, old, otherwise if latest is None else latest)
    flag = new.variables[f"{name}_flag"]
    methods = str(ds.variables[f"{name}_flag"].attrs.get("pofd_method", "")).split(", then ")
    flag.attrs["pofd_method"] = ", then ".join(dict.fromkeys([*methods, flag.attrs["pofd_method"]]))
    return merged


def _with_earlier_donors(
    ds: xr.Dataset, new: xr.Dataset, name: str, fills: xr.Variable
) -> PerCurve:
    """Curves with no new fill keep their donors."""
    old, latest = per_curve(ds, name), per_curve(new, name)
    if "envelope_size" not in old or "envelope_size" not in latest:
        return {}
    flag = new.variables[f"{name}_flag"]
    dim, before, now = flag.attrs["pofd_dim"], old["envelope_size"], latest["envelope_size"]
    is_new = now > 0
    # One of the two fills may have taken the whole axis as a curve, and the other each year.
    for year in set(now.dims) - set(before.dims) - set(flag.dims):
        had_fills = _by_year(fills, ds, dim, year)
        old = {k: either(had_fills, v, blank_of(k, v)) for k, v in old.items()}
    for year in set(before.dims) - set(now.dims) - set(flag.dims):
        is_new = is_new & _by_year(is_filled(flag) & ~fills, ds, dim, year)
    labels = {f"envelope_{label}" for label in (*label_names(old), *label_names(latest))}
    merged = {}
    for suffix in old | latest:
        like = old.get(suffix, latest.get(suffix))
        assert like is not None
        label = suffix.removeprefix("envelope_")
        own = new.variables.get(label, ds.variables.get(label)) if suffix in labels else None
        sides = [_or_own_label(side, suffix, own, like) for side in (latest, old)]
        merged[suffix] = either(is_new, *sides)
        merged[suffix].attrs = latest.get(suffix, like).attrs
    return merged


def _or_own_label(
    listed: PerCurve, suffix: str, own: xr.Variable | None, like: xr.Variable
) -> xr.Variable:
    """Where a fill had no such dimension, its donors had the filled curve's label."""
    if suffix in listed:
        return listed[suffix]
    blank = xr.Variable((), blank_of(suffix, like))
    if own is None or "envelope_weight" not in listed:
        return blank
    # By way of objects, since numpy finds no width for text of its own StringDType.
    is_text = like.dtype.kind in "UO"
    values = own.to_numpy().astype(object).astype(str) if is_text else own.astype(like.dtype).data
    labels = xr.Variable(own.dims, values)
    weight = listed["envelope_weight"]
    return either(weight > 0, labels.set_dims({**labels.sizes, **weight.sizes}), blank)


def _by_year(mask: xr.Variable, ds: xr.Dataset, dim: str, year: Hashable) -> xr.Variable:
    years = years_of(ds.indexes[dim])
    each = [mask.isel({dim: np.flatnonzero(years == one)}).any(dim) for one in np.unique(years)]
    by_year: xr.Variable = xr.Variable.concat(each, str(year))
    return by_year
