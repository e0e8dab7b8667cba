import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xpofd
from xpofd.cli import main


def sample(dims=("station", "time"), **coords):
    shape = [len(coords[dim]) for dim in dims]
    values = np.random.default_rng(0).normal(size=shape).round(1)
    values.flat[1] = np.nan
    return xr.Dataset({"tmax": (dims, values)}, coords)


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


DAYS = pd.date_range("2021-01-01", periods=5)
NAMES = ("station", ["=1+1", 'Ávila, "la" alta', "-x"])
CASES = {
    "stations": (sample(station=["007", "@8", "9"], time=DAYS, name=NAMES), "time"),
    "hours": (sample(station=list("ABC"), time=pd.date_range("2021", periods=5, freq="h")), "time"),
    "360 days": (
        sample(
            station=list("ABC"), time=xr.date_range("2021-02-28", periods=5, calendar="360_day")
        ),
        "time",
    ),
    "grid": (sample(("time", "lat", "lon"), time=DAYS, lat=[-1.5, 2.125], lon=[0.5, 3.0]), "time"),
    "ages": (
        sample(("sex", "year", "age"), sex=["m", "f"], year=[2000, 2001], age=[0, 1, 2, 3]),
        "age",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_result_reads_back(tmp_path, case):
    ds, dim = CASES[case]
    out = xpofd.reconstruct(ds, dim)
    xpofd.write(out, tmp_path / "out.csv")
    back = xpofd.read(tmp_path / "out.csv")
    xr.testing.assert_allclose(back, out[["tmax", "tmax_flag"]], rtol=1e-13)
    xr.testing.assert_equal(xpofd.reconstruct(back, dim).tmax_flag, out.tmax_flag)


def test_a_dataset_without_flags_reads_back(tmp_path):
    ds = CASES["stations"][0]
    xpofd.write(ds, tmp_path / "out.csv")
    xr.testing.assert_equal(xpofd.read(tmp_path / "out.csv"), ds.sortby("station"))


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    xpofd.write(
        CASES["stations"][0].assign(tmax=lambda ds: ds.tmax * 0 - 1.5), tmp_path / "out.csv"
    )
    table = rows(tmp_path / "out.csv")
    assert table[0] == {"station": "007", "time": "2021-01-01", "tmax": "-1.5", "name": "'=1+1"}
    assert (table[1]["tmax"], table[5]["station"], table[-1]["name"]) == ("", "'@8", "'-x")


def test_dates_that_do_not_exist_get_no_row(tmp_path):
    ds = sample(station=list("AB"), time=pd.date_range("2021", "2022-12-31"))
    xpofd.write(xpofd.reconstruct(xpofd.fold(ds, "time"), "day"), tmp_path / "out.csv")
    assert [row["time"] for row in rows(tmp_path / "out.csv")][58:60] == [
        "2021-02-28",
        "2021-03-01",
    ]


def test_the_command_fills_a_table_into_a_table(save, tmp_path):
    path = save("dia;A;B;C\n01/02/2021;1;1;5\n02/02/2021;;2;6\n03/02/2021;3;3;7\n")
    options = ["--column", "time=dia", "--dayfirst", "--value-name", "tmax"]
    assert main(["fill", str(path), str(tmp_path / "out.csv"), *options]) == 0
    row = rows(tmp_path / "out.csv")[1]
    assert row == {"station": "A", "time": "2021-02-02", "tmax": "2", "tmax_flag": "filled"}
