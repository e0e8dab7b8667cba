"""The time of each cell of a plain table, from its columns or from its headers."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from xpofd._arrays import Array, Bools
from xpofd.io.account import NotATable
from xpofd.io.options import Options
from xpofd.io.tables import date_spellings as dates
from xpofd.io.tables.cells import Column, Place, Table
from xpofd.io.tables.number_spellings import is_missing
from xpofd.io.tables.vocabulary import (
    MONTHS,
    ROLES,
    TIME_ROLES,
    is_only_a_quantity,
    key,
    names_codes,
)

_DAY_HEADER = re.compile(r"(?:d|day|dia|value|p|v|x|tmax|tmin)?0?([1-9]|[12]\d|3[01])")
_NUMBERED = re.compile(r"(\D*)(\d\d?)(?:00)?(\D*)")
# Hours from UTC of the abbreviations that change with summer time.
_ZONES = dict(EST=-5, EDT=-4, CST=-6, CDT=-5, MST=-7, MDT=-6, PST=-8, PDT=-7, AKST=-9, AKDT=-8)
_ZONES |= dict(GMT=0, BST=1, CET=1, CEST=2)
_MOST_OBSERVING_HOURS = 4


class Across(NamedTuple):
    """A column whose header is a time. `variable` is what else the header names."""

    column: Column
    time: Array
    exists: Bools | None = None
    variable: str | None = None


def dated_columns(columns: list[Column], roles: Mapping[str, Column]) -> list[Column]:
    if "time" in roles or "year" in roles:
        return []
    year = re.compile(r"(1[5-9]|2[01])\d\d")
    return [c for c in columns if dates.looks_like_date(c.header) or year.fullmatch(c.header)]


def times_across(
    table: Table, roles: Mapping[str, Column], numeric: list[Column], options: Options
) -> list[Across]:
    """Each column's times, where the headers are dates, months, days of the month or hours."""
    rows = len(table.place.lines)
    dated = dated_columns(numeric, roles)
    if dated and roles.keys() & {"month", "day", "dayofyear"}:
        return [_down_a_year(table, roles, column, options) for column in dated]
    if dated:
        above = Place(table.place.file, np.full(len(dated), table.title.count("\n") + 1))
        headers = Column.of("header", [column.header for column in dated], above)
        times = dates.read_dates(headers, options)
        return [Across(c, np.broadcast_to(t, rows)) for c, t in zip(dated, times, strict=True)]
    if options.layout or "hour" in roles or not roles.keys() & {"time", "year"}:
        return []
    if "time" not in roles and "dayofyear" not in roles and (found := _by_name(roles, numeric)):
        part, numbered = found
        if len({number for _, number in numbered}) == len(numbered):
            first = _first_month([number for _, number in numbered]) if part == "month" else 1
            if first > 1:
                roles, options = _of_water_years(table, roles, options)
            parts, across = _date_parts(roles, options), []
            for column, number in numbered:
                own = parts | {part: np.full(rows, number)}
                if first > 1 and options.water_year != "calendar":
                    own["year"] = own["year"] + (number < first) - (options.water_year == "end")
                across.append(Across(column, *dates.compose(**own)))
            return across
        if part == "month":
            raise table.error("a month has several columns; choose twelve with --use-columns")
    return _by_number(table, roles, numeric, options)


def _down_a_year(
    table: Table, roles: Mapping[str, Column], column: Column, options: Options
) -> Across:
    """A column whose header is a year, beside rows of months or days."""
    year = Column.constant(column.header, table.place)
    if "month" in roles:
        return Across(column, *dates.compose(**_date_parts({**roles, "year": year}, options)))
    start = dates.require_dates(**_date_parts({"year": year}, options), place=table.place)
    days = dates.whole_numbers(roles.get("dayofyear") or roles["day"])
    time = start + (days - 1).astype("m8[D]")
    return Across(column, time, time.astype("M8[Y]") == start.astype("M8[Y]"))


def _first_month(months: list[int]) -> int:
    """The month that starts each row's year: January, unless the columns run over New Year."""
    follow = all(later == earlier % 12 + 1 for earlier, later in pairwise(months))
    return months[0] if follow and 1 in months else 1


def _of_water_years(
    table: Table, roles: Mapping[str, Column], options: Options
) -> tuple[Mapping[str, Column], Options]:
    """A label such as 2001/02 says which year is meant. For 2001 the user must."""
    first = roles["year"].renamed(lambda text: re.sub(r"(?<=^\d{4}) ?[-/–] ?\d{2,4}$", "", text))
    if first is not roles["year"]:
        return {**roles, "year": first}, replace(options, water_year="start")
    if options.water_year is None:
        raise table.error(
            "its months run over New Year; say which year labels a row: --water-year start, "
            "--water-year end, or --water-year calendar if all its months are of that year"
        )
    return roles, options


