"""Generated monthly networks with known breaks, and the scores of a homogenisation."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter

MATCH_MONTHS = 12


@dataclass(frozen=True)
class Kind:
    stations: int = 20
    years: int = 80
    memory: float = 0.15  # of each station's own noise, from month to month
    years_between: float = 18.0  # breaks, on average
    size: float = 0.8  # their standard deviation; a station's own noise has about 0.5
    clustered: bool = False  # half of the stations also drop by 0.6 within three years
    cycle: float = 0.0  # how far a break changes the annual cycle, over its size
    gaps: bool = False
    local_trends: bool = False
    spread: float = 0.3  # the network's width over the weather's


KINDS = {
    "plain": Kind(),
    "four stations": Kind(stations=4),
    "twenty years": Kind(years=20, years_between=12),
    "autocorrelated": Kind(memory=0.5),
    "many small breaks": Kind(years_between=8, size=0.4),
    "clustered breaks": Kind(clustered=True),
    "seasonal breaks": Kind(cycle=1.0),
    "gaps": Kind(gaps=True),
    "local trends": Kind(local_trends=True),
    "wide": Kind(stations=60, years=50, spread=2.0),
}


def network(kind: Kind, seed: int) -> xr.Dataset:
    """`value`, its `truth` and each `break_size`. All stations warm by 1 a century."""
    rng = np.random.default_rng(seed)
    shape = count, months = kind.stations, 12 * kind.years
    month = np.arange(months)
    place = rng.uniform(0, kind.spread, (count, 2))
    phase = place @ rng.normal(size=(2, 30))
    waves = np.hstack([np.cos(phase), np.sin(phase)]) / np.sqrt(30)
    weather = lfilter([1], [1, -0.2], waves @ rng.normal(size=(60, months)))
    own = lfilter([np.sqrt(1 - kind.memory**2)], [1, -kind.memory], rng.normal(size=shape))
    winter = np.cos(2 * np.pi * month / 12)
    truth = (weather + own * rng.uniform(0.35, 0.65, (count, 1))) * (1 + 0.2 * winter)
    truth += rng.normal(12, 3, (count, 1)) - rng.normal(8, 1, (count, 1)) * winter + month / 1200

    sizes = rng.normal(0, kind.size, shape) * (rng.random(shape) < 1 / (12 * kind.years_between))
    if kind.clustered:
        sizes[np.arange(count // 2), months // 2 + rng.integers(0, 36, count // 2)] -= 0.6
    sizes[:, 0] = 0
    value = truth + sizes.cumsum(axis=1)
    if kind.cycle:
        change = kind.cycle * sizes * np.exp(2j * np.pi * rng.random(shape))
        cycles = change.cumsum(axis=1) - change.sum(axis=1, keepdims=True)  # none in the latest
        value += (cycles * np.exp(2j * np.pi * month / 12)).real
    for station in range(0, count, 4) if kind.local_trends else ():
        value[station] += rng.normal(0, 0.8) * np.clip((month - rng.integers(months)) / 360, 0, 1)
    if kind.gaps:
        missing = rng.random(shape) < 0.05
        for row in missing:
            row[: max(0, rng.integers(-months // 4, months // 2))] = True
            row[(start := rng.integers(months)) : start + rng.integers(12, 120)] = True
        value[missing] = np.nan
        for row, seen in zip(sizes, map(np.flatnonzero, ~missing), strict=True):
            steps = np.diff(row.cumsum()[seen])  # a break shows at the next observation
            row[:] = 0
            row[seen[1:]] = steps
    dims = ("station", "time")
    return xr.Dataset(
        {"value": (dims, value), "truth": (dims, truth), "break_size": (dims, sizes)},
        {
            "time": xr.date_range("1921-01-01", periods=months, freq="MS"),
            "lat": ("station", 40 + 4 * place[:, 0]),
            "lon": ("station", 5 * place[:, 1]),
        },
    )


def centred_squares(values: np.ndarray, truth: np.ndarray) -> np.ndarray:
    error = values - truth
    error = error - np.nanmean(error, axis=1, keepdims=True)
    return error[~np.isnan(error)] ** 2


def matched(found: np.ndarray, real: np.ndarray, steps_a_month: float) -> int:
    """How many finds pair off, one to one, with a real break of the same station."""
    count = 0
    for mine, true in zip(found, real, strict=True):
        apart = np.abs(np.flatnonzero(mine)[:, None] - np.flatnonzero(true))
        close = apart <= MATCH_MONTHS * steps_a_month
        count += close[linear_sum_assignment(close, maximize=True)].sum()
    return int(count)
