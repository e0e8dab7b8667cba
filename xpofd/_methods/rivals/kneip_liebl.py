"""The reconstruction operator of Kneip and Liebl (2020). docs/rivals.md has the mathematics."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.protocol import Filled, Method, Sample
from xpofd._methods.rivals.moments import (
    Support,
    complete_curves,
    condensed,
    most_patterns,
    pairwise_covariance,
)
from xpofd._methods.rivals.splines import Splines

# How much of the axis is averaged to find a curve's level at a gap's edge; 0 is the edge itself.
_BANDWIDTHS = (0.0, 0.01, 0.05)
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class _Model:
    """A smooth mean and covariance."""

    mean: Floats  # (point,)
    factor: Floats  # (point, rank); the covariance is factor @ factor.T
    tuning: Floats  # the complete curves less `mean`, condensed

    @classmethod
    def of(cls, curves: Floats, complete: Floats, splines: Splines) -> "_Model":
        mean = splines.smooth(np.nanmean(curves, axis=0))
        tuning = condensed(complete - mean)
        raw = pairwise_covariance(curves - mean)
        return cls(mean, splines.covariance_factor(raw, splines.shrinkage(tuning)), tuning)

    def eigenfunctions(self, observed: Ints, widths: Floats) -> Floats:
        """Those of the observed part, largest first, continued over the whole axis."""
        part = self.factor[observed]
        variances, directions = np.linalg.eigh(part.T @ (widths[:, None] * part))
        kept = np.flatnonzero(variances > _NEGLIGIBLE * variances.max(initial=0))[::-1]
        functions: Floats = self.factor @ (directions[:, kept] / np.sqrt(variances[kept]))
        return functions


@dataclass(frozen=True)
class _Estimates:
    support: Support
    models: tuple[_Model, ...]
    complete: int


@dataclass(frozen=True)
class _Alignment:
    """Carries a curve's misfit at the edges of each gap linearly across the gap."""

    level: Floats  # (edge, observed) weights that give the level at each edge
    left: Ints  # (missing,) the edge before each point, or after it at the start of the axis
    right: Ints
    progress: Floats  # (missing,) from 0 at the left edge to 1 at the right

    def __call__(self, observed: Floats) -> Floats:
        """Map (observed, n) to (missing, n)."""
        levels = self.level @ observed
        left = levels[self.left]
        return left + self.progress[:, None] * (levels[self.right] - left)


@dataclass(frozen=True)
class _Operator:
    """The linear map from a curve's observed part to its missing part."""

    mean: Floats  # (point,)
    scoring: Floats  # (observed, component)
    loadings: Floats  # (missing, component), less what the alignment already carries
    align: _Alignment

    def __call__(self, curve: Floats, observed: Ints, missing: Ints) -> Floats:
        centred = curve[observed] - self.mean[observed]
        shift = self.align(centred[:, None])[:, 0]
        return self.mean[missing] + shift + self.loadings @ (centred @ self.scoring)


class KneipLiebl(Method[_Estimates | None, None, None]):
    """Continue the principal components of a curve's observed part into its gaps."""

    name = "kneip-liebl"
    lists_donors = False
    per_curve = {"components": "number of principal components used"}  # noqa: RUF012

    def prepare(self, sample: Sample) -> _Estimates | None:
        support = Support.of(sample)
        if not support.gaps.any():
            return None
        curves = support.training_curves()
        complete = complete_curves(curves, self.name, "its number of components")
        splines = Splines.on(support.axis)
        # Fragments add data, but each pair of points then averages other curves, which blurs
        # an exact low rank. So the complete curves alone give a second estimate.
        models = tuple(_Model.of(source, complete, splines) for source in (curves, complete))
        return _Estimates(support, models, len(complete))

    def fit(self, evidence: list[None]) -> None:
        """Nothing is shared: each gap pattern has its own number of components."""

    def fill(self, pool: _Estimates | None, fit: None, rows: Ints, wanted: Bools) -> Filled:
        values, components = np.full(wanted.shape, np.nan), np.full(len(rows), np.nan)
        if pool is None:
            return Filled(values, per_curve={"components": components})
        support = pool.support
        for group, observed, missing in support.patterns(rows):
            _, operator = min(_candidates(pool, observed, missing), key=lambda pair: pair[0])
            components[group] = operator.scoring.shape[1]
            for at in group:
                curve = support.values[rows[at]]
                values[at, support.points[missing]] = operator(curve, observed, missing)
        return Filled(values, per_curve={"components": components})

    def cpu_seconds(self, focal: int, curves: int, points: int, years: int) -> float:
        patterns = most_patterns(focal, points)
        return 4e-5 * focal + patterns * (9e-4 + 2.5e-8 * points * min(curves, points))

    def preparing_seconds(self, curves: int, points: int) -> float:
        return 5e-3 + 1e-7 * points**2 + curves * points * (1e-7 + 4e-10 * points)

    def working_bytes(self, curves: int, points: int) -> float:
        return 48.0 * curves * points + 48.0 * points**2


def _alignments(axis: Floats, observed: Ints, missing: Ints) -> list[_Alignment]:
    """No alignment, then one for each bandwidth."""
    after = np.searchsorted(observed, missing)
    sides = np.clip([after - 1, after], 0, len(observed) - 1)
    edges, which = np.unique(sides, return_inverse=True)
    left, right = which.reshape(sides.shape)
    position = axis[observed]
    start, span = position[sides[0]], position[sides[1]] - position[sides[0]]
    progress = np.divide(axis[missing] - start, span, out=np.zeros(len(span)), where=span > 0)
    offsets = (position[edges, None] - position) ** 2
    levels = [np.zeros_like(offsets)]
    for bandwidth in _BANDWIDTHS:
        kernel = np.maximum(bandwidth**2 - offsets, 0) if bandwidth else 1.0 * (offsets == 0)
        levels.append(kernel / kernel.sum(axis=1, keepdims=True))
    return [_Alignment(level, left, right, progress) for level in levels]


def _candidates(
    pool: _Estimates, observed: Ints, missing: Ints
) -> Iterator[tuple[float, _Operator]]:
    """For each model and alignment, the operator with the best GCV score, and that score."""
    widths = pool.support.widths[observed]
    alignments = _alignments(pool.support.axis, observed, missing)
    for model in pool.models:
        functions = model.eigenfunctions(observed, widths)[:, : pool.complete - 2]
        scoring = widths[:, None] * functions[observed]
        known, unknown = model.tuning.T[observed], model.tuning.T[missing]
        scores = known.T @ scoring
        slack = 1 - np.arange(scoring.shape[1] + 1) / pool.complete
        # Keeps rounding error from buying further components once the fit is exact.
        floor = _NEGLIGIBLE * np.sum(unknown**2)
        for align in alignments:
            loadings = functions[missing] - align(functions[observed])
            gcv = (_residuals(unknown - align(known), loadings, scores) + floor) / slack**2
            count = int(np.argmin(gcv))
            yield gcv[count], _Operator(model.mean, scoring[:, :count], loadings[:, :count], align)


def _residuals(targets: Floats, loadings: Floats, scores: Floats) -> Floats:
    """The sum of squares of `targets - loadings @ scores.T` with 0, 1, 2, … components."""
    overlap = (loadings.T @ loadings) * (scores.T @ scores)
    explained = np.sum(loadings * (targets @ scores), axis=0)
    steps = 2 * (np.tril(overlap).sum(axis=1) - explained) - np.diag(overlap)
    return np.cumsum(np.concatenate([[np.sum(targets**2)], steps]))