def _by_name(
    roles: Mapping[str, Column], numeric: list[Column]
) -> tuple[str, list[tuple[Column, int]]] | None:
    """Months or days, where most headers are such."""
    if "month" not in roles:
        part, numbers = "month", _month_numbers(numeric)
        if not any(numbers) and len(numeric) == 12:
            numbers = [_day_number(column) for column in numeric]
    elif "day" not in roles and len(numeric) >= 28:
        part, numbers = "day", [_day_number(column) for column in numeric]
    else:
        return None
    numbered = [(column, n) for column, n in zip(numeric, numbers, strict=True) if n]
    is_whole_year = part == "month" and len(numbered) >= 12
    return (part, numbered) if is_whole_year or 2 * len(numbered) > len(numeric) else None


def _month_numbers(columns: list[Column]) -> list[int | None]:
    """A spelling that is not known takes its month from its place among those that are."""
    numbers = [MONTHS.get(key(column.header)) for column in columns]
    starts = {at - number + 1 for at, number in enumerate(numbers) if number}
    if len(starts) == 1 and sum(map(bool, numbers)) >= 4:
        start = starts.pop()
        if start >= 0 and start + 12 <= len(columns):
            numbers[start : start + 12] = range(1, 13)
    return numbers


def _day_number(column: Column) -> int | None:
    found = _DAY_HEADER.fullmatch(key(column.header))
    return int(found[1]) if found else None


def _by_number(
    table: Table, roles: Mapping[str, Column], numeric: list[Column], options: Options
) -> list[Across]:
    """Runs of headers such as Chuva01 to Chuva31, one run for each variable."""
    runs: dict[str, dict[int, Column]] = {}
    for column in numeric:
        words = re.findall(r"[^\W_]+", column.header)
        months = [word for word in words if key(word) in MONTHS]
        if found := _NUMBERED.fullmatch(key(column.header)):
            runs.setdefault(f"{found[1]} {found[3]}".strip(), {})[int(found[2])] = column
        elif len(months) == 1 and len(words) > 1:
            stem = " ".join(word for word in words if word not in months)
            runs.setdefault(stem, {})[MONTHS[key(months[0])]] = column
    parts = {range(1, 13): "month", range(1, 32): "day", range(24): "hour", range(1, 25): "hour"}
    whole = {
        stem: part
        for stem, run in runs.items()
        for numbers, part in parts.items()
        if sorted(run) == list(numbers) and not names_codes(stem)
    }
    if not whole:
        return []
    time = _dates(table, roles, options)
    unit = next(unit for unit in "YMDs" if (time == time.astype(f"M8[{unit}]")).all())
    fitting = {"Y": ("month", "day", "hour"), "M": ("day", "hour"), "D": ("hour",), "s": ()}[unit]
    across = []
    for stem, part in whole.items():
        if part not in fitting or (part == "month" and "month" in roles):
            continue
        found_times = {number: _shifted(time, part, number) for number in runs[stem]}
        absent = [
            runs[stem][n].where(is_missing)[~exists] for n, (_, exists) in found_times.items()
        ]
        # S1 to S31 are stations, unless February has no S30.
        keeps_calendar = any(map(len, absent)) and all(blank.all() for blank in absent)
        is_named = is_only_a_quantity(stem)
        is_time_word = ROLES.get(stem) == part or stem in (part[0], "hr")
        is_clock = ":" in runs[stem][1].header
        if is_named or is_time_word or is_clock or keeps_calendar or "station" in roles:
            name = stem if is_named or (stem and len(whole) > 1) else None
            across += [Across(runs[stem][n], *at, name) for n, at in found_times.items()]
    return across


def _shifted(start: Array, part: str, number: int) -> tuple[Array, Bools]:
    if part == "month":
        time = (start.astype("M8[M]") + np.timedelta64(number - 1, "M")).astype("M8[s]")
    else:
        time = start + (
            np.timedelta64(number - 1, "D") if part == "day" else np.timedelta64(number, "h")
        )
    return time, (part != "day") | (time.astype("M8[M]") == start.astype("M8[M]"))


def _date_parts(roles: Mapping[str, Column], options: Options) -> dict[str, Array]:
    year = dates.whole_numbers(roles["year"])
    if options.date_format == "%y":
        year = dates.read_dates(roles["year"].renamed(lambda text: text.zfill(2)), options)
        year = year.astype("M8[Y]").astype(np.int64) + 1970
    first = np.ones_like(year)
    month = dates.whole_numbers(roles["month"], MONTHS) if "month" in roles else first
    day = dates.whole_numbers(roles["day"]) if "day" in roles else first
    return {"year": year, "month": month, "day": day}


