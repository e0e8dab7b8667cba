"""Names and coordinates of stations, from a station table or from columns beside the data."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from xpofd.errors import PofdError
from xpofd.io.account import STATIONS, Use
from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Table
from xpofd.io.tables.date_spellings import looks_like_date
from xpofd.io.tables.number_spellings import Numbers, holds_numbers, is_missing, is_number
from xpofd.io.tables.observations import Details, StationTable
from xpofd.io.tables.vocabulary import ROLES, key, split_unit, unit_named, variable_name

DETAIL_ROLES = ("name", "lat", "lon", "alt")
_RENAMED = {"provincia": "province", "cn": "country"}
_NOT_DETAILS = ("indsinop",)
_METRES_IN_A_FOOT = 0.3048
# AEMET packs degrees, minutes and seconds together; ECA&D and people part them.
_PACKED_ANGLE = re.compile(r"(\d{2,3})(\d\d)(\d\d) ?([NSEWO])")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+−NSEWO]?) ?{_PART}(?:[:°º ] ?{_PART}(?:[:'′’ ] ?{_PART})?)?[°º'′’\"″”]* ?([NSEWO]?)"
)


def read_station_table(table: Table, options: Options) -> StationTable:
    roles = table.roles(options.columns)
    station = roles.get("station") or roles.get("name")
    if station is None:
        raise table.error("no column of station ids; name it, as in --column station=Code")
    table.account.format = STATIONS
    table.account.unclaimed = Use("left out", "not a name or a place", expected=True)
    texts = [c for c in table.without(roles.values()) if not holds_numbers(c)]
    details = station_details(table, station, roles, options, texts)
    table.claim_roles({"station": station})
    # With dates, the rows of one station are the places that it has moved to.
    has_moves = any(looks_like_date(column.texts[0]) for column in table.columns)
    return StationTable(
        table.place.file, details, {} if has_moves else _listed_twice(station, roles)
    )


def _listed_twice(station: Column, roles: Mapping[str, Column]) -> dict[str, str]:
    conflicts = {}
    _, first_row = np.unique(station.codes, return_index=True)
    for role in roles.keys() & {"lat", "lon"}:
        angles = _angles(roles[role], role)
        for row in np.flatnonzero(np.abs(angles - station.spread(angles[first_row])) > 0.01):
            name = station.texts[station.codes[row]]
            conflicts[name] = (
                f"{station.place.at(row)}: station {name} is listed twice, at different places; "
                "remove one of the rows"
            )
    return conflicts


def station_details(
    table: Table,
    station: Column,
    roles: Mapping[str, Column],
    options: Options,
    texts: Iterable[Column] = (),
) -> Details:
    """Each station's details. The last row that gives one counts, since stations move."""
    columns = {
        _RENAMED.get(key(column.header), variable_name(column.header)): column
        for column in texts
        if column.header and key(column.header) not in (*ROLES, *_NOT_DETAILS)
    }
    columns |= {role: roles[role] for role in DETAIL_ROLES if role in roles}
    details: Details = {name: {} for name in station.texts}
    for name, column in columns.items():
        if column is not station:
            table.claim(column, "coordinate", name)
        if name in ("lat", "lon", "alt"):
            values = _heights(table, column, options) if name == "alt" else _angles(column, name)
            known = ~np.isnan(values)
        else:
            values, known = column.map(str), column.where(bool)
        last = np.full(len(station.texts), -1)
        last[station.codes[known]] = np.flatnonzero(known)
        for code in np.flatnonzero(last >= 0):
            details[station.texts[code]][name] = values[last[code]]
    return details


def _heights(table: Table, column: Column, options: Options) -> np.ndarray:
    heights = Numbers(table, options).read(column.renamed(_without_unknown))
    heights[heights <= -999] = np.nan
    return heights * _METRES_IN_A_FOOT if split_unit(column.header)[1] == "ft" else heights


def _without_unknown(text: str) -> str:
    return "" if text.lower() == "unknown" else re.sub(r"(?<=\d) ?m$", "", text)


def _angles(column: Column, role: str) -> np.ndarray:
    def convert(text: str) -> float:
        if is_missing(_without_unknown(text)) or re.match(r"-9999?\b", text):
            return np.nan
        if (angle := degrees(text.upper(), role)) is None:
            raise column.error(text, "is not an angle in degrees; correct it, or empty the cell")
        return angle

    return column.map(convert, float)


def degrees(text: str, role: str) -> float | None:
    """A latitude or a longitude, if `text` is one."""
    angle = _degrees(text)
    return None if angle is None or abs(angle) > (90 if role == "lat" else 360) else angle


def metres(text: str, label: str) -> float | None:
    """A height, if `text` is one. It or its `label` may give the unit."""
    found = re.fullmatch(r"([-+]?\d+(?:[.,]\d+)?) ?([a-z]*)", text.lower())
    if found is None or (height := float(found[1].replace(",", "."))) <= -999 or height == -99:
        return None
    is_feet = "ft" in (unit_named(found[2]), split_unit(label)[1])
    return height * _METRES_IN_A_FOOT if is_feet else height


def _degrees(text: str) -> float | None:
    """An angle in decimal degrees.

    >>> _degrees("033000W"), _degrees("-000:30:00"), _degrees("40°15'N"), _degrees("2,5")
    (-3.5, -0.5, 40.25, 2.5)
    """
    if packed := _PACKED_ANGLE.fullmatch(text):
        *parts, side = packed.groups()
    elif parted := _ANGLE.fullmatch(text):
        parts, side = list(parted.groups()[1:4]), parted[5] or parted[1]
    else:
        return float(text) if is_number(text) and re.fullmatch(r"[-+\d.E]+", text) else None
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    angle = whole + minutes / 60 + seconds / 3600
    return -angle if side in ("-", "−", "S", "W", "O") else angle


def look_up(table: StationTable, stations: Iterable[str]) -> Details:
    """The table's details of `stations`, also where a spreadsheet has dropped leading zeros."""
    loose: dict[str, list[str]] = {}
    for listed in table.details:
        loose.setdefault(_loosely(listed), []).append(listed)
    found = {}
    for station in stations:
        matches = [station] if station in table.details else loose.get(_loosely(station), [])
        if len(matches) == 1:
            if matches[0] in table.conflicts:
                raise PofdError(table.conflicts[matches[0]])
            found[station] = table.details[matches[0]]
    return found


def _loosely(station: str) -> str:
    return station.casefold().lstrip("0")


def require_ids(station: Column) -> Column:
    if "" in station.texts:
        raise station.error("", "is no station id; fill it in on every row")
    return station
