"""The donors that a focal curve leans on, and the prior that they give it.

x_j is donor j, completed, less the mean curve. H takes away a curve's slow part and leaves its
detail. ⟨·⟩ is the mean over the focal curve's n observed points, and x is the focal curve.
docs/kriging.md says how each constant was chosen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xpofd._arrays import Array, Floats, Ints
from xpofd._kernels import search
from xpofd._methods.kriging.completion import Completion, seasonal
from xpofd._methods.kriging.windows import Windows

NEAREST = 80  # donors chosen by distance
CORRELATED = 60  # donors chosen by the correlation of their detail
LEADING = 20  # of those, how many may also lead, lag and vary with the season
NEAR_POWER = 3
CORRELATION_POWER = 6
CORRELATIONS = (1e-3, 0.999)  # limits that keep every weight positive and finite
POINTS_TO_TRUST = 10  # with fewer points to compare, the order of the donors is mostly chance
SLOW = 1 / 40  # of the axis: the width of the Gaussian filter behind H
LEAST_DISTANCE = 1e-3  # of the farthest donor's d², so that a copy has a finite weight
LEAST_SPREAD = 0.05  # of the donors' mean spread, for points where they all agree
_TINY = 1e-10  # a variance, in units of the sample's
_BYTES_AT_ONCE = 8_000_000


@dataclass(frozen=True)
class Choice:
    """Some donors of one focal curve."""

    rows: Ints  # in the sample
    weights: Floats
    distances: Floats  # d_j, in the data's units


@dataclass(frozen=True)
class Prior:
    """What the donors say of a focal curve. All but `mean` is in multiples of `unit`."""

    mean: Floats  # (point,) m
    unit: float
    shapes: dict[str, Array]  # (shape, point) the rows of each F_k
    scale: Floats  # (point,) s, the size of what the donors leave unexplained
    doubt: Floats  # (point,) e, the standard error of the donors where they were completed
    near: Choice
    alike: Choice


@dataclass(frozen=True)
class Lenders:
    """Completed windows, as float32 departures from their mean curve in multiples of `unit`."""

    rows: Ints  # (donor,) in the sample, in order
    widths: Floats  # (point,)
    centre: Floats  # (point,) μ
    centre_detail: Floats  # (point,) Hμ
    centre_variance: Floats  # (point,)
    unit: float
    curves: Array  # x_j
    details: Array  # Hx_j
    variances: Array  # Var x_j
    moments: Array  # x_j, E x_j², Hx_j and E (Hx_j)², laid out for the search

    @classmethod
    def of(cls, windows: Windows, rows: Ints) -> "Lenders":
        done = Completion.of(windows.values(rows))
        rounding = max(1e-9 * float(np.abs(done.centre).max()), 1e-100)
        unit = float(np.sqrt(np.mean(done.departures**2)))
        if unit <= rounding:  # one curve, or copies of one
            unit = max(float(done.centre.std()), rounding)
        curves = (done.departures / unit).astype(np.float32)
        variances = (done.variances / unit**2).astype(np.float32)
        details = curves - _slow_part(curves)
        detail_variances = np.minimum(variances, np.mean(details**2))
        moments = [curves, curves**2 + variances, details, details**2 + detail_variances]
        return cls(
            rows,
            windows.widths,
            done.centre,
            (done.centre - _slow_part(done.centre)) / unit,
            done.centre_variance / unit**2,
            unit,
            curves,
            details,
            variances,
            search.tiled(moments),
        )

    @property
    def at_once(self) -> int:
        """How many curves' priors are best made together."""
        each = 8 * len(self.rows) + 16 * (NEAREST + CORRELATED) * len(self.centre)
        return max(1, _BYTES_AT_ONCE // each)

    def priors(self, rows: Ints, values: Floats) -> list[Prior]:
        """For the windows `values` of these rows. A row never lends to itself.

        m = μ + Σ a_j x_j, with a_j ∝ d_j^(-2 NEAR_POWER λ) and λ = n / (n + POINTS_TO_TRUST).
        s² follows the donors' spread about m, and ⟨s²⟩ = λ min d_j² + (1 - λ) mean spread.
        Arrays here have a first axis for the focal curve.
        """
        seen = ~np.isnan(values)
        focal = np.where(seen, (values - self.centre) / self.unit, 0)
        measure, counts = _shares(seen * self.widths), _total(seen)
        trust = counts / (counts + POINTS_TO_TRUST)
        nearest, correlated, squares, r = self._search(rows, focal, measure)

        apart = squares[:, : nearest.shape[1]]
        apart = apart + LEAST_DISTANCE * apart[:, -1:] + _TINY
        a = _shares(np.exp(-NEAR_POWER * trust * np.log(apart)))
        # b_j ∝ r_j^CORRELATION_POWER / (1 - r_j²), and Σ b_j = max r_j².
        b = _shares(r**CORRELATION_POWER / (1 - r**2)) * r[:, :1] ** 2

        deviations, variances = self.curves.take(nearest, 0), self.variances.take(nearest, 0)
        mean = _weighted(a, deviations)
        deviations -= mean[:, None]
        spread = _weighted(a, deviations**2 + variances).astype(float)
        spread = seasonal(spread + LEAST_SPREAD * _mean(spread) + _TINY)
        level = trust * apart[:, :1] + (1 - trust) * _mean(spread)
        scale = np.sqrt(level * spread / _total(measure * spread))

        donors, weights = np.hstack([nearest, correlated]), np.hstack([a, b])
        # Donors that are missing together err together, so their standard errors add.
        doubt = _weighted(_shares(weights), np.sqrt(self.variances.take(donors, 0)))
        doubt = np.sqrt(doubt**2 + self.centre_variance)
        own = self.centre_detail + _weighted(a, self.details.take(nearest, 0))
        # Hm may be the weather of other years, which the focal curve must be free to drop.
        own *= np.sqrt(level / np.maximum(level, _mean(own**2)))
        shapes = self._shapes(a, deviations, b, correlated) | {"mean": own[:, None].astype("f4")}

        means, distances = self.centre + self.unit * mean.astype(float), self.unit * squares**0.5
        parts = slice(nearest.shape[1]), slice(nearest.shape[1], None)
        return [
            Prior(
                means[at],
                self.unit,
                {name: shape[at] for name, shape in shapes.items()},
                scale[at],
                doubt[at],
                *(Choice(lent[part], weights[at, part], distances[at, part]) for part in parts),
            )
            for at, lent in enumerate(self.rows[donors])
        ]

    def _search(
        self, rows: Ints, focal: Floats, measure: Floats
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """The nearest donors, the best correlated, the d_j² of both, and the r_j of the second.

        d_j² = ⟨E (x - x_j)²⟩, so a donor is farther for each point that it lacks. r_j is the
        correlation of Hx and Hx_j, which finds those that share the weather, whatever their level.
        """
        seen, lenders = measure > 0, len(self.rows)
        slow, reach = _slow_part(np.stack([focal, seen]))
        detail = focal - np.divide(slow, reach, out=np.zeros_like(slow), where=seen)
        factors = [-2 * focal, np.ones(1), detail, _total(measure * detail**2)]
        factors = [measure * factor for factor in factors]
        scores = np.empty((2, len(rows), len(self.moments) * search.TILE), np.float32)
        search.compare(np.stack(factors, axis=2, dtype=np.float32), self.moments, scores)
        place = np.searchsorted(self.rows, rows).clip(max=lenders - 1)
        lends = self.rows[place] == rows
        scores[:, :, lenders:] = scores[:, lends, place[lends]] = np.inf
        nearest, correlated = (
            search.smallest(score, min(count, lenders - int(lends.any())))
            for score, count in zip(scores, (NEAREST, CORRELATED), strict=True)
        )
        squares = np.take_along_axis(scores[0], np.hstack([nearest, correlated]), axis=1)
        squares = np.maximum(squares + _total(measure * focal**2), 0)
        r = -np.take_along_axis(scores[1], correlated, axis=1).astype(float)
        return nearest, correlated, squares, np.clip(r, *CORRELATIONS)

    def _shapes(
        self, a: Floats, deviations: Array, b: Floats, correlated: Ints
    ) -> dict[str, Array]:
        """Each is (focal curve, shape, point)."""
        root_a, root_b = (np.sqrt(weights, dtype=np.float32)[..., None] for weights in (a, b))
        curves = root_b * self.curves.take(correlated, 0)
        details = root_b[:, :LEADING] * self.details.take(correlated[:, :LEADING], 0)
        steps = np.arange(len(self.centre))
        angle = (2 * np.pi * steps / len(steps)).astype(np.float32)
        return {
            "near": root_a * deviations,
            "alike": curves,
            "lag": np.hstack([details.take(steps + h, 2, mode="clip") for h in (-1, 1)]),
            "season": np.hstack([curves[:, :LEADING] * wave(angle) for wave in (np.cos, np.sin)]),
        }


def _total(rows: Array) -> Array:
    return np.asarray(rows.sum(axis=1, keepdims=True))


def _mean(rows: Floats) -> Floats:
    return np.asarray(_total(rows) / rows.shape[1])


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / _total(weights))


def _weighted(weights: Floats, curves: Array) -> Array:
    """Σ_j weights[:, j] curves[:, j]"""
    return np.asarray(weights[:, None].astype(np.float32) @ curves)[:, 0]


def _slow_part(curves: Array) -> Array:
    return gaussian_filter1d(curves, max(1, SLOW * curves.shape[-1]))
