"""Integrated depths of partially observed curves (Elías, Jiménez, Paganoni and Sangalli)."""

import numpy as np

from xpofd._arrays import Floats

KINDS = ("mbd", "fraiman-muniz", "halfspace", "half-region")


def integrated_depth(values: Floats, widths: Floats, kind: str) -> Floats:
    """Each row's depth among all rows; NaN for a row with no observation."""
    observed = ~np.isnan(values)
    count = observed.sum(axis=0)
    at_or_below, below = np.empty((2, *values.shape))
    for point, column in enumerate(values.T):
        ordered = np.sort(column)
        at_or_below[:, point] = np.searchsorted(ordered, column, side="right")
        below[:, point] = np.searchsorted(ordered, column, side="left")
    one_curve = 1 / np.maximum(count, 1)
    share = at_or_below * one_curve
    weights = observed * (count * widths)
    length = np.where(observed.any(axis=1), weights.sum(axis=1), np.nan)

    def integral(pointwise: Floats) -> Floats:
        return np.asarray((pointwise * weights).sum(axis=1) / length)

    if kind == "mbd":
        return integral(2 * share * (1 - share))
    if kind == "fraiman-muniz":
        return integral(1 - np.abs(0.5 - share))
    if kind == "halfspace":
        return integral(np.minimum(share, 1 - below * one_curve))
    return np.minimum(integral(1 - share), integral(share - one_curve))
