"""The most sunlight or sunshine that each step can hold.

Files seldom say which zone their clocks keep, so noon is found from the observations, and the
latitude only gives the length of the day.
"""

import numpy as np

from xpofd._arrays import Array, Bools, Floats
from xpofd._methods.physical.rules import Daylight
from xpofd._methods.physical.timing import YEAR, Timing, ratio

_DARK = 0.005  # of the brightest values: what a sensor reads at night
_FEWEST_DARK = 15  # observations in a run of days at one time of day; fewer may be cloud
_LONGEST_BRIDGE = 45  # days with no observation, between two that were dark
_TWILIGHT = -6.0  # degrees; with the sun below this, there is no light to measure
_DUSK = 5.0  # W m-2 that the sky can give with the sun just below the horizon
_NOON_ERROR = 0.5  # hours: the equation of time, and mornings that are clearer than afternoons
# A ceiling is dropped where this share of the observations under it pass it by this share of the
# brightest values. A faulty sensor in Brittany reads 6% of them at night.
_CONTRADICTING, _MARGIN = 0.02, 0.1
_SOLAR_CONSTANT, _ECCENTRICITY = 1361.0, 0.033  # W m-2, and its swing through the year
_MOMENTS = 48  # at which the sun's height is taken, within a step or a day
_SEASON_DAYS, _FEWEST_IN_SEASON = 15, 60  # for the longest sunshine, where there is no latitude


def _sun_path(latitude: float, day: Array) -> tuple[Floats, Floats]:
    """`a` and `b` of sin(elevation) = a + b cos(hour angle)."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + day) / 365.25)
    place = np.radians(np.clip(latitude, -89.99, 89.99))
    return np.sin(place) * np.sin(declination), np.cos(place) * np.cos(declination)


def day_length(latitude: float, day: Array, elevation: float = 0.0) -> Floats:
    """Hours with the sun above an elevation.

    >>> day_length(52.0, np.array([172.0, 355.0])).round(1)
    array([16.5,  7.5])
    """
    level, swing = _sun_path(latitude, day)
    cosine = (np.sin(np.radians(elevation)) - level) / swing
    return np.asarray(24 / np.pi * np.arccos(np.clip(cosine, -1, 1)))


def above_the_air(latitude: float, day: Array, from_noon: Floats, hours: float) -> Floats:
    """Mean W m-2 on a level surface, in steps of `hours` whose middles lie so far from noon.

    >>> above_the_air(52.0, np.array([172.0, 355.0]), np.zeros(2), 24).round()
    array([480.,  72.])
    """
    level, swing = _sun_path(latitude, day)
    total = np.zeros(np.shape(day))
    for offset in ((np.arange(_MOMENTS) + 0.5) / _MOMENTS - 0.5) * hours:
        total += np.maximum(level + swing * np.cos(2 * np.pi * (from_noon + offset) / 24), 0)
    nearness = 1 + _ECCENTRICITY * np.cos(2 * np.pi * day / 365.25)
    return np.asarray(_SOLAR_CONSTANT * nearness * total / _MOMENTS)


def ceiling(rule: Daylight, timing: Timing, site: int, record: Floats, pool: Floats) -> Floats:
    """(point,) for one site, from its own curves. `pool` holds every site's."""
    latitude = np.nan if rule.latitude is None else float(rule.latitude[site])
    seen = record[~np.isnan(record)]
    found = np.full(len(timing.day), np.inf)
    if not len(seen):
        return found
    bright = float(np.quantile(seen, 0.99))
    candidates = []
    if rule.is_duration and rule.hour:
        candidates.append(np.full(len(found), 24 * timing.longest_step_days * rule.hour))
    if timing.within_days:
        candidates.append(np.where(_seen_dark(timing, record, _DARK * bright), 0, np.inf))
        if not np.isnan(latitude):
            candidates += _by_time_of_day(rule, timing, record, latitude)
    elif not np.isnan(latitude):
        candidates += _by_date(rule, timing, latitude)
    if rule.is_duration and not timing.within_days and (np.isnan(latitude) or not rule.hour):
        candidates.append(_longest_seen(timing, pool))
    for candidate in candidates:
        limited = np.isfinite(candidate) & ~np.isnan(record)
        if np.sum(record > candidate + _MARGIN * bright) <= _CONTRADICTING * limited.sum():
            found = np.minimum(found, candidate)
    return found


