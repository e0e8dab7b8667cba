"""Predicting each series from the best others that report, and from its own steps either side."""

import numpy as np

from xpofd._arrays import Array, Floats, Ints
from xpofd._kernels.jit import inlined, tight

# Correlations from different overlaps need not be those of any one process. A neighbour is left
# out if the others leave less of its variance than this, or if it claims to explain more than all.
_LEAST_NEW, _LEAST_LEFT = 2e-3, 5e-4


def krige_each(
    lent: Array, correlation: Floats, nugget: Floats, ranked: Ints, used: Ints
) -> tuple[Array, Array]:
    """wᵀz and √(1 - wᵀc) with w = (C + nugget I)⁻¹c.

    C and c are those of each series' first `used` neighbours that report at that step.
    """
    predicted, deviation = np.empty(lent.shape, np.float32), np.empty(lent.shape, np.float32)
    most = used.max()
    room = np.zeros(most, np.int64), np.zeros(most), np.zeros((most, most)), np.zeros(most)
    _krige_each(lent, correlation, nugget, ranked, used, *room, predicted, deviation)
    return predicted, deviation


@tight
def _krige_each(
    lent: Array,
    correlation: Floats,
    nugget: Floats,
    ranked: Ints,
    used: Ints,
    chosen: Ints,
    weights: Floats,
    factor: Floats,
    explained: Floats,
    predicted: Array,
    deviation: Array,
) -> None:
    count, steps = lent.shape
    for own in range(count):
        size, left = own - own, 1.0  # for a literal 0, numba would compile `_solve` twice
        for step in range(steps):
            found, unchanged = 0, size
            for other in ranked[own]:
                if other < 0 or found == used[own]:
                    break
                if not np.isnan(lent[other, step]):
                    if chosen[found] != other:
                        chosen[found], unchanged = other, min(unchanged, found)
                    found += 1
            if found != size or unchanged < size:
                size = found
                left = _solve(
                    correlation,
                    nugget[own],
                    own,
                    chosen[:size],
                    unchanged,
                    factor,
                    explained,
                    weights,
                )
            total = 0.0
            for at in range(size):
                total += weights[at] * lent[chosen[at], step]
            predicted[own, step], deviation[own, step] = total, np.sqrt(left)


@inlined
def _solve(
    correlation: Floats,
    nugget: float,
    own: int,
    chosen: Ints,
    unchanged: int,
    factor: Floats,
    explained: Floats,
    weights: Floats,
) -> float:
    """Bring Cholesky's L and L⁻¹c up to date from row `unchanged`, and give the variance left.

    The diagonal of `factor` holds reciprocals, and 0 for a neighbour that is left out.
    """
    left = 1.0
    for row in range(len(chosen)):
        if row >= unchanged:
            new, shared = 1 + nugget, correlation[own, chosen[row]]
            for column in range(row):
                entry = correlation[chosen[row], chosen[column]]
                for earlier in range(column):
                    entry -= factor[row, earlier] * factor[column, earlier]
                entry *= factor[column, column]
                factor[row, column] = entry
                new -= entry * entry
                shared -= entry * explained[column]
            fits = new > _LEAST_NEW and (row == 0 or left - shared * shared / new > _LEAST_LEFT)
            factor[row, row] = 1 / np.sqrt(new) if fits else 0.0
            explained[row] = shared * factor[row, row]
        left -= explained[row] ** 2
    for row in range(len(chosen) - 1, -1, -1):
        weight = explained[row]
        for later in range(row + 1, len(chosen)):
            weight -= factor[later, row] * weights[later]
        weights[row] = weight * factor[row, row]
    return max(left, _LEAST_LEFT)


def mean_of_first(values: Array, ranked: Ints, most: int) -> Array:
    """At each step, over each series' first `most` neighbours that have a value."""
    means = np.empty(values.shape, np.float32)
    total, found = np.empty((2, values.shape[1]), np.float32)
    _mean_of_first(values, ranked, most, total, found, means)
    return means


@tight
def _mean_of_first(
    values: Array, ranked: Ints, most: int, total: Array, found: Array, means: Array
) -> None:
    count, steps = values.shape
    for own in range(count):
        for step in range(steps):
            total[step] = found[step] = 0
        for other in ranked[own]:
            if other < 0:
                break
            row = values[other]
            for step in range(steps):
                counts = (row[step] == row[step]) & (found[step] < most)
                total[step] += row[step] if counts else np.float32(0)
                found[step] += np.float32(counts)
        for step in range(steps):
            means[own, step] = total[step] / found[step]


def bridge_each(lent: Array, time: Ints, persistence: Floats) -> tuple[Array, Array, Array, Array]:
    """What an AR(1) process predicts at each step without that step's own value.

    With a = ρ^(steps since the last value) and b = ρ^(steps to the next), they are a x₋, b x₊,
    the bridge (a (1 - b²) x₋ + b (1 - a²) x₊) / (1 - a²b²), and its standard deviation
    √((1 - a²) (1 - b²) / (1 - a²b²)).
    """
    sides, decay = np.empty((2, *lent.shape), np.float32), np.empty((2, lent.shape[1]))
    both, deviation = np.empty(lent.shape, np.float32), np.empty(lent.shape, np.float32)
    _bridge_each(lent, time, persistence, decay, sides, both, deviation)
    return sides[0], sides[1], both, deviation


@tight
def _bridge_each(
    lent: Array,
    time: Ints,
    persistence: Floats,
    decay: Floats,
    sides: Array,
    both: Array,
    deviation: Array,
) -> None:
    count, steps = lent.shape
    for own in range(count):
        rho = persistence[own]
        for side in range(2):
            value, kept, earlier = 0.0, 0.0, time[(steps - 1) * side]
            for at in range(steps):
                step = steps - 1 - at if side else at
                apart, earlier = abs(time[step] - earlier), time[step]
                kept *= rho if apart == 1 else rho**apart
                kept = kept if kept > 1e-6 else 0.0  # denormal numbers are slow
                decay[side, step], sides[side, own, step] = kept, kept * value
                if not np.isnan(lent[own, step]):
                    value, kept = lent[own, step], 1.0
        for step in range(steps):
            a2, b2 = decay[0, step] ** 2, decay[1, step] ** 2
            mixed = (1 - b2) * sides[0, own, step] + (1 - a2) * sides[1, own, step]
            both[own, step] = mixed / (1 - a2 * b2)
            deviation[own, step] = np.sqrt((1 - a2) * (1 - b2) / (1 - a2 * b2))
