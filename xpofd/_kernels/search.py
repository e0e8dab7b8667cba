"""Comparing a few curves with all donors, and picking the best.

A matrix product would give the sums, but its last digit may depend on the other curves in it.
"""

from functools import partial

import numpy as np

from xpofd._arrays import Array, Ints
from xpofd._kernels.jit import kernel

TILE = 128  # donors whose moments stay in the cache while every curve is compared with them
_TINY = np.float32(1e-20)


def tiled(moments: list[Array]) -> Array:
    """Four (donor, point) arrays as (tile, point, 4, donor in the tile), padded with 0."""
    padded = np.pad(moments, ((0, 0), (0, -len(moments[0]) % TILE), (0, 0)))
    tiles = padded.reshape(len(moments), -1, TILE, padded.shape[2])
    return np.ascontiguousarray(tiles.transpose(1, 3, 0, 2))


@partial(kernel, fastmath={"contract"})
def compare(factors: Array, moments: Array, scores: Array) -> None:
    """With Sₖ = Σ factors[curve, point, k] moments[donor, point, k] over the points,
    set scores[:, curve, donor] to S₀ + S₁ and -S₂ / √S₃. All are float32."""
    sums = np.empty((3, TILE), np.float32)
    for tile in range(len(moments)):
        for curve in range(len(factors)):
            for j in range(TILE):
                sums[0, j] = sums[1, j] = sums[2, j] = 0
            for point in range(factors.shape[1]):
                own, theirs = factors[curve, point], moments[tile, point]
                a, b, c, d = own[0], own[1], own[2], own[3]
                for j in range(TILE if b else 0):
                    sums[0, j] += a * theirs[0, j] + b * theirs[1, j]
                    sums[1, j] += c * theirs[2, j]
                    sums[2, j] += d * theirs[3, j]
            first, second = scores[0, curve, tile * TILE :], scores[1, curve, tile * TILE :]
            for j in range(TILE):
                first[j], second[j] = sums[0, j], -sums[1, j] / np.sqrt(sums[2, j] + _TINY)


def smallest(values: Array, count: int) -> Ints:
    """(row, count) places of each row's smallest, in order. Equal ones go by place.

    Rows are whole tiles, and `count` is at most `TILE`.

    >>> smallest(np.arange(256)[None] % 100, 4)
    array([[  0, 100, 200,   1]])
    """
    # The minima of TILE separate parts of a row show that `count` values are at most this.
    least = values.reshape(len(values), -1, TILE).min(axis=1)
    bound = np.partition(least, count - 1, axis=1)[:, count - 1, None]
    row, place = np.divmod(np.flatnonzero(values <= bound), values.shape[1])
    order = np.lexsort((values[row, place], row))
    starts = np.searchsorted(row, np.arange(len(values)))
    return np.asarray(place[order[starts[:, None] + np.arange(count)]])
