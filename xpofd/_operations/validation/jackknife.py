"""How far a score could be off, by leaving out each whole gap in turn.

With n gaps, and sᵢ the score without gap i, the standard error is √((n − 1)/n · Σ (sᵢ − s̄)²).
"""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._operations.validation.whole_gaps import effective_count

FEWEST_GAPS = 10  # of equal weight; a standard error from fewer is itself off by over a quarter
_FEWEST_FOR_STDERR = 3  # two gaps can agree by chance
_CONFIDENCE = 0.975


@dataclass(frozen=True)
class GapsInGroups:
    """A part is the values that one gap has in one group, such as a site."""

    part: Ints  # (hidden value,)
    group: Ints  # (part,)
    groups: int

    @classmethod
    def of(cls, gap: Ints, group: Ints, groups: int) -> "GapsInGroups":
        keys, part = np.unique(gap * groups + group, return_inverse=True)
        return cls(part, keys % groups, groups)

    def by_part(self, values: Array) -> Floats:
        return np.bincount(self.part, values, len(self.group)).astype(np.float64)

    def by_group(self, of_parts: Array) -> Floats:
        return np.bincount(self.group, of_parts, self.groups).astype(np.float64)

    def means(self, values: Array, used: Bools, power: float = 1) -> tuple[Floats, Floats]:
        """A power of each group's mean, and of that mean without each part that it uses."""
        sums, counts = self.by_part(np.where(used, values, 0)), self.by_part(used)
        total, count = self.by_group(sums), self.by_group(counts)
        rest = np.where(counts > 0, count[self.group] - counts, 0)
        return _ratio(total, count) ** power, _ratio(total[self.group] - sums, rest) ** power

    def has_few_gaps(self, used: Bools) -> Bools:
        """The groups whose values weigh as too few equal gaps to give a standard error."""
        sizes = self.by_part(used)
        return np.asarray(self.by_group(sizes) ** 2 < _FEWEST_FOR_STDERR * self.by_group(sizes**2))

    def stderr(self, without_one: Floats) -> Floats:
        """For each group; NaN where it has fewer than two gaps."""
        used = ~np.isnan(without_one)
        count = self.by_group(used)
        mean = _ratio(self.by_group(np.where(used, without_one, 0)), count)
        squares = self.by_group(np.where(used, without_one - mean[self.group], 0) ** 2)
        return np.sqrt(_ratio((count - 1) * squares, count))


def _ratio(total: Floats, count: Floats) -> Floats:
    return total / np.where(count > 0, count, np.nan)


def is_worse(errors: Floats, compared: Bools, gap: Ints) -> Bools:
    """For each method, whether its RMSE exceeds the lowest beyond chance.

    The methods share their gaps, so the difference is resampled, and judged by Student's t.
    """
    from scipy.special import stdtrit  # slow to import

    gaps = effective_count(gap[compared.any(axis=0)])
    if gaps < FEWEST_GAPS:
        return np.zeros(len(errors), bool)
    parts = GapsInGroups.of(gap, np.zeros_like(gap), 1)
    scores = [parts.means(row**2, used, 0.5) for row, used in zip(errors, compared, strict=True)]
    rmse = np.concatenate([whole for whole, _ in scores])
    best = int(np.nanargmin(rmse))
    stderr = np.concatenate([parts.stderr(partial - scores[best][1]) for _, partial in scores])
    return np.asarray(rmse - rmse[best] > stdtrit(gaps - 1, _CONFIDENCE) * stderr)
