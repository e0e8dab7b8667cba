"""A large lazy job under a radius keeps its tiles on disk."""

import errno
import gc
import pickle
from collections import Counter
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof

import xpofd
from xpofd import _engine
from xpofd._engine import shelves

OPTIONS = {"radius_km": 60, "theta": 2, "top": 2}


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    """Every job is large, and a chunk holds eight stations."""
    monkeypatch.setattr(_engine, "MOST_VALUES_UNSHELVED", 0)
    monkeypatch.setattr(_engine, "sites_per_chunk", lambda job: 8)
    with dask.config.set({"temporary-directory": str(tmp_path), "scheduler": "synchronous"}):
        yield shelves.shelf_folder()


def archive(stations=40, is_sorted=False):
    """Along a meridian, 22 km apart."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(stations, 500))
    values[::3, 10:20] = np.nan
    lat = 0.2 * (np.arange(stations) if is_sorted else rng.permutation(stations))
    places = {"lat": ("station", lat), "lon": ("station", 0 * lat)}
    return xr.DataArray(values, places, ("station", "x"), "v")


@pytest.mark.parametrize("is_sorted", [True, False])
def test_each_chunk_is_read_once_and_no_file_is_left(folder, is_sorted):
    data, reads = archive(is_sorted=is_sorted), Counter()

    def read(block, block_id):
        reads[block_id] += 1
        return block

    lazy = data.copy(data=data.chunk(station=8).data.map_blocks(read, meta=np.empty((0, 0))))
    out = lazy.pofd.reconstruct("x", **OPTIONS).compute()
    xr.testing.assert_identical(out, data.pofd.reconstruct("x", **OPTIONS))
    assert list(reads.values()) == [1] * 5
    gc.collect()
    assert not list(folder.iterdir())


def test_dask_holds_a_small_part_of_a_shuffled_archive(tmp_path):
    data, held = archive(320), []

    def note(key, result, graph, state, worker):
        results = (value for name, value in state["cache"].items() if name in state["finished"])
        held.append(sum(map(sizeof, results)))

    xpofd.write(data.chunk(station=8), tmp_path / "in.zarr")
    lazy = xr.open_zarr(tmp_path / "in.zarr").pofd.reconstruct("x", **OPTIONS)
    with Callback(posttask=note):
        assert lazy.v.count().compute() > data.count()
    assert max(held) < data.nbytes / 4


def test_a_fill_after_screening_is_that_of_data_in_memory():
    def screened_and_filled(data):
        return data.pofd.screen("x", radius_km=60).pofd.reconstruct("x", screen=True, **OPTIONS)

    data = archive(20)
    data[4, 100] = 40
    out = screened_and_filled(data.chunk(station=8)).compute()
    assert out.v_set_aside[4, 100]
    xr.testing.assert_identical(out, screened_and_filled(data))


def test_workers_that_do_not_see_the_folder_use_their_memory(folder):
    lazy = archive().chunk(station=8).pofd.reconstruct("x", **OPTIONS)
    folder.rmdir()
    xr.testing.assert_identical(lazy.compute(), archive().pofd.reconstruct("x", **OPTIONS))
    assert not folder.exists()


def test_a_full_disk_is_named_with_the_fix(monkeypatch, tmp_path):
    def fail(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(xpofd.PofdError, match=f"{tmp_path.name}.*No space.*DASK_TEMPORARY_DIR"):
        archive().chunk(station=8).pofd.reconstruct("x", **OPTIONS).compute()


def test_a_shelf_outlives_the_worker_that_passed_it_on(folder):
    array = np.arange(12.0).reshape(4, 3)
    copy = pickle.loads(pickle.dumps(shelves.shelve(folder, array)))
    assert len(list(folder.iterdir())) == 1
    np.testing.assert_array_equal(copy[np.array([3, 1])], array[[3, 1]])
    del copy
    assert not list(folder.iterdir())
