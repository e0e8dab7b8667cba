"""`.pofd` on Dataset, DataArray and DataTree. Each method calls the function of the same name."""

from typing import TYPE_CHECKING

import xarray as xr

from xpofd._calling import as_method
from xpofd._operations.curve_envelope import envelope
from xpofd._operations.depth import depth
from xpofd._operations.donors import donors
from xpofd._operations.exported import homogenize, reconstruct, screen, validate
from xpofd._operations.fold import fold, unfold
from xpofd._operations.gaps import gaps

if TYPE_CHECKING:
    from xpofd.plot import Plots


@xr.register_dataset_accessor("pofd")
@xr.register_dataarray_accessor("pofd")
@xr.register_datatree_accessor("pofd")
class PofdAccessor:
    """Partially observed functional data: fill gaps in curves, and explain the fills."""

    def __init__(self, obj: xr.Dataset | xr.DataArray | xr.DataTree) -> None:
        self._obj = obj

    reconstruct = as_method(reconstruct)
    screen = as_method(screen)
    homogenize = as_method(homogenize)
    fold = as_method(fold)
    unfold = as_method(unfold)
    depth = as_method(depth)
    envelope = as_method(envelope)
    donors = as_method(donors)
    gaps = as_method(gaps)
    validate = as_method(validate)

    @property
    def plot(self) -> "Plots":
        """Pictures of gaps, fills and donors."""
        from xpofd.plot import Plots

        return Plots(self._obj)
