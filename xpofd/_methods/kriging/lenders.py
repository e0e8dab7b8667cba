"""Kriging's donors: completed from their own points, and chosen for each focal curve."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._kernels.kalman import smooth
from xpofd._methods.memory import Memory
from xpofd._methods.protocol import Sample

_NEAREST = 80
_CORRELATED = 60
_VARYING = 20
_CURVES_AT_ONCE = 256


@dataclass(frozen=True)
class Prior:
    """A focal curve as `mean` + Gaussian multiples of donors' shapes + a stationary process."""

    mean: Floats  # (point,)
    mixture: Floats  # the weights in `mean` of the donors of the first shapes
    shapes: list[Array]  # (donor, point), for each kind of shape
    doubts: list[Floats]  # (point,) the variance of those shapes where donors were completed
    scale: Floats  # (point,) of the stationary process
    rows: list[Ints]  # the donor behind each shape, for the kinds that pass its values on
    sizes: list[Floats]  # what each donor was multiplied by to make its shape
    distances: Floats  # to each row of the sample


@dataclass(frozen=True)
class Lenders:
    """Curves are departures from the sample's mean curve, in units of `unit`."""

    sample: Sample
    centre: Floats
    unit: float
    curves: Array  # float32 from here on
    variances: Array
    details: Array  # the high-pass part
    moments: Array  # (curve, 2, point) expected squares of `curves` and `details`
    usable: Bools  # curves with an observation

    @classmethod
    def of(cls, sample: Sample) -> "Lenders":
        seen = ~np.isnan(sample.values)
        usable = sample.has_observation
        centre, completed, variance = _complete(sample.values[usable], seen[usable])
        unit = float(np.sqrt(np.mean(completed**2))) if usable.any() else 0.0
        unit = max(unit, 1e-9 * float(np.abs(centre).max()), 1e-100)
        curves, variances = np.zeros((2, *seen.shape), np.float32)
        curves[usable], variances[usable] = completed / unit, variance / unit**2
        details = curves - _low_pass(curves)
        share = np.mean(details**2) / (np.mean(curves**2) + 1e-30)
        moments = np.stack([curves**2 + variances, details**2 + np.minimum(variances, share)], 1)
        return cls(sample, centre, unit, curves, variances, details, moments, usable)

    def departures(self, row: int) -> Floats:
        return np.asarray((self.sample.values[row] - self.centre) / self.unit)

    def prior(self, row: int, seen: Bools) -> Prior | None:
        """From the `seen` points of a row alone. None if it has no other curve to lean on."""
        others = np.flatnonzero(self.usable)
        others = others[others != row]
        if not len(others):
            return None
        focal, count = np.where(seen, self.departures(row), 0), seen.sum()
        weights = (seen * self.sample.widths / self.sample.widths[seen].sum()).astype(np.float32)
        moments = (self.moments.reshape(-1, len(seen)) @ weights).reshape(-1, 2).astype(float)
        products = self.curves @ (weights * focal).astype(np.float32)
        squares = np.maximum(moments[:, 0] - 2 * products + weights @ focal**2, 0)

        near = _smallest(squares, others, _NEAREST)
        apart = squares[near] + 1e-3 * squares[near[-1]] + 1e-10
        # With few points to compare, the order of the donors is mostly chance.
        trust = count / (count + 10)
        mixture, closeness = (_shares(apart ** -(power * trust)) for power in (4, 3))
        mean = mixture @ self.curves[near]
        deviations = self.curves[near] - mean
        spread = closeness @ (deviations**2 + self.variances[near])
        spread = _seasonal(spread + 0.05 * spread.mean() + 1e-10)
        level = trust * apart[0] + (1 - trust) * spread.mean()

        alike, likeness = self._sharing_weather(focal, seen, weights, moments[:, 1], others)
        centred = self.curves[alike] - self.curves[alike].mean(axis=1, keepdims=True)
        rows = [near, near, alike, alike]
        sizes = [np.sqrt(size) for size in (closeness, closeness, likeness, likeness)]
        parts = [deviations, self.details[near], centred, self.details[alike]]
        # The best of them may lead or lag, and count for more in one season than another.
        best, detail, angle = slice(_VARYING), parts[3][:_VARYING], 2 * np.pi * self.sample.axis
        padded = np.pad(detail, ((0, 0), (1, 1)))
        parts.append(np.vstack([padded[:, 2:], padded[:, :-2]]))
        parts.append(np.vstack([centred[best] * wave(angle) for wave in (np.cos, np.sin)]))
        rows += [np.tile(alike[best], 2)] * 2
        sizes += [np.tile(sizes[3][best], 2)] * 2
        return Prior(
            mean,
            mixture,
            [
                (size[:, None] * part).astype(np.float32)
                for size, part in zip(sizes, parts, strict=True)
            ],
            [size**2 @ self.variances[donors] for size, donors in zip(sizes, rows, strict=True)],
            np.sqrt(level * spread / (weights @ spread)),
            rows[:4],
            sizes[:4],
            np.sqrt(squares) * self.unit,
        )

    def _sharing_weather(
        self, focal: Floats, seen: Bools, weights: Array, squares: Floats, others: Ints
    ) -> tuple[Ints, Floats]:
        """The donors whose high-pass part goes with the focal curve's, whatever their level."""
        detail = np.where(seen, focal - _low_pass(focal) / (_low_pass(seen * 1.0) + 1e-9), 0)
        products = self.details @ (weights * detail).astype(np.float32)
        correlation = np.clip(
            products / np.sqrt(squares * (weights @ detail**2) + 1e-20), 1e-3, 0.999
        )
        alike = _smallest(-correlation, others, _CORRELATED)
        strength = correlation[alike]
        return alike, _shares(strength**6 / (1 - strength**2)) * strength[0] ** 2


