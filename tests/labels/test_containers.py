"""Time zones, pandas types, pint quantities and trees."""

import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import stations

import xpofd
from xpofd import PofdError
from xpofd._labels.skipped_dates import complete_time_axis
from xpofd.errors import PoorFillWarning

MONTHS = pd.date_range("2001", periods=36, freq="MS")
HOURS = pd.date_range("2003", "2004-12-31 23:00", freq="h")
ZONED = {  # the dates, and the steps of a day
    "a logger": (pd.date_range("2003", periods=731 * 24, freq="h", tz="Europe/Madrid"), 24),
    "a southern logger": (
        pd.date_range("2003", periods=731 * 4, freq="6h", tz="Australia/Sydney"),
        4,
    ),
    "local midnight": (pd.date_range("2003", "2004-12-31", tz="Europe/Madrid"), 1),
    "an observer": (HOURS[HOURS.hour.isin([7, 14, 21])].tz_localize("Europe/Berlin"), 3),
    "a fixed offset": (pd.date_range("2003", "2004-12-31", tz="UTC+05:30"), 1),
}


def gappy(time=MONTHS):
    ds = stations(time.tz_localize(None), 3).assign_coords(time=time)
    ds.tmax[1, 14:16] = np.nan
    return ds


def are_same_dates(one, other):
    """To pandas 2, a zone from pytz differs from the same zone from zoneinfo."""
    return str(one.tz) == str(other.tz) and (one == other).all()


@pytest.mark.parametrize("axis", ZONED)
def test_zone_aware_dates_fill_fold_and_come_back(axis):
    time, per_day = ZONED[axis]
    ds = gappy(time)
    out = ds.pofd.reconstruct()
    assert out.tmax.notnull().all()
    assert out.year.values.tolist() == [2003, 2004]
    xr.testing.assert_identical(out.time, ds.time)
    pd.testing.assert_index_equal(out.indexes["time"], ds.indexes["time"])
    folded = ds.pofd.fold()
    assert folded.tmax.shape == (3, 2, 366 * per_day)
    assert are_same_dates(folded.pofd.unfold().indexes["time"], time)
    changes = np.flatnonzero(np.diff((time.tz_localize(None) - time.tz_convert(None)).asi8))
    completed = complete_time_axis(ds.drop_isel(time=[3, *changes, *changes + 1]), "time")
    assert are_same_dates(completed.indexes["time"], time)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_file_holds_utc_and_gives_the_zone_back(suffix, tmp_path):
    out = gappy(ZONED["local midnight"][0]).pofd.reconstruct()
    xpofd.write(out, path := tmp_path / f"out{suffix}")
    stored = xr.load_dataset(path)
    assert stored.time[0] == np.datetime64("2002-12-31T23:00")
    assert are_same_dates(xpofd.read(path).indexes["time"], out.indexes["time"])
    pd.testing.assert_frame_equal(stored.pofd.donors(), out.pofd.donors())
    xr.testing.assert_identical(stored.pofd.reconstruct().time, stored.time)


def test_the_sun_keeps_no_summer_time():
    time = pd.date_range("2003-03-01", "2003-04-03", freq="h", tz="Europe/Madrid")
    is_day = abs(time.tz_convert("UTC").hour.to_numpy() - 12) < 6
    values = np.where(is_day, 500.0, 1) * np.array([[0.8], [0.9], [1]])  # 1 is a sensor's offset
    summer = time >= "2003-03-30"
    values[1, summer] = np.nan
    coords = {"station": list("abc"), "time": time}
    out = xr.DataArray(values, coords, name="rsds", attrs={"units": "W m-2"}).pofd.reconstruct()
    np.testing.assert_allclose(out.rsds[1, summer], 450 * is_day[summer], rtol=0.01)


