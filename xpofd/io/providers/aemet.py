"""AEMET's daily values: the CSV archive and the OpenData API."""

from collections.abc import Collection

import numpy as np

from xpofd._arrays import Array, Bools, Floats
from xpofd.io.options import Options
from xpofd.io.tables.cells import Column, Table
from xpofd.io.tables.date_spellings import read_dates, require_dates, whole_numbers
from xpofd.io.tables.number_spellings import ACCUMULATED, Numbers
from xpofd.io.tables.observations import Provider, Records, Series
from xpofd.io.tables.station_details import require_ids, station_details
from xpofd.io.tables.vocabulary import standard_attrs

PROVIDER = Provider("AEMET", ("maestro.csv*", "*[iI]nventor*.json*", "*[iI]nventario*.json*"))
_VARIABLES = {"tmax": "tmax", "tmin": "tmin", "tmed": "tmean", "prec": "prcp"}
USED_KEYS = frozenset(
    {"indicativo", "nombre", "provincia", "altitud", "fecha", "ano", "mes", "dia", *_VARIABLES}
)


def is_aemet(keys: Collection[str]) -> bool:
    found = set(keys)
    dated = "fecha" in found or {"ano", "mes", "dia"} <= found
    typical = {"provincia", "altitud"} <= found or "racha" in found or found <= USED_KEYS
    # Monthly files have a day too: that of the month's extreme.
    dated &= not found & {"tmaxmed", "tmaxabs", "tminabs", "prectotal"}
    return "indicativo" in found and dated and typical and bool(found & _VARIABLES.keys())


def read_aemet(table: Table, options: Options) -> Records:
    # A spreadsheet turns the code 0076 into 76.
    station = require_ids(table.need("indicativo")).renamed(lambda code: code.upper().zfill(4))
    date = table.find("fecha")
    time = read_dates(date, options) if date else _dates_from_parts(table)
    roles = table.roles({})
    table.claim_roles({role: column for role, column in roles.items() if role != "hour"})
    numbers = Numbers(table, options)
    series = []
    for header, name in _VARIABLES.items():
        if column := table.find(header):
            values = numbers.read(column, rain=name == "prcp")
            if name == "prcp" and options.quality == "strict":
                values[_closes_accumulation(column, station, time)] = np.nan
            values = values if date else _as_packed_tenths(values)
            table.claim(column, "variable", name)
            series.append(Series(name, standard_attrs(name), station, time, values))
    province = [column for column in [table.find("provincia")] if column]
    details = station_details(table, station, roles, options, province)
    return Records(table.path, series, details, PROVIDER)


def _dates_from_parts(table: Table) -> Array:
    year, month, day = (whole_numbers(table.need(part)) for part in ("ano", "mes", "dia"))
    return require_dates(year, month, day, table.place)


def _closes_accumulation(rain: Column, station: Column, time: Array) -> Bools:
    """The day after a run of `Acum`, on which the gauge was emptied."""
    day = station.codes.astype(np.int64) * 10**6 + time.astype("M8[D]").astype(np.int64)
    return np.isin(day - 1, day[rain.where(lambda text: text.lower() == ACCUMULATED)])


def _as_packed_tenths(values: Floats) -> Floats:
    """Tenths with the last bit that a netCDF packed in tenths gives them.

    The archive has many tied distances. Equal bits make its CSV and netCDF fill alike.
    """
    with np.errstate(over="ignore"):
        tenths = np.rint(values * 10)
    return np.where(tenths / 10 == values, tenths * 0.1, values)
