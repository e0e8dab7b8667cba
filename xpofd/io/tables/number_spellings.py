"""Numbers as people and programs spell them."""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np

from xpofd._arrays import Floats
from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Table

MISSING_WORDS = frozenset(
    {"", ".", "-", "--", "---", "----", "–", "—", "?", "*", "**", "***", "****", "*****", "//"}
    | {"na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", "m", "nd", "n/d", "s/d"}
    | {"#n/a", "#n/d", "#nv", "<na>", "\\n"}
)
TRACE_WORDS = frozenset({"ip", "t", "tr", "trace", "traza"})
ACCUMULATED = "acum"

_PLAIN = re.compile(r"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?|[iI]nf)", re.ASCII)
_SHORT = re.compile(r"-?\d+(?:[.,]\d\d?)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_WITH_UNIT = re.compile(r"[-+<>]?[\d.,]+ ?(%|\*|mm|in|hPa|[°º][CF]?| [CFK])")
_CENSORED = re.compile(r"([<>≤≥])=? ?([-+]?[\d.,]+)")
# A footnote's sign or letter, or a remark. O, I and l are mistyped digits, and C, F, K are units.
_MARKED = re.compile(
    r"[*~(\[]?([-+]?[\d.,]*\d) ?"
    r"([*#†‡^$?!|+)\]]+|[abd-hjkm-np-zABDEGHJM-NP-Z]|\(\w+\)|\s[A-Za-z]{4,})?"
)
# Above this share of unreadable cells, it is the column that is not understood.
_MOST_ODD = 0.05
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def is_missing(text: str) -> bool:
    return text.lower() in MISSING_WORDS


def is_number(text: str) -> bool:
    text = text.translate(_SIGNS)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


@lru_cache(maxsize=1 << 14)
def _short_number(text: str) -> float | None:
    """The common case, which the files of an archive repeat: too few decimals to be in doubt."""
    return float(text.replace(",", ".")) if _SHORT.fullmatch(text) else None


def _is_annotated(text: str) -> bool:
    marked = _MARKED.fullmatch(text)
    is_footnoted = marked is not None and (re.search(r"[.,*#]", text) and is_number(marked[1]))
    return bool(is_footnoted or _WITH_UNIT.fullmatch(text) or _CENSORED.fullmatch(text))


def holds_numbers(column: Column) -> bool:
    """Whether a column is meant as numbers, though a few cells may be mistyped."""
    texts = [text for text in column.texts[:2000] if not is_missing(text)]
    if all(map(str.isdecimal, texts)) and any(len(t) > 2 and t[0] == "0" for t in texts):
        return False  # codes such as 0076
    numbers = sum(is_number(text) or _is_annotated(text) for text in texts)
    words = sum(text.lower() in (*TRACE_WORDS, ACCUMULATED) for text in texts) if numbers else 0
    if 2 * (numbers + words) >= len(texts):
        return True
    # A dry gauge has few distinct numbers, which a few remarks can outnumber.
    few = numbers and len(column.texts) <= 50
    return bool(few and 2 * column.where(is_number).sum() > (~column.where(is_missing)).sum())


class Numbers:
    """Reads the numeric columns of one table, which share a decimal mark."""

    def __init__(self, table: Table, options: Options, known: str = "") -> None:
        """`known` is a pattern of the cells that the provider documents, which need no warning."""
        self._table = table
        self._known = known
        self._options = options

    def read(self, column: Column, *, rain: bool = False) -> Floats:
        """One value a row; NaN where it is missing. With `rain`, a trace is 0."""
        found = [self._value(text, column, rain) for text in column.texts]
        if None in found:
            self._settle_odd_cells(found, column, rain)
        values = np.array(found, float)
        values[np.isin(values, self._options.missing_values)] = np.nan
        return column.spread(values)

    def _value(self, original: str, column: Column, rain: bool) -> float | None:
        if (value := _short_number(original)) is not None:
            return value
        text = original.translate(_SIGNS)
        if either := _EITHER.fullmatch(text):
            is_decimal = either[1] == self._decimal_mark(original, column)
            return float(text.replace(either[1], "." if is_decimal else ""))
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        if grouped := _GROUPED.fullmatch(text):
            return float(text.replace(grouped[1], "").replace(",", "."))
        word = original.lower()
        if word in MISSING_WORDS or (rain and word == ACCUMULATED):
            return np.nan
        return 0.0 if rain and word in TRACE_WORDS else None

    def _settle_odd_cells(self, found: list[float | None], column: Column, rain: bool) -> None:
        """A marked number is kept, and a limit or a word is a gap. Each kind gets a remark."""
        kinds: dict[str, list[int]] = {}
        for at in [at for at, value in enumerate(found) if value is None]:
            text, found[at] = column.texts[at].translate(_SIGNS), np.nan
            marked, limit = _MARKED.fullmatch(text), _CENSORED.fullmatch(text)
            if text.startswith("("):  # doubtful to an observer, and negative to an accountant
                kind = "made a gap"
            elif marked and is_number(marked[1]):
                kind, found[at] = "read without the mark", self._value(marked[1], column, rain)
            elif limit and rain and limit[1] in "<≤" and re.match(r"0?[.,]", limit[2]):
                kind, found[at] = "read as a trace, 0", 0.0
            else:
                kind = "made a gap" if limit or not re.search(r"\d", text) else "unreadable"
            if not (self._known and re.fullmatch(self._known, text)):
                kinds.setdefault(kind, []).append(at)
        for kind, codes in kinds.items():
            rows, text = np.isin(column.codes, codes), column.texts[codes[0]]
            if kind == "unreadable" and rows.mean() > _MOST_ODD:
                fix = "correct it, empty the cell, or name the other columns with --use-columns"
                raise column.error(text, f"is not a number; {fix}")
            self._table.account.note(
                f"{rows.sum():,} of the cells of {column.header!r}, such as {text[:40]!r} on "
                f"{column.place.word} {column.place.lines[(column.codes == codes[0]).argmax()]}: "
                + kind.replace("unreadable", "not a number, made a gap")
            )

    def _decimal_mark(self, text: str, column: Column) -> str:
        """The mark that settles whether 1,234 is near one or above a thousand."""
        if self._options.decimal:
            return self._options.decimal
        marks = self._marks_in_table
        if len(marks) > 1:
            marks = self._marks_by_column.get(column, marks)
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and "." in text and self._table.separator != ";":
            return "."
        raise column.error(
            text, "may have a decimal or a thousands mark; pass decimal=',' or '.' (--decimal)"
        )

    @cached_property
    def _marks_by_column(self) -> dict[Column, set[str]]:
        return {column: _decimal_marks(column.texts) for column in self._table.columns}

    @cached_property
    def _marks_in_table(self) -> set[str]:
        return set().union(*self._marks_by_column.values())


def _decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of the numbers that can be read in only one way."""
    marks = set()
    for text in texts:
        if _EITHER.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks |= {".", ","} - {grouped[1]} if grouped[1] in ".," else set(text) & {".", ","}
        elif _PLAIN.fullmatch(text):
            marks |= set(text) & {".", ","}
    return marks
