"""From each site's samples, as they are stored, to its curves and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xpofd._arrays import Array, Floats, Ints
from xpofd.errors import PofdError


@dataclass(frozen=True)
class Grid:
    """Every site has the same (year, point) grid of curves. Data without years has one "year"."""

    slots: Ints  # (sample,) flat position of each stored sample in the grid
    axis: Floats  # (point,) increasing from 0 to 1
    widths: Floats  # (point,) they sum to 1
    years: Ints  # (year,) increasing, counted from the first
    site_ids: Ints  # a curve's row-major position is its site's id plus its year's
    year_ids: Ints
    continuous: bool  # whether a year's last point is followed by the next year's first
    span_days: float = 0.0  # from the first point to the last, on an unfolded axis of dates
    # Only where a slot is stored twice, for the error that names it.
    site_names: Sequence[str] = ()
    sample_names: Sequence[str] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.years), len(self.axis)

    @cached_property
    def sources(self) -> Ints:
        """The first sample in each slot, or -1."""
        sources = np.full(len(self.years) * len(self.axis), -1)
        sources[self.slots[::-1]] = np.arange(len(self.slots))[::-1]
        return sources

    @cached_property
    def _as_stored(self) -> bool:
        return np.array_equal(self.slots, np.arange(len(self.sources)))

    def curve_ids(self, sites: Ints) -> Ints:
        return (self.site_ids[sites, None] + self.year_ids).ravel()

    def to_curves(self, samples: Array, padding: float) -> Array:
        """(site, sample) to (site × year, point). It may be a view."""
        if not self._as_stored:
            samples = np.take(samples, self.sources, axis=1)
            samples[:, self.sources < 0] = padding
        return samples.reshape(-1, len(self.axis))

    def to_samples(self, curves: Array) -> Array:
        """(site × year, point, …) to (site, sample, …)."""
        flat = curves.reshape(-1, len(self.sources), *curves.shape[2:])
        return flat if self._as_stored else np.take(flat, self.slots, axis=1)

    def merge_repeats(self, samples: Array, sites: Ints, variable: str) -> Array:
        """Give the first sample of each slot the value that any of them has."""
        if not len(self.sample_names):
            return samples
        samples = samples.copy()
        firsts = self.sources[self.slots]
        for again in np.flatnonzero(firsts != np.arange(len(firsts))).tolist():
            one, other = samples[:, firsts[again]], samples[:, again]
            clash = np.flatnonzero((one != other) & ~np.isnan(one) & ~np.isnan(other))
            if len(clash):
                row = clash[0]
                raise PofdError(
                    f"{variable!r} has two values for {self.site_names[sites[row]]}"
                    f"{self.sample_names[again]}: {one[row]} and {other[row]}. Remove one of them."
                )
            np.fmax(one, other, out=one)
        return samples
