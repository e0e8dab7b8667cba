"""The mean curve, and each donor completed from its own points.

    y_j(t) = μ(t) + σ(t) u_j(t),    Cov[u(t), u(t + h)] = c_0 1{h = 0} + Σ_k c_k exp(-|h| / τ_k)

The Kalman smoother gives the mean and variance of u where a donor is not observed. The same
smoother bridges μ where no curve is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from xpofd._arrays import Bools, Floats
from xpofd._kernels.kalman import smooth

SEASON = 1 / 30  # of the axis: the width of the Gaussian filter that smooths a variance
MEMORIES = 4  # the τ_k, in geometric steps from one point to LONGEST_MEMORY
LONGEST_MEMORY = 4  # lengths of the axis; in effect a curve's level
LEVEL_PASSES = 3
LEAST_WHITE = 1e-3  # c_0, as a share of the variance; it keeps the smoother stable
_CURVES_AT_ONCE = 256


@dataclass(frozen=True)
class Completion:
    centre: Floats  # (point,) μ
    centre_variance: Floats  # (point,) of μ, where no curve is observed
    departures: Floats  # (curve, point) E[y - μ]
    variances: Floats  # (curve, point) Var[y - μ]; 0 where observed

    @classmethod
    def of(cls, values: Floats) -> "Completion":
        """From one or more curves that each have an observation."""
        seen = ~np.isnan(values)
        counts = seen.sum(axis=0)
        known = counts > 0
        means = _means_without_levels(values, seen)
        level = means[known].mean()
        centre, centre_variance = _krige((means - level)[None], known[None])
        centre = centre[0] + level
        departures = np.where(seen, values - centre, 0)
        squares = seasonal(np.sum(departures**2, axis=0))
        # One made-up value of the overall variance stands in where nothing is seen.
        overall = squares.sum() / counts.sum() + 1e-200
        spread = np.sqrt((squares + overall) / (seasonal(counts * 1.0) + 1))
        standard, variances = _krige(departures / spread, seen)
        shift = standard.mean(axis=0) * spread  # so that μ is the mean of the completed curves
        centre = centre + shift
        return cls(centre, centre_variance[0], standard * spread - shift, variances * spread**2)


def seasonal(variance: Floats) -> Floats:
    return gaussian_filter1d(variance, max(1, SEASON * variance.shape[-1]))


def _means_without_levels(values: Floats, seen: Bools) -> Floats:
    """μ of the two-way model y_j(t) = μ(t) + level_j, by alternating means.

    A plain mean would jump wherever a high or a low curve drops out of it.
    """
    mask, known = seen.astype(float), np.where(seen, values, 0)
    by_point, by_curve = known.sum(axis=0), known.sum(axis=1)
    curves, points = np.maximum(mask.sum(axis=0), 1), mask.sum(axis=1)
    means = by_point / curves
    for _ in range(LEVEL_PASSES):
        levels = (by_curve - mask @ means) / points
        means = (by_point - levels @ mask) / curves
    return np.asarray(means)


def _krige(curves: Floats, seen: Bools) -> tuple[Floats, Floats]:
    """The mean and variance of zero-mean curves given their own seen points."""
    curves, variances = np.where(seen, curves, 0), np.zeros(curves.shape)
    partial, points = np.flatnonzero(~seen.all(axis=1)), curves.shape[1]
    if not len(partial) or not curves.any():
        return curves, variances
    size = np.sqrt(np.sum(curves**2) / seen.sum()) + 1e-100
    memories = np.geomspace(1, LONGEST_MEMORY * points, MEMORIES)
    shares = _variance_shares(curves / size, seen, memories)
    loadings = np.tile(np.sqrt(shares), (points, 1))
    decays = np.tile(np.exp(-1 / memories), (points, 1))
    decays[0] = 0  # curves run through the smoother one after another
    for start in range(0, len(partial), _CURVES_AT_ONCE):
        rows = partial[start : start + _CURVES_AT_ONCE]
        mean, variance = smooth(
            curves[rows].reshape(-1, 1),
            seen[rows].ravel(),
            np.tile(decays, (len(rows), 1)),
            np.tile(loadings, (len(rows), 1)),
            np.full(len(rows) * points, 1 - shares.sum()),
        )
        curves[rows], variances[rows] = mean.reshape(-1, points), variance.reshape(-1, points)
    return curves, variances * size**2


def _variance_shares(curves: Floats, seen: Bools, memories: Floats) -> Floats:
    """The c_k ≥ 0 of curves with variance 1, by weighted least squares on their autocovariance.

    Lag h weighs (pairs at h) / (1 + h), since the short lags decide how a gap's edges are met.
    """
    pairs = np.rint(np.abs(_lagged_sums(seen.astype(float))))[1:]
    if not pairs.any():
        return np.zeros(len(memories))
    lags = np.arange(1, curves.shape[1])
    covariance = _lagged_sums(curves)[1:] / np.maximum(pairs, 1)
    roots = np.sqrt(pairs / (1 + lags))
    design = np.exp(-lags[:, None] / memories) * roots[:, None]
    shares = nnls(design, covariance * roots, maxiter=500)[0]
    return shares / max(1, float(shares.sum()) / (1 - LEAST_WHITE))


def _lagged_sums(rows: Floats) -> Floats:
    """Σ_j Σ_t x_j(t) x_j(t + h), for each lag h."""
    size = fft.next_fast_len(2 * rows.shape[1], real=True)
    power = np.abs(fft.rfft(rows, size)) ** 2
    return np.asarray(fft.irfft(power.sum(axis=0), size)[: rows.shape[1]])
