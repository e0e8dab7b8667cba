"""Finding every series' breaks, each in the light of its neighbours' breaks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from xpofd._arrays import Floats, Ints
from xpofd._methods.homogeneity import dating, noise, seasons
from xpofd._methods.homogeneity.joint import JointFit
from xpofd._methods.homogeneity.neighbours import Neighbours, differences

# Times the price of a break in each round. It starts high, while neighbours' breaks still leak.
_CAUTION = (16, 8, 4, 2, 1, 1, 1)
# Breaks a month. The upper bound keeps false breaks from making more of them cheap.
_RAREST, _COMMONEST = 1 / 1500, 1 / 240
# While a series is searched it has next to no say in the sizes of its neighbours' breaks, or
# they would take over its own.
_ONLY_A_LINK = 1e-4
_LEAST_VARIANCE = 1e-3  # of the expected one, for series without noise
_PERSISTENCE_PRIOR_MONTHS = 1200
_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Comparison:
    """One series against its neighbours, once their breaks are taken out."""

    months: Ints
    starts: Ints  # of its own segments, as positions in `months`
    departure: Floats  # from the neighbours' weighted mean
    level: Floats  # its fitted steps
    cycle: Floats  # how its annual cycle changes
    variance: Floats  # of a month's departure, from its changes from month to month
    fit: JointFit
    residuals: Floats  # (itself and its neighbours, month)

    @property
    def standardised(self) -> Floats:
        return np.asarray((self.departure - self.level - self.cycle) / np.sqrt(self.variance))


class Network:
    """Monthly series, their neighbours, and the breaks that each is now thought to have."""

    def __init__(
        self,
        values: Floats,
        season: Ints,
        near: Mapping[int, Neighbours],
        known: Mapping[int, Ints],
        response: Floats,
    ) -> None:
        """`response` is (series, calendar month): how far a break of 1 moves the values."""
        self.values, self.season, self.near, self.known = values, season, near, known
        self.response = response
        self.breaks = [known.get(one, _NONE) for one in range(len(values))]
        self.lengths = np.sum(~np.isnan(values), axis=1)
        self.persistence = np.full(len(values), np.nan)

    def compare(self, one: int, own_weight: float = 1.0) -> Comparison:
        near = self.near[one]
        months, apart = differences(self.values, self.season, one, near)
        apart /= self.response[one, self.season[months]]
        rows = np.vstack([np.zeros(len(months)), -apart])
        starts = [_positions(self.breaks[series], months) for series in (one, *near.series)]
        fit = JointFit(rows, np.concatenate([[own_weight], near.weights]), starts)
        levels = fit.levels(rows, near.variance[0] / 2)
        residuals = np.nan_to_num(rows - levels)
        departure = -fit.mean_of_others(residuals)
        expected = noise.of_reference(fit.shares_of_others, near.variance)
        left, season = departure - levels[0], self.season[months]
        variance = _variance(left, expected, season)
        if (cycle := seasons.changing_cycle(left, 1 / variance, season)).any():
            variance = _variance(left - cycle, expected, season)
        return Comparison(months, starts[0], departure, levels[0], cycle, variance, fit, residuals)

    def precision(self, one: int, seen: Comparison) -> Floats:
        """Each month's weight in a long mean. A short record takes its neighbours' persistence."""
        own = noise.persistence(seen.standardised)
        others = self.persistence[self.near[one].series]
        around = np.nanmedian(np.append(others, own))
        trust = len(seen.months) / (len(seen.months) + _PERSISTENCE_PRIOR_MONTHS)
        return 1 / (seen.variance * noise.inflation(trust * own + (1 - trust) * around))

    def search(self, shortest: int) -> None:
        """The plainest breaks go first, so that they are not blamed on their neighbours."""
        evidence = {one: self._evidence(one) for one in self.near}
        order = sorted(evidence, key=lambda one: -evidence[one])
        stale = np.ones(len(self.values), bool)
        for caution in _CAUTION:
            changed = np.full(len(self.values), caution > 1)
            for one in order:
                if stale[self._group(one)].any():
                    find = partial(dating.best_starts, caution=caution)
                    changed[one] |= self._redate(one, find, shortest)
            stale = changed
        for one in order:
            self._redate(one, dating.probable_starts, shortest)

    def _group(self, one: int) -> Ints:
        return np.append(one, self.near[one].series)

    def _evidence(self, one: int) -> float:
        seen = self.compare(one)
        self.persistence[one] = noise.persistence(seen.standardised)
        return dating.strongest_step(seen.departure - seen.level, 1 / seen.variance)

    def _redate(self, one: int, find: Callable[..., Ints], shortest: int) -> bool:
        """Whether its breaks changed. They need more evidence where neighbours have few."""
        seen, group = self.compare(one, _ONLY_A_LINK), self._group(one)
        rate = sum(len(self.breaks[series]) for series in group) / self.lengths[group].sum()
        find = partial(find, rate=float(np.clip(rate, _RAREST, _COMMONEST)))
        self.persistence[one] = noise.persistence(seen.standardised)
        known, earlier = self.known.get(one, _NONE), self.breaks[one]
        starts = dating.between(
            _positions(known, seen.months),
            find,
            seen.departure - seen.cycle,
            self.precision(one, seen),
            shortest,
        )
        self.breaks[one] = np.union1d(known, seen.months[starts])
        return not np.array_equal(earlier, self.breaks[one])


def _variance(left: Floats, expected: Floats, season: Ints) -> Floats:
    """Of each month: that expected from the neighbours, scaled to its season and to the series."""
    variance = expected * noise.by_season(left / np.sqrt(expected), season)
    return variance * max(noise.of_changes(left / np.sqrt(variance), 1), _LEAST_VARIANCE)


def _positions(breaks: Ints, months: Ints) -> Ints:
    """Among these months, of the breaks that have some on both sides."""
    if not len(breaks):
        return breaks
    at = np.unique(np.searchsorted(months, breaks))
    return at[(at > 0) & (at < len(months))]
