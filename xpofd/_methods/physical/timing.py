"""The season and the time of day of each point, and means over them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xpofd._arrays import Floats, Ints

YEAR = 366  # days


@dataclass(frozen=True)
class Timing:
    day: Ints  # (point,) of the year, from 0
    hour: Floats  # (point,) of the day; 0 for steps of a day or more
    step_days: float

    @cached_property
    def slot(self) -> Ints:
        """(point,) which of the times of day"""
        return np.unique(self.hour, return_inverse=True)[1]

    @property
    def longest_step_days(self) -> float:
        """Months differ in length."""
        return max(self.step_days, 31) if self.step_days > 27 else self.step_days

    @property
    def within_days(self) -> bool:
        return bool(self.slot.any())

    def totals(self, values: Floats) -> tuple[Floats, Floats]:
        """The sum and the number of the observations in some curves, by (day, time of day)."""
        slots = int(self.slot.max()) + 1
        cell = self.day * slots + self.slot
        total, count = (
            np.bincount(cell, by_point, YEAR * slots).reshape(YEAR, slots).astype(float)
            for by_point in (np.nansum(values, axis=0), np.sum(~np.isnan(values), axis=0))
        )
        return total, count

    def seasonal_mean(self, values: Floats, days: int) -> Floats:
        """(point,) the mean within `days` of that day of the year, at that time of day."""
        total, count = (
            sum(np.roll(table, shift, axis=0) for shift in range(-days, days + 1))
            for table in self.totals(values)
        )
        return ratio(np.asarray(total), np.asarray(count))[self.day, self.slot]


def ratio(total: Floats, count: Floats) -> Floats:
    """NaN where nothing was counted."""
    return np.asarray(total / np.where(count > 0, count, np.nan))
