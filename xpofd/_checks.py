"""Checks of single arguments, for every layer."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np

from xpofd.errors import PofdError


def check_counts(least: int, **counts: object) -> None:
    """Each is a whole number of at least `least`, or None for "not given"."""
    for name, value in counts.items():
        if value is not None:
            check_count(name, value, least)


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        raise PofdError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def listed_codes(codes: Iterable[float]) -> str:
    """Codes for a message, so that Python and the command line both take them back.

    >>> listed_codes([-999.9, 1e20, -1e20])  # argparse would take -1e+20 for an option
    '[-999.9, 1e+20, -100000000000000000000]'
    """
    short = (float(f"{code:.8g}") for code in codes)
    spelled = (np.format_float_positional(c, trim="-") if c < 0 else f"{c:.8g}" for c in short)
    return f"[{', '.join(dict.fromkeys(spelled))}]"