def _shares(weights: Floats) -> Floats:
    return weights / float(weights.sum())


def _low_pass(curves: Array) -> Array:
    return gaussian_filter1d(curves, max(1, curves.shape[-1] / 40))


def _seasonal(values: Floats) -> Floats:
    return gaussian_filter1d(values, max(1, len(values) / 30))


def _smallest(values: Floats, among: Ints, count: int) -> Ints:
    if len(among) > count:
        among = among[values[among] <= np.partition(values[among], count - 1)[count - 1]]
    return among[np.argsort(values[among], kind="stable")[:count]]


def _complete(values: Floats, seen: Bools) -> tuple[Floats, Floats, Floats]:
    """The mean curve, and each curve's departure from it with its variance where not seen.

    Only a curve's own points complete it, so a focal curve cannot leak into its donors.
    """
    points, counts = values.shape[1], seen.sum(axis=0)
    if not len(values):
        return np.zeros(points), values, values
    known, steps = counts > 0, np.arange(points)
    centre = np.interp(steps, steps[known], np.nansum(values, axis=0)[known] / counts[known])
    # Where few curves are seen their mean carries their levels, and more passes take that out.
    for _ in range(3 if seen.mean() < 0.8 else 1):
        departures = np.where(seen, values - centre, 0)
        squares = _seasonal(np.sum(departures**2, axis=0))
        overall = squares.sum() / counts.sum() + 1e-200
        spread = np.sqrt((squares + overall) / (_seasonal(counts * 1.0) + 1))
        means, variances = _along_each_curve(departures / spread, seen)
        shift = means.mean(axis=0) * spread
        centre = centre + shift
    return centre, means * spread - shift, variances * spread**2


def _along_each_curve(curves: Floats, seen: Bools) -> tuple[Floats, Floats]:
    points = curves.shape[1]
    scales = np.append(np.geomspace(1, 4 * points, 4), 4 * points)
    memory = Memory.fit(curves, seen, scales, points)
    angle = 2 * np.pi * np.arange(points) / points
    waves = np.column_stack([np.ones((points, 4)), np.cos(angle), np.sin(angle)])
    loadings = waves * np.sqrt(np.append(memory.variances, memory.variances[-1]))
    decays = np.tile(np.exp(-1 / np.append(scales, scales[-1])), (points, 1))
    decays[0] = 0  # curves run through the smoother one after another
    variances, partial = np.zeros(curves.shape), np.flatnonzero(~seen.all(axis=1))
    for start in range(0, len(partial), _CURVES_AT_ONCE):
        rows = partial[start : start + _CURVES_AT_ONCE]
        mean, variance = smooth(
            curves[rows].reshape(-1, 1),
            seen[rows].ravel(),
            np.tile(decays, (len(rows), 1)),
            np.tile(loadings, (len(rows), 1)),
            np.full(len(rows) * points, memory.white),
        )
        curves[rows], variances[rows] = mean.reshape(-1, points), variance.reshape(-1, points)
    return curves, variances
