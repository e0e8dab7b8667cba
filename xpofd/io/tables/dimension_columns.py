"""Tables whose leading columns are dimensions: rates by year and age, and xpofd's own CSV."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array
from xpofd._labels.result import FORMAT_VERSION
from xpofd.flags import FORMAT, Flag
from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Table, follows, repeats
from xpofd.io.tables.date_spellings import looks_like_date, read_dates, usual_resolution
from xpofd.io.tables.number_spellings import Numbers, holds_numbers, is_number
from xpofd.io.tables.vocabulary import (
    COORDINATE_ATTRS,
    ROLES,
    distinct_names,
    key,
    measurement_attrs,
    variable_name,
)

_FLAG_OF_WORD = {flag.name.lower(): flag for flag in Flag}
_CALENDARS = ("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")
_MODEL_DATE = re.compile(r"(\d{1,4})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d):(\d\d))?")


def is_by_age(table: Table, options: Options) -> bool:
    roles = table.roles(options.columns)
    return {"year", "age"} <= roles.keys() and not {"time", "month", "day"} & roles.keys()


def read_by_age(table: Table, options: Options) -> xr.Dataset:
    """An HMD or JMD table, on (year, age). An age such as 110+ or 1-4 becomes its lower end."""
    table = _after_changes_of_territory(table, table.roles(options.columns)["year"])
    table.account.format = "table by year and age"
    roles = table.roles(options.columns)
    others = table.without([roles["year"], roles["age"]])
    asked = [table.named(header) for header in options.use_columns]
    numeric = [c for c in others if c.header and holds_numbers(c) and (c in asked or not asked)]
    values = dict(zip(distinct_names([c.header for c in numeric]), numeric, strict=True))
    if not values:
        raise table.error("no column holds numbers; restore the rates")
    axes = {variable_name(c.header): _as_text(c) for c in others if not holds_numbers(c)}
    axes |= {role: _lower_ends(roles[role]) for role in ("year", "age")}
    for column in table.columns:
        if column in (roles["year"], roles["age"]) or not holds_numbers(column):
            table.claim(column, "coordinate", variable_name(column.header))
        elif asked:
            table.claim(column, "left out", "not among use_columns", expected=True)
    ds = _spread(table, axes, values, options)
    # The title reads "Japan, Death rates (period 1x1) ...", and "13.Tokyo, ..." for a prefecture.
    if title := re.match(r"\W*(?:\d+\.)?(.+), *([^,(]+?) *\((?:period|cohort)", table.title):
        for name in values:
            ds[name].attrs["long_name"] = f"{title[2].lower()}, {name}"
        ds.attrs["title"] = " ".join(table.title.split())
    ds["age"].attrs["long_name"] = "age in years"
    if "population" in ds.variables:
        return ds
    return ds.assign_coords(population=title[1] if title else table.label)


def _after_changes_of_territory(table: Table, year: Column) -> Table:
    """A year in which the borders moved is given twice: 1990- before, and 1990+ after."""
    before = [text for text in year.texts if text.endswith("-") and f"{text[:-1]}+" in year.texts]
    if not before:
        return table
    table.account.note(f"left out the rows of {', '.join(before)}, before a change of territory")
    return table.take(np.flatnonzero(~year.where(before.__contains__)))


def _lower_ends(column: Column) -> Array:
    def convert(text: str) -> int:
        if found := re.fullmatch(r"(\d{1,4})(\+|-\d*|[.,]0)?", text):
            return int(found[1])
        raise column.error(text, "is not a whole number; correct it or remove the row")

    return column.map(convert, np.int64)


def _as_text(column: Column) -> Array:
    return column.map(str)


def is_result(table: Table) -> bool:
    return bool(_flag_columns(_as_written(table))) or _calendar(table) is not None


def _calendar(table: Table) -> Column | None:
    column = table.find("calendar")
    return column if column and column.texts[0] in _CALENDARS else None


def _as_written(table: Table) -> Table:
    """The table with headers such as "TMAX FLAG" as xpofd spells them."""
    flags = (
        c.header for c, name in zip(table.columns, table.keys, strict=True) if name.endswith("flag")
    )
    if all(header.endswith("_flag") for header in flags):
        return table
    return replace(
        table, columns=[replace(c, header=variable_name(c.header)) for c in table.columns]
    )


def _flag_columns(table: Table) -> dict[str, Column]:
    headers = {column.header for column in table.columns}
    return {
        column.header: column
        for column in table.columns
        if column.header.endswith("_flag")
        and column.header[:-5] in headers
        and any(text.lower() in _FLAG_OF_WORD for text in column.texts)
    }


def read_result(table: Table, options: Options) -> xr.Dataset:
    """What `write_csv` wrote: dimensions, then values with their flags, then coordinates."""
    table = _as_written(table)
    flags, calendar = _flag_columns(table), _calendar(table)
    columns = [c for c in table.columns if c is not calendar and c.header not in flags]
    filled = [column for column in columns if f"{column.header}_flag" in flags]
    dimensions = _dimensions(table, columns[: columns.index(filled[0]) if filled else -1])
    others = [column for column in columns if column not in dimensions]
    measured = filled or others[:1]
    coords = [c for c in others if c not in measured and _is_coordinate(c, dimensions)]
    values = {_name(c): c for c in [*others, *flags.values()] if c not in coords}
    axes = {_name(c): _labels(c, table, options, calendar) for c in dimensions}
    ds = _spread(table, axes, values, options)
    table.account.format = "xpofd table"
    table.claim(calendar, "time", "calendar")
    for column in dimensions:
        table.claim(column, "time" if _name(column) == "time" else "coordinate", _name(column))
    for column in coords:
        table.claim(column, "coordinate", _name(column))
        if _name(column) not in ds.variables:
            ds.coords[_name(column)] = _coordinate(column, ds, axes, table, options)
    for name in ds.coords.keys() & COORDINATE_ATTRS.keys():
        ds[name].attrs.update(COORDINATE_ATTRS[str(name)])
    for name in map(_name, filled):
        linked = (f"{name}_flag", f"{name}_stderr")
        ds[name].attrs["ancillary_variables"] = " ".join(other for other in linked if other in ds)
    return ds


def _name(column: Column) -> str:
    """A header as it was written, unless netCDF would refuse it."""
    is_plain = re.fullmatch(r"\w+", column.header) and key(column.header) not in ROLES
    return column.header if is_plain else variable_name(column.header)


def _dimensions(table: Table, leading: list[Column]) -> list[Column]:
    """The station and the time, wherever they stand, or else the columns before the values."""
    station, time = table.find("station"), table.find("time")
    if station and time and not repeats([station, time]):
        return [station, time]
    if not leading:
        raise table.error("no column of stations or dates precedes the values; restore them")
    for count, follower in enumerate(leading[1:], 1):
        if key(follower.header) not in ROLES and not repeats(leading[:count]):
            return leading[:count]
    return leading


def _is_coordinate(column: Column, dimensions: list[Column]) -> bool:
    if column.header.endswith("_stderr"):
        return False
    if key(column.header) in COORDINATE_ATTRS or not holds_numbers(column):
        return True
    return any(
        1 < len(d.texts) < len(d.codes) and follows(column.codes, d.codes) for d in dimensions
    )


def _labels(column: Column, table: Table, options: Options, calendar: Column | None) -> Array:
    if ROLES.get(key(column.header)) in ("station", "name"):
        return _as_text(column)
    is_serial = key(column.header) == "time" and re.fullmatch(r"[1-9]\d{4}", column.texts[0])
    if is_serial or all(map(looks_like_date, column.texts[:3])):
        if calendar:
            return _model_dates(column, calendar.texts[0])
        return usual_resolution(read_dates(column, options))
    if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", text) for text in column.texts):
        return column.map(int, np.int64)
    if all(is_number(text) and not re.match(r"0\d", text) for text in column.texts if text):
        return Numbers(table, options).read(column)
    return _as_text(column)


def _model_dates(column: Column, calendar: str) -> Array:
    import cftime

    def convert(text: str) -> Any:
        try:
            parts = _MODEL_DATE.fullmatch(text).groups("0")  # type: ignore[union-attr]
            return cftime.date2num(cftime.datetime(*map(int, parts), calendar=calendar), units)
        except (AttributeError, ValueError):
            raise column.error(text, f"is not YYYY-MM-DD in the {calendar!r} calendar") from None

    units = "seconds since 1970-01-01"
    return column.spread(cftime.num2date(list(map(convert, column.texts)), units, calendar))


def _index(labels: Array) -> tuple[Array, Array]:
    """Each row's position on an axis. Numbers and dates are sorted; text keeps its order."""
    is_text = isinstance(labels[0], str)
    codes, axis = pd.factorize(labels, sort=not is_text, use_na_sentinel=False)
    return codes, np.asarray(axis, str if is_text else None)


