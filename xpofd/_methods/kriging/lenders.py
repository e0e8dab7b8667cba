"""The donors that a focal curve leans on, and the prior that they give it.

x_j is donor j, completed, less the mean curve. H takes away a curve's slow part and leaves its
detail. ⟨·⟩ is the mean over the focal curve's n observed points, and x is the focal curve.
docs/kriging.md says how each constant was chosen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xpofd._arrays import Array, Floats, Ints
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


@dataclass(frozen=True)
class Choice:
    """Some donors of one focal curve."""

    donors: Ints  # positions among the `Lenders`
    rows: Ints  # and in the sample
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

    rows: Ints  # (donor,) in the sample
    widths: Floats  # (point,)
    centre: Floats  # (point,) μ
    centre_detail: Floats  # (point,) Hμ
    centre_variance: Floats  # (point,)
    unit: float
    curves: Array  # x_j
    details: Array  # Hx_j
    variances: Array  # Var x_j
    moments: Array  # (4, point, donor) x_j, E x_j², Hx_j and E (Hx_j)², laid out for the search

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
            np.array([moment.T for moment in moments], order="C"),
        )

    def prior(self, row: int, values: Floats) -> Prior:
        """For the window `values` of a row, which never lends to itself.

        m = μ + Σ a_j x_j, with a_j ∝ d_j^(-2 NEAR_POWER λ) and λ = n / (n + POINTS_TO_TRUST).
        s² follows the donors' spread about m, and ⟨s²⟩ = λ min d_j² + (1 - λ) mean spread.
        """
        seen, itself = ~np.isnan(values), np.flatnonzero(self.rows == row)
        focal = np.where(seen, (values - self.centre) / self.unit, 0)
        measure = seen * self.widths / self.widths[seen].sum()
        trust = seen.sum() / (seen.sum() + POINTS_TO_TRUST)
        squares = self._squared_distances(focal, measure)

        def choice(donors: Ints, weights: Floats) -> Choice:
            distances = self.unit * np.sqrt(np.maximum(squares[donors], 0))
            return Choice(donors, self.rows[donors], weights, distances)

        nearest = _smallest(squares, itself, NEAREST)
        apart = np.maximum(squares[nearest], 0).astype(float)
        apart += LEAST_DISTANCE * apart[-1] + _TINY
        near = choice(nearest, _shares(apart ** -(NEAR_POWER * trust)))
        alike = choice(*self._correlated(focal, measure, itself))

        mean = near.weights @ self.curves[nearest]
        deviations = self.curves[nearest] - mean.astype(np.float32)
        spread = near.weights @ (deviations**2 + self.variances[nearest])
        spread = seasonal(spread + LEAST_SPREAD * spread.mean() + _TINY)
        level = trust * apart[0] + (1 - trust) * spread.mean()

        donors = np.concatenate([near.donors, alike.donors])
        shares = _shares(np.concatenate([near.weights, alike.weights]))
        return Prior(
            self.centre + self.unit * mean,
            self.unit,
            self._shapes(near, deviations, alike, level),
            np.sqrt(level * spread / (measure @ spread)),
            # Donors that are missing together err together, so their standard errors add.
            np.sqrt((shares @ np.sqrt(self.variances[donors])) ** 2 + self.centre_variance),
            near,
            alike,
        )

    def _squared_distances(self, focal: Floats, measure: Floats) -> Array:
        """d_j² = ⟨E (x - x_j)²⟩, so a donor is farther for each point that it lacks."""
        factors = np.concatenate([-2 * measure * focal, measure]).astype(np.float32)
        squares = factors @ self.moments[:2].reshape(len(factors), -1)
        return np.asarray(squares + float(measure @ focal**2))

    def _correlated(self, focal: Floats, measure: Floats, itself: Ints) -> tuple[Ints, Floats]:
        """The donors that share the focal curve's weather, whatever their level, and their b_j.

        r_j is the correlation of Hx and Hx_j. b_j ∝ r_j^CORRELATION_POWER / (1 - r_j²), and
        Σ b_j = max r_j².
        """
        seen = measure > 0
        slow, reach = _slow_part(np.stack([focal, seen]))
        detail = focal - np.divide(slow, reach, out=np.zeros_like(slow), where=seen)
        products = (measure * detail).astype(np.float32) @ self.moments[2]
        squares = (measure * (measure @ detail**2)).astype(np.float32) @ self.moments[3]
        correlations = products / np.sqrt(squares + _TINY**2)
        donors = _smallest(-correlations, itself, CORRELATED)
        r = np.clip(correlations[donors].astype(float), *CORRELATIONS)
        return donors, _shares(r**CORRELATION_POWER / (1 - r**2)) * r[0] ** 2

    def _shapes(
        self, near: Choice, deviations: Array, alike: Choice, level: float
    ) -> dict[str, Array]:
        root_a, root_b = (np.sqrt(c.weights, dtype=np.float32)[:, None] for c in (near, alike))
        curves = root_b * self.curves[alike.donors]
        details = root_b[:LEADING] * self.details[alike.donors[:LEADING]]
        steps = np.arange(len(self.centre))
        angle = (2 * np.pi * steps / len(steps)).astype(np.float32)
        # Hm may be the weather of other years, which the focal curve must be free to drop.
        own = self.centre_detail + near.weights @ self.details[near.donors]
        own *= np.sqrt(level / max(level, float(np.mean(own**2))))
        return {
            "near": root_a * deviations,
            "alike": curves,
            "lag": np.vstack([details.take(steps + h, 1, mode="clip") for h in (-1, 1)]),
            "season": np.vstack([curves[:LEADING] * wave(angle) for wave in (np.cos, np.sin)]),
            "mean": own[None].astype(np.float32),
        }


def _shares(weights: Floats) -> Floats:
    return weights / float(weights.sum())


def _slow_part(curves: Array) -> Array:
    return gaussian_filter1d(curves, max(1, SLOW * curves.shape[-1]))


def _smallest(values: Array, itself: Ints, count: int) -> Ints:
    """Positions of the smallest values but `itself`, in order. Equal ones go by position."""
    values[itself] = np.inf
    count = min(count, len(values) - len(itself))
    among = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    return among[np.argsort(values[among], kind="stable")[:count]]
