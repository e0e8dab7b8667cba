"""The rhythms that records keep: where each puts a date in the year, and which dates it expects.

Dates here have no zone, are whole seconds, and are in any CF calendar.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Bools, Ints

Unit = Literal["month", "dekad", "week", "pentad", "day", "step"]

DAY = 86_400  # seconds
LEAP_MONTHS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MONTH_LENGTHS = {"360_day": (30,) * 12, "noleap": (31, 28, *LEAP_MONTHS[2:])}

_MONTH_END_DAYS = 3  # the last day of a month is the 28th to the 31st
_DRIFT_SECONDS = 2 * 3600  # summer time, and a change of the observing hours on top of it
_LONGEST_STEP_DAYS = 61
_LONGEST_SEASON_MONTHS = 6
_FEWEST_ADJACENT_DAYS = 0.05  # of the steps; as in a daily record that has lost 95% of its days
_SHORTEST_ROUGH_STEP_DAYS = 5  # with shorter steps, a late visit passes for the next one
_PUNCTUAL_SHARE = 2 / 3  # of the visits; of dates at random, one in five or fewer would be
_FEWEST_REPEATS = 3  # of a pattern, before it counts as one
_USUAL_SHARE = 0.25  # of the steps that a rhythm must account for
_DAYS_TO_KNOW_THE_HOURS = 7  # an hour that is absent for so long is not one of the record's


class Cadence(ABC):
    """One rhythm. A year of it has `points` places, of which a record need not use all."""

    unit: Unit
    points: int

    @abstractmethod
    def place(self, dates: Any) -> Ints:
        """Each date's point in its year."""

    @abstractmethod
    def expected(self, dates: Any) -> Any:
        """A date for every step from the first to the last of these sorted dates, or more."""

    def slots(self, dates: Any) -> Ints:
        return np.asarray(dates.year, np.int64) * self.points + self.place(dates)


class Monthly(Cadence):
    """Months, or seasons: a season stands at its month."""

    unit, points = "month", 12

    def place(self, dates: Any) -> Ints:
        return np.asarray(dates.month, np.int64) - 1

    def expected(self, dates: Any) -> Any:
        months = _month_numbers(dates)
        every = int(np.gcd.reduce(np.diff(months)))
        count = (months[-1] - months[0]) // every + 1
        starts = _date_range(dates, dates[0].replace(day=1), count, f"{every}MS")
        stamp = int(np.min(dates.day))
        return starts.shift(1, "ME") if stamp >= 28 else starts.shift(stamp - 1, "D")


class EvenSteps(Cadence):
    """Days, or equal parts of a day."""

    def __init__(self, dates: Any, seconds: int) -> None:
        self.seconds, self.per_day = seconds, DAY // seconds
        self.unit = "day" if self.per_day == 1 else "step"
        self.points = sum(_month_lengths(dates)) * self.per_day

    def place(self, dates: Any) -> Ints:
        return _calendar_day(dates) * self.per_day + _clock(dates) // self.seconds

    def expected(self, dates: Any) -> Any:
        days = _day_numbers(dates)
        steps = days * self.per_day + _clock(dates) // self.seconds
        if steps[-1] - steps[0] < len(dates):
            return dates[:0]
        whole = _date_range(dates, dates[0], steps[-1] - steps[0] + 1, f"{self.seconds}s")
        if self.per_day > 1 and len(np.unique(days)) >= _DAYS_TO_KNOW_THE_HOURS:
            whole = whole[np.isin(_clock(whole), _clock(dates))]
        return _without_dropped_leap_days(whole, dates)


