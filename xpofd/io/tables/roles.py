"""Which columns of a plain table give the time, the station and the variable."""

import re
import shlex
from collections.abc import Mapping
from itertools import pairwise

from xpofd.io.options import Options
from xpofd.io.tables import date_spellings as dates
from xpofd.io.tables.cells import Column, Table, repeats
from xpofd.io.tables.evidence import are_stations
from xpofd.io.tables.number_spellings import holds_numbers, is_missing, is_number
from xpofd.io.tables.station_details import require_ids
from xpofd.io.tables.vocabulary import MONTHS, ROLES, TIME_ROLES, is_only_a_quantity, key

Roles = dict[str, Column]

# These short words mean other things too, except right after the next larger part of the time.
_AFTER = {
    "year": ("month", "mm m"),
    "month": ("day", "dd d da"),
    **dict.fromkeys(("day", "dayofyear", "time"), ("hour", "hh h hr hrmn utc gmt lst mst pst")),
    "hour": ("minute", "mm mi mn min"),
}
_LARGEST = {"month": 12, "day": 366, "dayofyear": 367, "hour": 2400, "minute": 59}
_COUNTERS = ("", "id", "index", "unnamed0", "no", "nr", "record", "row")
_SAMPLE = 400
_STRAY_REPEATS = 0.01


def find_roles(table: Table, options: Options) -> Roles:
    roles, named = table.roles(options.columns), options.columns
    for role in roles.keys() & _LARGEST.keys() - named.keys():
        if not could_be(role, roles[role]):
            del roles[role]
    _find_date(table, roles, named)
    _find_short_parts(table, roles)
    if "station" not in named:
        _drop_row_ids(table, roles)
    # Without a column of values, numbers under "var" are a measurement.
    is_alone = "variable" in roles and "value" not in roles and "variable" not in named
    if is_alone and holds_numbers(roles["variable"]):
        del roles["variable"]
    if "variable" not in roles and "value" not in named:
        roles.pop("value", None)
    if options.layout == "wide":
        # Stations can be called ID, LON or MO.
        kept = ("time", "hour") if "time" in roles else TIME_ROLES
        return {role: column for role, column in roles.items() if role in (*kept, *named)}
    if not roles.keys() & {"station", "name"} and len(roles.keys() & {"lat", "lon"}) == 1:
        return {role: column for role, column in roles.items() if role not in ("lat", "lon")}
    return roles


def could_be(role: str, column: Column) -> bool:
    """Whether a column's cells suit a part of the time. Words are left for its parser to judge."""
    texts = [text for text in column.texts[:_SAMPLE] if not is_missing(text)]
    numbers = [text.replace(",", ".") for text in texts if re.fullmatch(r"-?\d*[.,]?\d+", text)]
    wrong = sum(
        not 0 <= value <= _LARGEST.get(role, 1e15)
        or (role in ("month", "day", "minute") and not value.is_integer())
        for value in map(float, numbers)
    )
    return bool(texts) and 2 * wrong <= len(texts)


def _find_date(table: Table, roles: Roles, named: Mapping[str, str]) -> None:
    # These words also name other things: "data" may hold values, and "time" the clock.
    if (time := roles.get("time")) and "time" not in named:
        if "year" in roles and "day" not in roles and _counts_days(time):
            roles["day"] = roles.pop("time")
        elif dates.is_clock(time) or ("year" in roles and _counts_hours(time)):
            roles["hour"] = roles.pop("time")
        elif key(time.header) == "data" and not dates.looks_like_date(time.texts[-1]):
            del roles["time"]
        elif (clock := table.find("time")) and clock is not time and _is_hours(clock):
            roles["hour"] = clock
    if "time" not in roles and "year" not in roles:
        dated = (c for c in table.columns if all(map(dates.looks_like_date, c.texts[-3:])))
        if column := next(dated, None):
            for role in [role for role, other in roles.items() if other is column]:
                del roles[role]
            roles["time"] = column
    # The day of a month's extreme stands among the measurements, far from the month.
    is_monthly = {"year", "month", "day"} <= roles.keys() and "day" not in named
    is_monthly = is_monthly and roles["month"].position >= 0
    if is_monthly and roles["day"].position > max(roles[r].position for r in ("year", "month")) + 1:
        ids = [roles[role] for role in roles.keys() & {"year", "month", "station", "name"}]
        if not repeats(ids) and len(roles["day"].texts) > 1:
            del roles["day"]


def _counts_days(column: Column) -> bool:
    """A "Date" beside the year is the day of the month, in South Asia above all."""
    is_small = all(text.isdecimal() and 1 <= int(text) <= 31 for text in column.texts)
    return is_small and key(column.header) != "time"


def _counts_hours(column: Column) -> bool:
    return all(re.fullmatch(r"[012]?\d([0-5]\d)?|\d\d", text) for text in column.texts) and any(
        len(text) < 4 for text in column.texts
    )


def _is_hours(column: Column) -> bool:
    return any(column.texts) and (dates.is_clock(column) or _counts_hours(column))


