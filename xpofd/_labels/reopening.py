"""A result as it was when it was filled, so far as reading its flags and donors needs."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xpofd._labels.earlier_donors import (
    label_names,
    own_dimension,
    per_curve,
    tidied,
    with_labels,
)
from xpofd._labels.earlier_fills import companions, own_flag, relinked
from xpofd._labels.folded import POINT_NAMES, curve_axis, year_coordinate
from xpofd._labels.time_axis import is_time, years_of
from xpofd.errors import PofdError


def as_filled(ds: xr.Dataset, name: str) -> tuple[xr.Dataset, str, bool]:
    """The result with the usual names and dimensions, its axis, and whether that is folded."""
    ds = relinked(ds)
    settings = ds[f"{name}_flag"].attrs
    rank = own_dimension(ds, "rank")
    if rank is not None and "rank" not in ds.variables:
        ds = ds.rename({rank: "rank"})
    ds = _with_selected_dims(ds, name)
    dim = _axis_of(ds, name)
    ds = tidied(ds, name, dim)
    year = own_dimension(ds, "year")
    has_years = any(year in variable.dims for variable in per_curve(ds, name).values())
    was_folded = "pofd_year_dim" in settings or settings["pofd_dim"] in POINT_NAMES.keys() - {dim}
    is_folded = is_time(ds.indexes.get(dim)) and (has_years or was_folded)
    if is_folded and has_years:
        ds = _on_common_years(ds, name, dim, year)
    return ds.assign({f"{name}_flag": own_flag(ds, name)}), dim, is_folded


def _with_selected_dims(ds: xr.Dataset, name: str) -> xr.Dataset:
    """A dimension that was selected down to one label, such as a station, has length 1 again."""
    listed, settings = per_curve(ds, name), ds[f"{name}_flag"].attrs
    scalars = [str(other) for other, coord in ds.coords.items() if not coord.ndim]
    own = [other for other in scalars if ds[other].attrs.get("long_name") in ("year", "rank")]
    axis = [other for other in scalars if other == settings["pofd_dim"]]
    sites = [label for label in label_names(listed) if label in scalars and label not in own]
    if not (own or axis or sites):
        return ds
    new = {}
    for suffix, other in {"": name, **companions(ds, name)}.items():
        dims = [*sites, *axis]
        if suffix in listed:
            has_ranks = suffix.startswith("envelope_") and suffix != "envelope_size"
            dims = [*sites, *(dim for dim in own if dim != "rank" or has_ranks)]
        new[other] = ds.variables[other].set_dims([*dims, *ds[other].dims])
    # A station's name and place are its own, and not those of its donors.
    on = {other: other for other in (*own, *axis, *sites)}
    on = dict.fromkeys(scalars if sites else (), sites[0] if sites else "") | on
    coords = {other: ds.variables[other].set_dims([dim]) for other, dim in on.items()}
    return ds.drop_vars([*new, *coords]).assign_coords(coords).assign(new)


def _axis_of(ds: xr.Dataset, name: str) -> str:
    """It may have been renamed, folded or unfolded since."""
    dim, dims = ds[f"{name}_flag"].attrs["pofd_dim"], ds[name].dims
    if dim in dims:
        return str(dim)
    size = per_curve(ds, name).get("envelope_size")
    others = [other for other in dims if size is not None and other not in size.dims]
    if len(others) == 1:
        return str(others[0])
    try:
        return curve_axis(ds[[name]], None)
    except PofdError:
        raise PofdError(
            f"{name!r} was filled along {dim!r}, which is gone. Give the axis that name again."
        ) from None


def _on_common_years(ds: xr.Dataset, name: str, dim: str, year: Hashable) -> xr.Dataset:
    """Selecting from a result by time or by year leaves the other as it was."""
    of_dates = years_of(ds.indexes[dim])
    is_listed = np.isin(of_dates, ds[year])
    was_joined = ds[f"{name}_flag"].dtype.kind == "f"  # to data that has no flags
    if not (was_joined or is_listed.all()) and is_listed.any():
        ds, of_dates = ds.isel({dim: is_listed}), of_dates[is_listed]
    return with_labels(ds, year_coordinate(str(year), np.unique(of_dates)))
