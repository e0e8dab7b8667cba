"""The accuracy benchmark's data: a network, and which of its values are hidden."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

KINDS = ("day", "week", "month", "half-year", "year")
_RUNS = ((18, 1), (4, 7), (1, 30), (1, 182))  # how many gaps of each kind, and how long


def data_dir():
    folder = os.environ.get("XPOFD_DATA_DIR")
    if not folder:
        raise SystemExit("Set XPOFD_DATA_DIR to the folder that holds aemet/aemet_daily.nc.")
    return Path(folder)


def aemet(variable="tmax", first=1981, last=2010):
    """The stations that have at least one complete year in the period."""
    values = xr.load_dataset(data_dir() / "aemet" / "aemet_daily.nc")[variable]
    values = values.sel(time=slice(str(first), str(last)))
    return values[values.notnull().groupby("time.year").all().any("year")]


def draw_gaps(values, seed):
    """Kinds 1 to 5 of gap in a fifth of the complete station-years; 0 is kept."""
    rng = np.random.default_rng(seed)
    kinds, years = np.zeros(values.shape, np.int8), values.time.dt.year.values
    complete = values.notnull().groupby("time.year").all()
    cells = rng.permutation(np.argwhere(complete.values))
    for number, (station, year) in enumerate(cells[: len(cells) // 5]):
        days, kind = np.flatnonzero(years == complete.year.values[year]), number % 5
        count, length = _RUNS[kind] if kind < 4 else (1, len(days))
        for part in np.array_split(days, count):
            room = len(part) - length
            start = rng.integers(1, room) if room else 0
            kinds[station, part[start : start + length]] = kind + 1
    return values.copy(data=kinds)


def published_gaps(path, variable="tmax"):
    kinds = xr.load_dataset(path).gap_kind
    values = xr.load_dataset(data_dir() / "aemet" / "aemet_daily.nc")[variable]
    values = values.sel(station=kinds.station, time=kinds.time)
    return values, kinds.where(values.notnull(), 0)


def network_file(name):
    return xr.load_dataset(data_dir() / "networks" / f"{name}.nc")
