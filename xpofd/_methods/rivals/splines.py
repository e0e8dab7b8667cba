"""Penalised cubic splines for a mean curve and a covariance surface."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from xpofd._arrays import Floats

_INTERVALS = 35
_DEGREE = 3
_PENALTIES = np.geomspace(1e-8, 1e6, 57)
_NEGLIGIBLE = 1e-10
_DIAGONAL_PASSES = 8


@dataclass(frozen=True)
class Splines:
    """A spline basis in which smoothing only shrinks each coefficient."""

    basis: Floats  # (point, function), orthonormal
    roughness: Floats  # (function,)

    @classmethod
    def on(cls, axis: Floats) -> "Splines":
        intervals = min(_INTERVALS, len(axis))
        position = (axis - axis[0]) / (axis[-1] - axis[0]) * intervals
        knots = np.arange(-_DEGREE, intervals + _DEGREE + 1, dtype=np.float64)
        design = BSpline.design_matrix(position, knots, _DEGREE).toarray()
        bends = np.diff(np.eye(design.shape[1]), 2, axis=0)
        gram = design.T @ design
        # Against gram + penalty, which stays definite when some interval holds no point.
        seen, rotation = eigh(gram, gram + bends.T @ bends)
        kept = seen > _NEGLIGIBLE
        basis = design @ rotation[:, kept] / np.sqrt(seen[kept])
        return cls(basis, np.maximum(1 / seen[kept] - 1, 0))

    def shrinkage(self, curves: Floats) -> Floats:
        """Each coefficient's factor, under the penalty that GCV prefers for these curves."""
        coefficients = curves @ self.basis
        beyond = np.sum((curves - coefficients @ self.basis.T) ** 2)
        factors = 1 / (1 + _PENALTIES[:, None] * self.roughness)
        residual = beyond + (1 - factors) ** 2 @ np.sum(coefficients**2, axis=0)
        slack = np.maximum(len(self.basis) - factors.sum(axis=1), _NEGLIGIBLE)
        chosen: Floats = factors[np.argmin(residual / slack**2)]
        return chosen

    def smooth(self, curve: Floats) -> Floats:
        return self.basis @ (self.shrinkage(curve[None]) * (curve @ self.basis))

    def covariance_factor(self, raw: Floats, shrinkage: Floats) -> Floats:
        """F, such that F Fᵀ is the positive part of `raw` smoothed along both axes."""
        analysis = self.basis * shrinkage
        whole = core = analysis.T @ raw @ analysis
        # Noise inflates the diagonal alone, so it is replaced by what the surface implies.
        for _ in range(_DIAGONAL_PASSES):
            noise = np.diag(raw) - np.sum((self.basis @ core) * self.basis, axis=1)
            core = whole - analysis.T @ (noise[:, None] * analysis)
        variances, directions = np.linalg.eigh(core)
        kept = variances > _NEGLIGIBLE * max(variances[-1], 0)
        factor: Floats = self.basis @ directions[:, kept] * np.sqrt(variances[kept])
        return factor
