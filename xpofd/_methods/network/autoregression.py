"""A site and its strongest columns as one vector autoregression (Lütkepohl 2005):

    z(t) = A₁ z(t - 1) + A₂ z(t - 2) + A₃ z(t - 3) + e(t),    e(t) ~ N(0, h(t) Σ)

The fit weighs each step by 1 / h(t), so that storms do not decide it: that gains 2% on PM2.5 and
4% on snow. The completion takes h as constant, since h gains nothing there. All missing cells are
completed together, from every observation before, during and after them. With no column
reporting, that is an interpolation which knows the series' smoothness.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels import skyline
from xpofd._kernels.runs import evenly_spread
from xpofd._methods.network.regression import pairwise_precision

_ORDER = 3  # one lag is 3% worse on snow, and two are 1% worse on PM2.5
_CROSS_RIDGE = 100.0  # on other series' lags, in variances of the series' own shocks
_FIRST_STEPS = 1500  # enough for the first fit, which only serves to find h
_VOLATILITY_STEPS = (25, 3)
_VOLATILITY_PRIOR = 4.0  # shocks' worth of the longer window
_LEAST_VOLATILITY = 0.02
_PRIOR_STEPS = 0.01  # of unit variance, so that a series with no usable step has a model too


@dataclass(frozen=True)
class Posterior:
    """Of the missing cells, listed by step."""

    mean: Floats
    variance: Floats
    step: Ints
    column: Ints
    root: tuple[Floats, Ints, Ints]  # L of their precision L Lᵀ, as `skyline` keeps it

    def error(self, rng: np.random.Generator) -> Floats:
        draw = rng.standard_normal(len(self.mean))
        skyline.solve_upper(*self.root, draw)
        return draw


@dataclass(frozen=True)
class Autoregression:
    """Tables are (step, column). `follows` says which steps come straight after the one before."""

    filters: Floats  # (lag, column, column) I, -A₁, -A₂, -A₃
    precision: Floats  # Σ⁻¹
    volatility: Floats  # (step,) h

    @classmethod
    def fit(cls, completed: Floats, missing: Bools, follows: Bools) -> "Autoregression":
        """Each column's equation by ridge, on the steps where it is observed with its lags."""
        usable = ~missing & _has_equation(follows)[:, None]
        for lag in range(1, _ORDER + 1):
            usable[lag:] &= ~missing[:-lag]
        steps = np.flatnonzero(_has_equation(follows))
        some = evenly_spread(steps, _FIRST_STEPS)
        _, shocks, sizes = _equations(completed, usable, some, np.ones(len(usable)))
        volatility = _volatility(shocks, sizes, usable)
        filters, shocks, calmed = _equations(completed, usable, steps, volatility**-0.5)
        # Σ has the shocks' true sizes. Calmed ones would make rain's totals 5% too low.
        precision = pairwise_precision(shocks / calmed, usable) / np.outer(sizes, sizes)
        return cls(filters, precision, volatility)

    def posterior(self, table: Floats, missing: Bools, follows: Bools) -> Posterior:
        """The mean minimises Σ e(t)ᵀ Σ⁻¹ e(t) over the missing cells, whose Hessian is banded."""
        has_equation, known = _has_equation(follows), np.where(missing, 0, table)
        pulls = (_filtered(known, self.filters) * has_equation[:, None]) @ self.precision
        gradient = _filtered(pulls[::-1].copy(), self.filters.transpose(0, 2, 1))[::-1]

        step, column = map(np.ascontiguousarray, np.nonzero(missing))
        first, cells = np.searchsorted(step, step - _ORDER), np.arange(len(step))
        origin = np.cumsum(cells - first + 1) - 1 - cells
        products = self.filters.transpose(0, 2, 1)[:, None] @ (self.precision @ self.filters)
        rows = skyline.precision_rows(step, column, first, origin, products, has_equation)
        root, mean = (rows, first, origin), -gradient[missing]
        skyline.factorise(*root)
        skyline.solve_lower(*root, mean)
        skyline.solve_upper(*root, mean)
        return Posterior(mean, skyline.inverse_diagonal(*root), step, column, root)


