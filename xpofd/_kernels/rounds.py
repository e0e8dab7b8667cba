"""Algorithm 1 of Elías, Jiménez and Shang, on bit sets.

Each candidate is two bit sets over the focal curve's observed points: where it is at or below,
and where at or above. A round holds the unions of its curves' sets, and envelopes the points that
are in both.

Which curves a round takes does not depend on whether earlier rounds were accepted: the first
always is, and it covers all that the candidates cover. So one pass forms all rounds. Nearest
first, each candidate joins the first round that it helps, or opens a new one. Eight rounds are
tested at once, and the needs of 64 are summarised so that most are never looked at.
"""

from typing import Any

import numpy as np

from xpofd._arrays import Array, Floats, Ints
from xpofd._kernels.distance import TILE, WORD, PackedCurves
from xpofd._kernels.jit import inlined, kernel, tight
from xpofd._kernels.simd import (
    LANES,
    aligned_empty,
    as_mask,
    load,
    lowest_bit,
    nonzero_lanes,
    padded,
    select,
    splat,
    store,
    total,
    union,
)

# Depths are sums of fractions; two that are equal on paper differ by far less than this.
DEPTH_TIE = 1e-13

_RUN = LANES * LANES  # rounds in one summary
_index: Any = np.int64  # numba would compile a helper again for each literal that it is given
_NONE, _ALL = np.uint64(0), ~np.uint64(0)


def scratch_for(curves: PackedCurves) -> Array:
    """Room for the candidates' bit sets, and for the rounds'."""
    count, words = curves.observed.shape
    return aligned_empty((2, padded(count + 2 * _RUN) * 2 * words), np.uint64)


