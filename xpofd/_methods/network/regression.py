"""One site's anomalies as a function of its neighbours'."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import uniform_filter1d

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.conditioning import complete_rows, pass_effect, same_pattern_runs

_LAGGED = 16  # strongest neighbours that also enter a step before and after
_SEASONAL = 12  # and with a slope that varies through the year
_REGIME = 10  # and, through their differences, as a sign of the weather type
_PATTERNS = 5  # with the leading principal components of all neighbours
_WAVES = 176  # random Fourier features of that weather type
_FOLDS = 4
_HUBER = 1.5
# Ridges, in residual variances: for the same step's neighbours, and to choose from for the rest.
_PLAIN_RIDGE = 20.0
_RICH_RIDGES = (300.0, 3e3, 1e5)


@dataclass(frozen=True)
class Regression:
    """Everything is by step, in units of the site's scale."""

    prediction: Floats
    residuals: Floats  # out of fold; 0 where the site is not seen
    absence: Floats  # the variance that missing neighbours add
    runs: Ints  # the run of steps with the same neighbours that each step is in
    effects: Floats  # (run, neighbour) linear effect of each neighbour that reports


def regress(
    target: Floats, seen: Bools, neighbours: Floats, missing: Bools, cycles: Floats
) -> Regression:
    """`neighbours` and `missing` are (step, neighbour); `cycles` is (step, harmonic term).

    The neighbours are completed from each other, never from the target, so that training steps
    and gaps look alike.
    """
    runs = same_pattern_runs(missing)
    precision = _joint_precision(neighbours, missing, runs)
    count = neighbours.shape[1]
    complete_rows(neighbours, missing, runs, precision)
    plain = np.column_stack([neighbours, cycles])
    slopes, noise = _first_guess(plain[seen], target[seen])
    absence, effects = pass_effect(slopes[:count], missing, runs, precision)

    guess = plain @ slopes
    strongest = neighbours[:, np.argsort(-np.abs(slopes[:count]), kind="stable")[:_LAGGED]]
    patterns = neighbours @ np.linalg.eigh(precision)[1][:, :_PATTERNS]
    features = _features(plain, strongest, patterns, guess, cycles)
    # A station's slow drift from its neighbours is left to the smoother, not explained by them.
    error = (target - guess) * seen
    window = max(len(target) // 120, 60)
    drift = uniform_filter1d(error, window) / np.maximum(uniform_filter1d(seen * 1.0, window), 0.2)
    weights = _HUBER / np.maximum(np.abs(error - drift) / np.sqrt(noise), _HUBER)
    prediction, held_out = _cross_validated(
        features, target - drift, seen, weights, plain.shape[1], noise
    )
    # Robust weights aim at the mode of skewed errors, but a fill should be unbiased.
    bias = np.mean((target - held_out)[seen])
    run_of_step = np.repeat(np.arange(len(absence)), np.diff(runs))
    residuals = (target - held_out - bias) * seen
    return Regression(prediction + bias, residuals, absence[run_of_step], run_of_step, effects)


def _joint_precision(neighbours: Floats, missing: Bools, runs: Ints) -> Floats:
    """Pairwise correlations, made consistent by a few steps of EM."""
    count = neighbours.shape[1]
    values, present = neighbours.astype(np.float32), (~missing).astype(np.float32)
    squares = (values**2).T @ present + 1
    correlation = ((values.T @ values) / np.sqrt(squares * squares.T)).astype(float)
    np.fill_diagonal(correlation, 1)
    spectrum, vectors = np.linalg.eigh(correlation)
    # Pairs from different periods can contradict each other; the most negative value says by
    # how much.
    precision = vectors / np.maximum(spectrum, 0.03 - spectrum.min(initial=0) / 4) @ vectors.T
    for _ in range(int(np.ceil(4 * missing.sum() / max(missing.size, 1)))):
        spread = complete_rows(neighbours, missing, runs, precision)
        covariance = (neighbours.T @ neighbours + spread + np.eye(count)) / (len(missing) + 1)
        precision = np.linalg.inv(covariance + 1e-3 * np.eye(count))
    return np.ascontiguousarray(precision)


def _first_guess(features: Floats, target: Floats) -> tuple[Floats, float]:
    """Ridge slopes, and the variance of their error on new steps (by GCV)."""
    spectrum, vectors = np.linalg.eigh(features.T @ features)
    projected, noise = vectors.T @ (features.T @ target), 0.5
    for _ in range(3):
        shrunk = np.maximum(spectrum, 0) + _PLAIN_RIDGE * noise
        slopes = vectors @ (projected / shrunk)
        free = max(1 - np.sum(spectrum / shrunk) / len(target), 0.05)
        noise = float(np.clip(np.mean((target - features @ slopes) ** 2) / free**2, 1e-5, 2))
    return slopes, noise


def _shifted(series: Array, by: int) -> Array:
    return series[np.clip(np.arange(len(series)) + by, 0, len(series) - 1)]


def _features(
    plain: Floats, strongest: Array, patterns: Floats, guess: Array, cycles: Floats
) -> Array:
    strongest, guess, season = (a.astype(np.float32) for a in (strongest, guess, cycles[:, 1:3]))
    changes = [guess, guess - _shifted(guess, -1), guess - _shifted(guess, 1)]
    regime = np.column_stack(
        [strongest[:, :_REGIME] - guess[:, None], *changes, season, patterns]
    ).astype(np.float32)
    regime /= regime.std(axis=0) + np.float32(1e-3)
    rng = np.random.default_rng(0)
    directions = rng.normal(0, 0.8 / np.sqrt(regime.shape[1]), (regime.shape[1], _WAVES))
    waves = regime @ directions.astype(np.float32)
    waves += rng.uniform(0, 2 * np.pi, _WAVES).astype(np.float32)
    np.cos(waves, out=waves)
    waves -= waves.mean(axis=0)
    seasonal = [strongest[:, :_SEASONAL] * wave[:, None] for wave in season.T]
    parts = [plain, _shifted(strongest, -1), _shifted(strongest, 1), *seasonal, waves]
    return np.concatenate(parts, axis=1, dtype=np.float32)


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
        ridge += 1e-5 * len(steps)  # more than float32 sums can be off by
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
