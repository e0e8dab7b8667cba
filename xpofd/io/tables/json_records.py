"""A table from a JSON array of records, or from JSON Lines."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from xpofd.errors import PofdError
from xpofd.io.account import Account, NotATable, Use
from xpofd.io.sources.files import stem
from xpofd.io.tables.cells import Column, Place, Table, cell_text
from xpofd.io.tables.vocabulary import unit_named

_BETWEEN_RECORDS = re.compile(r"(?:[\s,\[\]]|(?://|#)[^\n\[\]]*)*+")
_MAX_FIELDS = 2000
_DEEPEST = 4


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*((//|#).*\s*)?+(\[\s*){0,2}(\{|\]\s*$)", text))


def json_table(text: str, path: Path) -> Table | None:
    """The records as a table, or None for AEMET's description of its fields."""
    found = list(_records(text, path))
    wrapper: dict[str, Any] = {}
    if len(found) == 1:
        line, record = found[0]
        if "campos" in record:
            return None
        _refuse_api_reply(record, path)
        if inner := _wrapped_records(record):
            found, wrapper = [(line, one) for one in inner], record
    found = [(line, _flat(record)) for line, record in found]
    fields = list(dict.fromkeys(name for _, record in found for name in record))
    if not 0 < len(fields) <= _MAX_FIELDS:
        raise NotATable(f"{path} holds no records; expected objects with a date and values")
    place = Place(str(path), np.array([line for line, _ in found]))
    columns = [
        Column.of(name.strip(), [cell_text(record.get(name)) for _, record in found], place, at)
        for at, name in enumerate(fields)
    ]
    account = Account(str(path), "JSON records", fields)
    # What stands beside the records is read as a preamble is.
    facts = [(k, v) for k, v in wrapper.items() if isinstance(v, str | int | float)]
    title = "\n".join(f"{name}: {cell_text(value)}" for name, value in facts)
    stated = (v for k, v in wrapper.items() if k.endswith("units") and isinstance(v, dict))
    units = {name: unit_named(str(u)) or str(u) for one in stated for name, u in one.items()}
    for name, value in wrapper.items():
        if len(others := _wrapped_records({name: value})) > 1 and others != inner:
            account.add(name, Use("left out", "only the longest list of records is read"))
    return Table(path, stem(path), columns, place, account, title, "\t", units)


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


def _wrapped_records(value: Any, depth: int = 0) -> list[dict[str, Any]]:
    """The longest list of objects within `value`. An object of equal lists is one too."""
    if isinstance(value, list):
        return value if all(isinstance(item, dict) for item in value) else []
    if not isinstance(value, dict) or depth > _DEEPEST:
        return []
    lists = {name: items for name, items in value.items() if isinstance(items, list) and items}
    is_plain = not any(isinstance(items[0], dict | list) for items in lists.values())
    if is_plain and len(lists) > 1 and len({*map(len, lists.values())}) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return max(
        (_wrapped_records(inner, depth + 1) for inner in value.values()), key=len, default=[]
    )


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """The fields of inner objects, such as GeoJSON's properties, beside the record's own."""
    flat = {name: value for name, value in record.items() if not isinstance(value, dict)}
    for outer, inner in record.items():
        for name, value in inner.items() if isinstance(inner, dict) else ():
            is_vague = name in flat or name == "value"
            flat[f"{outer}_{name}" if is_vague else name] = value
    return flat
