"""A site and its strongest columns as one vector autoregression (Lütkepohl 2005):

    z(t) = A₁ z(t - 1) + A₂ z(t - 2) + A₃ z(t - 3) + e(t),    e(t) ~ N(0, h(t) Σ)

The fit weighs each step by 1 / h(t), so that storms do not decide it: that gains 2% on PM2.5 and
4% on snow. The completion takes h as constant, since h gains nothing there. All missing cells are
completed together, from every observation before, during and after them. With no column
reporting, that is an interpolation which knows the series' smoothness.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels import skyline
from xpofd._methods.network.regression import pairwise_precision

_ORDER = 3  # one lag is 3% worse on snow, and two are 1% worse on PM2.5
_CROSS_RIDGE = 100.0  # on other series' lags, in variances of the series' own shocks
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
        count, lags = completed.shape[1], range(1, _ORDER + 1)
        past = np.concatenate([_delayed(completed, lag) for lag in lags], axis=1)
        usable = ~np.any([missing, *(_delayed(missing, lag) for lag in lags)], axis=0)
        usable &= _has_equation(follows)[:, None]
        _, shocks, sizes = _shocks(completed, past, usable)
        volatility = _volatility(shocks, usable)
        calmed = 1 / np.sqrt(volatility)[:, None]
        slopes, shocks, _ = _shocks(completed * calmed, past * calmed, usable)
        precision = pairwise_precision(shocks, usable) / np.outer(sizes, sizes)
        filters = np.stack([np.eye(count), *np.split(-slopes, _ORDER, axis=1)])
        return cls(filters, precision, volatility)

    def posterior(self, table: Floats, missing: Bools, follows: Bools) -> Posterior:
        """The mean minimises Σ e(t)ᵀ Σ⁻¹ e(t) over the missing cells, whose Hessian is banded."""
        has_equation, known = _has_equation(follows), np.where(missing, 0, table)
        filters = list(enumerate(self.filters))
        shocks = np.sum([_delayed(known, lag) @ matrix.T for lag, matrix in filters], axis=0)
        pulls = (shocks * has_equation[:, None]) @ self.precision
        gradient = np.sum([_delayed(pulls, -lag) @ matrix for lag, matrix in filters], axis=0)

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


def _shocks(present: Floats, past: Floats, usable: Bools) -> tuple[Floats, Floats, Floats]:
    """The slopes (A₁ A₂ A₃), the usable shocks e(t) with unit variance, and their true sizes."""
    count, present = present.shape[1], present * usable
    whole, moments, squares = past.T @ past, past.T @ present, np.sum(present**2, axis=0)
    steps = usable.sum(axis=0) + _PRIOR_STEPS
    slopes = np.zeros((count, past.shape[1]))
    for column, moment in enumerate(moments.T):
        left_out, own = past[~usable[:, column]], slice(column, None, count)
        gram = whole - left_out.T @ left_out
        alone = np.linalg.solve(gram[own, own] + _PRIOR_STEPS * np.eye(_ORDER), moment[own])
        noise = (squares[column] - alone @ moment[own] + _PRIOR_STEPS) / steps[column]
        ridge = np.full(len(gram), _CROSS_RIDGE * noise)
        ridge[own] = noise
        slopes[column] = np.linalg.solve(gram + np.diag(ridge), moment)
    shocks = (present - past @ slopes.T) * usable
    sizes = np.sqrt((np.sum(shocks**2, axis=0) + _PRIOR_STEPS) / steps)
    return slopes, shocks / sizes, sizes


def _volatility(shocks: Floats, usable: Bools) -> Floats:
    """h: the mean square of the shocks nearby. A short window leans on a longer one."""
    squares, counts = np.sum(shocks**2, axis=1), usable.sum(axis=1, dtype=float)
    volatility = np.ones(len(shocks))
    for window in _VOLATILITY_STEPS:
        total, count = (window * uniform_filter1d(x, window) for x in (squares, counts))
        volatility = (total + _VOLATILITY_PRIOR * volatility) / (count + _VOLATILITY_PRIOR)
    return np.maximum(volatility, _LEAST_VOLATILITY)


def _delayed(series: Array, lag: int) -> Array:
    """`series[t - lag]`, and 0 beyond the ends."""
    delayed = np.roll(series, lag, axis=0)
    delayed[slice(lag) if lag >= 0 else slice(lag, None)] = 0
    return delayed


def _has_equation(follows: Bools) -> Bools:
    return np.asarray(np.all([_delayed(follows, lag) for lag in range(_ORDER)], axis=0))
