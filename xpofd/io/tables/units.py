"""From the unit systems of NOAA's exports to degrees Celsius and millimetres."""

from xpofd._arrays import Floats

_MM_IN_AN_INCH = 25.4


def to_metric(values: Floats, system: str, *, rain: bool) -> Floats:
    if system == "tenths":
        return values / 10
    if system == "us":
        return values * _MM_IN_AN_INCH if rain else (values - 32) / 1.8
    return values
