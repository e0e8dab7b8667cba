"""How far two series go on having the same values."""

import numpy as np

from xpofd._arrays import Floats, Ints
from xpofd._kernels.jit import kernel

_LONGEST_GAP = 10  # steps in a row that either series may lack


@kernel
def equal_runs(values: Floats, seeds: Ints, fewest: int) -> Ints:
    """Grow each seed both ways, and keep the runs with at least `fewest` equal values.

    Seeds are sorted rows of (series, other, lag, step); runs are (series, other, lag, start, stop).
    """
    runs, count, steps = np.empty((len(seeds), 5), np.int64), 0, values.shape[1]
    ends, last = np.zeros(2, np.int64), (-1, -1, 0)
    for at in range(len(seeds)):
        one, other, lag, seed = seeds[at, 0], seeds[at, 1], seeds[at, 2], seeds[at, 3]
        if (one, other, lag) == last and seed <= ends[1]:
            continue
        last, equal = (one, other, lag), -1  # the seed is counted on both ways
        for side in range(2):
            step = ends[side] = seed
            while min(step, step + lag) >= 0 and max(step, step + lag) < steps:
                difference = values[one, step] - values[other, step + lag]
                if difference == 0:
                    equal, ends[side] = equal + 1, step
                elif not np.isnan(difference) or abs(step - ends[side]) > _LONGEST_GAP:
                    break
                step += 2 * side - 1
        if equal >= fewest:
            runs[count, 0], runs[count, 1], runs[count, 2] = one, other, lag
            runs[count, 3], runs[count, 4] = ends[0], ends[1] + 1
            count += 1
    return runs[:count]
