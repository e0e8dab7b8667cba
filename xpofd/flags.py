"""What each value of a `<variable>_flag` means. The numbers never change."""

from enum import IntEnum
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


FILLED = (Flag.FILLED, Flag.FILLED_OUTSIDE_ENVELOPE)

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


def is_filled(flag: Any) -> Any:
    return (flag == int(Flag.FILLED)) | (flag == int(Flag.FILLED_OUTSIDE_ENVELOPE))
