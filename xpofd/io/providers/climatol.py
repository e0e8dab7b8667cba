"""The input of the R package climatol: `Tmax_1981-2000.dat`, with its stations in `.est`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from xpofd._arrays import Array
from xpofd.errors import PofdError
from xpofd.io.account import Account, Use
from xpofd.io.options import Options
from xpofd.io.sources.decoding import decode
from xpofd.io.sources.files import File
from xpofd.io.tables.cells import Column, Place, Table
from xpofd.io.tables.delimited import split_table
from xpofd.io.tables.header import Header
from xpofd.io.tables.header_rows import SPACES
from xpofd.io.tables.measurements import names_for
from xpofd.io.tables.number_spellings import Numbers
from xpofd.io.tables.observations import Provider, Records, Series
from xpofd.io.tables.station_details import degrees, station_details
from xpofd.io.tables.vocabulary import measurement_attrs

PROVIDER = Provider("climatol", (), daily=False)
_NAME = re.compile(r"(.+?)(?:-m)?_(\d{4})-(\d{4})\.dat")
_STATION_HEADERS = ["lon", "lat", "alt", "station", "name"]


def is_data(path: Path, first_line: str) -> bool:
    cells = first_line.split()
    is_bare = all(re.fullmatch(r"NA|-?[\d.]+(e[-+]\d+)?", cell) for cell in cells)
    return bool(_NAME.fullmatch(path.name)) and is_bare and len(cells) != 6


def station_table(text: str, path: Path) -> Table:
    """X, Y, Z, code and name. X and Y are degrees, or else a projection that is not stated."""
    header = Header(_STATION_HEADERS, SPACES, 0, 0)
    table = split_table(text, header, path, str(path), path.stem, range(5))
    x, y, z, code, name = table.columns
    if any(degrees(text, c.header) is None for c in (x, y) for text in c.texts):
        x, y = replace(x, header="x"), replace(y, header="y")
    # An asterisk tells climatol to trust a series.
    return replace(table, columns=[x, y, z, code.renamed(lambda text: text.lstrip("*")), name])


def read_data(text: str, file: File, account: Account, options: Options) -> Records:
    """All values of the first station, then those of the second, with no dates."""
    beside = file.beside(file.path.with_suffix(".est"))
    if beside is None:
        raise PofdError(f"{file.path} needs its stations; put {file.path.stem}.est beside it")
    stations = station_table(decode(beside, options.encoding), beside.path)
    ids = stations.need("station")
    variable, first, last = _NAME.findall(file.path.name)[0]
    rows = [line.split() for line in text.split("\n")]
    lines = np.repeat(np.arange(1, len(rows) + 1), list(map(len, rows)))
    place = Place(str(file.path), lines)
    cells = Column.of(variable, [cell for row in rows for cell in row], place)
    time = _steps(int(first), int(last), len(lines) / len(ids.codes), file.path)
    table = Table(file.path, variable, [cells], place, account)
    station = Column("station", ids.texts, np.repeat(ids.codes, len(time)), place)
    (name,) = names_for([variable])
    values = Numbers(table, replace(options, decimal=".")).read(cells)
    account.add(variable, Use("variable", name))
    series = Series(
        name, measurement_attrs(name, None), station, np.tile(time, len(ids.codes)), values
    )
    details = station_details(stations, ids, stations.roles({}), options)
    return Records(file.path, [series], details, PROVIDER)


def _steps(first: int, last: int, count: float, path: Path) -> Array:
    """The days, months, seasons or years of which these years have `count`."""
    start, end = np.datetime64(f"{first:04}"), np.datetime64(f"{last + 1:04}")
    for number, unit in ((1, "D"), (1, "M"), (2, "M"), (3, "M"), (4, "M"), (6, "M"), (1, "Y")):
        time = np.arange(start, end, np.timedelta64(number, unit))  # type: ignore[call-overload]
        if len(time) == count:
            return np.asarray(time, "M8[s]")
    raise PofdError(
        f"{path} has {count:g} values a station, which are not the days or months of {first} to "
        f"{last}; pad each station with NA to whole years, or correct the years in the name"
    )