def test_a_table_and_a_picture_tell_the_hour_that_occurs_twice(tmp_path):
    time = pd.date_range("2003-10-25 12:00", periods=30, freq="h", tz="Europe/Madrid")
    out = gappy(time).pofd.reconstruct()
    xpofd.write(out, tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv").time[14:16].tolist()
    assert written == ["2003-10-26 02:00:00+02:00", "2003-10-26 02:00:00+01:00"]
    ax = out.pofd.plot.curve()
    np.testing.assert_allclose(np.diff(ax.lines[0].get_xdata()), 1 / 24)
    assert ax.get_xlabel() == "time (UTC+01:00)"
    plt.close(ax.figure)
    assert out.pofd.gaps().tmax_longest_gap_start[1] == np.datetime64("2003-10-26T00:00")


def test_nullable_columns_fill_like_floats_and_the_rest_keep_their_type(tmp_path):
    plain = gappy().isel(station=1, drop=True).round()
    frame = plain.to_dataframe().astype("Int64")
    frame["ok"] = pd.array([True, None] * 18)
    frame["kind"] = pd.Categorical([1, 2] * 18)
    frame["note"] = pd.array(["a", None] * 18, "string")
    ds = frame.to_xarray()
    out = ds.pofd.reconstruct()
    np.testing.assert_array_equal(out.tmax, plain.pofd.reconstruct().tmax)
    assert [name for name in out if name.endswith("_flag")] == ["tmax_flag"]
    assert (out.ok.dtype, out.kind.dtype) == (ds.ok.dtype, ds.kind.dtype)
    xpofd.write(out, tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").note.values[:2].tolist() == ["a", ""]


def test_a_wide_table_of_nullable_columns_fills_like_floats():
    plain = gappy().tmax.T
    boxed = xr.DataArray(plain.to_pandas().convert_dtypes(), name="tmax")
    assert boxed[14, 1].item() is pd.NA
    np.testing.assert_array_equal(boxed.pofd.reconstruct().tmax, plain.pofd.reconstruct().tmax)


def test_periods_and_python_dates_are_named_as_the_cause():
    for labels, fix in ((MONTHS.to_period("M"), "to_timestamp"), (MONTHS.date, "to_datetime")):
        with pytest.raises(PofdError, match=f"timestamps of 'month' with .*{fix}"):
            gappy().assign_coords(time=labels).rename(time="month").pofd.reconstruct()


@pytest.mark.parametrize(
    ("name", "units", "quantity"),
    [("pr", "kg/m^2/s", "precipitation"), ("pm25", "ug/m^3", "concentration")],
)
def test_pint_s_units_say_what_the_quantity_is(name, units, quantity):
    pytest.importorskip("pint_xarray")
    plain = abs(gappy().tmax).rename(name).assign_attrs(units=units)
    out = plain.pint.quantify().pofd.reconstruct()
    assert out[f"{name}_flag"].pofd_quantity == quantity
    np.testing.assert_array_equal(out[name].pint.magnitude, plain.pofd.reconstruct()[name])


@pytest.mark.parametrize("lazy", [False, True])
def test_quantities_come_back_quantified(lazy, tmp_path):
    pytest.importorskip("pint_xarray")
    plain = gappy().assign_coords(station=("station", [1.0, 2, 3], {"units": "km"}))
    plain["rate"] = abs(plain.tmax).assign_attrs(units="mm/day")
    ds = (plain.chunk() if lazy else plain).pint.quantify()
    out = ds.pofd.reconstruct(method="kriging")
    units = [str(out[name].pint.units) for name in ("tmax", "tmax_stderr", "rate", "tmax_flag")]
    assert units == ["degree_Celsius", "delta_degree_Celsius", "millimeter / day", "None"]
    assert bool(out.tmax.chunks) == lazy
    assert out.station.pint.units == ds.station.pint.units
    expected = plain.pofd.reconstruct(method="kriging")
    np.testing.assert_array_equal(out.tmax.pint.magnitude, expected.tmax)
    xpofd.write(out, tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").rate.units == "mm d-1"
    assert ds.tmax.pofd.fold().pint.units == ds.tmax.pint.units


@pytest.fixture
def tree():
    ds = gappy()
    root = xr.Dataset(coords=ds.coords).assign_coords(lat=("station", [1.0, 2, 3]))
    root = root.assign_coords(lon=("station", [0.0, 0, 0]))
    groups = {"/": root, "warm": ds, "deep/cold": ds.rename(tmax="tmin") - 9}
    return xr.DataTree.from_dict(groups | {"notes": xr.Dataset({"n": ("n_", [1, 2])})})


def test_each_group_of_a_tree_is_filled_by_itself(tree):
    out = tree.pofd.reconstruct(radius_km=500, bounds={"tmin": (0, 0.5)})
    assert set(out.groups) == set(tree.groups)
    expected = gappy().pofd.reconstruct()
    np.testing.assert_allclose(out["warm"].tmax, expected.tmax)
    assert out["deep/cold"].tmin[1, 14:16].max() <= 0.5
    xr.testing.assert_identical(out["notes"], tree["notes"])
    assert set(out["warm"].pofd.donors().lat) <= {1, 2, 3}
    assert "tmin_flag" not in xpofd.reconstruct(tree, "time", variables="tmax")["deep/cold"]
    with pytest.raises(PofdError, match=r"In the group '/warm'.*'tmx'"):
        tree.pofd.reconstruct(variables="tmx")
    with pytest.raises(PofdError, match=r"one group.*'/warm'"):
        out.pofd.donors()


def test_the_other_operations_take_a_tree(tree):
    assert tree.pofd.gaps()["deep/cold"].tmin_missing.values.tolist() == [0, 2, 0]
    assert tree.pofd.depth()["warm"].tmax.dims == ("station", "year")
    assert tree.pofd.fold()["warm"].tmax.shape == (3, 3, 12)
    xr.testing.assert_equal(tree.pofd.fold().pofd.unfold(), tree)


def test_advice_names_the_caller_s_line():
    with pytest.warns(PoorFillWarning) as said:
        gappy().isel(station=1).pofd.reconstruct()
    assert said[0].filename == __file__


def test_functions_can_be_sent_to_a_worker():
    for function in (xpofd.reconstruct, xpofd.validate, xpofd.gaps):
        assert pickle.loads(pickle.dumps(function)) is function


def test_plots_load_on_first_use():
    code = "import sys, xpofd; assert 'matplotlib' not in sys.modules; xpofd.plot.explain"
    subprocess.run([sys.executable, "-c", code], check=True)
