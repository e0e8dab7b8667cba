"""How much of the moved pattern of gaps to hide, and which of its gaps.

Too little gives noisy scores. Too much leaves the data gappier than the real fill finds it, and
overstates the errors. Only where values are counts, never what they are.
"""

import math

import numpy as np
from numpy.random import Generator

from xpofd._arrays import Bools
from xpofd._methods.hiding import inside_record, moved_gaps
from xpofd._operations.validation.whole_gaps import WholeGaps, effective_count

_ENOUGH_GAPS = 200  # the RMSE of this many single values is known to about 5%
_ENOUGH_CURVES = 50  # where curves are not in time, each is one gap
# To reach enough, up to so many times `share` of the observations, or of the curves, may go.
_MOST_VALUES, _MOST_CURVES = 0.75, 2.5
_PIECES, _SHORTEST_PIECE = 12, 6  # random runs then weigh as about 30 equal gaps
_TRIES, _WELL_MET = 4, 0.8  # moves, until they offer this share of the gaps that are wanted
_SPARE = 2  # times as many values are moved as are needed, to choose from


def draw(gaps: Bools, seen: Bools, share: float, seed: int, along_time: bool) -> Bools:
    """The values to hide. Arrays are (variable, site, year, point); the first one is scored.

    The other variables lose what they lacked in its gaps. Their other gaps are not moved, since
    the data has those already wherever a gap may land.
    """
    rng = np.random.default_rng(seed)
    reports = np.asarray(seen.any(axis=3, keepdims=True))
    if not along_time:
        gaps = gaps & gaps[0] & reports
        curves = share * reports[0].sum()
        curves = max(curves, min(_ENOUGH_CURVES, _MOST_CURVES * curves, reports[0].sum()))
        count = math.ceil(curves * _loss_of_a_curve(gaps[0]))
        return moved_gaps(gaps, seen, rng, least=count, most=count, along_time=False)

    gaps = gaps & gaps[0] & inside_record(reports)
    in_years = gaps & reports[0]
    empty_years = gaps.any(axis=3, keepdims=True) & ~reports & ~reports[0]
    if in_years.any():
        missing = _by_site(in_years[0])
        real = WholeGaps.of(missing, missing, _by_site(seen[0]))
        times, count = _amount(real, _by_site(gaps[0]), _by_site(seen[0]), share)
        hidden = _like_the_real(in_years, seen, real, count, rng)
        hidden &= ~_years_to_spare(hidden[0], reports[0] & ~gaps[0].any(axis=2, keepdims=True), rng)
    else:
        times, hidden = share, _random_runs(seen, share, rng)
    if empty_years.any():
        # These move by whole years, since some methods fill a year only if a part of it is seen.
        count = math.ceil(times * empty_years[0].sum())
        years = moved_gaps(empty_years, reports, rng, least=count, most=count, along_time=True)
        hidden |= years & seen
    return np.asarray(hidden & (seen[0] & ~hidden[0]).any(axis=(1, 2), keepdims=True))


def _random_runs(seen: Bools, share: float, rng: Generator) -> Bools:
    """For years without a gap. Half the curves stay complete, unless `share` asks for more."""
    reports, (layers, sites, _, points) = seen[0].any(axis=2), seen.shape
    loss, curves = _loss_of_a_curve(np.zeros_like(seen[0])), np.flatnonzero(reports)
    enough = min(_ENOUGH_GAPS * loss, _MOST_VALUES * share * seen[0].sum())
    count = math.ceil(max(share * len(curves) * loss, enough))
    reports.flat[rng.permutation(curves)[math.ceil(max(share, 0.5) * len(curves)) :]] = False

    # A run takes up to half a curve, so little data is cut into shorter curves to get enough runs.
    piece = min(points, max(_SHORTEST_PIECE, count // _PIECES))
    padded = np.pad(seen & reports[..., None], [(0, 0)] * 3 + [(0, -points % piece)])
    pieces = padded.reshape(layers, sites, -1, piece)
    runs = moved_gaps(np.zeros_like(pieces), pieces, rng, least=count, most=count, along_time=True)
    return runs.reshape(padded.shape)[..., :points]


def _loss_of_a_curve(gaps: Bools) -> float:
    """The mean of the curves with gaps, or else about the mean length of a random run."""
    losses, longest = gaps.sum(axis=2), gaps.shape[2] / 2
    return float(losses[losses > 0].mean() if losses.any() else longest / math.log(longest + 2))


def _by_site(cube: Bools) -> Bools:
    return cube.reshape(len(cube), -1)


def _amount(real: WholeGaps, gaps: Bools, seen: Bools, share: float) -> tuple[float, int]:
    """How many values to hide for each missing one, and how many in the years that have some."""
    missing, observed = gaps.sum(axis=1), seen.sum(axis=1)
    # Gaps stay at their sites, so the room for them is that of the sites that have them.
    room = 1 / np.average(missing / np.maximum(observed, 1), weights=missing)
    most = _MOST_VALUES * share * room
    times = max(share * room / (1 + room), min(_ENOUGH_GAPS / effective_count(real.gap), most))
    return times, math.ceil(max(times * len(real.gap), min(_ENOUGH_GAPS, most * missing.sum())))


def _like_the_real(gaps: Bools, seen: Bools, real: WholeGaps, count: int, rng: Generator) -> Bools:
    """About `count` moved values, in whole gaps of each kind as often as the real ones have it.

    A moved gap grows where it lands on a real one, so long gaps would otherwise be too common.
    """
    room = int(seen[0, gaps[0].any(axis=(1, 2))].sum())
    least = min(_SPARE * count, max(count, room // 2))
    quotas, best = real.values_by_kind() * count / len(real.gap), -1.0
    for _ in range(_TRIES):  # a regular pattern can land wholly beside itself
        tried = moved_gaps(gaps, seen, rng, least=least, most=seen.size, along_time=True)
        found = WholeGaps.of(_by_site(tried[0]), _by_site(gaps[0]), _by_site(seen[0]))
        met = np.minimum(found.values_by_kind(), quotas).sum() / count
        if met > best:
            moved, whole, best = tried, found, met
        if met >= _WELL_MET:
            break
    lost, sizes = _by_site(moved[0]), np.bincount(whole.gap)
    is_kept = np.zeros(len(sizes), bool)
    for kind in np.unique(whole.kind):
        alike = rng.permutation(np.flatnonzero(whole.kind == kind))
        # The gap that crosses the quota is kept with a chance equal to its share below it.
        is_kept[alike] = np.cumsum(sizes[alike]) - rng.random() * sizes[alike] < quotas[kind]
    if not is_kept.any():
        return moved
    kept = np.zeros_like(lost)
    kept[lost] = is_kept[whole.gap]
    # An outage also takes the sites at which it lies inside a longer gap.
    kept |= lost & (whole.outage >= 0) & is_kept[whole.outage]
    return moved & kept.reshape(moved[0].shape)


def _years_to_spare(hidden: Bools, complete: Bools, rng: Generator) -> Bools:
    """Years to leave alone, so that half the complete curves stay so. Some methods need them."""
    spoilt = (hidden.any(axis=2, keepdims=True) & complete).sum(axis=(0, 2))
    order = rng.permutation(len(spoilt))
    before = np.cumsum(spoilt[order]) - spoilt[order]
    spared = np.zeros((len(spoilt), 1), bool)
    spared[order, 0] = (before >= complete.sum() / 2) & (before > 0) & (spoilt[order] > 0)
    return spared
