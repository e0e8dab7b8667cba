"""Fitting the variances v_k, which all curves share.

With θ = log v, and θ₀ that of `START`, they maximise

    Σ_trials [log p(hidden | kept) + KEPT_WEIGHT log p(kept)] - PULL |θ - θ₀|² / 2

by Newton steps with the average information of `likelihood_slopes`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtrtri

from xpofd._arrays import Array, Floats
from xpofd._kernels.runs import evenly_spread
from xpofd._methods.kriging.process import (
    START,
    Kernels,
    Posterior,
    Process,
    own_scale,
    root_of,
    terms,
)
from xpofd._methods.kriging.trials import Trial

KEPT_WEIGHT = 0.2  # the donors were chosen to match the kept points, so those count for little
PULL = 0.25  # a normal prior on θ, with a standard deviation of 2
FITTED_POINTS = 7000  # how many values the likelihood sees
FEWEST_FITTED = 4  # trials
STEPS = 5  # of Newton
LONGEST_STEP = 2  # in θ
DAMPING = 0.85  # of the longest step, from each step to the next
CAUTIONS = (0, 1 / 3, 2 / 3, 1)  # how far θ may be drawn back to θ₀
TOLERANCE = 0.5  # standard errors by which a more cautious θ may fill worse than the best one


@dataclass(frozen=True)
class Tried:
    """Some variances, and how they fill the trials."""

    variances: Floats  # in the order of `START`
    posteriors: list[Posterior]
    squared_errors: Floats  # (trial,) the mean over its hidden values


def fit_variances(trials: list[Trial], kernels: Kernels) -> Tried:
    """The likeliest variances, drawn back for as long as the hidden values are filled as well.

    On very smooth curves the likelihood favours bold extrapolation.
    """
    points = np.mean([np.isfinite(trial.values).sum() + len(trial.truth) for trial in trials])
    some = evenly_spread(np.arange(len(trials)), max(FEWEST_FITTED, int(FITTED_POINTS / points)))
    start = np.log(list(START.values()))
    likeliest = _maximise([_case(trials[index], kernels) for index in some], start)
    fits = (_tried(np.exp(likeliest + c * (start - likeliest)), trials, kernels) for c in CAUTIONS)
    chosen = best = next(fits)
    for fit in fits:
        excess = fit.squared_errors - best.squared_errors
        if excess.mean() > TOLERANCE * excess.std() / np.sqrt(len(trials)):
            break
        chosen, best = fit, fit if excess.mean() < 0 else best
    return chosen


def _tried(variances: Floats, trials: list[Trial], kernels: Kernels) -> Tried:
    process = Process(variances, kernels)
    found = [process.given(trial.prior, trial.values, trial.hidden) for trial in trials]
    errors = [trial.truth - own.mean for trial, own in zip(trials, found, strict=True)]
    return Tried(variances, found, np.array([np.mean(error**2) for error in errors]))


def _case(trial: Trial, kernels: Kernels) -> tuple[Array, Array, int]:
    """A trial's K_k and residuals, with the kept points first, and the number of those."""
    prior, kept = trial.prior, np.flatnonzero(~np.isnan(trial.values))
    points = np.concatenate([kept, np.flatnonzero(trial.hidden)])
    residuals = np.concatenate([trial.values[kept], trial.truth]) - prior.mean[points]
    return terms(prior, kernels, points), (residuals / prior.unit).astype(np.float32), len(kept)


def _maximise(cases: list[tuple[Array, Array, int]], start: Floats) -> Floats:
    logs = start
    for step in range(STEPS):
        gradient, information = PULL * (start - logs), np.eye(len(logs))
        for case in cases:
            slope, curvature = likelihood_slopes(np.exp(logs), *case)
            gradient += slope
            information += curvature
        # A difference of two informations need not be positive definite.
        spectrum, vectors = np.linalg.eigh(information)
        change = vectors @ (gradient @ vectors / np.maximum(np.abs(spectrum), 1))
        longest = LONGEST_STEP * DAMPING**step
        logs = logs + np.clip(change, -longest, longest)
    return logs


def likelihood_slopes(
    variances: Floats, parts: Array, residuals: Array, kept: int
) -> tuple[Floats, Floats]:
    """The gradient and information, in θ, of log p(all) - (1 - KEPT_WEIGHT) log p(kept).

    For either likelihood, with W = L⁻¹ for K = L Lᵀ, z = W r and u_k = v_k W K_k K⁻¹ r,

        gradient_k = (u_kᵀ z / κ - v_k tr K⁻¹ K_k) / 2,    information_kl = u_kᵀ u_l / 2κ.

    The kept points come first, so their W is the first rows of the whole one.
    """
    size, flat = len(residuals), parts.reshape(len(parts), -1)
    root = root_of((variances.astype(np.float32) @ flat).reshape(size, size))
    whitener = dtrtri(root, lower=1, overwrite_c=1)[0].astype(np.float32)
    white, weighted = whitener @ residuals, whitener.copy()
    weighted[:kept] *= KEPT_WEIGHT**0.5
    gradient = -variances * (flat @ (weighted.T @ weighted).ravel())
    information = np.zeros((len(parts), len(parts)))
    for n, weight in ((size, 1), (kept, KEPT_WEIGHT - 1)):
        pushes = parts.reshape(-1, size) @ (white[:n] @ whitener[:n])
        moves = variances[:, None] * (pushes.reshape(-1, size) @ whitener[:n].T)
        gradient += weight * moves @ white[:n] / own_scale(white[:n])
        information += weight * moves @ moves.T / own_scale(white[:n])
    return gradient / 2, information / 2
