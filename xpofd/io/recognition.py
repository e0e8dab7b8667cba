"""Recognise a file by its content, and hand it to its parser."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import xarray as xr

from xpofd.errors import PofdError
from xpofd.io.account import NOT_READ, STATIONS, Account, NotATable, Unsettled, Use
from xpofd.io.options import Options
from xpofd.io.providers import aemet, climatol, ecad, ghcn, noaa_cdo
from xpofd.io.providers.dialects import DIALECTS
from xpofd.io.sources.decoding import decode
from xpofd.io.sources.files import File, is_workbook, stem
from xpofd.io.tables import dimension_columns
from xpofd.io.tables.cells import Table
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.delimited import split_table
from xpofd.io.tables.dialect import NO_DIALECT
from xpofd.io.tables.header import (
    MAX_TITLE_LINES,
    Header,
    above_its_details,
    above_its_notes,
    find_header,
    first_data_row,
    with_stations_above,
)
from xpofd.io.tables.header_advice import no_header
from xpofd.io.tables.json_records import is_json, json_table
from xpofd.io.tables.measurements import Cells, Measurements, names_for
from xpofd.io.tables.number_spellings import holds_numbers
from xpofd.io.tables.observations import Records, StationTable
from xpofd.io.tables.plain_layouts import has_dates, read_any_table
from xpofd.io.tables.stated_dates import with_stated_year
from xpofd.io.tables.station_columns import peel_details
from xpofd.io.tables.station_details import DETAIL_ROLES, read_station_table
from xpofd.io.tables.vocabulary import key, names_a_measurement
from xpofd.io.tables.workbook import sheet_texts

Content = Records | StationTable | xr.Dataset
# What a file holds, if anything, and how it was understood.
Parsed = tuple[Content | None, Account]


def parse(file: File, options: Options, *, stations_only: bool = False) -> list[Parsed]:
    """What a text file or a workbook holds. With `stations_only`, it is a station table."""
    try:
        return _parse(file, options, stations_only)
    except Unsettled as error:
        advised = replace(options, **error.guess)
        if advised == options:
            raise
        try:
            _parse(file, advised, stations_only)
        except PofdError as further:
            then = str(further).removeprefix(str(file.path)).lstrip(",: ")
            error.args = (f"{error}\nThat alone will not do: {then}",)
        raise


def _parse(file: File, options: Options, stations_only: bool) -> list[Parsed]:
    unread: list[Parsed] = []
    if is_workbook(file.data):
        tables, unread = _sheets(file, options)
    else:
        text, account = decode(file, options.encoding), Account(str(file.path), STATIONS)
        first_line = re.match(r"\s*(.{0,400})", text)[1]  # type: ignore[index]
        if ghcn.is_station_list(first_line):
            return [(ghcn.read_station_list(text, file.path), account)]
        if ghcn.is_dly(first_line):
            account.format = ghcn.PROVIDER.name
            return [(ghcn.read_dly(text, file.path, account, options), account)]
        if climatol.is_data(file.path, first_line) and not options.column_names:
            account.format = climatol.PROVIDER.name
            return [(climatol.read_data(text, file, account, options), account)]
        tables = _text_tables(text, first_line, file.path, options)
    read = read_station_table if stations_only else interpret
    return [(read(table, options), table.account) for table in tables] + unread


def _text_tables(text: str, first_line: str, path: Path, options: Options) -> list[Table]:
    if is_json(text):
        return [table for table in [json_table(text, path)] if table]
    if re.match(r"(?i)<(!doctype|html|\?xml)", first_line):
        raise NotATable(f"{path} is a web page or XML, not a table; download the data file itself")
    if path.suffix == ".est":
        return [climatol.station_table(text, path)]
    return list(_blocks(text, path, str(path), stem(path), options))


def _blocks(
    text: str, path: Path, where: str, label: str, options: Options, separator: str | None = None
) -> Iterator[Table]:
    """The table in `text`; several where a later header has other columns."""
    lines = _first_lines(text, options)
    header, format = find_header(lines, options, separator), None
    if header is None or (header.rank and not (header.rank.by_word and header.rank.solid)):
        header, format = _implied_header(lines, header) or (header, None)
    if header is None or (header.rank and not (header.rank.sure and header.rank.by_word)):
        farther = header and above_its_details(lines, header)
        header = farther or above_its_notes(lines, separator, options) or header
    if header is None or not _fits_the_rows(header, lines, separator):
        raise no_header(lines, where, separator, options)
    header = with_stations_above(lines, header) if header.rank else header
    starts = _later_headers(text, lines[header.line], header) if header.rank else []
    lines_above, title = 0, None
    for start, end in pairwise([0, *starts, len(text)]):
        block = text[start:end]
        own = (
            find_header(_first_lines(block, options), options, header.separator)
            if start
            else header
        )
        if own is not None:
            table = split_table(
                block, own, path, where, label, _wanted(own.cells, options), lines_above
            )
            table.account.format = format or "table"
            title = table.title if title is None else title
            yield with_stated_year(replace(table, title=title), options)
        elif re.search(r"(?m)^[^#\n]*\d\D+\d{4}", block):
            raise no_header(block.split("\n"), where, separator, options)
        lines_above += block.count("\n")


def _later_headers(text: str, line: str, header: Header) -> list[int]:
    """Where lines begin that start as the header does, unless all are plain repeats of it."""
    if header.rank is None or not header.rank.by_word or not header.cells[0][:1].isalpha():
        return []
    start = line[: line.find(header.cells[0]) + len(header.cells[0]) + 1]
    found = [*re.finditer(rf"\n({re.escape(start)}.*)", text)]
    below = len("\n".join(text.split("\n", header.body)[: header.body])) if found else 0
    found = [match for match in found if match.start() >= below]
    is_plain = header.body == header.line + 1 and all(match[1] == line for match in found)
    return [] if is_plain else [match.start(1) for match in found]


def _fits_the_rows(header: Header, lines: list[str], separator: str | None) -> bool:
    """False for a title that was taken for the header because there is no other."""
    if header.rank is None or header.rank.solid:
        return True
    row = first_data_row(lines, separator)
    if row is None or row.line != header.body:
        return row is None or header.rank.by_word
    return header.rank.by_word and 2 * len(header.cells) > len(row.cells)


def _sheets(file: File, options: Options) -> tuple[list[Table], list[Parsed]]:
    """The sheets of measurements and of stations, and an account of each other sheet."""
    tables: list[Table] = []
    errors = []
    texts = {name: text for name, text in sheet_texts(file, options.sheet).items() if text.strip()}
    places = {name: f"{file.path}, sheet {name!r}" for name in texts}
    for name, text in texts.items():
        try:
            tables += _blocks(text, file.path, places[name], name, options, "\t")
        except NotATable as error:
            errors.append(error)
    if not tables:
        raise errors[0] if errors else NotATable(f"{file.path} is empty; save it again")
    dated = [table for table in tables if has_dates(table, options)]
    if len(dated) == 1 and not names_a_measurement(dated[0].label):
        dated = [replace(dated[0], label=stem(file.path))]
    undated = [t for t in tables if not has_dates(t, options) and _lists_stations(t, options)]
    tables = dated + undated or tables
    unread = [place for place in places.values() if all(t.place.file != place for t in tables)]
    return tables, [skipped(place, "no table of dates or stations was found") for place in unread]


def skipped(file: str, why: str) -> Parsed:
    return None, Account(file, NOT_READ, notes=[f"not read: {why}"])


def _first_lines(text: str, options: Options) -> list[str]:
    end = -1
    for _ in range(MAX_TITLE_LINES + (options.header_row or 0)):
        if (end := text.find("\n", end + 1)) < 0:
            return text.split("\n")
    return text[:end].split("\n")


def _implied_header(lines: list[str], found: Header | None) -> tuple[Header, str | None] | None:
    """The header that NOAA's by_station and by_year files and some providers' files leave out."""
    for index, line in enumerate(lines):
        if implied := ghcn.missing_header(line):
            if found and found.rank and found.rank.by_word:
                return None
            separator, cells = implied
            # A damaged first row is still a row, and not a title.
            while index and len(lines[index - 1].strip(separator).split(separator)) > 3:
                index -= 1
            return Header(cells, separator, index, index), None
    rows = [line for line in lines if line.strip()]
    for dialect in DIALECTS:
        fitting = [
            bool(dialect.header and re.match(dialect.signature, row.replace('"', "")))
            for row in rows
        ]
        if any(fitting[:1]) and 2 * sum(fitting) > len(rows):
            first = first_data_row(lines, None, len(dialect.header))
            if first:
                return replace(first, cells=list(dialect.header)), dialect.name
    return None


def _wanted(headers: Sequence[str], options: Options) -> list[int]:
    """The columns worth splitting. Half of those in AEMET's archive are never read."""
    keys = [key(header) for header in headers]
    narrow = aemet.is_aemet(keys) and options.layout is None and not options.use_columns
    return [index for index, name in enumerate(keys) if not narrow or name in aemet.USED_KEYS]


