"""Values that repeat: a stuck sensor, and a stretch that stands in the archive twice."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.equal_runs import equal_runs
from xpofd._methods.screening.expectation import Expectation
from xpofd._methods.screening.series import Series, only

# Both tests ask for a chance below e to the minus this. Pairs of stretches are many more than runs.
_STUCK_SURPRISE, _COPY_SURPRISE = 22.0, 35.0
_FEWEST_STUCK = 5  # steps
_FEWEST_SERIES = 3  # for a median that one stuck sensor does not decide
_REPEAT_PRIOR = 5.0  # steps' worth of belief that a value repeats as often as any other
_WITNESSES, _MOST_SHARED = 6, 0.7  # a whole network can freeze, so its repeats excuse only so much
_NEARBY = 60  # steps either side, since rounding and calm weather both come and go
# A run at rest, such as a dry spell, is stuck only if the neighbours contradict this many of its
# steps, each by this many standard deviations.
_CONTRADICTED_STEPS, _CONTRADICTION = 12, 2.0

_FEWEST_COPIED, _FEWEST_MONTHS_COPIED = 20, 10  # equal steps
_KEY_CHANGES = 4  # in a row, which two stretches must share to be compared at all
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_CLEARLY_WORSE = 1.3  # times the other's mean |score|


def stuck(series: Series, expectation: Expectation, resting: Bools, strictness: float) -> Bools:
    """Runs of n equal values with pⁿ⁻¹ too small, where p is the chance of a repeat.

    It is the largest of the series' rate, its rate nearby, and its rate at that value, each without
    the run itself, the neighbours' rate meanwhile, and the median series' rate. `resting` values,
    such as no rain, may last for any time.
    """
    found, usual = np.zeros(series.values.shape, bool), _usual_rate(only(series.values, ~resting))
    for row, record in enumerate(series.values):
        steps = np.flatnonzero(~np.isnan(record))
        values = record[steps]
        starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        lengths = np.diff(starts, append=len(values))
        if not len(long := np.flatnonzero(lengths >= _FEWEST_STUCK)):
            continue
        at_rest = resting[row, steps[starts]]
        surprise = (lengths[long] - 1) * -np.log(
            _repeat_chance(values[starts], lengths, at_rest, long)
        )
        for run in long[surprise * strictness > _STUCK_SURPRISE]:
            at = row, steps[starts[run] : starts[run] + lengths[run]]
            shared = max(_neighbours_rate(series.values, expectation.ranked[row], at[1]), usual)
            if (lengths[run] - 1) * -np.log(shared) * strictness <= _STUCK_SURPRISE:
                continue
            apart = np.abs(expectation.values[at] - expectation.predicted[at])
            denied = apart > _CONTRADICTION * expectation.spread[at]
            denied &= expectation.has_neighbours[at]
            found[at] = not at_rest[run] or denied.sum() * strictness >= _CONTRADICTED_STEPS
    return found


def _usual_rate(values: Floats) -> float:
    """A variable that most sites hold constant, such as a sensor's height, is not stuck."""
    changes = (np.diff(record[~np.isnan(record)]) for record in values)
    rates = [np.mean(own == 0) for own in changes if len(own)]
    return float(np.median(rates)) if len(rates) >= _FEWEST_SERIES else 0.0


def _neighbours_rate(values: Floats, ranked: Ints, steps: Ints) -> float:
    """How often the best neighbours repeat a value meanwhile, as snow does in a dry spell."""
    changes = np.diff(values[np.ix_(ranked[ranked >= 0][:_WITNESSES], steps)])
    rate = np.sum(changes == 0) / max(int(np.sum(~np.isnan(changes))), 1)
    return float(np.clip(rate, 1e-9, _MOST_SHARED))


