"""What each value should be if it were left out, and how far out it is."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.leave_one_out import bridge_each
from xpofd._methods.screening.neighbours import Neighbours
from xpofd._methods.screening.scales import MEAN_ROOT, Seasons, limit, persistence
from xpofd._methods.screening.series import Series, counted, only, quantiles, without_nan

_SKEWED = 2.0  # (q99 - q50) / (q50 - q1); flow, snow and PM2.5 lie above, wind and sunshine below
_DOUBTED = 4.5  # standard deviations; further out, a value no longer predicts its neighbours
_ROUNDS = 3  # of doubting, each of which takes the worst value of a neighbourhood
_SHORT = 300  # values; among fewer, a wrong one picks neighbours that err its way, so pick again
_UNRELATED = 0.95  # neighbours that leave more of the spread than this are none
_AROUND = 8  # steps either side that say how restless a series is
_LEAST_SHARE = 0.01  # no prediction is trusted to less than this share of the anomalies' spread
_LARGEST = 1e15  # whose square still fits float32
_WIDEST = 1e6  # times the usual spread, so that products with it fit too
_SURVEYED = 2000  # values of a series, for its rounding


@dataclass(frozen=True)
class Scale:
    """The scale u on which errors are about as large at any level."""

    kind: Literal["plain", "root", "log"]
    rests_on_zero: bool = False

    @classmethod
    def of(cls, values: Floats, *, is_log: bool, rests_on_zero: bool) -> "Scale":
        if is_log:
            return cls("log")
        some = values.ravel()[:: values.size // (20 * _SURVEYED) | 1]
        some = some[~np.isnan(some) & ((some != 0) | (not rests_on_zero))]
        low, middle, high = np.quantile(some, [0.01, 0.5, 0.99]) if len(some) else np.zeros(3)
        is_skewed = 0 <= low < middle / 2 and high - middle > _SKEWED * (middle - low)
        return cls("root" if is_skewed else "plain", rests_on_zero)

    def informative(self, values: Floats) -> Bools:
        """The values that say something of the spread."""
        return values != 0 if self.rests_on_zero else np.ones(values.shape, bool)

    def forward(self, values: Floats) -> Array:
        if self.kind == "log":
            values = np.log(only(values, values > 0))
        elif self.kind == "root":
            values = np.copysign(np.sqrt(np.abs(values)), values)
        return np.clip(values, -_LARGEST, _LARGEST).astype(np.float32)

    def back(self, scaled: Array) -> Array:
        if self.kind == "log":
            return np.asarray(np.exp(np.minimum(scaled, np.log(_LARGEST))))
        return np.square(np.maximum(scaled, 0)) if self.kind == "root" else scaled


@dataclass(frozen=True)
class Expectation:
    """All arrays are (series, step), on the scale u. They are NaN where nothing can be said.

    An excess is a score over its limit, with its sign, so that a value fails beyond ±1.
    """

    scale: Scale
    values: Array
    anomalies: Array  # less `seasonal`, over `climate_spread`
    trusted: Bools  # whether it predicted others
    ranked: Ints  # (series, rank) its neighbours
    climate_spread: Array
    seasonal: Array  # the station's mean for that season and hour
    predicted: Array  # from the neighbours
    spread: Array  # of that prediction, in ordinary weather
    has_neighbours: Bools
    persistence: Floats  # (series,) of the prediction's errors
    climate_excess: Array
    neighbours_excess: Array
    spike_excess: Array
    spike_reach: Array  # the limit of that test, over the bridge's standard deviation

    @classmethod
    def of(cls, series: Series, scale: Scale, lends: Bools, allowed: Bools) -> "Expectation":
        """Every value is judged, but only those that `lends` predict others or set a spread."""
        values = scale.forward(series.values)
        lends = lends & ~np.isnan(values)
        informative = lends & scale.informative(series.values)
        everywhere = Seasons.of(series, lends)
        seasons = Seasons.of(series, informative) if scale.rests_on_zero else everywhere
        seasonal, least = everywhere.mean(values), _rounding(only(values, lends))
        climate_spread = seasons.spread(values - seasonal, least)
        anomalies = (values - seasonal) / climate_spread
        least = np.maximum(least / climate_spread, _LEAST_SHARE)

        neighbours = Neighbours.of(only(anomalies, lends), allowed)
        predicted, deviation = neighbours.predict(only(anomalies, lends))
        factor = seasons.spread((anomalies - predicted) / deviation, least)
        first = (anomalies - predicted) / np.maximum(deviation * factor, least)
        trusted = _without_the_worst(
            neighbours, anomalies, lends, predicted, deviation, factor, least
        )
        if np.median(lends.sum(axis=1)) < _SHORT:
            neighbours = Neighbours.of(only(anomalies, trusted), allowed)
            predicted, deviation = neighbours.predict(only(anomalies, trusted))
            factor = seasons.spread((anomalies - predicted) / deviation, least)
        errors, spread = anomalies - predicted, np.maximum(deviation * factor, least)
        scores = errors / spread
        unrest = _widening(neighbours.mean(np.sqrt(np.abs(only(scores, trusted & informative)))))
        # What a doubted neighbour shares is not held against a value.
        agreed = np.where(np.abs(first) < np.abs(scores), first, scores) / unrest

        memory = persistence(only(scores, trusted))
        before, after, bridge, narrowing = bridge_each(
            only(errors, lends), series.timeline.time, memory
        )
        jumps = (errors - bridge) / (spread * narrowing)
        jump_factor = seasons.spread(jumps, least / (spread * narrowing))
        jumps /= jump_factor
        widening = np.maximum(unrest, _widening(_around(np.sqrt(np.abs(only(jumps, informative))))))
        spike_spread = spread * jump_factor * widening
        spike_reach = spike_spread * limit(jumps / widening, informative)
        # A value between those either side is part of a step or a slope, and no spike.
        low, high = (end(end(before, after), bridge) for end in (np.minimum, np.maximum))
        spike = (errors - np.clip(errors, low, high)) / (spike_reach * narrowing)
        spike *= _turns(values, np.sign(spike))
        spike *= np.where(np.abs(first) < _DOUBTED, _shared(first, scores), 1)
        return cls(
            scale,
            values,
            anomalies,
            trusted,
            neighbours.ranked,
            climate_spread,
            seasonal,
            seasonal + predicted * climate_spread,
            spread * climate_spread,
            deviation < _UNRELATED,
            memory,
            anomalies / limit(anomalies, informative),
            agreed / limit(agreed, informative),
            spike,
            spike_reach * climate_spread,
        )

    @property
    def scores(self) -> Array:
        return np.asarray((self.values - self.predicted) / self.spread)

    def best_guess(self, series: Series, passed: Bools) -> tuple[Array, Array]:
        """From the neighbours and the `passed` values either side, and the limit around that."""
        errors = only(self.values - self.predicted, passed)
        _, _, bridge, narrowing = bridge_each(errors, series.timeline.time, self.persistence)
        return self.predicted + bridge, self.spike_reach * narrowing


def _turns(values: Array, way: Array) -> Bools:
    """Whether each lies beyond the steps either side, in that direction. A gap is no hindrance."""
    changes = np.diff(values, prepend=np.float32(np.nan), append=np.float32(np.nan))
    return np.asarray(~(way * changes[:, :-1] <= 0) & ~(way * changes[:, 1:] >= 0))


def _shared(first: Array, scores: Array) -> Array:
    return np.minimum(np.abs(first) / np.maximum(np.abs(scores), 1e-6), 1)


def _without_the_worst(
    neighbours: Neighbours,
    anomalies: Array,
    lends: Bools,
    predicted: Array,
    deviation: Array,
    factor: Array,
    least: Array,
) -> Bools:
    """Predict again, in place, without the values that are far out. Gives those still trusted.

    A wrong value puts its neighbours far out too, but less so, and they do not leave their climate.
    """
    trusted, steps = lends.copy(), np.arange(lends.shape[1])
    at: slice | Array = slice(None)
    for _ in range(_ROUNDS):
        spread = np.maximum(deviation[:, at] * factor[:, at], least[:, at])
        size = np.abs(anomalies[:, at] - predicted[:, at]) / spread
        blame = size + np.abs(anomalies[:, at])
        worst = neighbours.is_worst(blame, (size > _DOUBTED) & trusted[:, at])
        trusted[:, at] &= ~worst
        at = steps[at][worst.any(axis=0)]
        predicted[:, at], deviation[:, at] = neighbours.predict(
            only(anomalies[:, at], trusted[:, at])
        )
    return trusted


def _rounding(values: Array) -> Array:
    """(series, 1) half the usual distance between distinct values: no spread is smaller."""
    ordered = np.sort(values[:, :: values.shape[1] // _SURVEYED | 1])
    apart = np.diff(ordered, append=np.float32(np.nan))
    apart = np.sort(only(apart, apart > 0))
    step = without_nan(quantiles(apart, counted(apart), 0.25)[0])
    size = without_nan(np.abs(quantiles(ordered, counted(ordered), 0.5)[0]))
    # A series with very few distinct values does not show its rounding, and a constant has none.
    step = np.where(counted(apart)[:, None] > 2, step, 0)
    return np.asarray(np.maximum(step / 2, 1e-5 * size + 1e-20))


def _widening(mean_root: Array) -> Array:
    """The spread that a mean of √|score| implies, if it is above the usual."""
    return np.asarray(np.fmax(np.square(mean_root / MEAN_ROOT), 1).clip(max=_WIDEST))


def _around(values: Array) -> Array:
    """The mean of the steps around each, less itself and the two that a spike would move."""
    from scipy.ndimage import uniform_filter1d

    wide = 2 * _AROUND + 1
    total, count = (
        wide * uniform_filter1d(part, wide, mode="constant")
        - 3 * uniform_filter1d(part, 3, mode="constant")
        for part in (without_nan(values), (~np.isnan(values)).astype(np.float32))
    )
    return np.asarray(total / np.maximum(count, 1))
