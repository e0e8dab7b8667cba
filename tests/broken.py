"""Small networks with breaks at known dates."""

import numpy as np
import xarray as xr

CHANGE = "2006-04-01"
TYPO = {"station": "001", "time": "2003-07-15"}


def network(freq="MS", years=10, count=6, seed=1, calendar="standard"):
    """`tmax` without a break: shared weather and warming, and a month's own noise of 0.1."""
    rng = np.random.default_rng(seed)
    time = xr.date_range("2001", str(2001 + years), freq=freq, calendar=calendar)[:-1]
    year = np.arange(len(time)) * years / len(time)
    shared = 15 - 8 * np.cos(2 * np.pi * year) + 0.05 * year
    scale = np.sqrt(len(time) / years / 12)
    values = shared + rng.normal(0, 0.6 * scale, len(time)) + np.arange(count)[:, None] * 0.3
    values += rng.normal(0, 0.1 * scale, values.shape)
    coords = {"station": [f"{number:03d}" for number in range(count)], "time": time}
    return xr.Dataset({"tmax": (("station", "time"), values, {"units": "degC"})}, coords)


def before(ds, station, date=CHANGE):
    """1 at a station until the date, and 0 elsewhere."""
    number = ds.time.dt.year * 10_000 + ds.time.dt.month * 100 + ds.time.dt.day
    return 1.0 * ((ds.station == station) & (number < int(date.replace("-", ""))))


def moved(ds, station="001", size=2.0, date=CHANGE):
    """The station's `tmax` is so much higher before the date."""
    return ds.assign(tmax=ds.tmax.copy(data=ds.tmax + size * before(ds, station, date)))


def dirty_days():
    """Station 001 has a break and a typo, and 002 has a gap of ten days."""
    ds = moved(network("D", years=8, count=5))
    ds.tmax.loc[TYPO] = -25
    ds.tmax.loc["002", "2004-02-01":"2004-02-10"] = np.nan
    return ds


def breaks_of(out, name="tmax"):
    """{(station, date): (kind, size)}"""
    kinds, sizes = (
        out[f"{name}_{of}"].transpose("station", "time") for of in ("break", "break_size")
    )
    return {
        (out.station.values[row], str(out.time.values[step])[:10]): (
            kinds.values[row, step],
            sizes.values[row, step],
        )
        for row, step in np.argwhere(kinds.values)
    }
