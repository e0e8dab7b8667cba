"""Which of a dataset's variables are measurements."""

from collections.abc import Sequence

import xarray as xr

from xpofd._arrays import Array
from xpofd._engine import on_cluster
from xpofd._labels.adjusted import adjustment_of
from xpofd._labels.earlier_fills import companions
from xpofd._labels.quantities.matching import identify
from xpofd._labels.screened import screening_of
from xpofd.errors import PofdError
from xpofd.flags import ADDED_BY

_NOT_MEASURED_NAMES = ("_flag", "_flags", "_qc", "_bnds", "_bounds")

_NOT_MEASURED_ATTRS = {"flag_values", "flag_masks", "flag_meanings", *ADDED_BY}

_LINKS = ("bounds", "climatology", "ancillary_variables")


def measurements(ds: xr.Dataset, dim: str) -> list[str]:
    """The variables along `dim` that hold a record, unlike bounds, flags and text."""
    linked = {
        name
        for variable in ds.variables.values()
        for link in _LINKS
        for name in str(variable.attrs.get(link, variable.encoding.get(link, ""))).split()
    }
    for name in ds.data_vars:  # a table keeps no attributes, so there only the names tell
        if f"{name}_flag" in ds or f"{name}_qc" in ds:
            linked.update(
                map(str, [*companions(ds, name).values(), *screening_of(ds, name).values()])
            )
        if f"{name}_adjustment" in ds:
            linked.update(map(str, adjustment_of(ds, name).values()))
    return [
        name
        for name, variable in ds.data_vars.items()
        if isinstance(name, str)
        and dim in variable.dims
        and variable.dtype.kind in "fiu"
        and name not in linked
        and not name.lower().endswith(_NOT_MEASURED_NAMES)
        and not _NOT_MEASURED_ATTRS & variable.attrs.keys()
    ]


def chosen_variables(ds: xr.Dataset, dim: str, names: str | Sequence[str] | None) -> list[str]:
    """The variables to work on: those named, or all measurements."""
    if dim not in ds.dims:
        dims = ", ".join(map(repr, ds.dims))
        raise PofdError(f"There is no dimension {dim!r}. Choose dim from: {dims}.")
    found = measurements(ds, dim)
    # Codes, clock times and quality columns pass through, unless there is nothing else.
    found = [name for name in found if not holds_codes(ds[name])] or found
    chosen = found if names is None else [names] if isinstance(names, str) else list(names)
    if not chosen:
        raise PofdError(f"No measured variable lies along {dim!r}. Name one with variables.")
    for name in chosen:
        if name not in ds.data_vars or dim not in ds[name].dims or ds[name].dtype.kind not in "fiu":
            raise PofdError(
                f"{name!r} is not a numeric variable along {dim!r}. Choose from: {found}."
            )
        if not ds[name].size:
            raise PofdError(f"{name!r} is empty: {dict(ds[name].sizes)}. Check your selection.")
    return list(dict.fromkeys(chosen))


def holds_codes(variable: xr.DataArray) -> bool:
    quantity = identify(variable.name, variable.attrs).quantity
    return quantity is not None and quantity.categorical


def read_now(labels: xr.DataArray) -> Array:
    """The values of a small coordinate that decides the shape of the graph."""
    return (
        labels.variable.to_base_variable()
        .compute(scheduler=None if on_cluster() else "synchronous")
        .to_numpy()
    )
