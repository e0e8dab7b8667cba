"""Checking the options of `reconstruct`, and settling those that depend on the variable."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xpofd._arrays import Array
from xpofd._engine.places import Reach
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import declared_bounds, find_place
from xpofd._labels.predictors import Source, Sources, listed
from xpofd._labels.variables import chosen_variables, read_now
from xpofd._methods.protocol import SomeMethod
from xpofd.errors import PofdError

Bounds = tuple[float | None, float | None]


def missing_codes(codes: float | Sequence[float] | None) -> tuple[float, ...] | None:
    try:
        return None if codes is None else tuple(np.asarray(codes, float).ravel().tolist())
    except (TypeError, ValueError):
        raise PofdError(
            f"missing_values must be numbers, such as [-9999], not {codes!r}."
        ) from None


def per_variable(option: str, value: Any, names: list[str]) -> dict[str, Any]:
    """An option given once, or by variable name, for each variable."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    for unknown in value.keys() - set(names):
        raise PofdError(f"{option} names {unknown!r}, which is not among those filled: {names}.")
    return {name: value.get(name) for name in names}


def variables_and_quantities(
    ds: xr.Dataset, dim: str, variables: str | Sequence[str] | None, quantity: Any
) -> tuple[list[str], dict[str, str | None]]:
    """The variables to work on, and each stated quantity, which may be a predictor's too."""
    names = chosen_variables(ds, dim, variables)
    named = list(quantity) if isinstance(quantity, Mapping) else []
    if variables is None:
        names = chosen_variables(ds, dim, [*names, *named])
    others = [name for name in named if name in ds.data_vars]
    return names, per_variable("quantity", quantity, [*names, *others])


def predictor_sources(predictors: Sources, method: SomeMethod) -> list[Source] | None:
    sources = listed(predictors)
    if method.takes_predictors:
        return sources
    if sources:
        raise PofdError(f"Method {method.name!r} takes no predictors. Use method='auto'.")
    return []


def predictor_names(predictors: Sources) -> list[str] | None:
    """For the history, which has no room for a Dataset."""
    if (sources := listed(predictors)) is None:
        return None
    return [name if isinstance(name, str) else "<outside>" for name in sources]


def bounds_of(variable: xr.DataArray, bounds: Bounds | None) -> tuple[float, float]:
    if bounds is None:
        return declared_bounds(variable)
    try:
        low, high = bounds
        limits = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        limits = np.nan, np.nan
    if not limits[0] <= limits[1]:
        raise PofdError(f"bounds must be (low, high), with None for no limit, not {bounds!r}.")
    return limits


def by_site(coordinate: xr.DataArray, layout: Layout) -> Array:
    sizes = dict(zip(layout.site_dims, layout.site_shape, strict=True))
    return np.ravel(xr.Variable(coordinate.dims, read_now(coordinate)).set_dims(sizes).to_numpy())


def reach_of(ds: xr.Dataset, layout: Layout, radius_km: float | None) -> Reach | None:
    if radius_km is None:
        return None
    if not (isinstance(radius_km, Real) and radius_km > 0):
        raise PofdError(f"radius_km must be a positive number, not {radius_km!r}.")
    sizes = dict(zip(layout.site_dims, layout.site_shape, strict=True))
    places = []
    for which, limit in (("latitude", 90), ("longitude", 360)):
        name = find_place(ds, which, set(sizes))
        if name is None:
            raise PofdError(
                f"radius_km needs a {which} on {list(sizes)}. Add coordinates named lat and lon."
            )
        degrees = by_site(ds[name], layout)
        for site in np.flatnonzero(~(np.abs(degrees) <= limit))[:1]:
            at = zip(sizes, np.unravel_index(site, layout.site_shape), strict=True)
            where = ", ".join(f"{dim} {ds[dim].to_index()[row]}" for dim, row in at)
            raise PofdError(
                f"radius_km needs every site's {which}, but {name!r} is {degrees[site]} at "
                f"{where}. Correct it or drop the site."
            )
        places.append(degrees.astype(float))
    return Reach.of(places[0], places[1], float(radius_km))
