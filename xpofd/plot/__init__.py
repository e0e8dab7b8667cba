"""Pictures of gaps, fills and donors. `obj.pofd.plot.explain(...)` is `explain(obj, ...)`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import xarray as xr

from xpofd.plot.pictures import (
    boxplot,
    coverage,
    curve,
    donor_bars,
    donor_map,
    donor_years,
    explain,
    growth,
    network,
)
from xpofd.plot.validation import validation

__all__ = [
    "Plots",
    "boxplot",
    "coverage",
    "curve",
    "donor_bars",
    "donor_map",
    "donor_years",
    "explain",
    "growth",
    "network",
    "validation",
]


def _picture(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def method(self: "Plots", *args: Any, **kwargs: Any) -> Any:
        return function(self._obj, *args, **kwargs)

    return method


class Plots:
    """`.pofd.plot`. Each method calls the function of the same name in `xpofd.plot`."""

    def __init__(self, obj: xr.Dataset | xr.DataArray) -> None:
        self._obj = obj

    explain = _picture(explain)
    curve = _picture(curve)
    donor_years = _picture(donor_years)
    donor_map = _picture(donor_map)
    donor_bars = _picture(donor_bars)
    coverage = _picture(coverage)
    network = _picture(network)
    growth = _picture(growth)
    boxplot = _picture(boxplot)
    validation = _picture(validation)
