"""The time of each cell of a plain table, from its columns or from its headers."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from xpofd._arrays import Array, Bools
from xpofd.io.options import Options
from xpofd.io.tables import date_spellings as dates
from xpofd.io.tables.cells import Column, Place, Table
from xpofd.io.tables.vocabulary import MONTHS, key

_DAY_HEADER = re.compile(r"(?:d|day|dia|value|p|v|x|tmax|tmin)?0?([1-9]|[12]\d|3[01])")


def dated_columns(columns: list[Column], roles: Mapping[str, Column]) -> list[Column]:
    if "time" in roles or "year" in roles:
        return []
    year = re.compile(r"(1[789]|2[01])\d\d")
    return [c for c in columns if dates.looks_like_date(c.header) or year.fullmatch(c.header)]


def times_across(
    table: Table, roles: Mapping[str, Column], numeric: list[Column], options: Options
) -> list[tuple[Column, Array, Bools | None]]:
    """Each column's times, where the headers are dates, days of the month or months."""
    rows = len(table.place.lines)
    if dated := dated_columns(numeric, roles):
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


def times_down(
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
