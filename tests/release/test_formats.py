"""Files that a release wrote open whole in every later one.

`formats/<format>-<method>.*` hold `surface.monthly_network()`, filled and written by the release
that brought the format. `formats/<format>.nc` is a daily result.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from surface import monthly_network

import xpofd
from xpofd._labels.result import FORMAT_VERSION

FORMATS = Path(__file__).parent / "formats"
every_format = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
every_method = pytest.mark.parametrize("method", ["envelope", "network", "auto"])


def stored(version, method, suffix, tmp_path):
    path = FORMATS / f"{version}-{method}{suffix}"
    if suffix == ".zarr":  # a store is a hundred small files, so it is kept packed
        shutil.unpack_archive(f"{path}.zip", tmp_path / path.name)
        return tmp_path / path.name
    return path


@every_format
def test_a_file_of_every_format_can_be_explained_and_filled_again(version):
    out = xr.load_dataset(FORMATS / f"{version}.nc")
    assert out.tmax_flag.attrs["pofd_format"] == version
    assert set(out.pofd.donors().focal_station) == {"S001"}
    again = out.pofd.reconstruct(method="network")
    assert (again.tmax_flag == 1).sum("time").values.tolist() == [3, 12, 0, 0]
    xr.testing.assert_equal(again.tmax[0], out.tmax[0])
    assert again.tmax_flag.attrs["pofd_method"] == "envelope, then network"


@every_format
@every_method
@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv"])
def test_values_and_flags_are_read_and_survive_another_fill(version, method, suffix, tmp_path):
    given = monthly_network().tmax
    reference = xr.load_dataset(FORMATS / f"{version}-{method}.nc")
    out = xpofd.read(stored(version, method, suffix, tmp_path)).load()
    np.testing.assert_array_equal(out.tmax.where(out.tmax_flag == 0), given)
    np.testing.assert_array_equal(out.tmax_flag == 1, given.isnull())
    for name in {"tmax", "tmax_stderr"} & set(reference):
        np.testing.assert_allclose(out[name], reference[name], rtol=1e-12)
    again = out.pofd.reconstruct(method=method)
    np.testing.assert_array_equal(again.tmax, out.tmax)
    np.testing.assert_array_equal(again.tmax_flag, out.tmax_flag)


@every_format
@every_method
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_every_variable_and_donor_is_read(version, method, suffix, tmp_path):
    reference = xr.load_dataset(FORMATS / f"{version}-{method}.nc")
    out = xpofd.read(stored(version, method, suffix, tmp_path)).load()
    for name, variable in reference.data_vars.items():
        np.testing.assert_array_equal(out[name], variable, err_msg=name)
    filled = out.pofd.donors()[["focal_station", "focal_year"]].drop_duplicates()
    assert filled.values.tolist() == [["S0", 2002], ["S1", 2003], ["S2", 2004], ["S2", 2005]]
