"""Join datasets that split one archive by time, by station or by variable."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from xpofd._labels.skipped_dates import merge_repeated_dates
from xpofd.errors import PofdError
from xpofd.io.netcdf.opening import time_dim

_PACKING = ("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value")
_ONLY_ALONG_DIM: dict[str, Any] = {
    "data_vars": "minimal",
    "coords": "minimal",
    "compat": "override",
    "combine_attrs": "override",
}


def combine(named: dict[str, xr.Dataset]) -> xr.Dataset:
    """One dataset from those of several files."""
    parts = list(named.values())
    if len(parts) == 1:
        return parts[0]
    _require_same_units(named)
    try:
        joined = _join([_with_labels_loaded(ds) for ds in parts])
    except PofdError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        cause = str(error).split("\n")[0].split(". ")[0]
        files = ", ".join(list(named)[:3]) + (", …" if len(named) > 3 else "")
        raise PofdError(f"{files} do not fit together ({cause}); read them apart") from error
    return _without_mixed_packing(joined, parts)


def _with_labels_loaded(ds: xr.Dataset) -> xr.Dataset:
    """Small coordinates decide what belongs together, so they are read even from lazy files."""
    small = {name: coord.variable for name, coord in ds.coords.items() if coord.ndim <= 1}
    return ds.assign_coords(
        {name: v.compute(scheduler="synchronous") for name, v in small.items() if v.chunks}
    )


def _join(parts: list[xr.Dataset]) -> xr.Dataset:
    if all("population" in ds.coords and not ds["population"].ndim for ds in parts):
        populations = [_merge(same) for same in _groups(parts, lambda ds: ds["population"].item())]
        if len(populations) == 1:
            return populations[0]
        return xr.concat(
            populations, "population", data_vars="all", join="outer", combine_attrs="drop_conflicts"
        )
    parts = [_along_time(same) for same in _groups(parts, _all_but_time)]
    return _merge([ds for same in _groups(parts, _variables) for ds in _along_station(same)])


def _groups(
    parts: Iterable[xr.Dataset], key: Callable[[xr.Dataset], Hashable]
) -> list[list[xr.Dataset]]:
    groups: dict[Hashable, list[xr.Dataset]] = {}
    for ds in parts:
        groups.setdefault(key(ds), []).append(ds)
    return list(groups.values())


def _variables(ds: xr.Dataset) -> Hashable:
    return frozenset(ds.data_vars)


def _all_but_time(ds: xr.Dataset) -> Hashable:
    time = time_dim(ds)
    if time is None:
        return id(ds)
    fixed = [
        name for name, coord in ds.coords.items() if time not in coord.dims and coord.ndim <= 1
    ]
    labels = frozenset((name, str(ds[name].to_numpy().tolist())) for name in fixed)
    return time, _variables(ds), labels


def _along_time(parts: list[xr.Dataset]) -> xr.Dataset:
    time = time_dim(parts[0])
    if time is None or len(parts) == 1:
        return parts[0]
    calendars = {
        str(ds[time].dt.calendar).replace("proleptic_gregorian", "standard") for ds in parts
    }
    if len(calendars) > 1:
        raise ValueError(f"their calendars differ: {', '.join(sorted(calendars))}")
    return merge_repeated_dates(xr.concat(parts, time, join="exact", **_ONLY_ALONG_DIM), time)


def _along_station(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """Files of different stations as one, without the computing that a merge would need."""
    if len(parts) == 1 or not all("station" in ds.dims for ds in parts):
        return parts
    ids = [id for ds in parts for id in ds.indexes.get("station", [])]
    if len(set(ids)) < len(ids):
        return parts
    return [xr.concat(parts, "station", join="outer", **_ONLY_ALONG_DIM)]


def _merge(parts: list[xr.Dataset]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0]
    # Scalar coordinates, such as a sensor's height, may rightly differ between variables.
    scalars = {name for ds in parts for name, coord in ds.coords.items() if not coord.ndim}
    differ = [n for n in scalars if len({str(ds[n].data) for ds in parts if n in ds.coords}) > 1]
    parts = [ds.drop_vars(differ, errors="ignore") for ds in parts]
    return xr.merge(parts, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")


def _require_same_units(named: dict[str, xr.Dataset]) -> None:
    first: dict[Hashable, tuple[str, str]] = {}
    for file, ds in named.items():
        for name, array in ds.data_vars.items():
            if "units" in array.attrs:
                units, other = first.setdefault(name, (str(array.attrs["units"]), file))
                if units != str(array.attrs["units"]):
                    raise PofdError(
                        f"{name} is in {units} in {other} but in {array.attrs['units']} in {file}; "
                        "convert one, or read them apart"
                    )


def _without_mixed_packing(joined: xr.Dataset, parts: list[xr.Dataset]) -> xr.Dataset:
    """One file's scale, or its lack of a fill value, would spoil the others on writing."""
    for name, array in joined.data_vars.items():
        sources = [ds[name] for ds in parts if name in ds]
        packings = {str([source.encoding.get(key) for key in _PACKING]) for source in sources}
        gained_gaps = np.dtype(sources[0].dtype).kind != array.dtype.kind
        if len(packings) > 1 or gained_gaps:
            array.variable.encoding = {k: v for k, v in array.encoding.items() if k not in _PACKING}
    return joined
