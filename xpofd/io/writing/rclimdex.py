"""The input of RClimDex and ClimPACT: a file for each station, with a line for each day."""

import os
import re
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Floats
from xpofd._labels.quantities.matching import identify
from xpofd._labels.quantities.units import Unit, conversion
from xpofd._labels.time_axis import DAY, seconds_from_first
from xpofd.errors import PofdError
from xpofd.io.writing.atomic import replacing
from xpofd.io.writing.wide_table import by_station

_MISSING = "-99.9"
# In the order of the columns: the quantity, the statistic and the unit.
_COLUMNS = {
    "prcp": ("precipitation", None, Unit("depth")),
    "tmax": ("temperature", "maximum", Unit("temperature")),
    "tmin": ("temperature", "minimum", Unit("temperature")),
}


def write_rclimdex(ds: xr.Dataset, folder: str | os.PathLike[str]) -> None:
    """Write `<station>.txt` into `folder`. No file is replaced until all are whole."""
    arrays = by_station(ds, "rclimdex")
    chosen = {column: name for column in _COLUMNS if (name := _variable_for(column, arrays))}
    if not chosen:
        raise PofdError(
            f"none of {', '.join(arrays)} is daily rain, maximum or minimum temperature; rename "
            "them prcp, tmax and tmin"
        )
    if absent := [column for column in _COLUMNS if column not in chosen]:
        warnings.warn(f"found no {' or '.join(absent)}; it is written as missing", stacklevel=3)
    data = xr.Dataset({column: arrays[name] for column, name in chosen.items()}).compute()
    station, time = next(iter(data.values())).dims
    days = _days(data[time])
    columns = {c: _in_its_unit(data[c], chosen[c], _COLUMNS[c][2]) for c in chosen}
    names, target = _file_names(data[station]), Path(folder).expanduser()
    if target.exists() and not target.is_dir():
        raise PofdError(f"{folder} is a file; name a folder for the files of the stations")
    target.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for at, name in enumerate(names):
            values = {c: columns[c][at] if c in columns else np.nan for c in _COLUMNS}
            days.assign(**values).to_csv(
                stack.enter_context(replacing(target / name)),
                sep=" ",
                header=False,
                index=False,
                na_rep=_MISSING,
                float_format="%.2f",
            )


def _variable_for(column: str, arrays: dict[str, xr.DataArray]) -> str | None:
    if column in arrays:
        return column
    quantity, statistic, _ = _COLUMNS[column]
    found = [
        name
        for name, array in arrays.items()
        if (match := identify(name, array.attrs)).quantity
        and match.quantity.name == quantity
        and (statistic is None or match.statistic == statistic)
    ]
    if len(found) > 1:
        raise PofdError(f"{' and '.join(found)} could each be {column}; rename one of them so")
    return next(iter(found), None)


def _in_its_unit(array: xr.DataArray, name: str, unit: Unit) -> Floats:
    """A variable that states no unit is taken to be in mm or °C."""
    given = identify(array.name, array.attrs).unit
    if array.attrs.get("units") and (given is None or given.family != unit.family):
        raise PofdError(f"{name} is in {array.attrs['units']!r}; convert it to mm or degC")
    factor, term = conversion(given, unit)
    return np.asarray(array.to_numpy() * factor + term, float)


def _days(time: xr.DataArray) -> pd.DataFrame:
    days = pd.DataFrame({part: getattr(time.dt, part) for part in ("year", "month", "day")})
    steps = np.diff(seconds_from_first(time.to_index()))
    is_coarser = len(steps) > 0 and np.median(steps) > 1.5 * DAY
    if days.duplicated().any() or is_coarser:
        raise PofdError("RClimDex takes one value a day; resample the data to days")
    return days


def _file_names(stations: xr.DataArray) -> list[str]:
    ids = [i.decode() if isinstance(i, bytes) else str(i) for i in stations.to_numpy()]
    names = [re.sub(r"[^\w.-]|^\.", "_", id) + ".txt" for id in ids]
    if len({name.casefold() for name in names}) < len(names):
        raise PofdError("two stations would share a file's name; give them ids of plain letters")
    return names
