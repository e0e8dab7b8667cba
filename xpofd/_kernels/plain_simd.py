"""What each intrinsic of `simd` means, in numpy. A vector is an array of eight items.

These run in place of the intrinsics under NUMBA_DISABLE_JIT=1, and they check their bounds.
"""

from typing import Any

import numpy as np

from xpofd._arrays import Array, Bools

LANES = 8
_EACH_LANE = np.arange(LANES)


def load(array: Array, index: int) -> Array:
    return array.flat[int(index) + _EACH_LANE]


def store(array: Array, index: int, vector: Array) -> None:
    array.flat[int(index) + _EACH_LANE] = vector


def splat(value: Any) -> Array:
    return np.full(LANES, value)


def lane(vector: Array, index: int) -> Any:
    return vector[index]


def select(mask: Bools, chosen: Array, other: Array) -> Array:
    return np.where(mask, chosen, other)


def as_mask(byte: int) -> Bools:
    return np.unpackbits(np.uint8(byte), bitorder="little").view(np.bool_)


def nonzero_lanes(words: Array) -> int:
    return int(np.packbits(words != 0, bitorder="little")[0])


def lowest_bit(bits: int) -> int:
    return int(bits & -bits).bit_length() - 1


def bit_count(word: int) -> int:
    return int(word).bit_count()


def union(words: Array) -> Any:
    return np.bitwise_or.reduce(words)


def multiply_add(left: Array, right: Array, addend: Array) -> Any:
    return left * right + addend
