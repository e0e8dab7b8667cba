"""GHCN-Daily: `.dly`, its CSV forms with an element column, and `ghcnd-stations.txt`."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from xpofd._arrays import Array, Bools, Floats
from xpofd.errors import PofdError
from xpofd.io.account import Account, Use
from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Place, Table
from xpofd.io.tables.date_spellings import read_dates, require_dates, whole_numbers
from xpofd.io.tables.number_spellings import Numbers
from xpofd.io.tables.observations import Details, Provider, Records, Series, StationTable
from xpofd.io.tables.station_details import require_ids
from xpofd.io.tables.vocabulary import standard_attrs

PROVIDER = Provider("NOAA GHCN-Daily", ("ghcnd-stations.txt*",))
ELEMENTS = {"TMAX": "tmax", "TMIN": "tmin", "TAVG": "tmean", "PRCP": "prcp"}
STATION_ID = r"[A-Z]{2}[A-Z0-9][A-Za-z0-9_-]{8}"
MISSING = -9999

_DLY_LINE = re.compile(rf"{STATION_ID}\d{{6}}[A-Z0-9*]{{4}}[ \d-]{{5}}")
_STATION_LINE = re.compile(rf"{STATION_ID} [ \d.-]{{8}} [ \d.-]{{9}} [ \d.-]{{6}}")
_CSV_LINE = re.compile(rf"{STATION_ID}([,;\t|])[\d/.-]{{8,10}}\1[A-Za-z][A-Za-z0-9]{{3}}\1")
_CSV_HEADER = ("id", "date", "element", "value", "mflag", "qflag", "sflag", "obstime")
_DAYS, _PREFIX, _DAY_WIDTH = 31, 21, 8
_LINE_WIDTH = _PREFIX + _DAYS * _DAY_WIDTH


def is_dly(first_line: str) -> bool:
    return bool(_DLY_LINE.match(first_line))


def is_station_list(first_line: str) -> bool:
    return bool(_STATION_LINE.match(first_line)) and not re.search(r" \d{4} \d{4}$", first_line)


def missing_header(line: str) -> tuple[str, list[str]] | None:
    """The separator and the headers, if this is a line of a by_station or by_year file."""
    found = _CSV_LINE.match(line.replace(" ", "").replace('"', ""))
    return (found[1], list(_CSV_HEADER[: line.count(found[1]) + 1])) if found else None


def is_month_table(keys: Collection[str]) -> bool:
    return {"id", "year", "month", "element", "value1", "value31"} <= set(keys)


def is_day_table(table: Table) -> bool:
    if not {"id", "date", "element"} <= set(table.keys):
        return False
    return "qflag" in table.keys or bool(re.fullmatch(STATION_ID, table.need("id").texts[0]))


def apply_flags(values: Floats, measured: Array, failed: Bools, options: Options) -> Floats:
    """Values after their measurement flag and their quality check."""
    values = np.where(values == MISSING, np.nan, values)
    values[measured == "T"] = 0.0
    # A is a total of several days, and P is a missing day that was presumed dry.
    unusable = measured == "A"
    if options.quality != "all":
        unusable |= failed
    if options.quality == "strict":
        unusable |= measured == "P"
    values[unusable] = np.nan
    return values


def read_station_list(text: str, path: Path) -> StationTable:
    details: Details = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            lat, lon, alt = float(line[12:20]), float(line[21:30]), float(line[31:37])
        except ValueError:
            raise PofdError(
                f"{path}, line {number}: not a line of ghcnd-stations.txt; download it again"
            ) from None
        details[line[:11]] = {"name": line[41:71].strip(), "lat": lat, "lon": lon}
        if alt > -999:
            details[line[:11]]["alt"] = alt
    return StationTable(str(path), details)


def read_dly(text: str, path: Path, account: Account, options: Options) -> Records:
    lines, place, elements = _dly_lines(text, path, options)
    account_for(elements, account, options)
    padded = "".join(line.ljust(_LINE_WIDTH) for line in lines).encode("ascii", "replace")
    days = np.frombuffer(padded, np.uint8).reshape(len(lines), -1)[:, _PREFIX:]
    days = days.reshape(len(lines), _DAYS, _DAY_WIDTH)

    def field(header: str, start: int, end: int) -> Column:
        return Column.of(header, [line[start:end] for line in lines], place)

    months = {
        "id": field("ID", 0, 11),
        "year": field("YEAR", 11, 15),
        "month": field("MONTH", 15, 17),
        "element": field("ELEMENT", 17, 21),
    }
    measured = days[..., 5].astype(np.uint32).view("U1")
    values = _dly_values(days[..., :5], place)
    return _from_months(path, months, values, measured, days[..., 6] != ord(" "), options)


def chosen_elements(found: Collection[str], options: Options) -> dict[str, str]:
    """The name of each element that is read: temperature and rain, or those asked for."""
    asked = {name.upper() for name in options.use_columns} or ELEMENTS.keys()
    codes = dict.fromkeys([*(code for code in ELEMENTS if code in found), *found])
    return {code: ELEMENTS.get(code, code.lower()) for code in codes if code in asked}


def account_for(elements: Collection[str], account: Account, options: Options) -> None:
    names = chosen_elements(elements, options)
    unread = Use("left out", "read only if use_columns names it", expected=True)
    for code in elements:
        account.add(code, Use("variable", names[code]) if code in names else unread)


def _claim_columns(table: Table, options: Options) -> None:
    table.claim_roles(table.roles({}))
    for column, name in zip(table.columns, table.keys, strict=True):
        if re.fullmatch(r"(data)?value\d*", name):
            table.claim(column, "variable", "that of its element")
        elif re.fullmatch(r"[mq]flag\d*", name):
            table.claim(column, "flag", "applied")
    account_for(table.need("element").renamed(str.upper).texts, table.account, options)


def _dly_lines(text: str, path: Path, options: Options) -> tuple[list[str], Place, list[str]]:
    """The lines of the elements that are read. Editors trim the blank flags at the end."""
    lines: list[str] = []
    numbers, elements = [], {}
    wanted = {name.upper() for name in options.use_columns} or ELEMENTS.keys()
    for number, line in enumerate(map(str.rstrip, text.split("\n")), 1):
        if line and not (_LINE_WIDTH - 3 <= len(line) <= _LINE_WIDTH and is_dly(line)):
            raise PofdError(
                f"{path}, line {number}: not a .dly line of {_LINE_WIDTH} characters; "
                "download the file again"
            )
        elements[line[17:21]] = True
        if line[17:21] in wanted or (line and not lines):
            lines.append(line)
            numbers.append(number)
    return lines, Place(str(path), np.array(numbers)), [code for code in elements if code]


def _dly_values(digits: Array, place: Place) -> Floats:
    texts = np.ascontiguousarray(digits).view("S5")[..., 0]
    distinct, codes = np.unique(texts, return_inverse=True)
    for text in distinct:
        if not re.fullmatch(rb" *-?\d+", text):
            problem = f"{text.decode()!r} is not a number; download the file again"
            raise place.error((texts == text).any(axis=1), problem)
    values: Floats = distinct.astype(float)[codes].reshape(texts.shape)
    return values


def read_month_table(table: Table, options: Options) -> Records:
    """A `.dly` saved as CSV: a row for each month and element."""
    _claim_columns(table, options)
    numbers = Numbers(table, options)
    blank = Column.constant("", table.place)
    days = range(1, _DAYS + 1)
    values = np.stack([numbers.read(table.need(f"value{day}")) for day in days], axis=1)
    measured = np.stack([_letters(table.find(f"mflag{day}") or blank) for day in days], axis=1)
    failed = np.stack([_letters(table.find(f"qflag{day}") or blank) != "" for day in days], axis=1)
    months = {name: table.need(name) for name in ("id", "year", "month", "element")}
    return _from_months(table.path, months, values, measured, failed, options)


def _letters(flags: Column) -> Array:
    return flags.map(lambda text: text.upper() if len(text) == 1 else "", "U1")


def _from_months(
    path: Path,
    months: dict[str, Column],
    values: Floats,
    measured: Array,
    failed: Bools,
    options: Options,
) -> Records:
    row, day = np.nonzero((values != MISSING) & ~np.isnan(values))
    station = months["id"].take(row)
    year, month = (whole_numbers(months[part].take(row)) for part in ("year", "month"))
    time = require_dates(year, month, day + 1, station.place)
    values = apply_flags(values[row, day], measured[row, day], failed[row, day], options)
    return _by_element(path, station, time, months["element"].take(row), values, options)


def read_day_table(table: Table, options: Options) -> Records:
    """A row for each station, day and element."""
    _claim_columns(table, options)
    blank = Column.constant("", table.place)
    values = Numbers(table, options).read(table.need("value", "datavalue"))
    measured, failed = (_letters(table.find(flag) or blank) for flag in ("mflag", "qflag"))
    values = apply_flags(values, measured, failed != "", options)
    time = read_dates(table.need("date"), options)
    return _by_element(table.path, table.need("id"), time, table.need("element"), values, options)


def _by_element(
    path: Path, station: Column, time: Array, element: Column, tenths: Floats, options: Options
) -> Records:
    tenths = np.where(np.isin(tenths, options.missing_values), np.nan, tenths)
    element = element.renamed(str.upper)
    series = []
    for code, name in chosen_elements(element.texts, options).items():
        rows = np.flatnonzero(element.codes == element.texts.index(code))
        ids, is_known = require_ids(station.take(rows)), code in ELEMENTS
        attrs = standard_attrs(name) if is_known else {"long_name": name}
        series.append(Series(name, attrs, ids, time[rows], tenths[rows] / (10 if is_known else 1)))
    return Records(path, series, provider=PROVIDER)
