"""The paper's distance from a focal curve to every other, and their order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xpofd.arrays import Array, Floats, Ints
from xpofd.core.jit import inlined, kernel
from xpofd.core.simd import LANES, aligned_empty, lane, load, multiply_add, padded, select, splat

TILE = 2 * LANES  # curves compared at once
WORD = 64  # points in a word of bits


@dataclass(frozen=True)
class PackedCurves:
    """One sample in the layouts that the kernels read."""

    rows: Floats  # (curve, padded point)
    tiles: Floats  # (tile, point, curve in the tile)
    observed: Array  # (curve, padded word) bits
    widths: Floats

    @classmethod
    def pack(cls, values: Floats, chosen: Ints, widths: Floats) -> "PackedCurves":
        """Pack the `chosen` rows of `values`."""
        count, points = len(chosen), values.shape[1]
        rows = aligned_empty((count, padded(points)), np.float64)
        tiles = aligned_empty((-(-count // TILE), points, TILE), np.float64)
        observed = np.zeros((count, word_count(points)), np.uint64)
        _pack(np.ascontiguousarray(values), chosen, rows, tiles, observed)
        return cls(rows, tiles, observed, widths)

    def sides_buffer(self, focal: int) -> Array:
        """Room for the sides that `compare` writes."""
        curves = len(self.tiles) * TILE
        return aligned_empty((focal, curves, 2, self.observed.shape[1]), np.uint64)

    def compare(self, focal: Floats, sides: Array | None = None) -> Floats:
        """Distances (focal, curve); `inf` where two curves share no point.

        `sides[f, c]` receives two bit sets over the observed points of focal curve `f`, in
        order: where curve `c` is at or below it, and where at or above.
        """
        if sides is None:
            sides = self.sides_buffer(len(focal))
        focal = np.ascontiguousarray(focal[:, : len(self.widths)])
        return _compare(self.tiles, self.widths, focal, sides)[:, : len(self.rows)]


@inlined
def word_count(points: int) -> int:
    return padded((points + WORD - 1) // WORD)


@kernel
def _pack(values: Floats, chosen: Ints, rows: Floats, tiles: Floats, observed: Array) -> None:
    points = values.shape[1]
    if len(tiles):
        tiles[-1] = np.nan
    for row in range(len(chosen)):
        curve, tile, bits = values[chosen[row]], tiles[row // TILE], observed[row]
        for point in range(points):
            value = curve[point]
            rows[row, point] = tile[point, row % TILE] = value
            bits[point >> 6] |= np.uint64(value == value) << np.uint64(point & 63)
        rows[row, points:] = np.nan


@inlined
def _add_point(sums: Any, others: Any, value: Any, width: Any) -> Any:
    squares, shared = sums
    seen, difference = others == others, others - value
    return (
        select(seen, multiply_add(difference * width, difference, squares), squares),
        select(seen, shared + width, shared),
    )


@inlined
def _mark_sides(bits: Any, others: Any, value: Any, bit: Any) -> Any:
    below, above = bits
    return select(others <= value, below | bit, below), select(value <= others, above | bit, above)


@inlined
def _store_sides(sides: Array, first: int, word: int, bits: Any) -> None:
    for index in range(LANES):
        sides[first + index, 0, word] = lane(bits[0], index)
        sides[first + index, 1, word] = lane(bits[1], index)


@inlined
def _store_distances(distances: Floats, first: int, sums: Any) -> None:
    for index in range(LANES):
        shared = lane(sums[1], index)
        distances[first + index] = np.sqrt(lane(sums[0], index)) / shared if shared else np.inf


@kernel
def _compare(tiles: Floats, widths: Floats, focal: Floats, sides: Array) -> Floats:
    points = tiles.shape[1]
    distances = np.empty((len(focal), len(tiles) * TILE))
    seen = np.empty((len(focal), points), np.uint64)
    counts = np.zeros(len(focal), np.int64)
    for curve in range(len(focal)):
        for point in range(points):
            seen[curve, counts[curve]] = point
            counts[curve] += not np.isnan(focal[curve, point])

    zero, no_bits = splat(0.0), splat(np.uint64(0))
    # Tiles go in the outer loop so that each is read from memory once for all focal curves.
    for tile in range(len(tiles)):
        first = tile * TILE
        for curve in range(len(focal)):
            low = high = (zero, zero)
            for word in range(sides.shape[3]):
                low_bits = high_bits = (no_bits, no_bits)
                bit = np.uint64(1)
                for step in range(word * WORD, min((word + 1) * WORD, counts[curve])):
                    at = seen[curve, np.uint64(step)]
                    value, width = splat(focal[curve, at]), splat(widths[at])
                    start = (tile * points + np.int64(at)) * TILE
                    left, right = load(tiles, start), load(tiles, start + LANES)
                    low = _add_point(low, left, value, width)
                    high = _add_point(high, right, value, width)
                    low_bits = _mark_sides(low_bits, left, value, splat(bit))
                    high_bits = _mark_sides(high_bits, right, value, splat(bit))
                    bit <<= np.uint64(1)
                _store_sides(sides[curve], first, word, low_bits)
                _store_sides(sides[curve], first + LANES, word, high_bits)
            _store_distances(distances[curve], first, low)
            _store_distances(distances[curve], first + LANES, high)
    return distances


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
