"""pint's quantities as plain numbers with a `units` attribute, and back. pint is never imported."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from xpofd.flags import ADDED_BY

# Any other variable in a measurement's units, such as an error, is a difference of two values.
_HOLD_VALUES = ("ensemble", "original", "expected", "fill", "curves", "observed", "filled")
_NOT_UDUNITS = ("deg", "a")  # pint's symbols for a degree and a year


def quantity_in(variable: xr.Variable) -> Any:
    """The variable's pint array, or None."""
    data = variable._data  # `data` would read a file that is not loaded yet
    return data if hasattr(data, "magnitude") and hasattr(data, "unit_items") else None


def without_pint(variable: xr.Variable) -> xr.Variable:
    quantity = quantity_in(variable)
    attrs = variable.attrs | {"units": _spelled(quantity)}
    return xr.Variable(variable.dims, quantity.magnitude, attrs, variable.encoding)


def _spelled(quantity: Any) -> str:
    """The units as CF writes them, such as "W m-2"."""
    parts = []
    for name, power in sorted(quantity.unit_items(), key=lambda item: item[1] < 0):
        name = name.removeprefix("delta_")
        symbol = f"{type(quantity.units)(name):~}".replace("°C", "degC").replace("°F", "degF")
        symbol = symbol.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
        word = symbol if symbol.isascii() and symbol not in _NOT_UDUNITS else name
        parts.append(word + (f"{power:g}" if power != 1 else ""))
    return " ".join(parts) or "1"


def quantified_like(given: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """The result with pint's units on each variable that has those of a given quantity."""
    quantities = {
        name: quantity
        for name, variable in given.variables.items()
        if (quantity := quantity_in(variable)) is not None and name not in given.dims
    }
    new = {}
    for name, variable in result.variables.items() if quantities else ():
        source = _source(name, variable, given, quantities)
        if source is None or name in result.dims:
            continue
        kind, units = type(source), source.units
        if name not in given.variables and not str(name).endswith(_HOLD_VALUES):
            units = (kind(0, units) - kind(0, units)).units
        attrs = {key: value for key, value in variable.attrs.items() if key != "units"}
        new[name] = xr.Variable(variable.dims, kind(variable.data, units), attrs, variable.encoding)
    return result.assign(new).set_coords(list(result.coords)) if new else result


def _source(
    name: Hashable, variable: xr.Variable, given: xr.Dataset, quantities: dict[Hashable, Any]
) -> Any:
    """The given quantity whose units this variable of a result has."""
    units = variable.attrs.get("units")
    parent = next((variable.attrs[key] for key in ADDED_BY & variable.attrs.keys()), None)
    if name in given.variables:
        parent = name
    elif units == "1" and not str(name).endswith(("stderr", *_HOLD_VALUES)):
        return None  # a weight or a count
    candidates = quantities.values() if parent is None else [quantities.get(parent)]
    return next((one for one in candidates if one is not None and _spelled(one) == units), None)
