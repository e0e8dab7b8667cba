"""The methods' answers to hidden values, gathered over several rehearsals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Floats, Ints
from xpofd._methods.auto.parts import Answers, Parts, Pools
from xpofd._methods.auto.weights import gap_classes
from xpofd._methods.network.seasons import Records
from xpofd._methods.protocol import SomeFit
from xpofd._methods.rehearsal import Probed, Rehearsal, largest, rehearsals

_SITE_WORK, _CURVE_WORK = 2_000, 500  # a site's cost besides its steps, with `network` or not


@dataclass(frozen=True)
class Effort:
    work: int  # in steps of one site, since time taken would not give the same result twice
    rounds: tuple[int, int]  # the fewest and the most; in ten, each value is hidden about once
    stream: int  # of random numbers; the methods' own fits rehearse with 0

    def plan(self, sites: float, steps: float, *, network: bool) -> tuple[int, int]:
        """How many rounds, and how many fills of a site it can afford in all of them."""
        affordable = int(self.work / (steps + (_SITE_WORK if network else _CURVE_WORK))) + 1
        return int(np.clip(round(affordable / sites), *self.rounds)), affordable


LESSONS = Effort(2_600_000, (5, 10), 1)  # about 200,000 hidden values
AUDITION = Effort(120_000, (2, 2), 2)


@dataclass(frozen=True)
class Trials:
    """Arrays are by hidden value."""

    answers: Answers
    truth: Floats
    classes: Ints
    lengths: Ints
    when: Floats  # from 0 to below 1: the place in the record or, without time, among the sites

    @property
    def errors(self) -> Floats:
        return self.answers.values - self.truth

    @classmethod
    def joined(cls, parts: list["Trials"]) -> "Trials":
        truth, classes, lengths, when = (
            np.concatenate([np.zeros(0, np.int64), *(getattr(part, name) for part in parts)])
            for name in ("truth", "classes", "lengths", "when")
        )
        return cls(Answers.joined([part.answers for part in parts]), truth, classes, lengths, when)


def run_trials(
    parts: Parts,
    fits: dict[str, SomeFit],
    used: Sequence[str],
    probed: list[Probed],
    seed: int,
    effort: Effort,
) -> Trials:
    rounds, affordable = effort.plan(*largest(probed), network="network" in used)
    drawn = rehearsals(
        probed,
        2 * seed + effort.stream,
        parts.network.extend,
        values=effort.work,
        rounds=rounds,
        sites=-(-affordable // max(rounds, len(probed))) * len(probed),
    )
    return Trials.joined([_answered(parts, fits, used, rehearsal) for rehearsal in drawn])


def _answered(
    parts: Parts, fits: dict[str, SomeFit], used: Sequence[str], rehearsal: Rehearsal
) -> Trials:
    sample, rows, wanted = rehearsal.sample, rehearsal.rows, rehearsal.wanted
    records = Records.of(sample)
    answers, _ = parts.answer(Pools(records), fits, used, rows, wanted)
    curve, point = np.nonzero(wanted)
    if sample.along_time:
        when = records.timeline.step_of(rows[curve], point) / len(records.timeline.time)
    else:
        when = rows[curve] / len(sample.values)
    classes = gap_classes(sample, rows)[wanted]
    return Trials(answers, rehearsal.truth, classes, rehearsal.lengths(), when)
