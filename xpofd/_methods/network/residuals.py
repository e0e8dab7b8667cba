"""The regression's residuals as a process along time, with the covariance

    C(h) = white δ(h) + Σₖ vₖ exp(-h / τₖ) cos(2π h / periodₖ)

Most terms have no period. The variances are fitted to the residuals' autocovariance by
non-negative least squares, and the Kalman smoother then krigs the gaps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import nnls

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.kalman import draw_components, smooth
from xpofd._methods.clock import Cycles

_PLAIN_TERMS = 5  # with memories from one step to the longest, even on a log scale
_LONGEST_YEARS = 4
_LONGEST_STEPS = 400  # where that is longer
_DAILY_MEMORIES = (2, 20)  # days over which a daily cycle of the residuals changes
_LEAST_WHITE = 1e-3  # of the variance
_SIMILAR = 0.02  # share of the record from which a member's noise is resampled


@dataclass(frozen=True)
class ResidualProcess:
    """The arrays of `kalman.smooth`."""

    decays: Floats
    loadings: Floats
    white: Floats

    @classmethod
    def fit(
        cls, residuals: Floats, seen: Bools, time: Ints, point: Ints, cycles: Cycles
    ) -> "ResidualProcess":
        year, day = cycles.steps_a_year, cycles.steps_a_day
        longest = int(min(np.ptp(time) / 2 + 1, max(_LONGEST_YEARS * year, _LONGEST_STEPS)))
        flat = np.ones((len(cycles.yearly), 1))
        terms = [(float(memory), np.inf, flat) for memory in np.geomspace(1, longest, _PLAIN_TERMS)]
        terms += [(_LONGEST_YEARS * year, year, cycles.yearly)] if 0 < year < longest else []
        terms += [(days * day, day, cycles.daily) for days in _DAILY_MEMORIES if day]

        lags = np.arange(1, longest + 1)
        shapes = [
            np.exp(-lags / tau) * np.cos(2 * np.pi * lags / period) for tau, period, _ in terms
        ]
        covariance, pairs = _autocovariance(residuals, seen, time, longest)
        # The short lags decide how the edges of a gap are met, so they weigh most.
        weights = np.sqrt(pairs[1:] / (1 + lags))
        variances = nnls(np.multiply(shapes, weights).T, covariance[1:] * weights, maxiter=500)[0]
        total = max(covariance[0], 1e-12)
        variances *= min(1, (1 - _LEAST_WHITE) * total / max(variances.sum(), 1e-300))

        kept = [(v, *term) for v, term in zip(variances, terms, strict=True) if v] or [
            (0, *terms[0])
        ]
        loadings = np.column_stack([np.sqrt(v) * waves for v, _, _, waves in kept])[point]
        memories = np.array([tau for _, tau, _, waves in kept for _ in waves.T])
        decays = np.exp(-np.diff(time, prepend=time[0])[:, None] / memories)
        return cls(decays, loadings, np.full(len(time), total - variances.sum()))

    def krige(self, series: Floats, seen: Bools) -> tuple[Floats, Floats]:
        return smooth(series, seen, self.decays, self.loadings, self.white)

    def errors(
        self, standard: Floats, seen: Bools, level: Floats, rngs: list[np.random.Generator]
    ) -> Floats:
        """Draws (step, member) of the kriging error: each is what kriging misses of a series.

        Errors on the hottest days are skewed unlike those of other days. So the white noise is
        resampled from the `standard` residuals at steps whose `level` ranks near the step's own.
        """
        order = np.argsort(level[seen])
        ranks, pool = np.searchsorted(level[seen][order], level), standard[seen][order]
        reach = int(_SIMILAR * len(pool))
        ranks = np.clip(ranks, reach, len(pool) - 1 - reach)
        draws = np.empty((len(level), len(rngs)))
        for member, rng in enumerate(rngs):
            near = ranks + rng.integers(-reach, reach + 1, len(ranks))
            noise = pool[near] if reach > 1 else rng.standard_normal(len(ranks))
            shocks = rng.standard_normal(self.loadings.shape)
            slow = draw_components(shocks, self.decays, self.loadings)
            draws[:, member] = slow + noise * np.sqrt(self.white)
        return np.asarray(draws - self.krige(draws, seen)[0])


def _autocovariance(series: Floats, seen: Bools, time: Ints, longest: int) -> tuple[Floats, Floats]:
    """For lags 0 to `longest`: the mean product of the pairs that are seen, and their number."""
    even = np.zeros((2, fft.next_fast_len(int(np.ptp(time)) + longest + 1, real=True)))
    even[:, time - time[0]] = series, seen
    sums, pairs = fft.irfft(np.abs(fft.rfft(even)) ** 2, even.shape[1])[:, : longest + 1]
    pairs = np.abs(np.rint(pairs))
    return sums / np.maximum(pairs, 1), pairs
