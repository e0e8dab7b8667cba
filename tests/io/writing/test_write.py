import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr
from samples import as_curves, in_nanoseconds

import xpofd
from xpofd import Flag, PofdError
from xpofd._synthetic import station_network
from xpofd.cli import main


@pytest.fixture(scope="module")
def filled():
    return in_nanoseconds(station_network(stations=5, years=3)[0]).pofd.reconstruct()


@pytest.mark.filterwarnings("ignore:.*(Zarr|zarr)")
@pytest.mark.parametrize("how", ["write.nc", "write.zarr", "plain.nc", "plain.zarr"])
def test_the_result_survives_the_trip(filled, tmp_path, how):
    plain = {"plain.nc": filled.to_netcdf, "plain.zarr": filled.to_zarr}
    plain.get(how, lambda path: xpofd.write(filled, path))(tmp_path / how)
    back = xr.load_dataset(tmp_path / how)
    xr.testing.assert_equal(back, filled)
    assert back.tmax_flag.attrs["pofd_dim"] == "time"
    assert back.tmax_flag.dtype == np.int8
    assert how != "write.nc" or back.tmax.encoding["zlib"]


def packed_file(path, **attributes):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("curve", 3)
        file.createDimension("x", 2)
        fill_value = attributes.pop("_FillValue", None)
        variable = file.createVariable("v", "i2", ("curve", "x"), fill_value=fill_value)
        variable[:] = [[1000, 1001], [2000, -99], [3000, 3002]]
        variable.setncatts(attributes)
        file.createVariable("height", "i2", ("curve",), fill_value=fill_value).setncatts(attributes)
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return xr.load_dataset(path)


