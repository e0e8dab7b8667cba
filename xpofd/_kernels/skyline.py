"""The missing cells of a vector autoregression, given the observed ones.

Listed by step, the cells have a precision matrix whose row `i` is 0 before column `first[i]`.
Its Cholesky factor keeps that shape, so the work is linear in the number of steps (Rue and Held
2005, chapter 2). Rows are stored end to end: entry (i, j) is at `origin[i] + j`.
"""

from functools import partial

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.jit import tight

_summing = partial(tight, fastmath={"reassoc", "contract"})


def precision_rows(
    step: Ints, column: Ints, first: Ints, origin: Ints, products: Floats, has_equation: Bools
) -> Floats:
    """Q[i, j] = Σ products[t - step[i], t - step[j], column[i], column[j]] over the equations t.

    A step without an equation starts a stretch, and its cells have unit variance.
    """
    rows = np.zeros(origin[-1] + len(step))
    _add_precision(step, column, first, origin, products, has_equation, rows)
    return rows


@tight
def _add_precision(
    step: Ints,
    column: Ints,
    first: Ints,
    origin: Ints,
    products: Floats,
    has_equation: Bools,
    rows: Floats,
) -> None:
    for i in range(len(step)):
        for j in range(first[i], i + 1):
            total = 0.0
            for t in range(step[i], min(step[j] + len(products), len(has_equation))):
                if has_equation[t]:
                    total += products[t - step[i], t - step[j], column[i], column[j]]
            rows[origin[i] + j] = total
        if not has_equation[step[i]]:
            rows[origin[i] + i] += 1


@_summing
def factorise(rows: Floats, first: Ints, origin: Ints) -> None:
    """Replace Q by L, where Q = L Lᵀ."""
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            own = rows[origin[i] + first[i] : origin[i] + j]
            other = rows[origin[j] + first[i] : origin[j] + j]
            left = rows[origin[i] + j]
            for k in range(len(own)):
                left -= own[k] * other[k]
            rows[origin[i] + j] = np.sqrt(left) if i == j else left / rows[origin[j] + j]


@_summing
def solve_lower(rows: Floats, first: Ints, origin: Ints, vector: Floats) -> None:
    """Replace `vector` by L⁻¹ `vector`."""
    for i in range(len(first)):
        left = vector[i]
        for j in range(first[i], i):
            left -= rows[origin[i] + j] * vector[j]
        vector[i] = left / rows[origin[i] + i]


@tight
def solve_upper(rows: Floats, first: Ints, origin: Ints, vector: Floats) -> None:
    """Replace `vector` by L⁻ᵀ `vector`."""
    for i in range(len(first) - 1, -1, -1):
        vector[i] /= rows[origin[i] + i]
        for j in range(first[i], i):
            vector[j] -= rows[origin[i] + j] * vector[i]


def inverse_diagonal(rows: Floats, first: Ints, origin: Ints) -> Floats:
    """The diagonal of S = Q⁻¹, by S[i, j] = (δᵢⱼ / Lⱼⱼ - Σₖ₌ⱼ₊₁ L[k, j] S[k, i]) / Lⱼⱼ."""
    below, sums, diagonal = np.empty((3, len(first)))
    _invert(rows, first, origin, below, sums, np.empty_like(rows), diagonal)
    return np.asarray(diagonal)


@_summing
def _invert(
    rows: Floats,
    first: Ints,
    origin: Ints,
    below: Floats,
    sums: Floats,
    inverse: Floats,
    diagonal: Floats,
) -> None:
    stop = count = len(first)
    for j in range(count - 1, -1, -1):
        while first[stop - 1] > j:
            stop -= 1
        pivot = rows[origin[j] + j]
        for i in range(j + 1, stop):
            below[i], sums[i] = rows[origin[i] + j] / pivot, 0.0
        for i in range(j + 1, stop):
            known = inverse[origin[i] + j + 1 : origin[i] + i]
            factors, earlier = below[j + 1 : i], sums[j + 1 : i]
            total, own = inverse[origin[i] + i] * below[i], below[i]
            for k in range(len(known)):
                total += known[k] * factors[k]
                earlier[k] += known[k] * own
            sums[i] += total
        variance = 1 / pivot**2
        for i in range(j + 1, stop):
            inverse[origin[i] + j] = -sums[i]
            variance += below[i] * sums[i]
        diagonal[j] = inverse[origin[j] + j] = variance