def _lists_stations(table: Table, options: Options) -> bool:
    roles = table.roles(options.columns)
    return ("station" in roles and bool(roles.keys() & DETAIL_ROLES)) or {"name", "lat"} <= {*roles}


def interpret(table: Table, options: Options) -> Content:
    table, details = peel_details(table, options)
    if details:
        return replace(read_any_table(table, replace(options, layout="wide")), details=details)
    # With a layout, the user asks to read a table as a plain one, whoever published it.
    if options.layout is None and (content := _known_format(table, options)) is not None:
        return content
    if _lists_stations(table, options) and not _has_values_by_date(table, options):
        return read_station_table(table, options)
    for role, header in options.columns.items():
        if table.named(header) is None and role not in DETAIL_ROLES:
            raise table.error(f"no column {header!r} for {role}; correct the name")
    _require_asked(table, options)
    dialect = next((dialect for dialect in DIALECTS if dialect.fits(table)), NO_DIALECT)
    if dialect is not NO_DIALECT:
        table.account.format = dialect.name
    return read_any_table(table, options, dialect)


def _require_asked(table: Table, options: Options) -> None:
    for header in options.use_columns:
        if table.named(header) is None:
            raise table.error(f"no column {header!r} for use_columns; correct the name")


def _has_values_by_date(table: Table, options: Options) -> bool:
    """A station table can have dates too, such as each station's first day."""
    roles = table.roles(options.columns)
    station = roles.get("station") or roles["name"]
    repeats = 2 * len(station.texts) <= len(station.codes)
    has_date_header = bool(roles.keys() & {"time", "year"})
    dated_columns = sum(column.header[:1].isdigit() for column in table.columns) > 1
    others = table.without(roles.values())
    repeats &= any(holds_numbers(c) and not looks_like_date(c.texts[0]) for c in others)
    return has_dates(table, options) and (has_date_header or dated_columns or repeats)


