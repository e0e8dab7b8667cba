"""Pictures of gaps, fills and faults. `obj.pofd.plot.explain(...)` is `explain(obj, ...)`."""

import xarray as xr

from xpofd._calling import as_method
from xpofd.plot.pictures import (
    boxplot,
    breaks,
    coverage,
    curve,
    donor_bars,
    donor_map,
    donor_years,
    explain,
    growth,
    network,
    outliergram,
    suspect,
)
from xpofd.plot.validation import validation

__all__ = [
    "Plots",
    "boxplot",
    "breaks",
    "coverage",
    "curve",
    "donor_bars",
    "donor_map",
    "donor_years",
    "explain",
    "growth",
    "network",
    "outliergram",
    "suspect",
    "validation",
]


class Plots:
    """`.pofd.plot`. Each method calls the function of the same name in `xpofd.plot`."""

    def __init__(self, obj: xr.Dataset | xr.DataArray | xr.DataTree) -> None:
        self._obj = obj

    explain = as_method(explain)
    curve = as_method(curve)
    donor_years = as_method(donor_years)
    donor_map = as_method(donor_map)
    donor_bars = as_method(donor_bars)
    coverage = as_method(coverage)
    network = as_method(network)
    growth = as_method(growth)
    boxplot = as_method(boxplot)
    outliergram = as_method(outliergram)
    suspect = as_method(suspect)
    breaks = as_method(breaks)
    validation = as_method(validation)
