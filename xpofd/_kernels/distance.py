"""The paper's distance from a focal curve to every other, and their order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xpofd._arrays import Array, Floats, Ints
from xpofd._kernels.jit import inlined, kernel, tight
from xpofd._kernels.simd import (
    LANES,
    aligned_empty,
    bit_count,
    lane,
    load,
    multiply_add,
    select,
    splat,
    store,
)

TILE = 2 * LANES  # curves compared at once
WORD = 64  # points in a word of bits
_BITS = np.uint64(1) << np.arange(WORD, dtype=np.uint64)


@dataclass(frozen=True)
class PackedCurves:
    """One sample in the layouts that the kernels read."""

    rows: Floats  # (curve, padded point)
    tiles: Floats  # (tile, point, curve in the tile)
    observed: Array  # (curve, word) bits
    widths: Floats

    @classmethod
    def pack(cls, values: Floats, chosen: Ints, widths: Floats) -> "PackedCurves":
        """Pack the `chosen` rows of `values`."""
        count, points = len(chosen), values.shape[1]
        rows = aligned_empty((count, -(-points // TILE) * TILE), np.float64)
        tiles = aligned_empty((-(-count // TILE), points, TILE), np.float64)
        tiles[-1:] = rows[:, points:] = np.nan
        observed = np.zeros((count, -(-points // WORD)), np.uint64)
        _pack(np.ascontiguousarray(values), chosen, rows, tiles, observed)
        return cls(rows, tiles, observed, widths)

    def sides_buffer(self, focal: int) -> Array:
        """Room for the sides that `compare` writes."""
        return aligned_empty((focal, len(self.tiles), self.observed.shape[1], 2, TILE), np.uint64)

    def compare(self, focal: Floats, sides: Array | None = None) -> Floats:
        """Distances (focal, curve); `inf` where two curves share no point.

        `sides[f]` receives two bit sets for each curve, over the observed points of focal curve
        `f` in order: where the curve is at or below it, and where at or above.
        """
        if sides is None:
            sides = self.sides_buffer(len(focal))
        focal = np.ascontiguousarray(focal[:, : len(self.widths)])
        missing = np.isnan(focal)
        seen = np.argsort(missing, axis=1, kind="stable").view(np.uint64)
        counts = len(self.widths) - missing.sum(axis=1)
        distances = np.empty((len(focal), len(self.tiles) * TILE))
        even = bool(np.ptp(self.widths) == 0)
        _compare(self.tiles, self.widths, even, focal, seen, counts, sides, distances)
        return distances[:, : len(self.rows)]


@tight
def _pack(values: Floats, chosen: Ints, rows: Floats, tiles: Floats, observed: Array) -> None:
    for row in range(len(chosen)):
        curve, tile, bits = values[chosen[row]], tiles[row // TILE], observed[row]
        for point in range(values.shape[1]):
            value = curve[point]
            rows[row, point] = tile[point, row % TILE] = value
            bits[point >> 6] |= np.uint64(value == value) << np.uint64(point & 63)


@inlined
def _add_point(even: bool, sums: Any, others: Any, value: Any, width: Any) -> Any:
    squares, shared = sums
    seen, difference = others == others, others - value
    if even:  # the width is applied once, at the end
        return select(seen, multiply_add(difference, difference, squares), squares), shared
    squares = select(seen, multiply_add(difference * width, difference, squares), squares)
    return squares, select(seen, shared + width, shared)


@inlined
def _mark_sides(bits: Any, others: Any, value: Any, bit: Any) -> Any:
    below, above = bits
    return select(others <= value, below | bit, below), select(value <= others, above | bit, above)


@inlined
def _compare_tile(
    even: bool, tile: Floats, widths: Floats, focal: Floats, seen: Array, sides: Array
) -> Any:
    """Sums of squares and of shared widths for both halves of a tile."""
    zero, no_bits = splat(0.0), splat(np.uint64(0))
    low = high = (zero, zero)
    for first in range(0, len(seen), WORD):
        low_bits = high_bits = (no_bits, no_bits)
        for step in range(min(WORD, len(seen) - first)):
            at = seen[np.uint64(first + step)]
            value, width, bit = splat(focal[at]), splat(widths[at]), splat(_BITS[step])
            left, right = load(tile, np.int64(at) * TILE), load(tile, np.int64(at) * TILE + LANES)
            low = _add_point(even, low, left, value, width)
            high = _add_point(even, high, right, value, width)
            low_bits = _mark_sides(low_bits, left, value, bit)
            high_bits = _mark_sides(high_bits, right, value, bit)
        at_word = first // WORD * 2 * TILE
        store(sides, at_word, low_bits[0])
        store(sides, at_word + LANES, high_bits[0])
        store(sides, at_word + TILE, low_bits[1])
        store(sides, at_word + TILE + LANES, high_bits[1])
    return low, high


@tight
def _compare(
    tiles: Floats,
    widths: Floats,
    even: bool,
    focal: Floats,
    seen: Array,
    counts: Ints,
    sides: Array,
    distances: Floats,
) -> None:
    # Tiles go in the outer loop so that each is read from memory once for all focal curves.
    for tile in range(len(tiles)):
        for curve in range(len(focal)):
            own, points, bits = focal[curve], seen[curve, : counts[curve]], sides[curve, tile]
            if even:  # a constant in each call, so that each gets a loop of its own
                low, high = _compare_tile(True, tiles[tile], widths, own, points, bits)
            else:
                low, high = _compare_tile(False, tiles[tile], widths, own, points, bits)
            for other in range(TILE):
                sums = low if other < LANES else high
                squares, shared = lane(sums[0], other % LANES), lane(sums[1], other % LANES)
                if even:
                    count = 0
                    for word in range((len(points) + WORD - 1) // WORD):
                        count += bit_count(bits[word, 0, other] | bits[word, 1, other])
                    squares, shared = squares * widths[0], count * widths[0]
                distance = np.sqrt(squares) / shared if shared else np.inf
                distances[curve, tile * TILE + other] = distance


_DIGIT = 11
_ROUNDED_OFF = 19  # low bits of a float64 that are only the rounding of its sum


@kernel
def nearest_first(distances: Floats, own: int) -> Ints:
    """The candidates of curve `own`, by distance and then by position.

    Distances that agree to 33 bits (ten digits) are equal. Data in tenths has many true ties,
    and the order of a floating-point sum must not be what breaks them.
    """
    bits = distances.view(np.int64)
    keys = np.empty(len(distances), np.int64)
    order = np.empty(len(distances), np.int64)
    passes = (63 - _ROUNDED_OFF) // _DIGIT
    starts = np.zeros((passes, 1 << _DIGIT), np.int32)
    count = 0
    for curve in range(len(distances)):
        if curve != own and distances[curve] < np.inf:
            keys[curve] = (bits[curve] + (1 << (_ROUNDED_OFF - 1))) >> _ROUNDED_OFF
            order[count] = curve
            count += 1
            for digit in range(passes):
                starts[digit, (keys[curve] >> (digit * _DIGIT)) & ((1 << _DIGIT) - 1)] += 1

    # A radix sort is stable, and several times as fast as a merge sort here.
    spare = np.empty(len(distances), np.int64)
    for digit in range(passes):
        start, before = starts[digit], 0
        for bucket in range(1 << _DIGIT):
            start[bucket], before = before, before + start[bucket]
        for index in range(count):
            curve = order[index]
            bucket = (keys[np.uint64(curve)] >> (digit * _DIGIT)) & ((1 << _DIGIT) - 1)
            spare[np.uint32(start[bucket])] = curve
            start[bucket] += 1
        order, spare = spare, order
    return order[:count]
