"""A wide table, and the files of RClimDex."""

import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose

from xpofd import PofdError, read, write

DIMS = ("station", "time")


@pytest.fixture
def ds():
    return xr.Dataset(
        {
            "txk": (DIMS, [[50, nan], [41, 32]], {"units": "degF"}),
            "tmin": (DIMS, [[1, 2], [3, -4.25]]),
            "rain": (DIMS, [[0, 15], [nan, 5]], {"units": "0.1 mm"}),
            "rain_qc": (DIMS, [[0, 0], [1, 0]]),
        },
        {"station": ["007", "Peñón/2"], "time": pd.date_range("2001-12-31", periods=2)},
    )


def test_a_wide_table_has_a_column_for_each_station(ds, tmp_path):
    write(ds.tmin.assign_coords(station=["007", "=1+1"]).T, tmp_path / "a.csv", layout="wide")
    assert (
        tmp_path / "a.csv"
    ).read_text() == "time,007,'=1+1\n2001-12-31,1,3\n2002-01-01,2,-4.25\n"


def test_a_wide_table_of_several_variables_reads_back(ds, tmp_path):
    write(ds.chunk(), tmp_path / "a.csv", layout="wide")
    xr.testing.assert_equal(read(tmp_path / "a.csv"), ds.drop_vars("rain_qc"))


def test_rclimdex_files_are_in_mm_and_celsius(ds, tmp_path):
    write(ds, tmp_path / "out", layout="rclimdex")
    lines = (tmp_path / "out" / "007.txt").read_text().splitlines()
    assert lines == ["2001 12 31 0.00 10.00 1.00", "2002 1 1 1.50 -99.9 2.00"]
    back = read(tmp_path / "out")
    assert back.station.values.tolist() == ["007", "Peñón_2"]
    assert_allclose(back.tmax, [[10, nan], [5, 0]])


def test_a_variable_that_rclimdex_lacks_is_missing(ds, tmp_path):
    with pytest.warns(UserWarning, match="no prcp or tmax"):
        write(ds.tmin[0], tmp_path, layout="rclimdex")
    assert (tmp_path / "007.txt").read_text().startswith("2001 12 31 -99.9 -99.9 1.00")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign_coords(time=pd.date_range("2001", periods=2, freq="h")), "a day"),
        (lambda ds: ds.assign_coords(station=["a/b", "A_b"]), "share a file's name"),
        (lambda ds: ds.assign(tasmax=ds.txk), "txk and tasmax could each be tmax"),
        (lambda ds: ds.assign(tmin=ds.tmin.assign_attrs(units="%")), "tmin is in '%'"),
        (lambda ds: ds.expand_dims(member=2), "select one of each other dimension"),
    ],
)
def test_what_rclimdex_cannot_hold_is_refused(ds, tmp_path, change, message):
    with pytest.raises(PofdError, match=message):
        write(change(ds), tmp_path / "out", layout="rclimdex")
    assert not list(tmp_path.iterdir())
