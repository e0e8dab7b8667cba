"""Numbers that look like codes for a gap, which no provider or user has declared."""

import re

import numpy as np

from xpofd._arrays import Floats

_CODE = re.compile(r"-?(9{2,}(\.9+)?|[67]999|8{3,}(\.8+)?|327\d\d)|-9\.9+")
# A code lies beyond the other values by this share of its size; a small one, by their whole range.
_APART = 0.25


def likely_codes(values: Floats, rain: bool) -> list[float]:
    """The least and the greatest value, if they are spelled as codes are and stand apart.

    >>> likely_codes(np.array([3.5, 99, 4, -999]), False)
    [-999.0, 99.0]
    >>> likely_codes(np.array([0, 2.5, -1]), True)
    [-1.0]
    >>> likely_codes(np.array([0, 730, -99.9]), False)
    [-99.9]
    """
    low, high = (float(end.reduce(values, initial=np.nan)) for end in (np.fmin, np.fmax))
    spelled = [end for end in dict.fromkeys([low, high]) if _CODE.fullmatch(f"{end:.10g}")]
    codes = [low] if rain and low <= -1 else []
    rest = values[~np.isin(values, spelled) & ~np.isnan(values)] if spelled else values[:0]
    for code in spelled:
        if not len(rest):
            stands_apart = code < 0 or code > 100
        else:
            distance = np.abs(rest - code).min()
            stands_apart = distance > max(_APART * abs(code), np.ptp(rest) * (-99 < code < 100))
        if stands_apart and code not in codes:
            codes.append(code)
    return codes