@tight
def _line_up(sides: Array, ranks: Ints, words: int, candidates: Array) -> None:
    """Each candidate's below words and then its above words, nearest candidate first."""
    for curve in range(len(ranks)):
        if ranks[curve] >= 0:
            bits, row = sides[curve // TILE], np.uint64(ranks[curve] * 2 * words)
            for word in range(words):
                candidates[row + np.uint64(word)] = bits[word, 0, curve % TILE]
                candidates[row + np.uint64(words + word)] = bits[word, 1, curve % TILE]


@inlined
def _bits(candidates: Array, row: int, word: int, words: int) -> Any:
    return splat(candidates[np.uint64(row + word)]), splat(
        candidates[np.uint64(row + words + word)]
    )


@inlined
def _first_helped(
    rounds: Array, run: int, opened: int, candidates: Array, row: int, words: int
) -> int:
    """The first round of a run in which the candidate envelopes one more point, or -1."""
    for first in range(run * _RUN, min((run + 1) * _RUN, opened), LANES):
        gain = splat(_NONE)
        for word in range(words):
            below, above = _bits(candidates, row, word, words)
            at = (first * words + word * LANES) * 2
            has_below, has_above = load(rounds, at), load(rounds, at + LANES)
            gain = gain | (((has_below | below) & (has_above | above)) ^ (has_below & has_above))
        helped = nonzero_lanes(gain)
        if helped:
            return int(first + lowest_bit(helped))
    return -1


@inlined
def _summarise(rounds: Array, run: int, words: int, needs: Array) -> None:
    """Where any round of a full run needs a below, an above, or both at once."""
    for word in range(words):
        below = above = both = splat(_NONE)
        for first in range(run * _RUN, (run + 1) * _RUN, LANES):
            at = (first * words + word * LANES) * 2
            has_below, has_above = load(rounds, at), load(rounds, at + LANES)
            below = below | (has_above & (has_above ^ has_below))
            above = above | (has_below & (has_above ^ has_below))
            both = both | (splat(_ALL) ^ (has_below | has_above))
        summary = needs[run // LANES, word]
        summary[0, run % LANES] = union(below)
        summary[1, run % LANES] = union(above)
        summary[2, run % LANES] = union(both)


@inlined
def _runs_in_need(needs: Array, group: int, candidates: Array, row: int, words: int) -> int:
    met = splat(_NONE)
    for word in range(words):
        below, above = _bits(candidates, row, word, words)
        at = (group * words + word) * 3 * LANES
        met = met | (below & load(needs, at)) | (above & load(needs, at + LANES))
        met = met | (below & above & load(needs, at + 2 * LANES))
    return int(nonzero_lanes(met))


@inlined
def _find_round(
    rounds: Array, opened: int, needs: Array, changed: Ints, candidates: Array, row: int, words: int
) -> int:
    """The first round that the candidate helps, or the next to be opened."""
    # The first run is nearly always the one, and changes too often for a summary to pay.
    found = _first_helped(rounds, _index(0), opened, candidates, row, words)
    if found >= 0 or opened <= _RUN:
        return found if found >= 0 else opened
    for group in range((opened - 1) // (_RUN * LANES) + 1):
        runs = _runs_in_need(needs, group, candidates, row, words) | changed[group]
        runs &= ~1 if group == 0 else ~0
        while runs:
            run = group * LANES + lowest_bit(runs)
            found = _first_helped(rounds, run, opened, candidates, row, words)
            if found >= 0:
                return found
            if (run + 1) * _RUN <= opened:
                _summarise(rounds, run, words, needs)
                changed[group] &= ~(runs & -runs)
            runs &= runs - 1
    return opened


@tight
def _form_rounds(
    candidates: Array,
    words: int,
    order: Ints,
    observed: Array,
    uncovered: Array,
    rounds: Array,
    needs: Array,
    changed: Ints,
    round_of: Ints,
) -> int:
    """Put each candidate in its round, and return how many rounds there are."""
    opened, covering = _index(0), True
    for rank in range(len(order)):
        row, extends = rank * 2 * words, False
        if covering:
            for word in range(len(uncovered)):
                extends |= (observed[order[rank], word] & uncovered[word]) != 0
        found = (
            0 if extends else _find_round(rounds, opened, needs, changed, candidates, row, words)
        )
        if covering and found == 0:
            covering = False
            for word in range(len(uncovered)):
                uncovered[word] &= ~observed[order[rank], word]
                covering |= uncovered[word] != 0

        start, own = found // LANES * LANES * 2 * words, as_mask(np.uint8(1 << found % LANES))
        if found == opened:
            opened += 1
            for at in range(start, start + LANES * 2 * words, LANES):
                # A lane without a round has everything, so that nothing helps it.
                others = load(rounds, at) if found % LANES else splat(_ALL)
                store(rounds, at, select(own, splat(_NONE), others))
        for word in range(words):
            below, above = _bits(candidates, row, word, words)
            at = start + word * 2 * LANES
            has_below, has_above = load(rounds, at), load(rounds, at + LANES)
            store(rounds, at, select(own, has_below | below, has_below))
            store(rounds, at + LANES, select(own, has_above | above, has_above))
        changed[found // (_RUN * LANES)] |= 1 << (found // _RUN % LANES)
        round_of[rank] = found
    return int(opened)


@inlined
def _count_bits(candidates: Array, members: Ints, words: int, digits: int, tally: Array) -> None:
    """Count, in binary, the members that are at or below and that are observed at each point."""
    span = tally.shape[2]
    for word in range(0, words, LANES):
        for plane in range(2 * digits):
            store(tally, plane * span + word, splat(_NONE))
        for rank in members:
            below = load(candidates, rank * 2 * words + word)
            seen = below | load(candidates, (rank * 2 + 1) * words + word)
            for digit in range(digits):
                at = digit * 2 * span + word
                old_below, old_seen = load(tally, at), load(tally, at + span)
                store(tally, at, old_below ^ below)
                store(tally, at + span, old_seen ^ seen)
                below, seen = old_below & below, old_seen & seen


@inlined
def _depth_with(tally: Array, digits: int, counts: Floats, now: int, widths: Floats) -> float:
    """The depth with a round's tally added to `counts[now]`; the sums go to the other row."""
    points = len(widths)
    depth = weight = splat(0.0)
    old, new = now * 2 * points, (1 - now) * 2 * points
    for point in range(0, points, LANES):
        below, seen = load(counts, old + point), load(counts, old + points + point)
        worth, byte = splat(1.0), np.uint64(point // LANES)
        for digit in range(digits):
            below = select(as_mask(tally[digit, 0, byte]), below + worth, below)
            seen = select(as_mask(tally[digit, 1, byte]), seen + worth, seen)
            worth = worth + worth
        store(counts, new + point, below)
        store(counts, new + points + point, seen)
        width = load(widths, point)
        depth = depth + width * below * (seen - below) / seen
        weight = weight + width * seen
    return 2 * total(depth) / total(weight)


@tight
def _accept_rounds(
    candidates: Array,
    words: int,
    by_round: Ints,
    ends: Ints,
    widths: Floats,
    counts: Floats,
    tally: Array,
    tally_bytes: Array,
    depths: Floats,
) -> None:
    """The depth after each round that does not lower it; NaN for the others."""
    now, depth, start = _index(0), 0.0, 0
    for index in range(len(ends)):
        members, start = by_round[start : ends[index]], ends[index]
        digits = _index(1)
        while len(members) >> digits:
            digits += 1
        _count_bits(candidates, members, words, digits, tally)
        trial = _depth_with(tally_bytes, digits, counts, now, widths)
        # The printed loop ends when one candidate is left.
        left_out = index > 0 and index == len(ends) - 1 and len(members) == 1
        depths[index] = np.nan
        if trial >= depth - DEPTH_TIE and not left_out:
            depths[index] = depth = trial
            now = 1 - now


@inlined
def _sorted_by_round(round_of: Ints, rounds: int) -> tuple[Ints, Ints]:
    ends, by_round = np.zeros(rounds + 1, np.int64), np.empty(len(round_of), np.int64)
    for index in round_of:
        ends[index + 1] += 1
    for index in range(rounds):
        ends[index + 1] += ends[index]
    for rank in range(len(round_of)):
        by_round[ends[round_of[rank]]] = rank
        ends[round_of[rank]] += 1
    return by_round, ends[:rounds]


@kernel
def grow_envelope(
    focal: Floats, all_widths: Floats, sides: Array, order: Ints, observed: Array, scratch: Array
) -> tuple[Ints, Ints, Floats]:
    """Run Algorithm 1 on the candidates in `order`, nearest first.

    Returns the envelope's curves, nearest first; the accepted round that brought each, from 0;
    and the focal curve's depth after each accepted round.
    """
    widths, points = np.zeros(padded(len(all_widths))), 0
    uncovered = np.zeros(observed.shape[1], np.uint64)
    for point in range(len(all_widths)):
        uncovered[point // WORD] |= np.uint64(1) << np.uint64(point % WORD)
        if not np.isnan(focal[point]):
            widths[points] = all_widths[point]
            points += 1
    widths, words, count = widths[: padded(points)], (points + WORD - 1) // WORD, len(order)

    ranks = np.full(len(observed), -1)
    for rank in range(count):
        ranks[order[rank]] = rank
    candidates = scratch[0]
    _line_up(sides, ranks, words, candidates)

    groups = count // (_RUN * LANES) + 1
    needs, changed = np.zeros((groups, words, 3, LANES), np.uint64), np.zeros(groups, np.int64)
    round_of = np.empty(count, np.int64)
    rounds = _form_rounds(
        candidates, words, order, observed, uncovered, scratch[1], needs, changed, round_of
    )

    by_round, ends = _sorted_by_round(round_of, rounds)
    counts = np.ones((2, 2, len(widths)))  # the focal curve counts itself
    tally, depths = np.empty((32, 2, padded(words)), np.uint64), np.empty(rounds)
    _accept_rounds(
        candidates, words, by_round, ends, widths, counts, tally, tally.view(np.uint8), depths
    )

    numbers, accepted = np.full(rounds, -1), 0
    for index in range(rounds):
        if not np.isnan(depths[index]):
            numbers[index], depths[accepted] = accepted, depths[index]
            accepted += 1
    members, joined, size = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for rank in range(count):
        members[size], joined[size] = order[rank], numbers[round_of[rank]]
        size += joined[size] >= 0
    return members[:size], joined[:size], depths[:accepted]
