"""The weight of each method for each length of gap, and which methods are worth their time.

The weights w ≥ 0 sum to 1 and minimise wᵀ E w, where E holds the mean products of the methods'
errors on hidden values.
"""

import numpy as np
from scipy.optimize import nnls

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.runs import gap_lengths
from xpofd._methods.protocol import Sample

SHORTEST = (0, 1, 3, 11, 61)  # of each class of gap; 0 stands for a whole curve

_POOLED_VALUES = 100  # a class with few hidden values leans on all classes, as if on this many
_LEAST_WEIGHT = 0.05
_LEAST_GAIN = 0.02  # in RMSE, for a method to be run at all


def gap_classes(sample: Sample, rows: Ints) -> Ints:
    """(row, point) positions in `SHORTEST`."""
    gaps, seen = sample.gaps[rows], ~np.isnan(sample.values[rows])
    lengths = gap_lengths(gaps, ~gaps & ~seen) * seen.any(axis=1, keepdims=True)
    return np.searchsorted(SHORTEST, lengths, side="right") - 1


def class_weights(errors: Floats, classes: Ints, used: Bools, whole_curves: int = 1) -> Floats:
    """(class, method) from (method, value).

    Only the first `whole_curves` methods can fill a whole curve. They share it as they do the
    longest gaps.
    """
    weights = np.zeros((len(SHORTEST), len(errors)))
    known = np.isfinite(errors[used]).all(axis=0) & (classes > 0)
    errors, classes = errors[used][:, known], classes[known]
    for kind in range(1, len(SHORTEST)):
        own = errors[:, classes == kind]
        products = _products(own) * own.shape[1] + _products(errors) * _POOLED_VALUES
        weights[kind, used] = _least_squares(products)
    able = weights[-1, :whole_curves]
    weights[0, :whole_curves] = able / able.sum() if able.any() else np.arange(whole_curves) == 0
    return weights


def shares(weights: Floats, classes: Ints, values: Floats) -> Floats:
    """(method, value). A method without an answer leaves its share to the others, in order."""
    answers = np.isfinite(values)
    found = weights[classes].T * answers
    found += (answers & (answers.cumsum(axis=0) == 1)) & ~found.any(axis=0)
    return np.asarray(found / np.where(found.any(axis=0), found.sum(axis=0), np.nan))


def blended(shares: Floats, values: Floats) -> Floats:
    return np.asarray(np.sum(shares * np.nan_to_num(values), axis=0))


def worth_running(errors: Floats, classes: Ints, surest: int = 0) -> Bools:
    """Methods are dropped, the last first, as long as the blend hardly misses them.

    Those that answer too seldom go first, but for the `surest`.
    """
    used = np.isfinite(errors[:, classes > 0]).sum(axis=1) > np.sum(classes > 0) / 2
    used[surest] = True
    known = np.isfinite(errors[used]).all(axis=0) & (classes > 0)
    errors, classes = errors[:, known], classes[known]

    def log_error(used: Bools) -> float:
        weights = class_weights(errors, classes, used)
        rmse = class_rmse(blended(weights[classes].T, errors), classes)
        return float(np.mean(np.log(rmse[classes] + 1e-300))) if len(classes) else 0.0

    for method in reversed(range(len(used))):
        without = used & (np.arange(len(used)) != method)
        # The last method has no standard error, so it cannot stand alone.
        if without[:-1].any() and log_error(without) - log_error(used) < _LEAST_GAIN:
            used = without
    return np.asarray(used)


def class_rmse(errors: Floats, classes: Ints) -> Floats:
    """NaN for a class with no value."""
    known = np.isfinite(errors)
    count = np.bincount(classes[known], minlength=len(SHORTEST))
    squares = np.bincount(classes[known], errors[known] ** 2, len(SHORTEST))
    return np.sqrt(squares / np.where(count, count, np.nan))


def _products(errors: Floats) -> Floats:
    """Scaled to a unit trace."""
    products = errors @ errors.T
    return np.asarray(products / (np.trace(products) + 1e-300))


def _least_squares(products: Floats) -> Floats:
    size = len(products)
    root = np.linalg.cholesky(products / (np.trace(products) + 1e-300) + 1e-9 * np.eye(size))
    weights = nnls(np.vstack([root.T, np.ones(size)]), np.append(np.zeros(size), 1))[0]
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return np.asarray(weights / weights.sum())
