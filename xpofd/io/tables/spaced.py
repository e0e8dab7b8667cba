"""Text in columns, whose cells can be blank or hold spaces, as tab-separated text."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from xpofd.io.tables.number_spellings import is_missing, is_number

_CELL = re.compile(r'"[^"]*"|\S+')
_DATE_AND_CLOCK = re.compile(r"(?<=[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")
_STARS = re.compile(r"(?<=\d)\*{3,}|\*{7,}")
_ROWS_THAT_ALIGN = 200
Span = tuple[int, int]


def with_tabs(body: str, count: int) -> str:
    """`body` with a tab between cells, of which its header has `count`."""
    lines = (body if '"' in body else body.replace(", ", "  ")).split("\n")
    if '"' not in body:
        rows = [line.split() for line in lines]
        if all(len(row) in (0, count) for row in rows):
            return "\n".join(map("\t".join, rows))
    if "***" in body:  # stars that fill their field touch the next one
        lines = [_STARS.sub(lambda stars: " " * len(stars[0]), line) for line in lines]
    spans = [[cell.span() for cell in _CELL.finditer(line)] for line in lines]
    for belong in (_is_one_date, _is_one_name):
        if any(len(row) > count for row in spans):
            joined = [_join(line, row, belong) for line, row in zip(lines, spans, strict=True)]
            spans = max(spans, joined, key=lambda rows: sum(len(row) == count for row in rows))
    columns = _columns([row for row in spans if len(row) == count][:_ROWS_THAT_ALIGN])
    return "\n".join(
        "\t".join(_cells(line, row, columns if 1 < len(row) < count else []))
        for line, row in zip(lines, spans, strict=True)
    )


def _is_one_date(line: str, left: Span, right: Span) -> bool:
    return bool(_DATE_AND_CLOCK.match(line, left[1]))


def _is_one_name(line: str, left: Span, right: Span) -> bool:
    first, second = line[slice(*left)], line[slice(*right)]
    if not first[0].isalpha() or is_missing(first) or is_missing(second):
        return False
    ends_a_column = not line[right[1] : right[1] + 2].strip()
    return (not second[0].isdigit() and not is_number(second)) or (
        second.isdigit() and ends_a_column
    )


def _join(line: str, row: list[Span], belong: Callable[[str, Span, Span], bool]) -> list[Span]:
    joined = row[:1]
    for span in row[1:]:
        if line[joined[-1][1] : span[0]] == " " and belong(line, joined[-1], span):
            joined[-1] = (joined[-1][0], span[1])
        else:
            joined.append(span)
    return joined


def _columns(rows: Sequence[list[Span]]) -> list[Span]:
    """Where each column lies, if the whole rows are aligned."""
    columns = [
        (min(s for s, _ in cells), max(e for _, e in cells)) for cells in zip(*rows, strict=True)
    ]
    is_padded = any(b[0] - a[1] > 1 for row in rows for a, b in pairwise(row))
    return columns if is_padded and all(a[1] < b[0] for a, b in pairwise(columns)) else []


def _cells(line: str, row: list[Span], columns: list[Span]) -> list[str]:
    """A row's cells, each in the one column that it lies under, if that is plain."""
    texts = [line[start:end] for start, end in row]
    under = [
        [at for at, (a, b) in enumerate(columns) if a < end and start < b] for start, end in row
    ]
    if any(len(places) != 1 for places in under) or len({p[0] for p in under}) < len(row):
        return texts
    placed = {places[0]: text for places, text in zip(under, texts, strict=True)}
    return [placed.get(at, "") for at in range(len(columns))]
