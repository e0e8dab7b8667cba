"""Which hidden values make one gap. Its errors are related, so it is kept or left out whole."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Ints
from xpofd._kernels.runs import gap_lengths

_LENGTH_CLASSES = 32  # each is twice as long as the one before


@dataclass(frozen=True)
class WholeGaps:
    """A gap is a run at one site, or runs at several that are at the same time.

    Runs are at the same time if they have the same ends, or their middles lie in one outage.
    """

    gap: Ints  # (lost value,) counted from 0
    kind: Ints  # (gap,) by its length, and by whether it is an outage
    outage: Ints  # (step,) the gap that takes most sites then, or -1

    @classmethod
    def of(cls, lost: Bools, missing: Bools, seen: Bools) -> "WholeGaps":
        """The arrays are (site, step). A run includes the missing values that it touches."""
        left, steps = seen & ~lost, lost.shape[1]
        site, step = np.nonzero(lost)
        run = site * (steps + 1) + np.cumsum(left, axis=1, dtype=np.int32)[site, step]
        _, start, size = np.unique(run, return_index=True, return_counts=True)
        first, middle, last = step[start], step[start + size // 2], step[start + size - 1]

        others = left.sum(axis=0)
        is_outage = lost.sum(axis=0) > others
        spell = np.cumsum(~is_outage & (others > 0))
        key = np.where(is_outage[middle], spell[middle], (first + 1) * (steps + 1) + last)
        keys, gap = np.unique(key, return_inverse=True)
        gap = np.repeat(gap, size)
        outage = np.where(is_outage & np.isin(spell, keys), np.searchsorted(keys, spell), -1)

        doublings = np.log2(gap_lengths(lost | missing, ~seen & ~missing)[lost])
        length_class = np.round(np.bincount(gap, doublings) / np.bincount(gap)).astype(np.int64)
        return cls(gap, length_class + _LENGTH_CLASSES * (keys <= steps), outage)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.gap)

    def values_by_kind(self) -> Ints:
        return np.bincount(self.kind[self.gap], minlength=2 * _LENGTH_CLASSES)


def effective_count(gap: Ints) -> float:
    """How many gaps of equal size would weigh the same: (Σ size)² / Σ size²."""
    sizes = np.bincount(gap).astype(np.float64)
    return float(sizes.sum() ** 2 / max(1.0, sizes @ sizes))
