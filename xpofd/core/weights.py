"""The paper's estimator: a mean of the donors with weights exp(-θ distance / δ)."""

import numpy as np

from xpofd.arrays import Bools, Floats, Ints
from xpofd.core.jit import inlined, kernel
from xpofd.core.simd import LANES, load, multiply_add, select, splat, store, total

# Weights are taken relative to the nearest donor that is still in play. A point is settled when
# its own nearest donor weighs at least SETTLED, so weights under NEGLIGIBLE cannot move it.
SETTLED = 1e-4
NEGLIGIBLE = 1e-22


@inlined
def _nearest_at_each_point(rows: Floats, donors: Ints, wanted: Bools) -> tuple[Ints, Floats]:
    nearest, anchor = np.full(rows.shape[1], -1), np.zeros(rows.shape[1])
    for point in range(len(wanted)):
        if wanted[point]:
            for donor in range(len(donors)):
                if not np.isnan(rows[donors[donor], point]):
                    nearest[point], anchor[point] = donor, rows[donors[donor], point]
                    break
    return nearest, anchor


@inlined
def _weigh(distances: Floats, first: int, rate: float, weights: Floats) -> int:
    """Set `weights` from donor `first` on, and return where they stop mattering."""
    for donor in range(first, len(distances)):
        if distances[first] == 0:
            weights[donor] = distances[donor] == 0
        else:
            weights[donor] = np.exp(-rate * max(distances[donor] - distances[first], 0.0))
        if weights[donor] < NEGLIGIBLE:
            return donor
    return len(distances)


@kernel
def _estimate(
    rows: Floats,
    donors: Ints,
    distances: Floats,
    theta: float,
    nearest: Ints,
    anchor: Floats,
    shares: Floats,
) -> Floats:
    width = rows.shape[1]
    rate = 0.0
    for distance in distances:
        if distance > 0:
            rate = theta / distance
            break
    estimate, weights = np.full(width, np.nan), np.empty(len(donors))
    groups = np.empty(width // LANES, np.int64)
    while True:
        first, active = len(donors), 0
        for point in range(width):
            if nearest[point] >= 0 and np.isnan(estimate[point]):
                first = min(first, nearest[point])
                if active == 0 or groups[active - 1] != point - point % LANES:
                    groups[active] = point - point % LANES
                    active += 1
        if not active:
            return estimate
        stop = _weigh(distances, first, rate, weights)

        # Summing departures from one donor's value keeps the mean inside the donors' range.
        sums, mass = np.zeros(width), np.zeros(width)
        for donor in range(first, stop):
            weight, row = splat(weights[donor]), donors[donor] * width
            for index in range(active):
                at = groups[index]
                values, before = load(rows, row + at), load(sums, at)
                seen, so_far = values == values, load(mass, at)
                after = multiply_add(values - load(anchor, at), weight, before)
                store(sums, at, select(seen, after, before))
                store(mass, at, select(seen, so_far + weight, so_far))

        inverse = np.zeros(width)
        for point in range(width):
            own = nearest[point]
            if first <= own < stop and np.isnan(estimate[point]) and weights[own] >= SETTLED:
                estimate[point] = anchor[point] + sums[point] / mass[point]
                inverse[point] = 1 / mass[point]
        for donor in range(first, min(stop, len(shares))):
            lent, row = splat(0.0), donors[donor] * width
            for index in range(active):
                values = load(rows, row + groups[index])
                lent = select(values == values, lent + load(inverse, groups[index]), lent)
            shares[donor] += weights[donor] * total(lent)


@kernel
def weighted_mean(
    rows: Floats, donors: Ints, distances: Floats, theta: float, wanted: Bools
) -> tuple[Floats, Floats]:
    """The estimate at the wanted points, and how many points' worth each donor lent.

    `donors` are rows, nearest first. The estimate is NaN where none is observed.
    """
    nearest, anchor = _nearest_at_each_point(rows, donors, wanted)
    shares = np.zeros(len(donors))
    estimate = _estimate(rows, donors, distances, theta, nearest, anchor, shares)
    return estimate[: len(wanted)], shares


@kernel
def errors_by_theta(
    rows: Floats, donors: Ints, distances: Floats, thetas: Floats, focal: Floats, widths: Floats
) -> Floats:
    """The mean squared error of the estimator on the focal curve's observed points."""
    observed = np.empty(len(widths), np.bool_)
    for point in range(len(widths)):
        observed[point] = not np.isnan(focal[point])
    nearest, anchor = _nearest_at_each_point(rows, donors, observed)
    errors = np.zeros(len(thetas))
    for index in range(len(thetas)):
        estimate = _estimate(rows, donors, distances, thetas[index], nearest, anchor, np.zeros(0))
        squares, length = 0.0, 0.0
        for point in range(len(widths)):
            if nearest[point] >= 0:
                squares += widths[point] * (estimate[point] - focal[point]) ** 2
                length += widths[point]
        errors[index] = squares / length if length else 0.0
    return errors
