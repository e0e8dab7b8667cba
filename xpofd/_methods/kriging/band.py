"""Scaling the standard error, so that the band holds in every kind of gap.

The model's standard error is multiplied by exp(βᵀ c), where c describes the filled point. β is
the quantile regression of log(|error| / 1.645 stderr) on c, at 90%, over the hidden values of the
trials.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtri

from xpofd._arrays import Bools, Floats
from xpofd._kernels.runs import distance_to_seen
from xpofd._methods.kriging.lenders import Prior
from xpofd._methods.kriging.process import Posterior
from xpofd._methods.kriging.trials import Trial

COVER = 0.9
RIDGE = 1.0  # the pull of β to 0, which matters when little can be hidden
ROUNDING = 0.05  # of the corner of the quantile loss, so that it has a gradient
LEAST_ERROR = 1e-3  # of the band's half-width; an exact fill has no logarithm
LEAST_LEVEL = 0.25  # of a curve's mean height above its lowest value
_CIRCUMSTANCES = 4


def circumstances(prior: Prior, values: Floats, wanted: Bools, found: Posterior) -> Floats:
    """(wanted point, circumstance) c."""
    seen = ~np.isnan(values)
    known = values[seen]
    lowest = min(known.min(), prior.mean.min())
    height = max(known.sum() / len(known), prior.mean.sum() / len(seen)) - lowest
    signs = [
        np.full(len(found.mean), math.e),  # a constant
        distance_to_seen(seen[None])[0, wanted],  # short and long gaps
        np.maximum(found.mean - lowest, 0) / (height + 1e-6 * prior.unit) + LEAST_LEVEL,  # skewness
        found.stderr / prior.unit,  # a model that tells curves apart too keenly
    ]
    return np.log(signs).T


@dataclass(frozen=True)
class Band:
    """c is measured from its mean in the trials, and held within the range that they showed."""

    slopes: Floats  # β
    middle: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def unchanged(cls) -> "Band":
        return cls(*np.zeros((4, _CIRCUMSTANCES)))

    @classmethod
    def fit(cls, trials: list[Trial], posteriors: list[Posterior]) -> "Band":
        rows, scores = [], []
        for trial, found in zip(trials, posteriors, strict=True):
            rows.append(circumstances(trial.prior, trial.values, trial.hidden, found))
            scores.append(np.abs(trial.truth - found.mean) / found.stderr)
        # Errors in one curve go together, so n of them count as √n.
        weights = np.concatenate([np.full(len(own), len(own) ** -0.5) for own in scores])
        table = np.concatenate(rows)
        middle = np.append(0, np.average(table[:, 1:], axis=0, weights=weights))
        needed = np.log(np.concatenate(scores) / ndtri((1 + COVER) / 2) + LEAST_ERROR)
        slopes = _quantile_regression(table - middle, needed, weights)
        return cls(slopes, middle, table.min(axis=0), table.max(axis=0))

    def widening(self, table: Floats) -> Floats:
        held = table.clip(self.lowest, self.highest)
        return np.asarray(np.exp((held - self.middle) @ self.slopes))


def _quantile_regression(x: Floats, y: Floats, weights: Floats) -> Floats:
    """The β that minimises Σ w (COVER u + max(-u, 0)) + RIDGE |β|² / 2, where u = y - x β."""

    def loss(slopes: Floats) -> tuple[float, Floats]:
        u = y - x @ slopes
        losses = COVER * u + ROUNDING * np.logaddexp(0, -u / ROUNDING)
        gradient = RIDGE * slopes - (weights * (COVER - expit(-u / ROUNDING))) @ x
        return float(weights @ losses + RIDGE * slopes @ slopes / 2), gradient

    return np.asarray(minimize(loss, np.zeros(x.shape[1]), jac=True, method="BFGS").x)
