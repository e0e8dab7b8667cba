"""Daily summaries from NOAA's Climate Data Online, whose files do not state their units."""

import re

import numpy as np

from xpofd._arrays import Array, Bools, Floats
from xpofd.errors import PofdError
from xpofd.io.options import Options
from xpofd.io.providers import ghcn
from xpofd.io.tables.cells import Column, Table
from xpofd.io.tables.date_spellings import read_dates
from xpofd.io.tables.number_spellings import Numbers
from xpofd.io.tables.observations import Provider, Records, Series
from xpofd.io.tables.station_details import require_ids, station_details
from xpofd.io.tables.units import to_metric
from xpofd.io.tables.vocabulary import split_unit, standard_attrs

PROVIDER = Provider("NOAA Climate Data Online", ghcn.PROVIDER.station_tables, daily=False)
# A country, the code of a network, and the station's number in it.
_STATION = re.compile(r"(GHCND:)?[A-Z]{2}[01CEMNPRSW](?=.*\d)\w{8}")
_SYSTEM_OF_UNIT = {"degC": "metric", "mm": "metric", "degF": "us", "inch": "us"}
# Beyond the world's records: temperature, and rain in a day.
_LIMITS = {"metric": (-95, 60, 2000), "us": (-140, 140, 80)}
# Inches come in hundredths, so this many wet days are never all whole.
_WET_DAYS_THAT_TELL = 5


def is_cdo(table: Table) -> bool:
    station = table.find("station")
    if not station or not table.find("date") or not table.find(*map(str.lower, ghcn.ELEMENTS)):
        return False
    return all(_STATION.fullmatch(text) for text in station.texts if text)


def read_cdo(table: Table, options: Options) -> Records:
    station = require_ids(table.need("station")).renamed(lambda id: id.removeprefix("GHCND:"))
    time = read_dates(table.need("date"), options)
    numbers = Numbers(table, options)
    columns = {n: c for code, n in ghcn.ELEMENTS.items() if (c := table.find(code.lower()))}
    checked, kept = {}, {}
    for name, column in columns.items():
        values = numbers.read(column, rain=name == "prcp")
        values[values == 9999] = np.nan
        measured, failed = _flags(table, column)
        kept[name] = ghcn.apply_flags(values, measured, failed, options)
        checked[name] = kept[name][~failed & ~np.isnan(kept[name])]
    stated = {split_unit(c.header)[1] or table.units.get(c.header) for c in columns.values()}
    system = options.units or _unit_system(table, checked, stated, time)
    series = [
        Series(name, standard_attrs(name), station, time, to_metric(v, system, rain=name == "prcp"))
        for name, v in kept.items()
    ]
    details = station_details(table, station, table.roles({}), options)
    return Records(table.path, series, details, PROVIDER)


def _flags(table: Table, column: Column) -> tuple[Array, Bools]:
    """The measurement flag, and whether a quality check failed."""
    index = table.columns.index(column)
    if joined := table.find(f"{table.keys[index]}attributes"):
        measured = joined.map(lambda text: text.split(",")[0].strip(), "U1")
        return measured, joined.where(lambda text: f"{text},".split(",")[1].strip())
    # Older exports follow each element with a column for each flag.
    if table.keys[index + 1 : index + 3] == ["measurementflag", "qualityflag"]:
        measurement, quality = table.columns[index + 1 : index + 3]
        return measurement.map(str, "U1"), quality.where(str.isalpha)
    return np.full(len(column.codes), ""), np.zeros(len(column.codes), bool)


def _unit_system(
    table: Table, values: dict[str, Floats], stated: set[str | None], time: Array
) -> str:
    """The one system that the file can be in."""
    named = {_SYSTEM_OF_UNIT.get(unit or "", "") for unit in stated}
    if len(named) == 1 and "" not in named:
        return named.pop()
    rain = values.get("prcp", np.empty(0))
    temperature = np.concatenate([[], *(values[name] for name in values if name != "prcp")])
    # Monthly and yearly summaries have decimals in °F too, so their numbers tell nothing.
    is_daily = (time != time.astype("M8[M]")).any()
    possible = [s for s in ("us", "metric", "tenths") if is_daily and _fits(s, temperature, rain)]
    if len(possible) == 1 or (possible and not len(temperature) and not rain.any()):
        return possible[0]
    raise PofdError(
        f"{table.place.file} does not show its units; pass units='us' for °F and inches, "
        "'metric' for °C and mm, or 'tenths' for tenths of those (--units)"
    )


def _fits(system: str, temperature: Floats, rain: Floats) -> bool:
    temperature_steps, rain_steps = {"us": (1, 100), "metric": (10, 10), "tenths": (1, 1)}[system]
    if not (_in_steps(temperature, temperature_steps) and _in_steps(rain, rain_steps)):
        return False
    if system == "us" and (rain > 0).sum() >= _WET_DAYS_THAT_TELL and _in_steps(rain, 1):
        return False
    low, high, wettest = _LIMITS.get(system, (-np.inf, np.inf, np.inf))
    return bool(((temperature >= low) & (temperature <= high)).all() and (rain <= wettest).all())


def _in_steps(values: Floats, per_unit: int) -> bool:
    scaled = np.clip(values, -1e6, 1e6) * per_unit
    return bool((np.abs(scaled - np.rint(scaled)) < 1e-4).all())
