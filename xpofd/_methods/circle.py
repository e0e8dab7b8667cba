"""Directions, with any method: the sine and the cosine are filled, and give the angle."""

from dataclasses import dataclass, replace

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.protocol import Filled, Sample, SomeMethod
from xpofd._methods.wrapper import TwoFits, TwoPools, TwoRuns

_MOST_CODES = 3  # distinct values off the circle, such as 990 for "variable"
_STRAY_SHARE = 0.005
_CALM_HEAP = 3  # times as many zeros as there are of any other direction
_ROUNDING = 1e-3  # of a turn; 6.284 is still a full turn in radians
_UNIFORM_STDERR = 2 * np.pi / np.sqrt(12)  # of an angle about which nothing is known


def full_turn(values: Floats, declared: float) -> float:
    """The declared turn or, for 0, that of radians, tens of degrees or degrees by the data."""
    if declared:
        return declared
    size = np.abs(values[values < 88])  # 88 and 99 are codes beside tens of degrees
    if len(size) < 100 or np.any(values > 99):
        return 360.0
    if size.max() <= 2 * np.pi * (1 + _ROUNDING) and np.any(size % 1):
        return 2 * np.pi
    return 36.0 if size.max() == 36 and not np.any(size % 1) else 360.0


def on_circle(values: Floats, turn: float) -> bool:
    return not np.any(np.abs(values) > turn * (1 + _ROUNDING))


def no_direction(values: Floats, declared_turn: float) -> Bools:
    """Codes for calm and variable winds. By the WMO's rule north is 360, and 0 is calm."""
    turn = full_turn(values, declared_turn)
    codes = values > turn * (1 + _ROUNDING)
    if np.any((values > turn * (0.5 + _ROUNDING)) & ~codes):  # so not from -180 to 180
        codes |= values < 0
    is_stray = codes.sum() <= _STRAY_SHARE * np.count_nonzero(~np.isnan(values))
    if not is_stray and len(np.unique(values[codes])) > _MOST_CODES:
        return np.zeros(values.shape, bool)
    zero = values == 0
    counts = np.unique(values[(values > 0) & ~codes], return_counts=True)[1]
    heaped = len(counts) >= 8 and zero.sum() > _CALM_HEAP * max(counts.max(), 3)
    return np.asarray(codes | zero if heaped or np.any(values == turn) else codes)


@dataclass(frozen=True)
class CirclePool(TwoPools):
    """Of the sine, then of the cosine."""

    turn: float
    start: float  # of the record's range: 0, or minus half a turn
    north: float  # as the record writes it: 0 or a full turn

    def angle(self, sine: Floats, cosine: Floats) -> Floats:
        turns = (np.arctan2(sine, cosine) / (2 * np.pi) - self.start / self.turn) % 1
        at_start = (turns < 1e-7) | (turns > 1 - 1e-7)  # or float32 rounds it to the wrong end
        return np.where(at_start, self.north, turns * self.turn) + self.start


class Circle(TwoRuns[CirclePool]):
    """The donors and tables reported are those of the sine."""

    def __init__(self, method: SomeMethod, turn: float) -> None:
        super().__init__(method)
        self.turn = turn

    def prepare(self, sample: Sample) -> CirclePool:
        values, turn = sample.values, full_turn(sample.values, self.turn)
        radians = values * (2 * np.pi / turn)
        sine = replace(sample, values=np.sin(radians))
        cosine = replace(sample, values=np.cos(radians), stream=sample.stream ^ 1)
        start = -turn / 2 if np.any(values < 0) else 0.0
        north = turn if np.any(values == turn) else 0.0
        return CirclePool(
            (self.method.prepare(sine), self.method.prepare(cosine)), turn, start, north
        )

    def fill(self, pool: CirclePool, fit: TwoFits, rows: Ints, wanted: Bools) -> Filled:
        sine, cosine = self.fill_both(pool, fit, rows, wanted)
        s, c = (np.where(wanted, part.values, np.nan) for part in (sine, cosine))
        filled = replace(sine, values=pool.angle(s, c))
        if sine.stderr is not None and cosine.stderr is not None:
            # The delta method: d atan2(s, c) = (c ds - s dc) / (s² + c²).
            radians = np.hypot(c * sine.stderr, s * cosine.stderr) / np.maximum(s**2 + c**2, 1e-12)
            filled.stderr = np.minimum(radians, _UNIFORM_STDERR) * pool.turn / (2 * np.pi)
        if sine.members is not None and cosine.members is not None:
            filled.members = pool.angle(sine.members, cosine.members)
        return filled
