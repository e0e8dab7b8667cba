"""A table in no provider's format: long, or wide over stations, dates, days or months."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xpofd._arrays import Array, Bools, Floats
from xpofd.io.options import Options
from xpofd.io.tables import date_spellings as dates
from xpofd.io.tables.cell_times import dated_columns, times_across, times_down
from xpofd.io.tables.cells import Column, Table
from xpofd.io.tables.number_spellings import Numbers, holds_numbers, is_missing
from xpofd.io.tables.observations import Records, Series
from xpofd.io.tables.station_columns import is_wide, name_in_label, station_and_variable
from xpofd.io.tables.station_details import DETAIL_ROLES, require_ids, station_details
from xpofd.io.tables.units import to_metric
from xpofd.io.tables.vocabulary import (
    ROLES,
    key,
    measurement_attrs,
    quantity,
    split_unit,
    standard_attrs,
    unit_named,
    variable_name,
)

_TIME_ROLES = ("time", "year", "month", "day", "dayofyear", "hour")
_ONE_HEADER_ROW = "give each its own name in a single header row, such as Vega_tmax"
_COORDINATE_NAMES = ("station", "time", *DETAIL_ROLES)


@dataclass(frozen=True)
class _Cells:
    """One column of values, with the station and the time of each of its rows."""

    column: Column
    header: str
    station: Column
    time: Array
    exists: Bools | None = None


def has_dates(table: Table, options: Options) -> bool:
    roles = _roles(table, options)
    return "time" in roles or "year" in roles or len(dated_columns(table.columns, roles)) > 1


def read_any_table(table: Table, options: Options) -> Records:
    roles = _roles(table, options)
    station = _station(table, roles, options)
    if station:
        roles.setdefault("station", station)
    numeric, texts = _sort_columns(table, roles, options)
    if not numeric:
        raise table.error("no column holds numbers; write values without units or notes")
    headers = [column.header for column in numeric]
    if len(set(headers)) < len(headers):
        twice = next(header for header in headers if headers.count(header) > 1)
        raise table.error(f"two columns are called {twice!r}; {_ONE_HEADER_ROW}")
    cells = list(_cells(table, roles, station, numeric, options))
    numbers = Numbers(table, options)
    series = [one for c in cells for one in _series(table, c, roles, numbers, options)]
    station = station or cells[0].station
    by_column = station is not cells[-1].station
    texts = [column for column in texts if not key(column.header).endswith("flag")]
    constant = [column for column in texts if not by_column and _is_constant(column, station)]
    if left_out := [column.header for column in texts if column not in constant]:
        message = f"{table.place.file}: left out {', '.join(left_out)}: text, not numbers"
        warnings.warn(message, stacklevel=2)
    return Records(table.path, series, station_details(table, station, roles, options, constant))


def _roles(table: Table, options: Options) -> dict[str, Column]:
    roles = table.roles(options.columns)
    named = options.columns
    # These words also name other things: "data" may hold values, and "id" may count rows.
    if (time := roles.get("time")) and "time" not in named:
        if dates.is_clock(time):
            roles["hour"] = roles.pop("time")
        elif key(time.header) == "data" and not dates.looks_like_date(time.texts[-1]):
            del roles["time"]
        elif (clock := table.find("time")) and dates.is_clock(clock):
            roles["hour"] = clock
    if (station := roles.get("station")) and "station" not in named and _counts_rows(station):
        del roles["station"]
    if "time" not in roles and "year" not in roles:
        dated = (c for c in table.columns if all(map(dates.looks_like_date, c.texts[-3:])))
        if column := next(dated, None):
            roles = {role: c for role, c in roles.items() if c is not column} | {"time": column}
    if "variable" not in roles and "value" not in named:
        roles.pop("value", None)
    if options.layout == "wide":
        # Stations can be called ID, LON or MO.
        kept = ("time", "hour") if "time" in roles else _TIME_ROLES
        return {role: column for role, column in roles.items() if role in (*kept, *named)}
    if not roles.keys() & {"station", "name"} and len(roles.keys() & {"lat", "lon"}) == 1:
        return {role: column for role, column in roles.items() if role not in ("lat", "lon")}
    return roles


def _counts_rows(column: Column) -> bool:
    if key(column.header) not in ("", "id", "index", "unnamed0"):
        return False
    return 1 < len(column.texts) == len(column.codes) and all(map(str.isdecimal, column.texts))


def _station(table: Table, roles: Mapping[str, Column], options: Options) -> Column | None:
    """The column that tells stations apart: an id, a name, or else the coordinates."""
    if column := roles.get("station") or roles.get("name"):
        return require_ids(column)
    if "lat" in roles and "lon" in roles and len(roles["lat"].texts + roles["lon"].texts) > 2:
        places = roles["lat"].map(str) + " " + roles["lon"].map(str)
        return Column.of("lat lon", places, table.place)
    if "time" not in roles and "year" not in roles and not options.layout:
        return require_ids(table.columns[0])
    return _tells_dates_apart(table, roles)


def _tells_dates_apart(table: Table, roles: Mapping[str, Column]) -> Column | None:
    """Where dates repeat, the column of text that makes each row unique."""
    texts = [column for column in table.without(roles.values()) if not holds_numbers(column)]
    keys = {role: roles[role].codes for role in roles.keys() & {*_TIME_ROLES, "variable"}}
    if not texts or not pd.DataFrame(keys).duplicated().any():
        return None
    unique = (c for c in texts if not pd.DataFrame(keys | {"": c.codes}).duplicated().any())
    return next((column for column in unique if "" not in column.texts), None)


def _sort_columns(
    table: Table, roles: Mapping[str, Column], options: Options
) -> tuple[list[Column], list[Column]]:
    """The columns of measurements and the columns of other text."""
    if "value" in roles:
        return [roles["value"]], []
    asked = [table.named(header) for header in options.columns.values()]
    numeric, texts = [], []
    for column in table.without(roles.values()):
        is_asked = column in asked
        repeats_a_role = ROLES.get(key(column.header)) in (roles.keys() | _TIME_ROLES)
        if not is_asked and options.layout != "wide" and (repeats_a_role or _counts_rows(column)):
            continue
        if is_asked or quantity(column.header) or holds_numbers(column):
            if not column.header:
                raise table.error(f"a column of numbers has no header; {_ONE_HEADER_ROW}")
            numeric.append(column)
        else:
            texts.append(column)
    return numeric, texts


def _is_constant(column: Column, station: Column) -> bool:
    pairs = station.codes.astype(np.int64) * len(column.texts) + column.codes
    return len(pd.unique(pairs)) == len(station.texts)


def _cells(
    table: Table,
    roles: Mapping[str, Column],
    station: Column | None,
    numeric: list[Column],
    options: Options,
) -> Iterator[_Cells]:
    name = options.value_name or name_in_label(table.label)
    one_station = station or Column.constant(table.label, table.place)
    if spread := times_across(table, roles, numeric, options):
        for column, time, exists in spread:
            yield _Cells(column, name, one_station, time, exists)
        return
    time = times_down(table, roles, one_station, options)
    if is_wide(table, roles, numeric, options):
        for column in numeric:
            label, header = station_and_variable(column.header, name)
            yield _Cells(column, header, Column.constant(label, table.place), time)
    else:
        # Exports have a column for everything that might have been measured.
        for column in [c for c in numeric if not all(map(is_missing, c.texts))] or numeric:
            renamed = (new for new, old in options.columns.items() if table.named(old) is column)
            header = next(renamed, column.header)
            if key(header) == "value" and options.value_name:
                header = options.value_name
            yield _Cells(column, header, one_station, time)


def _series(
    table: Table, cells: _Cells, roles: Mapping[str, Column], numbers: Numbers, options: Options
) -> Iterator[Series]:
    kind = "prcp" if "variable" in roles or cells.header == "value" else quantity(cells.header)
    values = numbers.read(cells.column, rain=kind == "prcp")
    unit = split_unit(cells.column.header)[1] if cells.header in options.columns else None
    unit = unit or table.units.get(cells.column.header)
    keep = cells.exists
    if keep is not None and (wrong := ~keep & (values > -99) & (values != 0)).any():
        problem = f"{cells.column.header!r} holds a value on a date that does not exist; remove it"
        raise table.place.error(wrong, problem)
    if "variable" not in roles:
        yield _one_series(
            _take(cells, keep), values if keep is None else values[keep], unit, options
        )
        return
    units = table.find("unit", "units") or Column.constant(unit or "", table.place)
    pairs = roles["variable"].codes.astype(np.int64) * len(units.texts) + units.codes
    for pair in pd.unique(pairs):
        header, unit = (
            roles["variable"].texts[pair // len(units.texts)],
            units.texts[pair % len(units.texts)],
        )
        rows = (pairs == pair) & (True if keep is None else keep)
        some = replace(_take(cells, rows), header=header)
        yield _one_series(some, values[rows], unit_named(unit) or unit or None, options)


def _take(cells: _Cells, rows: Bools | None) -> _Cells:
    if rows is None or rows.all():
        return cells
    return replace(cells, station=cells.station.take(rows), time=cells.time[rows])


def _one_series(cells: _Cells, values: Floats, unit: str | None, options: Options) -> Series:
    name = variable_name(cells.header)
    name = f"{name}_value" if name in _COORDINATE_NAMES else name
    attrs = measurement_attrs(name, split_unit(cells.header)[1] or unit)
    if options.units and (kind := quantity(name)):
        values, attrs = to_metric(values, options.units, rain=kind == "prcp"), standard_attrs(kind)
    return Series(name, attrs, cells.station, cells.time, values)
