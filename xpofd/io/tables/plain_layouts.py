"""A plain table: long, or wide over stations, dates, months, days or hours."""

import re
from dataclasses import replace

import numpy as np

from xpofd.io.account import EMPTY, NotATable
from xpofd.io.options import Options
from xpofd.io.tables import date_spellings as dates
from xpofd.io.tables.cell_times import dated_columns, on_the_step, times_across, times_down
from xpofd.io.tables.cells import Column, Table, follows
from xpofd.io.tables.dialect import NO_DIALECT, Dialect
from xpofd.io.tables.measurements import Cells, Measurements, names_for
from xpofd.io.tables.number_spellings import holds_numbers, is_missing
from xpofd.io.tables.observations import Details, Records
from xpofd.io.tables.preamble import station_facts
from xpofd.io.tables.roles import Roles, could_be, counts_rows, find_roles, find_station
from xpofd.io.tables.station_columns import name_in_label, wide_headers
from xpofd.io.tables.station_details import station_details
from xpofd.io.tables.tidying import tidied
from xpofd.io.tables.vocabulary import ROLES, TIME_ROLES, key, quantity, variable_name


def has_dates(table: Table, options: Options) -> bool:
    roles = find_roles(table, options)
    return "time" in roles or "year" in roles or len(dated_columns(table.columns, roles)) > 1


def read_any_table(table: Table, options: Options, dialect: Dialect = NO_DIALECT) -> Records:
    table, roles = tidied(table, dialect, options)
    station = find_station(table, roles, options)
    if station:
        roles.setdefault("station", station)
    table.claim_roles(roles)
    numeric, texts = _sort_columns(table, roles, dialect, options)
    facts = _facts(table, dialect)
    own = facts.get("", {})
    named_in_preamble = own.pop("station", None)
    one_station = station or Column.constant(str(named_in_preamble or table.label), table.place)
    variable = own.pop("variable", None)
    options = replace(
        options, value_name=options.value_name or (variable and str(variable)) or None
    )
    cells, names = _cells(table, roles, one_station, numeric, dialect, options)
    series = list(Measurements(table, roles, dialect, options).series(cells, names))
    details: Details = {}
    if not cells[0].is_a_station:
        free = (c for c in texts if c.position not in table.account.uses)
        taken = {one.variable for one in series}
        free = (c for c in free if variable_name(c.header) not in taken)
        constant = [c for c in free if _describes_stations(c, one_station)]
        details = station_details(table, one_station, roles, options, constant)
        for id, known in details.items():
            details[id] = (own if len(details) == 1 else {}) | facts.get(id, {}) | known
    for column in texts:
        if column.position not in table.account.uses:
            table.claim(column, "left out", "text, not numbers")
    provider = None if dialect is NO_DIALECT else dialect.provider
    label = None if station or named_in_preamble else table.label
    return Records(table.path, series, details, provider, label)


def _describes_stations(column: Column, station: Column) -> bool:
    return not key(column.header).endswith("flag") and follows(column.codes, station.codes)


def _facts(table: Table, dialect: Dialect) -> Details:
    """What the preamble says of each station by its id, and under "" of the only one."""
    own = station_facts(table)
    facts: Details = {"": own}
    for found in dialect.facts_in(table):
        known = {
            k: float(text) if k in ("lat", "lon", "alt") else text for k, text in found.items()
        }
        for name, value in known.items():
            own.setdefault(name, value)
        if "station" in known:
            facts[str(known.pop("station"))] = known
    if len(facts) > 2:
        own.clear()
    return facts


def _sort_columns(
    table: Table, roles: Roles, dialect: Dialect, options: Options
) -> tuple[list[Column], list[Column]]:
    """The columns of measurements and the columns of other text."""
    asked = {table.named(name) for name in (*options.use_columns, *options.columns.values())}
    numeric, texts = [], []
    for column in table.without(roles.values()):
        if column not in asked and _is_redundant(table, column, roles, options):
            continue
        if options.use_columns and column not in asked and holds_numbers(column):
            table.claim(column, "left out", "not among use_columns", expected=True)
        elif not (
            column in asked or quantity(column.header) or holds_numbers(dialect.numbers_in(column))
        ):
            texts.append(column)
        elif "value" in roles:
            table.claim(column, "left out", f"the values are in {roles['value'].header!r}")
        elif column.header or len(table.columns) == len(roles) + 1:
            numeric.append(column)
        else:
            table.claim(column, "left out", "no header; name each column with --column-names")
    if "value" in roles:
        return [roles["value"]], texts
    if not numeric:
        raise table.error("no column holds numbers; write values without units or notes", NotATable)
    return numeric, texts


