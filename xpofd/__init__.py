"""Fill gaps in partially observed curves, and see where each fill came from.

Importing xpofd registers `.pofd` on xarray's Dataset and DataArray. The names in `__all__` are
the public interface; the other modules may change.
"""

from importlib.metadata import version as _version

from xpofd import accessor, catalog, simulate  # noqa: F401
from xpofd.depth import depth
from xpofd.donors import donors
from xpofd.envelope import envelope
from xpofd.errors import PofdError
from xpofd.flags import Flag
from xpofd.folding import fold, unfold
from xpofd.gaps import gaps
from xpofd.io.read import read
from xpofd.io.write import write
from xpofd.reconstruct import reconstruct
from xpofd.validate import validate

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
