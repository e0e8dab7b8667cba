"""Standard errors that are true to the errors on hidden values.

    stderr = model's error × exp(θᵀ signs) / 1.645

The signs are whatever may tell a hard gap from an easy one. θ is the linear quantile regression
(Koenker and Bassett 1978) of log |error / model's error| at 0.9, so ±1.645 stderr covers nine
values in ten. A prior holds θ at "the model is right" where few gaps were hidden.
"""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Floats

_COVER = 0.9
_NORMAL_QUANTILE = 1.645
_PRIOR_GAPS = 2.0  # precision of the prior, against a loss that counts a gap of one step as 1
_SMALLEST = 1e-3  # an error of 0 has no logarithm, and only its side of the quantile matters
_KINK = 0.02  # the loss is rounded this near to 0
_STEPS = 40
_WIDEST = 3.0  # in log units; signs beyond those that were seen must not run away


@dataclass(frozen=True)
class Bands:
    slopes: Floats  # of a constant, then each sign

    @classmethod
    def fit(cls, errors: Floats, model: Floats, signs: Floats, weights: Floats) -> "Bands":
        """By reweighted least squares. `signs` is (value, sign), each of order 1."""
        design = np.column_stack([np.ones(len(signs)), signs])
        target = np.log(np.maximum(np.abs(errors) / (_NORMAL_QUANTILE * model), _SMALLEST))
        slopes, prior = np.zeros(design.shape[1]), _PRIOR_GAPS * np.eye(design.shape[1])
        for _ in range(_STEPS):
            # |r| ≤ r² / 2|r₀| + |r₀| / 2 bounds the loss |r| / 2 + (cover - 1/2) r from above.
            curvature = weights / (2 * np.maximum(np.abs(target - design @ slopes), _KINK))
            pull = curvature * target + (_COVER - 0.5) * weights
            slopes = np.linalg.solve((design.T * curvature) @ design + prior, design.T @ pull)
        return cls(slopes)

    def stderr(self, model: Floats, signs: Floats) -> Floats:
        # Not a matrix product, whose last digit may depend on the other rows.
        widening = np.sum(signs * self.slopes[1:], axis=1)
        widening = np.clip(self.slopes[0] + widening, -_WIDEST, _WIDEST)
        return np.asarray(model * np.exp(widening))
