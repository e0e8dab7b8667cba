"""A table from a pandas DataFrame."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xpofd.errors import PofdError
from xpofd.io.account import Account
from xpofd.io.tables.cells import Column, Place, Table, cell_text
from xpofd.io.tables.vocabulary import is_only_a_quantity

_NAME = "DataFrame"


def frame_table(frame: "pd.DataFrame | pd.Series[Any]", names: Sequence[str] = ()) -> Table:
    """The frame's columns, after those levels of its index that have a name or hold dates."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if frame.empty:
        raise PofdError(f"the {_NAME} is empty: it has {len(frame)} rows; check how it was made")
    if names and len(names) != frame.shape[1]:
        raise PofdError(f"the {_NAME} has {frame.shape[1]} columns; give column_names one for each")
    frame = frame.set_axis(list(names), axis=1) if names else frame
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    named: list[tuple[str, Any]] = [
        (_header(level.name) if level.name is not None else _guessed_header(level), level)
        for level in levels
        if level.name is not None or not pd.api.types.is_numeric_dtype(level)
        if level.name is None or level.name not in frame.columns
    ]
    named += [(_header(name), cells) for name, cells in frame.items()]
    place = Place(f"the {_NAME}", np.arange(len(frame)), "row")
    columns = [_column(header, cells, place, at) for at, (header, cells) in enumerate(named)]
    account = Account(place.file, _NAME, [header for header, _ in named])
    return Table(Path(_NAME), "station", columns, place, account)


def _guessed_header(level: "pd.Index[Any]") -> str:
    return "time" if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) else ""


def _header(name: object) -> str:
    """A label as text. One of two levels, as `pivot` makes them, is the station's."""
    if isinstance(name, tuple):
        parts = [_text(part) for part in name if part != ""]
        return "_".join(sorted(parts, key=is_only_a_quantity))
    return _text(name)


def _text(value: object) -> str:
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, np.floating):
        value = float(str(value))  # the shortest decimal of a float32
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return cell_text(int(value) if isinstance(value, bool | np.bool_) else value)


def _column(header: str, cells: Any, place: Place, at: int) -> Column:
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:  # lists or the like
        codes, distinct = pd.factorize(cells.astype(str), use_na_sentinel=False)
    values = distinct.to_numpy() if distinct.dtype.kind == "f" else distinct
    texts = [
        "" if gap else _text(value) for value, gap in zip(values, pd.isna(distinct), strict=True)
    ]
    merged = Column.of(header, texts, place, at)
    return Column(header, merged.texts, merged.codes[codes], place, at)
