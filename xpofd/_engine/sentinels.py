"""Missing-value codes that a file uses without declaring them."""

from collections.abc import Sequence

import numpy as np

from xpofd._arrays import Array, Bools
from xpofd._checks import listed_codes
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


def outside(values: Array, valid: tuple[float, float]) -> Bools:
    """Where the values lie outside a declared range, allowing for float32 and packing."""
    low, high = np.array(valid) + 2e-7 * np.abs(valid) * [-1, 1]
    return np.asarray((values < low) | (values > high))


def undeclared(values: Array, genuine: Sequence[float] = ()) -> dict[float, float]:
    """Usual codes that lie far from all other values, the largest first, each with the nearest.

    The `genuine` values are known to be data.
    """
    codes = _CODES[~matches(_CODES, genuine)]
    ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
    if not matches(ends, codes.tolist()).any():
        return {}
    coded = matches(values, codes.tolist())
    rest, held = values[~np.isnan(values) & ~coded], np.unique(values[coded])
    if not len(rest):
        return {}
    nearest = np.where(codes < 0, rest.min(), rest.max())
    far = (codes - nearest) * np.sign(codes) > np.abs(codes) / 4
    found = [at for at in np.flatnonzero(far) if matches(held, [codes[at]]).any()]
    return {codes[at]: nearest[at] for at in sorted(found, key=lambda at: -abs(codes[at]))}


def refuse_undeclared(
    values: Array, variable: str, named: Sequence[float] = (), genuine: Sequence[float] = ()
) -> None:
    """The `named` codes have been taken out already."""
    if not (found := undeclared(values, genuine)):
        return
    code = next(iter(found))
    as_limit = f"({code:g}, None)" if code < 0 else f"(None, {code:g})"
    if_data = f"bounds={{{variable!r}: {as_limit}}}" if named else "missing_values=[]"
    raise PofdError(
        f"{variable!r} holds {code:g}, which looks like a code for a missing value: the next "
        f"value is {found[code]:g}. Pass missing_values="
        f"{listed_codes([*named, *found])} to fill those, or {if_data} if it is data."
    )
