"""Lay rows of station, time and value out on (station, time)."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Array, Bools, Floats
from xpofd.errors import PofdError
from xpofd.io.options import Options
from xpofd.io.regular_axis import with_skipped_dates
from xpofd.io.tables.date_spellings import usual_resolution
from xpofd.io.tables.observations import Details, Records, Series
from xpofd.io.tables.vocabulary import COORDINATE_ATTRS

Note = Callable[[str], None]

_LONE_DATE_YEARS = 50
# Up to this share, rows that contradict each other are slips, or an hour that summer time repeats.
_FEW_CLASHES = 0.002
_SECONDS_IN_A_YEAR = 365.25 * 86400


def assemble(records: Sequence[Records], options: Options, note: Note) -> xr.Dataset:
    """One dense array a variable, with skipped dates as gaps."""
    series = [one for record in records for one in record.series if len(one.time)]
    if not series:
        raise PofdError(
            f"{records[0].path} holds no temperature or rain; name its other elements with "
            "use_columns (--use-columns)"
        )
    stations = pd.Index(sorted({name for one in series for name in one.station.texts}))
    by_variable: dict[str, list[Series]] = {}
    for one in series:
        by_variable.setdefault(one.variable, []).append(one)
    if all(record.provider and record.provider.pads for record in records):
        by_variable = _measured(by_variable) or by_variable
    daily = all(record.provider and record.provider.daily for record in records)
    time = _time_axis(series, len(stations) * len(by_variable), daily, options)
    steps = {
        key: np.searchsorted(time, dates).astype(np.int32) for key, dates in _times(series).items()
    }
    variables = {
        name: (("station", "time"), _dense(parts, stations, len(time), steps, note), _attrs(parts))
        for name, parts in by_variable.items()
    }
    coords = {
        "station": ("station", stations.to_numpy(str), COORDINATE_ATTRS["station"]),
        "time": ("time", usual_resolution(time), COORDINATE_ATTRS["time"]),
    }
    attrs = {"Conventions": "CF-1.8", "featureType": "timeSeries"}
    if providers := sorted({record.provider.name for record in records if record.provider}):
        attrs["source"] = ", ".join(providers)
    return xr.Dataset(variables, coords, attrs)


def _measured(by_variable: dict[str, list[Series]]) -> dict[str, list[Series]]:
    """Providers include the columns of elements that the stations never measured."""
    return {
        name: parts
        for name, parts in by_variable.items()
        if not all(np.isnan(one.values).all() for one in parts)
    }


def _times(series: list[Series]) -> dict[int, Array]:
    """Each array of times once, by its id: all the columns of a table share one."""
    return {id(one.time): one.time for one in series}


def _time_axis(series: list[Series], curves: int, daily: bool, options: Options) -> Array:
    seconds = np.concatenate([pd.unique(time.view(np.int64)) for time in _times(series).values()])
    given = np.sort(pd.unique(seconds)).view("M8[s]")
    _refuse_lone_date(given, series)
    first, last = (f"{_spell(date)} ({_find(series, date)})" for date in given[[0, -1]])
    what = f"{curves:,} series from {first} to {last}"
    fix = "correct the date if it is mistyped, read fewer files"
    if daily:
        given = np.union1d(given, np.arange(given[0], given[-1], np.timedelta64(1, "D")))
    axis = xr.Dataset(coords={"time": given})
    time = with_skipped_dates(axis, "time", 8 * curves, options, what, fix)["time"].to_numpy()
    options.check_size(8 * curves * len(time), what, fix)
    return time.astype("M8[s]")


def _refuse_lone_date(dates: Array, series: list[Series]) -> None:
    """A first or last date that lies decades from a daily record is a mistyped year."""
    years = np.diff(dates.view(np.int64)) / _SECONDS_IN_A_YEAR
    if len(years) < 2 or years.min() > 0.1:
        return
    for end in (0, -1):
        if years[end] > _LONE_DATE_YEARS:
            raise PofdError(
                f"{_find(series, dates[end])}: {_spell(dates[end])} lies {years[end]:.0f} years "
                "from every other date; correct the year or remove the row"
            )


def _spell(date: np.datetime64) -> str:
    return str(date).removesuffix("T00:00:00")


def _find(series: Iterable[Series], date: np.datetime64) -> str:
    one = next(one for one in series if (one.time == date).any())
    return one.station.place.at(int((one.time == date).argmax()))


def _dense(
    parts: list[Series], stations: pd.Index, length: int, steps: dict[int, Array], note: Note
) -> Floats:
    dense = np.full(len(stations) * length, np.nan)
    allowed = _FEW_CLASHES * sum(len(one.values) for one in parts)
    disputed: list[int] = []
    for index, one in enumerate(parts):
        rows = np.flatnonzero(~np.isnan(one.values))
        starts = length * np.array([stations.get_loc(name) for name in one.station.texts])
        cells, values = (one.station.spread(starts) + steps[id(one.time)])[rows], one.values[rows]
        earlier = dense[cells]
        dense[cells] = values
        clash = _differ(earlier, values) | _differ(dense[cells], values)
        if clash.any():
            if not disputed:
                first, advice = _conflict(parts[: index + 1], int(rows[clash.argmax()]))
            disputed += cells[clash].tolist()
            if len(disputed) > allowed:
                raise PofdError(f"{first}; remove one, or, {advice()}")
    if disputed:
        dense[disputed] = np.nan
        note(f"{first}. Such values are gaps: {len(set(disputed)):,} in all")
    return dense.reshape(len(stations), length)


def _differ(a: Floats, b: Floats | float) -> Bools:
    unequal: Bools = (a != b) & ~np.isnan(a)
    return unequal & ~np.isclose(a, b, rtol=1e-12, atol=0) if unequal.any() else unequal


def _conflict(parts: list[Series], row: int) -> tuple[str, Callable[[], str]]:
    """Where two values differ, and what may tell their rows apart."""
    last = parts[-1]
    station, time = last.station.texts[last.station.codes[row]], last.time[row]
    for other in parts:
        same = (other.time == time) & other.station.where(station.__eq__)
        if (rows := same & _differ(other.values, last.values[row])).any():
            break
    twin = int(rows.argmax())
    usual = (
        "if they are different stations or variables, name them (--column station=Code, "
        "--value-name)"
    )
    if ", sheet " in last.station.place.file:
        usual += ", or read one sheet (--sheet NAME)"
    return (
        f"{last.variable} of station {station} on {_spell(time)} is both "
        f"{other.values[twin]:g} ({other.station.place.at(twin)}) and {last.values[row]:g} "
        f"({last.station.place.at(row)})"
    ), lambda: (last.advice and last.advice()) or usual


def _attrs(parts: list[Series]) -> dict[str, str]:
    by_unit = {one.attrs["units"]: one for one in parts if "units" in one.attrs}
    if len(by_unit) > 1:
        where = " but in ".join(f"{u} in {one.station.place.file}" for u, one in by_unit.items())
        raise PofdError(f"{parts[0].variable} is in {where}; convert one, or read them apart")
    linked = [name for one in parts for name in one.attrs.get("ancillary_variables", "").split()]
    links = {"ancillary_variables": " ".join(dict.fromkeys(linked))} if linked else {}
    return next(iter(by_unit.values()), parts[0]).attrs | links


def with_details(ds: xr.Dataset, layers: Iterable[Details]) -> xr.Dataset:
    """`ds` with a coordinate for each detail of its stations. Later layers win."""
    stations = station_ids(ds)
    known: dict[str, dict[str, Any]] = {}
    for details in layers:
        for station, values in details.items():
            for name, value in values.items():
                known.setdefault(name, {})[station] = value
    coords = {}
    for name in sorted(known.keys() - ds.data_vars.keys() - set(ds.dims)):
        blank = np.nan if name in ("lat", "lon", "alt") else ""
        held = name in ds.coords and ds[name].dims == ("station",)
        old = ds[name].to_numpy() if held else [blank] * len(stations)
        column = np.array([known[name].get(s, o) for s, o in zip(stations, old, strict=True)])
        coords[name] = ("station", column, COORDINATE_ATTRS.get(name, {"long_name": name}))
    return ds.assign_coords(coords)


def station_ids(ds: xr.Dataset) -> list[str]:
    ids = ds["station"].to_numpy().tolist()
    return [i.decode(errors="replace") if isinstance(i, bytes) else str(i) for i in ids]
