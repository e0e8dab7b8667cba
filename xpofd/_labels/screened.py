"""The variables that `screen` adds, and those that say what a fill did with suspect values."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xpofd._labels.earlier_fills import earlier_fills, linked, set_aside
from xpofd.flags import DESCRIBES, SCREENS, Check, Flag

SUFFIXES = ("qc", "expected", "spread")


def screening_of(ds: xr.Dataset, name: Hashable) -> dict[str, Hashable]:
    """What `screen` added to this variable, by suffix, whatever has been renamed since."""
    usual = {suffix: f"{name}_{suffix}" for suffix in SUFFIXES}
    ours = {other: v.attrs for other, v in ds.variables.items() if SCREENS in v.attrs}
    if not ours.keys() & usual.values() and all(other in ds for other in usual.values()):
        return dict(usual)  # read from a table, which has no attributes
    # Renaming leaves attributes alone, so the link still has the name at the time.
    links = str(ds.variables[name].attrs.get("ancillary_variables", "")).split()
    flags = [other for other in ours if "flag_masks" in ours[other]]
    named = [other for other in flags if f"{ours[other][SCREENS]}_qc" in links]
    qc = next((other for other in (usual["qc"], *named) if other in flags), None)
    if qc is None or not set(ds.variables[qc].dims) <= set(ds.variables[name].dims):
        return {}
    found = {"qc": qc}
    for suffix in SUFFIXES[1:]:
        names = (usual[suffix], f"{ours[qc][SCREENS]}_{suffix}")
        if present := [other for other in names if other in ours]:
            found[suffix] = present[0]
    return found


def failed_checks(ds: xr.Dataset, name: Hashable) -> xr.Variable | None:
    """The variable's `_qc` as whole numbers. Data that was joined on since has failed nothing."""
    if "qc" not in (found := screening_of(ds, name)):
        return None
    qc = ds.variables[found["qc"]]
    qc = qc.fillna(0).astype(np.int16) if qc.dtype.kind == "f" else qc
    spread: xr.Variable = qc.set_dims(ds.variables[name].sizes)
    return spread


def is_screened(ds: xr.Dataset, name: Hashable) -> bool:
    """All of it. Joining data on makes the `_qc` floats, with NaN for what is new."""
    found = screening_of(ds, name)
    return "qc" in found and ds.variables[found["qc"]].dtype.kind != "f"


def with_screening(
    ds: xr.Dataset,
    name: str,
    found: Mapping[str, xr.Variable],
    checks: Check,
    settings: Mapping[str, Any],
    *,
    only_new: bool,
) -> xr.Dataset:
    """Add the results for one variable. `settings` become attributes of its `_qc`.

    With `only_new`, every earlier verdict stands.
    """
    added = {f"{name}_{suffix}": found[suffix] for suffix in SUFFIXES}
    if earlier := {key: ds.variables[other] for key, other in screening_of(ds, name).items()}:
        # Why a value was replaced stays known.
        stands = earlier["qc"].notnull() if only_new else earlier_fills(ds, name)
        for suffix, old in earlier.items() if stands is not None else ():
            new = found[suffix]
            kept = xr.where(stands & old.notnull(), old, new)
            added[f"{name}_{suffix}"] = kept.astype(new.dtype).transpose(*new.dims)
    for other in added:
        if other in ds.variables and other not in screening_of(ds, name).values():
            ds = set_aside(ds, name, other)
    units = {key: ds[name].attrs[key] for key in ["units"] if key in ds[name].attrs}
    attrs: list[dict[str, Any]] = [
        {
            "long_name": f"{name}: the tests that each value failed",
            "standard_name": "quality_flag",
            "flag_masks": np.array(list(Check), np.int16),
            "flag_meanings": (~Check(0)).words,
            "pofd_tests": checks.words,
            **{f"pofd_{key}": value for key, value in settings.items()},
        },
        {"long_name": f"{name}: expected from the neighbours and the steps either side", **units},
        {"long_name": f"{name}: standard deviation around the expected value", **units},
    ]
    for variable, own in zip(added.values(), attrs, strict=True):
        variable.attrs = own | {SCREENS: name}
    return ds.assign({name: linked(ds.variables[name], f"{name}_qc"), **added})


def what_became_of(
    ds: xr.Dataset, name: str, flag: xr.Variable, suspects: xr.Variable, *, replacing: bool
) -> dict[str, xr.Variable]:
    """`_set_aside` and perhaps `_original`, from the data as given and the new fill's flags."""
    aside = (suspects & (flag == int(Flag.OBSERVED))).astype(np.int8).transpose(*flag.dims)
    aside.attrs = {
        "long_name": f"{name}: observations that are suspect, and did not lend",
        "flag_values": np.array([0, 1], np.int8),
        "flag_meanings": "not_set_aside set_aside",
        DESCRIBES: name,
    }
    if not replacing:
        return {f"{name}_set_aside": aside}
    given, fills = ds.variables[name], earlier_fills(ds, name)
    original = given if fills is None else given.where(~fills)
    original = xr.Variable(original.dims, original.data.copy())
    original.attrs = {key: given.attrs[key] for key in ["units"] if key in given.attrs}
    original.attrs |= {"long_name": f"{name}: the observations as given", DESCRIBES: name}
    return {f"{name}_set_aside": aside, f"{name}_original": original}
