import numpy as np
import pandas as pd
import pytest

import xpofd
from xpofd.cli import main


@pytest.fixture
def source(save):
    days = pd.date_range("2001-01-01", "2003-12-31", name="date")
    wave = 20 - 8 * np.cos(2 * np.pi * days.day_of_year / 365)
    frame = pd.DataFrame({"Vega_tmax": wave, "Olmo_tmax": wave + 1}, days).round(1)
    frame.iloc[400, 0] = np.nan
    return save(frame.to_csv())


def fill(source, output, *more):
    return main(["fill", str(source), str(output), "--method", "envelope", *more])


def test_fill_writes_a_wide_table(source, tmp_path):
    fill(source, tmp_path / "out.csv", "--output-layout", "wide")
    table = pd.read_csv(tmp_path / "out.csv", index_col=0)
    assert table.shape == (1095, 2)
    assert table.notna().all(axis=None)


def test_fill_writes_rclimdex_files_also_into_a_folder_that_exists(source, tmp_path):
    (tmp_path / "out").mkdir()
    with pytest.warns(UserWarning, match="found no prcp"):
        xpofd.write(xpofd.read(source), tmp_path / "out", layout="rclimdex")
    fill(source, tmp_path / "out", "--output-layout", "rclimdex")
    assert xpofd.read(tmp_path / "out").tmax.count("time").values.tolist() == [1095, 1095]


def test_a_wrong_output_is_refused_before_reading(tmp_path, capsys):
    assert fill(tmp_path / "absent.csv", tmp_path / "out.nc", "--output-layout", "wide") != 0
    assert "ending .csv" in capsys.readouterr().err


def test_explain_says_what_it_read(source, tmp_path, capsys):
    fill(source, tmp_path / "out.nc")
    capsys.readouterr()
    main(["explain", str(tmp_path / "out.nc"), "-o", str(tmp_path / "out.png")])
    assert capsys.readouterr().err.startswith("xpofd: read netCDF; 2 stations; daily")
