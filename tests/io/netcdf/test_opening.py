"""netCDF and Zarr, one file or many."""

import gzip

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from xpofd import PofdError, read

DAYS = pd.date_range("2021-01-01", periods=4)


def network():
    values = np.arange(8.0).reshape(2, 4)
    coords = {"station": ["A", "B"], "time": DAYS, "lat": ("station", [1.0, 2.0])}
    coords["lon"] = ("station", [3.0, 4.0])
    return xr.Dataset(dict.fromkeys(("tmax", "tmin"), (("station", "time"), values)), coords)


def grid():
    values = np.arange(12, dtype="f4").reshape(3, 2, 2)
    coords = {"time": DAYS[[0, 1, 3]], "latitude": [1.0, 2.0], "longitude": [3.0, 4.0]}
    ds = xr.Dataset({"sst": (("time", "latitude", "longitude"), values, {"units": "K"})}, coords)
    ds["land"] = (("latitude", "longitude"), [[0, 1], [0, 0]])
    ds.sst.encoding = {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}
    return ds.assign_attrs(title="invented")


def refuse(*args, **kwargs):
    raise AssertionError("something was computed")


def test_a_grid_keeps_everything_and_gains_its_skipped_date(tmp_path):
    grid().to_netcdf(path := tmp_path / "grid.txt")
    ds = read(path)
    xr.testing.assert_identical(ds.drop_sel(time=DAYS[2]), xr.load_dataset(path, engine="netcdf4"))
    assert ds.sst.sel(time=DAYS[2]).isnull().all()
    assert ds.sst.encoding["scale_factor"] == 0.5
    assert ds.sst.chunks is None


@pytest.mark.parametrize("kind", ["nc", "zarr"])
def test_chunks_keep_it_lazy_and_lift_the_size_limit(tmp_path, kind):
    path = tmp_path / f"grid.{kind}"
    grid().to_netcdf(path) if kind == "nc" else grid().to_zarr(path, consolidated=False)
    with dask.config.set(scheduler=refuse):
        ds = read(path, chunks={"time": 2}, size_limit_gb=1e-9, missing_values=[5])
    assert ds.sst.chunks
    assert_array_equal(ds.sst[:, 0, 1], [1, nan, nan, 9])
    with pytest.raises(PofdError, match="chunks='auto'"):
        read(path, size_limit_gb=1e-9)


def test_automatic_chunks_with_text_and_a_model_calendar(tmp_path):
    time = xr.date_range("2021-02-28", periods=4, calendar="360_day")
    ds = network().assign_coords(time=time).assign(note=("station", ["a", "bb"]))
    ds["time_bnds"] = (("time", "ends"), np.stack([time, time.shift(1, "D")], axis=1))
    ds.to_netcdf(tmp_path / "model.nc", encoding={"note": {"dtype": "S1"}})
    with dask.config.set(scheduler=refuse):
        lazy = read(tmp_path / "model.nc", chunks="auto")
    assert lazy.tmax.chunks
    xr.testing.assert_equal(lazy.compute(), ds)


def test_gzipped_and_cut_files(tmp_path, save):
    ds = xr.Dataset({"t": ("x", np.ones(1000))})
    ds.to_netcdf(path := tmp_path / "classic.nc", format="NETCDF3_CLASSIC")
    xr.testing.assert_equal(read(save(gzip.compress(path.read_bytes()))), ds)
    with pytest.raises(PofdError, match="cut short"):
        read(save(path.read_bytes()[:4000]))


def test_station_data_gets_the_usual_names(tmp_path):
    ds = network().rename(station="site", time="date", lat="latitude", lon="Longitude")
    ds.transpose().to_netcdf(tmp_path / "sites.nc")
    xr.testing.assert_equal(read(tmp_path / "sites.nc"), network())


SPLITS = {
    "time": lambda ds: [ds.isel(time=[2, 3]), ds.isel(time=[0, 1])],
    "overlapping time": lambda ds: [ds.isel(time=[0, 1, 2]), ds.isel(time=[2, 3])],
    "variable": lambda ds: [ds[["tmax"]], ds[["tmin"]]],
    "station": lambda ds: [ds.isel(station=[0]), ds.isel(station=[1])],
    "scalar station": lambda ds: [
        ds.isel(station=n).assign_coords(station=((), "AB"[n], {"cf_role": "timeseries_id"}))
        for n in (0, 1)
    ],
    "all": lambda ds: [
        ds[[name]].isel(station=[n], time=days)
        for name in ds
        for n in (0, 1)
        for days in ([0, 1], [2, 3])
    ],
}


@pytest.mark.parametrize("split", SPLITS)
def test_many_files_are_one_dataset(tmp_path, split):
    for number, part in enumerate(SPLITS[split](network())):
        part.to_netcdf(tmp_path / f"{number}.nc")
    xr.testing.assert_equal(read(tmp_path / "*.nc"), network())
    if split != "overlapping time":
        with dask.config.set(scheduler=refuse):
            lazy = read(tmp_path / "*.nc", chunks={})
        xr.testing.assert_equal(lazy.compute(), network())


def test_files_that_disagree_are_refused(tmp_path):
    network().to_netcdf(tmp_path / "a.nc")
    (network() + 1).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(PofdError, match="two values for station A"):
        read(tmp_path)


def test_files_packed_differently_can_be_written_together(tmp_path):
    for number, scale in enumerate([0.001, 1.0]):
        part = xr.Dataset({"t": ("time", [scale * 100])}, {"time": DAYS[[number]]})
        packing = {"dtype": "int16", "scale_factor": scale, "_FillValue": -1}
        part.to_netcdf(tmp_path / f"in{number}.nc", encoding={"t": packing})
    read(tmp_path / "in*.nc").to_netcdf(tmp_path / "out.nc")
    assert_allclose(xr.load_dataset(tmp_path / "out.nc").t, [0.1, 100])


LAYOUTS = {
    "contiguous": {
        "count": ("site", [2, 1], {"sample_dimension": "obs"}),
        "time": ("obs", DAYS[[0, 3, 1]]),
        "rain": ("obs", [1, 2, 3]),
    },
    "indexed": {
        "index": ("obs", [0, 1, 0], {"instance_dimension": "site"}),
        "time": ("obs", DAYS[[0, 1, 3]]),
        "rain": ("obs", [1, 3, 2]),
    },
    "incomplete": {
        "time": (("site", "obs"), np.array([DAYS[[0, 3]], [DAYS[1], "NaT"]], "M8[ns]")),
        "rain": (("site", "obs"), [[1, 2], [3, nan]]),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ragged_time_series(tmp_path, layout):
    ids = ("site", [b"007", b"008"], {"cf_role": "timeseries_id"})
    ragged = xr.Dataset(LAYOUTS[layout] | {"code": ids}, attrs={"featureType": "timeSeries"})
    ragged.to_netcdf(tmp_path / "ragged.nc")
    ds = read(tmp_path / "ragged.nc")
    assert ds.station.values.tolist() == ["007", "008"]
    assert_array_equal(ds.time, DAYS)
    assert_array_equal(ds.rain, [[1, nan, nan, 2], [nan, 3, nan, nan]])


def test_irregular_times_are_left_alone(tmp_path):
    times = DAYS[0] + pd.to_timedelta([0, 1, 500, 9000, 20000, 90000], "s")
    xr.Dataset({"t": ("time", np.ones(6))}, {"time": times}).to_netcdf(tmp_path / "passes.nc")
    assert_array_equal(read(tmp_path / "passes.nc").time, times)