def _find_short_parts(table: Table, roles: Roles) -> None:
    if not roles.keys() & {"time", "year"}:
        first = table.columns[0]
        if ("y", "m") in pairwise(table.keys):
            roles["year"] = table.need("y")
        elif len(first.texts) > 2 and all(key(text) in MONTHS for text in first.texts):
            roles.setdefault("month", first)
    if "time" not in roles and "month" not in roles and {"year", "day"} <= roles.keys():
        year, day = (table.columns.index(roles[role]) for role in ("year", "day"))
        between = table.columns[year + 1] if day == year + 2 else None
        if between and all(map(str.isdecimal, between.texts)) and could_be("month", between):
            roles["month"] = between
    for left, right in pairwise(table.columns):
        before = next((role for role in _AFTER if roles.get(role) is left), None)
        if before is None or right in roles.values() or _AFTER[before][0] in roles:
            continue
        role, words = _AFTER[before]
        is_clock = role == "hour" and any(right.texts) and dates.is_clock(right)
        if is_clock or (key(right.header) in words.split() and could_be(role, right)):
            # H after the date is a height or a heat flux, unless the dates need it.
            ids = [roles[r] for r in roles.keys() & {*TIME_ROLES, "station", "name"}]
            if is_clock or len(right.header) > 1 or repeats(ids):
                roles[role] = right


def _drop_row_ids(table: Table, roles: Roles) -> None:
    """An id that differs on every row numbers the rows, if the dates differ too."""
    station = roles.get("station")
    if station is None or not 1 < len(station.texts) == len(station.codes):
        return
    times = [roles[role] for role in roles.keys() & TIME_ROLES]
    name = roles.get("name")
    is_vague = key(station.header) in ("id", "code", "codigo")
    outnumbers_names = name is not None and len(name.texts) < len(station.texts)
    if counts_rows(station) or (is_vague and times and (outnumbers_names or not repeats(times))):
        table.claim(roles.pop("station"), "left out", "it numbers the rows", expected=True)
        others = table.without([station, *roles.values()])
        if other := next((c for c in others if ROLES.get(key(c.header)) == "station"), None):
            roles["station"] = other


def counts_rows(column: Column) -> bool:
    if key(column.header) not in _COUNTERS or not 1 < len(column.texts) == len(column.codes):
        return False
    if not all(map(str.isdecimal, column.texts)):
        return False
    # NO is also a gas.
    return key(column.header) != "no" or int(column.texts[-1]) == len(column.texts)


def find_station(table: Table, roles: Roles, options: Options) -> Column | None:
    """The column that tells stations apart: an id, a name, or else the coordinates.

    A column that turns out to tell variables apart gets that role.
    """
    if column := roles.get("station") or roles.get("name"):
        column = require_ids(column)
    elif "lat" in roles and "lon" in roles and len(roles["lat"].texts + roles["lon"].texts) > 2:
        places = roles["lat"].map(str) + " " + roles["lon"].map(str)
        return Column.of("lat lon", places, table.place)
    elif not roles.keys() & {*TIME_ROLES} and not options.layout:
        return require_ids(table.columns[0])
    if "station" in options.columns or "variable" in roles:
        return column or _tells_rows_apart(table, roles)
    other = _tells_rows_apart(table, roles)
    numeric = [c for c in table.without([*roles.values()]) if holds_numbers(c)] if other else []
    if other is None or len(numeric) != 1:
        return column or other
    if 2 * sum(map(is_only_a_quantity, other.texts)) > len(other.texts):
        roles |= {"variable": other, "value": numeric[0]}
        return column
    if column or options.value_name or key(numeric[0].header) not in ROLES:
        return column or other
    cells = numeric[0].map(lambda text: float(text) if _is_plain(text) else float("nan"), float)
    if are_stations(other.texts, lambda at: cells[other.codes == at]):
        return other
    raise table.error(
        f"{other.header!r} may name stations or variables; say which, with "
        f"--column {quoted('station', other)} or --column {quoted('variable', other)}"
    )


def _is_plain(text: str) -> bool:
    return is_number(text) and bool(re.fullmatch(r"[-+]?\d+\.?\d*", text))


def quoted(role: str, column: Column) -> str:
    """An argument of --column, as a shell takes it."""
    return shlex.quote(f"{role}={column.header}")


def _keys(roles: Roles) -> list[Column]:
    return [roles[role] for role in roles.keys() & {*TIME_ROLES, "variable", "station", "name"}]


def _tells_rows_apart(table: Table, roles: Roles) -> Column | None:
    """Where dates repeat, the column of text that makes each row unique."""
    texts = [
        column
        for column in table.without(roles.values())
        if len(column.texts) > 1 and "" not in column.texts and not holds_numbers(column)
    ]
    if not texts or not _keys(roles) or not repeats(_keys(roles)):
        return None
    # Neither a clock nor a remark for each row is a station.
    texts = [c for c in texts if not dates.is_clock(c) and not dates.looks_like_date(c.texts[0])]
    return next((column for column in texts if _tells_apart(column, roles)), None)


def _tells_apart(column: Column, roles: Roles) -> bool:
    """Whether a column ends the repeats, save the few rows that a file has twice."""
    return repeats([*_keys(roles), column]) <= _STRAY_REPEATS * repeats(_keys(roles))


def advice_on_repeats(table: Table, roles: Roles) -> str | None:
    """The option that names the column which tells apart rows of one station and time."""
    if not _keys(roles) or not repeats(_keys(roles)):
        return None
    for column in sorted(table.without(roles.values()), key=lambda c: len(c.texts)):
        if not all(column.texts) or not _tells_apart(column, roles) or counts_rows(column):
            continue
        smaller = "minute" if "hour" in roles else "hour"
        if "time" not in roles and "day" not in roles and "dayofyear" not in roles:
            smaller = "day" if "month" in roles else "month"
        is_part = all(text.isdecimal() for text in column.texts) and could_be(smaller, column)
        options = [smaller] if is_part or dates.is_clock(column) else []
        if is_part or not holds_numbers(column):
            options += ["station"] if "station" not in roles else ["variable", "station"]
        if options:
            named = " or ".join(f"--column {quoted(role, column)}" for role in options)
            return f"if {column.header!r} tells them apart, say what it is: {named}"
    return None