class FixedHours(Cadence):
    """Readings at set times of day, such as 07, 14 and 21 h."""

    def __init__(self, dates: Any, starts: Ints) -> None:
        self.starts = starts  # the earliest time of each of a day's readings
        self.unit = "day" if len(starts) == 1 else "step"
        self.points = sum(_month_lengths(dates)) * len(starts)

    def place(self, dates: Any) -> Ints:
        return _calendar_day(dates) * len(self.starts) + _group(_clock(dates), self.starts)

    def expected(self, dates: Any) -> Any:
        """A reading is expected at the time of the last one, unless it is only a stray."""
        days, clock, numbers = _days_spanned(dates), _clock(dates), _day_numbers(dates)
        reading = _group(clock, self.starts)
        counts = np.bincount(reading)
        parts = []
        for usual in np.flatnonzero(counts >= _USUAL_SHARE * counts.max()):
            own = reading == usual
            last = _group(np.arange(len(days)), numbers[own] - numbers[0])
            parts.append(_later(days, clock[own][last]))
        return _without_dropped_leap_days(type(dates)(np.concatenate(parts)), dates)


class MonthParts(Cadence):
    """Half-months, dekads, or six pentads a month."""

    def __init__(self, starts: Ints) -> None:
        self.starts = starts  # the earliest day of the month in each part
        names: dict[int, Unit] = {3: "dekad", 6: "pentad"}
        self.unit, self.points = names.get(len(starts), "step"), 12 * len(starts)

    def place(self, dates: Any) -> Ints:
        part = _group(np.asarray(dates.day), self.starts)
        return (np.asarray(dates.month, np.int64) - 1) * len(self.starts) + part

    def expected(self, dates: Any) -> Any:
        days, given = _days_spanned(dates), np.asarray(dates.day)
        part = _group(given, self.starts)
        stamps = np.array([np.bincount(given[part == k]).argmax() for k in np.unique(part)])
        day = np.asarray(days.day)
        due = np.isin(day, stamps[stamps < 28])
        if stamps[-1] >= 28:
            stamp = 31 if given.max() == 31 else stamps[-1]
            due |= day == np.minimum(stamp, np.asarray(days.days_in_month))
        return _later(days[due], _clock(dates[:1]))


