"""Gradient-boosted trees (Friedman 2001) that predict a fill's error, in its own standard errors.

    correction = trust(kind of gap) × stderr × (trees(clues) - their mean in that kind)

Time is cut into blocks, and the blocks are dealt into folds. Each model leaves one fold out, and
that fold decides the trust: the slope of the true errors on the predicted ones, or 0 unless the
gain stands out from its spread between blocks. It is never so high that the fold's RMSE rises.
The mean is taken out because trees lean to the mode of skewed errors, which would lower a total
of rain.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from xpofd._arrays import Array, Floats, Ints
from xpofd._kernels.runs import evenly_spread

BLOCKS = 40
_FOLDS = 5
_FEWEST_BLOCKS, _FEWEST_EVENTS = 4, 50  # that a kind of gap needs to be judged; not tuned
_FEWEST_VALUES = 1000  # trees on fewer have not been seen to gain
_TRAINED_VALUES = 400_000  # over all models; large data needs only two of the folds
_LARGEST_ERROR = 2.0  # standard errors; a few wild values must not be all that the trees learn
_LEAST_SIGNIFICANCE = 1.0  # standard errors of the gain
# Chosen on AQI-36, river flow, snow and Tharandt; no other setting tried gained 1%.
_BINS, _VALUES_FOR_BINS = 63, 20_000
_SETTINGS = {
    "learning_rate": 0.08,
    "max_iter": 400,
    "max_leaf_nodes": 48,
    "min_samples_leaf": 60,
    "max_features": 0.3,
    "max_bins": _BINS,
    "l2_regularization": 30.0,
    "early_stopping": True,
    "n_iter_no_change": 15,
}


@dataclass(frozen=True)
class Lesson:
    """Arrays by hidden value."""

    table: Array  # (value, clue)
    errors: Floats  # truth less fill, in standard errors
    sizes: Floats  # of those standard errors, in the variable's units
    weights: Floats  # their mean is 1
    kinds: Ints
    blocks: Ints
    events: Floats  # equal for errors that are as one, like those of all sites in an outage


@dataclass(frozen=True)
class Bins:
    """Weighted quantiles of each clue that varies.

    scikit-learn would find the same, but it sorts a column anew for each weighted quantile, which
    takes several times as long as the trees.
    """

    edges: dict[int, Array]  # by column of the table

    @classmethod
    def fit(cls, table: Array, weights: Floats) -> "Bins":
        some, edges = evenly_spread(np.arange(len(table)), _VALUES_FOR_BINS), {}
        for column, clue in enumerate(table[some].T):
            known = ~np.isnan(clue)
            found = np.unique(clue[known])
            if len(found) > _BINS:
                shares, own = np.arange(1, _BINS + 1) / _BINS, weights[some][known]
                found = np.quantile(clue[known], shares, weights=own, method="inverted_cdf")
            if len(found := np.unique(found)) > 1:
                edges[column] = found[:-1]
        return cls(edges)

    def of(self, table: Array) -> Array:
        """(value, clue that varies) the number of its bin, or NaN."""
        numbers = np.empty((len(self.edges), len(table)), np.float32)
        for own, (column, edges) in zip(numbers, self.edges.items(), strict=True):
            clue = np.ascontiguousarray(table[:, column])
            own[:] = np.where(np.isnan(clue), np.nan, edges.searchsorted(clue))
        return np.ascontiguousarray(numbers.T)


@dataclass(frozen=True)
class Trees:
    models: list[Any]
    bins: Bins
    means: Floats  # by kind of gap
    trust: Floats

    @classmethod
    def fit(cls, lesson: Lesson, kinds: int, seed: int) -> tuple["Trees", Floats]:
        """Also each value's correction by a model that never saw it, or NaN."""
        count, bins = len(lesson.errors), Bins.fit(lesson.table, lesson.weights)
        held_out, table, models = np.full(count, np.nan), bins.of(lesson.table), []
        for fold in range(int(np.clip(_TRAINED_VALUES // max(count, 1), 1, _FOLDS))):
            left_out = lesson.blocks % _FOLDS == fold
            if count >= _FEWEST_VALUES and 0 < left_out.sum() < count / 2 and bins.edges:
                models.append(_train(table, lesson, left_out, seed))
                held_out[left_out] = _predict(models[-1:], table[left_out])
        sizes = lesson.sizes * np.isfinite(held_out)
        totals = np.bincount(lesson.kinds, sizes * np.nan_to_num(held_out), kinds)
        means = totals / (np.bincount(lesson.kinds, sizes, kinds) + 1e-300)
        held_out -= means[lesson.kinds]
        trust = np.array([_trust(lesson, held_out, lesson.kinds == kind) for kind in range(kinds)])
        if not trust.any():
            return cls([], bins, means, trust), np.zeros(count)
        return cls(models, bins, means, trust), held_out * trust[lesson.kinds]

    def correction(self, table: Array, kinds: Ints) -> Floats:
        correction = self.trust[kinds]
        if (trusted := correction > 0).any():
            predicted = _predict(self.models, self.bins.of(table[trusted]))
            correction[trusted] *= predicted - self.means[kinds[trusted]]
        return correction


def trees_seconds(values: float) -> float:
    """A rough cost of `Trees.fit`."""
    return 0.5 + 3e-5 * min(_FOLDS * values, _TRAINED_VALUES)


def _train(table: Array, lesson: Lesson, left_out: Array, seed: int) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor  # slow to import

    target = np.clip(lesson.errors, -_LARGEST_ERROR, _LARGEST_ERROR)
    # A clue that one side never has cannot be binned.
    table = np.where(np.isnan(table[~left_out]).all(axis=0), 0, table)
    with _one_thread():
        return HistGradientBoostingRegressor(random_state=seed % 2**32, **_SETTINGS).fit(
            table[~left_out],
            target[~left_out],
            lesson.weights[~left_out],
            X_val=table[left_out],
            y_val=target[left_out],
            sample_weight_val=lesson.weights[left_out],
        )


def _predict(models: list[Any], table: Array) -> Floats:
    with _one_thread():
        return np.asarray(sum(model.predict(table) for model in models) / len(models))


def _trust(lesson: Lesson, predicted: Floats, of_kind: Array) -> float:
    judged = of_kind & np.isfinite(predicted)
    blocks, events = (len(np.unique(of[judged])) for of in (lesson.blocks, lesson.events))
    if blocks < _FEWEST_BLOCKS or events < _FEWEST_EVENTS:
        return 0.0
    guess, true, weights = predicted[judged], lesson.errors[judged], lesson.weights[judged]
    best, in_own_units = (
        np.sum(each * guess * true) / (np.sum(each * guess**2) + 1e-300)
        for each in (weights, lesson.sizes[judged] ** 2)
    )
    # A squared error is back at its start at twice its best slope.
    slope = np.clip(min(best, 2 * in_own_units), 0, 1)
    gains = weights * (true**2 - (true - slope * guess) ** 2)
    by_block = np.bincount(np.unique(lesson.blocks[judged], return_inverse=True)[1], gains)
    doubt = by_block.std(ddof=1) / np.sqrt(len(by_block))
    return float(slope) if by_block.mean() > _LEAST_SIGNIFICANCE * doubt else 0.0


@cache
def _openmp() -> Any:
    import sklearn.ensemble  # noqa: F401  (its OpenMP must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")


def _one_thread() -> AbstractContextManager[object]:
    """Dask already uses every core, and sums over several threads depend on their number."""
    limit: AbstractContextManager[object] = _openmp().limit(limits=1)
    return limit
