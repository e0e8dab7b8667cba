"""The paper's estimator: a mean of the donors with weights exp(-θ distance / δ)."""

from typing import Any

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.distance import TILE
from xpofd._kernels.jit import inlined, kernel, tight
from xpofd._kernels.simd import LANES, load, multiply_add, select, splat, store, total

# Weights are relative to the nearest donor still in play. A point whose own nearest donor would
# weigh less than exp(-DEEPEST) waits for a later tier, so no mean underflows to 0/0.
DEEPEST = 500.0
# A donor this many e-folds lighter than a point's nearest cannot move a float64.
NEGLIGIBLE = 45.0


@tight
def _nearest_at_each_point(
    rows: Floats, donors: Ints, wanted: Bools, nearest: Ints, anchor: Floats
) -> None:
    for point in range(len(wanted)):
        for donor in range(len(donors) if wanted[point] else 0):
            if not np.isnan(rows[donors[donor], point]):
                nearest[point], anchor[point] = donor, rows[donors[donor], point]
                break


@inlined
def _add_donor(sums: Any, values: Any, anchor: Any, weight: Any) -> Any:
    # Summing departures from one donor's value keeps the mean inside the donors' range.
    seen = values == values
    return (
        select(seen, multiply_add(values - anchor, weight, sums[0]), sums[0]),
        select(seen, sums[1] + weight, sums[1]),
    )


@tight
def _sum_donors(
    rows: Floats,
    donors: Ints,
    weights: Floats,
    stops: Ints,
    tiles: Ints,
    anchor: Floats,
    out: Floats,
) -> None:
    """For each row of `weights`, the weighted departures and the mass of weight at each point."""
    width, zero = rows.shape[1], splat(0.0)
    for at in tiles:
        low_anchor, high_anchor = load(anchor, at), load(anchor, at + LANES)
        for index in range(len(weights)):
            low = high = (zero, zero)
            for donor in range(stops[index]):
                start, weight = donors[donor] * width + at, splat(weights[index, donor])
                low = _add_donor(low, load(rows, start), low_anchor, weight)
                high = _add_donor(high, load(rows, start + LANES), high_anchor, weight)
            start = index * 2 * width + at
            store(out, start, low[0])
            store(out, start + LANES, high[0])
            store(out, start + width, low[1])
            store(out, start + width + LANES, high[1])


@tight
def _add_shares(
    rows: Floats, donors: Ints, weights: Floats, tiles: Ints, inverse: Floats, shares: Floats
) -> None:
    for donor in range(len(weights)):
        lent, row = splat(0.0), donors[donor] * rows.shape[1]
        for at in tiles:
            for half in (at, at + LANES):
                values = load(rows, row + half)
                lent = select(values == values, lent + load(inverse, half), lent)
        shares[donor] += weights[donor] * total(lent)


@inlined
def _weigh(distances: Floats, rates: Floats, reach: float) -> tuple[Floats, Ints]:
    """Weights (rate, donor), and where they stop mattering to points served within `reach`."""
    weights, stops = np.empty((len(rates), len(distances))), np.zeros(len(rates), np.int64)
    for index in range(len(rates)):
        for donor in range(len(distances)):
            beyond = max(distances[donor] - distances[0], 0.0)
            if rates[index] * (beyond - reach) > NEGLIGIBLE or (beyond and not distances[0]):
                break
            weights[index, donor] = np.exp(-rates[index] * beyond)
            stops[index] += 1
    return weights, stops


@kernel
def weighted_means(
    rows: Floats, donors: Ints, distances: Floats, thetas: Floats, wanted: Bools
) -> tuple[Floats, Floats]:
    """The estimate (θ, point) at the wanted points, and how many points' worth each donor lent.

    `donors` are rows, nearest first, and `thetas` increase. The estimate is NaN where no donor is
    observed. The shares are those of the last θ.
    """
    width, rates = rows.shape[1], np.zeros(len(thetas))
    for distance in distances:
        if distance > 0:
            for index in range(len(thetas)):
                rates[index] = thetas[index] / distance
            break
    nearest, anchor = np.full(width, -1), np.zeros(width)
    _nearest_at_each_point(rows, donors, wanted, nearest, anchor)
    estimates, shares = np.full((len(thetas), len(wanted)), np.nan), np.zeros(len(donors))
    sums, all_tiles = np.empty((len(thetas), 2, width)), np.empty(width // TILE, np.int64)
    while True:
        first = len(donors)
        for donor in nearest:
            first = min(first, donor) if donor >= 0 else first
        if first == len(donors):
            return estimates, shares

        # Donors at distance 0 are a tier of their own.
        in_tier, count, reach = np.zeros(width, np.bool_), 0, 0.0
        for point in range(len(wanted)):
            if nearest[point] >= 0:
                beyond = distances[nearest[point]] - distances[first]
                if beyond <= 0 or (distances[first] > 0 and rates[-1] * beyond <= DEEPEST):
                    in_tier[point], reach = True, max(reach, beyond)
                    if count == 0 or all_tiles[count - 1] != point // TILE * TILE:
                        all_tiles[count] = point // TILE * TILE
                        count += 1
        tiles, lenders = all_tiles[:count], donors[first:]
        weights, stops = _weigh(distances[first:], rates, reach)
        _sum_donors(rows, lenders, weights, stops, tiles, anchor, sums)

        inverse = np.zeros(width)
        for point in range(len(wanted)):
            if in_tier[point]:
                for index in range(len(thetas)):
                    mean = sums[index, 0, point] / sums[index, 1, point]
                    estimates[index, point] = anchor[point] + mean
                inverse[point], nearest[point] = 1 / sums[-1, 1, point], -1
        _add_shares(rows, lenders, weights[-1, : stops[-1]], tiles, inverse, shares[first:])
