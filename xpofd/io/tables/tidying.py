"""Rid a plain table of the rows and columns that are no observations."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from xpofd.io.account import listed
from xpofd.io.options import Options
from xpofd.io.tables import date_spellings as dates
from xpofd.io.tables.cells import Table
from xpofd.io.tables.dialect import Dialect
from xpofd.io.tables.number_spellings import holds_numbers, is_missing
from xpofd.io.tables.roles import Roles, find_roles
from xpofd.io.tables.station_details import degrees
from xpofd.io.tables.vocabulary import MONTHS, key

_NO_VALUE = re.compile(r"0([.,]0*)?|-99+([.,]\d*)?")
_MOST_SUMMARY_ROWS = 12


def tidied(table: Table, dialect: Dialect, options: Options) -> tuple[Table, Roles]:
    table = _without_unread(_best_versions(table, dialect, options), dialect, options)
    table = _without_summary(_without_other_coordinates(table, options), options)
    table = _filled_down(table, options)
    roles = find_roles(table, options)
    dated = _existing_days(_dated_rows(table, roles, dialect), options)
    return (table, roles) if dated is table else (dated, find_roles(dated, options))


def _without_summary(table: Table, options: Options) -> Table:
    """Last rows that have a word for a day or a month sum up the others, in any language."""
    roles = table.roles(options.columns)
    column = roles.get("day") or roles.get("month")
    if column is None or "time" in roles:
        return table
    is_dated = column.where(lambda text: text[:1].isdigit() or key(text) in MONTHS)
    count = len(is_dated) - int(is_dated[::-1].argmax())
    words = [text for code in column.codes[count:] if (text := column.texts[code])]
    # The last month may only be spelled in an unknown way.
    is_a_month = column is roles.get("month") and len(column.texts) <= len(set(MONTHS.values()))
    if not words or is_a_month or len(is_dated) - count > min(_MOST_SUMMARY_ROWS, count):
        return table
    table.account.note(f"left out the last rows, which are not dated: {listed(words, 3)}")
    return table.take(np.arange(count))


def _best_versions(table: Table, dialect: Dialect, options: Options) -> Table:
    """Where a provider gives a date both raw and checked, only the checked row."""
    versions = [column for column in map(table.find, dialect.versions) if column]
    roles = table.roles(options.columns) if versions else {}
    if not {"station", "time"} <= roles.keys():
        return table
    rank = pd.DataFrame({c.header: c.map(str) for c in versions}).agg(" ".join, axis=1)
    rank = rank.rank(method="dense")
    best = rank.groupby([roles["station"].codes, roles["time"].codes]).transform("max")
    return table.take(np.flatnonzero(rank == best))


def _without_unread(table: Table, dialect: Dialect, options: Options) -> Table:
    if dialect.unread is None:
        return table
    asked = [table.named(name) for name in (*options.use_columns, *options.columns.values())]
    unread = [
        c for c in table.without(filter(None, asked)) if re.fullmatch(dialect.unread, key(c.header))
    ]
    for column in unread:
        table.claim(column, "left out", f"no measurement in {dialect.name} files", expected=True)
    return replace(table, columns=table.without(unread))


def _without_other_coordinates(table: Table, options: Options) -> Table:
    """A place in metres of a grid, or in a receiver's own code, need not block the values."""
    roles = {} if options.layout == "wide" else table.roles(options.columns)
    unusable = []
    for role in roles.keys() & {"lat", "lon"} - options.columns.keys():
        texts = [text for text in roles[role].texts if not is_missing(text)]
        if texts and all(degrees(text.upper(), role) is None for text in texts):
            table.claim(roles[role], "left out", "not in degrees")
            unusable.append(roles[role])
    return replace(table, columns=table.without(unusable)) if unusable else table


def _filled_down(table: Table, options: Options) -> Table:
    """A label that is written once for a block of rows, as in merged cells, holds for them all."""
    roles, filled = table.roles(options.columns), {}
    for role in roles.keys() & {"station", "variable", "year", "month"}:
        column = roles[role]
        if "" not in column.texts or not column.texts[column.codes[0]]:
            continue
        is_given = column.where(bool)
        if 3 * is_given.sum() <= len(is_given) and options.layout != "wide":
            last = np.maximum.accumulate(np.where(is_given, np.arange(len(is_given)), 0))
            filled[column] = column.take(last, column.place)
    return replace(table, columns=[filled.get(c, c) for c in table.columns]) if filled else table


def _dated_rows(table: Table, roles: Roles, dialect: Dialect) -> Table:
    """Without the rows that hold only a remark, and those that sum up a year."""
    date = roles.get("time") or roles.get("year")
    if date is None or not (dialect.skipped_dates or "" in date.texts):
        return table
    skipped = ~date.where(bool)
    for column in table.without(roles.values()):
        if holds_numbers(column):
            skipped &= column.where(is_missing)
    if dialect.skipped_dates:
        skipped |= date.where(re.compile(dialect.skipped_dates).fullmatch)
    return table.take(np.flatnonzero(~skipped)) if 0 < skipped.sum() < len(skipped) else table


def _existing_days(table: Table, options: Options) -> Table:
    """Without rows such as 30 February, where they only pad each month to one length."""
    roles = table.roles(options.columns)
    if not {"year", "month"} <= roles.keys() or not roles.keys() & {"day", "time"}:
        return table
    parts = roles["year"], roles["month"], roles.get("day") or roles["time"]
    year, month, day = (
        c.map(lambda t: int(t[:5]) if t.isdecimal() else 0, np.int64) for c in parts
    )
    padding = (day > 28) & (day < 32) & dates.compose(year, month, np.ones_like(day))[1]
    padding &= ~dates.compose(year, month, day)[1]
    for column in table.without(roles.values()) if padding.any() else ():
        if holds_numbers(column):
            padding &= column.where(lambda text: is_missing(text) or _NO_VALUE.fullmatch(text))
    if not 0 < padding.sum() < len(padding):
        return table
    table.account.note(f"left out {padding.sum():,} empty rows of days that do not exist")
    return table.take(np.flatnonzero(~padding))
