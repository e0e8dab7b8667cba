from itertools import groupby

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan

import xpofd
from xpofd.cli import main


def stations(time=None):
    values = [[nan, 1, nan, 2, nan, nan, 3, nan], [1] * 8, [nan] * 8]
    time = pd.date_range("2020-12-27", periods=8) if time is None else time
    return xr.Dataset({"t": (("station", "time"), values)}, {"station": list("ABC"), "time": time})


def test_span_share_and_runs():
    found = xpofd.gaps(stations())
    assert found.t_first.values.astype("M8[D]").astype(str).tolist() == [
        "2020-12-28",
        "2020-12-27",
        "NaT",
    ]
    assert found.t_last[0] == np.datetime64("2021-01-02")
    assert found.t_missing_share.values.tolist() == [0.5, 0, 1]
    assert found.t_gap_count.values.tolist() == [2, 0, 0]
    assert found.t_longest_gap.values.tolist() == [2, 0, 0]
    assert found.t_longest_gap_start[0] == np.datetime64("2020-12-31")
    assert found.t_longest_gap_start[1:].isnull().all()


@given(st.lists(st.booleans(), min_size=1, max_size=30))
def test_agrees_with_counting_by_hand(observed):
    text = "".join("x" if seen else " " for seen in observed).strip()
    runs = [len(list(run)) for letter, run in groupby(text) if letter == " "]
    found = xpofd.gaps(xr.DataArray(np.where(observed, 1.0, nan), dims="x", name="v"), "x")
    assert (found.v_gap_count, found.v_missing) == (len(runs), sum(runs))
    assert (found.v_longest_gap, found.v_observed) == (max(runs, default=0), sum(observed))


def test_chunked_and_unsorted_input_is_lazy_and_the_same():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    shuffled = stations().isel(time=[3, 1, 0, 2, 7, 6, 5, 4]).chunk(station=2, time=3)
    with dask.config.set(scheduler=refuse):
        lazy = shuffled.pofd.gaps()
    xr.testing.assert_identical(lazy.compute(), xpofd.gaps(stations()))


def test_model_calendars():
    time = xr.date_range("2021-02-26", periods=8, calendar="360_day")
    assert xpofd.gaps(stations(time)).t_longest_gap_start[0].item() == time[4]
    assert xpofd.gaps(stations(time).isel(station=0)).t_first.item() == time[1]


def test_a_date_that_does_not_exist_is_no_gap():
    time = pd.date_range("2021", "2022-12-31")
    ds = xr.Dataset({"t": ("time", np.ones(len(time)))}, {"time": time})
    ds.t.loc["2022-02-28":"2022-03-01"] = nan
    found = xpofd.gaps(xpofd.fold(ds, "time"), "day")
    assert found.t_gap_count.values.tolist() == [0, 1]
    assert found.t_longest_gap.values.tolist() == [0, 2]


def test_an_unknown_dimension_lists_the_known_ones():
    with pytest.raises(xpofd.PofdError, match="'station', 'time'"):
        xpofd.gaps(stations(), "day")


def test_the_command_prints_a_row_for_each_station(tmp_path, capsys):
    stations().to_netcdf(tmp_path / "in.nc")
    assert main(["gaps", str(tmp_path / "in.nc")]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[2] == ["A", "2020-12-28", "2021-01-02", "50.0%", "2", "2", "2020-12-31"]
    assert lines[4] == ["C", "-", "-", "100.0%", "0", "0", "-"]
