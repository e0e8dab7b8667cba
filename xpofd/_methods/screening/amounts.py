"""Rain in other units. One month says little, so the months of a run add their evidence."""

from collections.abc import Sequence

import numpy as np

from xpofd._arrays import Bools, Floats
from xpofd._methods.screening.expectation import Expectation
from xpofd._methods.screening.series import MAD, Conversion, Series, medians, only, without_nan

_FREEDOM = 8.0  # of Student's t
# Log-likelihood ratios that a run pays, once and for each month. They flag none of AEMET's rain
# of 1961-1980, where 9 for a run flags four.
_RUNS_COST, _MONTHS_COST = 13.0, 0.5
_LEAST_SPREAD = 0.1  # of a log ratio


def scaled(
    series: Series, expectation: Expectation, conversions: Sequence[Conversion], strictness: float
) -> Bools:
    """Runs of stretches whose totals are far likelier once they are multiplied by one factor.

    With O and P the sums of √observed and √predicted, and c that of one wet step,
    log((O + c) / (P + c)) is taken as Student's t, with a variance in proportion to 1 / (P + c).
    """
    predicted = expectation.scale.back(expectation.predicted)
    both = (series.values >= 0) & ~np.isnan(predicted)
    own, theirs = (np.sqrt(only(part, both).clip(0)) for part in (series.values, predicted))
    wet_step = medians(only(own, own > 0))
    observed, foreseen = series.stretch_sums(own), series.stretch_sums(theirs) + wet_step
    ratios = only(np.log((observed + wet_step) / foreseen), observed > 0)
    usual = medians(ratios)
    spread = MAD * medians(np.abs(ratios - usual) * np.sqrt(foreseen)) / np.sqrt(foreseen)

    def misfit(factor: float) -> Floats:
        ratio = np.log((observed * np.sqrt(factor) + wet_step) / foreseen)
        scores = (ratio - usual) / np.maximum(spread, _LEAST_SPREAD)
        return np.asarray((_FREEDOM + 1) / 2 * np.log1p(scores**2 / _FREEDOM))

    gains = without_nan(misfit(1) - np.stack([misfit(factor) for factor, _ in conversions]))
    runs = _best_runs(gains - _MONTHS_COST, _RUNS_COST / strictness)
    return series.during(np.asarray(runs.any(axis=0)))


def _best_runs(gains: Floats, cost: float) -> Bools:
    """Along the last axis, the runs that gain most in all if each pays `cost` (Viterbi)."""
    lead = np.empty_like(gains)  # of the best path that ends inside a run, over the best outside
    ahead = np.full(gains.shape[:-1], -cost)
    for at in range(gains.shape[-1]):
        lead[..., at] = ahead = np.clip(ahead, -cost, 0) + gains[..., at]
    inside, follows = np.empty(gains.shape, bool), np.zeros(gains.shape[:-1], bool)
    for at in reversed(range(gains.shape[-1])):
        inside[..., at] = follows = lead[..., at] > np.where(follows, -cost, 0)
    return inside
