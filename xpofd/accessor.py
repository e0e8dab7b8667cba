"""`.pofd` on Dataset and DataArray. Each method calls the function of the same name."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import xarray as xr

from xpofd.depth import depth
from xpofd.envelope import envelope
from xpofd.folding import fold, unfold
from xpofd.gaps import gaps
from xpofd.reconstruct import reconstruct
from xpofd.validate import validate

if TYPE_CHECKING:
    from xpofd.plot import Plots


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def method(self: "PofdAccessor", *args: Any, **kwargs: Any) -> Any:
        return function(self._obj, *args, **kwargs)

    return method


@xr.register_dataset_accessor("pofd")  # type: ignore[no-untyped-call]
@xr.register_dataarray_accessor("pofd")  # type: ignore[no-untyped-call]
class PofdAccessor:
    """Partially observed functional data: fill gaps in curves, and explain the fills."""

    def __init__(self, obj: xr.Dataset | xr.DataArray) -> None:
        self._obj = obj

    reconstruct = _method(reconstruct)
    fold = _method(fold)
    unfold = _method(unfold)
    depth = _method(depth)
    envelope = _method(envelope)
    gaps = _method(gaps)
    validate = _method(validate)

    @property
    def plot(self) -> "Plots":
        """Pictures of gaps, fills and donors."""
        from xpofd.plot import Plots

        return Plots(self._obj)
