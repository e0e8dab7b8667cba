"""Fill gaps in partially observed curves, and see where each fill came from.

Importing xpofd registers `.pofd` on xarray's Dataset and DataArray. The names in `__all__` are
the public interface; the other modules may change.
"""

from importlib.metadata import version as _version

from xpofd import accessor, catalog, simulate  # noqa: F401
from xpofd._operations.curve_envelope import envelope
from xpofd._operations.depth import depth
from xpofd._operations.donors import donors
from xpofd._operations.fold import fold, unfold
from xpofd._operations.gaps import gaps
from xpofd._operations.reconstruct import reconstruct
from xpofd._operations.validate import validate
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
    "read",
    "reconstruct",
    "simulate",
    "unfold",
    "validate",
    "write",
]
