"""Split delimited text into a table."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from xpofd._arrays import Array, Bools
from xpofd.errors import PofdError
from xpofd.io.account import EMPTY, Account, NotATable, Use
from xpofd.io.tables.cells import Column, Place, Table
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.header import Header
from xpofd.io.tables.header_advice import too_many_cells
from xpofd.io.tables.header_rows import SPACES, VALUE, rows_of, split_line
from xpofd.io.tables.number_spellings import holds_numbers, is_missing, is_number
from xpofd.io.tables.spaced import with_tabs
from xpofd.io.tables.vocabulary import key

_SUMMARY = re.compile(
    r"((grand )?totals?|sum|suma|mean|average|avg|media|promedio|count|min|max)\W*", re.I
)
_MAX_FOOTER_ROWS = 12
_LONGEST_FOOTER = 8000  # characters
# The title of a section, or a rule under the header.
_NO_ROW = re.compile(r"\A\s*?(\[[A-Za-z]+\]|[-=_+*]{8,}) *(?=\n)")


def split_table(
    text: str,
    header: Header,
    path: Path,
    file: str,
    label: str,
    wanted: Sequence[int],
    lines_above: int = 0,
) -> Table:
    """The table under `header`, with only the `wanted` columns. `text` may be part of a file."""
    *above, body = text.split("\n", header.body)
    if not body.strip():
        raise NotATable(f"{file} has no rows below its header; download or save it again")
    body, footer = _without_footer(
        _NO_ROW.sub(lambda line: "\n" * line[0].count("\n"), body), header
    )
    count, separator = len(header.cells), header.separator
    account, is_spaced = Account(file, "table", list(header.cells)), separator == SPACES
    _remark_on_rows_above(above[: header.line], header, account)
    if is_spaced:
        body, header = with_tabs(body, count), replace(header, separator="\t")
    data = body.encode(errors="replace")
    widths, lines = _measure_rows(body, data, header.separator, file, header.body + lines_above)
    place = Place(file, lines)
    _refuse_long_rows(body, widths, header, place, account)
    columns = _columns(data, header, wanted, int(widths.max()), place)
    title = "\n".join(above[: header.line])
    table = Table(path, label, columns, place, account, title, separator, header.units, footer)
    rows = _data_rows(table)
    if not rows.any():
        raise table.error("there are no rows below the header; download or save it again")
    table = table if rows.all() else table.take(rows)
    if (widths[rows] < count).any():
        _refuse_short_rows(table, widths[rows], is_spaced, ends_cleanly=body.endswith("\n"))
    blank = [column for column in table.columns if not any(column.texts)]
    account.uses |= {column.position: EMPTY for column in blank}
    return replace(table, columns=table.without(c for c in blank if not c.header))


def _without_footer(body: str, header: Header) -> tuple[str, str]:
    """Part the rows from the notes that follow them after an empty line, or as short lines."""
    length = footer = 0
    for line in body[-_LONGEST_FOOTER:].split("\n")[:0:-1]:
        length += len(line) + 1
        cells = split_line(line, header.separator) or [line.strip()]
        if not any(cells):
            footer = length
        elif _could_be_a_row(cells, header):
            break
        elif header.separator == SPACES and len(cells) < len(header.cells):
            footer = length
    rows, notes = body[: len(body) - footer], body[len(body) - footer :]
    return (rows + "\n", notes) if rows.strip() and key(notes) else (body, "")


def _could_be_a_row(cells: list[str], header: Header) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = sum(is_number(cell) or is_missing(cell) for cell in filled)
    if _SUMMARY.fullmatch(filled[0]) and not any(map(looks_like_date, filled)):
        return False
    if header.separator == SPACES:
        is_a_code = len(filled) == 1 and filled[0].startswith("-9")
        return any(map(looks_like_date, filled[:2])) or 2 * (numbers - is_a_code) >= len(filled)
    is_whole = len(filled) > 1 and len(cells) >= len(header.cells)
    if re.match(r"[^\W\d][^:]*: \S", filled[0]) and not is_whole:
        return False
    return is_whole or bool(numbers) or any(map(looks_like_date, filled))


def _remark_on_rows_above(above: list[str], header: Header, account: Account) -> None:
    """Rows of data that stand above the header, or above a line that broke their run."""
    # Without a header, a first row with a flag after its values is taken for a title.
    widths = (len(header.cells), len(header.cells) + (header.line == header.body))
    rows = [
        row
        for row in rows_of(above, header.separator)
        if len(row.cells) in widths and 2 * row.values > len(row.cells)
        if VALUE.match(row.cells[0])
    ]
    if len(rows) > 1 or (rows and header.line == header.body):
        account.note(
            f"lines {rows[0].start + 1} to {rows[-1].end} look like data, but were taken for a "
            "preamble; mend the line below them, or give the header's line with --header-row"
        )


def _measure_rows(
    body: str, data: bytes, separator: str, file: str, lines_above: int
) -> tuple[Array, Array]:
    """Each row's number of cells, which pandas does not tell, and its line."""
    if '"' not in body:
        raw = np.frombuffer(data, np.uint8)
        starts = np.append(0, np.flatnonzero(raw[:-1] == ord("\n")) + 1)
        before = np.searchsorted(np.flatnonzero(raw == ord(separator)), np.append(starts, len(raw)))
        return np.diff(before) + 1, np.arange(len(starts), dtype=np.int32) + lines_above + 1
    # A last line of our own is swallowed only if a quote is still open.
    stream = chain(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n"), ["end"])
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    widths, lines, row = [], [lines_above + 1], []
    try:
        for row in reader:
            widths.append(len(row))
            lines.append(lines_above + reader.line_num + 1)
    except csv.Error:
        row, lines = [], [*lines, 0]
    if row != ["end"]:
        raise PofdError(f"{file}, line {lines[-2]}: a quote is never closed; close or remove it")
    return np.array(widths[:-1]), np.array(lines[:-2], np.int32)


def _refuse_long_rows(
    body: str, widths: Array, header: Header, place: Place, account: Account
) -> None:
    """Words beyond the last column are remarks. A number there means that cells have shifted."""
    count = len(header.cells)
    long_rows = np.flatnonzero(widths > count)
    lines, remarks = body.split("\n") if len(long_rows) else [], []
    for row in long_rows:
        line = lines[place.lines[row] - place.lines[0]]
        cells = next(csv.reader([line[:100_000]], delimiter=header.separator), [])
        is_note = line.startswith("#") or not re.search(r"\d", line)
        beyond = [] if is_note else [cell.strip() for cell in cells[count:] if cell.strip()]
        if any(map(is_number, beyond[:1])) or widths[row] > count + 1e5:
            raise too_many_cells(lines, header, place.at(row), widths[row])
        remarks += beyond[:1]
    if remarks:
        account.add(f"remarks such as {remarks[0][:30]!r}", Use("left out", "beyond the header"))


def _refuse_short_rows(table: Table, widths: Array, is_spaced: bool, ends_cleanly: bool) -> None:
    """Short rows are fine only from a program that always leaves out empty last cells."""
    needed = (c for c in table.columns[::-1] if c.header and any(c.texts) and holds_numbers(c))
    last = next(needed, table.columns[0])
    count = last.position + 1
    short = widths < count
    pads_rows = (~short & ~last.where(bool)).any()
    if not pads_rows and not is_spaced:
        is_last = np.arange(len(widths)) == len(widths) - 1
        short &= is_last & (not ends_cleanly) & (short.sum() == 1)
    if short.any():
        found, count = widths[short.argmax()], len(table.account.headers)
        problem = f"{found} cells under a header of {count}; complete the row or remove it"
        raise table.place.error(short, problem)


def _columns(
    data: bytes, header: Header, wanted: Sequence[int], width: int, place: Place
) -> list[Column]:
    width = max(width, len(header.cells))
    # A first row of full width lets pandas take shorter and longer rows alike.
    top = header.separator.join(["text"] * width).encode() + b"\n"
    try:
        frame = pd.read_csv(
            io.BytesIO(top + data),
            sep=header.separator,
            usecols=list(wanted),
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError as error:
        raise PofdError(f"{place.file} is not a well-formed table ({error})".strip()) from error
    if len(frame) != len(place.lines) + 1:
        raise PofdError(f"{place.file}: its quotes do not pair up; close or remove stray quotes")
    raw = (Column.of(header.cells[i], frame[i].to_numpy()[1:], place, i) for i in wanted)
    return [column.cleaned() for column in raw]


def _data_rows(table: Table) -> Bools:
    """Leave out empty rows, comments, repeats of the header, and notes and totals at the end."""
    first = table.columns[0]
    filled = sum((column.where(bool) for column in table.columns), np.zeros(1, np.int32))
    repeats = np.ones(len(filled), bool)
    for column in table.columns[:2]:
        repeats &= column.spread(
            np.array([*map(str.lower, column.texts)], object) == column.header.lower()
        )
    comments = first.where(re.compile(r"#(?!\d)").match)
    rows: Bools = (filled > 0) & ~repeats & ~comments
    for row in np.flatnonzero(rows)[:0:-1][:_MAX_FOOTER_ROWS]:
        cells = [text for column in table.columns if (text := column.texts[column.codes[row]])]
        starts_once = (first.codes == first.codes[row]).sum() == 1 or not first.texts[
            first.codes[row]
        ]
        if not _is_footer(cells, starts_once):
            break
        rows[row] = False
    return rows


def _is_footer(cells: list[str], is_lone: bool) -> bool:
    """Whether a last row is a total or a note. A station can be called Media too."""
    if _SUMMARY.fullmatch(cells[0]):
        return is_lone and not any(map(looks_like_date, cells))
    if not key("".join(cells)):
        return True
    is_prose = [" " in cell or key(cell).isalpha() for cell in cells if cell[0].isalpha()]
    is_note = ":" in cells[0] or len(cells) == 1
    is_footnote = cells[0][0] in "*©" and len(cells) == 1
    return is_footnote or (is_note and len(is_prose) == len(cells) and all(is_prose))