def _equations(
    table: Floats, usable: Bools, steps: Ints, roots: Floats
) -> tuple[Floats, Floats, Floats]:
    """The filters that fit these steps, all usable shocks times `roots`, and their sizes."""
    count = table.shape[1]
    sums = _window_products(table, usable, steps, roots)
    columns, now = np.arange(count), _ORDER * count
    grams, moments = sums[:, :now, :now], sums[columns, now + columns, :now]
    squares = sums[columns, now + columns, now + columns] + _PRIOR_STEPS

    # The ridge is in units of the noise that the column's own lags leave.
    own = columns[:, None] + count * np.arange(_ORDER)
    own_grams = grams[columns[:, None, None], own[:, :, None], own[:, None]]
    own_moments = np.take_along_axis(moments, own, axis=1)
    alone = _solved(own_grams + _PRIOR_STEPS * np.eye(_ORDER), own_moments)
    noise = (squares - np.sum(alone * own_moments, axis=1)) / _counts(usable[steps])
    ridges = np.where(np.tile(np.eye(count), _ORDER), 1, _CROSS_RIDGE) * noise[:, None]
    slopes = _solved(grams + ridges[:, None] * np.eye(now), moments)

    filters = np.stack([np.eye(count), *np.split(-slopes, _ORDER, axis=1)[::-1]])
    shocks = _filtered(table, filters)
    shocks *= roots[:, None]
    shocks[~usable] = 0
    squares = np.einsum("sc,sc->c", shocks, shocks) + _PRIOR_STEPS
    return filters, shocks, np.sqrt(squares / _counts(usable))


def _counts(usable: Bools) -> Floats:
    return np.asarray(np.ones(len(usable)) @ usable + _PRIOR_STEPS)


def _window_products(table: Floats, usable: Bools, steps: Ints, roots: Floats) -> Floats:
    """For each column, Σ root² x xᵀ over its usable `steps`, with x = (z(t - 3), …, z(t))."""
    count = table.shape[1]
    size, patterns = (_ORDER + 1) * count, usable[steps] @ (1 << np.arange(count))
    # Steps with the same usable columns are summed once.
    order = np.argsort(patterns, kind="stable")
    steps, starts = steps[order], np.flatnonzero(np.diff(patterns[order], prepend=-1))
    rows = table.take(steps[:, None] + np.arange(-_ORDER, 1), axis=0).reshape(len(steps), size)
    rows *= roots[steps, None]
    sums = np.empty((len(starts), size, size))
    for own, (start, end) in zip(sums, pairwise([*starts.tolist(), len(rows)]), strict=True):
        part = rows[start:end]
        np.dot(part.T, part, out=own)
    return np.tensordot(usable[steps[starts]].T.astype(float), sums, axes=1)


def _solved(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0])


def _filtered(series: Floats, filters: Floats) -> Floats:
    """Σ filters[lag] series[t - lag], where the first filter is I and the series starts from 0."""
    total = series.copy()
    for lag in range(1, len(filters)):
        total[lag:] += series[:-lag] @ filters[lag].T
    return total


def _volatility(shocks: Floats, sizes: Floats, usable: Bools) -> Floats:
    """h: the mean square of the standardised shocks nearby. A short window leans on a long one."""
    squares, counts = shocks**2 @ sizes**-2, usable @ np.ones(len(sizes))
    volatility = np.ones(len(shocks))
    for window in _VOLATILITY_STEPS:
        total, count = (window * uniform_filter1d(x, window) for x in (squares, counts))
        volatility = (total + _VOLATILITY_PRIOR * volatility) / (count + _VOLATILITY_PRIOR)
    return np.maximum(volatility, _LEAST_VOLATILITY)


def _has_equation(follows: Bools) -> Bools:
    """The first step follows none, so no lag reaches before it."""
    return np.asarray(np.all([np.roll(follows, lag) for lag in range(_ORDER)], axis=0))
