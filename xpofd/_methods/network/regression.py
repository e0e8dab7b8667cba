"""One site's anomalies as a ridge regression on its columns.

    z(t) = βᵀ x(t) + γᵀ φ(t) + r(t)

x holds the columns and the harmonics. φ holds the terms of `_rich_terms`, each of which was kept
because the suite or AEMET is worse without it. The constants were chosen on both.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.conditioning import complete_rows, pass_effect, same_pattern_runs
from xpofd._methods.network.columns import Columns

_LAGGED = 16  # strongest columns that also enter a step before and after
_CYCLIC = 12  # and with a slope that varies through the year and the day
_REMEMBERED = 3  # and, with the site's own predictors, as running means: rain feeds a river
_RETENTIONS = (0.8, 0.97)  # of those means, from step to step
_CONTRASTED = 10  # strongest neighbours whose differences tell the type of weather
_PATTERNS = 5  # with this many principal components
_WAVES = (96, 352)  # random Fourier features of that type (Rahimi and Recht 2007),
_STEPS_A_WAVE = 28  # as many as the record can settle
_BANDWIDTH = 0.8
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
    absence: Floats  # the variance that missing columns add
    completed: Floats  # (step, column)
    strongest: Ints  # columns, by the size of their slope
    runs: Ints  # the run of steps with the same missing columns that each step is in
    effects: Floats  # (run, column) linear effect of each column that reports


def regress(
    target: Floats, seen: Bools, columns: Columns, harmonics: Floats, phases: Floats, year: float
) -> Regression:
    """`harmonics` and `phases` are (step, term), and a `year` has that many steps.

    The columns are completed from each other, never from the target, so that training steps and
    gaps look alike.
    """
    table, missing = columns.values.copy(), columns.missing
    runs = same_pattern_runs(missing)
    precision = _joint_precision(table, missing, runs)
    complete_rows(table, missing, runs, precision)
    plain = np.column_stack([table, harmonics])
    slopes, noise = _first_guess(plain[seen], target[seen])
    guess, slopes = plain @ slopes, slopes[: table.shape[1]]
    absence, effects = pass_effect(slopes, missing, runs, precision)
    strongest = np.argsort(-np.abs(slopes), kind="stable")

    patterns = table @ np.linalg.eigh(precision)[1][:, :_PATTERNS]
    terms = _rich_terms(table, columns, strongest, patterns, guess, phases)
    error = (target - guess) * seen
    drift = _drift(error, seen, year) if len(columns.neighbours) else 0.0
    weights = _HUBER / np.maximum(np.abs(error - drift) / np.sqrt(noise), _HUBER)
    features = np.concatenate([plain, *terms], axis=1, dtype=np.float32)
    prediction, held_out = _cross_validated(
        features, target - drift, seen, weights, plain.shape[1], noise
    )
    # Robust weights aim at the mode of skewed errors, but a fill should be unbiased.
    bias = np.mean((target - held_out)[seen])
    run = np.repeat(np.arange(len(absence)), np.diff(runs))
    residuals = (target - held_out - bias) * seen
    return Regression(prediction + bias, residuals, absence[run], table, strongest, run, effects)


def _drift(error: Floats, seen: Bools, year: float) -> Floats:
    """A site's slow drift from its neighbours is left to the smoother, not explained by them."""
    window = max(int(_DRIFT_YEARS * year), _DRIFT_STEPS)
    share = np.maximum(uniform_filter1d(seen * 1.0, window), _LEAST_SEEN)
    return np.asarray(uniform_filter1d(error, window) / share)


def pairwise_precision(values: Floats, present: Bools) -> Floats:
    """The inverse of the correlations of zero-mean, unit-variance columns, pair by pair."""
    single = values.astype(np.float32)
    squares = (single**2).T @ present.astype(np.float32) + 1
    correlation = ((single.T @ single) / np.sqrt(squares * squares.T)).astype(float)
    np.fill_diagonal(correlation, 1)
    spectrum, vectors = np.linalg.eigh(correlation)
    # Pairs from different periods can contradict each other; the most negative value says by
    # how much.
    floor = _LEAST_EIGENVALUE - spectrum.min(initial=0)
    return np.asarray(vectors / np.maximum(spectrum, floor) @ vectors.T)


def _joint_precision(table: Floats, missing: Bools, runs: Ints) -> Floats:
    """Pairwise correlations, made consistent by a few steps of EM."""
    precision, identity = pairwise_precision(table, ~missing), np.eye(table.shape[1])
    for _ in range(int(np.ceil(_EM_STEPS * missing.sum() / max(missing.size, 1)))):
        spread = complete_rows(table, missing, runs, precision)
        covariance = (table.T @ table + spread + identity) / (len(missing) + 1)
        precision = np.asarray(np.linalg.inv(covariance + _JITTER * identity))
    return np.ascontiguousarray(precision)


