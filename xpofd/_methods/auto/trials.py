"""The methods' answers to hidden values, gathered over several rehearsals."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.auto.clues import Clues
from xpofd._methods.auto.parts import NAMES, Parts, Pools
from xpofd._methods.auto.weights import gap_classes
from xpofd._methods.network.seasons import Records
from xpofd._methods.protocol import SomeFit
from xpofd._methods.rehearsal import Probed, Rehearsal, rehearsals

# The work is counted in steps of one site, since time taken would not give the same result twice.
_WORK = 2_600_000  # about a minute, and 200,000 hidden values
_AUDITION_WORK = 120_000
_SITE_WORK, _CURVE_WORK = 2_000, 500  # a site's cost besides its steps, with `network` or not
_ROUNDS = (5, 10)  # the fewest and the most; in ten, each value is hidden about once
_AUDITION_ROUNDS = (2, 2)


@dataclass(frozen=True)
class Trials:
    """The last axis is the hidden value."""

    truth: Floats
    values: Floats  # (method, value)
    stderr: Floats
    outside: Bools
    classes: Ints
    lengths: Ints
    when: Floats  # from 0 to below 1: the place in the record or, without time, among the sites
    clues: Clues

    @property
    def errors(self) -> Floats:
        return self.values - self.truth


def run_trials(
    parts: Parts,
    fits: dict[str, SomeFit],
    used: Sequence[str],
    probed: list[Probed],
    seed: int,
    *,
    audition: bool,
) -> Trials:
    work, (fewest, most) = (_AUDITION_WORK, _AUDITION_ROUNDS) if audition else (_WORK, _ROUNDS)
    sites = max((len(np.unique(sample.site)) for sample, _ in probed), default=1)
    steps = max((sample.values.size for sample, _ in probed), default=0) / sites
    affordable = int(work / (steps + (_SITE_WORK if "network" in used else _CURVE_WORK))) + 1
    rounds = int(np.clip(round(affordable / sites), fewest, most))
    each = -(-affordable // max(rounds, len(probed))) * len(probed)
    # The methods' own fits rehearse with seed 0.
    drawn = rehearsals(
        probed,
        2 * seed + 1 + audition,
        parts.network.extend,
        values=work,
        rounds=rounds,
        sites=each,
    )
    found = [_answered(parts, fits, used, rehearsal) for rehearsal in drawn]
    if not found:
        none, whole = np.zeros((len(NAMES), 0)), np.zeros(0, np.int64)
        return Trials(none[0], none, none, none > 0, whole, whole, none[0], Clues(*[none.T] * 3))
    arrays = {
        name: np.concatenate([getattr(trials, name) for trials in found], axis=-1)
        for name in (field.name for field in fields(Trials) if field.name != "clues")
    }
    return Trials(**arrays, clues=Clues.joined([trials.clues for trials in found]))


def _answered(
    parts: Parts, fits: dict[str, SomeFit], used: Sequence[str], rehearsal: Rehearsal
) -> Trials:
    sample, rows, wanted = rehearsal.sample, rehearsal.rows, rehearsal.wanted
    records = Records.of(sample)
    answers = parts.answer(Pools(records), fits, used, rows, wanted)
    curve, point = np.nonzero(wanted)
    if sample.along_time:
        when = records.timeline.step_of(rows[curve], point) / len(records.timeline.time)
    else:
        when = rows[curve] / len(sample.values)
    classes = gap_classes(sample, rows)[wanted]
    found = answers.values, answers.stderr, answers.outside
    return Trials(rehearsal.truth, *found, classes, rehearsal.lengths(), when, answers.clues)
