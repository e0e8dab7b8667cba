"""The paper's method as printed, slow and plain, with exact fractions where ties matter."""

from fractions import Fraction

import numpy as np


def squared_distance(one, other, widths):
    shared = np.flatnonzero(~np.isnan(one) & ~np.isnan(other))
    if not len(shared):
        return None
    # Through text, so that data in tenths ties as it does on paper.
    gaps = {t: Fraction(str(one[t])) - Fraction(str(other[t])) for t in shared}
    return sum(widths[t] * gaps[t] ** 2 for t in shared) / sum(widths[t] for t in shared) ** 2


def enveloped(focal, curves, widths):
    inside = (curves <= focal).any(axis=0) & (curves >= focal).any(axis=0)
    return sum(widths[t] for t in np.flatnonzero(inside))


def depth(focal, curves, widths):
    above, below = 0, 0
    for t in np.flatnonzero(~np.isnan(focal)):
        count = 1 + int(np.sum(~np.isnan(curves[:, t])))
        share = Fraction(1 + int(np.sum(curves[:, t] <= focal[t])), count)
        above += 2 * share * (1 - share) * count * widths[t]
        below += count * widths[t]
    return above / below


def envelope(values, i, widths=None, candidates=None):
    """The envelope of row `i`, nearest first, its distances, and the final depth."""
    widths = widths or [Fraction(1, values.shape[1])] * values.shape[1]
    focal = values[i]
    squared = {j: squared_distance(focal, row, widths) for j, row in enumerate(values) if j != i}
    order = sorted((j for j in squared if squared[j] is not None), key=lambda j: (squared[j], j))
    left, kept, best = order[:candidates], [], 0
    alone = len(left) == 1
    while len(left) >= 2 or (alone and left):
        new = [left[0]]
        for j in left[1:]:
            more = enveloped(focal, values[[*new, j]], widths) > enveloped(
                focal, values[new], widths
            )
            uncovered = np.isnan(values[kept + new]).all(axis=0)
            if more or (uncovered & ~np.isnan(values[j])).any():
                new.append(j)
        trial = depth(focal, values[kept + new], widths)
        if trial >= best:
            kept, best = kept + new, trial
        left = [j for j in left if j not in new]
    kept = [j for j in order if j in kept]
    return kept, np.array([float(squared[j]) ** 0.5 for j in kept]), float(best)


def point_weights(values, donors, distances, theta):
    """(donor, point) weights that sum to 1 wherever a donor is observed."""
    weights = np.zeros((len(donors), values.shape[1]))
    delta = min((d for d in distances if d > 0), default=1.0)
    for t in range(values.shape[1]):
        here = ~np.isnan(values[donors, t])
        if (here & (distances == 0)).any():
            weights[:, t] = here & (distances == 0)
        elif here.any():
            weights[here, t] = np.exp(-theta * (distances[here] - distances[here].min()) / delta)
    with np.errstate(invalid="ignore"):
        return weights / weights.sum(axis=0)


def estimate(values, donors, distances, theta):
    if not donors:
        return np.full(values.shape[1], np.nan)
    weights = point_weights(values, donors, distances, theta)
    return (weights * np.nan_to_num(values[donors])).sum(axis=0)
