"""From one record's steps to monthly means, and from monthly findings back to its steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xpofd._arrays import Bools, Floats, Ints

_LEAST_COVER = 0.8  # of a month's days; with fewer, its mean is too much its own weather


@dataclass(frozen=True)
class Calendar:
    """The steps of a record in time order. It holds in any calendar."""

    date: Ints  # (step,) as the number yyyymmdd
    hour: Ints  # (step,)

    @cached_property
    def month(self) -> Ints:
        """(step,) counted among the months that the axis has."""
        return np.unique(self.date // 100, return_inverse=True)[1]

    @cached_property
    def first_steps(self) -> Ints:
        """(month,)"""
        return np.flatnonzero(np.diff(self.month, prepend=-1))

    @cached_property
    def season(self) -> Ints:
        """(month,) 0 for January."""
        return self.date[self.first_steps] // 100 % 100 - 1

    @cached_property
    def _day_starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.date, prepend=-1))

    @cached_property
    def _usual_days(self) -> float:
        return float(np.median(np.bincount(self.month[self._day_starts])))

    @cached_property
    def year_fraction(self) -> Floats:
        """(step,) a monthly value stands for the middle of its month."""
        within = 0.5 if self._usual_days < 2 else (self.date % 100 - 0.5) / 31
        return np.asarray((self.season[self.month] + within) / 12)

    def monthly_means(self, record: Floats) -> Floats:
        """NaN where too few days are observed. Which hours are observed does not move a mean."""
        seen = ~np.isnan(record)
        month, values = self.month[seen], record[seen]
        cell = self.season[month] * 24 + self.hour[seen]
        count = np.bincount(cell, minlength=12 * 24)
        usual = np.bincount(cell, values, 12 * 24) / np.maximum(count, 1)
        all_day = usual.reshape(12, 24).sum(1) / np.maximum((count > 0).reshape(12, 24).sum(1), 1)
        size = len(self.season)
        means = np.bincount(month, values - usual[cell], size)
        means = means / np.maximum(np.bincount(month, minlength=size), 1) + all_day[self.season]
        days_seen = np.logical_or.reduceat(seen, self._day_starts)
        days = np.bincount(self.month[self._day_starts], days_seen, size)
        return np.where(days >= np.floor(_LEAST_COVER * self._usual_days).clip(1), means, np.nan)

    def likely_step(self, month: int, earlier_month: int, observed: Bools) -> int:
        """Of a break between two months that were compared: after the longest gap between them."""
        first, end = self.first_steps[[earlier_month + 1, month]]
        end += int(np.argmax(observed[end:]))
        steps = np.append(first + np.flatnonzero(observed[first:end]), end)
        gaps = np.diff(steps, prepend=first - 1)
        return int(steps[len(gaps) - 1 - np.argmax(gaps[::-1])])
