"""Months that were written down a day early or late."""

import numpy as np

from xpofd._arrays import Array, Bools, Floats
from xpofd._methods.screening.expectation import Expectation
from xpofd._methods.screening.scales import clipped
from xpofd._methods.screening.series import Series, medians, only

_MOST_NEIGHBOURS = 20
_DAYS_A_NEIGHBOUR = 90  # each brings three coefficients
_SEASONAL, _DAYS_A_SEASONAL = 8, 400  # the best ones, whose coefficients change with the season
_RIDGE = 5.0  # steps' worth of belief that a coefficient is 0
_LEAST_MISFIT = 1e-3  # of the anomalies' spread
_FREEDOM = 4.0  # of Student's t, so that one storm that comes a day late proves little
# Log-likelihood ratios: each month of a run pays the first, and what is left must reach the second.
# That finds nine in ten planted months of AEMET's tmin, and flags one other month in 3,000.
_MONTHS_COST, _EVIDENCE = 2.0, 5.5
# A station that is mostly a day late is not shifted in the months when it is on time. Those are
# this many times further from the neighbours' own day once they are moved, in mean square.
_IN_STEP = 1.2
# The errors of flow and snow, which are skewed and persist, come in bursts. Their ratios spread
# about this many times too far.
_BURSTS, _PERSISTENT = 3.0, 0.4


def shifted(series: Series, expectation: Expectation, strictness: float) -> Bools:
    """Each month's log-likelihood ratio of being moved by a day, under the series' regression.

    The regression is on the neighbours' day before, day and day after, so weather that always
    reaches a station late is no shift. Months in a row that lean the same way add their ratios,
    and as they are given they must fit worse than the median month.
    """
    day = round(series.steps_a_day)
    own = only(expectation.anomalies, expectation.has_neighbours)
    predicted = (expectation.predicted - expectation.seasonal) / expectation.climate_spread
    fitted, memory = _regressions(series, expectation, predicted, day)
    in_step = _apart(series, own, predicted)

    def errors(lag: int) -> Array:
        """At each value's own step, if it belongs `lag` steps earlier."""
        found = own - memory * _moved(own, day) - _moved(fitted, lag)
        return np.asarray(found - series.stretch_means(found).astype(np.float32)[:, series.stretch])

    as_given = errors(0)
    counts = expectation.scale.informative(series.values)
    misfit = series.stretch_means(np.abs(only(as_given, counts)))
    usual = medians(misfit)
    in_bursts = (memory > _PERSISTENT) & (expectation.scale.kind != "plain")
    weight = (_FREEDOM + 1) / 2 / day / np.where(in_bursts, _BURSTS, 1)
    found = np.zeros(misfit.shape, bool)
    for lag in (-day, day):
        moved = errors(lag)
        after = series.stretch_means(np.abs(only(moved, counts)))
        scale = np.maximum(np.minimum(misfit, after), np.maximum(usual / 2, _LEAST_MISFIT))
        scale = scale.astype(np.float32)[:, series.stretch]
        gain = np.log((_FREEDOM * scale**2 + as_given**2) / (_FREEDOM * scale**2 + moved**2))
        evidence = series.stretch_sums(gain) * weight - _MONTHS_COST
        leaning = (evidence > 0) & (after > 0)
        is_proven = _run_totals(evidence, leaning) * strictness > _EVIDENCE
        is_proven &= _run_totals(misfit - usual, leaning) > 0
        loss = _apart(series, own, _moved(predicted, lag)) - _IN_STEP * in_step
        found |= is_proven & ~(_run_totals(loss, leaning) > 0)
    return series.during(found)


def _apart(series: Series, own: Array, predicted: Array) -> Floats:
    return series.stretch_means(np.square(own - predicted))


def _regressions(
    series: Series, expectation: Expectation, predicted: Array, day: int
) -> tuple[Array, Array]:
    """zₜ = a zₜ₋₁ + fittedₜ for each series: `fitted` (series, step) and a (series, 1)."""
    lent = only(expectation.anomalies, expectation.trusted)
    fitted, memory = np.full(lent.shape, np.nan, np.float32), np.zeros((len(lent), 1), np.float32)
    waves = series.harmonics[series.timeline.point, 1:3].T.astype(np.float32)
    for row, ranked in enumerate(expectation.ranked):
        own, earlier = lent[row], _moved(lent[row], day)
        steps = np.flatnonzero(~np.isnan(own + earlier) & expectation.has_neighbours[row])
        if not len(steps):
            continue
        days = len(steps) // day
        theirs = lent[ranked[ranked >= 0][: min(days // _DAYS_A_NEIGHBOUR, _MOST_NEIGHBOURS)]]
        # Differences from the prediction, so that a missing neighbour is simply 0.
        theirs = np.vstack([np.nan_to_num(predicted[row]), clipped(theirs - predicted[row])])
        best = theirs[: min(days // _DAYS_A_SEASONAL, _SEASONAL)]
        theirs = np.vstack([theirs, *(best * wave for wave in waves)])
        columns = np.vstack([earlier, *(np.roll(theirs, lag, axis=1) for lag in (-day, 0, day))])
        known = columns[:, steps]
        weights = np.linalg.solve(known @ known.T + _RIDGE * np.eye(len(known)), known @ own[steps])
        fitted[row], memory[row] = weights[1:].astype(np.float32) @ columns[1:], weights[0]
    return fitted, memory


def _moved(values: Array, lag: int) -> Array:
    """Each step has the value of `lag` steps earlier."""
    moved = np.roll(values, lag, axis=-1)
    moved[..., slice(lag) if lag >= 0 else slice(lag, None)] = np.nan
    return moved


def _run_totals(values: Floats, inside: Bools) -> Floats:
    """The sum over the run that each lies in; 0 outside a run."""
    begins = ~inside
    begins[:, 0] = True
    run = np.cumsum(begins).reshape(inside.shape)
    return np.asarray(np.bincount(run.ravel(), np.where(inside, values, 0).ravel())[run] * inside)
