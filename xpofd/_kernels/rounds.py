"""Algorithm 1 of Elías, Jiménez and Shang, on bit sets.

Each candidate is two bit sets over the focal curve's observed points: where it is at or below,
and where at or above. A round holds the unions of its curves' sets, and envelopes the points that
are in both.

Which curves a round takes does not depend on whether earlier rounds were accepted: the first
always is, and it covers all that the candidates cover. So one pass forms all rounds. Nearest
first, each candidate joins the first round that it helps, or opens a new one. Each round keeps
what it or any earlier round still needs, so a binary search finds that round.
"""

import numpy as np

from xpofd._arrays import Array, Floats, Ints
from xpofd._kernels.distance import PackedCurves, words_for
from xpofd._kernels.jit import tight
from xpofd._kernels.simd import (
    LANES,
    aligned_empty,
    any_bit,
    load,
    multiply_add,
    padded,
    splat,
    store,
    total,
)

# Depths are sums of fractions; two that are equal on paper differ by far less than this.
DEPTH_TIE = 1e-13

_NONE, _ALL = np.uint64(0), ~np.uint64(0)
_MOST_DIGITS = 32  # of the number of curves in a round, in binary
# A round's state is five bit sets. It has a below, and an above. It or an earlier round needs a
# below, an above, or both at once. They alternate, one vector of each at a time.
_HAS_BELOW, _HAS_ABOVE, _NEEDS_BELOW, _NEEDS_ABOVE, _NEEDS_BOTH, _STATE = range(0, 6 * LANES, LANES)
_BITS_OF_BYTE = aligned_empty((256, LANES), np.float64)
_BITS_OF_BYTE[:] = np.arange(256)[:, None] >> np.arange(LANES) & 1