@dataclass
class EveryFewDays(Cadence):
    """Steps of several days, which run on like weeks or start again each year like MODIS's."""

    days: int
    count: Literal["running", "yearly", "yearly without leap days"]
    phase: int  # the remainder of every date's count
    year_days: int
    short_last: int | None = None  # the count of a year's last step, if that is cut short

    def __post_init__(self) -> None:
        names: dict[int, Unit] = {5: "pentad", 7: "week"}
        self.unit = names.get(self.days, "step")
        self.points = -(-self.year_days // self.days)

    def place(self, dates: Any) -> Ints:
        count = _count_days(dates, "yearly" if self.count == "running" else self.count)
        return np.minimum(count // self.days, self.points - 1)

    def expected(self, dates: Any) -> Any:
        days = _days_spanned(dates)
        count = _count_days(days, self.count)
        due = count % self.days == self.phase
        if self.count != "running":
            due = (due & (count < self.year_days)) | (count == self.short_last)
        if self.count == "yearly without leap days":
            due &= ~_is_leap_day(days)
        return _later(days[due], _clock(dates[:1]))


class RoughlyEveryFewDays(EveryFewDays):
    """Visits that are due every few days, and now and then come early or late."""

    def __init__(self, dates: Any, days: int) -> None:
        phase = int(np.bincount(_epoch_days(dates) % days).argmax())
        super().__init__(days, "running", phase, sum(_month_lengths(dates)))
        # A visit that slips past New Year takes that year's first point, and the rest move up.
        self.crowded_years = np.asarray(dates.year)[self._due_day(dates) < 0]

    def days_late(self, dates: Any) -> Ints:
        half = self.days // 2
        return (_epoch_days(dates) - self.phase + half) % self.days - half

    def _due_day(self, dates: Any) -> Ints:
        return _count_days(dates, "yearly") - self.days_late(dates)

    def place(self, dates: Any) -> Ints:
        point = self._due_day(dates) // self.days + np.isin(dates.year, self.crowded_years)
        return np.asarray(np.minimum(point, self.points - 1))

    def expected(self, dates: Any) -> Any:
        days, kept = _days_spanned(dates), _epoch_days(dates) - self.days_late(dates)
        due = (self.days_late(days) == 0) & ~np.isin(_epoch_days(days), kept)
        return _later(days[due], _clock(dates[:1]))


def cadence_of(dates: Any) -> Cadence | None:
    """The rhythm of these dates, in any order; None if they have none within the year."""
    dates = dates.unique().sort_values()
    if len(dates) < 2:
        return None
    days = _day_numbers(dates)
    steps = np.diff(days * DAY + _clock(dates))
    shortest = int(steps.min())
    if np.all(np.diff(_month_numbers(dates))) and shortest >= 27 * DAY:
        return Monthly() if shortest < 359 * DAY and _keeps_to_months(dates) else None
    if np.all(np.diff(days)):
        several = _every_few_days(dates, np.diff(days)) or _month_parts(dates, np.diff(days))
        several = several or _roughly_every_few_days(dates, np.diff(days))
        return several or (EvenSteps(dates, DAY) if _keeps_to_days(steps) else None)
    if not DAY % shortest and not np.any(steps % shortest) and np.median(steps) <= 4 * shortest:
        return EvenSteps(dates, shortest)
    starts = _repeated_pattern(days, _clock(dates), _DRIFT_SECONDS)
    return None if starts is None else FixedHours(dates, starts)


def _keeps_to_months(dates: Any) -> bool:
    """False for events such as each year's flood, which keep to no day and to no step."""
    has_a_day = np.ptp(np.asarray(dates.day)) <= _MONTH_END_DAYS
    return bool(has_a_day or np.median(np.diff(_month_numbers(dates))) <= _LONGEST_SEASON_MONTHS)


def _keeps_to_days(steps: Ints) -> bool:
    """False for events and visits, a few of which happen to fall on adjacent days."""
    is_often = np.mean(steps < 2 * DAY) >= _FEWEST_ADJACENT_DAYS
    return bool(is_often and np.median(steps) <= _LONGEST_STEP_DAYS * DAY)


def by_date_and_time(dates: Any) -> Cadence | None:
    """For dates with no rhythm: a point for each day, and for each time of day that occurs."""
    if len(np.unique(_day_numbers(dates))) == dates.nunique():
        return EvenSteps(dates, DAY)
    times = np.unique(_clock(dates))
    return FixedHours(dates, times) if len(times) <= DAY // 60 // 10 else None


def _every_few_days(dates: Any, steps: Ints) -> Cadence | None:
    within_year = steps[np.diff(np.asarray(dates.year)) == 0]
    lengths, repeats = np.unique(within_year, return_counts=True)
    usual = lengths[repeats >= max(_FEWEST_REPEATS - 1, _USUAL_SHARE * repeats.sum())]
    if not len(usual) or not 2 <= usual[0] <= _LONGEST_STEP_DAYS:
        return None
    days, longest_year = int(usual[0]), sum(_month_lengths(dates))
    if not np.any(steps % days):
        return EveryFewDays(days, "running", 0, longest_year)
    for count in ("yearly", "yearly without leap days"):
        counted = _count_days(dates, count)
        year_days = max(min(longest_year, 365), int(counted.max()) + 1)
        phase = int(np.bincount(counted % days).argmax())
        off = counted[counted % days != phase]
        cadence = EveryFewDays(days, count, phase, year_days, int(off.min()) if len(off) else None)
        if np.all(off // days >= cadence.points - 1) and np.all(np.diff(cadence.slots(dates))):
            return cadence
    return None


def _roughly_every_few_days(dates: Any, steps: Ints) -> Cadence | None:
    days = int(np.bincount(steps).argmax())
    if not _SHORTEST_ROUGH_STEP_DAYS <= days <= _LONGEST_STEP_DAYS:
        return None
    cadence = RoughlyEveryFewDays(dates, days)
    on_time = cadence.days_late(dates) == 0
    is_kept = on_time.sum() > _FEWEST_REPEATS and on_time.mean() >= _PUNCTUAL_SHARE
    return cadence if is_kept and np.all(np.diff(cadence.slots(dates)) > 0) else None


def _month_parts(dates: Any, steps: Ints) -> Cadence | None:
    if steps.min() < _MONTH_END_DAYS:
        return None
    starts = _repeated_pattern(_month_numbers(dates), np.asarray(dates.day), _MONTH_END_DAYS)
    return None if starts is None or len(starts) < 2 else MonthParts(starts)


def _repeated_pattern(cycle: Ints, position: Ints, drift: int) -> Ints | None:
    """Where each of a cycle's readings starts, if they keep their positions to within `drift`.

    The fullest cycle says how many readings there are, and the widest spaces divide them.
    """
    counts = np.unique(cycle, return_counts=True)[1]
    known = np.unique(position)
    spaces = np.diff(known)
    cuts = np.sort(np.argsort(-spaces, kind="stable")[: counts.max() - 1])
    starts, ends = known[np.append(0, cuts + 1)], known[np.append(cuts, -1)]
    distinct = np.all(np.diff(cycle * len(starts) + _group(position, starts)))
    is_repeated = len(counts) >= _FEWEST_REPEATS and len(position) >= 2 * len(known)
    return starts if distinct and is_repeated and np.max(ends - starts) <= drift else None


def _group(values: Ints, starts: Ints) -> Ints:
    return np.maximum(np.searchsorted(starts, values, side="right") - 1, 0)


def _month_lengths(dates: Any) -> tuple[int, ...]:
    return MONTH_LENGTHS.get(getattr(dates, "calendar", ""), LEAP_MONTHS)


def _month_numbers(dates: Any) -> Ints:
    return np.asarray(dates.year * 12 + dates.month, np.int64)


def _clock(dates: Any) -> Ints:
    return np.asarray(dates.hour * 3600 + dates.minute * 60 + dates.second, np.int64)


def _calendar_day(dates: Any, lengths: tuple[int, ...] | None = None) -> Ints:
    """The day of the year from 0, with 1 March at the same place in every year."""
    before = np.cumsum((0, *(lengths or _month_lengths(dates))))
    return np.asarray(before[np.asarray(dates.month) - 1] + np.asarray(dates.day) - 1)


def _epoch_days(dates: Any) -> Ints:
    micro = dates.asi8 if isinstance(dates, xr.CFTimeIndex) else dates.as_unit("us").asi8
    return np.asarray(micro // (DAY * 1_000_000))


def _day_numbers(dates: Any) -> Ints:
    """Days since the first date's."""
    days = _epoch_days(dates)
    return np.asarray(days - days.min())


def _count_days(dates: Any, count: str) -> Ints:
    if count == "running":
        return _day_numbers(dates)
    if count == "yearly" or sum(_month_lengths(dates)) < 366:
        is_cftime = isinstance(dates, xr.CFTimeIndex)
        return np.asarray(dates.dayofyear if is_cftime else dates.day_of_year, np.int64) - 1
    return _calendar_day(dates, MONTH_LENGTHS["noleap"]) - _is_leap_day(dates)


def _is_leap_day(dates: Any) -> Bools:
    return np.asarray((np.asarray(dates.month) == 2) & (np.asarray(dates.day) == 29))


def _without_dropped_leap_days(whole: Any, dates: Any) -> Any:
    """An axis without any 29 February is a calendar, not a record with gaps."""
    leap_day = _is_leap_day(whole)
    if _is_leap_day(dates).any() or not leap_day.any():
        return whole
    several = len(np.unique(np.asarray(whole.year)[leap_day])) > 1
    return whole[~leap_day] if several or np.sum(~leap_day) == len(dates) else whole


def _date_range(like: Any, start: Any, periods: int, freq: str) -> Any:
    if isinstance(like, xr.CFTimeIndex):
        return xr.date_range(
            start, periods=periods, freq=freq, use_cftime=True, calendar=like.calendar
        )
    return pd.date_range(start, periods=periods, freq=freq, unit=like.unit)


def _days_spanned(dates: Any) -> Any:
    return _date_range(dates, dates[:1].floor("D")[0], _day_numbers(dates)[-1] + 1, "D")


def _later(days: Any, seconds: Ints) -> Any:
    shifts = np.broadcast_to(seconds, len(days)).astype("m8[s]")
    if isinstance(days, xr.CFTimeIndex):
        return xr.CFTimeIndex(days.to_numpy() + shifts.astype(object))
    return days + shifts
