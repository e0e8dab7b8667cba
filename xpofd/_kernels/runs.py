"""Runs of missing values."""

import numpy as np

from xpofd._arrays import Bools, Ints


def gap_lengths(gaps: Bools, skipped: Bools | None = None) -> Ints:
    """For each gap in a row, the number of missing steps in its run; 0 elsewhere.

    `skipped` points neither count nor end a run.

    >>> gap_lengths(np.array([[1, 1, 0, 1]], bool))
    array([[2, 2, 0, 1]])
    """
    breaks = ~gaps if skipped is None else ~gaps & ~skipped
    breaks[:, 0] = True
    run = np.cumsum(breaks.ravel()).reshape(gaps.shape)
    lengths = np.zeros(gaps.shape, np.int64)
    in_gaps = run[gaps]
    lengths[gaps] = np.bincount(in_gaps)[in_gaps]
    return lengths


def evenly_spread(items: Ints, count: int) -> Ints:
    """Up to `count` of the items, at even steps through them."""
    if len(items) <= count:
        return items
    return items[(2 * np.arange(count) + 1) * len(items) // (2 * count)]


def distance_to_seen(seen: Bools) -> Ints:
    """Steps from each point to the nearest seen point of its row; huge in a row with none."""
    steps, far = np.arange(seen.shape[1]), 2**40
    before = np.maximum.accumulate(np.where(seen, steps, -far), axis=1)
    after = np.minimum.accumulate(np.where(seen, steps, far)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.minimum(steps - before, after - steps))
