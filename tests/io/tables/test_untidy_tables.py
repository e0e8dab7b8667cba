"""Headers, notes, times and odd cells as loggers and services write them."""

import zipfile

import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from xpofd import PofdError, read

ROWS = "2001-01-01,1.5\n2001-01-02,2.5\n"
TWELVE = ",".join(map(str, range(1, 13)))
MONTHS = "Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep"
# Each holds 1.5 and 2.5 as temp, at these two times.
TIMES = {
    "intervals": (
        "period;temp\n2001-01-01T00:00/2001-02-01T00:00;1.5\n2001-02-01T00:00/2001-03-01T00:00;2.5",
        *("2001-01", "2001-02"),
    ),
    "year and day": ("@  DATE TEMP\n2001365 1.5\n2002001 2.5\n", "2001-12-31", "2002-01-01"),
    "mid-month": ("year,temp\n1958.208,1.5\n1958.292,2.5\n", "1958-03", "1958-04"),
    "start of month": ("year,temp\n1958.917,1.5\n1959,2.5\n", "1958-12", "1959-01"),
    "mid-year": ("year,temp\n1958.5,1.5\n1959.5,2.5\n", "1958", "1959"),
    "month after a point": ("date,temp\n1958.09,1.5\n1958.10,2.5\n", "1958-09", "1958-10"),
    "milliseconds": (
        "time,temp\n1000000080000,1.5\n1000000140000,2.5\n",
        "2001-09-09 01:48",
        "2001-09-09 01:49",
    ),
    "one letter each": ("Y,M,D,temp\n2001,1,1,1.5\n2001,1,2,2.5\n", "2001-01-01", "2001-01-02"),
    "unknown month": (
        "Year Kuu Day temp\n2001 1 31 1.5\n2001 2 1 2.5\n",
        "2001-01-31",
        "2001-02-01",
    ),
    "before 1678": ("year,month,temp\n1659,1,1.5\n1659,2,2.5\n", "1659-01", "1659-02"),
    "a section": (
        "[HEADER]\nfields = timestamp temp\n[DATA]\n2001-01-01T00:00 1.5\n2001-01-01T00:30 2.5\n",
        "2001-01-01 00:00",
        "2001-01-01 00:30",
    ),
    "arrays": (
        '{"daily": {"time": ["2001-01-01", "2001-01-02"], "temp": [1.5, 2.5]}}',
        "2001-01-01",
        "2001-01-02",
    ),
    "features": (
        '{"features": [{"properties": {"date": "2001-01-01", "temp": 1.5}},'
        ' {"properties": {"date": "2001-01-02", "temp": 2.5}}]}',
        *("2001-01-01", "2001-01-02"),
    ),
}


@pytest.mark.parametrize("case", TIMES)
def test_the_true_times(save, case):
    text, *times = TIMES[case]
    ds = read(save(text))
    assert list(ds.indexes["time"]) == list(map(pd.Timestamp, times))
    assert_allclose(ds.temp, [[1.5, 2.5]])


def test_years_across_and_months_down(save):
    ds = read(save("Month,2001,2002\nJan,1,4\nFeb,2,5\nMar,3,6\n"))
    assert_allclose(ds.value.sel(time=["2001-03-01", "2002-01-01"]), [[3, 4]])


def test_a_label_of_two_years_settles_a_water_year(save):
    ds = read(save(f"Year,{MONTHS}\n2001/02,{TWELVE}\n"))
    assert_allclose(ds.value.sel(time=["2001-10-01", "2002-09-01"]), [[1, 12]])


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("yyyy  mm   tmax   rain\n           degC     mm\n2001   1    8.5   80.5\n", "degC mm"),
        ("#YY MM tmax rain\n#yr mo degF mm\n2001 1 8.5 80.5\n2001 2 9.5 20.5\n", "degF mm"),
        ("tmax   Highest (C)\nrain   Total (mm)\ndate,tmax,rain\n2001-01-01,8.5,80.5\n", "degC mm"),
        ("date,tmax,rain\n2001-01-01,8.5,80.5\n\ntmax: highest (K)\nrain: total (mm)\n", "K mm"),
    ],
)
def test_units_come_from_a_row_or_a_legend(save, text, units):
    ds = read(save(text))
    assert [ds.tmax.units, ds.rain.units] == units.split()
    assert (ds.tmax[0, 0], ds.rain[0, 0]) == (8.5, 80.5)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("date,1. PAR [umol/m2],2. Temp [oC]", ["1_par", "2_temp"]),
        ("date,Spd_40m,Spd_50m", ["spd_40m", "spd_50m"]),
        (",Hi,Low\ndate,Temp,Temp", ["hi_temp", "low_temp"]),
    ],
)
def test_variables_are_not_stations(save, header, names):
    assert list(read(save(f"{header}\n2001-01-01,1,2\n2001-01-02,3,4\n"))) == names


def test_codes_of_parameters_are_no_ids_of_stations(save):
    with pytest.raises(PofdError, match="may be variables or stations"):
        read(save("date,gre000d0,rre150d0\n2001-01-01,50,0.5\n"))


def test_a_row_after_an_empty_line_is_no_footer(save):
    ds = read(save("site,2001,2002,2003\nVega,1,2,3\n\nLoma,NA,NA,4\n\nSource: a service, 2020\n"))
    assert_allclose(ds.value, [[nan, nan, 4], [1, 2, 3]])


def test_stars_that_fill_their_fields(save):
    text = "Year   Jan  Feb  Mar  Apr\n2000     1    2    3    4\n2001     5**********    8\n"
    assert_allclose(read(save(text)).value.sel(time="2001")[0], [5, nan, nan, 8])


def test_rows_above_a_broken_line_are_not_lost_in_silence(save):
    text = f"2000-12-30,1\n2000-12-31,2\nno,data\n{ROWS}2001-01-03,3\n"
    with pytest.warns(UserWarning, match="lines 1 to 2 look like data"):
        read(save(text), column_names=["date", "temp"])


def test_a_rare_contradiction_is_a_gap(save):
    days = pd.date_range("2001", periods=600).strftime("%Y-%m-%d")
    rows = "".join(f"{day},{mast},1\n" for mast in ("north", "south") for day in days)
    with pytest.warns(UserWarning, match="2001-01-02 is both .* gaps: 1 in all"):
        ds = read(save(f"date,mast,temp\n{rows}2001-01-02,north,2\n"))
    assert_allclose(ds.temp[:, :3], [[1, nan, 1], [1, 1, 1]])


def test_a_stray_file_in_a_zip_is_named_and_passed_over(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "all.zip", "w") as archive:
        archive.writestr("vega.csv", f"date,temp\n{ROWS}")
        archive.writestr("terms.html", "<html>Terms</html>")
    with pytest.warns(UserWarning, match="terms.html: not read"):
        assert_allclose(read(path).temp, [[1.5, 2.5]])


@pytest.mark.parametrize(
    ("cell", "value"), [("9.5*", 9.5), ("<31", nan), ("(1.5)", nan), ("Ice", nan)]
)
def test_an_odd_cell_gets_a_warning(save, cell, value):
    with pytest.warns(UserWarning, match="1 of the cells of 'temp'.* line 4"):
        assert_allclose(
            read(save(f"date,temp\n{ROWS}2001-01-03,{cell}\n")).temp, [[1.5, 2.5, value]]
        )
