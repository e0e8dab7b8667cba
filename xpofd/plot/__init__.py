"""Pictures of gaps, fills and donors. `obj.pofd.plot.explain(...)` is `explain(obj, ...)`."""

import xarray as xr

from xpofd.accessor import _method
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


class Plots:
    """`.pofd.plot`. Each method calls the function of the same name in `xpofd.plot`."""

    def __init__(self, obj: xr.Dataset | xr.DataArray) -> None:
        self._obj = obj

    explain = _method(explain)
    curve = _method(curve)
    donor_years = _method(donor_years)
    donor_map = _method(donor_map)
    donor_bars = _method(donor_bars)
    coverage = _method(coverage)
    network = _method(network)
    growth = _method(growth)
    boxplot = _method(boxplot)
    validation = _method(validation)
