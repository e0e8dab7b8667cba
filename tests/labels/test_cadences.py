"""Records whose steps are not days or months."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import stations

import xpofd
from xpofd import Flag
from xpofd._labels.skipped_dates import complete_time_axis
from xpofd._labels.time_axis import fold_axis
from xpofd.cli import main

DAYS = pd.date_range("2003-01-01", "2005-12-31")
HOURS = pd.date_range("2003-01-01", "2005-12-31 23:00", freq="h")
NOLEAP = xr.date_range("2003-01-01", "2005-12-31", calendar="noleap")
COMMON = DAYS[~((DAYS.month == 2) & (DAYS.day == 29))]

AXES = {  # the dates, and the dimension and length of a folded year
    "weekly": (DAYS[3::7], "week", 53),
    "weekly at noon, noleap": (NOLEAP[::7].shift(12, "h"), "week", 53),
    "weeks from New Year": (DAYS[DAYS.day_of_year % 7 == 1], "week", 53),
    "dekadal": (DAYS[DAYS.day.isin([1, 11, 21])], "dekad", 36),
    "dekads by their end": (DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end], "dekad", 36),
    "dekadal, noleap": (NOLEAP[np.isin(NOLEAP.day, [5, 15, 25])], "dekad", 36),
    "73 pentads": (COMMON[4::5], "pentad", 73),
    "72 pentads": (DAYS[DAYS.day.isin([1, 6, 11, 16, 21, 26])], "pentad", 72),
    "4-day": (DAYS[DAYS.day_of_year % 4 == 1], "step", 92),
    "8-day": (DAYS[DAYS.day_of_year % 8 == 1], "step", 46),
    "16-day, Aqua": (DAYS[DAYS.day_of_year % 16 == 9], "step", 23),
    "16-day, running": (DAYS[::16], "step", 23),
    "half-monthly": (DAYS[DAYS.day.isin([1, 16])], "step", 24),
    "seasonal": (pd.date_range("2003-03-01", periods=12, freq="QS-DEC"), "month", 12),
    "07/14/21": (HOURS[HOURS.hour.isin([7, 14, 21])], "step", 366 * 3),
    "07/13/19": (HOURS[HOURS.hour.isin([7, 13, 19])], "step", 366 * 4),
}


def holed(time):
    """The second station is the first plus 1, so a fill from any other step shows."""
    values = np.random.default_rng(0).normal(0, 50, len(time)) + np.array([[0.0], [1], [2]])
    truth = xr.DataArray(values, {"station": list("abc"), "time": time}, name="v")
    gappy = truth.copy()
    gappy[1, 5] = np.nan
    return truth, gappy


@pytest.mark.parametrize("axis", AXES)
def test_it_folds_fills_and_comes_back(axis):
    time, unit, points = AXES[axis]
    truth, gappy = holed(time)
    folded = gappy.pofd.fold()
    assert (folded.dims[-1], folded.shape[-1]) == (unit, points)
    xr.testing.assert_identical(folded.pofd.unfold(), gappy)
    out = gappy.pofd.reconstruct(theta=100)
    assert "year" in out.dims
    xr.testing.assert_allclose(out.v, truth, atol=1.01)


@pytest.mark.parametrize("axis", AXES)
def test_a_point_is_at_the_same_time_of_every_year(axis):
    time, _, points = AXES[axis]
    share = (np.asarray(time.month) - 1 + (np.asarray(time.day) - 0.5) / 30.5) / 12
    middle = (fold_axis(time).slots % points + 0.5) / points
    assert np.abs(share - middle).max() < 0.015 + 0.75 / points


@pytest.mark.parametrize("axis", AXES)
def test_skipped_steps_come_back_on_their_own_dates(axis):
    time = AXES[axis][0]
    whole = holed(time)[0].to_dataset()
    assert complete_time_axis(whole, "time") is whole
    skipped = [2, len(time) // 3 - 1, len(time) // 3, len(time) - 3]
    completed = complete_time_axis(whole.drop_isel(time=skipped), "time")
    whole.v[:, skipped] = np.nan
    xr.testing.assert_identical(completed, whole)


def test_a_change_of_observing_hours_keeps_three_readings_a_day():
    time = AXES["07/14/21"][0]
    time = time.where(time.year < 2005, time + pd.Timedelta(minutes=30))
    ds = holed(time)[0].to_dataset()
    assert ds.pofd.fold().sizes["step"] == 366 * 3
    completed = complete_time_axis(ds.drop_isel(time=[4, len(time) - 4]), "time")
    assert completed.indexes["time"].equals(time)


@pytest.mark.parametrize("days", [DAYS, NOLEAP])
def test_weekly_visits_may_come_early_or_late(days):
    due = np.arange(0, 1090, 7)
    late = np.zeros(len(due), int)
    late[[9, 30, 31, 52, 120]] = 1, -2, 3, 2, -1  # the fourth slips past New Year
    time = days[due + late]
    assert (days[due[52]].year, time[52].year) == (2003, 2004)
    whole = holed(time)[0].to_dataset()
    folded = whole.pofd.fold()
    np.testing.assert_array_equal(folded.v.sel(year=2003)[:, :52], whole.v[:, :52])
    xr.testing.assert_identical(folded.pofd.unfold(), whole)
    completed = complete_time_axis(whole.drop_isel(time=[10, 70]), "time")
    assert completed.indexes["time"].equals(time)


def test_dates_with_no_rhythm_fill_as_one_curve_and_gain_no_rows():
    time = DAYS[np.cumsum(np.random.default_rng(0).integers(2, 20, 80))]
    truth, gappy = holed(time)
    out = gappy.pofd.reconstruct()
    assert "year" not in out.dims
    xr.testing.assert_allclose(out.v, truth)
    assert complete_time_axis(gappy.to_dataset(), "time").sizes["time"] == len(time)


def test_the_command_fills_a_dekad_that_a_table_skips(tmp_path):
    truth = holed(AXES["dekadal"][0])[0]
    table = truth.to_dataframe().reset_index()
    table[table.time != "2004-03-21"].to_csv(tmp_path / "in.csv", index=False)
    assert main(["fill", str(tmp_path / "in.csv"), str(tmp_path / "out.nc")]) == 0
    out = xr.load_dataset(tmp_path / "out.nc")
    assert out.sizes["time"] == 108
    assert ((out.v_flag == Flag.FILLED) == (out.time == np.datetime64("2004-03-21"))).all()


@pytest.mark.parametrize(("axis", "steps"), [("seasonal", 4), ("weekly", 52), ("07/13/19", 1095)])
def test_a_year_is_drawn_as_one_line_over_the_months(axis, steps):
    ds = stations(AXES[axis][0])
    ax = ds.pofd.reconstruct().pofd.plot.curve(station="001", year=2005 - (axis == "seasonal"))
    (line,) = [line for line in ax.lines if line.get_gid() == "observed"]
    drawn = np.flatnonzero(np.isfinite(line.get_ydata()))
    assert np.ptp(drawn) + 1 == len(drawn) >= steps
    assert ax.get_xticklabels(minor=True)[0].get_text() == "Jan"
    plt.close(ax.figure)


def test_modis_summers(data_dir):
    ndvi = xr.load_dataset(data_dir / "networks" / "modis_ndvi.nc").ndvi[:, :6, :6]
    out = ndvi.pofd.reconstruct()
    assert out.sizes["year"] == 4
    assert out.ndvi.count() > ndvi.count()
    assert xpofd.fold(ndvi).time.notnull().all("year").sum() == 4
