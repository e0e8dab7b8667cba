"""Missing-value codes that a file uses without declaring them."""

from collections.abc import Sequence

import numpy as np

from xpofd._arrays import Array, Bools
from xpofd.errors import PofdError

_NEGATIVE = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767)
_POSITIVE = (999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 1e20, 9.969209968386869e36)
_CODES = np.array([*_NEGATIVE, -32768, -3276.8, -1e20, -1e30, -1e34, 1e30, *_POSITIVE])


def matches(values: Array, codes: Sequence[float]) -> Bools:
    """Where the values are one of the codes, allowing for float32 and packing."""
    found = np.zeros(values.shape, bool)
    for code in codes:
        slack = 2e-7 * abs(code) if np.isfinite(code) else 0.0
        found |= (values >= np.float64(code - slack)) & (values <= np.float64(code + slack))
    return found


def refuse_undeclared(values: Array, variable: str) -> None:
    """Raise if the lowest or highest value is a usual code that lies far from all the others."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    for extreme in (low, high):
        for code in _CODES[np.abs(_CODES - extreme) <= 2e-7 * np.abs(_CODES)]:
            rest = values[~np.isnan(values) & ~matches(values, _CODES.tolist())]
            if not len(rest) or (code < 0) != (extreme == low):
                continue
            nearest = rest.min() if code < 0 else rest.max()
            if abs(nearest - code) > abs(code) / 4:
                raise PofdError(
                    f"{variable!r} holds {code:g}, which looks like a code for a missing value: "
                    f"the next value is {nearest:g}. Pass missing_values=[{code:g}] to fill "
                    "those, or missing_values=[] if it is data."
                )
