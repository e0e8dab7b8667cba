import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import stations

import xpofd
from xpofd import Flag, PofdError
from xpofd._labels.skipped_dates import complete_time_axis

CALENDARS = ["standard", "noleap", "all_leap", "360_day", "julian", "proleptic_gregorian"]


def dated(time):
    """Each value is its month and day, so a fill from the wrong date shows."""
    code = np.asarray(time.month) * 100.0 + np.asarray(time.day) + np.asarray(time.hour) / 100
    return xr.DataArray(code, coords={"time": time}, name="v").expand_dims(station=["a"]).copy()


def days(start="2002-08-10", end="2009-03-05", **options):
    return xr.date_range(start, end, **options)


def shuffled(time):
    return time[np.random.default_rng(0).permutation(len(time))]


AXES = {calendar: days(calendar=calendar, use_cftime=True) for calendar in CALENDARS} | {
    "numpy": days(),
    "without 29 February": days()[~((days().month == 2) & (days().day == 29))],
    "winters": days()[days().month.isin([12, 1, 2, 3])],
    "skipped dates": days()[np.arange(len(days())) % 11 != 3],
    "unsorted": shuffled(days()),
    "noon": days("2002-08-10 12:00"),
    "six-hourly": days("2002-08-10 03:00", freq="6h"),
    "monthly": days(freq="MS"),
    "mid-month 360_day": days(freq="MS", calendar="360_day", use_cftime=True).shift(15, "D"),
}


@pytest.mark.parametrize("axis", AXES)
def test_dates_align_and_the_axis_comes_back(axis):
    truth = dated(AXES[axis])
    hidden = (truth.time.dt.year == 2004) & truth.time.dt.month.isin([2, 3])
    out = truth.where(~hidden).pofd.reconstruct(dim="time")
    xr.testing.assert_equal(out.v, truth)
    np.testing.assert_array_equal(out.v_flag[0], hidden)


@pytest.mark.parametrize("axis", AXES)
def test_fold_is_lossless_also_through_a_file(axis, tmp_path):
    ds = dated(AXES[axis]).to_dataset().assign(count=lambda ds: ds.v.astype("int16"))
    ds = ds.assign(note=("time", ["ok"] * ds.sizes["time"])).assign_attrs(featureType="timeSeries")
    folded = ds.pofd.fold("time")
    assert "featureType" not in folded.attrs
    xr.testing.assert_identical(folded.pofd.unfold(), ds)
    assert folded.pofd.unfold()["count"].dtype == "int16"
    folded.to_netcdf(tmp_path / "folded.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "folded.nc").pofd.unfold(), ds)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_folded_input_gives_the_same_fills_and_no_gap_at_absent_dates(calendar):
    ds = stations(days(calendar=calendar))
    ds.tmax[1, 500:600] = np.nan
    folded = ds.pofd.fold("time")
    out = folded.pofd.reconstruct(dim="day")
    absent = folded.time.isnull()
    assert (out.tmax_flag.where(absent, Flag.NOT_A_DATE) == Flag.NOT_A_DATE).all()
    assert out.tmax.where(absent).count() == 0
    assert (out.tmax_envelope_size > 0).sum() == 2
    xr.testing.assert_equal(out.pofd.unfold(), ds.pofd.reconstruct(dim="time"))


def test_a_result_folds_too_and_folded_data_needs_no_dim():
    ds = stations(days())
    ds.tmax[1, 500:600] = np.nan
    expected = ds.pofd.fold().pofd.reconstruct()
    xr.testing.assert_equal(ds.pofd.reconstruct().pofd.fold(), expected)


def test_short_records_fold_only_on_request():
    ds = stations(days("2001-01-01", "2002-12-31"))
    assert "year" in ds.pofd.reconstruct("time").dims
    assert "year" not in ds.pofd.reconstruct("time", period=None).dims
    short = ds.isel(time=slice(600))
    assert "year" not in short.pofd.reconstruct("time").dims
    assert "year" in short.pofd.reconstruct("time", period="year").dims


def test_a_year_coordinate_on_time_is_kept():
    ds = stations(days())
    out = ds.assign_coords(year=ds.time.dt.year).pofd.reconstruct("time")
    assert out.year.dims == ("time",)
    assert out.tmax_envelope_weight.dims == ("station", "curve_year", "rank")


@pytest.mark.parametrize("folded", [False, True])
def test_max_gap_counts_missing_steps_across_new_year(folded):
    ds = stations(days())
    spans = {
        ("2003-12-29", "2004-01-03"): Flag.MISSING_GAP_TOO_LONG,
        ("2004-12-30", "2005-01-03"): Flag.FILLED,
        ("2006-02-26", "2006-03-02"): Flag.FILLED,
        ("2007-02-26", "2007-03-03"): Flag.MISSING_GAP_TOO_LONG,
        ("2008-02-26", "2008-03-02"): Flag.MISSING_GAP_TOO_LONG,
    }
    for span in spans:
        ds.tmax.loc["001", slice(*span)] = np.nan
    if folded:
        out = ds.pofd.fold().pofd.reconstruct("day", max_gap=5).pofd.unfold()
    else:
        out = ds.pofd.reconstruct("time", max_gap=5)
    for span, flag in spans.items():
        part = out.sel(station="001", time=slice(*span))
        assert (part.tmax_flag == flag).all()
        assert (part.tmax.notnull() == (flag == Flag.FILLED)).all()


def with_repeats():
    ds = stations(days())
    ds = xr.concat([ds, ds.sel(time=["2005-06-01"])], "time")
    ds.tmax[0, -1] = np.nan
    return ds


def test_a_repeated_date_merges_when_equal():
    ds, value = with_repeats(), stations(days()).tmax.sel(station="000", time="2005-06-01")
    out = ds.pofd.reconstruct("time")
    assert out.sizes["time"] == ds.sizes["time"]
    assert (out.tmax[0, -1], out.tmax_flag[0, -1]) == (value, Flag.OBSERVED)
    xr.testing.assert_equal(complete_time_axis(ds, "time"), stations(days()))


@pytest.mark.parametrize("operation", [xpofd.reconstruct, xpofd.fold, complete_time_axis])
def test_a_repeated_date_with_another_value_is_named(operation):
    ds = with_repeats()
    ds.tmax[2, -1] = 41.5
    with pytest.raises(PofdError, match=r"station 002, time 2005-06-01.* and 41\.5"):
        operation(ds, "time")


@pytest.mark.parametrize(
    "axis", ["numpy", "360_day", "noon", "six-hourly", "monthly", "without 29 February"]
)
def test_skipped_dates_go_in_as_gaps(axis):
    whole = dated(AXES[axis]).to_dataset()
    completed = complete_time_axis(whole.drop_isel(time=[5, 6, 40]).chunk(), "time")
    whole.v[0, [5, 6, 40]] = np.nan
    assert completed.v.chunks
    xr.testing.assert_identical(completed, whole)


def test_inserted_months_get_bounds():
    starts = days(freq="MS")
    ds = dated(starts[:-1] + pd.Timedelta(days=14)).to_dataset()
    ds["time_bnds"] = ("time", "side"), np.stack([starts[:-1], starts[1:]], axis=1)
    ds.time.attrs["bounds"] = "time_bnds"
    completed = complete_time_axis(ds.drop_isel(time=[5, 6]), "time")
    xr.testing.assert_equal(completed.time_bnds, ds.time_bnds)