def _spread(
    table: Table, axes: Mapping[str, Array], values: Mapping[str, Column], options: Options
) -> xr.Dataset:
    if axes.keys() & values.keys() or len(axes) > 8:
        raise table.error("its dimensions and values cannot be told apart; rename the columns")
    indexed = {name: _index(labels) for name, labels in axes.items()}
    shape = tuple(len(axis) for _, axis in indexed.values())
    what = f"{table.place.file}, as {' × '.join(map(str, shape))} cells,"
    options.check_size(8.0 * len(values) * math.prod(shape), what, "remove mistyped rows")
    cells = np.ravel_multi_index(tuple(codes for codes, _ in indexed.values()), shape)
    numbers = Numbers(table, options)
    ds = xr.Dataset(coords={name: axis for name, (_, axis) in indexed.items()})
    for name, column in values.items():
        is_flag = name.endswith("_flag") and not holds_numbers(column)
        rows = _flags(column) if is_flag else numbers.read(column)
        dense = np.full(math.prod(shape), Flag.NOT_A_DATE if is_flag else np.nan, rows.dtype)
        dense[cells] = rows
        if (clash := (dense[cells] != rows) & ~np.isnan(rows)).any():
            raise table.place.error(clash, f"a later row gives another {name}; remove one")
        attrs = _flag_attrs(name) if is_flag else measurement_attrs(name, None)
        table.claim(column, "flag" if is_flag else "variable", name)
        ds[name] = (tuple(axes), dense.reshape(shape), attrs)
    return ds