class Scratch:
    """Room for one envelope's work, which all focal curves share."""

    def __init__(self, curves: PackedCurves) -> None:
        count, words = curves.observed.shape
        self.candidates = np.empty(count * 2 * words + LANES, np.uint64)
        self.rounds = aligned_empty((count + 1, padded(words) // LANES, _STATE), np.uint64)
        self.round_of, self.earlier, self.latest, self.sizes = np.empty((4, count), np.int64)
        self.tally = aligned_empty((_MOST_DIGITS, 2, padded(words)), np.uint64)
        self.tally_bytes = self.tally.view(np.uint8)
        self.widths = aligned_empty((padded(len(curves.widths)),), np.float64)
        self.counts = aligned_empty((2, 2, len(self.widths)), np.float64)


@tight
def _line_up(sides: Array, order: Ints, words: int, ranks: Ints, candidates: Array) -> None:
    """Each candidate's below words and then its above words, nearest candidate first."""
    for curve in range(len(ranks)):
        ranks[curve] = -1
    for rank in range(len(order)):
        ranks[np.uint64(order[rank])] = rank
    for curve in range(len(ranks)):
        if ranks[curve] >= 0:
            bits, row = sides[curve // LANES], np.uint64(ranks[curve] * 2 * words)
            for word in range(words):
                candidates[row + np.uint64(word)] = bits[word, 0, curve % LANES]
                candidates[row + np.uint64(words + word)] = bits[word, 1, curve % LANES]


@tight
def _form_rounds(
    candidates: Array,
    words: int,
    earlier: Ints,
    latest: Ints,
    sizes: Ints,
    order: Ints,
    observed: Array,
    uncovered: Array,
    padding: Array,
    many: int | None,
    rounds: Array,
    round_of: Ints,
) -> int:
    """Put each candidate in its round, and return how many rounds there are.

    A round's members are its `latest`, the one `earlier` than that, and so on. A vector reaches
    past a candidate's words; there every round has the `padding`, all ones, and so needs nothing.
    A bit set is `many` vectors, or one for None, for which numba compiles no loops over them.
    """
    vectors, none, ones = 1 if many is None else many, splat(_NONE), splat(_ALL)
    size, opened, covering = vectors * _STATE, 0, True  # round r begins at (r + 1) * size
    for at in range(0, size, LANES):
        store(rounds, at, none)
    for rank in range(len(order)):
        row, found, left = rank * 2 * words, 0, opened + 1
        for word in range(len(uncovered) if covering else 0):
            if observed[order[rank], word] & uncovered[word]:
                left = 1  # it extends the cover, which is the first round's task
        while left > 1:
            half, met = left >> 1, none
            for vector in range(vectors):
                below = load(candidates, row + vector * LANES)
                above = load(candidates, row + words + vector * LANES)
                at = (found + half) * size + vector * _STATE
                met = met | (below & load(rounds, at + _NEEDS_BELOW))
                met = met | (above & load(rounds, at + _NEEDS_ABOVE))
                met = met | (below & above & load(rounds, at + _NEEDS_BOTH))
            found, left = found + (half & (any_bit(met) - 1)), left - half
        if covering and found == 0:
            covering = False
            for word in range(len(uncovered)):
                uncovered[word] &= ~observed[order[rank], word]
                covering |= uncovered[word] != 0

        is_new = found == opened
        if is_new:
            sizes[found], opened = 0, opened + 1
        round_of[rank], earlier[rank], latest[found] = found, latest[found], rank
        sizes[found] += 1
        for vector in range(vectors):
            at = (found + 1) * size + vector * _STATE
            has_below = load(padding, vector * LANES) if is_new else load(rounds, at + _HAS_BELOW)
            has_above = load(padding, vector * LANES) if is_new else load(rounds, at + _HAS_ABOVE)
            has_below = has_below | load(candidates, row + vector * LANES)
            has_above = has_above | load(candidates, row + words + vector * LANES)
            store(rounds, at + _HAS_BELOW, has_below)
            store(rounds, at + _HAS_ABOVE, has_above)
            # A later round mostly needs all that this one does, so the change seldom goes far.
            below = load(rounds, at - size + _NEEDS_BELOW)
            above = load(rounds, at - size + _NEEDS_ABOVE)
            both = load(rounds, at - size + _NEEDS_BOTH)
            for later in range(found, opened):
                has_below, has_above = load(rounds, at + _HAS_BELOW), load(rounds, at + _HAS_ABOVE)
                below = below | (has_above & (ones ^ has_below))
                above = above | (has_below & (ones ^ has_above))
                both = both | (ones ^ (has_below | has_above))
                if later > found and not any_bit(
                    (below ^ load(rounds, at + _NEEDS_BELOW))
                    | (above ^ load(rounds, at + _NEEDS_ABOVE))
                    | (both ^ load(rounds, at + _NEEDS_BOTH))
                ):
                    break
                store(rounds, at + _NEEDS_BELOW, below)
                store(rounds, at + _NEEDS_ABOVE, above)
                store(rounds, at + _NEEDS_BOTH, both)
                at += size
    return opened


@tight
def _accept_rounds(
    candidates: Array,
    words: int,
    earlier: Ints,
    latest: Ints,
    sizes: Ints,
    widths: Floats,
    bits_of_byte: Floats,
    tally: Array,
    tally_bytes: Array,
    counts: Floats,
    depths: Floats,
) -> None:
    """The depth after each round that does not lower it; NaN for the others.

    `counts` are of the curves at or below the focal one, and of those observed, at each point. One
    half holds those of the accepted rounds, and the other those with the round on trial.
    """
    points, span, old, depth = len(widths), tally.shape[2], 0, 0.0
    for index in range(len(depths)):
        digits = 1
        while sizes[index] >> digits:
            digits += 1
        # The round's own counts, in binary: one bit set for each digit.
        for word in range(0, words, LANES):
            for plane in range(2 * digits):
                store(tally, plane * span + word, splat(_NONE))
            rank = latest[index]
            for _ in range(sizes[index]):
                is_below = load(candidates, rank * 2 * words + word)
                is_seen = is_below | load(candidates, (rank * 2 + 1) * words + word)
                for digit in range(digits):
                    at = digit * 2 * span + word
                    was_below, was_seen = load(tally, at), load(tally, at + span)
                    store(tally, at, was_below ^ is_below)
                    store(tally, at + span, was_seen ^ is_seen)
                    is_below, is_seen = was_below & is_below, was_seen & is_seen
                rank = earlier[np.uint64(rank)]

        new, deep, weight = 2 * points - old, splat(0.0), splat(0.0)
        for point in range(0, points, LANES):
            below, seen = load(counts, old + point), load(counts, old + points + point)
            worth, byte = splat(1.0), np.uint64(point // LANES)
            for digit in range(digits):
                below_bits = load(bits_of_byte, np.int64(tally_bytes[digit, 0, byte]) * LANES)
                seen_bits = load(bits_of_byte, np.int64(tally_bytes[digit, 1, byte]) * LANES)
                below = multiply_add(below_bits, worth, below)
                seen, worth = multiply_add(seen_bits, worth, seen), worth + worth
            store(counts, new + point, below)
            store(counts, new + points + point, seen)
            width = load(widths, point)
            deep, weight = deep + width * below * (seen - below) / seen, weight + width * seen
        trial = 2 * total(deep) / total(weight)
        # The printed loop ends when one candidate is left.
        left_out = index > 0 and index == len(depths) - 1 and sizes[index] == 1
        depths[index] = np.nan
        if trial >= depth - DEPTH_TIE and not left_out:
            depths[index], depth, old = trial, trial, new


@tight
def _list_members(
    order: Ints, round_of: Ints, numbers: Ints, depths: Floats, members: Ints, joined: Ints
) -> tuple[int, int]:
    """Move what was accepted to the front of each list, and count its members and its rounds."""
    accepted = size = 0
    for index in range(len(depths)):
        numbers[index] = -1
        if depths[index] == depths[index]:
            numbers[index], depths[accepted] = accepted, depths[index]
            accepted += 1
    for rank in range(len(order)):
        number = numbers[np.uint64(round_of[rank])]
        members[np.uint64(size)], joined[np.uint64(size)] = order[rank], number
        size += number >= 0
    return size, accepted


def grow_envelope(
    curves: PackedCurves, focal: Floats, sides: Array, order: Ints, room: Scratch
) -> tuple[Ints, Ints, Floats]:
    """Run Algorithm 1 on the candidates in `order`, nearest first.

    Returns the envelope's curves, nearest first; the accepted round that brought each, from 0;
    and the focal curve's depth after each accepted round.
    """
    own_widths = curves.widths[focal == focal]
    points, words = len(own_widths), words_for(len(own_widths))
    widths, padding = room.widths[: padded(points)], np.zeros(padded(words), np.uint64)
    widths[:points], widths[points:], padding[words:] = own_widths, 0, _ALL
    room.counts.fill(1)  # the focal curve counts itself

    _line_up(sides, order, words, room.round_of, room.candidates)
    in_rounds = room.candidates, words, room.earlier, room.latest, room.sizes
    cover = order, curves.observed, curves.covered.copy()
    many = len(padding) // LANES if words > LANES else None
    depths = np.empty(_form_rounds(*in_rounds, *cover, padding, many, room.rounds, room.round_of))
    tallies = _BITS_OF_BYTE, room.tally, room.tally_bytes, room.counts
    _accept_rounds(*in_rounds, widths, *tallies, depths)
    members, joined = room.earlier, room.latest  # which have served
    size, accepted = _list_members(order, room.round_of, room.sizes, depths, members, joined)
    return members[:size].copy(), joined[:size].copy(), depths[:accepted]
