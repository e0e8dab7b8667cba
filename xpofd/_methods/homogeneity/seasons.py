"""How a series' annual cycle changes at its breaks, where the data shows that it does."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from xpofd._arrays import Array, Floats, Ints
from xpofd._methods.homogeneity import dating

if TYPE_CHECKING:
    from xpofd._methods.homogeneity.search import Comparison

_LEAST_CHI_SQUARE = 13.8  # with two degrees of freedom, a chance of 1 in 1000
_FEWEST_MONTHS = 36
_MOST_IMBALANCE = 0.2  # of a segment's months around the year; winters alone show no cycle
_PRICE = 16.0  # in χ², of a change of the cycle: white noise pays it in under 1% of series


def changing_cycle(residuals: Floats, weights: Floats, season: Ints) -> Floats:
    """An annual cosine and sine, each with an amplitude that steps where it plainly does.

    Left in the departures, a cycle would pass for a break every six months.
    """
    turn, cycle = _turn(season), np.zeros(len(season))
    if len(turn) < 2 * _FEWEST_MONTHS or not _shows_a_cycle(turn):
        return cycle
    for wave in (turn.real, turn.imag):
        # Least squares for a·wave is a mean of x/wave with the weights w·wave².
        cycle += wave * dating.steps(
            (residuals - cycle) / wave, weights * wave**2, _PRICE, _FEWEST_MONTHS
        )
    return cycle


def _turn(season: Ints) -> Array:
    return np.asarray(np.exp(2j * np.pi * (season + 0.5) / 12))


def cycles(seen: "Comparison", season: Ints, precision: float) -> Array:
    """For each month, its segment's `c` in Re(c · exp(-2πi · fraction of the year))."""
    turn = _turn(season[seen.months])

    def departure(wave: Floats) -> Floats:
        """The mean of 2·x·wave over whole years is the wave's amplitude in x."""
        rows = 2 * seen.residuals * wave
        levels = seen.fit.levels(rows, 2 / precision)
        return np.asarray(rows[0] - seen.fit.mean_of_others(rows - levels))

    amplitude = departure(turn.real) + 1j * departure(turn.imag)
    edges = [0, *seen.starts, len(turn)]
    while True:
        parts = [slice(*ends) for ends in pairwise(edges)]
        means = np.array([amplitude[part].mean() for part in parts])
        counts = np.diff(edges)
        shows = np.array([_shows_a_cycle(turn[part]) for part in parts])
        chi_square = np.abs(np.diff(means)) ** 2 * precision / (2 / counts[1:] + 2 / counts[:-1])
        supported = shows[1:] & shows[:-1] & (chi_square >= _LEAST_CHI_SQUARE)
        if supported.all():
            return np.repeat(means, counts)
        del edges[1 + int(np.argmin(np.where(supported, np.inf, chi_square)))]


def _shows_a_cycle(turn: Array) -> bool:
    imbalance = max(abs(turn.mean()), abs(np.mean(turn**2)))
    return bool(len(turn) >= _FEWEST_MONTHS and imbalance <= _MOST_IMBALANCE)
