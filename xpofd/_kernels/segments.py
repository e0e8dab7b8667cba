"""Partitions of a weighted series into level segments: the best one, and a sum over all."""

import numpy as np

from xpofd._arrays import Floats, Ints
from xpofd._kernels.jit import kernel

_NEGLIGIBLE = 20.0  # a term whose logarithm is this far below the largest


@kernel
def best_partition(mass: Floats, total: Floats, price: float, shortest: int) -> Ints:
    """The starts, the first aside, that minimise Σ w (x - level)² + price · segments.

    `mass` and `total` are the running sums of w and w·x, from 0.
    """
    size = len(mass) - 1
    least, start = np.full(size + 1, np.inf), np.zeros(size + 1, np.int64)
    least[0] = 0.0
    for end in range(shortest, size + 1):
        best = np.inf
        for first in range(end - shortest + 1):
            cost = least[first] - (total[end] - total[first]) ** 2 / (mass[end] - mass[first])
            if cost < best:
                best, start[end] = cost, first
        least[end] = best + price
    starts, count, at = np.empty(size, np.int64), 0, start[size]
    while at > 0:
        starts[count], count, at = at, count + 1, start[at]
    return starts[:count]


@kernel
def log_evidence(mass: Floats, total: Floats, log_prior: float, shortest: int) -> Floats:
    """For each head of the series, log Σ over its partitions of Π prior · exp(S²/2W) / √W."""
    size = len(mass) - 1
    evidence, terms = np.full(size + 1, -np.inf), np.empty(size + 1)
    evidence[0] = 0.0
    for end in range(shortest, size + 1):
        largest, summed = -np.inf, 0.0
        for first in range(end - shortest + 1):
            explained = (total[end] - total[first]) ** 2 / (mass[end] - mass[first])
            terms[first] = evidence[first] + explained / 2
            largest = max(largest, terms[first])
        for first in range(end - shortest + 1):
            if terms[first] > largest - _NEGLIGIBLE:
                summed += np.exp(terms[first] - largest) / np.sqrt(mass[end] - mass[first])
        evidence[end] = largest + np.log(summed) + log_prior
    return evidence
