"""`.pofd` on Dataset and DataArray. Each method calls the function of the same name."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import xarray as xr

from xpofd.depth import depth
from xpofd.donors import donors
from xpofd.envelope import envelope
from xpofd.folding import fold, unfold
from xpofd.gaps import gaps
from xpofd.reconstruct import reconstruct
from xpofd.validate import validate

if TYPE_CHECKING:
    from xpofd.plot import Plots


def as_method(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def method(self: "PofdAccessor", *args: Any, **kwargs: Any) -> Any:
        return function(self._obj, *args, **kwargs)

    return method


@xr.register_dataset_accessor("pofd")
@xr.register_dataarray_accessor("pofd")
class PofdAccessor:
    """Partially observed functional data: fill gaps in curves, and explain the fills."""

    def __init__(self, obj: xr.Dataset | xr.DataArray) -> None:
        self._obj = obj

    reconstruct = as_method(reconstruct)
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
