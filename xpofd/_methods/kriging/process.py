"""The focal curve as a Gaussian process, and its gaps given its observed points.

    y ~ N(m, κ K),    K = Σ_k v_k K_k,    1 / κ ~ Gamma(ν / 2, rate ν / 2)

K_k is F_kᵀ F_k for the donors' shapes, s(t) s(t') ρ_k(t, t') for the kernels along the curve, and
e(t) e(t') ρ_short(t, t') for the error of completed donors. κ is the curve's own scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs  # its wrappers take longer than a short curve

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.kriging.lenders import Prior

# The v_k that the fit starts from, and falls back on.
START = {
    "near": 0.5,
    "alike": 0.3,
    "lag": 0.01,
    "season": 0.01,
    "mean": 0.1,
    "doubt": 0.5,
    "white": 0.1,
    "short": 0.1,
    "medium": 0.05,
    "long": 0.05,
    "constant": 0.1,
}
SCALE_POINTS = 12  # ν: how many points' worth of belief there is in κ = 1
SHORT_STEPS = 1.5  # the range of ρ_short
LONG_RANGE = 0.5  # of the axis
_NUGGET = 1e-5  # of the diagonal: more than the rounding of a float32 covariance
_FORGOTTEN = 20  # ranges; beyond them ρ is 0, since subnormal numbers are slow

Kernels = dict[str, Array]


def kernels_on(axis: Floats) -> Kernels:
    """The correlations ρ_k (point, point), on an axis where one curve spans 0 to 1."""
    apart = np.abs(axis[:, None] - axis)
    step = float(np.ptp(axis)) / max(len(axis) - 1, 1) or 1.0

    def exponential(length: float) -> Floats:
        return np.where(apart < _FORGOTTEN * length, np.exp(-apart / length), 0)

    kernels = {
        "white": np.eye(len(axis)),
        "short": exponential(SHORT_STEPS * step),
        "medium": exponential(np.sqrt(SHORT_STEPS * step * LONG_RANGE)),
        "long": exponential(LONG_RANGE),
        "constant": np.ones_like(apart),
    }
    return {name: kernel.astype(np.float32) for name, kernel in kernels.items()}


def terms(prior: Prior, kernels: Kernels, points: Ints) -> Array:
    """(term, point, point) the K_k on these points, in the order of `START`."""
    found = {name: _outer(shapes, points) for name, shapes in prior.shapes.items()}
    found |= {name: _scaled(kernel, prior.scale, points) for name, kernel in kernels.items()}
    found["doubt"] = _scaled(kernels["short"], prior.doubt, points)
    return np.stack([found[name] for name in START])


def _outer(shapes: Array, points: Ints) -> Array:
    shapes = shapes.take(points, axis=1)
    return np.asarray(shapes.T @ shapes)


def _scaled(kernel: Array, scale: Floats, points: Ints) -> Array:
    part, sizes = kernel.take(points, axis=0).take(points, axis=1), scale[points].astype(np.float32)
    part *= sizes
    part *= sizes[:, None]
    return part


def root_of(covariance: Array) -> Floats:
    """The lower Cholesky factor."""
    precise = covariance.astype(float)
    precise.flat[:: len(precise) + 1] *= 1 + _NUGGET
    root, failed = dpotrf(precise.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("A curve's covariance is not positive definite.")
    return np.asarray(root)


def own_scale(white: Array) -> float:
    """κ = (ν + rᵀ K⁻¹ r) / (ν + n), from the n residuals r once they are whitened."""
    return (SCALE_POINTS + float(white @ white)) / (SCALE_POINTS + len(white))


@dataclass(frozen=True)
class Posterior:
    mean: Floats  # (wanted point,)
    root: Floats  # lower Cholesky factor of their covariance
    stderr: Floats
    pull: Floats  # (observed point,) K_oo⁻¹ r


class Process:
    """The model, with its variances chosen."""

    def __init__(self, variances: Floats, kernels: Kernels) -> None:
        self.variances: dict[str, float] = dict(zip(START, variances.tolist(), strict=True))
        self._roots = {name: np.float32(v**0.5) for name, v in self.variances.items()}
        self._along = np.sum([self.variances[name] * kernels[name] for name in kernels], axis=0)
        self._doubt = self.variances["doubt"] * kernels["short"]

    def covariance(self, prior: Prior, points: Ints) -> Array:
        """Σ v_k K_k, without forming each of the `terms`."""
        shapes = np.concatenate([self._roots[name] * rows for name, rows in prior.shapes.items()])
        total = _outer(shapes, points)
        total += _scaled(self._along, prior.scale, points)
        total += _scaled(self._doubt, prior.doubt, points)
        return total

    def given(self, prior: Prior, values: Floats, wanted: Bools) -> Posterior:
        """The wanted points g, given the observed ones o and their residuals r = y_o - m_o.

        The mean is m_g + K_go K_oo⁻¹ r, and the covariance κ (K_gg - K_go K_oo⁻¹ K_og).
        """
        known, unknown = (~np.isnan(values)).nonzero()[0], wanted.nonzero()[0]
        root, n = root_of(self.covariance(prior, np.concatenate([known, unknown]))), len(known)
        first, residuals = np.asfortranarray(root[:n, :n]), (values - prior.mean)[known]
        white = dtrtrs(first, residuals / prior.unit, lower=1)[0]
        rest = np.sqrt(own_scale(white)) * root[n:, n:]
        return Posterior(
            prior.mean[unknown] + prior.unit * (root[n:, :n] @ white),
            prior.unit * rest,
            prior.unit * np.sqrt((rest**2).sum(axis=1)),
            dtrtrs(first, white, lower=1, trans=1)[0],
        )
