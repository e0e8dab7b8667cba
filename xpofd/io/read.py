"""Read the files that users of station data have."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._labels.zones import in_zones
from xpofd.errors import PofdError
from xpofd.io.account import Account, NotATable, left_out, warn
from xpofd.io.netcdf.invalid import mask, without_invalid
from xpofd.io.netcdf.join_files import combine
from xpofd.io.netcdf.opening import open_dataset, time_dim, unreadable
from xpofd.io.options import SIZE_LIMIT_GB, Options
from xpofd.io.recognition import Parsed, interpret, parse, skipped
from xpofd.io.regular_axis import with_skipped_dates
from xpofd.io.sources import files
from xpofd.io.tables.file_labels import relabelled
from xpofd.io.tables.frames import frame_table
from xpofd.io.tables.observations import Details, Records, StationTable
from xpofd.io.tables.rows_to_grid import assemble, station_ids, with_details
from xpofd.io.tables.station_details import look_up, read_station_table
from xpofd.io.tables.vocabulary import COORDINATE_ATTRS

_READ_LAZILY = "pass chunks='auto' to read netCDF or Zarr lazily"


def read(
    source: files.Source | pd.DataFrame,
    *,
    station_table: files.Source | pd.DataFrame | None = None,
    columns: Mapping[str, str] | None = None,
    layout: Literal["long", "wide"] | None = None,
    value_name: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    column_names: Sequence[str] | None = None,
    use_columns: Sequence[str] | None = None,
    units: Literal["metric", "us", "tenths"] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    water_year: Literal["start", "end", "calendar"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    quality: Literal["standard", "strict", "all"] = "standard",
    missing_values: Sequence[float] | None = None,
    size_limit_gb: float = SIZE_LIMIT_GB,
    chunks: Any = None,
) -> xr.Dataset:
    """Read station files into a CF Dataset on (station, time), with skipped dates as gaps.

    Formats are recognised by content, compressed or not: the files of many weather services and
    loggers, HMD/JMD, netCDF, Zarr, and any table in CSV, xlsx or JSON. Data that is not from
    stations keeps its own dimensions. The attribute `columns_left_out` names what was not read.

    Parameters
    ----------
    source
        A path, a folder, a glob, or a list of those; or a long or wide pandas DataFrame.
    station_table
        A table of names and coordinates. A provider's own is found beside the data.
    columns
        The header of each column that is not recognised: ``{"time": "Fecha"}``. A key that is
        not a role (station, time, year, month, day, dayofyear, hour, minute, name, lat, lon,
        alt, variable, value, age) names a variable.
    layout
        Whether the columns of numbers are variables ("long") or stations ("wide").
    value_name
        The variable in a wide table.
    sheet
        The one sheet of a workbook to read.
    header_row
        The line of the header, counted from 1, or 0 if there is none.
    column_names
        A name for each column, in place of the header or where there is none.
    use_columns
        The columns of measurements to read. Those of the time and the station are always read.
    units
        What temperature and rain are given in: °C and mm ("metric"), °F and inches ("us"), or
        tenths of °C and mm ("tenths"). They come back in °C and mm.
    dayfirst
        Whether 01/02/2020 is in February.
    date_format
        The form of the dates, as for `datetime.strptime`.
    water_year
        Where columns of months run over New Year, whether a row is labelled with the year of its
        "start" or of its "end", or all its months are of that "calendar" year.
    decimal
        The decimal mark, where 1,234 could mean two things.
    encoding
        The encoding of text that is neither Unicode nor Western European.
    quality
        "standard" makes gaps of values that failed the provider's checks, and "all" keeps them.
        "strict" also drops rain that was presumed zero or that closes an accumulation.
    missing_values
        Numbers that stand for a gap, such as -9999.
    size_limit_gb
        The largest result, and the largest unpacked file, to hold in memory.
    chunks
        None loads the data. Anything else is passed to xarray for netCDF and Zarr, which then
        stay lazy and have no size limit.

    Raises
    ------
    PofdError
        If a file is broken or ambiguous. The message names the file, the line and the fix.
    """
    markers = () if missing_values is None else tuple(np.ravel(missing_values).tolist())
    options = Options(
        columns=dict(columns or {}),
        layout=layout,
        value_name=value_name,
        sheet=sheet,
        header_row=header_row,
        column_names=_names(column_names),
        use_columns=_names(use_columns),
        units=units,
        dayfirst=dayfirst,
        date_format=date_format,
        water_year=water_year,
        decimal=decimal,
        encoding=encoding,
        quality=quality,
        missing_values=markers,
        all_are_data=missing_values is not None and not markers,
        size_limit_gb=size_limit_gb,
    )
    ds, accounts = read_with_accounts(source, station_table, options, chunks)
    warn(accounts)
    return ds


def _names(given: Sequence[str] | None) -> tuple[str, ...]:
    return () if given is None else (given,) if isinstance(given, str) else tuple(map(str, given))


def read_with_accounts(
    source: files.Source | pd.DataFrame,
    station_table: files.Source | pd.DataFrame | None,
    options: Options,
    chunks: Any,
) -> tuple[xr.Dataset, list[Account]]:
    """`read`, with an account of each file in place of the warnings."""
    named: list[Path] = []
    if isinstance(station_table, pd.DataFrame):
        tables = [read_station_table(frame_table(station_table), options)]
    else:
        named = [] if station_table is None else files.expand(station_table)
        tables = [table for path in named for table in _station_tables(path, options)]
    if isinstance(source, pd.DataFrame | pd.Series):
        table = frame_table(source, options.column_names)
        parsed: list[Parsed] = [(interpret(table, options), table.account)]
    else:
        paths, skip = files.matches(source), {path.resolve() for path in named}
        paths = {path: own for path, own in paths.items() if path.resolve() not in skip} or paths
        parsed = _parse_all(paths, options, chunks)
    accounts = [account for _, account in parsed]
    first = accounts[0].file if accounts else str(source)
    try:
        ds = _join(parsed, tables, options, chunks, first)
        if lost := left_out(accounts):
            ds.attrs["columns_left_out"] = ", ".join(lost)
        return (ds if chunks is not None else _load(ds, first)), accounts
    finally:
        for content, _ in parsed:
            if chunks is None and isinstance(content, xr.Dataset):
                content.close()


def read_with_own_names(source: files.Source, options: Options, chunks: Any) -> xr.Dataset | None:
    """One netCDF or Zarr, lazily, with its dimensions as they are. None for anything else."""
    path, *more = files.expand(source)
    if more or not (files.is_zarr(path) or files.is_netcdf(files.head(path))):
        return None
    ds = mask(open_dataset(path, options, chunks, own_names=True), options.missing_values)
    ds = without_invalid(ds, Account(str(path), stored_format(path)), declared_ranges=False)
    return _with_skipped_dates(ds, options, str(path), lazy=True)


def _parse_all(paths: Mapping[Path, bool], options: Options, chunks: Any) -> list[Parsed]:
    """A file that was not named itself, and holds no table, is passed over beside others."""
    parsed: list[Parsed] = []
    strays = []
    for path, is_named in paths.items():
        if files.is_zarr(path) or files.is_netcdf(files.head(path)):
            parsed.append(_stored(path, None, options, chunks))
            continue
        for file in files.unpack(path, options):
            try:
                is_netcdf = files.is_netcdf(file.data)
                parsed += (
                    [_stored(file.path, file.data, options, chunks)]
                    if is_netcdf
                    else parse(file, options)
                )
            except NotATable as error:
                if is_named and file.path == path:
                    raise
                strays.append(error)
                why = str(error).removeprefix(str(file.path)).strip(",: ")
                parsed.append(skipped(str(file.path), re.split(r"; |\. ", why)[0]))
    if strays and not any(isinstance(content, Records | xr.Dataset) for content, _ in parsed):
        raise strays[0]
    return parsed


def _stored(path: Path, data: bytes | None, options: Options, chunks: Any) -> Parsed:
    ds = mask(open_dataset(path, options, chunks, data), options.missing_values)
    return ds, Account(str(path), stored_format(path))


def stored_format(path: Path) -> str:
    return "Zarr" if files.is_zarr(path) else "netCDF"


def _station_tables(path: Path, options: Options) -> list[StationTable]:
    plain = Options(columns=options.columns, decimal=options.decimal, encoding=options.encoding)
    parsed = (parse(file, plain, stations_only=True) for file in files.unpack(path, options))
    return [table for found in parsed for table, _ in found if isinstance(table, StationTable)]


def _join(
    parsed: list[Parsed],
    named_tables: list[StationTable],
    options: Options,
    chunks: Any,
    first: str,
) -> xr.Dataset:
    records = relabelled([(c, account) for c, account in parsed if isinstance(c, Records)], options)
    tables = [content for content, _ in parsed if isinstance(content, StationTable)]
    stored = [(content, account) for content, account in parsed if isinstance(content, xr.Dataset)]
    if stored and chunks is None:
        options.check_size(sum(ds.nbytes for ds, _ in stored), first, _READ_LAZILY)
    datasets: dict[str, xr.Dataset] = {}
    for ds, account in stored:
        ds = ds if chunks is not None else _load(ds, account.file)
        name = f"{account.file} ({len(datasets)})" if account.file in datasets else account.file
        datasets[name] = without_invalid(ds, account, declared_ranges=options.quality != "all")
    if records:
        note = next(account for content, account in parsed if isinstance(content, Records)).note
        ds = with_details(assemble(records, options, note), (record.details for record in records))
        datasets[str(records[0].path)] = ds
    if not datasets:
        return _stations_alone(tables, first)
    ds = combine(datasets)
    if stored:
        ds = _with_skipped_dates(ds, options, first, lazy=chunks is not None)
    if not tables and not named_tables:
        tables = _tables_beside(records, options)
    return _with_stations(ds, tables, named_tables)


def _with_skipped_dates(ds: xr.Dataset, options: Options, file: str, lazy: bool) -> xr.Dataset:
    time = time_dim(ds)
    if time is None or not ds.sizes[time]:
        return ds
    ds = in_zones(ds)
    dates = ds.indexes[time].dropna()
    what, fix = f"{file}, from {dates.min()} to {dates.max()},", "correct a mistyped date"
    if lazy:
        # The data stays on disk, so only an absurd axis is refused.
        generous = Options(size_limit_gb=max(options.size_limit_gb, SIZE_LIMIT_GB))
        return with_skipped_dates(ds, time, 0, generous, what, fix)
    bytes_a_step = sum(v.nbytes for v in ds.variables.values() if time in v.dims) / ds.sizes[time]
    return with_skipped_dates(_load(ds, file), time, bytes_a_step, options, what, fix)


def _load(ds: xr.Dataset, file: str | Path) -> xr.Dataset:
    try:
        return ds.load()
    except (OSError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise unreadable(str(file), error) from error


def _tables_beside(records: list[Records], options: Options) -> list[StationTable]:
    """Each provider's station table, from the data's folder or else the one above."""
    places = {(r.path.absolute().parent, r.provider) for r in records if r.provider}
    paths = set()
    for folder, provider in places:
        for near in (folder, folder.parent):
            found = {path for name in provider.station_tables for path in near.glob(name)}
            if found:
                paths |= found
                break
    return [table for path in sorted(paths) for table in _station_tables(path, options)]


def _with_stations(
    ds: xr.Dataset, tables: list[StationTable], named: list[StationTable]
) -> xr.Dataset:
    if not tables and not named:
        return ds
    if "station" not in ds.dims:
        raise PofdError(f"the data has no stations for {(named + tables)[0].file}; leave it out")
    ids = station_ids(ds)
    asked = [look_up(table, ids) for table in named]
    if named and not any(asked):
        raise PofdError(
            f"{named[0].file} lists none of the data's stations, such as {ids[0]!r}; "
            "name its column of ids, as in --column station=Code"
        )
    return with_details(ds, [*(look_up(table, ids) for table in tables), *asked])


def _stations_alone(tables: list[StationTable], first: str) -> xr.Dataset:
    details: list[Details] = [table.details for table in tables]
    ids = sorted({station for listed in details for station in listed})
    if not ids:
        raise PofdError(f"{first} holds no measurements; name the data files")
    ds = xr.Dataset(coords={"station": ("station", ids, COORDINATE_ATTRS["station"])})
    return with_details(ds, details)
