"""What the two covariance methods share: a sample's moments and its gap patterns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.protocol import Sample
from xpofd.errors import PofdError

_DAYS_IN_LEAP_YEAR = 366


@dataclass(frozen=True)
class Support:
    """A sample on the points that some curve observes. The others cannot be estimated."""

    points: Ints  # (point,) columns of the sample
    axis: Floats
    widths: Floats
    values: Floats  # (curve, point)
    gaps: Bools  # (curve, point); none in an empty curve, which is never filled
    has_observation: Bools  # (curve,)

    @classmethod
    def of(cls, sample: Sample) -> "Support":
        points = np.flatnonzero(~np.isnan(sample.values).all(axis=0))
        gaps = sample.gaps[:, points] & sample.has_observation[:, None]
        return cls(
            points,
            sample.axis[points],
            sample.widths[points],
            sample.values[:, points],
            gaps,
            sample.has_observation,
        )

    def patterns(self, rows: Ints) -> Iterator[tuple[list[int], Ints, Ints]]:
        """Group `rows` that have gaps: positions in `rows`, observed points, missing points."""
        observed, gaps = ~np.isnan(self.values[rows]), self.gaps[rows]
        groups: dict[bytes, list[int]] = {}
        for at in np.flatnonzero(gaps.any(axis=1)):
            groups.setdefault(observed[at].tobytes() + gaps[at].tobytes(), []).append(int(at))
        for group in groups.values():
            yield group, np.flatnonzero(observed[group[0]]), np.flatnonzero(gaps[group[0]])

    def training_curves(self) -> Floats:
        """The curves that have observations, interpolated over a 29 February that they lack.

        Otherwise three years in four would not count as complete, and that day's moments,
        taken from other years than its neighbours', would make the covariance indefinite.
        """
        longest = -(-len(self.points) // _DAYS_IN_LEAP_YEAR)
        used = self.has_observation
        curves, gaps = self.values[used], self.gaps[used]
        absent = np.isnan(curves) & ~gaps
        counts = absent.sum(axis=1)
        for row in np.flatnonzero((counts > 0) & (counts <= longest)):
            holes, rest = absent[row], ~absent[row]
            curves[row, holes] = np.interp(self.axis[holes], self.axis[rest], curves[row, rest])
        return curves


def complete_curves(curves: Floats, method: str, tuned: str, alternative: str = "") -> Floats:
    """The curves with no gap, on which `method` chooses its parameter `tuned`."""
    complete: Floats = curves[~np.isnan(curves).any(axis=1)]
    if len(complete) < 2:
        raise PofdError(
            f"method={method!r} needs at least 2 complete curves to choose {tuned}, and the "
            f"sample has {len(complete)}; use method='envelope', which needs none{alternative}"
        )
    return complete


def pairwise_covariance(centred: Floats) -> Floats:
    """The mean product over the curves observed at both points; NaN where there is none."""
    observed = ~np.isnan(centred)
    zeroed, present = np.where(observed, centred, 0.0), observed.astype(np.float64)
    pairs = present.T @ present
    covariance: Floats = (zeroed.T @ zeroed) / np.where(pairs > 0, pairs, np.nan)
    return covariance


def condensed(centred: Floats) -> Floats:
    """At most one row a point, with the same sum of squares under any linear map.

    Cross-validation then costs no more for thousands of complete curves than for a few hundred.
    """
    if len(centred) <= centred.shape[1]:
        return centred
    return np.asarray(np.linalg.qr(centred, mode="r"), dtype=np.float64)


def most_patterns(focal: int, points: int) -> int:
    """Curves with the same gaps share their work, and a short axis has few ways to have gaps."""
    return min(focal, 1 << min(points, 62))
