"""Years that overlap, so that a gap across New Year is filled from both of its sides.

Where one year runs on into the next, a curve's window also holds the end of its site's year
before and the start of the year after. Elsewhere a window is the curve itself.
"""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.protocol import Sample

MARGIN = 1 / 16  # of a year: three weeks, longer than weather is remembered


@dataclass(frozen=True)
class Windows:
    sample: Sample
    margin: int  # points on each side
    before: Ints  # (curve,) the row of the site's year before, or -1
    after: Ints

    @classmethod
    def of(cls, sample: Sample) -> "Windows":
        before, after = np.full((2, len(sample.ids)), -1)
        if not sample.continuous:
            return cls(sample, 0, before, after)
        order = np.lexsort((sample.year, sample.site))
        joined = (np.diff(sample.site[order]) == 0) & (np.diff(sample.year[order]) == 1)
        earlier, later = order[:-1][joined], order[1:][joined]
        before[later], after[earlier] = earlier, later
        return cls(sample, int(np.ceil(MARGIN * len(sample.axis))), before, after)

    @property
    def axis(self) -> Floats:
        axis, points = self.sample.axis, len(self.sample.axis)
        year = points / max(points - 1, 1)
        return np.concatenate(
            [axis[points - self.margin :] - year, axis, axis[: self.margin] + year]
        )

    @property
    def widths(self) -> Floats:
        return np.pad(self.sample.widths, self.margin, mode="wrap")

    def values(self, rows: Ints) -> Floats:
        """(row, point of the window)"""
        curves, before, after = self.sample.values, self.before[rows], self.after[rows]
        left, right = curves[before, curves.shape[1] - self.margin :], curves[after, : self.margin]
        left[before < 0] = right[after < 0] = np.nan
        return np.hstack([left, curves[rows], right])

    def serving(self, rows: Ints, wanted: Bools) -> dict[int, list[tuple[int, slice, slice]]]:
        """For each window that holds wanted points: their curves, where in it and where in them."""
        margin, points = self.margin, len(self.sample.axis)
        served: dict[int, list[tuple[int, slice, slice]]] = {}
        for windows, there, here in (
            (rows, slice(margin, margin + points), slice(None)),
            (self.before[rows], slice(margin + points, None), slice(margin)),
            (self.after[rows], slice(margin), slice(points - margin, None)),
        ):
            serves = (windows >= 0) & self.sample.has_observation[windows]
            for curve in np.flatnonzero(serves & wanted[:, here].any(axis=1)).tolist():
                served.setdefault(int(windows[curve]), []).append((curve, there, here))
        return served

    @property
    def fade(self) -> Floats:
        """(point,) a window's weight: 1 from a margin inside its year, and 0 at its own ends."""
        rising = (np.arange(len(self.axis)) + 0.5) / (2 * self.margin or 0.5)
        return np.minimum(np.minimum(rising, rising[::-1]), 1)
