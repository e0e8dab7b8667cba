"""What every station format is parsed into."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from xpofd._arrays import Array, Floats
from xpofd.io.tables.cells import Column

# Name, lat, lon, alt and the like, for each station identifier.
Details = dict[str, dict[str, str | float]]


@dataclass(frozen=True)
class Series:
    """The rows of one variable in one file: a station, a time and a value each."""

    variable: str
    attrs: dict[str, str]
    station: Column
    time: Array
    values: Floats
    advice: Callable[[], str | None] | None = None  # for two values at one time


@dataclass(frozen=True)
class Provider:
    """Who publishes a format, and the names of its station table as globs."""

    name: str
    station_tables: tuple[str, ...]
    daily: bool = True
    pads: bool = True  # whether a variable without any value is left out


@dataclass(frozen=True)
class Records:
    """The measurements of one file, and what it says of their stations."""

    path: Path
    series: list[Series]
    details: Details = field(default_factory=dict)
    provider: Provider | None = None
    label: str | None = None  # of the file or sheet, where the table itself names no station


@dataclass(frozen=True)
class StationTable:
    """A list of stations. `conflicts` holds the error for each one listed at two places."""

    file: str
    details: Details
    conflicts: dict[str, str] = field(default_factory=dict)
