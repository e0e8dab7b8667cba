"""Each series' anomalies as its neighbours predict them, by simple kriging at each step."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.leave_one_out import krige_each, mean_of_first
from xpofd._methods.screening.scales import FEWEST_VALUES, clipped, persistence

_RANKED = 40  # neighbours, of which the first `_USED` that report at a step predict it
_USED = 12
_VALUES_A_NEIGHBOUR = 15  # a short record cannot tell the weights of many
_DOUBT = 3.0  # standard errors taken off a correlation, since it is the best of many
_NUGGET = 2.0  # a k × k matrix of errors of size e has eigenvalues up to this times e √k
_SHRINKAGE = 2.0  # values' worth of belief that two series are unrelated


@dataclass(frozen=True)
class Neighbours:
    correlation: Floats  # (series, series)
    nugget: Floats  # (series,) about the largest eigenvalue of its correlations' errors
    ranked: Ints  # (series, rank) the best first; -1 pads
    used: Ints  # (series,) how many predict a step

    @classmethod
    def of(cls, anomalies: Array, allowed: Bools) -> "Neighbours":
        """`allowed` says which series may predict which."""
        values, seen = clipped(anomalies), (~np.isnan(anomalies)).astype(np.float32)
        shared, squares = (seen @ seen.T).astype(float), np.square(values) @ seen.T
        correlation = values @ values.T / np.sqrt(np.maximum(squares * squares.T, 1e-12))
        correlation = correlation * shared / (shared + _SHRINKAGE)
        merit = np.arctanh(correlation.clip(0, 0.9999)) - _DOUBT / np.sqrt(np.maximum(shared, 1))
        merit[~allowed | (shared < FEWEST_VALUES) | np.eye(len(merit), dtype=bool)] = 0
        ranked = np.argsort(-merit, axis=1, kind="stable")[:, :_RANKED]
        ranked = np.where(np.take_along_axis(merit, ranked, 1) > 0, ranked, -1)
        used = np.clip(np.diag(shared) // _VALUES_A_NEIGHBOUR, 3, _USED).astype(np.int64)
        # A correlation's standard error is (1 - r²) / √n, with n the independent values.
        best, memory = ranked[:, :_USED], persistence(anomalies) ** 2
        unexplained = np.sum((1 - np.take_along_axis(correlation, best, 1) ** 2) * (best >= 0), 1)
        independent = np.maximum(np.diag(shared) * (1 - memory) / (1 + memory), 1)
        nugget = _NUGGET * unexplained / np.sqrt(independent * np.maximum(np.sum(best >= 0, 1), 1))
        return cls(correlation, nugget, ranked, used)

    def predict(self, lent: Array) -> tuple[Array, Array]:
        """The prediction and its standard deviation, which are 0 and 1 with no neighbour."""
        return krige_each(
            np.ascontiguousarray(lent), self.correlation, self.nugget, self.ranked, self.used
        )

    def mean(self, values: Array) -> Array:
        """Over the best neighbours that have a value; NaN if none has."""
        return mean_of_first(np.ascontiguousarray(values), self.ranked, _USED)

    def is_worst(self, blame: Array, among: Bools) -> Bools:
        """Which of `among` have more blame than any neighbour has at that step."""
        series, step = np.nonzero(among)
        others = self.ranked[series]
        rivals = np.where(
            (others >= 0) & among[others, step[:, None]], blame[others, step[:, None]], 0
        )
        worst = np.zeros_like(among)
        worst[series, step] = blame[series, step] >= rivals.max(axis=1, initial=0)
        return worst
