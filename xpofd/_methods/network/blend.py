"""How the two estimates are weighed, and how wide their band is. Both come from hidden values.

fill = (1 - w) regression + w autoregression,    logit w = θᵀ (1, log v₁/v₂, log distance)
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from xpofd._arrays import Floats
from xpofd._methods.bands import Bands
from xpofd._methods.network.site_model import Estimates

_USUAL_SLOPES = np.array([-0.9, 1.4, -0.45])  # typical of the suite and AEMET
_SLOPES_SPREAD = np.array([0.8, 0.5, 0.12])  # and their spread there
_SIGNS = 8
_ROBUST = 4.0  # usual errors beyond which a miss counts less than its square


@dataclass(frozen=True)
class Blend:
    slopes: Floats
    bands: Bands

    @classmethod
    def fit(cls, parts: list[Estimates], truth: Floats, lengths: Floats) -> "Blend":
        if not parts:
            return cls(_USUAL_SLOPES, Bands(np.zeros(1 + _SIGNS)))
        found = Estimates.joined(parts)
        # Errors in one gap go together, so a long gap is worth less than its length.
        weights = lengths**-0.5
        # Short gaps and calm sites have small errors, and are to count as much as the others.
        kind = np.unique(np.floor(np.log(lengths)), return_inverse=True)[1]
        expected = found.errors.min(axis=0)
        squares = np.bincount(kind, ((found.means.mean(axis=0) - truth) / expected) ** 2)
        unit = expected * np.sqrt(squares / np.bincount(kind))[kind] + 1e-300

        def misfit(slopes: Floats) -> Floats:
            misses = (_mixed(found.means, _weight(found, slopes)) - truth) / unit
            softened = misses / (1 + (misses / _ROBUST) ** 2) ** 0.25
            return np.append(np.sqrt(weights) * softened, (slopes - _USUAL_SLOPES) / _SLOPES_SPREAD)

        slopes = least_squares(misfit, _USUAL_SLOPES, xtol=1e-3, ftol=1e-5).x
        weight = _weight(found, slopes)
        errors = _mixed(found.means, weight) - truth
        return cls(
            slopes, Bands.fit(errors, _model_error(found, weight), _signs(found, weight), weights)
        )

    def of(self, found: Estimates) -> tuple[Floats, Floats, Floats]:
        """The fill, its standard error, and the autoregression's weight."""
        weight = _weight(found, self.slopes)
        stderr = self.bands.stderr(_model_error(found, weight), _signs(found, weight))
        return _mixed(found.means, weight), stderr, weight


def _weight(found: Estimates, slopes: Floats) -> Floats:
    logit = slopes[0] + slopes[1] * found.log_ratio + slopes[2] * found.log_distance
    return np.asarray(expit(logit))


def _mixed(pair: Floats, weight: Floats) -> Floats:
    return np.asarray(pair[0] + weight * (pair[1] - pair[0]))


def _model_error(found: Estimates, weight: Floats) -> Floats:
    return np.exp(_mixed(np.log(found.errors), weight))


def _signs(found: Estimates, weight: Floats) -> Floats:
    disagreement = np.log1p(np.abs(found.means[0] - found.means[1]) / found.errors.max(axis=0))
    of_gap = [weight, disagreement, found.log_distance, found.silence, found.log_volatility]
    return np.column_stack([*of_gap, found.log_usual, found.log_local, found.level])