def _is_redundant(table: Table, column: Column, roles: Roles, options: Options) -> bool:
    """Claim a column that only repeats the time or the station, or numbers the rows."""
    role = ROLES.get(key(column.header))
    if options.layout == "wide":
        return False
    if counts_rows(column):
        table.claim(column, "left out", "it numbers the rows", expected=True)
    elif role in TIME_ROLES and all(map(is_missing, column.texts)):
        table.account.uses[column.position] = EMPTY
    elif role == "day" and "day" not in roles and "month" in roles and "time" not in roles:
        table.claim(column, "left out", "the day of an extreme; if not, pass --column day=HEADER")
    elif (role in TIME_ROLES and _suits(role, column)) or _holds_dates(column, roles):
        table.claim(column, "time", "repeats it")
    elif role in roles and role not in TIME_ROLES:
        is_same = follows(column.codes, roles[role].codes)
        table.claim(column, "left out", f"the {role} is in {roles[role].header!r}", is_same)
    else:
        return False
    return True


def _suits(role: str, column: Column) -> bool:
    if role in ("time", "year"):
        return not any(re.fullmatch(r"-?\d{1,3}[.,]\d+", text) for text in column.texts[:50])
    return could_be(role, column)


def _holds_dates(column: Column, roles: Roles) -> bool:
    return len(column.texts) > 1 and all(map(dates.looks_like_date, column.texts[:20]))


def _cells(
    table: Table,
    roles: Roles,
    station: Column,
    numeric: list[Column],
    dialect: Dialect,
    options: Options,
) -> tuple[list[Cells], list[str]]:
    """Each column of values, and the name of its variable."""
    if across := times_across(table, roles, numeric, options):
        for column in numeric:
            table.claim(column, "left out", "not one of the columns of dates, months or days")
        name = options.value_name or dialect.meaning(across[0].column.header).name
        name = name or name_in_label(table.label)
        is_named = name != "value" and len({one.variable for one in across}) == 1
        cells = [
            Cells(column, name if is_named else variable or name, station, time, exists)
            for column, time, exists, variable in across
        ]
        return cells, [names_for([one.header])[0] for one in cells]
    time = times_down(table, roles, station, numeric, options)
    rows = None
    if (time != time.astype("M8[D]")).any():
        measured = np.logical_or.reduce([~column.where(is_missing) for column in numeric])
        rows = on_the_step(time, measured)
    is_long = dialect is not NO_DIALECT and options.layout != "wide"
    if not is_long and (pairs := wide_headers(table, roles, numeric, options)):
        names = [names_for([header])[0] for _, header in pairs]
        _refuse_twins(table, numeric)
        return [
            Cells(column, header, Column.constant(id, table.place), time, rows, is_a_station=True)
            for column, (id, header) in zip(numeric, pairs, strict=True)
        ], names
    # Exports have a column for everything that might have been measured.
    table.account.uses |= {column.position: EMPTY for column in numeric}
    filled = [c for c in numeric if not all(map(is_missing, c.texts))] or numeric
    headers = [_variable_header(table, column, dialect, options) for column in filled]
    names = names_for(headers)
    for at, header in enumerate(headers):
        if header in headers[:at]:
            table.account.note(f"two columns are called {header!r}; one is read as {names[at]}")
    return [Cells(c, h, station, time, rows) for c, h in zip(filled, headers, strict=True)], names


def _refuse_twins(table: Table, columns: list[Column]) -> None:
    seen = set()
    for column in columns:
        if column.header in seen:
            fix = "name each column with --column-names"
            raise table.error(f"two columns are called {column.header!r}; {fix}")
        seen.add(column.header)


def _variable_header(table: Table, column: Column, dialect: Dialect, options: Options) -> str:
    renamed = (new for new, old in options.columns.items() if table.named(old) is column)
    header = next(renamed, None) or dialect.meaning(column.header).name or column.header
    return options.value_name if key(header) in ("value", "") and options.value_name else header
