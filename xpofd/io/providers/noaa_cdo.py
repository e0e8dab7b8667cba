"""Daily and monthly summaries from NOAA's Climate Data Online, which state no units."""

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
# A few wild values do not rule a system out: it takes half of them, or this many and this share.
_FEWEST_MISFITS, _SHARE_OF_MISFITS = 2, 0.01


def is_cdo(table: Table) -> bool:
    station = table.find("station")
    is_wide = table.find(*map(str.lower, ghcn.ELEMENTS))
    if not station or not table.find("date") or not (is_wide or _is_stacked(table)):
        return False
    return all(_STATION.fullmatch(text) for text in station.texts if text)


def _is_stacked(table: Table) -> bool:
    """The API gives a row for each element."""
    return {"datatype", "value"} <= set(table.keys)


def _elements(table: Table, options: Options) -> dict[str, tuple[Column, Array]]:
    """The column and the rows of each variable."""
    if not _is_stacked(table):
        columns = {n: c for code, n in ghcn.ELEMENTS.items() if (c := table.find(code.lower()))}
        for name, column in columns.items():
            table.claim(column, "variable", name)
        return {
            name: (column, np.ones(len(column.codes), bool)) for name, column in columns.items()
        }
    element, value = table.need("datatype").renamed(str.upper), table.need("value")
    ghcn.account_for(element.texts, table.account, options)
    table.claim(value, "variable", "that of its element")
    names = ghcn.chosen_elements(element.texts, options)
    return {name: (value, element.where(code.__eq__)) for code, name in names.items()}


def read_cdo(table: Table, options: Options) -> Records:
    station = require_ids(table.need("station")).renamed(lambda id: id.removeprefix("GHCND:"))
    time, roles = read_dates(table.need("date"), options), table.roles({})
    table.claim_roles(roles)
    numbers, elements = Numbers(table, options), _elements(table, options)
    # One row of the first of a month may be a day, unless its date has none.
    is_daily = (time != time.astype("M8[M]")).any()
    is_summary = not is_daily and (np.ptp(time) or len(table.need("date").texts[0]) <= 7)
    checked, kept = {}, {}
    for name, (column, rows) in elements.items():
        values = numbers.read(column, rain=name == "prcp")
        values[values == 9999] = np.nan
        measured, failed = _flags(table, column, bool(is_summary))
        kept[name] = ghcn.apply_flags(values, measured, failed, options)[rows]
        if name in ghcn.ELEMENTS.values():
            checked[name] = kept[name][~failed[rows] & ~np.isnan(kept[name])]
    stated = {split_unit(c.header)[1] or table.units.get(c.header) for c, _ in elements.values()}
    system = options.units or (_unit_system(table, checked, stated, is_daily) if checked else "")
    series = []
    for name, (_, rows) in elements.items():
        values, attrs = kept[name], {"long_name": name}
        if name in checked:
            values, attrs = to_metric(values, system, rain=name == "prcp"), standard_attrs(name)
        own = (station, time) if rows.all() else (station.take(rows), time[rows])
        series.append(Series(name, attrs, *own, values))
    return Records(table.path, series, station_details(table, station, roles, options), PROVIDER)


def _flags(table: Table, column: Column, is_summary: bool) -> tuple[Array, Bools]:
    """The measurement flag, and whether a quality check failed."""

    def fields(text: str) -> list[str]:
        parts = [part.strip() for part in text.split(",")]
        # A month's flags follow the count of its missing days; a mean has only that and a source.
        return [*((parts[1:] if len(parts) > 3 else []) if is_summary else parts), "", ""]

    index = table.columns.index(column)
    if joined := table.find(f"{table.keys[index]}attributes", "attributes"):
        table.claim(joined, "flag", "applied")
        return joined.map(lambda text: fields(text)[0], "U1"), joined.where(lambda t: fields(t)[1])
    # Older exports follow each element with a column for each flag.
    if table.keys[index + 1 : index + 3] == ["measurementflag", "qualityflag"]:
        measurement, quality = table.columns[index + 1 : index + 3]
        table.claim(measurement, "flag", "applied")
        table.claim(quality, "flag", "applied")
        return measurement.map(str, "U1"), quality.where(str.isalpha)
    return np.full(len(column.codes), ""), np.zeros(len(column.codes), bool)


def _unit_system(
    table: Table, values: dict[str, Floats], stated: set[str | None], is_daily: bool
) -> str:
    """The one system that the file can be in."""
    named = {_SYSTEM_OF_UNIT.get(unit or "", "") for unit in stated}
    if len(named) == 1 and "" not in named:
        return named.pop()
    rain = values.get("prcp", np.empty(0))
    temperature = np.concatenate([[], *(values[name] for name in values if name != "prcp")])
    # Monthly and yearly summaries have decimals in °F too, so their numbers tell nothing.
    possible = [s for s in ("us", "metric", "tenths") if is_daily and _fits(s, temperature, rain)]
    if len(possible) == 1 or (possible and not len(temperature) and not rain.any()):
        return possible[0]
    raise PofdError(
        f"{table.place.file} does not show its units; pass units='us' for °F and inches, "
        "'metric' for °C and mm, or 'tenths' for tenths of those (--units)"
    )


def _fits(system: str, temperature: Floats, rain: Floats) -> bool:
    temperature_steps, rain_steps = {"us": (1, 100), "metric": (10, 10), "tenths": (1, 1)}[system]
    wet = rain[rain > 0]
    if system == "us" and len(wet) >= _WET_DAYS_THAT_TELL and _in_steps(wet, 1).all():
        return False
    low, high, wettest = _LIMITS.get(system, (-np.inf, np.inf, np.inf))
    warm = _in_steps(temperature, temperature_steps) & (temperature >= low) & (temperature <= high)
    return _nearly_all(warm) and _nearly_all(_in_steps(wet, rain_steps) & (wet <= wettest))


def _nearly_all(fits: Bools) -> bool:
    misfits = int((~fits).sum())
    too_many = min(len(fits) / 2, max(_FEWEST_MISFITS, _SHARE_OF_MISFITS * len(fits)))
    return not misfits or misfits < too_many


def _in_steps(values: Floats, per_unit: int) -> Bools:
    scaled = np.clip(values, -1e6, 1e6) * per_unit
    return np.asarray(np.abs(scaled - np.rint(scaled)) < 1e-4)
