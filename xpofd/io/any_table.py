"""A table in no provider's format: long, or wide over stations, dates, days or months."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xpofd.arrays import Array, Bools, Floats
from xpofd.io import dates
from xpofd.io.numbers import Numbers, holds_numbers
from xpofd.io.options import Options
from xpofd.io.records import Records, Series
from xpofd.io.stations import DETAIL_ROLES, require_ids, station_details
from xpofd.io.table import Column, Place, Table
from xpofd.io.units import to_metric
from xpofd.io.vocabulary import (
    MONTHS,
    ROLE_WORDS,
    ROLES,
    key,
    measurement_attrs,
    names_a_measurement,
    quantity,
    split_unit,
    standard_attrs,
    variable_name,
)

_DAY_HEADER = re.compile(r"(?:d|day|dia|value|p|v|x|tmax|tmin)?0?([1-9]|[12]\d|3[01])")
_TIME_ROLES = ("time", "year", "month", "day", "dayofyear", "hour")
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
    return "time" in roles or "year" in roles or len(_dated_columns(table.columns, roles)) > 1


def read_any_table(table: Table, options: Options) -> Records:
    roles = _roles(table, options)
    station = _station(table, roles, options)
    if station:
        roles.setdefault("station", station)
    numeric, texts = _sort_columns(table, roles, options)
    if not numeric:
        raise table.error("no column holds numbers; write values without units or notes")
    cells = list(_cells(table, roles, station, numeric, options))
    numbers = Numbers(table, options)
    series = [one for c in cells for one in _series(table, c, roles, numbers, options)]
    station = station or cells[0].station
    is_wide = station is not cells[-1].station
    constant = [column for column in texts if not is_wide and _is_constant(column, station)]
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
                raise table.error("a column of numbers has no header; give it one")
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
    name = options.value_name or _name_in_label(table.label)
    one_station = station or Column.constant(table.label, table.place)
    if spread := _times_across(table, roles, numeric, options):
        for column, time, exists in spread:
            yield _Cells(column, name, one_station, time, exists)
        return
    time = _times_down(table, roles, one_station, options)
    if _is_wide(table, roles, numeric, options):
        for column in numeric:
            label, unit = split_unit(column.header)
            is_unit = unit in ("degC", "degF", "K", "mm", "inch")
            ids = Column.constant(label if is_unit else column.header, table.place)
            yield _Cells(column, f"{name} ({unit})" if is_unit else name, ids, time)
    else:
        for column in numeric:
            renamed = (new for new, old in options.columns.items() if table.named(old) is column)
            header = next(renamed, column.header)
            if key(header) == "value" and options.value_name:
                header = options.value_name
            yield _Cells(column, header, one_station, time)


def _name_in_label(label: str) -> str:
    """The variable of a wide table, where its file or sheet is called after it."""
    words = [label, *re.split(r"[\W_]+", label)]
    return next((word for word in words if quantity(word)), "value")


def _is_wide(
    table: Table, roles: Mapping[str, Column], numeric: list[Column], options: Options
) -> bool:
    """Whether each column of numbers is a station, and not a variable."""
    if options.layout:
        return options.layout == "wide"
    if roles.keys() & {"station", "value"} or options.columns.keys() - ROLE_WORDS.keys():
        return False
    measured = [column.header for column in numeric if names_a_measurement(column.header)]
    if 0 < 5 * len(measured) < len(numeric):
        raise table.error(
            f"{measured[0]!r} looks like a variable, unlike most columns; pass layout='long' if "
            "they are variables, or 'wide' if they are stations (--layout)"
        )
    is_named = options.value_name or _name_in_label(table.label) != "value"
    return not measured and bool(len(numeric) > 1 or is_named or numeric[0].header[0].isdigit())


def _dated_columns(columns: list[Column], roles: Mapping[str, Column]) -> list[Column]:
    if "time" in roles or "year" in roles:
        return []
    year = re.compile(r"(1[789]|2[01])\d\d")
    return [c for c in columns if dates.looks_like_date(c.header) or year.fullmatch(c.header)]


def _times_across(
    table: Table, roles: Mapping[str, Column], numeric: list[Column], options: Options
) -> list[tuple[Column, Array, Bools | None]]:
    """Each column's times, where the headers are dates, days of the month or months."""
    rows = len(table.place.lines)
    if dated := _dated_columns(numeric, roles):
        above = Place(table.place.file, np.full(len(dated), table.title.count("\n") + 1))
        headers = Column.of("header", [column.header for column in dated], above)
        times = dates.read_dates(headers, options)
        return [(c, np.broadcast_to(t, rows), None) for c, t in zip(dated, times, strict=True)]
    if "year" not in roles or "time" in roles or "dayofyear" in roles or options.layout:
        return []
    parts = _date_parts(roles)
    if "month" not in roles:
        across, part = [(c, MONTHS.get(key(c.header))) for c in numeric], "month"
        if not any(number for _, number in across) and len(numeric) == 12:
            across = [(c, _day_number(c)) for c in numeric]
    elif "day" not in roles and len(numeric) >= 28:
        across, part = [(c, _day_number(c)) for c in numeric], "day"
    else:
        return []
    numbered = [(column, number) for column, number in across if number]
    if 2 * len(numbered) <= len(numeric):
        return []
    if len({number for _, number in numbered}) < len(numbered):
        raise table.error(f"a {part} has several columns; keep one variable in each file")
    return [(c, *dates.compose(**(parts | {part: np.full(rows, n)}))) for c, n in numbered]