def _dates(table: Table, roles: Mapping[str, Column], options: Options) -> Array:
    asked_for_parts = "year" in options.columns and "time" not in options.columns
    if "time" in roles and not (asked_for_parts and "year" in roles):
        return dates.read_dates(roles["time"], options)
    if "year" not in roles:
        raise table.error("no column of dates; name it, as in --column time=Fecha", NotATable)
    year = roles["year"].renamed(lambda text: text.removesuffix(".0"))
    if len(roles.keys() & {*TIME_ROLES}) == 1 and _says_more_than_years(year.texts):
        return dates.read_dates(year, options)
    if "month" not in roles and (count := roles.get("dayofyear") or roles.get("day")):
        return _from_day_of_year(roles, count, options)
    return dates.require_dates(**_date_parts(roles, options), place=table.place)


def _says_more_than_years(texts: list[str]) -> bool:
    """A fraction, or a month as in 195801. A season such as 200102 comes only once a year."""
    are_dates = all(re.fullmatch(r"\d{4}(-?\d\d){1,2}", text) for text in texts)
    repeats = len({text[:4] for text in texts}) < len(texts)
    return (are_dates and repeats) or any(text[4:5] == "." for text in texts)


def times_down(
    table: Table,
    roles: Mapping[str, Column],
    station: Column,
    numeric: list[Column],
    options: Options,
) -> Array:
    time = _dates(table, roles, options)
    day = time.astype("M8[D]").astype("M8[s]")
    if "hour" not in roles and (time == day).all():
        return time
    # With one row a day, the hour only says when the observer came.
    keys = {"day": day} | {r: roles[r].codes for r in roles.keys() & {"variable"}}
    rows = pd.DataFrame(keys | {"station": station.codes})
    if not rows.duplicated().any():
        return day if "hour" in roles or np.ptp(time - day) else time
    if "hour" in roles:
        clock = dates.times_of_day(roles["hour"])
        if "minute" in roles and not dates.is_clock(roles["hour"]):
            minutes = roles["minute"].renamed(lambda text: "0" if is_missing(text) else text)
            clock = clock + dates.whole_numbers(minutes).astype("m8[m]")
        time = day + clock
    return day if _each_has_its_hour(time, day, numeric) else _in_one_zone(table, time)


def _each_has_its_hour(time: Array, day: Array, numeric: list[Column]) -> bool:
    """Whether the rows of a day are its visits, at each of which other things are read."""
    hours = (time - day).view(np.int64)
    if len(numeric) < 2 or len(pd.unique(hours)) > _MOST_OBSERVING_HOURS or not np.ptp(day):
        return False
    own = [set(pd.unique(hours[~column.where(is_missing)])) for column in numeric]
    return all(len(one) <= 1 for one in own) and len(set().union(*own)) > 1


def _in_one_zone(table: Table, time: Array) -> Array:
    """Local clocks repeat an hour when summer time ends, so such records move to UTC."""
    zone = next((c for c in table.columns if len(c.texts) < 5 and {*c.texts} <= {*_ZONES}), None)
    if zone is None or len(zone.texts) == 1:
        return time
    table.claim(zone, "time", "zone; the times are now in UTC")
    in_utc: Array = time - zone.map(_ZONES.__getitem__, np.int64).astype("m8[h]")
    return in_utc


def on_the_step(time: Array, measured: Bools) -> Bools:
    """All rows but a logger's events, which hold no value and lie between its steps."""
    known = np.unique(time[measured].view(np.int64))
    if measured.all() or len(known) < 3:
        return np.ones(len(time), bool)
    steps, counts = np.unique(np.diff(known), return_counts=True)
    step, seconds = steps[counts.argmax()], time.view(np.int64)
    if 2 * counts.max() < counts.sum() or step > 86_400:
        return np.ones(len(time), bool)
    before = known[np.maximum(np.searchsorted(known, seconds, side="right") - 1, 0)]
    # Events seldom fall on a whole hour, where another station or reading may have its step.
    usual: Bools = measured | ((seconds - before) % step == 0) | (seconds % 3600 == 0)
    return usual


def _from_day_of_year(roles: Mapping[str, Column], days: Column, options: Options) -> Array:
    years = _date_parts({"year": roles["year"]}, options)
    new_year = dates.require_dates(**years, place=days.place)
    whole = days.renamed(lambda text: re.sub(r"[.,]\d+$", "", text))
    count = dates.whole_numbers(whole)
    time: Array = new_year + (count - 1).astype("m8[D]")
    # The last half hour of a year ends at midnight of a day that it does not have.
    outside = (time - np.timedelta64(int("hour" in roles), "D") * (count > 1)).astype(
        "M8[Y]"
    ) != new_year
    if outside.any():
        raise days.place.error(outside, "that year has no such day; correct it")
    if whole is days or "hour" in roles:
        return time
    fraction = days.map(lambda text: float("0." + "".join(re.findall(r"[.,](\d+)$", text))), float)
    return np.asarray(time + np.rint(fraction * 1440).astype("m8[m]"))
