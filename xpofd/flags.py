"""What each value of a `<variable>_flag` and each bit of a `<variable>_qc` means.

The numbers never change.
"""

from enum import IntEnum, IntFlag
from functools import reduce
from operator import or_
from typing import Any


class Flag(IntEnum):
    """Where a value came from, or why it is still missing."""

    OBSERVED = 0
    FILLED = 1
    FILLED_OUTSIDE_ENVELOPE = 2
    MISSING_NO_DONOR = 3
    MISSING_EMPTY_CURVE = 4
    MISSING_GAP_TOO_LONG = 5
    MISSING_OUTSIDE_RECORD = 6
    NOT_A_DATE = 7
    REPLACED = 8


class Check(IntFlag):
    """The tests of `screen`. A value's `_qc` is the sum of those that it failed."""

    LIMITS = 1
    CLIMATE = 2
    SPIKE = 4
    STUCK = 8
    ORDER = 16
    NEIGHBOURS = 32
    COPIED = 64
    UNITS = 128
    SHIFTED = 256
    SWAPPED = 512

    @property
    def words(self) -> str:
        """As `flag_meanings` spells them.

        >>> Check(36).words
        'spike neighbours'
        """
        return " ".join(str(check.name).lower() for check in self)


class Break(IntEnum):
    """The values of a `<variable>_break`."""

    NONE = 0
    FOUND = 1
    KNOWN = 2
    NOT_ADJUSTED = 3


class Homogenized(IntEnum):
    """What `homogenize` did with a series."""

    NOT_TESTED = 0
    BY_DIFFERENCE = 1
    BY_RATIO = 2


FILLED = (Flag.FILLED, Flag.FILLED_OUTSIDE_ENVELOPE, Flag.REPLACED)

WHY_MISSING = {
    Flag.MISSING_NO_DONOR: "no other curve is observed there",
    Flag.MISSING_EMPTY_CURVE: "the curve has no observation",
    Flag.MISSING_GAP_TOO_LONG: "the gap is longer than max_gap",
    Flag.MISSING_OUTSIDE_RECORD: "the year is outside the station's record",
}

# An attribute that marks a flag variable as xpofd's, and holds the version of the result's format.
FORMAT = "pofd_format"
# On every variable that a fill adds: the name of the filled one.
DESCRIBES = "pofd_describes"
# On every variable that `screen` adds: the name of the screened one.
SCREENS = "pofd_screens"
# On every variable that `homogenize` adds: the name of the adjusted one.
ADJUSTS = "pofd_adjusts"
ADDED_BY = frozenset({DESCRIBES, SCREENS, ADJUSTS})


def is_filled(flag: Any) -> Any:
    return reduce(or_, (flag == int(filled) for filled in FILLED))
