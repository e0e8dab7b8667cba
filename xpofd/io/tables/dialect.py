"""How a provider's plain table is described, and what that does to a column's values."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from xpofd._arrays import Bools, Floats
from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Table
from xpofd.io.tables.observations import Provider
from xpofd.io.tables.vocabulary import key


@dataclass(frozen=True)
class Meaning:
    """What the columns hold whose key fits the pattern `keys`."""

    keys: str
    long_name: str = ""  # one that ends in "code" or "flag" is not filled
    units: str | None = None
    name: str | None = None  # in place of the header
    missing: tuple[float, ...] = ()
    trace: float | None = None


@dataclass(frozen=True)
class Flags:
    """A provider's flags. Each set of codes is a pattern for a whole cell."""

    keys: str  # a pattern for the flag's key, where {} is the key of the value's column
    failed: str | None = None  # a gap, unless quality is "all"
    doubtful: str | None = None  # a gap if quality is "strict"
    accumulated: str | None = None  # a total of several steps
    trace: str | None = None


@dataclass(frozen=True)
class Dialect:
    """A provider whose files are plain tables. Keys are headers as `key` spells them."""

    name: str
    # A pattern for the keys between spaces, then the first row, then the preamble, a line each.
    signature: str
    meanings: tuple[Meaning, ...] = ()
    flags: tuple[Flags, ...] = ()
    missing: tuple[float, ...] = ()
    known_cells: str = ""  # a pattern for marks and words among the numbers
    doubtful_cells: str | None = None  # those of them that "strict" drops
    failed_cells: str | None = None  # those that only "all" keeps
    packed: str | None = None  # a pattern for a cell, whose group is its number, if any
    unread: str | None = None  # a pattern for the keys of columns without data
    skipped_dates: str | None = None  # a pattern for the dates of rows that sum up others
    versions: tuple[str, ...] = ()  # keys; of a station's rows for one date, the highest is read
    facts: str | None = None  # a pattern for the preamble; see `facts_in`
    header: tuple[str, ...] = ()  # for files without one, whose lines fit `signature`
    station_tables: tuple[str, ...] = ()

    @property
    def provider(self) -> Provider:
        return Provider(self.name, self.station_tables, daily=False, pads=False)

    def fits(self, table: Table) -> bool:
        if self.header:
            return table.account.format == self.name
        first = " ".join(column.texts[column.codes[0]] for column in table.columns)
        return bool(re.match(self.signature, f"{' '.join(table.keys)}\n{first}\n{table.title}"))

    def meaning(self, header: str) -> Meaning:
        known = (one for one in self.meanings if re.fullmatch(one.keys, key(header)))
        return next(known, _UNKNOWN)

    def facts_in(self, table: Table) -> list[dict[str, str]]:
        """The groups of each match: station, name, lat, lon, alt, or the variable."""
        found = re.finditer(self.facts, table.title, re.M) if self.facts else ()
        return [{k: text.strip() for k, text in one.groupdict().items() if text} for one in found]

    def flags_of(self, table: Table, column: Column) -> list[tuple[Flags, Column]]:
        own = re.escape(key(column.header))
        found = []
        for flags in self.flags:
            fits = re.compile(flags.keys.replace("{}", own)).fullmatch
            pairs = zip(table.columns, table.keys, strict=True)
            others = [other for other, name in pairs if other is not column and fits(name)]
            # Of several columns with one name, a value's own is the next.
            others.sort(key=lambda other: other.position < column.position)
            found += [(flags, other) for other in others[:1]]
        return found

    def numbers_in(self, column: Column) -> Column:
        """The column without the flags that share its cells."""
        if self.packed is None:
            return column
        return column.renamed(partial(re.compile(self.packed).sub, r"\1"))


_UNKNOWN = Meaning("")
NO_DIALECT = Dialect("table", "")


def decode(
    values: Floats,
    column: Column,
    flags: list[tuple[Flags, Column]],
    dialect: Dialect,
    options: Options,
) -> Bools:
    """Apply codes and flags to `values` in place. Returns the rows that total several steps."""
    meaning = dialect.meaning(column.header)
    if codes := (*dialect.missing, *meaning.missing):
        values[np.isin(values, codes)] = np.nan
    if meaning.trace is not None:
        values[values == meaning.trace] = 0.0
    totals = np.zeros(len(values), bool)
    for rule, flag in flags:
        if rule.trace:
            values[_marked(flag, rule.trace) & np.isnan(values)] = 0.0
        if rule.failed and options.quality != "all":
            values[_marked(flag, rule.failed)] = np.nan
        if rule.doubtful and options.quality == "strict":
            values[_marked(flag, rule.doubtful)] = np.nan
        if rule.accumulated and options.quality != "all":
            totals |= _marked(flag, rule.accumulated) & ~np.isnan(values)
    if dialect.failed_cells and options.quality != "all":
        values[_marked(column, dialect.failed_cells)] = np.nan
    if dialect.doubtful_cells and options.quality == "strict":
        values[_marked(column, dialect.doubtful_cells)] = np.nan
    return totals


def _marked(column: Column, codes: str) -> Bools:
    return column.where(re.compile(rf"(?:{codes})(\.0)?").fullmatch)
