"""Checks of single arguments, for every layer."""

from numbers import Integral

from xpofd.errors import PofdError


def check_counts(least: int, **counts: object) -> None:
    """Each is a whole number of at least `least`, or None for "not given"."""
    for name, value in counts.items():
        if value is not None:
            check_count(name, value, least)


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        raise PofdError(f"{name} must be a whole number, {least} or more, not {value!r}.")
