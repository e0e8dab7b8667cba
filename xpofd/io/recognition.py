"""Recognise a file by its content, and hand it to its parser."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from xpofd.errors import PofdError
from xpofd.io.options import Options
from xpofd.io.providers import aemet, ecad, ghcn, noaa_cdo
from xpofd.io.sources.decoding import decode
from xpofd.io.sources.files import File, is_workbook, stem
from xpofd.io.tables import dimension_columns
from xpofd.io.tables.cells import Table
from xpofd.io.tables.delimited import split_table
from xpofd.io.tables.header import MAX_TITLE_LINES, Header, find_header
from xpofd.io.tables.json_records import is_json, json_table
from xpofd.io.tables.observations import Records, StationTable
from xpofd.io.tables.plain_layouts import has_dates, read_any_table
from xpofd.io.tables.station_columns import peel_details
from xpofd.io.tables.station_details import DETAIL_ROLES, read_station_table
from xpofd.io.tables.vocabulary import key, names_a_measurement
from xpofd.io.tables.workbook import sheet_texts

Content = Records | StationTable | xr.Dataset

_NO_HEADER = (
    "found no header row with a date column above rows of data; add a header, or name the "
    "column, as in columns={'time': 'Fecha'} (--column time=Fecha)"
)


def parse(file: File, options: Options, *, stations_only: bool = False) -> list[Content]:
    """What a text file or a workbook holds. With `stations_only`, it is a station table."""
    if is_workbook(file.data):
        tables = _sheets(file, options)
    else:
        text = decode(file, options.encoding)
        first_line = re.match(r"\s*(.{0,400})", text)[1]  # type: ignore[index]
        if ghcn.is_dly(first_line):
            return [ghcn.read_dly(text, file.path, options)]
        if ghcn.is_station_list(first_line):
            return [ghcn.read_station_list(text, file.path)]
        tables = _text_tables(text, first_line, file.path, options)
    if stations_only:
        return [read_station_table(table, options) for table in tables]
    return [_interpret(table, options) for table in tables]


def _text_tables(text: str, first_line: str, path: Path, options: Options) -> list[Table]:
    if is_json(text):
        return [table for table in [json_table(text, path)] if table]
    if re.match(r"(?i)<(!doctype|html|\?xml)", first_line):
        raise PofdError(f"{path} is a web page or XML, not a table; download the data file itself")
    lines = _first_lines(text)
    header = find_header(lines, options.columns)
    if header is None or not header.rank[1]:
        header = _implied_header(lines) or header
    if header is None:
        raise PofdError(f"{path}, line 1: {_NO_HEADER}")
    return [split_table(text, header, path, str(path), stem(path), _wanted(header.cells, options))]


def _sheets(file: File, options: Options) -> list[Table]:
    """The sheets that hold a table; others are taken for notes."""
    tables = []
    for name, text in sheet_texts(file, options.sheet).items():
        if header := find_header(_first_lines(text), options.columns, "\t"):
            where, wanted = f"{file.path}, sheet {name!r}", _wanted(header.cells, options)
            table = split_table(text, header, file.path, where, name, wanted)
            tables.append(table)
    if not tables:
        raise PofdError(f"{file.path}: {_NO_HEADER}")
    dated = [table for table in tables if has_dates(table, options)]
    if len(dated) == 1 and not names_a_measurement(dated[0].label):
        dated = [replace(dated[0], label=stem(file.path))]
    undated = [t for t in tables if not has_dates(t, options) and _lists_stations(t, options)]
    return dated + undated or tables


def _first_lines(text: str) -> list[str]:
    end = -1
    for _ in range(MAX_TITLE_LINES):
        if (end := text.find("\n", end + 1)) < 0:
            return text.split("\n")
    return text[:end].split("\n")


def _implied_header(lines: list[str]) -> Header | None:
    """The header that NOAA leaves out of its by_station and by_year files."""
    for index, line in enumerate(lines):
        if implied := ghcn.missing_header(line):
            separator, cells = implied
            # A damaged first row is still a row, and not a title.
            while index and len(lines[index - 1].strip(separator).split(separator)) > 3:
                index -= 1
            return Header(cells, separator, index, index, {}, (True, True, len(cells)))
    return None


def _wanted(headers: Sequence[str], options: Options) -> list[int]:
    """The columns worth splitting. Half of those in AEMET's archive are never read."""
    keys = [key(header) for header in headers]
    narrow = aemet.is_aemet(keys) and not _is_described(options)
    return [index for index, name in enumerate(keys) if not narrow or name in aemet.USED_KEYS]


def _is_described(options: Options) -> bool:
    """Whether the user asks to read tables as plain ones, whoever published them."""
    return options.layout is not None


def _lists_stations(table: Table, options: Options) -> bool:
    roles = table.roles(options.columns)
    return ("station" in roles and bool(roles.keys() & DETAIL_ROLES)) or {"name", "lat"} <= {*roles}


def _interpret(table: Table, options: Options) -> Content:
    table, details = peel_details(table, options)
    if details:
        return replace(read_any_table(table, replace(options, layout="wide")), details=details)
    if not _is_described(options) and (content := _known_format(table, options)) is not None:
        return content
    if _lists_stations(table, options) and not _has_values_by_date(table, options):
        return read_station_table(table, options)
    for role, header in options.columns.items():
        if table.named(header) is None and role not in DETAIL_ROLES:
            raise table.error(f"no column {header!r} for {role}; correct the name")
    return read_any_table(table, options)


def _has_values_by_date(table: Table, options: Options) -> bool:
    """A station table can have dates too, such as each station's first day."""
    roles = table.roles(options.columns)
    station = roles.get("station") or roles["name"]
    repeats = 2 * len(station.texts) <= len(station.codes)
    has_date_header = bool(roles.keys() & {"time", "year"})
    dated_columns = sum(column.header[:1].isdigit() for column in table.columns) > 1
    return has_dates(table, options) and (has_date_header or dated_columns or repeats)


def _known_format(table: Table, options: Options) -> Content | None:
    if dimension_columns.is_result(table):
        return dimension_columns.read_result(table, options)
    if aemet.is_aemet(table.keys):
        return aemet.read_aemet(table, options)
    if ecad.is_ecad(table.keys):
        return ecad.read_ecad(table, options)
    if ghcn.is_month_table(table.keys):
        return ghcn.read_month_table(table, options)
    if ghcn.is_day_table(table):
        return ghcn.read_day_table(table, options)
    if noaa_cdo.is_cdo(table):
        return noaa_cdo.read_cdo(table, options)
    if dimension_columns.is_by_age(table, options):
        return dimension_columns.read_by_age(table, options)
    return None
