"""One site's anomalies as a ridge regression on its columns.

    z(t) = βᵀ x(t) + γᵀ φ(t) + r(t)

x holds the columns and the harmonics. φ holds `_linear_terms` and `weather_terms`, each of which
was kept because the suite or AEMET is worse without it. The constants were chosen on both.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.conditioning import complete_rows, pass_effect, same_pattern_runs
from xpofd._methods.clock import Cycles
from xpofd._methods.network.columns import Columns
from xpofd._methods.network.weather import weather_terms

_LAGGED = 16  # strongest columns that also enter a step before and after
_CYCLIC = 12  # and with a slope that varies through the year and the day
_REMEMBERED = 3  # and, with the site's own predictors, as running means: rain feeds a river
_RETENTIONS = (0.8, 0.97)  # of those means, from step to step
_CONTRASTED = 10  # strongest neighbours whose differences tell the type of weather
_PATTERNS = 5  # with this many principal components
_STEPS_A_TYPE = 28  # there are as many types as the record can settle,
_TYPES = (64, 120)  # within these limits,
_MOST_TYPES, _TYPES_A_TERM = 440, 3  # or more, where the other terms are few and cheap
_FOLDS = 4
_HUBER = 3.0  # standard deviations beyond which a residual weighs less
# Ridges, in residual variances: for β, and for γ those that cross-validation chooses from.
_PLAIN_RIDGE = 60.0
_RICH_RIDGES = (300.0, 3e3, 1e5)
_LEAST_EIGENVALUE = 0.03  # of the columns' correlations
# Guards, not tuned: the range of the noise, and the least share of free degrees of freedom.
_NOISE_RANGE, _LEAST_FREE = (1e-5, 2.0), 0.05
_JITTER = 1e-3  # keeps the covariance of duplicate stations invertible
_FLOAT32_SLACK = 1e-5  # of a sum of squares, for each of its terms
_EM_STEPS = 4  # if every value were missing; fewer in proportion
_DRIFT_STEPS = 60  # the shortest window of a site's drift
_DRIFT_YEARS = 0.25
_LEAST_SEEN = 0.2  # share of a window; a drift from fewer values is shrunk


@dataclass(frozen=True)
class Regression:
    """Everything is by step, in units of the site's scale."""

    prediction: Floats
    residuals: Floats  # out of fold; 0 where the site is not seen
    absence: Floats  # (wanted step,) the variance that missing columns add
    usual_absence: float  # its mean over the seen steps
    completed: Array  # (step, column) float32
    strongest: Ints  # columns, by the size of their slope
    runs: Ints  # (wanted step,) its run of steps with the same missing columns
    effects: Floats  # (run, column) linear effect of each column that reports


