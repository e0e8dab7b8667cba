"""The variables that `homogenize` adds."""

from collections.abc import Hashable, Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr

from xpofd._labels.earlier_fills import companions, linked, set_aside
from xpofd._labels.screened import failed_checks, screening_of
from xpofd.flags import ADJUSTS, Break, Check, Homogenized

SUFFIXES = ("adjustment", "break", "break_size", "departure", "homogenized")
ADJUSTED = "pofd_adjusted"  # on the adjusted variable itself
_UNADJUSTED = "pofd_unadjusted"  # on the records of earlier steps, which stay as they were


def adjustment_of(ds: xr.Dataset, name: Hashable) -> dict[str, Hashable]:
    """What `homogenize` added to this variable, by suffix, whatever has been renamed since."""
    # Renaming leaves attributes alone, so the link still has the name at the time.
    links = str(ds.variables[name].attrs.get("ancillary_variables", "")).split()
    earlier = [link.removesuffix("_adjustment") for link in links if link.endswith("_adjustment")]
    for stem in (name, *earlier):
        found: dict[str, Hashable] = {
            suffix: f"{stem}_{suffix}" for suffix in SUFFIXES if f"{stem}_{suffix}" in ds
        }
        is_ours = "adjustment" in found and ADJUSTS in ds.variables[found["adjustment"]].attrs
        if is_ours or {"adjustment", "break", "departure"} <= found.keys():  # as from a table
            return found
    return {}


def adjusted_variables(ds: xr.Dataset) -> list[str]:
    return [str(name) for name in ds.data_vars if adjustment_of(ds, name)]


def as_recorded(ds: xr.Dataset, name: Hashable) -> xr.Variable:
    """The variable without its adjustment, if it has one."""
    variable = ds.variables[name]
    if not (found := adjustment_of(ds, name)):
        return variable
    before = (variable - ds.variables[found["adjustment"]].fillna(0)).astype(variable.dtype)
    return variable.copy(data=before.transpose(*variable.dims).data)


def without_say(ds: xr.Dataset, name: Hashable) -> xr.Variable | None:
    """What `screen` flagged, or else what an earlier fill set aside.

    Values that are only a day late or early still give the right monthly mean.
    """
    if (failed := failed_checks(ds, name)) is not None:
        return (failed & int(~Check.SHIFTED)) != 0
    aside = companions(ds, name).get("set_aside")
    return None if aside is None else ds.variables[aside].fillna(0) != 0


def on_level_of(ds: xr.Dataset, name: Hashable, own: Hashable, other: Hashable) -> xr.Variable:
    """`own` without the adjustment of `name`, if only `other` dates from before that."""
    values, found = ds.variables[own], adjustment_of(ds, name)
    if found and _UNADJUSTED in ds.variables[other].attrs and _UNADJUSTED not in values.attrs:
        values = (values - ds.variables[found["adjustment"]].fillna(0)).astype(values.dtype)
    return values


def _marked_as_earlier(ds: xr.Dataset, name: str) -> xr.Dataset:
    earlier = screening_of(ds, name).get("expected"), companions(ds, name).get("original")
    note = {_UNADJUSTED: f"From before {name} was homogenized, and on its original levels."}
    return ds.assign({other: ds[other].assign_attrs(note).variable for other in earlier if other})


def with_adjustment(
    ds: xr.Dataset,
    name: str,
    found: Mapping[str, xr.Variable],
    proportional: bool | None,
    settings: Mapping[str, Any],
) -> xr.Dataset:
    """Put in the results for one variable. `settings` become attributes of its `_adjustment`."""
    earlier = adjustment_of(ds, name)
    ds = ds.drop_vars(list(earlier.values())) if earlier else _marked_as_earlier(ds, name)
    for other in (f"{name}_{suffix}" for suffix in SUFFIXES):
        if other in ds.variables:
            ds = set_aside(ds, name, other)
    units = {key: ds[name].attrs[key] for key in ["units"] if key in ds[name].attrs}
    sizes: dict[bool | None, tuple[str, dict[str, str]]] = {
        True: ("over", {"units": "1"}),
        False: ("minus", units),
        None: ("minus or over", {}),
    }
    against, size_units = sizes[proportional]
    attrs: dict[str, dict[str, Any]] = {
        "adjustment": {"long_name": "the adjusted value minus the original", **units},
        "break": {"long_name": "the first observation of a new level", **_codes(Break)},
        "break_size": {"long_name": f"the level after a break {against} that before", **size_units},
        "departure": {
            "long_name": f"the original's monthly mean {against} that of its neighbours",
            **size_units,
        },
        "homogenized": {"long_name": "how each series is adjusted", **_codes(Homogenized)},
    }
    attrs["adjustment"] |= {f"pofd_{key}": value for key, value in settings.items()}
    added = {}
    for suffix, own in attrs.items():
        added[f"{name}_{suffix}"] = found[suffix]
        found[suffix].attrs = own | {"long_name": f"{name}: {own['long_name']}", ADJUSTS: name}
    values = found["values"]
    values.attrs["ancillary_variables"] = ds[name].attrs.get("ancillary_variables", "")
    values = linked(values, f"{name}_adjustment", f"{name}_break")
    values.attrs[ADJUSTED] = (
        "Homogenized: adjusted for breaks to the level of each series' latest segment. "
        f"Subtract {name}_adjustment for the original."
    )
    return ds.assign({name: values, **added})


def _codes(kinds: type[IntEnum]) -> dict[str, Any]:
    return {
        "flag_values": np.array(list(kinds), np.int8),
        "flag_meanings": " ".join(kind.name.lower() for kind in kinds),
    }
