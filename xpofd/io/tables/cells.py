"""A table of text cells that remembers the line each row came from."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xpofd._arrays import Array, Bools
from xpofd.errors import PofdError
from xpofd.io.account import Account, Role, Unsettled, Use
from xpofd.io.tables.vocabulary import ROLE_WORDS, ROLES, STATION_ID_WORDS, TIME_ROLES, key

_UNCLEAN = re.compile(r"[\s\u200b=']")


@dataclass(frozen=True)
class Place:
    """Where each of a run of rows stands in its file."""

    file: str
    lines: Array
    word: str = "line"

    def at(self, row: int | np.integer) -> str:
        return f"{self.file}, {self.word} {self.lines[row]}"

    def error(self, rows: Bools, problem: str) -> PofdError:
        """An error at the first of `rows`."""
        return PofdError(f"{self.at(int(rows.argmax()))}: {problem}")

    def take(self, rows: Array) -> "Place":
        return replace(self, lines=self.lines[rows])


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as codes into their distinct texts, so that each text is parsed only once."""

    header: str
    texts: list[str]
    codes: Array
    place: Place
    position: int = -1  # among the file's columns, if it is one of them

    @classmethod
    def of(cls, header: str, cells: Sequence[str] | Array, place: Place, at: int = -1) -> "Column":
        codes, texts = pd.factorize(np.asarray(cells, dtype=object))
        return cls(header, list(texts), codes.astype(np.int32), place, at)

    @classmethod
    def constant(cls, text: str, place: Place) -> "Column":
        return cls("", [text], np.zeros(len(place.lines), np.int8), place)

    def map(self, convert: Callable[[str], Any], dtype: Any = object) -> Array:
        """One converted value a row."""
        return self.spread(np.array([*map(convert, self.texts)], dtype=dtype))

    def spread(self, per_text: Array) -> Array:
        return per_text.take(self.codes)

    def where(self, test: Callable[[str], object]) -> Bools:
        return self.spread(np.fromiter(map(bool, map(test, self.texts)), bool, len(self.texts)))

    def renamed(self, convert: Callable[[str], str]) -> "Column":
        """The column with each text converted, and texts that become equal merged."""
        texts = [convert(text) for text in self.texts]
        if texts == self.texts:
            return self
        merged = Column.of(self.header, texts, self.place, self.position)
        return replace(merged, codes=merged.codes[self.codes])

    def cleaned(self) -> "Column":
        """Most columns have nothing to clean, which one search tells."""
        return self.renamed(clean) if _UNCLEAN.search("".join(self.texts)) else self

    def take(self, rows: Array, place: Place | None = None) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        texts = [self.texts[code] for code in used]
        place = place or self.place.take(rows)
        return replace(self, texts=texts, codes=codes.astype(np.int32), place=place)

    def error(self, text: str, problem: str, **guess: Any) -> PofdError:
        """An error at the first cell that holds `text`."""
        shown = text if len(text) <= 40 else text[:40] + "…"
        where = self.place.at((self.codes == self.texts.index(text)).argmax())
        return Unsettled(f"{where}: {shown!r} in column {self.header!r} {problem}", **guess)


@dataclass(frozen=True)
class Table:
    """Columns under their headers. `label` is the name of the file or of the sheet."""

    path: Path
    label: str
    columns: list[Column]
    place: Place
    account: Account
    title: str = ""
    separator: str = ","
    units: Mapping[str, str] = field(default_factory=dict)
    footer: str = ""

    @cached_property
    def keys(self) -> list[str]:
        return [key(column.header) for column in self.columns]

    def find(self, *keys: str) -> Column | None:
        """The column of the first of `keys` that the table has."""
        return next((self.columns[self.keys.index(k)] for k in keys if k in self.keys), None)

    def need(self, *keys: str) -> Column:
        if (column := self.find(*keys)) is None:
            raise self.error(f"the column {keys[0]!r} is missing; restore it")
        return column

    def take(self, rows: Array) -> "Table":
        place = self.place.take(rows)
        return replace(self, columns=[c.take(rows, place) for c in self.columns], place=place)

    def error(self, problem: str, kind: type[PofdError] = PofdError) -> PofdError:
        headers = ", ".join(repr(column.header[:30]) for column in self.columns[:12])
        more = ", …" if len(self.columns) > 12 else ""
        return kind(f"{self.place.file}: {problem} (its columns: {headers}{more})")

    def claim(self, column: Column | None, role: Role, detail: str, expected: bool = False) -> None:
        """Record what becomes of a column."""
        if column and column.position >= 0:
            self.account.uses[column.position] = Use(role, detail, expected)

    def claim_roles(self, roles: Mapping[str, Column]) -> None:
        for role, column in roles.items():
            if role in TIME_ROLES:
                self.claim(column, "time", "date" if role == "time" else role)
            elif role in ("station", "variable"):
                self.claim(column, "station" if role == "station" else "coordinate", f"{role} ids")

    def named(self, header: str) -> Column | None:
        """The column that a user means by `header`."""
        exact = (column for column in self.columns if column.header == header)
        return next(exact, None) or self.find(key(header))

    def roles(self, named: Mapping[str, str]) -> dict[str, Column]:
        """The column of each role: the one that the user named, or else by its header."""
        chosen = {role: c for role, header in named.items() if (c := self.named(header))}
        free = replace(self, columns=self.without(chosen.values()))
        found = {role: free.find(*words.split()) for role, words in ROLE_WORDS.items()}
        like_ids = (
            c
            for c, name in zip(free.columns, free.keys, strict=True)
            if STATION_ID_WORDS.fullmatch(name)
        )
        found["station"] = found["station"] or next(like_ids, None)
        detected = {role: column for role, column in found.items() if column}
        return detected | {role: column for role, column in chosen.items() if role in ROLE_WORDS}

    def without(self, columns: Iterable[Column]) -> list[Column]:
        taken = set(columns)
        return [column for column in self.columns if column not in taken]


def repeats(columns: Iterable[Column]) -> int:
    """How many rows agree with an earlier one in all of these columns."""
    codes = dict(enumerate(column.codes for column in columns))
    return int(pd.DataFrame(codes).duplicated().sum())


def follows(codes: Array, leader: Array) -> bool:
    """Whether rows that agree in `leader` agree in `codes`."""
    first = np.zeros(leader.max() + 1, codes.dtype)
    first[leader] = codes
    return bool((first[leader] == codes).all())


def role_of(header: str, named: Mapping[str, str]) -> str | None:
    """The role that a header has, by the user's word or else by its own."""
    for role, name in named.items():
        if key(name) == key(header):
            return role
    return None if header[:1].isdigit() else ROLES.get(key(header))


def clean(cell: str) -> str:
    """A cell without padding, and without what keeps a spreadsheet from evaluating it."""
    cell = cell.strip().strip("\u200b")
    if not cell.startswith(("=", "'")):
        return cell
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell[0] == "'" and cell[1:2] in tuple("=+-@'0123456789") else cell


def cell_text(value: object) -> str:
    """A typed value from JSON or a workbook, as text that reads back as the same value."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # A fourth decimal keeps 1.234 from looking like a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else clean(" ".join(str(value).split()))
