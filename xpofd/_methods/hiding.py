"""Hiding observed values as the data's own gaps lie.

`validate`, `auto` and the calibration of errors all draw their gaps here. Only where values are
counts, never what they are.
"""

import numpy as np

from xpofd._arrays import Bools, Ints

_STRETCHES = 12  # a short record is cut into this many, to hide in some and not in others
_USUAL_MOVES = 16
_MOST_MOVES = 400
_SEASON = 1 / 12  # of a year: how far from its own date a moved gap may land


def moved_gaps(
    gaps: Bools, seen: Bools, rng: np.random.Generator, *, least: int, most: int, along_time: bool
) -> Bools:
    """Values to hide: the whole pattern of gaps, moved. Arrays are (variable, site, year, point).

    All sites and variables move together, so an outage of the network stays one, and a gap that
    takes every sensor still does. The pattern moves along time, or else from curve to curve.
    The first variable loses about `most` values at the most. The pattern is moved again until it
    has lost `least`. Data without gaps gets runs of all lengths. A site keeps an observation.
    """
    if along_time:  # an outage also takes the sites whose record had not begun
        gaps = gaps | (gaps[0].any(axis=0) & ~seen[0].any(axis=0) & ~seen)
    _, sites, years, points = gaps.shape
    shape = (len(gaps), sites, years * points) if along_time else (len(gaps), -1, points)
    pattern, visible = gaps.reshape(shape), seen.reshape(shape)
    axis = 2 if along_time else 1
    stretches = years if along_time and years >= _STRETCHES else _STRETCHES
    stretch = np.arange(pattern.shape[axis]) * stretches // pattern.shape[axis]
    stretch = stretch if along_time else np.arange(pattern.shape[1])

    def moved(pattern: Bools, by_years: bool) -> Bools:
        by_years &= along_time and years > 2
        shift = _shift(years, points, rng) if by_years else rng.integers(pattern.shape[axis])
        return np.roll(pattern, shift, axis)

    for _ in range(_MOST_MOVES):  # a few gaps in a long record are multiplied by doubling
        if 0 < _USUAL_MOVES * pattern[0].sum() < min(least, most, visible[0].sum()):
            pattern = pattern | moved(pattern, by_years=True)
        else:
            break

    hidden, idle = np.zeros_like(visible), 0
    for _ in range(_MOST_MOVES):
        if pattern[0].any() and idle < 3:
            new = moved(pattern, by_years=not idle) & visible & ~hidden
        else:
            new = np.zeros_like(visible)
            new[0] = _random_runs(visible[0] & ~hidden[0], points, rng)
        new[:, ~(visible[0] & ~hidden[0] & ~new[0]).any(axis=1)] = False
        count = int(hidden[0].sum())
        lost = np.bincount(stretch, new[0].sum(axis=2 - axis))
        order = rng.permutation(len(lost))
        taken = np.zeros(len(lost), bool)
        taken[order] = count + np.cumsum(lost[order]) - lost[order] < most
        hidden |= new & np.expand_dims(taken[stretch], 2 - axis)
        idle = 0 if lost.any() and idle < 3 else idle + 1
        if hidden[0].sum() >= min(least, most) or (idle > 3 and not lost.any()):
            break
    return hidden.reshape(gaps.shape)


def _shift(years: int, points: int, rng: np.random.Generator) -> int:
    """Whole years and a little, since gaps and errors both have their seasons."""
    near = int(_SEASON * points)
    return int(rng.integers(1, years) * points + rng.integers(-near, near + 1))


def _random_runs(seen: Bools, points: int, rng: np.random.Generator) -> Bools:
    """In a fifth of the curves, a run of up to half of what is seen, even in log length."""
    curves = seen.reshape(-1, points)
    hidden, usable = np.zeros_like(curves), np.flatnonzero(curves.sum(axis=1) > 1)
    for row in rng.permutation(usable)[: -(-len(usable) // 5)]:
        hidden[row, _random_run(np.flatnonzero(curves[row]), rng)] = True
    return hidden.reshape(seen.shape)


def inside_record(reports: Bools) -> Bools:
    """From (variable, site, year, 1) reports, the years from each site's first to its last."""
    begun = np.logical_or.accumulate(reports, axis=2)
    return np.asarray(begun & np.logical_or.accumulate(reports[:, :, ::-1], axis=2)[:, :, ::-1])


def _random_run(points: Ints, rng: np.random.Generator) -> Ints:
    if len(points) < 2:
        return points[:0]
    length = int(np.exp(rng.uniform(0, np.log(len(points) / 2 + 1))))
    start = rng.integers(len(points) - length + 1)
    return points[start : start + length]