def _repeat_chance(levels: Floats, lengths: Ints, at_rest: Bools, runs: Ints) -> Floats:
    """For some `runs` of a series. Runs at rest count only for their own value."""
    own = lengths[runs]
    repeats, steps = (np.cumsum([0, *part * ~at_rest]) for part in (lengths - 1, lengths))

    def rate(first: Ints, last: Ints, prior: Floats | float) -> Floats:
        seen = [sums[last] - sums[first] - sums[runs + 1] + sums[runs] for sums in (repeats, steps)]
        return np.asarray((seen[0] + _REPEAT_PRIOR * prior) / (seen[1] + _REPEAT_PRIOR))

    overall = rate(np.zeros_like(runs), np.full_like(runs, len(lengths)), 0.5)
    first = np.maximum(np.searchsorted(steps, steps[runs] - _NEARBY, side="right") - 1, 0)
    last = np.minimum(np.searchsorted(steps, steps[runs + 1] + _NEARBY), len(lengths))
    level = np.unique(levels, return_inverse=True)[1]
    again, at_level = (np.bincount(level, part)[level[runs]] for part in (lengths - 1, lengths))
    by_value = (again - (own - 1) + _REPEAT_PRIOR * overall) / (at_level - own + _REPEAT_PRIOR)
    return np.asarray(np.max([overall, rate(first, last, overall), by_value], axis=0))


@dataclass(frozen=True)
class Twins:
    """Two stretches with the same values, each as its series and its steps."""

    one: tuple[int, slice]
    other: tuple[int, slice]


def twins(series: Series, strictness: float) -> list[Twins]:
    """Equal runs at any two times and sites, which hold too many changes to be equal by chance."""
    values = series.values
    changes = (np.diff(values, prepend=np.nan) != 0) & (values != 0) & ~np.isnan(values)
    is_coarse = 0 < series.steps_a_day < 0.1
    fewest = _FEWEST_MONTHS_COPIED if is_coarse else _FEWEST_COPIED
    found = []
    for one, other, lag, start, stop in equal_runs(values, _same_keys(values, changes), fewest):
        changed = start + np.flatnonzero(
            changes[one, start:stop]
            & (values[one, start:stop] == values[other, start + lag : stop + lag])
        )
        if not len(changed):
            continue
        surprise = _surprise(values[one], changed)
        if lag == 0:  # close neighbours often agree
            others = changes[one] & ~np.isnan(values[other])
            others[start:stop] = False
            agreeing = (np.sum(others & (values[one] == values[other])) + 1) / (others.sum() + 1)
            surprise = min(surprise, -len(changed) * np.log(agreeing))
        if surprise * strictness > _COPY_SURPRISE:
            first, last = changed[0], changed[-1] + 1
            found.append(Twins((one, slice(first, last)), (other, slice(first + lag, last + lag))))
    return found


def _same_keys(values: Floats, changes: Bools) -> Ints:
    """Rows of (series, other series, lag, step) where the same few changes begin, in order."""
    row, step = np.nonzero(changes)
    count = len(row) - _KEY_CHANGES + 1
    if count < 2:
        return np.zeros((0, 4), np.int64)
    bits, keys = values[changes].view(np.uint64), np.zeros(count, np.uint64)
    for at in range(_KEY_CHANGES):
        later = slice(at, at + count)
        keys = (keys ^ bits[later] ^ (step[later] - step[:count]).astype(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(29)
    order = np.argsort(keys)
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    one, other = np.sort([order[same], order[same + 1]], axis=0)
    pairs = np.stack([row[one], row[other], step[other] - step[one], step[one]])
    return np.ascontiguousarray(pairs[:, np.lexsort(pairs[::-1])].T)


def _surprise(record: Floats, steps: Ints) -> float:
    """Σ -log(the share of the series' changes that are as large as the one at each step)."""
    changes = np.diff(record, prepend=np.nan)
    sizes = np.sort(changes[~np.isnan(changes)])
    own = changes[steps][~np.isnan(changes[steps])]
    slack = 1e-6 * np.fmax.reduce(np.abs(record[steps]))  # float32 blurs equal changes
    alike = np.searchsorted(sizes, own + slack, side="right") - np.searchsorted(sizes, own - slack)
    return float(np.log(len(sizes) / alike).sum())


def covered(found: list[Twins], shape: tuple[int, ...]) -> Bools:
    both = np.zeros(shape, bool)
    for pair in found:
        both[pair.one] = both[pair.other] = True
    return both


def copies(found: list[Twins], scores: Array) -> Bools:
    """Of each pair, the one that fits its neighbours clearly worse, or else both."""
    copied = np.zeros(scores.shape, bool)
    for pair in found:
        sizes = np.abs([scores[pair.one], scores[pair.other]])
        one, other = sizes[:, ~np.isnan(sizes).any(axis=0)].sum(axis=1)
        copied[pair.one] |= other <= _CLEARLY_WORSE * one
        copied[pair.other] |= one <= _CLEARLY_WORSE * other
    return copied
