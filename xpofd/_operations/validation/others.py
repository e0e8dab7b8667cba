"""The other measured variables of a trial, from which a method may learn."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xpofd._arrays import Bools
from xpofd._engine.sentinels import matches
from xpofd._labels.earlier_fills import earlier_fills
from xpofd._labels.layout import Layout


def observed(ds: xr.Dataset, name: str, codes: Sequence[float] | None) -> xr.Variable:
    """Where a variable holds an observation, and not a gap, a code for one or an earlier fill."""
    variable = ds.variables[name].compute()
    values = variable.to_numpy()
    found = xr.Variable(variable.dims, np.isfinite(values) & ~matches(values, codes or ()))
    fills = earlier_fills(ds, name)
    return found if fills is None else found & ~fills.compute()


def as_curves(mask: xr.Variable, layout: Layout) -> Bools:
    """A mask of any variable as (site × year, point). It is true if any of its own cells is."""
    grid = layout.grid
    shared = mask.any([dim for dim in mask.dims if dim not in layout.dims])
    samples = np.asarray(layout.to_matrix(shared, 1))
    curves = np.zeros((len(samples), len(grid.sources)), bool)
    site, sample = np.nonzero(samples)
    curves[site, grid.slots[sample]] = True  # a date stored twice counts if either is marked
    return curves.reshape(-1, len(grid.axis))


def without(variable: xr.Variable, mask: xr.Variable) -> xr.Variable:
    """The variable with gaps wherever the mask is true. Chunked data stays so."""
    shared = mask.any([dim for dim in mask.dims if dim not in variable.dims])
    if not shared.any():
        return variable
    return variable.copy(data=variable.where(~shared).transpose(*variable.dims).data)
