"""A result as a long table, for people who work in spreadsheets."""

import os
import re
from collections.abc import Hashable
from typing import Any, TextIO

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array
from xpofd._labels.earlier_fills import flag_name, relinked
from xpofd._labels.zones import in_utc, zoned
from xpofd.errors import PofdError
from xpofd.flags import FORMAT, Flag

_NOT_ROWS = {"rank", "member"}
_ROWS_AT_ONCE = 200_000
_WORDS = {flag.value: flag.name.lower() for flag in Flag}


def write_csv(ds: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a row for each point: its dimensions, the values with their flags, its coordinates."""
    ds = relinked(in_utc(ds))  # a table links flags to their variable by name alone
    names = _value_names(ds)
    dims = ds[names[0]].dims
    ds = ds[names].reset_index([d for d in dims if isinstance(ds.indexes.get(d), pd.MultiIndex)])
    coords = [name for name in ds.coords if name not in dims and _is_descriptive(ds[name], dims)]
    # One computation for all variables, since they share most of their work.
    ds = ds.compute()
    columns = {name: ds[name].variable for name in [*dims, *names, *coords]}
    if calendars := _model_calendars(ds, dims):
        columns["calendar"] = xr.Variable((), calendars[0])
    flags = [name for name in names if _is_flag(ds, name)]
    # Labels repeat on many rows, so they become text once, before they are spread.
    labels = {n: v.copy(data=label_texts(v)) for n, v in _bare(columns, names).items()}
    sizes = {dim: ds.sizes[dim] for dim in dims}
    spread = {n: v.set_dims(sizes).to_numpy() for n, v in (columns | labels).items()}
    header = cell_texts(np.array([str(name) for name in columns]))
    with open_table(path, [header, *(v.data for v in labels.values())]) as file:
        file.write(",".join(header) + "\n")
        for start in range(0, ds[names[0]].size, _ROWS_AT_ONCE):
            block = {n: values.flat[start : start + _ROWS_AT_ONCE] for n, values in spread.items()}
            file.writelines(_lines(block, names, flags))


def open_table(path: str | os.PathLike[str], texts: list[Array]) -> TextIO:
    """Excel takes a file for UTF-8 only if it has a byte-order mark, which `texts` may need."""
    is_ascii = all("".join(some.flat).isascii() for some in texts)
    return open(path, "w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="")


def label_texts(labels: xr.Variable) -> Array:
    """A date in a zone is written with its offset, which tells apart an hour that occurs twice."""
    if (local := zoned(labels)) is None:
        return cell_texts(labels.to_numpy())
    texts = ["" if pd.isna(date) else date.isoformat(" ", "seconds") for date in local]
    return np.array(texts, object).reshape(labels.shape)


def _bare(columns: dict[Hashable, xr.Variable], names: list[Hashable]) -> dict[Hashable, Any]:
    return {name: v.to_base_variable() for name, v in columns.items() if name not in names}


def _value_names(ds: xr.Dataset) -> list[Hashable]:
    """The variables on the dimensions of the filled ones, each followed by its flag."""
    candidates = [name for name, v in ds.data_vars.items() if v.dims and not _NOT_ROWS & {*v.dims}]
    flags = {name: flag_name(ds, name) or f"{name}_flag" for name in candidates}
    filled = [name for name in candidates if _is_flag(ds, flags[name])]
    if not candidates:
        raise PofdError("the dataset has no variable to write as CSV")
    dims = set(ds[max(filled or candidates, key=lambda name: ds[name].size)].dims)
    if apart := [str(name) for name in filled if set(ds[name].dims) != dims]:
        raise PofdError(
            f"{', '.join(apart)} would not fit in one table with the other variables; "
            "write netCDF, or choose the variables"
        )
    names = [name for name in [*filled, *candidates] if set(ds[name].dims) == dims]
    ordered = [n for name in names for n in (name, flags[name], f"{name}_stderr") if n in names]
    return list(dict.fromkeys(ordered))


def _is_flag(ds: xr.Dataset, name: Hashable) -> bool:
    """Whether a variable holds xpofd's flags, and not those of the data's provider."""
    attrs = ds[name].attrs if name in ds else {}
    return FORMAT in attrs or str(attrs.get("flag_meanings")).startswith("observed filled")


def _is_descriptive(coord: xr.DataArray, dims: tuple[Hashable, ...]) -> bool:
    return bool(coord.dims) and set(coord.dims) <= set(dims)


def _model_calendars(ds: xr.Dataset, dims: tuple[Hashable, ...]) -> list[str]:
    indexes = (ds.indexes.get(dim) for dim in dims)
    return [index[0].calendar for index in indexes if isinstance(index, xr.CFTimeIndex)]


def _lines(block: dict[Hashable, Array], names: list[Hashable], flags: list[Hashable]) -> list[str]:
    is_a_date = np.ones(len(block[names[0]]), bool)
    for name in flags:
        is_a_date &= block[name] != Flag.NOT_A_DATE
    for name in names:
        block[name] = cell_texts(block[name], _WORDS if name in flags else None)
    rows = zip(*(cells[is_a_date].tolist() for cells in block.values()), strict=True)
    return [",".join(row) + "\n" for row in rows]


def cell_texts(values: Array, words: dict[int, str] | None = None) -> Array:
    """Each value as a CSV cell; a missing one is empty."""
    codes, distinct = pd.factorize(values.ravel())
    if words:
        texts = [words.get(value, str(value)) for value in distinct]
    elif values.dtype.kind == "f":
        # Fifteen digits are what a spreadsheet keeps, and hide the noise of unpacking.
        texts = [str(x) if values.itemsize < 8 else f"{x:.15g}" for x in distinct]
    elif values.dtype.kind in "iub":
        texts = [str(int(value)) for value in distinct]
    elif values.dtype.kind == "M" or (len(distinct) and hasattr(distinct[0], "calendar")):
        texts = [str(date)[:19].replace("T", " ") for date in distinct]
        if all(text.endswith(" 00:00:00") for text in texts):
            texts = [text[:-9] for text in texts]
    else:
        texts = [_as_text_cell(value) for value in distinct]
    cells: Array = np.array([*texts, ""], object)[codes].reshape(values.shape)
    return cells


def _as_text_cell(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    # An apostrophe keeps a spreadsheet from running the text as a formula.
    if text.lstrip().startswith(("=", "+", "-", "@", "'")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]|^#', text) else text
