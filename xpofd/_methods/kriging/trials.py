"""Curves with values hidden as the sample's own gaps lie, to fit and to calibrate on.

The values are hidden in the whole sample before anything is computed from it. So none of them
reaches the mean curve, a donor, or the choice of donors.
"""

from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Bools, Floats, Ints
from xpofd._methods.hiding import moved_gaps
from xpofd._methods.kriging.lenders import Prior
from xpofd._methods.kriging.pool import Pool, within_reach
from xpofd._methods.protocol import Sample

FEWEST_ROUNDS = 4  # of hiding; one round may hit only a few time steps of a grid
MOST_ROUNDS = 12  # a small sample has little new to show after these
HIDDEN_SHARES = (0.05, 0.2)  # of the observations, in one round
VALUES_A_TRIAL = 30  # in a large sample a round stops at this many, short of the least share
# A trial keeps LEAST_KEPT of what it had, or of what the sparsest tenth of the real curves have.
LEAST_KEPT = 2 / 3
SPARSEST = 0.1
OUTAGE_SHARE = 0.1  # of the trials, kept for outages of all sites, however rare those are


@dataclass(frozen=True)
class Trial:
    prior: Prior
    values: Floats  # (point,) of a window; NaN where hidden
    hidden: Bools
    truth: Floats  # (hidden point,)


def draw_trials(sample: Sample, count: int, rng: np.random.Generator) -> list[Trial]:
    """About `count` trials, or fewer from a small sample."""
    trials: list[Trial] = []
    at_once = -(-count // FEWEST_ROUNDS)
    for _ in range(MOST_ROUNDS):
        if len(trials) >= count or sample.has_observation.sum() < 2:
            break
        hidden = _hide(sample, at_once, rng)
        pool = Pool.of(sample.hiding(hidden))
        rows = _chosen_rows(sample, hidden, at_once, rng)
        for row, focal in zip(rows, pool.focal(rows), strict=True):
            in_window = np.pad(hidden[row], pool.windows.margin)
            trials.append(Trial(*focal, in_window, sample.values[row, hidden[row]]))
    return trials


def _chosen_rows(sample: Sample, hidden: Bools, count: int, rng: np.random.Generator) -> Ints:
    """A random choice of the rows with hidden values, of which some meet an outage if any does."""
    rows = rng.permutation(np.flatnonzero(hidden.any(axis=1)))
    years, year = np.unique(sample.year, return_inverse=True)
    kept = ~np.isnan(sample.values) & ~hidden
    reported = np.array([kept[year == index].any(axis=0) for index in range(len(years))])
    in_outage = (hidden[rows] & ~reported[year[rows]]).any(axis=1)
    first = in_outage & (np.cumsum(in_outage) <= OUTAGE_SHARE * count)
    return np.concatenate([rows[first], rows[~first]])[:count]


def _hide(sample: Sample, trials: int, rng: np.random.Generator) -> Bools:
    """Gaps that kriging does not fill are no part of the pattern."""
    rows = np.flatnonzero(sample.has_observation)
    seen = ~np.isnan(sample.values[rows])
    gaps = sample.gaps[rows] & within_reach(sample, np.asarray(seen.any(axis=0)))
    site, year = (np.unique(of[rows], return_inverse=True)[1] for of in (sample.site, sample.year))
    grids = np.zeros((2, 1, site.max() + 1, year.max() + 1, seen.shape[1]), bool)
    grids[:, 0, site, year] = gaps, seen
    least, most = (int(share * seen.sum()) + 1 for share in HIDDEN_SHARES)
    least = min(least, VALUES_A_TRIAL * trials)
    moved = moved_gaps(
        grids[0], grids[1], rng, least=least, most=most, along_time=sample.along_time
    )
    hidden = np.zeros_like(sample.gaps)
    hidden[rows] = _leaving_enough(moved[0, site, year], seen, gaps, rng)
    return hidden


def _leaving_enough(hidden: Bools, seen: Bools, gaps: Bools, rng: np.random.Generator) -> Bools:
    """Give values back, from either end, to curves that would be much barer than real ones."""
    counts = seen.sum(axis=1)
    sparse = np.quantile(counts[gaps.any(axis=1)] if gaps.any() else counts, SPARSEST)
    spare = counts - np.ceil(LEAST_KEPT * np.minimum(counts, sparse))
    order = np.cumsum(hidden, axis=1)
    order = np.where(rng.random((len(order), 1)) < 0.5, order, order[:, -1:] + 1 - order)
    return np.asarray(hidden & (order <= spare[:, None]))
