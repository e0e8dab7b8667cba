"""Find a text table's separator and header row, below any titles."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

from xpofd.io.options import Options
from xpofd.io.tables.cells import role_of
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.header_rows import (
    MOST_ROWS_OF_UNITS,
    SPACES,
    VALUE,
    Row,
    rows_of,
    split_line,
    with_row_above,
    with_rows_below,
)
from xpofd.io.tables.vocabulary import STATION_ID_WORDS, TIME_ROLES, key, quantity, unit_in

MAX_TITLE_LINES = 400
MOST_ROWS_OF_DETAILS = 20
_SEPARATORS = "\t;|,"
_ROWS_THAT_CONFIRM = 8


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
        rows = list(islice(rows_of(lines, candidate, at), MOST_ROWS_OF_UNITS + 2))
        if len(rows) > 1 and rows[0].start == at:
            return _with_rows_below(rows[0], rows[1:], options.columns)[0]
    return None


def first_data_row(lines: list[str], separator: str | None, width: int = 0) -> Header | None:
    """Where the longest run of like rows of data starts, as a header that is that first row."""
    best, longest = None, 0
    for candidate in separator or (*_SEPARATORS, SPACES):
        first, run = None, 0
        for row in rows_of(lines, candidate):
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


def above_its_notes(lines: list[str], separator: str | None, options: Options) -> Header | None:
    """A header that names the date and has the rows' width, with only notes between them."""
    data = None if options.header_row or options.column_names else first_data_row(lines, separator)
    if data is None or data.separator == SPACES:
        return None
    for row in [*rows_of(lines[: data.line], data.separator)][::-1]:
        if len(row.cells) == len(data.cells):
            roles = {role_of(cell, options.columns) for cell in row.cells}
            is_header = roles & {"time", "year"} and not row.values and row.end < data.line
            return replace(data, cells=row.cells, line=row.start) if is_header else None
    return None


def above_its_details(lines: list[str], found: Header) -> Header | None:
    """The row of station ids, where rows of places, sensors and the like lead to the dates."""
    start = max(0, found.line - MOST_ROWS_OF_DETAILS)
    rows = rows_of(lines[: found.body + MOST_ROWS_OF_DETAILS], found.separator, start)
    labelled: list[Row] = []
    for row in rows:
        if row.start >= found.body and looks_like_date(row.cells[0]):
            break
        fits = row.width == len(found.cells) > 2 and row.cells[0][:1].isalpha()
        labelled = [*labelled, row] if fits else []
    else:
        return None
    if row.width != len(found.cells) or len({r.cells[0] for r in labelled}) < len(labelled):
        return None
    for role in ("station", "name"):
        for row in labelled[:-1]:
            is_id = STATION_ID_WORDS.fullmatch(key(row.cells[0]))
            if (is_id or role_of(row.cells[0], {}) == role) and not role_of(row.cells[1], {}):
                return Header(row.cells, row.separator, row.start, row.end)
    return None


def with_stations_above(lines: list[str], header: Header) -> Header:
    """Where all columns of values have one header, a row above that tells them apart names them."""
    first = split_line("".join(lines[header.body : header.body + 1]), header.separator)
    dated = {at for at, cell in enumerate(first) if looks_like_date(cell)}
    timed = [at in dated or role_of(c, {}) in TIME_ROLES for at, c in enumerate(header.cells)]
    alike = {cell for cell, is_time in zip(header.cells, timed, strict=True) if not is_time}
    if len(alike) != 1 or timed.count(False) < 2 or not (shared := alike.pop()):
        return header
    above = lines[max(0, header.line - MOST_ROWS_OF_UNITS - 1) : header.line]
    for row in (row for row in rows_of(above, header.separator) if len(row.cells) == len(timed)):
        ids = {cell for cell, is_time in zip(row.cells, timed, strict=True) if not is_time} - {""}
        if len(ids) == timed.count(False):
            suffix = f"_{shared}" if quantity(shared) else ""
            triples = zip(header.cells, row.cells, timed, strict=True)
            cells = [own if is_time else id + suffix for own, id, is_time in triples]
            unit = unit_in(shared) or header.units.get(shared)
            return replace(header, cells=cells, units=dict.fromkeys(cells, unit) if unit else {})
    return header


def _best_header(lines: list[str], separator: str, named: Mapping[str, str]) -> Header | None:
    if separator != SPACES and separator not in "".join(lines):
        return None
    rows = rows_of(lines, separator)
    window = list(islice(rows, 1 + MOST_ROWS_OF_UNITS + _ROWS_THAT_CONFIRM))
    best = None
    last: Row | None = None
    while len(window) > 1:
        row, *below = window
        above, last = last, row
        window = [*below, *islice(rows, 1)]
        if best and (row.start < best.body or row.cells == best.cells):
            continue
        header = _as_header(row, below, named)
        if header and header.rank and (not best or not best.rank or header.rank >= best.rank):
            best = header
            if above and above.end == row.start and not header.units:
                best = replace(header, cells=with_row_above(header.cells, row, above, named))
            if header.rank.sure and (header.rank.by_word or header.rank.width > 2):
                break
    return best


def _as_header(row: Row, below: list[Row], named: Mapping[str, str]) -> Header | None:
    cells = row.cells
    roles = {role_of(cell, named) for cell in cells if cell}
    if ("y", "m") in pairwise(map(key, cells)):
        roles.add("year")
    if (roles == {None} and VALUE.match(cells[0])) or not any(map(key, cells)):
        return None
    if role_of(cells[0], named) in ("lat", "lon", "alt") and VALUE.match(cells[1]):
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
    if not dated_columns and any(looks_like_date(c) and not c.isdecimal() for c in cells):
        return None  # such as "Date, 2020-01-01" in a preamble
    is_full = len(dates) >= sum(map(bool, below[0].cells)) - 1
    timed = by_word or dated_columns or (dates_below and is_full)
    if not timed and not roles & {"station", "name", "lat", "day", "month"}:
        return None
    sample = below[:_ROWS_THAT_CONFIRM]
    run = list(takewhile(lambda data: data.is_data(named), sample))
    solid = len(run) == len(sample) and 2 * sum(_fits(data, row) for data in run) > len(run)
    sure = solid and timed and (dated_columns or not any(dates))
    return replace(header, rank=Rank(sure, solid, timed, by_word and not any(dates), len(dates)))


def _fits(data: Row, header: Row) -> bool:
    if header.separator == SPACES:  # where names and remarks take several cells
        return len(data.cells) >= len(header.cells) - 1 and data.values <= len(header.cells) + 1
    return data.values <= header.width + 1 and 2 * len(data.cells) >= header.width


def _with_rows_below(
    row: Row, below: list[Row], named: Mapping[str, str]
) -> tuple[Header, list[Row]]:
    """A row as the header, with any rows of units, formats or variables. Then the rows of data."""
    cells, units, taken = with_rows_below(row, below, named)
    body = below[taken - 1].end if taken else row.end
    return Header(cells, row.separator, row.start, body, units), below[taken:]
