"""Daily series of the European Climate Assessment & Dataset."""

import html
import re
from collections.abc import Collection

import numpy as np

from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Table
from xpofd.io.tables.date_spellings import read_dates
from xpofd.io.tables.number_spellings import Numbers
from xpofd.io.tables.observations import Details, Provider, Records, Series
from xpofd.io.tables.station_details import require_ids
from xpofd.io.tables.vocabulary import standard_attrs, unit_named

PROVIDER = Provider("ECA&D", ("stations.txt*",))
_ELEMENTS = {"tx": "tmax", "tn": "tmin", "tg": "tmean", "rr": "prcp"}
_SUSPECT, _MISSING_CODE, _MISSING = 1, 9, -9999


def is_ecad(keys: Collection[str]) -> bool:
    return "date" in keys and bool({"staid", "souid"} & set(keys)) and bool(_elements(keys))


def _elements(keys: Collection[str]) -> list[str]:
    return [key for key in keys if f"q{key}" in keys]


def read_ecad(table: Table, options: Options) -> Records:
    station = require_ids(table.find("staid") or _station_in_title(table))
    station = station.renamed(lambda id: id.lstrip("0") or id)
    time = read_dates(table.need("date"), options)
    table.claim_roles({"station": station, "time": table.need("date")})
    numbers = Numbers(table, options)
    series = []
    for element in _elements(table.keys):
        values, code = numbers.read(table.need(element)), numbers.read(table.need(f"q{element}"))
        suspect = (code == _SUSPECT) & (options.quality != "all")
        values[(values == _MISSING) | (code == _MISSING_CODE) | suspect] = np.nan
        name = _ELEMENTS.get(element, element)
        attrs, steps = (standard_attrs(name), 10.0) if name != element else _described(table, name)
        table.claim(table.need(element), "variable", name)
        table.claim(table.need(f"q{element}"), "flag", f"applied to {name}")
        series.append(Series(name, attrs, station, time, values / steps))
    return Records(table.path, series, _name_in_title(table, station), PROVIDER)


def _station_in_title(table: Table) -> Column:
    """Blended files may list only the source on each row."""
    found = re.search(r"STAID:? *(\d+)", f"{table.title} {table.label}")
    if found is None:
        raise table.error("no STAID in a column, the preamble or the file's name; restore one")
    return Column.constant(found[1], table.place)


def _name_in_title(table: Table, station: Column) -> Details:
    found = re.search(r"of station (.+?)(, ?[^,\n]*)? \(STAID", table.title)
    return {station.texts[0]: {"name": found[1]}} if found and len(station.texts) == 1 else {}


def _described(table: Table, element: str) -> tuple[dict[str, str], float]:
    """Another element's attributes and steps per unit, from a line such as 'PP : … in 0.1 hPa'."""
    line = rf"(?im)^[\d -]+{re.escape(element)} *: *(.+) in (0\.0{{0,3}}1|1)? ?(.+?)\s*$"
    found = re.search(line, html.unescape(table.title))
    if found is None:
        raise table.error(f"the preamble that gives the unit of {element!r} is gone; restore it")
    attrs = {"long_name": found[1].lower(), "units": unit_named(found[3]) or found[3]}
    return attrs, round(1 / float(found[2] or 1))
