"""Completing the rows of a table from a joint Gaussian."""

import numpy as np

from xpofd.arrays import Bools, Floats, Ints
from xpofd.core.jit import kernel


@kernel
def same_pattern_runs(missing: Bools) -> Ints:
    """Where each run of rows with the same missing columns starts, and where the last ends."""
    starts, count = np.zeros(len(missing) + 1, np.int64), 1
    for row in range(1, len(missing)):
        for column in range(missing.shape[1]):
            if missing[row, column] != missing[row - 1, column]:
                starts[count] = row
                count += 1
                break
    starts[count] = len(missing)
    return starts[: count + 1]


@kernel
def _sweep(matrix: Floats, pivot: int, sign: float) -> None:
    """Goodnight's sweep (`sign` 1) or its reverse (-1), in place."""
    size, inverse = len(matrix), 1 / matrix[pivot, pivot]
    column = matrix[pivot].copy()
    for i in range(size):
        factor = column[i] * inverse
        for j in range(size):
            matrix[i, j] -= factor * column[j]
    for i in range(size):
        matrix[i, pivot] = matrix[pivot, i] = sign * column[i] * inverse
    matrix[pivot, pivot] = -inverse


@kernel
def complete_rows(
    table: Floats, missing: Bools, runs: Ints, precision: Floats, effect: Floats
) -> tuple[Floats, Floats, Floats]:
    """Put conditional means, for a zero-mean Gaussian, in the missing cells of `table`.

    Returns the conditional covariance summed over the rows; and for each run, the conditional
    variance of `effect @ row` and the effect that passes through each observed column.
    Consecutive rows lack nearly the same columns, so one matrix is swept from run to run.
    """
    size = table.shape[1]
    swept, is_swept = precision.copy(), np.zeros(size, np.bool_)
    spread, variances = np.zeros((size, size)), np.zeros(len(runs) - 1)
    through, absent = np.zeros((len(runs) - 1, size)), np.empty(size, np.int64)
    slopes = np.empty((size, size))
    for run in range(len(runs) - 1):
        first, stop, count = runs[run], runs[run + 1], 0
        for column in range(size):
            if missing[first, column] != is_swept[column]:
                is_swept[column] = missing[first, column]
                _sweep(swept, column, 1.0 if is_swept[column] else -1.0)
            absent[count] = column
            count += is_swept[column]
            through[run, column] = 0.0 if is_swept[column] else effect[column]
        for i in absent[:count]:
            for j in range(size):
                slopes[i, j] = 0.0 if is_swept[j] else -swept[i, j]
                through[run, j] += effect[i] * slopes[i, j]
            for j in absent[:count]:
                spread[i, j] -= (stop - first) * swept[i, j]
                variances[run] -= effect[i] * effect[j] * swept[i, j]
        for row in range(first, stop):
            for i in absent[:count]:
                table[row, i] = 0.0
            for j in range(size):
                if not is_swept[j]:
                    for i in absent[:count]:
                        table[row, i] += slopes[i, j] * table[row, j]
    return spread, variances, through