def regress(
    target: Floats, seen: Bools, wanted: Bools, columns: Columns, cycles: Cycles, point: Ints
) -> Regression:
    """The columns are completed from each other, never from the target, so that training steps and
    gaps look alike.
    """
    table, missing = columns.values.copy(), columns.missing
    runs = same_pattern_runs(missing)
    precision = _joint_precision(table, missing, runs)
    spread = complete_rows(table, missing, runs, precision, seen)
    plain = np.column_stack([table, cycles.harmonics.astype(np.float32)[point]])
    guess, slopes, noise = _first_guess(plain, target, seen)
    slopes = slopes[: table.shape[1]]
    strongest = np.argsort(-np.abs(slopes), kind="stable")

    patterns = table @ np.linalg.eigh(precision)[1][:, :_PATTERNS].astype(np.float32)
    phases = cycles.phases.astype(np.float32)[point]
    blocks = [plain, *_linear_terms(table, columns, strongest, phases)]
    weather = _weather(table, columns, strongest, guess.astype(np.float32), [patterns, phases])
    most = max(_TYPES[1], _MOST_TYPES - _TYPES_A_TERM * sum(block.shape[1] for block in blocks))
    blocks.append(weather_terms(weather, min(max(len(seen) // _STEPS_A_TYPE, _TYPES[0]), most)))
    error = (target - guess) * seen
    drift = _drift(error, seen, cycles.steps_a_year) if len(columns.neighbours) else 0.0
    weights = _HUBER / np.maximum(np.abs(error - drift) / np.sqrt(noise), _HUBER)
    prediction, held_out = _cross_validated(blocks, target - drift, seen, weights, noise)
    # Robust weights aim at the mode of skewed errors, but a fill should be unbiased.
    bias = np.mean((target - held_out)[seen])
    residuals = (target - held_out - bias) * seen

    in_gaps = missing[wanted]
    runs = same_pattern_runs(in_gaps)
    absence, effects = pass_effect(slopes, in_gaps, runs, precision)
    run = np.repeat(np.arange(len(absence)), np.diff(runs))
    usual = float(slopes @ spread @ slopes / seen.sum())
    return Regression(
        prediction + bias, residuals, absence[run], usual, table, strongest, run, effects
    )


def _drift(error: Floats, seen: Bools, year: float) -> Floats:
    """A site's slow drift from its neighbours is left to the smoother, not explained by them."""
    window = max(int(_DRIFT_YEARS * year), _DRIFT_STEPS)
    share = np.maximum(uniform_filter1d(seen * 1.0, window), _LEAST_SEEN)
    return np.asarray(uniform_filter1d(error, window) / share)


def pairwise_precision(values: Array, present: Bools) -> Floats:
    """The inverse of the correlations of zero-mean, unit-variance columns, pair by pair."""
    single = values.astype(np.float32, copy=False)
    squares = (single**2).T @ present.astype(np.float32) + 1
    correlation = ((single.T @ single) / np.sqrt(squares * squares.T)).astype(float)
    np.fill_diagonal(correlation, 1)
    spectrum, vectors = np.linalg.eigh(correlation)
    # Pairs from different periods can contradict each other; the most negative value says by
    # how much.
    floor = _LEAST_EIGENVALUE - spectrum.min(initial=0)
    return np.asarray(vectors / np.maximum(spectrum, floor) @ vectors.T)


def _joint_precision(table: Array, missing: Bools, runs: Ints) -> Floats:
    """Pairwise correlations, made consistent by a few steps of EM."""
    precision, identity = pairwise_precision(table, ~missing), np.eye(table.shape[1])
    everywhere = np.ones(len(table), bool)
    for _ in range(math.ceil(_EM_STEPS * np.count_nonzero(missing) / max(missing.size, 1))):
        spread = complete_rows(table, missing, runs, precision, everywhere)
        covariance = (table.T @ table + spread + identity) / (len(missing) + 1)
        precision = np.asarray(np.linalg.inv(covariance + _JITTER * identity))
    return np.ascontiguousarray(precision)


def _first_guess(features: Array, target: Floats, seen: Bools) -> tuple[Floats, Floats, float]:
    """βᵀ x for ridge slopes β, those slopes, and the variance of its error on new steps (GCV)."""
    known, target = features.compress(seen, axis=0), target[seen]
    spectrum, vectors = np.linalg.eigh((known.T @ known).astype(float))
    projected, noise = vectors.T @ (target.astype(np.float32) @ known), 0.5
    for _ in range(3):  # the ridge depends on the noise, and the noise on the ridge
        shrunk = np.maximum(spectrum, 0) + _PLAIN_RIDGE * noise + _FLOAT32_SLACK * len(target)
        slopes = vectors @ (projected / shrunk)
        guess = (features @ slopes.astype(np.float32)).astype(float)
        free = max(1 - np.sum(spectrum / shrunk) / len(target), _LEAST_FREE)
        noise = float(np.clip(np.mean((target - guess[seen]) ** 2) / free**2, *_NOISE_RANGE))
    return guess, slopes, noise


def _shifted(series: Array, by: int) -> Array:
    return series.take(np.arange(len(series)) + by, axis=0, mode="clip")


def _linear_terms(table: Array, columns: Columns, strongest: Ints, phases: Array) -> list[Array]:
    """Of φ: lags, cyclic slopes and running means."""
    best = table.take(strongest[:_LAGGED], axis=1)
    cyclic = [best[:, :_CYCLIC] * wave[:, None] for wave in phases.T]
    remembered = np.column_stack([table[:, columns.own], best[:, :_REMEMBERED]])
    means = [lfilter([np.sqrt(1 - a**2)], [1, -a], remembered, axis=0) for a in _RETENTIONS]
    return [_shifted(best, -1), _shifted(best, 1), *cyclic, *means]


def _weather(
    table: Array, columns: Columns, strongest: Ints, guess: Array, more: list[Array]
) -> Array:
    """(step, trait) what tells one type of weather from another."""
    contrasted = strongest[strongest < len(columns.neighbours)][:_CONTRASTED]
    traits = [table.take(contrasted, axis=1) - guess[:, None], *more]
    traits.append((table[:, columns.own] + columns.own_means).astype(np.float32))
    return np.column_stack([*traits, guess, *(guess - _shifted(guess, by) for by in (-1, 1))])


def _cross_validated(
    blocks: list[Array], target: Floats, seen: Bools, weights: Floats, noise: float
) -> tuple[Floats, Floats]:
    """Predictions from all seen steps, and for each seen step from the other folds.

    The first block of features has the plain ridge.
    """
    # The target is the last column, so that one product gives the moments too.
    table = np.concatenate([*blocks, target[:, None]], axis=1, dtype=np.float32)
    steps = np.flatnonzero(seen)
    # Folds are long stretches, as gaps are; the odd count keeps them out of step with seasons.
    fold_of = np.arange(len(steps)) * (4 * _FOLDS + 1) // len(steps) % _FOLDS
    products = [_products(table, steps[fold_of == fold], weights) for fold in range(_FOLDS)]
    whole = sum(products[1:], products[0])
    is_plain = np.arange(len(whole) - 1) < blocks[0].shape[1]

    def solve(sums: Floats, rich: float) -> Floats:
        ridge = np.where(is_plain, _PLAIN_RIDGE, rich) * noise + _FLOAT32_SLACK * len(steps)
        gram = sums[:-1, :-1].copy()
        gram.flat[:: len(gram) + 1] += ridge
        factor = cho_factor(gram.T, lower=True, overwrite_a=True, check_finite=False)
        return np.append(cho_solve(factor, sums[-1, :-1], check_finite=False), 0)

    best: tuple[float, float, list[Floats]] | None = None
    others = [whole - own for own in products]
    for rich in _RICH_RIDGES:
        slopes = [solve(sums, rich) for sums in others]
        error = sum(s @ (own @ s - 2 * own[-1]) for s, own in zip(slopes, products, strict=True))
        if best and error >= best[0]:
            break
        best = error, rich, slopes
    assert best is not None
    predictions = table @ np.column_stack([*best[2], solve(whole, best[1])]).astype(np.float32)
    held_out = np.zeros(len(target))
    held_out[steps] = predictions[steps, fold_of]
    return predictions[:, -1].astype(float), held_out


def _products(table: Array, steps: Ints, weights: Floats) -> Floats:
    """Σ weight × row × rowᵀ over these steps. Few weights are below 1."""
    rows, lighter = table.take(steps, axis=0), np.flatnonzero(weights[steps] < 1)
    rows[lighter] *= np.sqrt(weights[steps[lighter], None], dtype=np.float32)
    return np.asarray((rows.T @ rows).astype(float))
