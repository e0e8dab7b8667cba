"""From °F, inches and tenths to degrees Celsius and millimetres."""

import re

from xpofd._arrays import Floats
from xpofd._labels.quantities.units import unit_named

_MM_IN_AN_INCH = 25.4


def to_metric(values: Floats, system: str, *, rain: bool) -> Floats:
    if system == "tenths":
        return values / 10
    if system == "us":
        return values * _MM_IN_AN_INCH if rain else (values - 32) / 1.8
    return values


def from_unit(values: Floats, unit: str) -> tuple[Floats, str]:
    """The same for values whose unit is known, with their new unit. Others stay as they are."""
    if tenths := re.fullmatch(r"0\.1 (.+)", unit):
        return to_metric(values, "tenths", rain=False), unit_named(tenths[1]) or tenths[1]
    if unit in ("degF", "inch"):
        return to_metric(values, "us", rain=unit == "inch"), "mm" if unit == "inch" else "degC"
    return values, unit
