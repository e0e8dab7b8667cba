"""What to tell the user of a table whose header is missing, too short or names no date."""

import re
import shlex
from dataclasses import replace
from itertools import islice

from xpofd.io.account import NotATable, Unsettled
from xpofd.io.options import Options
from xpofd.io.tables.date_spellings import is_a_clock_time, looks_like_date
from xpofd.io.tables.header import Header, first_data_row
from xpofd.io.tables.header_rows import rows_of
from xpofd.io.tables.number_spellings import is_missing, is_number
from xpofd.io.tables.vocabulary import TIME_ROLES

_ROWS_LOOKED_AT = 40
_MONTHS = re.findall("...", "janfebmaraprmayjunjulaugsepoctnovdec")
_YEAR = re.compile(r"(1[6-9]|2[01])\d\d")
_SMALLER = {"year": ("month", 12), "month": ("day", 31), "day": ("hour", 24)}
_SMALLER["hour"] = ("minute", 59)


def no_header(lines: list[str], where: str, separator: str | None, options: Options) -> NotATable:
    """The line, the cause, and options that fit the rows of data."""
    row = first_data_row(lines, separator)
    if options.header_row:
        problem = "no header above rows of data; correct --header-row"
        return NotATable(f"{where}, line {options.header_row}: {problem}")
    if row is None:
        problem = "found no header row above rows of data; check that it is a table"
        return NotATable(f"{where}, line 1: {problem}")
    start = f"{where}, line {row.line + 1}: "
    if options.column_names:
        counts = f"{len(row.cells)} columns, not {len(options.column_names)}"
        return NotATable(f"{start}{counts}; give --column-names one name for each")
    names = _likely_names(lines, row)
    if names[0] == "date" and not re.search(r"\d", row.cells[0]):
        return NotATable(
            f"{start}no column holds dates or years; add one, or name it with --column time=HEADER"
        )
    above = [*rows_of(lines[: row.line], row.separator)][-1:]
    headers = above[0].cells if above and not above[0].is_data({}) else []
    roles = {
        name.replace("date", "time"): header
        for name, header in zip(names, headers, strict=False)
        if name in ("date", *TIME_ROLES)
    }
    if len(headers) == len(names) and roles and all(roles.values()):
        named = " ".join(f"--column {shlex.quote('='.join(pair))}" for pair in roles.items())
        problem = f"no header above this row names a date; say which does, as in {named}"
        return NotATable(start + problem, columns={**options.columns, **roles})
    return NotATable(
        f"{start}found no header row with a date column above this row of data. Give the "
        f"header's line with --header-row, or {_offer(names)}",
        column_names=names,
    )


def too_many_cells(lines: list[str], header: Header, where: str, found: int) -> Unsettled:
    """If the rows agree with each other, it is the header that lacks names."""
    problem = f"{where}: {found} cells under a header of {len(header.cells)}; "
    rows = [*rows_of(lines[:_ROWS_LOOKED_AT], header.separator)]
    if len(rows) < 2 or any(len(row.cells) != found for row in rows):
        return Unsettled(
            f"{problem}quote any cell that holds the separator, or mend the row. If the header "
            "is not right, give its line with --header-row, or name each column with "
            "--column-names"
        )
    # Names for the halves of 17,97 would make two variables of one.
    if header.separator == "," and not any(
        "." in cell and is_number(cell) for row in rows for cell in row.cells
    ):
        return Unsettled(
            f"{problem}if its numbers have decimal commas, save it again with semicolons between "
            "the cells. Otherwise name each column with --column-names"
        )
    names = _likely_names(lines, replace(header, cells=rows[0].cells, line=0))
    return Unsettled(f"{problem}complete the header, or {_offer(names)}", column_names=names)


def _offer(names: list[str]) -> str:
    guess = f"--column-names {' '.join(names)}"
    return f"name the {len(names)} columns, after checking this guess: {guess}"


def _likely_names(lines: list[str], first: Header) -> list[str]:
    rows = islice(rows_of(lines, first.separator, first.line), _ROWS_LOOKED_AT)
    columns = [*zip(*(r.cells for r in rows if len(r.cells) == len(first.cells)), strict=True)]
    names: list[str] = []
    while len(names) < len(columns):
        left = len(columns) - len(names)
        if names[-1:] in (["year"], ["day"]) and "month" not in names and left == len(_MONTHS):
            names += _MONTHS
        elif names[-1:] == ["year"] and left == len(_MONTHS) + 1 and _rises_to(31, columns, names):
            names.append("day")
        else:
            names.append(_likely_name(columns, names))
    if not {"date", "year"} & set(names):
        names[0] = "date"
    dated = min(at for at, name in enumerate(names) if name in ("date", "year"))
    if dated:  # the code that leads each row is a station's, or else numbers the rows
        names[0] = "id"
    return names


def _rises_to(largest: int, columns: list[tuple[str, ...]], names: list[str]) -> bool:
    return all(text.isdecimal() and int(text) <= largest for text in columns[len(names)])


def _likely_name(columns: list[tuple[str, ...]], names: list[str]) -> str:
    texts, last = columns[len(names)], "".join(names[-1:])
    is_dated = bool({"date", "year"} & set(names))
    if not is_dated and all(map(looks_like_date, texts)):
        return "date"
    is_year = not is_dated and all(_YEAR.fullmatch(text.split(".")[0]) for text in texts)
    # Before a whole date, a number such as 2001 is an id.
    if is_year and not any(all(map(looks_like_date, later)) for later in columns[len(names) + 1 :]):
        return "date" if "." in texts[0] else "year"
    # An hour is needed only where the dates repeat.
    dates = [column for column, name in zip(columns, names, strict=False) if name != "id"]
    repeats = len(set(zip(*dates, strict=True))) < len(texts)
    is_first_of_few = last == "year" and len(texts) < 4
    if last in _SMALLER:
        smaller, largest = _SMALLER[last]
        if _rises_to(largest, columns, names) and (repeats or is_first_of_few):
            return smaller
    if last == "year" and repeats and _rises_to(366, columns, names):
        return "dayofyear"
    is_hour = all(map(is_a_clock_time, texts)) or (repeats and _rises_to(2400, columns, names))
    if last in ("date", "dayofyear") and is_hour:
        return "hour"
    is_numeric = all(is_number(text) or is_missing(text) for text in texts)
    return f"{'value' if is_numeric else 'text'}_{len(names) + 1}"
