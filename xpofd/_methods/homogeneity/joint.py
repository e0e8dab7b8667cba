"""The sizes of all breaks in a neighbourhood, estimated together."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from xpofd._arrays import Floats, Ints

_REWEIGHTINGS = 2
_SMALL_BREAK = 0.5  # standard deviations of a month's noise
_FREE_LEVEL = 1e-6  # of a month's weight; it only settles the constant that all levels share


class JointFit:
    """x[j, t] = climate[t] + level[j] + Σ size[j, b] · (t ≥ start[j, b]), by least squares.

    The climate is eliminated: each month's residuals are taken about their weighted mean.
    """

    def __init__(self, values: Floats, weights: Floats, starts: Sequence[Ints]) -> None:
        self.seen = ~np.isnan(values)
        self.weights = weights[:, None] * self.seen
        self.shares = self.weights / self.weights.sum(axis=0)
        self.row = np.repeat(np.arange(len(starts)), [len(own) + 1 for own in starts])
        self.start = np.concatenate([part for own in starts for part in ([0], own)]).astype(int)
        # Each unknown's weight in each month; an entry of the normal matrix sums it from the
        # later of two starts on.
        self.design = self.weights[self.row] * (np.arange(values.shape[1]) >= self.start[:, None])
        later = -(self.design @ self.shares.T)
        later[np.arange(len(self.row)), self.row] += self.design.sum(axis=1)
        later = later[:, self.row]
        self.normal = np.where(self.start[:, None] >= self.start, later, later.T)
        self.weight = weights[self.row]
        self.shares_of_others = self.weights[1:] / self.weights[1:].sum(axis=0)

    def mean_of_others(self, values: Floats) -> Floats:
        """Of all series but the first, in each month."""
        return np.asarray(np.sum(self.shares_of_others * values[1:], axis=0))

    def levels(self, values: Floats, noise: float) -> Floats:
        """(series, month) each one's fitted level. `noise` is a month's variance at weight 1.

        Where all series break at once the data leave the sizes open. A heavy-tailed prior then
        prefers one large break to many small ones, and keeps the change that they share.
        """
        known = np.where(self.seen, values, 0)
        residual = known - np.sum(self.shares * known, axis=0)
        right = np.einsum("ut,ut->u", self.design, residual[self.row])
        sizes = np.full(len(right), np.sqrt(noise))
        for _ in range(1 + _REWEIGHTINGS):
            prior = noise / (sizes**2 + _SMALL_BREAK**2 * noise / self.weight)
            ridge = _FREE_LEVEL * self.weight + prior * (self.start > 0)
            factor = cho_factor(self.normal + np.diag(ridge), check_finite=False)
            sizes = cho_solve(factor, right, check_finite=False)
        steps = np.zeros(values.shape)
        np.add.at(steps, (self.row, self.start), sizes)
        return steps.cumsum(axis=1)
