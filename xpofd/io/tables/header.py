"""Find a text table's separator and header row, below any titles."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

from xpofd._labels.quantities.units import readings
from xpofd.io.options import Options
from xpofd.io.tables.cells import clean, role_of
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.number_spellings import is_missing
from xpofd.io.tables.vocabulary import TIME_ROLES, is_only_a_quantity, key, unit_named

SPACES = " "
MAX_TITLE_LINES = 400
_SEPARATORS = "\t;|,"
_VALUE = re.compile(r"[-+−]?[.,]?\d")
_ROWS_THAT_CONFIRM = 8
_MOST_ROWS_OF_UNITS = 3
# A rule, USGS's widths and types, or what a Campbell logger did to each column.
_FORMAT = re.compile(r"[-=_+ ]*|\d+[sdn]|TS|RN|Smp|Avg|Tot|Min|Max|Std|WVc|TM[nx]")


class Rank(NamedTuple):
    """How much a row looks like the header. Earlier fields weigh more."""

    sure: bool  # solid and timed
    solid: bool  # only data of its own width follows
    timed: bool
    by_word: bool
    width: int


@dataclass(frozen=True)
class Header:
    """A header row. `line` and `body` are indexes of its line and of the first line of data."""

    cells: list[str]
    separator: str
    line: int
    body: int
    units: Mapping[str, str] = field(default_factory=dict)
    rank: Rank | None = None  # None where the user or a provider gave it


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    start: int
    end: int
    separator: str

    @cached_property
    def values(self) -> int:
        return sum(bool(_VALUE.match(cell)) or looks_like_date(cell) for cell in self.cells)

    @cached_property
    def width(self) -> int:
        """Without the empty cells at its end."""
        return max(at for at, cell in enumerate(self.cells, 1) if cell)

    def is_data(self, named: Mapping[str, str]) -> bool:
        # A sentence has a number here and there.
        if not self.values or (self.separator == SPACES and 3 * self.values < self._known):
            return False
        first_value = next((at for at, cell in enumerate(self.cells) if _VALUE.match(cell)), None)
        words = self.cells[:first_value]
        return not any(role_of(cell, named) in ("time", "year") for cell in words if cell)

    @property
    def _known(self) -> int:
        return sum(not is_missing(cell) for cell in self.cells)


def find_header(lines: list[str], options: Options, separator: str | None = None) -> Header | None:
    """The row that the user names, or that most looks like a header with data below it."""
    names, row = list(options.column_names), options.header_row
    if row:
        found = _on_line(lines, row - 1, separator, options)
        return replace(found, cells=names or found.cells) if found else None
    if names:
        found = first_data_row(lines, separator, len(names))
        return found and replace(found, cells=names)
    if separator:
        return _best_header(lines, separator, options.columns)
    ranked: list[tuple[Rank, Header]] = []
    for candidate in (*_SEPARATORS, SPACES):
        if (header := _best_header(lines, candidate, options.columns)) and header.rank:
            # Spaces also part the words of titles and names, so they are the last resort.
            if candidate == SPACES and any(r.timed and r >= header.rank[:3] for r, _ in ranked):
                break
            ranked.append((header.rank, header))
            if header.rank.sure:
                lines = lines[: header.body + _ROWS_THAT_CONFIRM]
        if candidate == _SEPARATORS[-1] and any(rank.sure for rank, _ in ranked):
            break
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _on_line(lines: list[str], at: int, separator: str | None, options: Options) -> Header | None:
    for candidate in separator or (*_SEPARATORS, SPACES):
        rows = list(islice(_rows(lines, candidate, at), _MOST_ROWS_OF_UNITS + 2))
        if len(rows) > 1 and rows[0].start == at:
            return _with_rows_below(rows[0], rows[1:], options.columns)[0]
    return None


def first_data_row(lines: list[str], separator: str | None, width: int = 0) -> Header | None:
    """Where the longest run of like rows of data starts, as a header that is that first row."""
    best, longest = None, 0
    for candidate in separator or (*_SEPARATORS, SPACES):
        first, run = None, 0
        for row in _rows(lines, candidate):
            widths = range(row.width, len(row.cells) + 1)
            if not row.is_data({}) or (width and width not in widths and first is None):
                if run >= _ROWS_THAT_CONFIRM:
                    break
                first, run = None, 0
                continue
            if first is None or (not width and len(row.cells) != len(first.cells)):
                first, run = row, 0
            if (run := run + 1) > longest:
                best, longest = first, run
        if longest >= _ROWS_THAT_CONFIRM:
            break
    return Header(best.cells, best.separator, best.start, best.start) if best else None


def _best_header(lines: list[str], separator: str, named: Mapping[str, str]) -> Header | None:
    if separator != SPACES and separator not in "".join(lines):
        return None
    rows = _rows(lines, separator)
    window = list(islice(rows, 1 + _MOST_ROWS_OF_UNITS + _ROWS_THAT_CONFIRM))
    best = None
    while len(window) > 1:
        row, *below = window
        window = [*below, *islice(rows, 1)]
        if best and (row.start < best.body or row.cells == best.cells):
            continue
        header = _as_header(row, below, named)
        if header and header.rank and (not best or not best.rank or header.rank >= best.rank):
            best = header
            if header.rank.sure and (header.rank.by_word or header.rank.width > 2):
                break
    return best


def _rows(lines: list[str], separator: str, index: int = 0) -> Iterator[_Row]:
    """The rows with two cells or more."""
    while index < len(lines):
        start, line = index, lines[index]
        index += 1
        # A quoted header can hold a line break.
        for extra in range(1, 6):
            if line.count('"') % 2 and "".join(lines[start : index + extra]).count('"') % 2 == 0:
                line, index = " ".join(lines[start : index + extra]), index + extra
        cells = split_line(line.lstrip("#"), separator)
        if len(cells) > 1 and any(cells):
            yield _Row(cells, start, index, separator)


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = " ".join(line.split())
    if separator not in line:
        return []
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [clean(cell) for cell in cells]


def _as_header(row: _Row, below: list[_Row], named: Mapping[str, str]) -> Header | None:
    cells = row.cells
    roles = {role_of(cell, named) for cell in cells if cell}
    if (roles == {None} and _VALUE.match(cells[0])) or not any(map(key, cells)):
        return None
    if role_of(cells[0], named) in ("lat", "lon", "alt") and _VALUE.match(cells[1]):
        return None
    header, below = _with_rows_below(row, below, named)
    if not below[0].is_data(named):
        return None
    by_word = bool(roles & {"time", "year"})
    dates = [looks_like_date(cell) for cell in cells if cell]
    dates_below = any(map(looks_like_date, below[0].cells))
    dated_columns = sum(dates) > 1 and dates[-1] and not dates_below
    if any(dates) and not dated_columns and not by_word:
        return None
    is_full = len(dates) >= sum(map(bool, below[0].cells)) - 1
    timed = by_word or dated_columns or (dates_below and is_full)
    if not timed and not roles & {"station", "name", "lat", "day", "month"}:
        return None
    sample = below[:_ROWS_THAT_CONFIRM]
    run = list(takewhile(lambda data: data.is_data(named), sample))
    solid = len(run) == len(sample) and 2 * sum(_fits(data, row) for data in run) > len(run)
    is_a_pair = any(dates) and not dated_columns  # such as "Date, 2020-01-01" in a preamble
    sure = solid and timed and not is_a_pair
    return replace(header, rank=Rank(sure, solid, timed, by_word and not any(dates), len(dates)))


def _fits(data: _Row, header: _Row) -> bool:
    if header.separator == SPACES:  # where names and remarks take several cells
        return len(data.cells) >= len(header.cells) - 1 and data.values <= len(header.cells) + 1
    return data.values <= header.width + 1 and 2 * len(data.cells) >= header.width


def _with_rows_below(
    row: _Row, below: list[_Row], named: Mapping[str, str]
) -> tuple[Header, list[_Row]]:
    """A row as the header, with any rows of units, formats or variables. Then the rows of data."""
    cells, body = row.cells, row.end
    units: dict[str, str] = {}
    is_timed = any(role_of(cell, named) in TIME_ROLES for cell in cells if cell)
    for _ in range(min(_MOST_ROWS_OF_UNITS, len(below) - 1)):
        under = below[0]
        if is_timed and not under.values and _names_variables(under.cells, cells, named):
            cells = _joined(cells, under.cells)
        elif not units and _is_units(under, row, is_timed, named):
            pairs = zip(cells, (cell.strip(" ()[]") for cell in under.cells), strict=False)
            units = {name: unit_named(unit) or unit for name, unit in pairs if unit.strip("-")}
        elif not all(map(_FORMAT.fullmatch, under.cells)):
            break
        body, below = under.end, below[1:]
    return Header(cells, row.separator, row.start, body, _aligned(units, row, cells)), below


def _is_units(row: _Row, above: _Row, is_timed: bool, named: Mapping[str, str]) -> bool:
    cells = [cell.strip(" ()[]") for cell in row.cells]
    if any(_VALUE.match(cell) and not readings(cell) for cell in cells) or "1" in cells[:1]:
        return False
    if any(map(looks_like_date, cells)) or (row.values and not any(map(str.isalpha, cells))):
        return False
    others = [cell for cell in cells if cell and role_of(cell, named) not in TIME_ROLES]
    units = sum(bool(readings(cell)) or cell in ("-", "TS") for cell in others)
    if any(role_of(cell, named) in ("time", "year") for cell in cells if cell):
        return is_timed and 2 * units > len(others) and len(cells) <= len(above.cells)
    return units > 0


def _aligned(units: dict[str, str], row: _Row, cells: list[str]) -> dict[str, str]:
    """Between spaces, the columns of the date can have no unit, not even an empty one."""
    timed = len(list(takewhile(lambda cell: role_of(cell, {}) in TIME_ROLES, cells)))
    if row.separator == SPACES and len(units) == len(cells) - timed and cells[0] in units:
        return dict(zip(cells[timed:], units.values(), strict=True))
    return units


def _names_variables(cells: list[str], above: list[str], named: Mapping[str, str]) -> bool:
    """Whether a row names the variable below each station."""
    pairs = list(zip(above, cells, strict=False))
    if any(cell for name, cell in pairs if role_of(name, named) in TIME_ROLES):
        return False
    words = [cell for cell in cells if cell]
    return 2 * sum(is_only_a_quantity(cell) and not readings(cell) for cell in words) > len(words)


def _joined(above: Sequence[str], below: Sequence[str]) -> list[str]:
    """Two rows of a header as one. A merged cell has its text in its first column only."""
    joined, last = [], ""
    for at in range(max(len(above), len(below))):
        upper, lower = ("".join(row[at : at + 1]) for row in (above, below))
        last = upper or last
        joined.append(f"{last}_{lower}" if lower else upper)
    return joined