def _by_date(rule: Daylight, timing: Timing, latitude: float) -> list[Floats]:
    # A step of several days may be stamped at its start or its end.
    reach = 0 if timing.step_days < 1.5 else min(int(timing.step_days) + 1, YEAR // 2)
    days = np.arange(YEAR)[:, None] + np.arange(-reach, reach + 1) + 0.5
    if rule.is_duration and rule.hour:
        hours = day_length(latitude, days).max(axis=1) * max(reach, 1)
        return [hours[timing.day] * rule.hour]
    polar_night = day_length(latitude, days, _TWILIGHT).max(axis=1) == 0
    ceilings = [np.where(polar_night, 0, np.inf)]
    if rule.watt:
        daily = above_the_air(latitude, np.arange(YEAR) + 0.5, np.zeros(YEAR), 24)
        ceilings.append(rule.watt * np.maximum(daily[days.astype(int) % YEAR].max(axis=1), _DUSK))
    return [by_day[timing.day] for by_day in ceilings]


def _longest_seen(timing: Timing, pool: Floats) -> Floats:
    longest = np.full(YEAR, -np.inf)
    np.fmax.at(longest, timing.day, np.fmax.reduce(pool, axis=0))
    near = (np.arange(YEAR)[:, None] + np.arange(-_SEASON_DAYS, _SEASON_DAYS + 1)) % YEAR
    enough = timing.totals(pool)[1][near, 0].sum(axis=1) >= _FEWEST_IN_SEASON
    return np.where(enough, longest[near].max(axis=1), np.inf)[timing.day]


def _by_time_of_day(rule: Daylight, timing: Timing, record: Floats, lat: float) -> list[Floats]:
    """0 for steps wholly between sunset and sunrise, and the light above the air."""
    total, count = (table.sum(axis=0) for table in timing.totals(record))
    phases = np.exp(2j * np.pi * np.unique(timing.hour) / 24)
    noon = np.angle(np.nansum(ratio(total, count) * phases)) * 24 / (2 * np.pi)
    from_noon = np.abs((timing.hour - noon + 12) % 24 - 12)
    from_noon = np.maximum(from_noon - _NOON_ERROR, 0)
    day, hours = timing.day + 0.5, 24 * timing.step_days
    ceilings = [np.where(from_noon > (day_length(lat, day) + hours) / 2, 0, np.inf)]
    if rule.watt:
        ceilings.append(rule.watt * np.maximum(above_the_air(lat, day, from_noon, hours), _DUSK))
    return ceilings


def _seen_dark(timing: Timing, record: Floats, darkness: float) -> Bools:
    """Steps whose time of day was dark on that day of other years, or on the days around it."""
    total, count = timing.totals(record)
    dark, days = np.zeros(total.shape, bool), np.arange(YEAR)
    for slot in np.flatnonzero(count.any(axis=0)):
        seen = np.flatnonzero(count[:, slot])
        mean = total[seen, slot] / count[seen, slot]
        dim = np.interp(days, seen, mean, period=YEAR) <= darkness
        if not dim.all():
            unseen_days = np.diff(seen, append=seen[0] + YEAR) - 1
            bridged = unseen_days[np.searchsorted(seen, days, side="right") - 1] <= _LONGEST_BRIDGE
            dim &= bridged | (count[:, slot] > 0)
        run = np.cumsum(~dim)
        run[run == run[-1]] = 0  # the year's last run goes on into its first
        dark[:, slot] = dim & (np.bincount(run, count[:, slot] * dim)[run] >= _FEWEST_DARK)
    return dark[timing.day, timing.slot]
