import io
import sys
import warnings

import pandas as pd
import pytest
from samples import stations

import xpofd
from xpofd.cli import gaps, main
from xpofd.cli.messages import one_line


@pytest.mark.parametrize(
    ("python", "command"),
    [
        ('Try method="auto".', "Try --method auto."),
        ("Use method='kneip-liebl' or force=True.", "Use --method kneip-liebl or --force."),
        ('Pass quantity={"dd": "direction"}.', "Pass --quantity dd=direction."),
        ("Say which with quantity=.", "Say which with --quantity."),
        ("predictors=['a', 'b'], or predictors=[]", "--predictors a b, or --predictors"),
        (
            "missing_values=[-99.9, -9999] or rain=False",
            "--missing-values -99.9 -9999 or --rain no",
        ),
        ("bounds=(0, None), radius_km=2.5.", "--bounds 0 none, --radius-km 2.5."),
        ("max_gap must be\n  whole", "--max-gap must be whole"),
    ],
)
def test_options_are_spelled_as_flags(python, command):
    assert one_line(python) == command


@pytest.mark.parametrize(
    "text", ["data/period=2020/a.nc", "method=old/a.nc", "rain=all.csv", "'max_gap'", "max_gap.nc"]
)
def test_the_users_names_stay(text):
    assert one_line(f"There is no {text} here") == f"There is no {text} here"


def test_a_warning_is_one_line_once_with_no_source_path(monkeypatch, capsys):
    def warn(_):
        warnings.simplefilter("always")
        for _ in range(2):
            warnings.warn('This is poor.\nTry method="auto".', stacklevel=1)

    shown = warnings.showwarning
    monkeypatch.setattr(gaps, "run", warn)
    assert main(["gaps", "any.nc"]) == 0
    assert capsys.readouterr().err == "xpofd: warning: This is poor. Try --method auto.\n"
    assert warnings.showwarning is shown


def test_a_cp1252_console_prints_any_name(tmp_path, monkeypatch):
    ds = stations(pd.date_range("2000", periods=5), 2)
    xpofd.write(ds.assign_coords(name=("station", ["Łódź", "東京"])), tmp_path / "a.nc")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["gaps", str(tmp_path / "a.nc")]) == 0
    assert r"\u0141ód\u017a" in console.buffer.getvalue().decode("cp1252")
