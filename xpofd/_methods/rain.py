"""Rain, with any method: wet or dry first, then the amount.

A mean of donors is a little wet nearly every day. So the method runs twice: on wet (1) or dry (0),
which gives each gap's chance of rain, and on the amounts. As many gaps turn wet as the chances
add up to, the likeliest first, and they share the expected total. Both runs are whole: with a
tenth of `auto`'s rehearsals for the first, 1.5% more days are wrongly wet or dry.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv, ndtr

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.protocol import Filled, Sample, SomeMethod
from xpofd._methods.wrapper import TwoFits, TwoPools, TwoRuns

_WINDOW = 30  # gaps that compete for wet days; longer would move them all to the wet season
# Guards against a division by next to nothing.
_LEAST_CHANCE, _RESCALING, _GAMMA_ROOT_SHAPE = 0.05, (0.5, 2), (0.8, 30)


@dataclass(frozen=True)
class RainPool(TwoPools):
    """Of the amounts, then of the wetness."""

    site: Ints
    year: Ints
    lightest: float  # of the wet values
    heaviest: float


class Rain(TwoRuns[RainPool]):
    """Wraps a method. The donors and tables reported are those of the amounts."""

    def __init__(self, method: SomeMethod, threshold: float) -> None:
        super().__init__(method)
        self.threshold = threshold

    def prepare(self, sample: Sample) -> RainPool:
        values = sample.values
        heaviest = float(np.fmax.reduce(values, axis=None, initial=0))
        wet = (values >= 0.999 * self.threshold) & (values > 0)
        wetness = replace(sample, values=np.where(np.isnan(values), np.nan, wet))
        lightest = float(values.min(where=wet, initial=heaviest))
        prepare = self.method.prepare
        return RainPool(
            (prepare(sample), prepare(wetness)), sample.site, sample.year, lightest, heaviest
        )

    def fill(self, pool: RainPool, fit: TwoFits, rows: Ints, wanted: Bools) -> Filled:
        amounts, wetness = self.fill_both(pool, fit, rows, wanted)
        known = wanted & np.isfinite(amounts.values) & np.isfinite(wetness.values)
        values = np.full(wanted.shape, np.nan)
        for site in np.unique(pool.site[rows]):
            own = np.flatnonzero(pool.site[rows] == site)
            own = own[np.argsort(pool.year[rows[own]])]
            row, point = np.nonzero(known[own])
            at = own[row], point
            values[at] = _wet_or_dry(amounts.values[at], wetness.values[at], pool)
        filled = replace(amounts, values=values)
        if amounts.stderr is not None:
            # The error about the mean, and the step from the mean to wet or dry.
            filled.stderr = np.hypot(amounts.stderr, values - np.maximum(amounts.values, 0))
        if amounts.members is not None:
            filled.members = _members(amounts, wetness, known, pool)
        return filled


def _amount_if_wet(expected: Floats, chance: Floats, pool: RainPool) -> Floats:
    return np.clip(expected / np.clip(chance, _LEAST_CHANCE, 1), pool.lightest, pool.heaviest)


def _wet_or_dry(expected: Floats, chance: Floats, pool: RainPool) -> Floats:
    """One site's gaps, in order of time."""
    wet, owed = np.zeros(len(chance), bool), 0.0
    for start in range(0, len(chance), _WINDOW):
        window = chance[start : start + _WINDOW]
        # Unclipped, because a linear method's chances below 0 offset those it puts too high.
        owed += window.sum()
        count = min(max(round(owed), 0), np.count_nonzero(window > 0))
        wet[start + np.argsort(-window, kind="stable")[:count]] = True
        owed -= count
    # The likeliest days are wet more often than their chances say, so they get less than their
    # mean if wet. With the whole chance, KNMI and AEMET get more days over 1 mm than with its root.
    amounts = _amount_if_wet(expected, np.sqrt(np.maximum(chance, 0)), pool) * wet
    if amounts.any():
        scale = np.clip(expected.sum() / amounts.sum(), *_RESCALING)
        amounts[wet] = np.clip(amounts[wet] * scale, pool.lightest, pool.heaviest)
    return amounts


def _members(amounts: Filled, wetness: Filled, known: Bools, pool: RainPool) -> Floats:
    """Each member's rank among the possible wetnesses picks dry, or a gamma amount."""
    assert wetness.members is not None
    assert wetness.stderr is not None
    assert amounts.stderr is not None
    chance = np.clip(wetness.values[known], 1e-9, 1)[:, None]
    noise = wetness.members[known] - wetness.values[known][:, None]
    rank = ndtr(noise / np.maximum(wetness.stderr[known], 1e-12)[:, None])
    within_wet = np.clip((rank - 1 + chance) / chance, 0, 1 - 1e-6)
    mean = _amount_if_wet(amounts.values[known][:, None], chance, pool)
    shape = (
        np.clip(mean / np.maximum(amounts.stderr[known], 1e-12)[:, None], *_GAMMA_ROOT_SHAPE) ** 2
    )
    drawn = np.clip(gammaincinv(shape, within_wet) * mean / shape, pool.lightest, pool.heaviest)
    members = np.full(wetness.members.shape, np.nan)
    members[known] = drawn * (within_wet > 0)
    return members
