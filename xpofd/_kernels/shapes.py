"""The outliergram of Arribas-Gil and Romo (2014), with the depths of partially observed curves."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Floats

_FENCE = 1.5  # interquartile ranges
_ROUNDING = 1e-9  # which must neither put a curve below the parabola, nor past one that it touches


@dataclass(frozen=True)
class Outliergram:
    epigraph: Floats  # each curve's mean share of the curves that lie above it
    depth: Floats  # modified band depth
    limit: float  # how far below the parabola an outlier lies
    is_outlier: Bools
    is_shifted: Bools  # outliers only once moved into the sample; their indices are from there


def parabola(epigraph: Floats) -> Floats:
    """The depth of a curve that crosses no other. No curve lies above it."""
    return 2 * epigraph * (1 - epigraph)


def outliergram(values: Floats, widths: Floats) -> Outliergram:
    """Of (curve, point) values. Each curve must have an observation."""
    ordered = np.sort(values, axis=0)
    count = np.sum(~np.isnan(values), axis=0)
    weights = ~np.isnan(values) * (count * widths)
    weights /= weights.sum(axis=1, keepdims=True)

    def indices(moved: Floats) -> tuple[Floats, Floats]:
        """With each curve in turn replaced by its moved self."""
        columns = zip(ordered.T, moved.T, strict=True)
        at_or_below = np.stack([np.searchsorted(*column, side="right") for column in columns], 1)
        share = (at_or_below + (moved < values)) / np.maximum(count, 1)
        return np.sum(weights * (1 - share), axis=1), np.sum(weights * parabola(share), axis=1)

    epigraph, depth = indices(values)
    lower, upper = np.quantile(parabola(epigraph) - depth, [0.25, 0.75])
    limit = float(upper + _FENCE * (upper - lower)) + _ROUNDING
    is_outlier = parabola(epigraph) - depth > limit

    # A curve beyond all others crosses none, whatever its shape, so it is moved to touch them.
    points = np.flatnonzero(count > 1)
    above = np.fmax.reduce(values[:, points] - ordered[count[points] - 2, points], 1, initial=0)
    below = np.fmin.reduce(values[:, points] - ordered[1, points], 1, initial=0)
    shift: Floats = np.where(epigraph < 0.5, np.asarray(above), np.asarray(below))
    moved_epigraph, moved_depth = indices(values - (1 - _ROUNDING) * shift[:, None])
    is_shifted = ~is_outlier & (parabola(moved_epigraph) - moved_depth > limit)
    return Outliergram(
        np.where(is_shifted, moved_epigraph, epigraph),
        np.where(is_shifted, moved_depth, depth),
        limit,
        is_outlier | is_shifted,
        is_shifted,
    )
