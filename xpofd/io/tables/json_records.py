"""A table from a JSON array of records, or from JSON Lines."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from xpofd.errors import PofdError
from xpofd.io.account import Account, NotATable
from xpofd.io.sources.files import stem
from xpofd.io.tables.cells import Column, Place, Table, cell_text

_BETWEEN_RECORDS = re.compile(r"(?:[\s,\[\]]|(?://|#)[^\n\[\]]*)*+")
_MAX_FIELDS = 2000


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*((//|#).*\s*)?+(\[\s*){0,2}(\{|\]\s*$)", text))


def json_table(text: str, path: Path) -> Table | None:
    """The records as a table, or None for AEMET's description of its fields."""
    found = list(_records(text, path))
    if len(found) == 1:
        line, record = found[0]
        if "campos" in record:
            return None
        _refuse_api_reply(record, path)
        found = [(line, inner) for inner in _wrapped_records(record)] or found
    fields = list(dict.fromkeys(name for _, record in found for name in record))
    if not 0 < len(fields) <= _MAX_FIELDS:
        raise NotATable(f"{path} holds no records; expected objects with a date and values")
    place = Place(str(path), np.array([line for line, _ in found]))
    columns = [
        Column.of(name.strip(), [cell_text(record.get(name)) for _, record in found], place, at)
        for at, name in enumerate(fields)
    ]
    return Table(path, stem(path), columns, place, Account(str(path), "JSON records", fields))


def _records(text: str, path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object with its line. Replies that were appended to one file read as one."""
    decoder = json.JSONDecoder(strict=False)
    position, counted, line, open_arrays = 0, 0, 1, 0
    while between := _BETWEEN_RECORDS.match(text, position):
        open_arrays += between[0].count("[") - between[0].count("]")
        line += text.count("\n", counted, between.end())
        counted = between.end()
        if counted == len(text):
            break
        try:
            record, position = decoder.raw_decode(text, counted)
        except (ValueError, RecursionError) as error:
            line, problem = getattr(error, "lineno", line), getattr(error, "msg", "too large")
            raise _broken(path, line, problem) from None
        if not isinstance(record, dict):
            raise _broken(path, line, "expected an object")
        yield line, record
    if open_arrays:
        raise _broken(path, line, "the list is never closed")


def _broken(path: Path, line: int, problem: str) -> PofdError:
    return PofdError(f"{path}, line {line}: broken JSON ({problem}); mend it or download it again")


def _refuse_api_reply(record: dict[str, Any], path: Path) -> None:
    if "estado" in record and "descripcion" in record:
        fix = "download the address under 'datos'" if "datos" in record else "ask again"
        raise PofdError(
            f"{path} is AEMET's answer to a request ({record['descripcion']!r}), not data; {fix}"
        )


def _wrapped_records(record: dict[str, Any]) -> list[dict[str, Any]]:
    lists = (value for value in record.values() if isinstance(value, list) and value)
    return next((items for items in lists if all(isinstance(i, dict) for i in items)), [])
