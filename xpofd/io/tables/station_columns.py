"""Tables with a column for each station."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xpofd._arrays import Floats
from xpofd._labels.quantities.table import NEUTRAL, OTHER_BODIES, STATISTICS
from xpofd._labels.quantities.units import readings
from xpofd.io.account import Account, listed
from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Place, Table
from xpofd.io.tables.companions import with_companions
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.evidence import are_ids, gives_a_height, weigh
from xpofd.io.tables.header import MOST_ROWS_OF_DETAILS
from xpofd.io.tables.number_spellings import Numbers, holds_numbers
from xpofd.io.tables.observations import Details
from xpofd.io.tables.station_details import DETAIL_ROLES, station_details
from xpofd.io.tables.vocabulary import (
    ROLE_WORDS,
    ROLES,
    identified,
    is_only_a_quantity,
    key,
    names_a_measurement,
    names_codes,
    quantity,
    split_unit,
    unit_in,
    variable_name,
)

_ASK = (
    "pass layout='long' (--layout long) if they are variables, or 'wide' (--layout wide) if they "
    "are stations"
)
# Words before a quantity that tell the sensors of one station apart.
_SENSORS = (
    "hi high lo low in out inside outside indoor outdoor upper lower top bottom dry panel "
    "actual record normal measured simulated sim model forecast raw corrected"
)
_NO_PLACES = {*OTHER_BODIES.split(), *_SENSORS.split()}
_STATISTICS = {*" ".join(STATISTICS.values()).split(), "peak", "median", "total", "high", "low"}


def name_in_label(label: str) -> str:
    """The variable of a wide table, where its file or sheet is called after it."""
    words = [label, *re.split(r"[\W_]+", label)]
    return next((word for word in words if quantity(word)), "value")


def wide_headers(
    table: Table, roles: Mapping[str, Column], numeric: list[Column], options: Options
) -> list[tuple[str, str]] | None:
    """The station and the variable of each column of numbers, or None if they are variables."""
    if options.layout == "long" or (not options.layout and _names_its_stations(roles, options)):
        return None
    headers = [column.header for column in numeric]
    if both := _stations_by_variables(headers):
        return both
    others = table.without([*roles.values(), *numeric])
    if options.layout or _is_wide(table, numeric, others, options):
        name = options.value_name or name_in_label(table.label)
        return with_companions([station_and_variable(h, name) for h in headers], table.account)
    return None


def _names_its_stations(roles: Mapping[str, Column], options: Options) -> bool:
    if {"lat", "lon"} <= roles.keys() and not options.value_name:
        return True
    return bool(roles.keys() & {"station", "value"} or options.columns.keys() - ROLE_WORDS.keys())


def _is_wide(table: Table, numeric: list[Column], others: list[Column], options: Options) -> bool:
    headers = [column.header for column in numeric]
    # One such word, as Regen, can be a place. Most of the columns cannot all be.
    named = [match for match in map(identified, headers) if match.quantity]
    if sum(_NO_PLACES.issuperset(match.qualifiers) for match in named) > max(1, len(headers) / 2):
        return False
    measured = [header for header in headers if names_a_measurement(header)]
    # TX and "Snow Hill" can be places, unlike tmax.
    is_sure = any(quantity(header) and len(key(header)) > 3 for header in measured)
    units = {table.units.get(header) or unit_in(header) or "" for header in headers}
    kinds = {match.quantity.name for match in named if match.quantity}
    if is_sure or len({unit for unit in units if readings(unit) or re.search(r"\w/\w", unit)}) > 1:
        return False
    if not options.value_name and 2 * sum(map(gives_a_height, headers)) > len(headers):
        return False
    is_named = bool(options.value_name) or name_in_label(table.label) != "value"
    statistics = sum(map(_names_a_statistic, headers))
    if statistics and not options.value_name and 2 * (statistics + len(named)) > len(headers):
        return False
    if 5 * len(measured) >= len(headers) or (len(kinds) > 2 and not is_named):
        return False
    if options.column_names and not is_named:
        return are_ids(headers)
    numbers = Numbers(replace(table, account=Account("", "")), options)

    def values(at: int) -> Floats:
        return numbers.read(numeric[at])

    if measured:
        if max(len(named), len(measured)) > 1 and not is_named and weigh(headers, values) == "none":
            return False
        raise table.error(f"{measured[0]!r} looks like a variable, unlike most columns; {_ASK}")
    if len(headers) == 1:
        return is_named or headers[0][0].isdigit()
    if (is_named and len(kinds) < 2) or options.value_name:
        return True
    names = [station_and_variable(header, "")[0] for header in headers]
    pairs = (station_and_variable(header, "") for header in headers)
    split = [station for station, variable in pairs if variable[:1].isalpha()]
    is_split = len(split) == len(headers) and len(set(names)) >= min(2, len(set(headers)))
    if is_split or are_ids(names):
        return True
    if len(kinds) > 1 and 2 * len(named) > len(headers):
        return False  # "winter tmax, winter tmin, April snow"
    # A text that never changes is most likely the id of the only station.
    has_an_id = any(len(c.texts) == 1 < len(c.codes) and not holds_numbers(c) for c in others)
    is_open = len(kinds) < 2 and 2 * len(named) <= len(headers) and not has_an_id
    evidence = weigh(names, values) if is_open else "none"
    if evidence == "none":
        raise table.error(f"its columns may be variables or stations; {_ASK}")
    if evidence == "weak":
        table.account.note(f"{listed(headers, 3)} were taken for stations on weak evidence; {_ASK}")
    return True


def _names_a_statistic(header: str) -> bool:
    """
    >>> [_names_a_statistic(h) for h in ("Annual Mean (cfs)", "Peak daily", "Pikes Peak", "De")]
    [True, True, False, False]
    """
    words = set(variable_name(header).split("_"))
    return bool(words & _STATISTICS) and words <= {*_STATISTICS, *NEUTRAL.split()}


def _stations_by_variables(headers: list[str]) -> list[tuple[str, str]] | None:
    """Headers such as Vega_temp_max or tmax_Vega, where stations share their variables."""
    if any(map(is_only_a_quantity, headers)):
        return None
    for station_first in (True, False):
        pairs = [_split(header, station_first) for header in headers]
        stations = {pair[0] for pair in pairs if pair}
        # A station that is known from other headers parts one whose variable is not known.
        for at, header in enumerate(headers):
            if not pairs[at] and len(stations) > 1:
                known = (pair for pair in _splits(header, station_first) if pair[0] in stations)
                pairs[at] = next(known, None)
        whole = [pair for pair in pairs if pair]
        variables = {variable_name(variable) for _, variable in whole}
        shared = len(stations) > 1 and len(variables) < len(whole) == len(headers)
        if shared and (station_first or len(variables) > 1):
            return whole
    return None


def _splits(header: str, station_first: bool) -> list[tuple[str, str]]:
    label, unit = split_unit(header)
    ends = [(label[: m.start()], label[m.end() :]) for m in re.finditer(r"[_ .:-]+", label)]
    pairs = ends if station_first else [(right, left) for left, right in reversed(ends)]
    return [(a, f"{b} ({unit})" if unit else b) for a, b in pairs if a and b]


def _split(header: str, station_first: bool) -> tuple[str, str] | None:
    for station, variable in _splits(header, station_first):
        if not is_only_a_quantity(variable) or names_codes(variable):
            continue
        match = identified(station)
        is_a_sensor = re.fullmatch(r"\d{1,3} ?(c?m|ft)?", station) and not station_first
        is_a_place = match.qualifiers and not (match.derived or names_codes(station))
        bodies = {*match.qualifiers} & _NO_PLACES
        return (station, variable) if is_a_place and not is_a_sensor and not bodies else None
    return None


def station_and_variable(header: str, variable: str) -> tuple[str, str]:
    """What a wide table's header names: a station, perhaps with a variable or a unit.

    >>> station_and_variable("Vega_tmin (°C)", "value"), station_and_variable("Vega (2)", "rain")
    (('Vega', 'tmin (degC)'), ('Vega (2)', 'rain'))
    """
    label, unit = split_unit(header)
    if unit not in ("degC", "degF", "K", "mm", "inch"):
        label, unit = header, None
    if (parts := re.fullmatch(r"(.+)[_ .-](\w+)", label)) and quantity(parts[2]):
        label, variable = parts[1], parts[2]
    return label, f"{variable} ({unit})" if unit else variable


def peel_details(table: Table, options: Options) -> tuple[Table, Details]:
    """Take off the rows of names and coordinates that stand between the header and the dates."""
    first, *stations = table.columns
    labels = [first.texts[code] for code in first.codes[: MOST_ROWS_OF_DETAILS + 1]]
    count = next((row for row, label in enumerate(labels) if not label[:1].isalpha()), 0)
    roles = [ROLES.get(key(label)) for label in labels[:count]]
    known = [row for row, role in enumerate(roles) if role in DETAIL_ROLES]
    is_labelled = known or ROLES.get(key(first.header)) in ("station", "name")
    if not (count and stations and is_labelled and looks_like_date(labels[count])):
        return table, {}
    if others := [labels[row] for row in range(count) if row not in known]:
        table.account.note(f"left out the rows {listed(others)}, between the header and the dates")
    columns, place = {}, Place(table.place.file, np.full(len(stations), table.place.lines[0]))
    for row in known:
        place = Place(table.place.file, np.full(len(stations), table.place.lines[row]))
        cells = [column.texts[column.codes[row]] for column in stations]
        columns[str(roles[row])] = Column.of(labels[row], cells, place)
    ids = Column.of("station", [station_and_variable(c.header, "")[0] for c in stations], place)
    rest = replace(table, columns=[replace(first, header="date"), *stations])
    details = station_details(table, ids, columns, options)
    return rest.take(np.arange(count, len(first.codes))), details
