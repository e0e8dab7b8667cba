"""The clock of a sample: its steps in order, and their place in the year and the day."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.protocol import Sample

_YEAR = 365.25  # days
_YEARLY_HARMONICS = 4
_DAILY_HARMONICS = 3
_LEAST_SPAN = 0.9  # of a year, for an unfolded record to show its seasons


@dataclass(frozen=True)
class Cycles:
    """Waves are (point, term), a cosine and then a sine. Data without a cycle has no terms."""

    harmonics: Floats  # a constant, then every wave of the mean
    yearly: Floats
    daily: Floats
    steps_a_year: float  # 0 without that cycle
    steps_a_day: float

    @classmethod
    def of(cls, sample: Sample) -> "Cycles":
        points = len(sample.axis)
        years, days, a_year, a_day = np.zeros(points), np.zeros(points), 0.0, 0.0
        if sample.span_days and points > 1:
            days = sample.axis * sample.span_days
            a_day = 1 / float(np.median(np.diff(days)))
            if sample.span_days >= _LEAST_SPAN * _YEAR:
                years, a_year = days / _YEAR, a_day * _YEAR
        elif sample.continuous or np.ptp(sample.year):
            years, a_year = sample.axis * (points - 1) / points, points
            for length in (366, 365, 360) if sample.continuous else ():
                if points % length == 0:
                    days, a_day = years * length, points / length
                    break
        yearly = _waves(years, min(_YEARLY_HARMONICS, (round(a_year) - 1) // 2))
        yearly[:, 2:] = _straight_where_unseen(yearly[:, 2:], sample)
        daily = _waves(days, min(_DAILY_HARMONICS, (round(a_day) - 1) // 2))
        # The daily cycle is wider in summer.
        both = (daily[:, :4, None] * yearly[:, None, :2]).reshape(points, -1)
        harmonics = np.column_stack([np.ones(points), yearly, daily, both])
        return cls(
            harmonics,
            yearly[:, :2],
            daily[:, :2],
            a_year * bool(yearly.size),
            a_day * bool(daily.size),
        )

    @property
    def phases(self) -> Floats:
        return np.column_stack([self.yearly, self.daily])


def _straight_where_unseen(waves: Floats, sample: Sample) -> Floats:
    """Where no curve has a value, nothing holds the short waves, and a fit would overshoot."""
    seen = np.flatnonzero(~np.isnan(np.fmax.reduce(sample.values, axis=0)))
    if not len(seen) or not waves.size:
        return waves
    return np.column_stack([np.interp(sample.axis, sample.axis[seen], w[seen]) for w in waves.T])


def _waves(turns: Floats, harmonics: int) -> Floats:
    angles = 2 * np.pi * np.outer(turns, np.arange(1, harmonics + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(turns), -1)


@dataclass(frozen=True)
class Timeline:
    """A sample as one series a site. Steps are the (year, point) slots that exist at any site."""

    sites: Ints
    rows: Ints  # (site, year) the sample's row, or -1
    year: Ints  # (step,) a column of `rows`
    point: Ints  # (step,)
    time: Ints  # (step,) in steps of the usual length

    @classmethod
    def of(cls, sample: Sample) -> "Timeline":
        sites, site = np.unique(sample.site, return_inverse=True)
        years, year = np.unique(sample.year, return_inverse=True)
        rows = np.full((len(sites), len(years)), -1)
        rows[site, year] = np.arange(len(site))
        exists = (sample.gaps | ~np.isnan(sample.values))[rows] & (rows >= 0)[..., None]
        column, point = np.nonzero(exists.any(axis=0))
        return cls(sites, rows, column, point, _time(sample, years[column], point))

    def cube(self, curves: Array, blank: float) -> Array:
        """A copy of (curve, point) as (site, year, point)."""
        cube = curves[self.rows]
        cube[self.rows < 0] = blank
        return cube

    def steps(self, cube: Array) -> Array:
        """(site, year, point) as (site, step)."""
        return np.asarray(
            cube.reshape(len(cube), -1).take(self.year * cube.shape[2] + self.point, axis=1)
        )

    def series(self, curves: Array, sites: Ints) -> Floats:
        """(curve, point) as (site, step), for these positions in `sites`."""
        rows = self.rows[sites]
        return self.steps(np.where((rows >= 0)[..., None], curves[rows], np.nan))

    def step_of(self, rows: Ints, point: Ints) -> Ints:
        """The step of each of these cells of the sample."""
        year_of_row = np.zeros(self.rows.max() + 2, np.int64)  # the last is for absent rows
        year_of_row[self.rows] = np.arange(self.rows.shape[1])
        points = self.point.max() + 1
        slots = year_of_row[rows] * points + point
        return np.asarray(np.searchsorted(self.year * points + self.point, slots))

    def wanted_steps(self, rows: Ints, wanted: Bools) -> Iterator[tuple[int, Bools, Ints]]:
        """For each site that has any: its wanted steps, and their flat positions in `wanted`."""
        curve_of_row = np.full(self.rows.max() + 2, -1)  # the last is for rows that are absent
        curve_of_row[rows] = np.arange(len(rows))
        curves = curve_of_row[self.rows]
        for site in np.flatnonzero((curves >= 0).any(axis=1)).tolist():
            curve = curves[site, self.year]
            steps = (curve >= 0) & wanted[curve, self.point]
            if steps.any():
                yield site, steps, curve[steps] * wanted.shape[1] + self.point[steps]


def _time(sample: Sample, year: Ints, point: Ints) -> Ints:
    points = len(sample.axis)
    usual = np.median(np.diff(sample.axis)) if points > 1 else 1.0
    position = sample.axis[point] / usual
    # Curves that do not join are a curve's length apart.
    apart = np.diff(position) + np.diff(year) * points * (1 if sample.continuous else 2)
    leap_day = sample.continuous * (points // 366)
    apart = np.where(np.rint(apart) == leap_day + 1, 1, np.clip(np.rint(apart), 1, 4 * points))
    return np.concatenate([[0], np.cumsum(apart)]).astype(np.int64)[: len(point)]
