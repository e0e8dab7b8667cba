"""Radius, limits, and dask.distributed."""

import logging
import os
import signal
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from samples import in_nanoseconds, refuse_to_compute

import xpofd
from xpofd import PofdError, _engine
from xpofd._engine import blocks, limits, nearby
from xpofd._synthetic import station_network
from xpofd.cli import main


@pytest.fixture(scope="module")
def ds():
    return in_nanoseconds(station_network(stations=30, years=4)[0][["tmax"]])


def monthly(ds):
    return ds.isel(time=ds.time.dt.day == 1)


def kilometres(ds, station):
    lat, lon = np.radians(ds.lat), np.radians(ds.lon)
    half = np.sin((lat - lat[station]) / 2) ** 2
    half += np.cos(lat) * np.cos(lat[station]) * np.sin((lon - lon[station]) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(half)).values


@pytest.mark.parametrize("options", [{"theta": 5}, {"method": "network"}])
def test_a_radius_is_the_same_as_leaving_the_far_stations_out(ds, options):
    out = ds.pofd.reconstruct(radius_km=150, **options)
    assert out.tmax_flag.attrs["pofd_radius_km"] == 150
    for station in np.flatnonzero(ds.tmax.isnull().any("time"))[:2]:
        near = ds.isel(station=kilometres(ds, station) <= 150)
        assert 1 < near.sizes["station"] < 20
        alone = near.pofd.reconstruct(**options).sel(station=ds.station[station])
        own = out.isel(station=station)
        if "method" in options:  # its blend and its band are fitted once, for all stations
            np.testing.assert_allclose(own.tmax, alone.tmax, atol=0.5)
            own, alone = (each.drop_vars(["tmax", "tmax_stderr"]) for each in (own, alone))
        xr.testing.assert_equal(own, alone)


@pytest.mark.parametrize("method", ["envelope", "kriging"])
def test_a_radius_is_lazy_and_independent_of_chunks(ds, method):
    ds = ds if method == "envelope" else monthly(ds)
    with dask.config.set(scheduler=refuse_to_compute):
        chunked = ds.assign(tmax=ds.tmax.variable.chunk({"station": 7, "time": 500}))
        lazy = chunked.pofd.reconstruct(method=method, radius_km=150)
    xr.testing.assert_identical(lazy.compute(), ds.pofd.reconstruct(method=method, radius_km=150))


def test_chunks_that_are_costly_to_read_again_are_shared_instead(ds, monkeypatch):
    expected = ds.pofd.reconstruct(radius_km=150)
    twice = ds.chunk().pofd.reconstruct(max_gap=3).pofd.reconstruct(radius_km=150)
    xr.testing.assert_equal(twice.tmax_flag.compute(), expected.tmax_flag)
    monkeypatch.setattr(nearby, "_MOST_READS", 0)
    xr.testing.assert_identical(
        ds.chunk(station=7).pofd.reconstruct(radius_km=150).compute(), expected
    )


def test_a_task_reads_only_the_stations_within_reach(ds, monkeypatch):
    read, read_sites = [], blocks.read_sites
    monkeypatch.setattr(
        blocks, "read_sites", lambda j, s, *m: read.append(len(s)) or read_sites(j, s, *m)
    )
    ds.pofd.reconstruct(radius_km=40)
    assert max(read) <= 15


def test_a_radius_on_a_grid_across_the_date_line_with_groups():
    values = np.arange(4.0)[:, None] + np.zeros((2, 1, 4, 3))
    values[1] += 10
    values[:, 0, 0, 1] = np.nan
    coords = {"run": ["a", "b"], "lat": [0.0], "lon": [179.9, 170, -179.9, 0]}
    grid = xr.DataArray(values, coords, ("run", "lat", "lon", "x"), "v")
    out = grid.chunk(lon=1).pofd.reconstruct("x", radius_km=50, by="run")
    assert out.v[:, 0, 0, 1].values.tolist() == [2, 12]


def test_a_station_without_a_place_is_named(ds):
    lost = ds.assign_coords(lat=ds.lat.where(ds.station != "S003"))
    with pytest.raises(PofdError, match="nan at station S003"):
        lost.pofd.reconstruct(radius_km=100)


def test_a_million_curves_are_refused_at_once_unless_limited_or_forced():
    rng = np.random.default_rng(0)
    places = {
        "lat": ("station", rng.uniform(-60, 60, 20_000)),
        "lon": ("station", rng.uniform(0, 360, 20_000)),
    }
    values = dask.array.zeros((20_000, 50, 365), chunks=(100, -1, -1))
    huge = xr.DataArray(values, places, ("station", "year", "day"), "v")
    with dask.config.set(scheduler=refuse_to_compute):
        with pytest.raises(PofdError, match=r"1,000,000 curves.*CPU hours.*radius_km.*force=True"):
            huge.pofd.reconstruct("day")
        assert huge.pofd.reconstruct("day", force=True).v.chunks
        assert huge[:5000].pofd.reconstruct("day", radius_km=200).v.chunks


