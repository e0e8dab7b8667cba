"""Algorithm 1 of Elías, Jiménez and Shang, on bit sets.

Each candidate is three bit sets over the focal curve's observed points: where it is at or below,
at or above, and equal. A round *needs* a below where it has only an above, the reverse, and an
equal where it has neither. A candidate envelopes more exactly when it meets a need.

Candidates are the leaves of a tree whose nodes hold the union of their children, so a round
skips whole runs of candidates that meet no need.
"""

import numpy as np

from xpofd.arrays import Array, Floats, Ints
from xpofd.core.jit import inlined, kernel
from xpofd.core.simd import LANES, any_set, as_mask, load, padded, select, splat, store, total

FAN = 8
# Depths are sums of fractions; two that are equal on paper differ by far less than this.
DEPTH_TIE = 1e-13


@inlined
def _level_starts(count: int) -> Ints:
    """Where each level of the tree starts, leaves first, and where the last one ends."""
    starts = np.zeros(24, np.int64)
    level, size = 0, padded(count + 1)
    while True:
        starts[level + 1] = starts[level] + size
        level += 1
        if size == FAN:
            return starts[: level + 1]
        size = padded(size // FAN + 1)


def tree_shape(curves: int, words: int) -> tuple[int, int, int]:
    """Room for the tree of up to this many candidates."""
    return curves + curves // (FAN - 1) + 24 * 2 * FAN, 3, words


@inlined
def _unite_children(tree: Array, parent: int, first_child: int, row: int) -> None:
    for word in range(0, row, LANES):
        union = load(tree, first_child * row + word)
        for child in range(1, FAN):
            union = union | load(tree, (first_child + child) * row + word)
        store(tree, parent * row + word, union)


@inlined
def _plant(tree: Array, sides: Array, order: Ints, starts: Ints, words: int) -> None:
    for leaf in range(len(order)):
        for word in range(0, words, LANES):
            below = load(sides, order[leaf] * 2 * words + word)
            above = load(sides, (order[leaf] * 2 + 1) * words + word)
            store(tree, leaf * 3 * words + word, below)
            store(tree, (leaf * 3 + 1) * words + word, above)
            store(tree, (leaf * 3 + 2) * words + word, below & above)
    tree[len(order) : starts[-1]] = 0
    for level in range(len(starts) - 2):
        for group in range((starts[level + 1] - starts[level]) // FAN):
            _unite_children(tree, starts[level + 1] + group, starts[level] + group * FAN, 3 * words)


@inlined
def _meets(tree: Array, node: int, needs: Array, row: int) -> bool:
    met = splat(np.uint64(0))
    for word in range(0, row, LANES):
        met = met | (load(tree, node * row + word) & load(needs, word))
    return bool(any_set(met))


@inlined
def _next_useful(
    tree: Array, starts: Ints, stale: Array, needs: Array, index: int, row: int
) -> int:
    """The first leaf from `index` on that meets a need, or -1."""
    level, top = 0, len(starts) - 2
    while True:
        if _meets(tree, starts[level] + index, needs, row):
            if level == 0:
                return index
            level, index = level - 1, index * FAN
            continue
        index += 1
        while index % FAN == 0:
            if level == top:
                return -1
            level, index = level + 1, index // FAN
            passed = starts[level] + index - 1
            # A union is refreshed only once a search has had to walk through its children.
            if stale[passed]:
                stale[passed] = False
                _unite_children(tree, passed, starts[level - 1] + (index - 1) * FAN, row)
                if level < top:
                    stale[starts[level + 1] + (index - 1) // FAN] = True


@inlined
def _take(tree: Array, leaf: int, has: Array, needs: Array, taken: Array, slot: int) -> None:
    """Move a leaf into slot `slot` of the round, and update what the round has and needs."""
    words = tree.shape[2]
    nothing, everything = splat(np.uint64(0)), splat(~np.uint64(0))
    for word in range(0, words, LANES):
        at = leaf * 3 * words + word
        below, above = load(tree, at), load(tree, at + words)
        store(taken, slot * 2 * words + word, below)
        store(taken, (slot * 2 + 1) * words + word, below | above)
        for plane in range(3):
            store(tree, at + plane * words, nothing)
        if slot:
            below, above = below | load(has, word), above | load(has, words + word)
        store(has, word, below)
        store(has, words + word, above)
        store(needs, word, above & (above ^ below))
        store(needs, words + word, below & (above ^ below))
        store(needs, 2 * words + word, everything ^ (below | above))


@inlined
def _extends(observed: Array, curve: int, covered: Array) -> bool:
    new = splat(np.uint64(0))
    for word in range(0, len(covered), LANES):
        seen = load(observed, curve * len(covered) + word)
        new = new | (seen ^ (seen & load(covered, word)))
    return bool(any_set(new))


@inlined
def _depth_with(taken: Array, size: int, counts: Floats, now: int, widths: Floats) -> float:
    """The depth with the round's curves added to `counts[now]`; the sums go to the other row."""
    points = len(widths)
    one, depth, weight = splat(1.0), splat(0.0), splat(0.0)
    old, new = now * 2 * points, (1 - now) * 2 * points
    for point in range(0, points, LANES):
        below, seen = load(counts, old + point), load(counts, old + points + point)
        byte = np.uint64(point // LANES)
        for slot in range(size):
            below = select(as_mask(taken[np.uint64(slot), 0, byte]), below + one, below)
            seen = select(as_mask(taken[np.uint64(slot), 1, byte]), seen + one, seen)
        store(counts, new + point, below)
        store(counts, new + points + point, seen)
        width = load(widths, point)
        depth = depth + width * below * (seen - below) / seen
        weight = weight + width * seen
    return 2 * total(depth) / total(weight)


@kernel
def grow_envelope(
    focal: Floats, all_widths: Floats, sides: Array, order: Ints, observed: Array, tree: Array
) -> tuple[Ints, Ints, Floats]:
    """Run Algorithm 1 on the candidates in `order`, nearest first.

    Returns the envelope's curves, nearest first; the accepted round that brought each, from 0;
    and the focal curve's depth after each accepted round. `tree` is scratch of `tree_shape`.
    """
    count, words = len(order), tree.shape[2]
    widths = np.zeros(padded(len(all_widths)))
    points = 0
    for point in range(len(all_widths)):
        if not np.isnan(focal[point]):
            widths[points] = all_widths[point]
            points += 1
    widths = widths[: padded(points)]
    counts = np.ones((2, 2, len(widths)))  # the focal curve counts itself

    starts = _level_starts(count)
    _plant(tree, sides, order, starts, words)
    stale = np.zeros(starts[-1] + starts[1], np.bool_)
    has, needs = np.zeros((2, words), np.uint64), np.zeros((3, words), np.uint64)
    covered = np.zeros(words, np.uint64)
    # Each curve after a round's first gains a point, of the focal curve or of the domain.
    taken = np.empty((min(count, 2 * len(all_widths) + 1), 2, words), np.uint64)
    taken_bytes = taken.view(np.uint8)
    leaves = np.empty(len(taken), np.int64)
    waiting, dropped = -2, -1
    joined = np.full(count, waiting, np.int32)
    depths = np.empty(count)

    rounds, now, depth, nearest, left = 0, 0, 0.0, 0, count
    while left >= 2 or left == count == 1:
        while joined[nearest] != waiting:
            nearest += 1
        leaf, size = nearest, 0
        while leaf >= 0:
            _take(tree, leaf, has, needs, taken, size)
            stale[starts[1] + leaf // FAN] = True
            leaves[size] = leaf
            size += 1
            if rounds:
                leaf = _next_useful(tree, starts, stale, needs, leaf, 3 * words)
                continue
            # The first round is always accepted and covers all that the candidates cover,
            # so only it needs the coverage test.
            for word in range(words):
                covered[word] |= observed[order[leaf], word]
            last, leaf = leaf, -1
            for later in range(last + 1, count):
                if _meets(tree, later, needs, 3 * words) or _extends(
                    observed, order[later], covered
                ):
                    leaf = later
                    break

        trial = _depth_with(taken_bytes, size, counts, now, widths)
        accepted = trial >= depth - DEPTH_TIE
        for slot in range(size):
            joined[leaves[slot]] = rounds if accepted else dropped
        if accepted:
            depths[rounds] = depth = trial
            rounds, now = rounds + 1, 1 - now
        left -= size

    members, joined_in = np.empty(count, np.int64), np.empty(count, np.int64)
    size = 0
    for leaf in range(count):
        members[size], joined_in[size] = order[leaf], joined[leaf]
        size += joined[leaf] >= 0
    return members[:size], joined_in[:size], depths[:rounds]
