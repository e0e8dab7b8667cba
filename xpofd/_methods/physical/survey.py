"""What the observations say of themselves: their limits, zeros, showers and codes."""

import numpy as np

from xpofd._arrays import Bools, Floats
from xpofd._methods.protocol import Sample

STRAY_SHARE = 0.005  # so few observations beyond a limit are errors, and the limit stands
_OVERSHOOT = 0.1  # of the observed range: a sensor's offset, as in a humidity of 103%

_MOST_ERROR_CODES = 3
_MODEL_NOISE = 1e-6  # of the largest value: what a model's arithmetic leaves in place of 0

_FEWEST_VALUES = 100  # to judge a variable by
_OFTEN_ZERO = 0.02
_NEAR_ZERO = 0.3  # share below half the mean; a bell curve that is never negative has under 0.1
_ZERO_HEAP = 1.5  # times as many zeros as there are of the next value

# Daily and hourly rain are dry at 35 to 90% of steps, and follow themselves with a correlation
# under 0.6; their wet amounts have a coefficient of variation over 1. Snow cover and flow follow
# themselves more closely, and sunshine varies less.
_DRY_SHARE, _MOST_PERSISTENCE, _LEAST_VARIATION = 0.2, 0.7, 0.85

_NEAR_FULL, _OFTEN_FULL = 95, 0.02  # of a percentage, and the share of values above that

# Degrees. Dutch and Breton winds jump by over 270 at least 0.48 times as often as by 180 to 270;
# sunshine and radiation, scaled to the same range, at most 0.17 times.
_NEAR_NORTH, _OFTEN_NORTH, _PASSING_NORTH, _PASSING_RATIO = 20, 0.005, 270, 0.3
_VARIABLE_WIND = (888, 990, 999)  # providers' codes

_COMMON_SHARE = 0.01
_CODE_JUMP = 5  # steps between two common values with none in between


def upheld(limit: float, values: Floats) -> float:
    """An upper limit as far as the observations bear it out; infinite if they contradict it."""
    highest = np.fmax.reduce(values, axis=None, initial=-np.inf)
    if highest <= limit:
        return limit
    seen = values[~np.isnan(values)]
    if np.mean(seen > limit) <= STRAY_SHARE:
        return limit
    lowest, high = np.quantile(seen, [STRAY_SHARE / 2, 1 - STRAY_SHARE / 2])
    return float(high) if high - limit <= _OVERSHOOT * (high - lowest) else np.inf


def upheld_limits(limits: tuple[float, float], values: Floats) -> tuple[float, float]:
    low, high = limits
    if low > -np.inf and np.fmin.reduce(values, axis=None, initial=np.inf) < low:
        low = -upheld(-low, -values)
    return low, upheld(high, values) if high < np.inf else high


def impossible(records: Floats, limits: tuple[float, float]) -> Bools:
    """(site, step) values far beyond the limits, where a site has few or they are a few codes.

    Where it has many, its units are wrong instead.
    """
    found = np.asarray((records < limits[0]) | (records > limits[1]))
    for site in np.flatnonzero(found.any(axis=1)):
        record, beyond = records[site], found[site]
        possible = record[~beyond & ~np.isnan(record)]
        slack = _OVERSHOOT * np.ptp(possible) if len(possible) else np.inf
        far = (record < limits[0] - slack) | (record > limits[1] + slack)
        are_codes = len(np.unique(record[far])) <= _MOST_ERROR_CODES and far.sum() < len(possible)
        found[site] = far & (are_codes or far.sum() <= STRAY_SHARE * len(possible))
    return found


def without_stray_negatives(values: Floats) -> Floats:
    """A heap at 0 is still a floor with a model's noise around it, or a few errors below it."""
    if np.fmin.reduce(values, axis=None, initial=0) == 0:
        return values
    noise = _MODEL_NOISE * np.fmax.reduce(values, axis=None, initial=0)
    negative = values < -noise
    if np.count_nonzero(negative) > STRAY_SHARE * np.count_nonzero(~np.isnan(values)):
        return values
    cleaned = np.where(negative, np.nan, np.where(np.abs(values) <= noise, 0, values))
    return cleaned if has_mass_at_zero(cleaned) else values


def rests_on_zero(values: Floats) -> bool:
    """Whether it was never negative, and is often 0 or near it."""
    if np.fmin.reduce(values, axis=None, initial=0) < 0:
        return False
    seen = values[~np.isnan(values)]
    if len(seen) < _FEWEST_VALUES:
        return False
    return bool(np.mean(seen == 0) >= _OFTEN_ZERO or np.mean(seen < seen.mean() / 2) >= _NEAR_ZERO)


