"""A sample as one series a site and variable, less its seasonal mean."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.clock import Cycles, Timeline
from xpofd._methods.protocol import Sample

# Weather persists, so a year of steps says as much about the mean as this many draws would.
_DRAWS_A_YEAR = 36
_EM_STEPS = 8
_LEAST_SPREAD = 1e-3  # of a coefficient between sites, as a share of the anomalies' variance
_SKEWED = 1.0  # rain, flow, snow and PM2.5 lie above this, and gain 2 to 6% from the root
_LESS_SKEWED = 0.9  # the root must help; it does nothing to values that are 0 or 1


@dataclass(frozen=True)
class Anomalies:
    """z = (u - mean) / scale."""

    means: Floats  # (site, point)
    mean_variances: Floats  # (site, point) large in seasons that a site has never observed
    scales: Floats  # (site,)
    values: Array  # (site, step) float32; 0 where not seen
    seen: Bools

    @classmethod
    def of(cls, curves: Array, timeline: Timeline, harmonics: Floats) -> "Anomalies":
        cube = timeline.cube(curves, np.nan).astype(float, copy=False)
        seen = ~np.isnan(cube)
        means, mean_variances = _seasonal_means(cube, seen, harmonics)
        cube -= means[:, None]
        cube[~seen] = 0
        counts, squares = seen.sum(axis=(1, 2)), np.einsum("syp,syp->s", cube, cube)
        # One value's worth of the network's variance, for sites with next to no record.
        scales = np.sqrt((squares + squares.sum() / max(counts.sum(), 1)) / (counts + 1))
        scales = np.maximum(scales, 1e-12 * np.abs(means).max() + 1e-100)
        cube /= scales[:, None, None]
        values = timeline.steps(cube.astype(np.float32))
        return cls(means, mean_variances, scales, values, timeline.steps(seen))


@dataclass(frozen=True)
class Records:
    """What all sites of a sample share. The target u is the variable, or its square root."""

    sample: Sample
    timeline: Timeline
    cycles: Cycles
    rooted: bool
    target: Anomalies
    predictors: list[Anomalies]

    @classmethod
    def of(cls, sample: Sample) -> "Records":
        timeline, cycles = Timeline.of(sample), Cycles.of(sample)
        rooted = _gains_from_root(sample.values)
        target, *predictors = (
            Anomalies.of(curves, timeline, cycles.harmonics)
            for curves in (np.sqrt(sample.values) if rooted else sample.values, *sample.predictors)
        )
        return cls(sample, timeline, cycles, rooted, target, predictors)


def _gains_from_root(curves: Floats) -> bool:
    if not np.fmin.reduce(curves, axis=None) >= 0:
        return False
    values = curves[~np.isnan(curves)]
    skewness = _skewness(values)
    return skewness > _SKEWED and _skewness(np.sqrt(values)) < _LESS_SKEWED * skewness


def _skewness(values: Floats) -> float:
    standard = (values - values.mean()) / (values.std() + 1e-300)
    return float(np.mean(standard * standard * standard))


def _seasonal_means(cube: Floats, seen: Bools, harmonics: Floats) -> tuple[Floats, Floats]:
    """The mean h(t)ᵀ bₛ of each site and its variance, where bₛ ~ N(centre, diag(spread)).

    EM estimates the centre and spread, so a thin record leans on the network's seasons.
    """
    counts, total = seen.sum(axis=1), max(int(seen.sum()), 1)
    level = float(np.nansum(cube)) / total
    centred = np.where(seen, cube - level, 0)
    sums, squares = centred.sum(axis=1), float(np.einsum("syp,syp->", centred, centred))
    reporting = counts.any(axis=1)
    means, variances = np.full(counts.shape, level), np.zeros(counts.shape)
    if squares <= 1e-24 * total * level**2:
        return means, variances
    counts, sums = counts[reporting], sums[reporting]
    points, terms = harmonics.shape
    gram = _grams(counts, harmonics)
    persistence = max(1, points / _DRAWS_A_YEAR)
    noise = overall = squares / total
    centre, spread = np.zeros(terms), np.full(terms, overall)
    for _ in range(_EM_STEPS):
        posterior = np.linalg.inv(gram / (noise * persistence) + np.diag(1 / spread))
        evidence = sums @ harmonics / (noise * persistence) + centre / spread
        coefficients = np.einsum("sij,sj->si", posterior, evidence)
        fitted = coefficients @ harmonics.T
        left = squares - np.sum(fitted * (2 * sums - counts * fitted))
        noise = max(left / total, 1e-8 * overall)
        centre = coefficients.mean(axis=0)
        spread = coefficients.var(axis=0) + np.einsum("sii->i", posterior) / len(posterior)
        # A few sites cannot show how much sites differ, least of all in the long waves.
        spread += (
            _LEAST_SPREAD * noise + overall / (len(posterior) * (1 + np.arange(terms)) ** 2) ** 2
        )
    means[reporting] += fitted
    variances[reporting] = np.sum(harmonics @ posterior * harmonics, axis=2)
    return means, variances


def _grams(counts: Ints, harmonics: Floats) -> Floats:
    """Σₜ count(s, t) h(t) h(t)ᵀ for each site, by way of the smaller array."""
    points, terms = harmonics.shape
    if len(counts) < terms:
        return np.stack([harmonics.T * own @ harmonics for own in counts])
    products = (harmonics[:, :, None] * harmonics[:, None]).reshape(points, -1)
    return np.asarray(counts @ products).reshape(-1, terms, terms)