def _known_format(table: Table, options: Options) -> Content | None:
    if dimension_columns.is_result(table):
        return dimension_columns.read_result(table, options)
    if aemet.is_aemet(table.keys):
        records = aemet.read_aemet(table, options)
    elif ecad.is_ecad(table.keys):
        records = ecad.read_ecad(table, options)
    elif ghcn.is_month_table(table.keys):
        records = ghcn.read_month_table(table, options)
    elif ghcn.is_day_table(table):
        records = ghcn.read_day_table(table, options)
    elif noaa_cdo.is_cdo(table):
        records = noaa_cdo.read_cdo(table, options)
    elif dimension_columns.is_by_age(table, options):
        return dimension_columns.read_by_age(table, options)
    else:
        return None
    table.account.format = records.provider.name if records.provider else "table"
    table.account.unclaimed = Use("left out", "read only if use_columns names it", expected=True)
    return _with_asked(records, table, options) if options.use_columns else records


def _with_asked(records: Records, table: Table, options: Options) -> Records:
    """Of a provider's table, the columns that the user names, whether or not it knows them."""
    uses, first = table.account.uses, records.series[0]
    if len(first.time) != len(table.place.lines) or table.find("element", "datatype"):
        return records  # its elements are rows, and their reader has chosen among them
    _require_asked(table, options)
    asked = [column for column in map(table.named, options.use_columns) if column]
    for column in table.without(asked):
        if column.position in uses and uses[column.position].role == "variable":
            del uses[column.position]
    kept = {use.detail for use in uses.values() if use.role == "variable"}
    more = [Cells(c, c.header, first.station, first.time) for c in asked if c.position not in uses]
    plain = Measurements(table, {}, NO_DIALECT, replace(options, units=None))
    added = plain.series(more, names_for([one.header for one in more]))
    return replace(records, series=[*(s for s in records.series if s.variable in kept), *added])
