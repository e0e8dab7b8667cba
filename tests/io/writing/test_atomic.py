import copy
import os
import signal
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from samples import as_curves

import xpofd
from xpofd.cli import main

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and signals")
OLD, NEW = as_curves([[1, 1], [2, np.nan], [3, 3]]), as_curves([[4.0, 5]])


def mode(path):
    return path.stat().st_mode & 0o7777


@posix
@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_a_replaced_file_keeps_its_mode(tmp_path, name):
    path = tmp_path / name
    xpofd.write(OLD, path)
    path.chmod(0o620)
    xpofd.write(NEW, path)
    assert mode(path) == 0o620


@posix
@pytest.mark.parametrize(("folders", "files"), [(0o700, 0o600), (0o2770, 0o660)])
def test_a_replaced_store_keeps_its_modes_throughout(tmp_path, folders, files):
    path = tmp_path / "a.zarr"
    xpofd.write(OLD, path)
    for entry in [path, *path.rglob("*")]:
        entry.chmod(folders if entry.is_dir() else files)
    xpofd.write(NEW, path)
    found = {(entry.is_dir(), mode(entry)) for entry in [path, *path.rglob("*")]}
    assert found == {(True, folders), (False, files)}


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_swap_puts_the_old_store_back(tmp_path, monkeypatch, failure):
    path, replace = tmp_path / "a.zarr", Path.replace
    xpofd.write(OLD, path)

    def fail_at_the_swap(draft, target):
        if target != path:
            return replace(draft, target)
        assert not path.exists()
        raise failure

    monkeypatch.setattr(Path, "replace", fail_at_the_swap)
    with pytest.raises(failure):
        xpofd.write(NEW, path)
    assert os.listdir(tmp_path) == ["a.zarr"]
    xr.testing.assert_equal(xr.load_dataset(path).v, OLD)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("how", ["command", "lazy", "unchunked", "through a link"])
def test_the_input_is_closed_when_it_is_replaced(tmp_path, monkeypatch, how):
    path, replace, open_then = tmp_path / "a.nc", Path.replace, []
    xpofd.write(OLD.to_dataset().assign(height=("curve", [1, 2, 3])), path)

    def open_files():
        return {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}

    def look_first(draft, target):
        open_then.append({str(path), str(draft)} & open_files())
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", look_first)
    if how == "command":
        assert main(["fill", str(path), str(path), "--dim", "x"]) == 0
    else:
        (tmp_path / "link.nc").symlink_to(path)
        source = tmp_path / "link.nc" if how == "through a link" else path
        with xr.open_dataset(source, chunks=None if how == "unchunked" else {}) as ds:
            assert str(path) in open_files()
            xpofd.write(ds.pofd.reconstruct("x"), path)
    assert open_then == [set()]
    assert xr.load_dataset(path).v[1, 1] == 2


def test_writes_run_side_by_side_and_leave_dasks_config_alone(tmp_path):
    xpofd.write(as_curves(np.arange(60.0).reshape(6, 10)), tmp_path / "in.nc")
    before, during = copy.deepcopy(dask.config.config), []

    def look(block):
        during.append(dask.config.config == before)
        return block

    with xr.open_dataset(tmp_path / "in.nc") as ds:
        lazy = ds.v.copy(data=ds.v.chunk(curve=3).data.map_blocks(look, meta=np.empty((0, 0))))
        paths = [tmp_path / f"{number}.{'nc' if number % 4 else 'zarr'}" for number in range(12)]
        write = dask.delayed(lambda number: xpofd.write(lazy + number, paths[number]))
        dask.compute([write(number) for number in range(12)], num_workers=6)
        assert during == [True] * 24
        for number, path in enumerate(paths):
            np.testing.assert_array_equal(xr.load_dataset(path).v, ds.v + number)


TERMINATED = """
import os, signal, sys, time, dask.array, numpy, xarray, xpofd
def terminate(block):
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(0.3)
    return block
values = dask.array.ones(6, chunks=1).map_blocks(terminate, meta=numpy.empty(0))
xpofd.write(xarray.DataArray(values), sys.argv[1])
"""


@posix
def test_sigterm_still_ends_a_script_and_leaves_no_scratch_folder(tmp_path):
    path = tmp_path / "a.zarr"
    xpofd.write(OLD, path)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    done = subprocess.run([sys.executable, "-c", TERMINATED, path], capture_output=True)
    assert done.returncode == -signal.SIGTERM
    assert b"Traceback" not in done.stderr
    assert os.listdir(tmp_path) == ["a.zarr"]
    xr.testing.assert_equal(xr.load_dataset(path).v, OLD)


@posix
@pytest.mark.parametrize("name", ["b.nc", "b.zarr"])
def test_sigterm_ends_the_command_and_leaves_no_scratch_folder(tmp_path, monkeypatch, name):
    from xpofd._methods.envelope import Envelope

    def terminate(*args, fit=Envelope.fit):
        os.kill(os.getpid(), signal.SIGTERM)
        return fit(*args)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Envelope, "fit", terminate)
    xpofd.write(OLD, "a.nc")
    assert main(["fill", "a.nc", name, "--dim", "x"]) == 130
    assert os.listdir() == ["a.nc"]
