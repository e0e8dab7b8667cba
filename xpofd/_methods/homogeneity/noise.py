"""How far a series strays from its neighbours when it has no break."""

from functools import cache

import numpy as np
from scipy.ndimage import median_filter

from xpofd._arrays import Bools, Floats, Ints

_YEAR = 12
_MEDIAN_SQUARE = 0.4549  # of a standard normal value
_CAP, _CAPPED_MEAN = 2.5**2, 0.9776  # a square counts up to this; its mean then, if normal
_SEASON_PRIOR_YEARS = 10  # a calendar month's variance is shrunk to the year's by so many
_MOST_MEMORY = 0.9
_OUTLIER_DEVIATIONS, _OUTLIER_WINDOW = 5.0, 11


def robust_variance(values: Floats) -> float:
    """About 0, with large values capped."""
    squares = values**2
    rough = np.median(squares) / _MEDIAN_SQUARE or squares.mean()
    return float(np.minimum(squares, _CAP * rough).mean() / _CAPPED_MEAN)


def strays(apart: Floats, variance: Floats) -> Bools:
    """The months in which most of the (neighbour, month) differences jump away and back."""
    jumps = np.full(apart.shape, np.nan)
    for jump, row in zip(jumps, apart, strict=True):
        seen = ~np.isnan(row)
        jump[seen] = row[seen] - median_filter(row[seen], _OUTLIER_WINDOW, mode="mirror")
    far = np.abs(jumps) > _OUTLIER_DEVIATIONS * np.sqrt(variance)[:, None]
    return np.asarray(2 * far.sum(axis=0) > np.sum(~np.isnan(apart), axis=0))


def of_reference(shares: Floats, variance: Floats) -> Floats:
    """Each month's variance about a mean of neighbours whose differences correlate at one half."""
    return np.asarray(((np.sqrt(variance) @ shares) ** 2 + variance @ shares**2) / 2)


def by_season(residuals: Floats, season: Ints) -> Floats:
    """Each month's variance over the year's."""
    overall = robust_variance(residuals)
    if not overall:
        return np.ones(len(season))
    squares = np.minimum(residuals**2 / overall, 2 * _CAP)
    total, count = np.bincount(season, squares, _YEAR), np.bincount(season, minlength=_YEAR)
    return np.asarray((total + _SEASON_PRIOR_YEARS) / (count + _SEASON_PRIOR_YEARS))[season]


def of_changes(residuals: Floats, months: int) -> float:
    """From the change between adjacent means of so many months; for white noise, its variance."""
    total = np.concatenate([[0], np.cumsum(residuals)])
    change = total[2 * months :] - 2 * total[months:-months] + total[: -2 * months]
    return robust_variance(change) / (2 * months)


def persistence(residuals: Floats) -> float:
    """The log of how much more years change than the months' changes would make them."""
    monthly, yearly = of_changes(residuals, 1), of_changes(residuals, _YEAR)
    return float(np.log(yearly / monthly)) if monthly and yearly else 0.0


def inflation(measured: float) -> float:
    """The long-run variance over `of_changes(…, 1)`, for the AR(1) noise of this persistence."""
    memory = np.interp(measured, *_persistence_of_autoregressions())
    return float((1 + memory) / (1 - memory) ** 2)


@cache
def _persistence_of_autoregressions() -> tuple[Floats, Floats]:
    memory = np.linspace(0, _MOST_MEMORY, 46)
    sign, month = np.repeat([1, -1], _YEAR), np.arange(2 * _YEAR)
    yearly = sign @ memory[:, None, None] ** np.abs(month[:, None] - month) @ sign / (2 * _YEAR)
    return np.log(yearly / (1 - memory)), memory
