"""Completing the rows of a table from a joint Gaussian."""

from functools import partial

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.jit import inlined, tight

_Sweeping = tuple[Floats, Bools, Ints, Floats]  # the arguments of `_move_to` but `missing`


def same_pattern_runs(missing: Bools) -> Ints:
    """Where each run of rows with the same missing columns starts, and where the last ends."""
    changes = np.flatnonzero((missing[1:] != missing[:-1]).any(axis=1))
    return np.concatenate([[0], changes + 1, [len(missing)]])


@inlined
def _sweep(matrix: Floats, pivot: int, sign: float, column: Floats) -> None:
    """Goodnight's sweep (`sign` 1) or its reverse (-1), in place. `column` is scratch."""
    size, inverse = len(matrix), 1 / matrix[pivot, pivot]
    for i in range(size):
        column[i] = matrix[pivot, i]
    for i in range(size):
        factor, row = column[i] * inverse, matrix[i]
        for j in range(size):
            row[j] -= factor * column[j]
    for i in range(size):
        matrix[i, pivot] = matrix[pivot, i] = sign * column[i] * inverse
    matrix[pivot, pivot] = -inverse


@inlined
def _move_to(swept: Floats, is_swept: Bools, missing: Bools, absent: Ints, scratch: Floats) -> int:
    """Sweep a precision matrix on just the missing columns, list them, and count them.

    Consecutive runs lack nearly the same columns, so this takes a sweep or two.
    """
    count = 0
    for column in range(len(missing)):
        if missing[column] != is_swept[column]:
            is_swept[column] = missing[column]
            _sweep(swept, column, 1.0 if missing[column] else -1.0, scratch)
        absent[count] = column
        count += missing[column]
    return count


def _unswept(precision: Floats) -> _Sweeping:
    size = len(precision)
    return precision.copy(), np.zeros(size, bool), np.empty(size, np.int64), np.empty(size)


def complete_rows(
    table: Array, missing: Bools, runs: Ints, precision: Floats, counted: Bools
) -> Floats:
    """Put conditional means, for a zero-mean Gaussian, in the missing cells of `table`.

    Returns the conditional covariance, summed over the `counted` rows.
    """
    spread = np.zeros(precision.shape)
    _complete_rows(table, missing, runs, counted, _unswept(precision), spread)
    return spread


@partial(tight, fastmath={"reassoc", "contract"})
def _complete_rows(
    table: Array, missing: Bools, runs: Ints, counted: Bools, sweeping: _Sweeping, spread: Floats
) -> None:
    size, (swept, is_swept, absent, known) = table.shape[1], sweeping
    for run in range(len(runs) - 1):
        first, stop = runs[run], runs[run + 1]
        count = _move_to(swept, is_swept, missing[first], absent, known)
        rows = 0
        for row in range(first, stop):
            rows += counted[row]
        for a in range(count):
            for b in range(count):
                spread[absent[a], absent[b]] -= rows * swept[absent[a], absent[b]]
        for row in range(first, stop if count else first):
            for j in range(size):
                known[j] = 0.0 if is_swept[j] else table[row, j]
            for a in range(count):
                i, mean = np.uint64(absent[a]), 0.0
                for j in range(size):
                    mean -= swept[i, j] * known[j]
                table[row, i] = mean


def pass_effect(
    effect: Floats, missing: Bools, runs: Ints, precision: Floats
) -> tuple[Floats, Floats]:
    """For each run: the variance of `effect @ row` given the observed columns, and the effect
    that each observed column has, itself and through the columns that it completes."""
    variances, through = np.zeros(len(runs) - 1), np.zeros((len(runs) - 1, len(effect)))
    _pass_effect(effect, missing, runs, _unswept(precision), variances, through)
    return variances, through


@tight
def _pass_effect(
    effect: Floats,
    missing: Bools,
    runs: Ints,
    sweeping: _Sweeping,
    variances: Floats,
    through: Floats,
) -> None:
    size, (swept, is_swept, absent, scratch) = len(effect), sweeping
    for run in range(len(runs) - 1):
        count, own = _move_to(swept, is_swept, missing[runs[run]], absent, scratch), through[run]
        for i in absent[:count]:
            for j in range(size):
                own[j] -= effect[i] * swept[i, j]
        for j in range(size):
            variances[run] += own[j] * effect[j] * is_swept[j]
            own[j] = 0.0 if is_swept[j] else own[j] + effect[j]
