"""Dates in a time zone. Files and arrays of several dimensions hold them as UTC with its name."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import xarray as xr

ZONE = "pofd_time_zone"

# An hourly record is as regular by one clock as by the other, give or take the changes of time.
_CLEARLY_MORE = 1.05


def is_zoned(variable: xr.Variable) -> bool:
    return isinstance(variable.dtype, pd.DatetimeTZDtype)


def in_utc(ds: xr.Dataset) -> xr.Dataset:
    """Zone-aware variables as plain UTC, with the zone in an attribute."""
    for name, variable in ds.variables.items():
        if is_zoned(variable):
            dates = pd.DatetimeIndex(variable.to_index())
            attrs = variable.attrs | {ZONE: zone_name(dates.tz)}
            utc = dates.tz_convert(None).to_numpy()
            ds = _with(ds, name, xr.Variable(variable.dims, utc, attrs, variable.encoding))
    return ds


def in_zones(ds: xr.Dataset) -> xr.Dataset:
    """Undo `in_utc` for the axes."""
    for name in ds.dims:
        if name in ds.indexes and not is_zoned(variable := ds.variables[name]):
            dates = zoned(variable) if ZONE in variable.attrs else None
            if dates is not None and dates.tz is not None:
                attrs = {key: value for key, value in variable.attrs.items() if key != ZONE}
                ds = _with(ds, name, xr.Variable(name, dates, attrs, variable.encoding))
    return ds


def zoned(variable: xr.Variable) -> pd.DatetimeIndex | None:
    """The flattened dates in the zone that the attribute names, if it names one."""
    zone = _named_zone(str(variable.attrs.get(ZONE)))
    if zone is None or variable.dtype.kind != "M":
        return None
    return pd.DatetimeIndex(variable.to_numpy().ravel()).tz_localize("UTC").tz_convert(zone)


def _with(ds: xr.Dataset, name: Any, variable: xr.Variable) -> xr.Dataset:
    new = ds.assign_coords({name: variable}) if name in ds.coords else ds.assign({name: variable})
    new.set_close(ds.close)
    return new


def zone_name(zone: Any) -> str:
    if (offset := zone.utcoffset(None)) is not None:
        return str(timezone(offset))
    # dateutil knows a zone only by its file.
    file = re.search(r"(?:zoneinfo[/\\]|')([A-Z][\w/+-]*)'\)$", str(zone))
    return file[1] if file else str(zone)


def _named_zone(name: str) -> tzinfo | None:
    if fixed := re.fullmatch(r"UTC(?:([+-])([01]\d):(\d\d))?", name):
        offset = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def record_clock(index: Any) -> tzinfo | None:
    """The clock by which a zone-aware record is regular.

    An observer follows the wall clock, so readings keep their hour when summer time begins. A
    logger does not: its clock is the offset in force at New Year, which keeps the years whole.
    """
    zone: tzinfo | None = getattr(index, "tz", None)
    if zone is None or not len(index) or index.hasnans:
        return zone
    steady = timezone(zone.utcoffset(pd.Timestamp(index.max().year, 1, 1)) or timedelta())
    wall, logged = index.tz_localize(None), index.tz_convert(steady).tz_localize(None)
    if (wall - logged).nunique() == 1:
        return zone
    by_wall = _regularity(wall) > _CLEARLY_MORE * _regularity(logged)
    return zone if by_wall and wall.nunique() == index.nunique() else steady


def _regularity(dates: pd.DatetimeIndex) -> float:
    """How many pairs of readings share their time of day."""
    return float(np.sum((dates - dates.normalize()).value_counts().to_numpy(float) ** 2))


def on_record_clock(index: Any) -> Any:
    """The dates without a zone, as the record's own clock shows them."""
    clock = record_clock(index)
    return index if clock is None else index.tz_convert(clock).tz_localize(None)
