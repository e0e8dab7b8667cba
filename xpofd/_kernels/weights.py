"""The paper's estimator: a mean of the donors with weights exp(-θ distance / δ)."""

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.jit import tight
from xpofd._kernels.simd import LANES, load, multiply_add, select, splat, store, total

# Weights are relative to the nearest donor still in play. A point whose own nearest donor would
# weigh less than exp(-DEEPEST) waits for a later tier, so no mean underflows to 0/0.
DEEPEST = 500.0
# A donor this many e-folds lighter than a point's nearest cannot move a float64.
NEGLIGIBLE = 45.0
_DONORS_AT_ONCE = 32  # their rows stay in the cache for all points and all θ


@tight
def _nearest_at_each_point(
    rows: Floats, donors: Ints, wanted: Bools, nearest: Ints, anchor: Floats, estimates: Floats
) -> int:
    """Note each wanted point's nearest donor and its value. Returns the nearest of them all."""
    first = len(donors)
    for point in range(len(wanted)):
        nearest[point] = len(donors)
        for index in range(len(estimates)):
            estimates[index, point] = np.nan
        for donor in range(len(donors) if wanted[point] else 0):
            value = rows[donors[donor], point]
            if value == value:
                nearest[point], anchor[point], first = donor, value, min(first, donor)
                break
    return first


@tight
def _weigh_tier(
    distances: Floats,
    thetas: Floats,
    nearest: Ints,
    first: int,
    in_tier: Bools,
    weights: Floats,
    stops: Ints,
) -> None:
    """Mark the points that the donors from `first` on serve, and give them weights (θ, donor).

    `stops` are where the donors stop mattering to those points.
    """
    delta, base, reach = np.inf, distances[first], 0.0
    for donor in range(len(distances)):
        if distances[donor] > 0:
            delta = distances[donor]
            break
    for point in range(len(nearest)):
        if nearest[point] < len(distances):
            beyond = distances[nearest[point]] - base
            # Donors at distance 0 are a tier of their own.
            if beyond <= 0 or (base > 0 and thetas[-1] / delta * beyond <= DEEPEST):
                in_tier[point], reach = True, beyond if beyond > reach else reach
    for index in range(len(thetas)):
        rate, stops[index] = thetas[index] / delta, first
        for donor in range(first, len(distances)):
            beyond = distances[donor] - base if distances[donor] > base else 0.0
            if rate * (beyond - reach) > NEGLIGIBLE or (beyond > 0 and base == 0):
                break
            weights[index, donor], stops[index] = np.exp(-rate * beyond), donor + 1


@tight
def _sum_donors(
    rows: Floats,
    donors: Ints,
    weights: Floats,
    first: int,
    stops: Ints,
    spans: Ints,
    anchor: Floats,
    sums: Floats,
) -> None:
    """For each row of `weights`, add the weighted departures and the mass of weight at each point.

    Summing departures from one donor's value keeps the mean inside the donors' range.
    """
    width, zero = rows.shape[1], splat(0.0)
    for start in range(first, stops[0], _DONORS_AT_ONCE):
        for span in range(len(spans)):
            at = spans[span] * LANES
            own_anchor = load(anchor, at)
            for index in range(len(weights)):
                out, own = index * 2 * width + at, weights[index]
                departure, mass = load(sums, out), load(sums, out + width)
                for donor in range(start, min(start + _DONORS_AT_ONCE, stops[index])):
                    values = load(rows, donors[np.uint64(donor)] * width + at)
                    weight, is_seen = splat(own[np.uint64(donor)]), values == values
                    apart = select(is_seen, values - own_anchor, zero)
                    departure = multiply_add(apart, weight, departure)
                    mass = mass + select(is_seen, weight, zero)
                store(sums, out, departure)
                store(sums, out + width, mass)


@tight
def _close_tier(
    sums: Floats,
    anchor: Floats,
    in_tier: Bools,
    donors: int,
    nearest: Ints,
    inverse: Floats,
    estimates: Floats,
) -> int:
    """Write the tier's means and the inverse of their mass. Returns the next tier's `first`."""
    first = donors
    for point in range(len(nearest)):
        if in_tier[point]:
            for index in range(len(sums)):
                mean = sums[index, 0, point] / sums[index, 1, point]
                estimates[index, point] = anchor[point] + mean
            inverse[point], nearest[point] = 1 / sums[-1, 1, point], donors
        first = min(first, nearest[point])
    return first


@tight
def _add_shares(
    rows: Floats, donors: Ints, weights: Floats, spans: Ints, inverse: Floats, shares: Floats
) -> None:
    zero = splat(0.0)
    for donor in range(len(weights)):
        lent, row = zero, donors[donor] * rows.shape[1]
        for span in range(len(spans)):
            values = load(rows, row + spans[span] * LANES)
            lent = lent + select(values == values, load(inverse, spans[span] * LANES), zero)
        shares[donor] += weights[donor] * total(lent)


def weighted_means(
    rows: Floats,
    donors: Ints,
    distances: Floats,
    thetas: Floats,
    wanted: Bools,
    shares: Floats | None = None,
) -> Floats:
    """The estimate (θ, point) at the wanted points; NaN where no donor is observed.

    `donors` are rows, nearest first, and `thetas` increase. To `shares` is added how many points'
    worth each donor lent at the last θ.
    """
    width, count = rows.shape[1], len(thetas)
    estimates, weights = np.empty((count, len(wanted))), np.empty((count, len(donors)))
    nearest, stops = np.empty(len(wanted), np.int64), np.empty(count, np.int64)
    anchor = np.zeros(width)
    first = _nearest_at_each_point(rows, donors, wanted, nearest, anchor, estimates)
    while first < len(donors):
        in_tier, inverse, sums = np.zeros(width, bool), np.zeros(width), np.zeros((count, 2, width))
        _weigh_tier(distances, thetas, nearest, first, in_tier, weights, stops)
        (spans,) = in_tier.view(np.uint64).nonzero()  # the vectors that hold a point of the tier
        _sum_donors(rows, donors, weights, first, stops, spans, anchor, sums)
        lenders = slice(first, stops[-1])
        first = _close_tier(sums, anchor, in_tier, len(donors), nearest, inverse, estimates)
        if shares is not None:
            _add_shares(
                rows, donors[lenders], weights[-1, lenders], spans, inverse, shares[lenders]
            )
    return estimates