def _flags(column: Column) -> Array:
    def convert(text: str) -> int:
        if text.lower() not in _FLAG_OF_WORD:
            raise column.error(text, f"is not one of {', '.join(_FLAG_OF_WORD)}; correct it")
        return _FLAG_OF_WORD[text.lower()]

    return column.map(convert, np.int8)


def _flag_attrs(name: str) -> dict[str, Any]:
    return {
        "standard_name": "status_flag",
        "long_name": f"origin of each value of {name[:-5]}",
        "flag_values": np.array(list(Flag), np.int8),
        "flag_meanings": " ".join(_FLAG_OF_WORD),
        FORMAT: np.int32(FORMAT_VERSION),
    }


def _coordinate(
    column: Column, ds: xr.Dataset, axes: Mapping[str, Array], table: Table, options: Options
) -> xr.Variable:
    """A column on the one dimension that it follows, or else on all of them."""
    is_numeric = key(column.header) != "name" and holds_numbers(column) and any(column.texts)
    rows = Numbers(table, options).read(column) if is_numeric else column.map(str, str)
    codes = {name: _index(labels)[0] for name, labels in axes.items()}
    dims = [name for name in axes if follows(column.codes, codes[name])][:1] or list(axes)
    dense = np.full([ds.sizes[name] for name in dims], np.nan if is_numeric else "", rows.dtype)
    dense[tuple(codes[name] for name in dims)] = rows
    return xr.Variable(dims, dense)
