"""Lines as rows of cells, and the rows of units, formats and names that belong to a header."""

import csv
import re
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from xpofd._labels.quantities.units import readings
from xpofd.io.tables.cells import clean, role_of
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.number_spellings import is_missing
from xpofd.io.tables.vocabulary import TIME_ROLES, is_only_a_quantity, unit_named

SPACES = " "
MOST_ROWS_OF_UNITS = 3
VALUE = re.compile(r"[-+−]?[.,]?\d")
# What makes a header a comment to the programs that skip it.
_MARKER = re.compile(r"#+|[%@!]+(?= )|@(?=[A-Z]{4})|(?:fields|columns) *[=:]")
# A rule, USGS's widths and types, or what a Campbell logger did to each column.
_FORMAT = re.compile(r"[-=_+ ]*|\d+[sdn]|TS|RN|Smp|Avg|Tot|Min|Max|Std|WVc|TM[nx]")


@dataclass(frozen=True)
class Row:
    """`start` and `end` are the indexes of its first line and of the line after its last."""

    cells: list[str]
    start: int
    end: int
    separator: str
    text: str

    @cached_property
    def values(self) -> int:
        return sum(bool(VALUE.match(cell)) or looks_like_date(cell) for cell in self.cells)

    @cached_property
    def width(self) -> int:
        """Without the empty cells at its end."""
        return max(at for at, cell in enumerate(self.cells, 1) if cell)

    def is_data(self, named: Mapping[str, str]) -> bool:
        # A sentence has a number here and there.
        if not self.values or (self.separator == SPACES and 3 * self.values < self._known):
            return False
        first_value = next((at for at, cell in enumerate(self.cells) if VALUE.match(cell)), None)
        words = self.cells[:first_value]
        return not any(role_of(cell, named) in ("time", "year") for cell in words if cell)

    @property
    def _known(self) -> int:
        return sum(not is_missing(cell) for cell in self.cells)


def rows_of(lines: list[str], separator: str, index: int = 0) -> Iterator[Row]:
    """The rows with two cells or more."""
    while index < len(lines):
        start, line = index, lines[index]
        index += 1
        # A quoted header can hold a line break.
        for extra in range(1, 6):
            if line.count('"') % 2 and "".join(lines[start : index + extra]).count('"') % 2 == 0:
                line, index = " ".join(lines[start : index + extra]), index + extra
        cells = split_line(line, separator)
        if len(cells) > 1 and any(cells):
            yield Row(cells, start, index, separator, line)


def split_line(line: str, separator: str) -> list[str]:
    if marker := _MARKER.match(line):
        line = line[marker.end() :]
    if separator == SPACES:
        line = " ".join(word.rstrip(",") or word for word in line.split())
    if separator not in line:
        return []
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [clean(cell) for cell in cells]


def with_rows_below(
    row: Row, below: list[Row], named: Mapping[str, str]
) -> tuple[list[str], dict[str, str], int]:
    """A header's names and units, and how many of the rows below are part of it."""
    cells, taken = row.cells, 0
    units: dict[str, str] = {}
    timed = [at for at, cell in enumerate(cells) if cell and role_of(cell, named) in TIME_ROLES]
    for under in below[: min(MOST_ROWS_OF_UNITS, len(below) - 1)]:
        is_undated = timed and not under.values and not any(_at(under.cells, at) for at in timed)
        if is_undated and _names_variables(under.cells):
            cells = _joined(cells, under.cells)
        elif not units and _is_units(under, row, bool(timed), named):
            pairs = zip(cells, _under_each(row, under), strict=False)
            bare = ((name, unit.strip(" ()[]")) for name, unit in pairs)
            units = {name: unit_named(unit) or unit for name, unit in bare if unit.strip("-")}
        elif all(map(_FORMAT.fullmatch, under.cells)):
            pass
        elif is_undated and len(under.cells) == len(cells):
            cells = _joined(cells, under.cells) if _has_twins(cells) else cells
        else:
            break
        taken += 1
    return cells, units, taken


def with_row_above(cells: list[str], row: Row, above: Row, named: Mapping[str, str]) -> list[str]:
    """Names that repeat take their first words from the row above, if that tells them apart."""
    if not _has_twins(cells) or above.values:
        return cells
    if len(uppers := _ending_with_each(row, above) or _under_each(row, above)) != len(cells):
        return cells
    joined = [
        cell if role_of(cell, named) else f"{upper} {cell}".strip()
        for upper, cell in zip(uppers, cells, strict=True)
    ]
    return cells if _has_twins(joined) else joined


def _at(cells: Sequence[str], at: int) -> str:
    return "".join(cells[at : at + 1])


def _has_twins(cells: list[str]) -> bool:
    names = [cell for cell in cells if cell]
    return len(set(names)) < len(names)


def _is_units(row: Row, above: Row, is_timed: bool, named: Mapping[str, str]) -> bool:
    cells = [cell.strip(" ()[]") for cell in row.cells]
    if any(VALUE.match(cell) and not readings(cell) for cell in cells) or "1" in cells[:1]:
        return False
    if any(map(looks_like_date, cells)) or (row.values and not any(map(str.isalpha, cells))):
        return False
    others = [cell for cell in cells if cell and role_of(cell, named) not in TIME_ROLES]
    units = sum(bool(readings(cell)) or cell in ("-", "TS") for cell in others)
    if any(role_of(cell, named) in ("time", "year") for cell in cells if cell):
        return is_timed and 2 * units > len(others) and len(cells) <= len(above.cells)
    return units > 0


def _under_each(row: Row, under: Row) -> list[str]:
    """The cell in line with each name. Between spaces a blank leaves no cell, so places tell."""
    if row.separator != SPACES or len(under.cells) == len(row.cells):
        return under.cells
    names, words = ([m.span() for m in re.finditer(r"\S+", r.text)] for r in (row, under))
    names, words = names[-len(row.cells) :], words[-len(under.cells) :]
    places = [
        min(range(len(names)), key=lambda at: abs(sum(names[at]) - sum(word))) for word in words
    ]
    if len(set(places)) < len(under.cells):
        return []
    placed = dict(zip(places, under.cells, strict=True))
    return [placed.get(at, "") for at in range(len(row.cells))]


def _ending_with_each(row: Row, above: Row) -> list[str]:
    """The words above each name, where columns are aligned on the right and may have several."""
    ends = [word.end() for word in re.finditer(r"\S+", row.text)]
    found = [*re.finditer(r"\S+", above.text)]
    if row.separator != SPACES or 2 * sum(word.end() in ends for word in found) <= len(found):
        return []
    words = [(bisect(ends, word.start()), word[0]) for word in found]
    return [" ".join(word for place, word in words if place == at) for at in range(len(ends))]


def _names_variables(cells: list[str]) -> bool:
    words = [cell for cell in cells if cell]
    return 2 * sum(is_only_a_quantity(cell) and not readings(cell) for cell in words) > len(words)


def _joined(above: Sequence[str], below: Sequence[str]) -> list[str]:
    """Two rows of a header as one. A merged cell has its text in its first column only."""
    joined, last = [], ""
    for at in range(max(len(above), len(below))):
        upper, lower = _at(above, at), _at(below, at)
        last = upper or last
        joined.append(f"{last}_{lower}" if lower else upper)
    return joined
