"""Data sets by name: found under XPOFD_DATA_DIR, or else downloaded once into a cache."""

import inspect
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xpofd.errors import PofdError
from xpofd.io.read import read
from xpofd.io.sources.catalog_file import Entry, read_catalog
from xpofd.io.sources.download import in_data_dir, obtain
from xpofd.io.tables.vocabulary import COORDINATE_ATTRS

__all__ = ["entries", "fetch", "load"]

_Catalog = str | os.PathLike[str] | None
_Stations = str | Sequence[str] | None


def entries(catalog: _Catalog = None) -> dict[str, dict[str, str]]:
    """The description, licence and credit of each data set.

    >>> list(entries())
    ['demo', 'aemet', 'ghcn', 'japan_mortality']
    """
    return {
        name: {"description": entry.description, "licence": entry.licence, "credit": entry.credit}
        for name, entry in read_catalog(catalog).items()
    }


def fetch(name: str, *, stations: _Stations = None, catalog: _Catalog = None) -> list[Path]:
    """The files of a data set, downloaded where this machine has no copy."""
    entry = _entry(name, catalog)
    if prepared := _prepared(entry, stations):
        return [prepared]
    data, table = _obtain(entry, stations)
    return [*data, table] if table else data


def load(name: str, *, stations: _Stations = None, catalog: _Catalog = None) -> xr.Dataset:
    """A data set of the catalog, with its licence and credit as attributes.

    Parameters
    ----------
    name
        "demo", "aemet", "ghcn", "japan_mortality", or an entry of `catalog`.
    stations
        The ids to fetch, for a data set that has a file for each station.
    catalog
        The path of a catalog of your own.
    """
    entry = _entry(name, catalog)
    prepared = _prepared(entry, stations)
    ds = read(prepared) if prepared else _read(entry, *_obtain(entry, stations))
    return ds.assign_attrs(license=entry.licence, acknowledgement=entry.credit)


def _entry(name: str, catalog: _Catalog) -> Entry:
    known = read_catalog(catalog)
    if name not in known:
        raise PofdError(f"the catalog has no data set {name!r}; it has {', '.join(known)}")
    entry = known[name]
    allowed = [k for k in inspect.getfullargspec(read).kwonlyargs if k != "station_table"]
    if unknown := entry.options.keys() - allowed:
        raise PofdError(f"{name!r} has the option {unknown.pop()!r}; use {', '.join(allowed)}")
    return entry


def _prepared(entry: Entry, stations: _Stations) -> Path | None:
    return in_data_dir(entry.prepared) if entry.prepared and stations is None else None


def _obtain(entry: Entry, stations: _Stations) -> tuple[list[Path], Path | None]:
    ids = [stations] if isinstance(stations, str) else stations
    files = entry.files_for(None if ids is None else [str(id) for id in ids])
    data = [obtain(file) for file in files]
    table = entry.station_table
    # Someone who brought all the data is not sent to the network for the names alone.
    is_local = all(in_data_dir(file.path) for file in files)
    if table is None or (is_local and not in_data_dir(table.path)):
        return data, None
    return data, obtain(table)


def _read(entry: Entry, data: list[Path], table: Path | None) -> xr.Dataset:
    if entry.reader == "synthetic":
        from xpofd._synthetic import station_network

        return station_network(seed=0)[0]
    if entry.reader == "jmd_prefectures":
        return _prefectures(data, table)
    return read(data, station_table=table, **entry.options)


def _prefectures(data: list[Path], capitals: Path | None) -> xr.Dataset:
    """The JMD's raw rates as log10, for the years and ages that studies of them use."""
    files = [read(path) for path in data]
    rates = xr.concat(files, "population", join="outer").rename(population="prefecture")
    rates = rates[["female", "male"]].sel(year=slice(1975, 2020), age=slice(0, 98))
    with np.errstate(divide="ignore"):
        logs = xr.apply_ufunc(np.log10, rates.to_dataarray("sex")).astype(np.float32)
    logs.attrs = {"long_name": "log10 of the central death rate", "units": "1"}
    ds: xr.Dataset = logs.to_dataset(name="log10_rate")
    ds.attrs = {"source": "Japanese Mortality Database (IPSS), not smoothed"}
    if capitals:
        # Each file lies in a folder that is named after the prefecture's number.
        places = pd.read_csv(capitals, index_col="id").loc[[int(path.parent.name) for path in data]]
        for name in ("lat", "lon"):
            ds.coords[name] = ("prefecture", places[name].to_numpy(), COORDINATE_ATTRS[name])
    return ds
