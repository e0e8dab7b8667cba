"""Tables with a column for each station."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Place, Table
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.observations import Details
from xpofd.io.tables.station_details import DETAIL_ROLES, station_details
from xpofd.io.tables.vocabulary import (
    ROLE_WORDS,
    ROLES,
    is_only_a_quantity,
    key,
    names_a_measurement,
    quantity,
    split_unit,
)


def name_in_label(label: str) -> str:
    """The variable of a wide table, where its file or sheet is called after it."""
    words = [label, *re.split(r"[\W_]+", label)]
    return next((word for word in words if quantity(word)), "value")


def is_wide(
    table: Table, roles: Mapping[str, Column], numeric: list[Column], options: Options
) -> bool:
    """Whether each column of numbers is a station, and not a variable."""
    if options.layout:
        return options.layout == "wide"
    if roles.keys() & {"station", "value"} or options.columns.keys() - ROLE_WORDS.keys():
        return False
    # One such word, as Regen, can be a place. Most of the columns cannot all be.
    if sum(is_only_a_quantity(column.header) for column in numeric) > max(1, len(numeric) / 2):
        return False
    measured = [column.header for column in numeric if names_a_measurement(column.header)]
    # TX and "Snow Hill" can be places, unlike tmax.
    is_sure = any(quantity(header) and len(key(header)) > 3 for header in measured)
    if not is_sure and 0 < 5 * len(measured) < len(numeric):
        raise table.error(
            f"{measured[0]!r} looks like a variable, unlike most columns; pass layout='long' if "
            "they are variables, or 'wide' if they are stations (--layout)"
        )
    is_named = options.value_name or name_in_label(table.label) != "value"
    return not measured and bool(len(numeric) > 1 or is_named or numeric[0].header[0].isdigit())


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
    labels = [first.texts[code] for code in first.codes[: len(DETAIL_ROLES) + 1]]
    roles = [ROLES.get(key(label)) for label in labels]
    count = next((row for row, role in enumerate(roles) if role not in DETAIL_ROLES), 0)
    if not count or not stations or not looks_like_date(labels[count]):
        return table, {}
    columns = {}
    for row in range(count):
        place = Place(table.place.file, np.full(len(stations), table.place.lines[row]))
        cells = [column.texts[column.codes[row]] for column in stations]
        columns[str(roles[row])] = Column.of(labels[row], cells, place)
    ids = Column.of("station", [station_and_variable(c.header, "")[0] for c in stations], place)
    rest = replace(table, columns=[replace(first, header="date"), *stations])
    details = station_details(table, ids, columns, options)
    return rest.take(np.arange(count, len(first.codes))), details
