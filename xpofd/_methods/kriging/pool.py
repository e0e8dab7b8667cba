"""What all the curves of one sample share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.runs import gap_lengths
from xpofd._methods.kriging.lenders import Lenders, Prior
from xpofd._methods.kriging.windows import Windows
from xpofd._methods.protocol import Sample

# A curve that is part of its own mean curve seems easier to predict than its gaps are. With up to
# this many observations a point, the mean curve and the donors are built anew without it.
FEW_CURVES = 30
LONGEST_BRIDGE_DAYS = 30  # a longer stretch that no curve observes is a season, and stays missing


@dataclass(frozen=True)
class Pool:
    windows: Windows
    usable: Ints  # the rows with an observation
    everyone: Lenders | None  # None with few curves
    observed: Bools  # (point,) by any curve

    @classmethod
    def of(cls, sample: Sample) -> "Pool":
        windows, usable = Windows.of(sample), np.flatnonzero(sample.has_observation)
        counts = np.count_nonzero(~np.isnan(sample.values), axis=0)
        everyone = Lenders.of(windows, usable) if counts.mean() > FEW_CURVES else None
        return cls(windows, usable, everyone, counts > 0)

    def focal(self, rows: Ints) -> Iterator[tuple[Prior, Floats]]:
        """The prior and the values of each row's window. It needs another usable row."""
        size = self.everyone.at_once if self.everyone else 1
        for some in (rows[start : start + size] for start in range(0, len(rows), size)):
            lenders = self.everyone or Lenders.of(self.windows, self.usable[self.usable != some])
            values = self.windows.values(some)
            yield from zip(lenders.priors(some, values), values, strict=True)


def within_reach(sample: Sample, observed: Bools) -> Bools:
    """(point,) `observed` by some curve, or else in a short outage of them all."""
    points = len(observed)
    if sample.continuous:
        lengths = gap_lengths(np.tile(~observed, (1, 3)))[0, points : 2 * points]
        return lengths <= LONGEST_BRIDGE_DAYS * points / 365
    if sample.along_time:
        steps = LONGEST_BRIDGE_DAYS * (points - 1) / sample.span_days
        return np.asarray(gap_lengths(~observed[None])[0] <= max(1, steps))
    return observed
