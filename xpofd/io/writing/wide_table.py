"""A result with a column for each station."""

import os

import numpy as np
import xarray as xr

from xpofd._labels.variables import chosen_variables
from xpofd.errors import PofdError
from xpofd.io.netcdf.opening import time_dim
from xpofd.io.writing.csv_table import cell_texts, label_texts, open_table

_CELLS_AT_ONCE = 1_000_000


def by_station(ds: xr.Dataset, layout: str) -> dict[str, xr.DataArray]:
    """Each measured variable on (station, time). A lone series gets a station."""
    time = time_dim(ds)
    if time is None:
        raise PofdError(f"layout={layout!r} needs a dimension of dates; write the data unfolded")
    found = {}
    for name in chosen_variables(ds, time, None):
        array = ds[name] if ds[name].ndim > 1 else ds[name].expand_dims("station")
        if array.ndim > 2:
            raise PofdError(
                f"layout={layout!r} takes stations and dates, but {name!r} is on {array.dims}; "
                "select one of each other dimension, or leave layout out"
            )
        found[name] = array.transpose(..., time)
    if len({array.dims for array in found.values()}) > 1:
        raise PofdError(f"{', '.join(found)} are not on the same stations; write them apart")
    return found


def write_wide(ds: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """A row for each date. With several variables, a header is the station and the variable."""
    arrays = xr.Dataset(by_station(ds, "wide")).compute()
    first = next(iter(arrays.values()))
    station, time = first.dims
    ids = [i.decode() if isinstance(i, bytes) else str(i) for i in first[station].to_numpy()]
    headers = ids if len(arrays) == 1 else [f"{id}_{name}" for name in arrays for id in ids]
    header, dates = cell_texts(np.array(["time", *headers])), label_texts(first[time].variable)
    rows = _CELLS_AT_ONCE // len(header) + 1
    with open_table(path, [header]) as file:
        file.write(",".join(header) + "\n")
        for start in range(0, len(dates), rows):
            blocks = [cell_texts(a.to_numpy()[:, start : start + rows]) for a in arrays.values()]
            cells = np.vstack([dates[start : start + rows], *blocks]).T
            file.writelines(",".join(row) + "\n" for row in cells.tolist())