def test_a_fill_outside_the_packed_range_does_not_wrap(tmp_path):
    ds = packed_file(tmp_path / "in.nc", _FillValue=-99, scale_factor=0.0005)
    ds.pofd.reconstruct("x", bounds=(31, None)).to_netcdf(tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").v[1, 1] == 31


def test_a_packed_valid_range_is_unpacked_with_the_values(tmp_path):
    limits = np.array([0, 2500], "i2")
    ds = packed_file(tmp_path / "in.nc", _FillValue=-99, scale_factor=0.01, valid_range=limits)
    out = ds.pofd.reconstruct("x")
    assert out.v.attrs["valid_range"].tolist() == [0, 25]
    assert out.v[1, 1] == 10.01  # 30.02 lies outside it, and does not lend


@pytest.mark.parametrize("fill_value", [{}, {"_FillValue": -32768}])
def test_missing_value_reads_as_a_gap_and_can_be_written_twice(tmp_path, fill_value):
    ds = packed_file(tmp_path / "in.nc", missing_value=np.int16(-99), **fill_value)
    ds.pofd.reconstruct("x").to_netcdf(tmp_path / "once.nc")
    xpofd.write(xr.load_dataset(tmp_path / "once.nc"), tmp_path / "twice.nc")
    back = xr.load_dataset(tmp_path / "twice.nc")
    assert (back.v[1, 1], back.v_flag[1, 1]) == (2001.5, Flag.FILLED)


@pytest.mark.parametrize("name", ["data.nc", "data.zarr"])
def test_writing_over_the_input_or_failing_half_way(tmp_path, name):
    path = tmp_path / name
    xpofd.write(as_curves([[1, 1], [2, np.nan], [3, 3]]), path)

    def fail(block):
        raise OSError("No space left on device")

    with xr.open_dataset(path, chunks={}) as ds:
        broken = ds.v.copy(data=ds.v.data.map_blocks(fail, meta=ds.v.data._meta))
        with pytest.raises(OSError, match="No space"):
            xpofd.write(broken.pofd.reconstruct("x"), path)
        assert xr.load_dataset(path).v.count() == 5
        xpofd.write(ds.pofd.reconstruct("x"), path)
    assert xr.load_dataset(path).v[1, 1] == 2
    assert [entry.name for entry in tmp_path.iterdir()] == [name]


def test_a_folder_of_other_things_is_never_replaced(filled, tmp_path):
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr" / "notes.txt").write_text("mine")
    with pytest.raises(PofdError, match="not a Zarr store"):
        xpofd.write(filled, tmp_path / "notes.zarr")
    with pytest.raises(PofdError, match="no folder"):
        xpofd.write(filled, tmp_path / "absent" / "out.nc")


def complaints(path):
    """What compliance-checker says of a file, and the checks that it could not run."""
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    with warnings.catch_warnings(action="ignore"), netCDF4.Dataset(path) as file:
        suite.load_all_available_checkers()
        results, crashes = suite.run_all(file, ["cf:1.8"], skip_checks=[])["cf:1.8"]
    found, waiting = {f"crash in {check}" for check in crashes}, list(results)
    while waiting:
        result = waiting.pop()
        waiting += result.children or []
        if result.value[0] != result.value[1]:
            found |= set(result.msgs)
    return found


@pytest.mark.parametrize("options", [{"screen": "replace"}, {"method": "auto", "members": 2}])
def test_the_output_is_as_compliant_as_the_input(tmp_path, options, brief_auto):
    ds = in_nanoseconds(station_network(stations=5, years=3)[0])[["tmax"]]
    ds = ds.assign_coords(code=ds.station).drop_vars("station")  # the checker fails on a text axis
    xpofd.write(ds.assign_attrs(history="made"), tmp_path / "in.nc")
    xpofd.write(ds.pofd.reconstruct(**options), tmp_path / "out.nc")
    assert complaints(tmp_path / "out.nc") == complaints(tmp_path / "in.nc") == set()


REAL_FILES = {
    "ahccd_1950-2013.nc": ("tasmax", 1271),
    "hadgem2_360_day.nc": ("tasmax", 0),
    "tx_0.25deg_reg_1950-2016.nc": ("tx", 0),
    "climdiv_prcp.nc": ("climdiv_prcp_inches", 3096),
    "alboranSST_small.nc": ("SST", 6734),
}


@pytest.mark.parametrize("name", REAL_FILES)
@pytest.mark.end_to_end
def test_real_files_fill_write_and_gain_no_complaint(data_dir, tmp_path, name):
    source, output = data_dir / "formats" / "netcdf" / name, tmp_path / "out.nc"
    variable, count = REAL_FILES[name]
    if variable == "SST":  # the whole sea takes minutes
        strip = xr.load_dataset(source, decode_cf=False).isel(lat=slice(90, 95))
        strip.to_netcdf(source := tmp_path / name)
    assert main(["fill", str(source), str(output)]) == 0
    given, out = xr.load_dataset(source), xr.load_dataset(output)
    assert (out[f"{variable}_flag"] == Flag.FILLED).sum() == count
    kept = out[variable].where(out[f"{variable}_flag"] == Flag.OBSERVED).sel(time=given.time)
    xr.testing.assert_equal(kept, given[variable])
    assert set(given.variables) <= set(out.variables)
    # A flag lies on its variable's dimensions, so it shares any complaint about those.
    found = {text.replace("_flag's", "'s") for text in complaints(output)}
    assert found - complaints(source) == set()


@pytest.mark.end_to_end
def test_burgos_1943_is_whole_and_comes_from_its_neighbours(data_dir, tmp_path):
    with xr.open_dataset(data_dir / "aemet" / "aemet_daily.nc") as archive:
        archive.sel(time=slice("1935", "1950")).to_netcdf(source := tmp_path / "aemet.nc")
    before = complaints(source)
    assert main(["fill", str(source), str(source)]) == 0
    out = xr.load_dataset(source)
    burgos = out.sel(station="2331", time="1943", year=1943)
    assert burgos.tmax.count() == 365
    assert burgos.tmax_envelope_station[0] == "2539"
    assert (burgos.tmax_envelope_year[:5] == 1943).all()
    assert complaints(source) - before == set()
    either = (out.tmin_flag == Flag.FILLED) | (out.tmax_flag == Flag.FILLED)
    assert not (either & (out.tmin > out.tmax)).any()
    assert out.prcp.min() == 0
