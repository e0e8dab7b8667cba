"""Fill gaps in partially observed curves, and see where each fill came from.

Importing xpofd registers `.pofd` on xarray's Dataset, DataArray and DataTree. The names in
`__all__` and `xpofd.plot` are the public interface; the other modules may change.
"""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING as _TYPE_CHECKING

from xpofd import accessor, catalog, simulate  # noqa: F401
from xpofd._operations.curve_envelope import envelope
from xpofd._operations.depth import depth
from xpofd._operations.donors import donors
from xpofd._operations.exported import homogenize, reconstruct, screen, validate
from xpofd._operations.fold import fold, unfold
from xpofd._operations.gaps import gaps
from xpofd.errors import PofdError
from xpofd.flags import Flag
from xpofd.io.read import read
from xpofd.io.writing.write import write

__version__ = _version("xpofd")

__all__ = [
    "Flag",
    "PofdError",
    "catalog",
    "depth",
    "donors",
    "envelope",
    "fold",
    "gaps",
    "homogenize",
    "read",
    "reconstruct",
    "screen",
    "simulate",
    "unfold",
    "validate",
    "write",
]

if _TYPE_CHECKING:
    from xpofd import plot as plot
else:

    def __getattr__(name: str) -> object:
        """`xpofd.plot` is imported on first use, since matplotlib is slow to load."""
        if name == "plot":
            return _import_module("xpofd.plot")
        raise AttributeError(f"module 'xpofd' has no attribute {name!r}")
