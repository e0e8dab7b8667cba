"""Hiding observed values in patterns like the data's own gaps."""

import numpy as np

from xpofd._arrays import Bools, Ints


def borrowed_patterns(observed: Bools, gaps: Bools, rng: np.random.Generator) -> Bools:
    """For each row of `observed`, values to hide: the gaps of a random row of `gaps`.

    Where no row of `gaps` fits, a random run is hidden. A curve keeps at least one point.
    """
    patterns = gaps[gaps.any(axis=1)]
    hidden = np.zeros_like(observed)
    for row, seen in enumerate(observed):
        for _ in range(8 if len(patterns) else 0):
            choice = patterns[rng.integers(len(patterns))] & seen
            if 0 < choice.sum() < seen.sum():
                hidden[row] = choice
                break
        else:
            hidden[row, _random_run(np.flatnonzero(seen), rng)] = True
    return hidden


def _random_run(points: Ints, rng: np.random.Generator) -> Ints:
    if len(points) < 2:
        return points[:0]
    length = int(np.exp(rng.uniform(0, np.log(len(points) / 2 + 1))))
    start = rng.integers(len(points) - length + 1)
    return points[start : start + length]
