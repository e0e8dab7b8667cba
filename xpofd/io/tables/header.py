"""Find a text table's separator and header row, below any titles."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from xpofd.io.tables.cells import clean, role_of
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.vocabulary import key, unit_named

SPACES = " "
MAX_TITLE_LINES = 200
_VALUE = re.compile(r"[-+−]?[.,]?\d")
_ROWS_THAT_CONFIRM = 8


@dataclass(frozen=True)
class Header:
    """A header row. `line` and `body` are indexes of its line and of the first line of data."""

    cells: list[str]
    separator: str
    line: int
    body: int
    units: Mapping[str, str]
    rank: tuple[bool, bool, int]


@dataclass(frozen=True)
class _Row:
    cells: list[str]
    start: int
    end: int


def find_header(
    lines: list[str], named: Mapping[str, str], separator: str | None = None
) -> Header | None:
    """The row that most looks like a header and has data right below it."""
    if separator:
        return _best_header(lines, separator, named)
    found = []
    for candidate in "\t;|,":
        found.append(header := _best_header(lines, candidate, named))
        if header and header.rank[0]:
            lines = lines[: header.body + _ROWS_THAT_CONFIRM]
    # Spaces also part the words of titles and names, so they are the last resort.
    if not any(header and header.rank[0] for header in found):
        found.append(_best_header(lines, SPACES, named))
    return max(filter(None, found), key=lambda header: header.rank, default=None)


def _best_header(lines: list[str], separator: str, named: Mapping[str, str]) -> Header | None:
    if separator != SPACES and separator not in "".join(lines):
        return None
    rows = _rows(lines, separator)
    window = list(islice(rows, 3))
    best, rows_since = None, 0
    while len(window) > 1 and not (best and best.rank[0] and rows_since > _ROWS_THAT_CONFIRM):
        row, *below = window
        window, rows_since = [*below, *islice(rows, 1)], rows_since + 1
        header = _as_header(row, below, separator, named)
        if header and (best is None or (header.rank >= best.rank and header.cells != best.cells)):
            best, rows_since = header, 0
    return best


def _rows(lines: list[str], separator: str) -> Iterator[_Row]:
    """The rows with two cells or more."""
    index = 0
    while index < len(lines):
        start, line = index, lines[index]
        index += 1
        # A quoted header can hold a line break.
        for extra in range(1, 6):
            if line.count('"') % 2 and "".join(lines[start : index + extra]).count('"') % 2 == 0:
                line, index = " ".join(lines[start : index + extra]), index + extra
        cells = _cells(line.lstrip("#"), separator)
        if len(cells) > 1 and any(cells):
            yield _Row(cells, start, index)


def _cells(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line = " ".join(line.split())
    if separator not in line:
        return []
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _as_header(
    row: _Row, below: list[_Row], separator: str, named: Mapping[str, str]
) -> Header | None:
    cells = [clean(cell) for cell in row.cells]
    units = _units(cells, below[0].cells) if len(below) > 1 else None
    data = [clean(cell) for cell in below[units is not None].cells]
    if not any(map(key, cells)):
        return None
    roles = {role_of(cell, named) for cell in cells if cell}
    by_word = bool(roles & {"time", "year"})
    gives_places = role_of(cells[0], named) in ("lat", "lon", "alt") and _VALUE.match(cells[1])
    if gives_places or (roles == {None} and _VALUE.match(cells[0])):
        return None
    dates = [looks_like_date(cell) for cell in cells if cell]
    dates_below = any(map(looks_like_date, data))
    dated_columns = sum(dates) > 1 and dates[-1] and not dates_below
    if not _is_data(data, named) or (any(dates) and not dated_columns and not by_word):
        return None
    timed = by_word or dated_columns or (dates_below and len(dates) >= sum(map(bool, data)) - 1)
    if not timed and not roles & {"station", "name", "lat", "day", "month"}:
        return None
    rank = (timed, by_word and not any(dates), len(dates))
    body = row.end if units is None else below[0].end
    return Header(cells, separator, row.start, body, units or {}, rank)


def _is_data(cells: list[str], named: Mapping[str, str]) -> bool:
    if any(role_of(cell, named) in ("time", "year") for cell in cells if cell):
        return False
    return any(_VALUE.match(cell) or looks_like_date(cell) for cell in cells)


def _units(headers: list[str], cells: list[str]) -> dict[str, str] | None:
    """The unit under each header, or None if `cells` is not a row of units."""
    cells = [cell.strip(" ()[]") for cell in cells]
    if any(_VALUE.match(c) or looks_like_date(c) or key(c) in ("date", "time") for c in cells):
        return None
    if not any(unit_named(cell) or cell in ("%", "-") for cell in cells):
        return None
    pairs = zip(headers, cells, strict=False)
    return {header: unit_named(cell) or cell for header, cell in pairs if cell.strip("-")}
