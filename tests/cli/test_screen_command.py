import pandas as pd
import pytest
import xarray as xr
from samples import stations

import xpofd
from xpofd.cli import main


@pytest.fixture
def ds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = stations(xr.date_range("2001-01-01", "2002-12-31"), 4).round(1)
    ds = ds.assign_coords(name=("station", ["=1+1", "b", "c", "d"]))
    ds.tmax[0, 200], ds.tmax[1, 200] = -22.3, float("nan")
    xpofd.write(ds, "in.nc")
    return ds


def test_screen_says_what_it_found_and_lists_it(ds, capsys):
    assert main(["screen", "in.nc", "out.nc"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "tmax: 1 suspect among 2,919 values (0.034%)",
        "  climate 1, spike 1, neighbours 1",
        "  most at =1+1 (000): 1",
        "  not run: order, swapped (no variable lies above or below it)",
        "wrote out.nc",
        "wrote out_suspects.csv",
    ]
    checked = ds.pofd.screen()
    xr.testing.assert_equal(xr.load_dataset("out.nc"), checked)
    assert pd.read_csv("out_suspects.csv", dtype={"station": str}).to_dict("records") == [
        {
            "row": 1,
            "variable": "tmax",
            "station": "000",
            "name": "'=1+1",
            "time": "2001-07-20",
            "value": -22.3,
            "expected": pytest.approx(checked.tmax_expected[0, 200].item(), rel=1e-4),
            "spread": pytest.approx(checked.tmax_spread[0, 200].item(), rel=1e-4),
            "tests": "climate spike neighbours",
        }
    ]


def test_no_suspect_gives_an_empty_table(ds):
    assert main(["screen", "in.nc", "out.nc", "--strictness", "0.01", "--table", "t.csv"]) == 0
    assert pd.read_csv("t.csv").empty


@pytest.mark.parametrize(
    ("table", "message"), [("t.xlsx", "must name a .csv"), ("out.csv", "would replace the data")]
)
def test_the_table_needs_a_name_of_its_own(ds, capsys, table, message):
    assert main(["screen", "in.nc", "out.csv", "--table", table]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("option", "line"),
    [
        (["--method", "network"], "  1 observed but suspect, and not used: see tmax_set_aside"),
        (["--screen"], "  1 observed but suspect, and not used: see tmax_set_aside"),
        (["--screen", "replace"], "  1 filled in place of a suspect, which tmax_original keeps"),
    ],
)
def test_fill_counts_the_suspects(ds, capsys, option, line):
    assert main(["fill", "in.nc", "out.nc", *option]) == 0
    assert line in capsys.readouterr().out.splitlines()
