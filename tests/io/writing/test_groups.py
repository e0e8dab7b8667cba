import os

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import stations

import xpofd
from xpofd import PofdError
from xpofd.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*(Zarr|zarr|onsolidated)")


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    root = stations(pd.date_range("2001", periods=48, freq="MS"))
    root.tmax[0, 14] = np.nan
    notes = xr.Dataset(
        {
            "text": ("note", np.array(["moved", "Łódź"], object)),
            "when": ("note", pd.to_datetime(["2001-05-01", "2002-01-01"])),
            "version": 3,
        },
        attrs={"author": "someone"},
    )
    battery = xr.Dataset({"volts": ("time", np.where(np.arange(48) == 5, np.nan, 12.5))})
    battery.volts.encoding = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}
    groups = {"/": root, "/metadata": notes, "/metadata/logger": battery, "/empty": None}
    return xr.DataTree.from_dict(groups)


def store(tree, name):
    (tree.to_zarr if name.endswith(".zarr") else tree.to_netcdf)(name)


def load(name):
    with xr.open_datatree(name, engine="zarr" if name.endswith(".zarr") else "netcdf4") as tree:
        return tree.load()


def assert_groups_are_kept(found, tree):
    assert set(found.groups) == set(tree.groups)
    for name in tree.groups[1:]:
        xr.testing.assert_identical(found[name].to_dataset(False), tree[name].to_dataset(False))
    assert found["metadata/logger"].volts.encoding["dtype"] == "i2"


@pytest.mark.parametrize(
    "names", ["a.nc a.nc", "a.zarr a.zarr", "a.nc b.nc", "a.nc b.zarr", "a.zarr b.nc"]
)
def test_the_command_keeps_the_inputs_groups(tree, names):
    source, output = names.split()
    store(tree, source)
    assert main(["fill", source, output]) == 0
    found = load(output)
    assert found.tmax.notnull().all()
    assert_groups_are_kept(found, tree)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_dataset_replaces_the_root_and_a_tree_replaces_everything(tree, name):
    tree["tmax"] = tree.tmax.chunk(time=12)
    xpofd.write(tree, name)
    assert_groups_are_kept(load(name), tree)
    xr.testing.assert_equal(load(name), tree)
    with xr.open_dataset(name, chunks={}) as ds:
        xpofd.write(ds.pofd.reconstruct(), name)
    assert load(name).tmax.notnull().all()
    assert_groups_are_kept(load(name), tree)
    xpofd.write(tree["metadata"], name)
    assert load(name).groups == ("/", "/logger")
    xr.testing.assert_equal(load(name)["logger"].volts, tree["metadata/logger"].volts)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_group_keeps_its_dates_when_the_root_gains_skipped_ones(tree, name):
    tree = tree.isel(time=np.delete(np.arange(48), 20))
    store(tree, name)
    assert main(["fill", name, name]) == 0
    assert xr.load_dataset(name).sizes["time"] == 48
    volts = xr.load_dataset(name, group="metadata/logger").volts
    xr.testing.assert_equal(volts, tree["metadata/logger"].volts)


@pytest.mark.parametrize("kind", ["compound", "ragged"])
def test_groups_that_cannot_be_copied_are_never_lost(tree, capsys, kind):
    store(tree, "a.nc")
    with netCDF4.Dataset("a.nc", "a") as file:
        group = file["metadata"]
        if kind == "compound":
            datatype = group.createCompoundType(np.dtype([("a", "i4"), ("b", "f4")]), "pair")
        else:
            datatype = group.createVLType(np.int32, "row")
        group.createVariable("odd", datatype, ("note",))
    before = os.stat("a.nc")
    assert main(["fill", "a.nc", "a.nc"]) == 1
    assert "'odd' has a compound or variable-length type" in capsys.readouterr().err
    assert (os.stat("a.nc").st_ino, os.listdir()) == (before.st_ino, ["a.nc"])
    assert main(["fill", "a.nc", "b.nc"]) == 0
    assert "warning: The groups of a.nc cannot be copied" in capsys.readouterr().err


def test_what_groups_do_not_fit_is_refused(tree):
    with pytest.raises(PofdError, match="one table, not groups"):
        xpofd.write(tree, "a.csv")
    xpofd.write(tree, "a.nc")
    with pytest.raises(PofdError, match="needs the name 'metadata'"):
        xpofd.write(tree.tmax.rename("metadata"), "a.nc")
