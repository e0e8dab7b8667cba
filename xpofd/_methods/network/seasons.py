"""A sample as one series a site, less each site's seasonal mean."""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._methods.protocol import Sample

_HARMONICS = 4
# Weather persists, so a year of days says as much about the mean as about this many draws.
_DRAWS_A_YEAR = 36


@dataclass(frozen=True)
class Anomalies:
    """Steps are the (year, point) slots that exist at any site, in order of time."""

    sites: Ints
    rows: Ints  # (site, year) the sample's row, or -1
    year: Ints  # (step,) a column of `rows`
    point: Ints  # (step,)
    time: Ints  # (step,) in points since the first year began
    cycles: Floats  # (point, term) a constant, then the cosine and sine of each harmonic
    means: Floats  # (site, point)
    mean_variances: Floats  # (site, point) large in seasons that a site has never observed
    scales: Floats  # (site,)
    values: Array  # (site, step) float32, in units of the site's scale; 0 where not seen
    seen: Bools

    @classmethod
    def of(cls, sample: Sample) -> "Anomalies":
        sites, site = np.unique(sample.site, return_inverse=True)
        years, year = np.unique(sample.year, return_inverse=True)
        points = len(sample.axis)
        rows = np.full((len(sites), len(years)), -1)
        rows[site, year] = np.arange(len(site))
        cube = sample.values[rows]
        cube[rows < 0] = np.nan
        seen = ~np.isnan(cube)
        step_year, point = np.nonzero((seen | sample.gaps[rows] & (rows >= 0)[..., None]).any(0))

        cycles = _cycles(sample.axis)
        means, mean_variances = _seasonal_means(cube, seen, cycles)
        cube -= means[:, None]
        np.nan_to_num(cube, copy=False)
        counts, squares = seen.sum(axis=(1, 2)), np.einsum("syp,syp->s", cube, cube)
        # One value's worth of the network's variance, for sites with next to no record.
        scales = np.sqrt((squares + squares.sum() / max(counts.sum(), 1)) / (counts + 1))
        scales = np.maximum(scales, 1e-12 * np.abs(means).max() + 1e-100)
        steps = step_year * points + point
        cube /= scales[:, None, None]
        values = cube.reshape(len(sites), -1).astype(np.float32).take(steps, axis=1)
        seen = seen.reshape(len(sites), -1).take(steps, axis=1)
        time = years[step_year] * points + point
        return cls(
            sites, rows, step_year, point, time, cycles, means, mean_variances, scales, values, seen
        )


def _cycles(axis: Floats) -> Floats:
    points = len(axis)
    frequencies = list(range(1, min(_HARMONICS, (points - 1) // 2) + 1))
    for days in (360, 365, 366):
        if points > days and points % days == 0:  # several steps a day
            frequencies += [days, days - 1, days + 1, 2 * days]
            break
    angles = 2 * np.pi * np.outer(axis * (points - 1) / points, frequencies)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(points, -1)
    return np.column_stack([np.ones(points), waves])


def _seasonal_means(cube: Floats, seen: Bools, cycles: Floats) -> tuple[Floats, Floats]:
    """Harmonic means that lean on the network's where a site's own record is thin."""
    counts, total = seen.sum(axis=1), max(int(seen.sum()), 1)
    level = float(np.nansum(cube)) / total
    centred = np.where(seen, cube - level, 0)
    sums, squares = centred.sum(axis=1), float(np.einsum("syp,syp->", centred, centred))
    reporting = counts.any(axis=1)
    means, variances = np.full(counts.shape, level), np.zeros(counts.shape)
    if squares <= 1e-24 * total * level**2:
        return means, variances
    counts, sums = counts[reporting], sums[reporting]
    terms = cycles.shape[1]
    gram = (counts @ (cycles[:, :, None] * cycles[:, None]).reshape(len(cycles), -1)).reshape(
        -1, terms, terms
    )
    persistence = max(1, len(cycles) / _DRAWS_A_YEAR)
    noise = overall = squares / total
    centre, spread = np.zeros(terms), np.full(terms, overall)
    for _ in range(8):
        posterior = np.linalg.inv(gram / (noise * persistence) + np.diag(1 / spread))
        evidence = sums @ cycles / (noise * persistence) + centre / spread
        coefficients = np.einsum("sij,sj->si", posterior, evidence)
        fitted = coefficients @ cycles.T
        left = squares - np.sum(fitted * (2 * sums - counts * fitted))
        noise = max(left / total, 1e-8 * overall)
        centre = coefficients.mean(axis=0)
        spread = coefficients.var(axis=0) + np.einsum("sii->i", posterior) / len(posterior)
        spread += 1e-3 * noise + overall / len(posterior) ** 2 / (1 + np.arange(terms)) ** 4
    means[reporting] += fitted
    variances[reporting] = np.sum(cycles @ posterior * cycles, axis=2)
    return means, variances
