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


def bit_counts(words: Array) -> Any:
    return np.bitwise_count(words).astype(float)


def any_bit(words: Array) -> int:
    return int(words.any())


def multiply_add(left: Array, right: Array, addend: Array) -> Any:
    return left * right + addend