def test_the_estimate_counts_the_predictors(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CPU_HOURS", 1 / 3600)
    time = xr.date_range("2001-01-01", periods=400)
    series = xr.DataArray(dask.array.zeros(400), {"time": time}, "time")
    ds = xr.Dataset({f"v{number}": series for number in range(60)})
    options = {"method": "network", "variables": "v0"}
    assert ds.pofd.reconstruct(predictors=[], **options).v0.chunks
    with pytest.raises(PofdError, match="CPU hours"):
        ds.pofd.reconstruct(predictors=list(ds)[1:], **options)


@pytest.mark.parametrize("missing", [np.nan, -9999])
def test_the_estimate_counts_the_gaps_of_data_in_memory(monkeypatch, missing):
    monkeypatch.setattr(limits, "MOST_CPU_HOURS", 0.3 / 3600)
    values = np.random.default_rng(0).normal(size=(6000, 6))
    values[0, 0] = values[3000:] = missing  # one gap, and empty curves that are never filled
    curves = xr.DataArray(values, dims=("curve", "x"), name="v")
    options = {"dim": "x", "missing_values": -9999}
    assert curves.pofd.reconstruct(**options).v[0, 0].notnull()
    with pytest.raises(PofdError, match="CPU hours, if every curve has a gap, and"):
        curves.chunk().pofd.reconstruct(**options)
    curves[:, 0] = missing
    with pytest.raises(PofdError, match="CPU hours and"):
        curves.pofd.reconstruct(**options)


def test_kriging_a_long_unfolded_axis_is_refused():
    long = xr.DataArray(
        np.zeros((3, 30_000)), {"time": xr.date_range("1930", periods=30_000)}, ("s", "time")
    )
    with pytest.raises(PofdError, match=r"30,000 points.*GB.*period='year'"):
        long.pofd.reconstruct(method="kriging", period=None)


@pytest.fixture(scope="module")
def cluster():
    options = {
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster:
        yield cluster


@pytest.fixture
def stored(ds, tmp_path):
    xpofd.write(ds.chunk(station=8), tmp_path / "in.zarr")
    return xr.open_zarr(tmp_path / "in.zarr")


def on_one_thread(ds, **options):
    with dask.config.set(scheduler="synchronous"):
        return ds.pofd.reconstruct(**options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("out.nc", {}),
        ("out.zarr", {"radius_km": 150}),
        ("out.nc", {"method": "auto", "members": 2}),
    ],
)
def test_a_cluster_gives_the_result_of_one_thread(cluster, ds, stored, tmp_path, name, options):
    if "method" in options:
        ds, stored = (monthly(each).isel(station=slice(6)) for each in (ds, stored))
    with Client(cluster), warnings.catch_warnings():
        warnings.filterwarnings("error", "Sending large graph")
        xpofd.write(stored.pofd.reconstruct(**options), tmp_path / name)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / name), on_one_thread(ds, **options))


def test_persisted_and_in_memory_input_work_under_a_client(cluster, ds, stored):
    expected = on_one_thread(ds, radius_km=150)
    with Client(cluster):
        xr.testing.assert_equal(
            stored.persist().pofd.reconstruct(radius_km=150).compute(), expected
        )
        xr.testing.assert_equal(ds.pofd.reconstruct(radius_km=150), expected)


@pytest.mark.end_to_end
def test_a_worker_that_is_ended_mid_run_changes_nothing(cluster, tmp_path, monkeypatch):
    """Screened, then filled with a predictor, from Zarr to Zarr and through the shelves."""
    monkeypatch.setattr(_engine, "MOST_VALUES_UNSHELVED", 0)
    given = in_nanoseconds(station_network(stations=26, years=2)[0][["tmax", "tmin"]])
    xpofd.write(given.chunk(station=8), tmp_path / "in.zarr")

    def process(ds):
        screened = ds.pofd.screen(variables="tmax", radius_km=150)
        options = {"method": "network", "predictors": ["tmin"], "screen": True, "radius_km": 150}
        return screened.pofd.reconstruct(variables="tmax", **options)

    def holds_a_fill(dask_worker):
        return os.getpid() * any("pofd-fill" in str(key) for key in list(dask_worker.data))

    with Client(cluster) as client, ThreadPoolExecutor(1) as thread:
        lazy = process(xr.open_zarr(tmp_path / "in.zarr"))
        writing = thread.submit(xpofd.write, lazy, tmp_path / "out.zarr")
        while not (victim := max(client.run(holds_a_fill).values())):
            assert not writing.done()
            time.sleep(0.01)
        os.kill(victim, signal.SIGKILL)
        writing.result()
        client.wait_for_workers(2)
        assert victim not in client.run(os.getpid).values()
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.zarr"), process(given))


@pytest.mark.end_to_end
def test_the_command_takes_a_scheduler_or_starts_workers(cluster, ds, tmp_path):
    xpofd.write(ds, tmp_path / "in.nc")
    for name, options in {
        "a.zarr": ["--scheduler", cluster.scheduler_address],
        "b.nc": ["--workers", "1", "--memory-limit", "2GB", "--radius-km", "20000"],
    }.items():
        assert main(["fill", str(tmp_path / "in.nc"), str(tmp_path / name), *options]) == 0
        expected = on_one_thread(ds, radius_km=20000 if "--radius-km" in options else None)
        xr.testing.assert_equal(xr.load_dataset(tmp_path / name), expected)
    assert sorted(os.listdir(tmp_path)) == ["a.zarr", "b.nc", "in.nc"]