def _day_number(column: Column) -> int | None:
    found = _DAY_HEADER.fullmatch(key(column.header))
    return int(found[1]) if found else None


def _date_parts(roles: Mapping[str, Column]) -> dict[str, Array]:
    year = dates.whole_numbers(roles["year"])
    first = np.ones_like(year)
    month = dates.whole_numbers(roles["month"], MONTHS) if "month" in roles else first
    day = dates.whole_numbers(roles["day"]) if "day" in roles else first
    return {"year": year, "month": month, "day": day}


def _times_down(
    table: Table, roles: Mapping[str, Column], station: Column, options: Options
) -> Array:
    asked_for_parts = "year" in options.columns and "time" not in options.columns
    if "time" in roles and not (asked_for_parts and "year" in roles):
        time = dates.read_dates(roles["time"], options)
    elif "year" not in roles:
        raise table.error("no column of dates; name it, as in --column time=Fecha")
    elif "month" not in roles and (count := roles.get("dayofyear") or roles.get("day")):
        time = _from_day_of_year(roles["year"], count)
    else:
        time = dates.require_dates(**_date_parts(roles), place=table.place)
    day = time.astype("M8[D]").astype("M8[s]")
    if "hour" not in roles and (time == day).all():
        return time
    # With one row a day, the hour only says when the observer came.
    keys = {"day": day} | {r: roles[r].codes for r in roles.keys() & {"variable"}}
    if not pd.DataFrame(keys | {"station": station.codes}).duplicated().any():
        return day if "hour" in roles or np.ptp(time - day) else time
    return day + dates.times_of_day(roles["hour"]) if "hour" in roles else time


def _from_day_of_year(years: Column, days: Column) -> Array:
    year, first = dates.whole_numbers(years), np.ones(len(years.codes), int)
    new_year = dates.require_dates(year, first, first, years.place)
    time: Array = new_year + (dates.whole_numbers(days) - 1).astype("m8[D]")
    outside = time.astype("M8[Y]") != new_year
    if outside.any():
        raise days.place.error(outside, "that year has no such day; correct it")
    return time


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
    for code, header in enumerate(roles["variable"].texts):
        rows = (roles["variable"].codes == code) & (True if keep is None else keep)
        yield _one_series(replace(_take(cells, rows), header=header), values[rows], unit, options)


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
