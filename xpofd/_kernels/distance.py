"""The paper's distance from a focal curve to every other, and their order."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.jit import tight
from xpofd._kernels.simd import (
    LANES,
    aligned_empty,
    bit_counts,
    load,
    multiply_add,
    padded,
    select,
    splat,
    square_roots,
    store,
)

WORD = 64  # points in a word of bits
_BITS = np.uint64(1) << np.arange(WORD, dtype=np.uint64)
_ROUNDED_OFF = 1 << 19  # the bits of a float64 below this one are only the rounding of its sum
_NO_CANDIDATE = 1e308  # beyond any root of a float64


def words_for(points: int) -> int:
    return -(-points // WORD)


def _as_bits(mask: Bools) -> Array:
    """(row, point) as (row, word)."""
    packed = np.zeros((len(mask), 8 * words_for(mask.shape[1])), np.uint8)
    packed[:, : -(-mask.shape[1] // 8)] = np.packbits(mask, axis=1, bitorder="little")
    return packed.view(np.uint64)


@dataclass(frozen=True)
class PackedCurves:
    """One sample in the layouts that the kernels read."""

    rows: Floats  # (curve, padded point)
    tiles: Floats  # (tile, point, curve in the tile)
    observed: Array  # (curve, word) bits
    covered: Array  # (word,) the points that any curve observes
    widths: Floats

    @classmethod
    def pack(cls, values: Floats, chosen: Ints, widths: Floats) -> "PackedCurves":
        """Pack the `chosen` rows of `values`."""
        count, points = len(chosen), values.shape[1]
        rows = aligned_empty((padded(count), padded(points)), np.float64)
        rows[count:] = rows[:, points:] = np.nan
        rows[:count, :points] = values if count == len(values) else values[chosen]
        tiles = aligned_empty((len(rows) // LANES, points, LANES), np.float64)
        tiles[:] = rows[:, :points].reshape(-1, LANES, points).swapaxes(1, 2)
        observed = _as_bits(~np.isnan(rows[:count, :points]))
        return cls(rows[:count], tiles, observed, np.bitwise_or.reduce(observed), widths)

    def sides_buffer(self, focal: int) -> Array:
        """Room for the sides that `compare` writes."""
        return aligned_empty((focal, len(self.tiles), self.observed.shape[1], 2, LANES), np.uint64)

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
        distances = np.empty((len(focal), len(self.tiles) * LANES))
        uneven = self.widths if np.ptp(self.widths) else None
        _compare(self.tiles, self.widths[0], uneven, focal, seen, counts, sides, distances)
        return distances[:, : len(self.rows)]


@tight
def _compare(
    tiles: Floats,
    width: float,
    widths: Floats | None,
    focal: Floats,
    seen: Array,
    counts: Ints,
    sides: Array,
    distances: Floats,
) -> None:
    """`widths` is None where all equal `width`; numba then compiles the loop without them."""
    zero, no_bits = splat(0.0), splat(np.uint64(0))
    # Tiles go in the outer loop so that each is read from memory once for all focal curves.
    for tile in range(len(tiles)):
        values = tiles[tile]
        for curve in range(len(focal)):
            own, points, bits = focal[curve], seen[curve], sides[curve, tile]
            words, squares, shared = (counts[curve] + WORD - 1) // WORD, zero, zero
            for word in range(words):
                below = above = no_bits
                for step in range(min(WORD, counts[curve] - word * WORD)):
                    at, bit = points[np.uint64(word * WORD + step)], splat(_BITS[step])
                    others, value = load(values, np.int64(at) * LANES), splat(own[at])
                    weighted = difference = others - value
                    if widths is not None:
                        weighted = difference * splat(widths[at])
                        shared = shared + select(others == others, splat(widths[at]), zero)
                    more = multiply_add(weighted, difference, squares)
                    squares = select(squares < more, more, squares)  # not so if `more` is NaN
                    below = below | select(others <= value, bit, no_bits)
                    above = above | select(value <= others, bit, no_bits)
                store(bits, 2 * word * LANES, below)
                store(bits, (2 * word + 1) * LANES, above)
                if widths is None:
                    shared = shared + bit_counts(below | above)
            if widths is None:
                squares, shared = squares * splat(width), shared * splat(width)
            distance = select(shared == zero, splat(np.inf), square_roots(squares) / shared)
            store(distances[curve], tile * LANES, distance)


def nearest_first(distances: Floats, own: Ints) -> list[Ints]:
    """For each row of `distances`, the candidates of curve `own`, by distance and then position.

    Distances that agree to 33 bits (ten digits) are equal. Data in tenths has many true ties,
    and the order of a floating-point sum must not be what breaks them.
    """
    keys = np.minimum(distances, _NO_CANDIDATE)
    keys[np.arange(len(own)), own] = _NO_CANDIDATE
    counts = np.count_nonzero(keys < _NO_CANDIDATE, axis=1)
    bits = keys.view(np.int64)
    bits += _ROUNDED_OFF // 2
    bits &= -_ROUNDED_OFF
    if keys.shape[1] > _ROUNDED_OFF:
        bits = np.argsort(keys, axis=1, kind="stable")
    else:  # with the position in the freed bits, a plain sort does; it is several times as fast
        bits |= np.arange(keys.shape[1])
        keys.sort(axis=1)
        bits &= _ROUNDED_OFF - 1
    return [order[:count] for order, count in zip(bits, counts.tolist(), strict=True)]
