"""Faults of a whole month, year or curve: other units, a shift by a day, and swapped variables."""

from collections.abc import Sequence

import numpy as np

from xpofd._arrays import Array, Bools, Floats
from xpofd._methods.physical.timing import ratio
from xpofd._methods.screening.expectation import Expectation, Scale
from xpofd._methods.screening.series import Conversion, Series, medians, only

_FEWEST_STEPS = 6  # that a stretch must hold to be judged
_MAD = 1.483  # standard deviations of a Gaussian in its median absolute deviation
_FEWEST_YEARS = 3  # for a median of each month
_ASTRAY = 8.0  # robust standard deviations of the stretches' means

_LEAST_OFFSET = 0.3  # the usual size of a stretch's mean score is taken as at least this
_OFF, _MENDED = 5.0, 3.0  # in those sizes: the mean score as given, and once converted
_MUCH_BETTER = 2.5  # times smaller a mean |score|

_SHIFT_EVIDENCE = 9.0  # log-likelihood ratio of a run of months
_LEAST_EVIDENCE = 1.0  # of each month in such a run
_USUAL_FIT = 1.6  # once moved, a month's misfit is at most this many times the series' median

_CROSSED_SHARE = 0.5


def astray(series: Series, scale: Scale) -> Bools:
    """Stretches whose mean is far from the others'. It needs no fit, which they could bend."""
    means = series.stretch_means(scale.forward(series.values))
    if (
        np.bincount(series.season).min(where=np.bincount(series.season) > 0, initial=99)
        >= _FEWEST_YEARS
    ):
        for season in np.unique(series.season):
            means[:, series.season == season] -= medians(means[:, series.season == season])
    else:
        means -= medians(means)
        means -= medians(means.T).T
    usual = _MAD * medians(np.abs(means))
    return series.during(
        (np.abs(means) > _ASTRAY * usual) & (usual > 0) & (not scale.rests_on_zero)
    )


def in_other_units(
    series: Series, expectation: Expectation, conversions: Sequence[Conversion], strictness: float
) -> Bools:
    """Stretches that are far off as a whole, and fit once they are converted."""
    scores = expectation.scores
    offsets, misfits = series.stretch_means(scores), series.stretch_means(np.abs(scores))
    usual = np.maximum(_MAD * medians(np.abs(offsets)), _LEAST_OFFSET)
    long_enough = series.stretch_sums(~np.isnan(scores) & (series.values != 0)) >= _FEWEST_STEPS
    found = long_enough & (np.abs(offsets) * strictness > _OFF * usual)
    factors, terms = np.reshape(conversions, (-1, 2)).T[..., None]
    for row, stretch in np.argwhere(found):
        at = row, np.flatnonzero((series.stretch == stretch) & ~np.isnan(scores[row]))
        converted = expectation.scale.forward(series.values[at] * factors + terms)
        mended = (converted - expectation.predicted[at]) / expectation.spread[at]
        fits = np.abs(mended.mean(axis=1)) < _MENDED * usual[row]
        fits &= _MUCH_BETTER * np.abs(mended).mean(axis=1) < misfits[row, stretch]
        found[row, stretch] = fits.any()
    return series.during(found)


def shifted(series: Series, expectation: Expectation, strictness: float) -> Bools:
    """Months whose changes from day to day are the neighbours' of the day before or after.

    With Laplace errors the log-likelihood ratio of n days is n log(misfit as given / misfit once
    moved). Months in a row that lean the same way add theirs up.
    """
    day = round(series.steps_a_day)
    own = expectation.values - expectation.seasonal
    theirs = only(expectation.predicted - expectation.seasonal, expectation.has_neighbours)
    own, theirs = own - _moved(own, day), theirs - _moved(theirs, day)
    as_given = np.abs(own - theirs) / expectation.spread
    usual = medians(series.stretch_means(as_given))
    found = np.zeros((len(own), len(series.season)), bool)
    for lag in (-day, day):
        moved = np.abs(own - _moved(theirs, lag)) / expectation.spread
        both = ~np.isnan(as_given + moved)
        before, after = (series.stretch_means(only(part, both)) for part in (as_given, moved))
        days = series.stretch_sums(both & (own != 0) & (series.values != 0)) / day
        evidence = days * np.log(ratio(before, after) + 1e-9)
        leaning = (evidence > _LEAST_EVIDENCE) & (after < _USUAL_FIT * usual)
        leaning &= days >= _FEWEST_STEPS
        found |= _run_totals(evidence, leaning) * strictness > _SHIFT_EVIDENCE
    return series.during(found)


def _moved(values: Array, lag: int) -> Array:
    """Each step has the value of `lag` steps earlier."""
    moved = np.roll(values, lag, axis=1)
    moved[:, slice(lag) if lag > 0 else slice(lag, None)] = np.nan
    return moved


def _run_totals(values: Floats, inside: Bools) -> Floats:
    """The sum over the run that each lies in; 0 outside a run."""
    begins = ~inside
    begins[:, 0] = True
    run = np.cumsum(begins).reshape(inside.shape)
    return np.asarray(np.bincount(run.ravel(), np.where(inside, values, 0).ravel())[run] * inside)


def swapped(series: Series, crossing: Array) -> Bools:
    """Stretches that mostly lie on the wrong side of another variable: `crossing` is above 0."""
    crossed, compared = (series.stretch_sums(part) for part in (crossing > 0, ~np.isnan(crossing)))
    return series.during((crossed >= _FEWEST_STEPS) & (crossed > _CROSSED_SHARE * compared))