def _first_guess(features: Floats, target: Floats) -> tuple[Floats, float]:
    """Ridge slopes β, and the variance of their error on new steps (by GCV)."""
    spectrum, vectors = np.linalg.eigh(features.T @ features)
    projected, noise = vectors.T @ (features.T @ target), 0.5
    for _ in range(3):  # the ridge depends on the noise, and the noise on the ridge
        shrunk = np.maximum(spectrum, 0) + _PLAIN_RIDGE * noise
        slopes = vectors @ (projected / shrunk)
        free = max(1 - np.sum(spectrum / shrunk) / len(target), _LEAST_FREE)
        noise = float(np.clip(np.mean((target - features @ slopes) ** 2) / free**2, *_NOISE_RANGE))
    return slopes, noise


def _shifted(series: Array, by: int) -> Array:
    return series[np.clip(np.arange(len(series)) + by, 0, len(series) - 1)]


def _rich_terms(
    table: Floats,
    columns: Columns,
    strongest: Ints,
    patterns: Floats,
    guess: Floats,
    phases: Floats,
) -> list[Array]:
    """φ: lags, cyclic slopes, running means, and a smooth function of the type of weather."""
    best = table[:, strongest[:_LAGGED]].astype(np.float32)
    own = table[:, columns.own]
    cyclic = [best[:, :_CYCLIC] * wave[:, None] for wave in phases.T.astype(np.float32)]
    remembered = np.column_stack([own, best[:, :_REMEMBERED]])
    means = [lfilter([np.sqrt(1 - a**2)], [1, -a], remembered, axis=0) for a in _RETENTIONS]
    contrasted = strongest[strongest < len(columns.neighbours)][:_CONTRASTED]
    weather = [table[:, contrasted] - guess[:, None], patterns, own + columns.own_means, phases]
    weather += [guess, guess - _shifted(guess, -1), guess - _shifted(guess, 1)]
    waves = _fourier_features(np.column_stack(weather).astype(np.float32))
    return [_shifted(best, -1), _shifted(best, 1), *cyclic, *means, waves]


def _fourier_features(weather: Array) -> Array:
    """cos(wᵀ weather + b), centred; a ridge on them approximates a Gaussian kernel."""
    weather -= weather.mean(axis=0)
    weather /= weather.std(axis=0) + np.float32(1e-3)
    rng, size = np.random.default_rng(0), weather.shape[1]
    count = int(np.clip(len(weather) // _STEPS_A_WAVE, *_WAVES))
    waves: Array = weather @ rng.normal(0, _BANDWIDTH / np.sqrt(size), (size, count)).astype("f4")
    waves += rng.uniform(0, 2 * np.pi, count).astype(np.float32)
    np.cos(waves, out=waves)
    waves -= waves.mean(axis=0)
    return waves


def _cross_validated(
    features: Array, target: Floats, seen: Bools, weights: Floats, plain: int, noise: float
) -> tuple[Floats, Floats]:
    """Predictions from all seen steps, and for each seen step from the other folds."""
    steps = np.flatnonzero(seen)
    # Folds are long stretches, as gaps are; the odd count keeps them out of step with seasons.
    fold_of = np.arange(len(steps)) * (4 * _FOLDS + 1) // len(steps) % _FOLDS
    folds = [steps[fold_of == fold] for fold in range(_FOLDS)]
    grams, moments = [], []
    for fold in folds:
        root = np.sqrt(weights[fold]).astype(np.float32)
        weighted = features[fold]
        weighted *= root[:, None]
        grams.append((weighted.T @ weighted).astype(float))
        moments.append((weighted.T @ (target[fold] * root).astype(np.float32)).astype(float))
    gram, moment = np.sum(grams, axis=0), np.sum(moments, axis=0)

    def solve(gram: Floats, moment: Floats, rich: float) -> Floats:
        ridge = np.where(np.arange(len(gram)) < plain, _PLAIN_RIDGE, rich) * noise
        ridge += _FLOAT32_SLACK * len(steps)
        factor = cho_factor(gram + np.diag(ridge), lower=True, check_finite=False)
        return np.asarray(cho_solve(factor, moment, check_finite=False))

    best: tuple[float, float, list[Floats]] | None = None
    for rich in _RICH_RIDGES:
        slopes = [solve(gram - g, moment - m, rich) for g, m in zip(grams, moments, strict=True)]
        error = sum(s @ (g @ s - 2 * m) for s, g, m in zip(slopes, grams, moments, strict=True))
        if best and error >= best[0]:
            break
        best = error, rich, slopes
    assert best is not None
    predictions = features @ np.column_stack([*best[2], solve(gram, moment, best[1])]).astype("f4")
    held_out = np.zeros(len(target))
    held_out[steps] = predictions[steps, fold_of]
    return predictions[:, -1].astype(float), held_out
