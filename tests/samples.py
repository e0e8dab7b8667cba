"""Small inputs that several test files share."""

import numpy as np
import xarray as xr
from hypothesis import strategies as st


def as_curves(values, name="v"):
    return xr.DataArray(np.asarray(values), dims=("curve", "x"), name=name)


@st.composite
def rough_samples(draw, most_curves=24):
    """Curves with ties, duplicates, empty rows and, often, no complete one."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    curves, points = draw(st.integers(1, most_curves)), draw(st.sampled_from([1, 3, 8, 17, 70]))
    values = rng.normal(size=(curves, 1)) + rng.normal(size=(curves, points))
    values = values.round(draw(st.sampled_from([0, 1, 6])))
    for _ in range(draw(st.integers(0, 3))):
        values[rng.integers(curves)] = values[rng.integers(curves)]
    values[rng.random(values.shape) < draw(st.sampled_from([0.05, 0.3, 0.8]))] = np.nan
    if draw(st.booleans()):
        values[np.arange(curves), rng.integers(points, size=curves)] = np.nan
    return values


def stations(time, count=4, seed=0, name="tmax"):
    """Complete seasonal records with shared weather."""
    rng = np.random.default_rng(seed)
    season = -10 * np.cos(2 * np.pi * xr.DataArray(time).dt.dayofyear.values / 365)
    values = 15 + season + rng.normal(0, 3, len(time)) + rng.normal(0, 0.3, (count, len(time)))
    values += np.arange(count)[:, None] * 0.2
    coords = {"station": [f"{number:03d}" for number in range(count)], "time": time}
    return xr.Dataset({name: (("station", "time"), values, {"units": "degC"})}, coords)


def in_nanoseconds(ds):
    """With dates as a file gives them back. To pandas 2, dates in another unit are not equal."""
    time = ds.time.variable
    return ds.assign_coords(time=("time", time.values.astype("M8[ns]"), time.attrs, time.encoding))


def refuse_to_compute(*_, **__):
    raise AssertionError("something was computed")