def stops_at_100(values: Floats) -> bool:
    """Whether it is often near 100 and reaches it, but never passes it, as a percentage."""
    if np.fmax.reduce(values, axis=None, initial=0) != 100:
        return False
    seen = values[~np.isnan(values)]
    return len(seen) >= _FEWEST_VALUES and bool(np.mean(seen >= _NEAR_FULL) >= _OFTEN_FULL)


def looks_like_directions(values: Floats) -> bool:
    """Whether it fills 0 to 360, and jumps from one end to the other."""
    if not 360 - _NEAR_NORTH <= np.fmax.reduce(values, axis=None, initial=0) <= max(_VARIABLE_WIND):
        return False
    values = np.where(np.isin(values, _VARIABLE_WIND), np.nan, values)
    seen = values[~np.isnan(values)]
    if len(seen) < _FEWEST_VALUES or not 0 <= seen.min() <= _NEAR_NORTH or seen.max() > 360:
        return False
    jumps = np.diff(np.where(values > 0, values, np.nan), axis=1)
    # A count of days, or a store that is emptied, jumps only one way.
    up, down = (np.count_nonzero(way * jumps > _PASSING_NORTH) for way in (1, -1))
    lesser = np.count_nonzero(np.abs(jumps) > 180) - up - down
    passes_north = min(up, down) > 0 and up + down >= max(_PASSING_RATIO * lesser, 3)
    is_northerly = np.mean(seen >= 360 - _NEAR_NORTH) >= _OFTEN_NORTH
    return bool(passes_north and is_northerly and np.median(seen) > _NEAR_NORTH)


def has_mass_at_zero(values: Floats) -> bool:
    """Whether 0 is a state of its own, and not only the lowest of some rounded values."""
    zeros, count = np.count_nonzero(values == 0), np.count_nonzero(~np.isnan(values))
    if count < _FEWEST_VALUES or zeros < _OFTEN_ZERO * count:
        return False
    least = values.min(where=values > 0, initial=np.inf)
    return bool(zeros > _ZERO_HEAP * np.count_nonzero(values == least))


def least_if_never_zero(values: Floats) -> float:
    seen = values[~np.isnan(values)]
    return max(float(seen.min()), 0.0) if len(seen) >= _FEWEST_VALUES else 0.0


def dry_share(values: Floats, wet: float) -> float:
    dry = np.count_nonzero((values <= 0) | (values < 0.999 * wet))
    return int(dry) / max(1, int(np.count_nonzero(~np.isnan(values))))


def persistence(values: Floats) -> float:
    """The correlation of each value with the next."""
    now, then = values[:, :-1], values[:, 1:]
    both = ~np.isnan(now + then)
    if not both.any():
        return 0.0
    now, then = now[both] - now[both].mean(), then[both] - then[both].mean()
    return float(np.mean(now * then) / (now.std() * then.std() or 1))


def comes_in_showers(values: Floats) -> bool:
    """Of values with a mass at zero: whether they behave as precipitation does."""
    wet = values[values > 0]
    if len(wet) < 2 or dry_share(values, 0) < _DRY_SHARE:
        return False
    return (
        bool(wet.std() > _LEAST_VARIATION * wet.mean()) and persistence(values) < _MOST_PERSISTENCE
    )


def looks_like_codes(sample: Sample, most: int) -> bool:
    """A few whole numbers that most curves take: 0 and 1, or with wide jumps between them."""
    values = sample.values
    if np.any(values[:: max(1, len(values) // 8)] % 1 > 0):  # the quick way out
        return False
    codes, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    common = codes[counts >= _COMMON_SHARE * counts.sum()]
    if counts.sum() < 2 * _FEWEST_VALUES or not 2 <= len(common) <= most or np.any(codes % 1):
        return False
    if len(codes) > 3 * most or np.abs(codes).max() > 1e6:
        return False
    taken = sum(np.any(values == code, axis=1) for code in common)
    if np.median(np.asarray(taken)[sample.has_observation]) < max(2, len(common) / 2):
        return False
    jumps, steps = np.diff(common), np.diff(codes)
    empty = np.diff(np.searchsorted(codes, common)) == 1
    wide = empty & (jumps >= _CODE_JUMP * np.gcd.reduce(steps.astype(np.int64)))
    return codes.tolist() == [0, 1] or bool(wide.any())
