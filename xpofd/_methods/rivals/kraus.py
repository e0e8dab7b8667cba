"""The ridge completion of Kraus (2015). docs/rivals.md has the mathematics."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.options import Option
from xpofd._methods.protocol import Filled, Method, Sample
from xpofd._methods.rivals.moments import (
    Support,
    complete_curves,
    condensed,
    most_patterns,
    pairwise_covariance,
)
from xpofd.errors import PofdError

# Ridges to try, as multiples of the largest eigenvalue; then a finer grid round the best.
_COARSE = np.geomspace(1e-10, 1e3, 53)
_FINE = np.geomspace(_COARSE[0] / _COARSE[1], _COARSE[1] / _COARSE[0], 21)


@dataclass(frozen=True)
class _Moments:
    support: Support
    mean: Floats
    covariance: Floats
    tuning: Floats  # the centred complete curves, condensed
    complete: int


@dataclass(frozen=True)
class _Spectrum:
    """One gap pattern in the eigenbasis of its observed part, where any ridge is a division."""

    eigenvalues: Floats  # (component,) increasing
    eigenvectors: Floats  # (observed, component)
    cross: Floats  # (missing, component) covariance of the missing points with each score

    @classmethod
    def of(cls, covariance: Floats, observed: Ints, missing: Ints) -> "_Spectrum":
        columns = covariance[:, observed]
        eigenvalues, eigenvectors = np.linalg.eigh(columns[observed])
        return cls(eigenvalues, eigenvectors, columns[missing] @ eigenvectors)

    def predict(self, centred: Floats, alpha: float) -> Floats:
        ridged = self.eigenvalues + alpha
        scores = centred @ self.eigenvectors
        return self.cross @ np.divide(scores, ridged, out=np.zeros_like(scores), where=ridged != 0)


def _check_ridge(name: str, alpha: object) -> None:
    if not (isinstance(alpha, Real) and 0 < float(alpha) < math.inf):
        raise PofdError(
            f"{name} must be a positive number, not {alpha!r}; leave it out to have it chosen"
        )


class Kraus(Method[_Moments | None, None, None]):
    """Regress a curve's missing part on its observed part, with a ridge."""

    name = "kraus"
    options = {"alpha": Option("the ridge; default: by GCV", _check_ridge, float)}  # noqa: RUF012
    lists_donors = False
    per_curve = {"alpha": "ridge added to the covariance matrix"}  # noqa: RUF012

    def __init__(self, *, top: int = 0, seed: int = 0, alpha: float | None = None) -> None:
        super().__init__(top=top, seed=seed)
        self.alpha = alpha

    def prepare(self, sample: Sample) -> _Moments | None:
        support = Support.of(sample)
        if not support.gaps.any():
            return None
        curves = support.training_curves()
        mean = np.nanmean(curves, axis=0)
        covariance = pairwise_covariance(curves - mean)
        _require_pairs(support, covariance)
        complete = curves[:0]
        if self.alpha is None:
            complete = complete_curves(curves, self.name, "its ridge", ", or set alpha")
        return _Moments(support, mean, covariance, condensed(complete - mean), len(complete))

    def fit(self, evidence: list[None]) -> None:
        """Nothing is shared: each gap pattern has its own ridge."""

    def fill(self, pool: _Moments | None, fit: None, rows: Ints, wanted: Bools) -> Filled:
        values, alphas = np.full(wanted.shape, np.nan), np.full(len(rows), np.nan)
        if pool is None:
            return Filled(values, per_curve={"alpha": alphas})
        support, mean = pool.support, pool.mean
        for group, observed, missing in support.patterns(rows):
            spectrum = _Spectrum.of(pool.covariance, observed, missing)
            alphas[group] = alpha = self.alpha or _choose_ridge(pool, spectrum, observed, missing)
            # Curve by curve: a matrix product's rounding would depend on the group's size.
            for at in group:
                centred = support.values[rows[at], observed] - mean[observed]
                estimate = mean[missing] + spectrum.predict(centred, alpha)
                values[at, support.points[missing]] = estimate
        return Filled(values, per_curve={"alpha": alphas})

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        patterns = most_patterns(focal, points)
        return 1.5e-5 * focal + patterns * (2e-4 + 7e-8 * points**2 + 1.2e-10 * points**3)

    def preparing_seconds(self, curves: int, points: int) -> float:
        return 3e-4 + curves * points * (5e-8 + 2e-10 * points)

    def working_bytes(self, curves: int, points: int) -> float:
        return 40.0 * curves * points + 64.0 * points**2


def _require_pairs(support: Support, covariance: Floats) -> None:
    unknown = np.isnan(covariance)
    if not unknown.any():
        return
    observed = ~np.isnan(support.values)
    needed = support.gaps.T.astype(np.float32) @ observed.astype(np.float32) > 0
    pairs = np.argwhere(unknown & needed)
    if len(pairs):
        first, second = sorted(support.points[pairs[0]])
        raise PofdError(
            f"method='kraus' needs the covariance of points that are never observed together, "
            f"such as positions {first} and {second} of the curve; use method='envelope'"
        )


def _choose_ridge(pool: _Moments, spectrum: _Spectrum, observed: Ints, missing: Ints) -> float:
    """The ridge that best predicts this gap in the complete curves, by GCV."""
    eigenvalues = spectrum.eigenvalues
    if eigenvalues[-1] <= 0:  # all curves agree on the observed part, so it predicts nothing
        return 0.0
    # The residual sum of squares is a quadratic form in 1 / (eigenvalue + ridge).
    scores, targets = pool.tuning[:, observed] @ spectrum.eigenvectors, pool.tuning[:, missing]
    constant = np.sum(targets**2)
    linear = np.sum(scores * (targets @ spectrum.cross), axis=0)
    quadratic = (scores.T @ scores) * (spectrum.cross.T @ spectrum.cross)
    # A pairwise covariance can have negative eigenvalues, and each is a pole to stay beyond.
    pole = max(0.0, -float(eigenvalues[0]))

    def best(excess: Floats) -> float:
        inverse = 1 / (eigenvalues + pole + excess[:, None])
        residual = constant + np.sum(inverse * (inverse @ quadratic - 2 * linear), axis=1)
        slack = 1 - inverse @ np.maximum(eigenvalues, 0) / pool.complete
        score = np.full(len(excess), np.inf)
        np.divide(residual, slack**2, out=score, where=slack > 0)
        return float(excess[np.argmin(score)])

    return pole + best(best(eigenvalues[-1] * _COARSE) * _FINE)
