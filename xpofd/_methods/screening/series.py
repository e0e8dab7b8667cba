"""A sample as the series that are tested against each other."""

from dataclasses import dataclass, replace

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.clock import Cycles, Timeline
from xpofd._methods.physical.timing import Timing, ratio
from xpofd._methods.protocol import Sample

Conversion = tuple[float, float]  # of units: the factor, then the term that is added

_MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
MAD = 1.483  # standard deviations of a Gaussian in its median absolute deviation
LONGEST_DAILY_STEP = 1.5  # days; a month of longer steps has too few to be tested as a curve


@dataclass(frozen=True)
class Series:
    """One series a site if the curves lie along time, and otherwise one a curve.

    A stretch is what the tests of whole curves judge: a month of daily or finer steps, a year of
    longer ones, or a whole curve that does not lie along time.
    """

    values: Floats  # (series, step)
    site: Ints  # (series,)
    timeline: Timeline
    harmonics: Floats  # (point, term) of the year and the day
    stretch: Ints  # (step,) counted from 0
    season: Ints  # (stretch,) its month; 0 for a year or a whole curve
    steps_a_day: float  # 0 if the axis is not time

    @classmethod
    def of(cls, sample: Sample, timing: Timing | None) -> "Series":
        sites = np.unique(sample.site) if sample.along_time else sample.site
        if not sample.along_time:
            sample = replace(sample, site=np.arange(len(sites)), year=np.zeros_like(sample.year))
        timeline = Timeline.of(sample)
        values = timeline.steps(timeline.cube(sample.values, np.nan))
        begins = np.diff(timeline.year, prepend=timeline.year[:1]) > 0
        month = np.zeros(len(begins), np.int64)
        if timing is not None:
            day = timing.day[timeline.point]
            begins |= np.diff(day, prepend=0) < 0
            if timing.step_days < LONGEST_DAILY_STEP:
                month = np.searchsorted(_MONTH_STARTS, day, side="right")
                begins |= np.diff(month, prepend=month[:1]) != 0
        steps_a_day = 1 / timing.step_days if timing else 0.0
        harmonics = Cycles.of(sample).harmonics
        stretch = np.cumsum(begins, dtype=np.int64)
        season = month[np.diff(stretch, prepend=-1) > 0]
        return cls(values, sites, timeline, harmonics, stretch, season, steps_a_day)

    def like_values(self, curves: Array) -> Array:
        """The sample's (curve, point) as (series, step)."""
        return self.timeline.steps(self.timeline.cube(curves, 0))

    def to_curves(self, steps: Array, points: int, blank: float) -> Array:
        """(series, step) as the sample's (curve, point)."""
        rows = self.timeline.rows
        cube = np.full((len(rows), rows.shape[1] * points), blank, steps.dtype)
        cube[:, self.timeline.year * points + self.timeline.point] = steps
        return cube.reshape(*rows.shape, points)[rows >= 0][np.argsort(rows[rows >= 0])]

    def stretch_sums(self, steps: Array) -> Floats:
        """(series, stretch) sums of what is not NaN."""
        starts = np.flatnonzero(np.diff(self.stretch, prepend=-1))
        return np.add.reduceat(without_nan(steps), starts, axis=1, dtype=float)

    def stretch_means(self, steps: Array) -> Floats:
        return ratio(self.stretch_sums(steps), self.stretch_sums(~np.isnan(steps)))

    def during(self, stretches: Bools) -> Bools:
        """(series, step) the observed steps of these (series, stretch)."""
        return np.asarray(stretches[:, self.stretch] & ~np.isnan(self.values))


def without_nan(values: Array) -> Array:
    return np.where(np.isnan(values), 0, values) if values.dtype.kind == "f" else values


def only(values: Array, kept: Bools) -> Array:
    return np.where(kept, values, np.nan)


def quantiles(ordered: Array, count: Ints, *shares: float) -> list[Array]:
    """(row, 1) of each sorted row's first `count` values, rounded down to one of them."""
    last = np.maximum(count - 1, 0)[:, None]
    return [np.take_along_axis(ordered, (share * last).astype(int), 1) for share in shares]


def counted(values: Array) -> Ints:
    return np.asarray(np.count_nonzero(~np.isnan(values), axis=1))


def medians(values: Array) -> Array:
    """(row, 1) of what is not NaN."""
    ordered, count = np.sort(values), counted(values)[:, None]
    middle = (
        np.take_along_axis(ordered, at, 1) for at in (np.maximum(count - 1, 0) // 2, count // 2)
    )
    return np.asarray(sum(middle) / 2)
