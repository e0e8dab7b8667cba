"""Faults of a whole month, year or curve: other units, and swapped variables."""

from collections.abc import Sequence

import numpy as np

from xpofd._arrays import Array, Bools
from xpofd._methods.screening.expectation import Expectation, Scale
from xpofd._methods.screening.series import MAD, Conversion, Series, medians, only

_FEWEST_STEPS = 6  # that a stretch must hold to be judged
_FEWEST_YEARS = 3  # for a median of each month
_ASTRAY = 8.0  # robust standard deviations of the stretches' means

_LEAST_OFFSET = 0.3  # the usual size of a stretch's mean score is taken as at least this
_OFF, _MENDED = 5.0, 3.0  # in those sizes: the mean score as given, and once converted
_EDGE, _ABRUPT = 3, 0.5  # steps either side of an edge, and the share of the offset that it holds
_NO_ROUGHER = 1.1
_MUCH_BETTER = 2.5  # times smaller a median |score|

_CROSSED_SHARE = 0.5


def astray(series: Series, scale: Scale) -> Bools:
    """Stretches whose mean is far from the others'. It needs no fit, which they could bend."""
    means = series.stretch_means(scale.forward(series.values))
    seasons, years = np.unique(series.season, return_counts=True)
    if years.min() >= _FEWEST_YEARS:
        for season in seasons:
            means[:, series.season == season] -= medians(means[:, series.season == season])
    else:
        means -= medians(means)
        means -= medians(means.T).T
    usual = MAD * medians(np.abs(means))
    return series.during(
        (np.abs(means) > _ASTRAY * usual) & (usual > 0) & (not scale.rests_on_zero)
    )


def in_other_units(
    series: Series, expectation: Expectation, conversions: Sequence[Conversion], strictness: float
) -> Bools:
    """Stretches that are far off as a whole, and fit once they are converted."""
    scores = expectation.scores
    offsets = series.stretch_means(scores)
    usual = np.maximum(MAD * medians(np.abs(offsets)), _LEAST_OFFSET)
    converts = ~np.isnan(scores) & expectation.scale.informative(series.values)
    found = series.stretch_sums(converts) >= _FEWEST_STEPS
    found &= np.abs(offsets) * strictness > _OFF * usual
    factors, terms = np.reshape(conversions, (-1, 2)).T[..., None]
    for row, stretch in np.argwhere(found):
        at = row, np.flatnonzero((series.stretch == stretch) & converts[row])
        converted = expectation.scale.forward(series.values[at] * factors + terms)
        given, spread = scores[at].astype(float), expectation.spread[at].astype(float)
        mended = (converted - expectation.predicted[at]) / spread
        fits = np.abs(np.median(mended, axis=1)) < _MENDED * usual[row]
        fits &= _MUCH_BETTER * np.median(np.abs(mended), axis=1) < np.median(np.abs(given))
        fits &= mended.std(axis=1) < _NO_ROUGHER * given.std()  # or a mere offset would pass
        found[row, stretch] = fits.any()
    return _begun_abruptly(series.during(found), only(scores, converts))


def _begun_abruptly(found: Bools, scores: Array) -> Bools:
    """Less the runs that the series drifts into and out of, as a late thaw does."""
    for row in np.flatnonzero(found.any(axis=1)):
        steps = np.flatnonzero(~np.isnan(scores[row]))
        edges = np.flatnonzero(np.diff(found[row, steps], prepend=False, append=False))
        own = scores[row, steps]
        for start, stop in edges.reshape(-1, 2):
            jumps = [
                abs(own[max(edge - _EDGE, 0) : edge].mean() - own[edge : edge + _EDGE].mean())
                for edge in (start, stop)
                if 0 < edge < len(own)
            ]
            if jumps and max(jumps) < _ABRUPT * abs(own[start:stop].mean()):
                first = steps[start - 1] + 1 if start else 0
                found[row, first : steps[stop] if stop < len(own) else None] = False
    return found


def swapped(series: Series, crossing: Array) -> Bools:
    """Stretches that mostly lie on the wrong side of another variable: `crossing` is above 0."""
    crossed, compared = (series.stretch_sums(part) for part in (crossing > 0, ~np.isnan(crossing)))
    return series.during((crossed >= _FEWEST_STEPS) & (crossed > _CROSSED_SHARE * compared))
