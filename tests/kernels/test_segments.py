from itertools import combinations, pairwise

import numpy as np
import pytest

from xpofd._kernels.segments import best_partition, log_evidence
from xpofd._methods.homogeneity.joint import JointFit

SIZE, SHORTEST = 11, 2


def partitions():
    for count in range(SIZE // SHORTEST):
        for starts in combinations(range(1, SIZE), count):
            if min(np.diff([0, *starts, SIZE])) >= SHORTEST:
                yield starts, [slice(*ends) for ends in pairwise([0, *starts, SIZE])]


@pytest.mark.parametrize("seed", range(3))
def test_the_kernels_agree_with_a_list_of_all_partitions(seed):
    rng = np.random.default_rng(seed)
    x, w = rng.normal(0, 2, SIZE), rng.uniform(0.5, 2, SIZE)
    sums = np.append(0, w).cumsum(), np.append(0, w * x).cumsum()
    costs, evidence = {}, 0
    for starts, parts in partitions():
        squares = [w[p] @ (x[p] - np.average(x[p], weights=w[p])) ** 2 for p in parts]
        costs[starts] = sum(squares) + 1.5 * len(parts)
        fits = [np.exp((w[p] @ x[p]) ** 2 / w[p].sum() / 2) / np.sqrt(w[p].sum()) for p in parts]
        evidence += np.prod(fits) * 0.1 ** len(parts)
    assert tuple(sorted(best_partition(*sums, 1.5, SHORTEST))) == min(costs, key=costs.get)
    assert log_evidence(*sums, np.log(0.1), SHORTEST)[-1] == pytest.approx(np.log(evidence))


def test_the_joint_fit_is_least_squares_with_a_climate_for_each_month():
    rng = np.random.default_rng(0)
    starts = [np.array(own, int) for own in ([10], [], [10, 25], [30])]
    values, weights = rng.normal(size=(4, 40)), rng.uniform(0.5, 2, 4)
    values[1:3][rng.random((2, 40)) < 0.2] = np.nan
    row, month = np.nonzero(~np.isnan(values))
    steps = [(row == j) & (month >= start) for j, own in enumerate(starts) for start in own]
    design = np.column_stack([*steps, np.eye(4)[row], np.eye(40)[month]])
    root = np.sqrt(weights[row])
    sizes = np.linalg.lstsq(design * root[:, None], values[row, month] * root)[0][: len(steps)]
    jumps = np.diff(JointFit(values, weights, starts).levels(values, noise=1e-12), axis=1)
    found = [jumps[j, start - 1] for j, own in enumerate(starts) for start in own]
    assert found == pytest.approx(sizes, abs=1e-4)
