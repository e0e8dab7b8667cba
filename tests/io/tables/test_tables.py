"""Tables in no provider's format."""

import bz2
import gzip
import lzma
from datetime import datetime

import openpyxl
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from xpofd import PofdError, read

CLEAN = """station,name,date,tmax,prcp
007,Peñón,2021-03-12,11.5,0
007,Peñón,2021-03-14,-2.25,1200.5
12,Vega,2021-03-13,8,
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


def dated(form):
    text = CLEAN
    for day in (12, 13, 14):
        text = text.replace(f"2021-03-{day}", form.format(day=day, serial=44255 + day))
    return text


def days(ds):
    return ds.time.dt.strftime("%Y-%m-%d").values.tolist()


def test_a_long_table_is_laid_out_on_station_and_time(save):
    ds = read(save(CLEAN))
    assert ds.station.values.tolist() == ["007", "12"]
    assert ds["name"].values.tolist() == ["Peñón", "Vega"]
    assert days(ds) == ["2021-03-12", "2021-03-13", "2021-03-14"]
    assert_array_equal(ds.tmax, [[11.5, nan, -2.25], [nan, 8, nan]])
    assert_array_equal(ds.prcp, [[0, nan, 1200.5], [nan, nan, nan]])
    assert ds.attrs["featureType"] == "timeSeries"


VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1200,5", "1.200,5"),
    "quoted decimal commas": CLEAN.replace("11.5", '"11,5"').replace("-2.25", '"−2,25"'),
    "tabs": CLEAN.replace(",", "\t"),
    "padding": CLEAN.replace(",", " , "),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "upper case": f"{HEADER.upper()}\n{BODY}",
    "other words": f"Estación,Nombre,Fecha,tmax,prcp\n{BODY}",
    "titles": f"sep=,\nDaily data, by station\nExported,2024-01-05\nLatitude,40.4\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "trimmed rows": CLEAN.replace(",\n", "\n"),
    "comments": f"# by hand\n{HEADER}\n# checked\n{BODY}",
    "row of units": f"{HEADER}\n,,,°C,mm\n{BODY}",
    "footer": f"{CLEAN}Total,,,17.25,1200.5\nSource: our own gauges\n",
    "two files in one": CLEAN + CLEAN,
    "row numbers": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "protected ids": CLEAN.replace("007", '="007"'),
    "trace": CLEAN.replace("11.5,0", "11.5,Tr"),
    **{
        form: dated(form)
        for form in (
            *("{day}/03/2021", "3/{day}/2021", "{day}.3.2021", "202103{day}", "2021/3/{day}"),
            *("{day}-Mar-2021", '"March {day}th, 2021"', "{day} de marzo de 2021", "{serial}"),
            *("2021-03-{day}T00:00:00+01:00", "3/{day}/2021 12:00:00 AM"),
        )
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_file(save, variant):
    xr.testing.assert_equal(read(save(VARIANTS[variant], "variant.bin")), read(save(CLEAN)))


@pytest.mark.parametrize(
    "text",
    [
        "date,07,08\n2021-01-01,1,3\n2021-01-02,2,\n",
        "station,2021-01-01,2021-01-02\n07,1,2\n08,3,\n",
        "year,month,day,07,08\n2021,Jan,1,1,3\n2021,1,2,2,-\n",
        "year,doy,07,08\n2021,1,1,3\n2021,2,2,n/a\n",
        "station,date,variable,value\n07,2021-01-01,TMAX,1\n07,2021-01-02,TMAX,2\n"
        "08,2021-01-01,TMAX,3\n",
        "date,07_tmax,08_tmax\n2021-01-01,1,3\n2021-01-02,2,\n",
        "date,Station nr.,tmax,tmax flag,snow\n2021-01-01,07,1,T,\n2021-01-02,07,2,,\n"
        "2021-01-01,08,3,M,\n",
        ",07,08\n2021-01-01,1,3\n2021-01-02,2,\n",
    ],
)
def test_wide_and_stacked_layouts(save, text):
    ds = read(save(text, "tmax.csv"))
    assert ds.station.values.tolist() == ["07", "08"]
    assert days(ds) == ["2021-01-01", "2021-01-02"]
    assert_array_equal(ds.tmax, [[1, 2], [3, nan]])


def test_coordinates_in_rows_below_the_header(save):
    ds = read(save("station,A,B\nlat,40.5,41\nlon,-3,-4\n2021-01-01,1,2\n2021-01-02,3,4\n"))
    assert (ds.station.values.tolist(), ds.lat.values.tolist()) == (["A", "B"], [40.5, 41])
    assert_array_equal(ds["value"], [[1, 3], [2, 4]])


def test_a_column_for_each_day_or_month(save):
    header = "station,year,month," + ",".join(f"D{day}" for day in range(1, 32))
    february = "A,2021,2," + ",".join(map(str, range(1, 29)))
    ds = read(save(f"{header}\n{february},,-9999,\n"), value_name="prcp")
    assert_array_equal(ds.prcp, [range(1, 29)])
    with pytest.raises(PofdError, match=r"line 2: 'D29' holds a value on a date that does not"):
        read(save(f"{header}\n{february},5,,\n"))
    ds = read(save("Year,Jan,Feb,Mar,Annual\n2020,1,2,3,6\n2021,4,5,6,15\n"))
    assert ds.sizes["time"] == 15
    assert ds["value"].sel(time="2021-02-01").item() == 5


def test_a_file_without_stations_is_one_station_named_after_it(save):
    save("date,tmax\n2021-01-01,1\n", "north.csv")
    folder = save("date,tmax\n2021-01-02,2\n", "south.csv.txt").parent
    ds = read(folder)
    assert ds.station.values.tolist() == ["north", "south.csv"]
    assert_array_equal(ds.tmax, [[1, nan], [nan, 2]])


def test_headers_in_an_unknown_language_are_told_by_their_content(save):
    ds = read(save("asema;päivä;sade\nA;2021-01-01;1\nB;2021-01-01;2\n"))
    assert ds.sade.sel(station="B").item() == 2


def test_columns_can_be_named(save):
    path = save("nr,when,hi\n1,20210101,50\n2,20210101,68\n")
    ds = read(path, columns={"station": "nr", "time": "when", "tmax": "hi"}, units="us")
    assert_allclose(ds.tmax, [[10], [20]])
    assert ds.tmax.units == "degC"


def test_stations_may_have_the_names_of_other_things(save):
    path = save("date,ID,LON,MO,TX,A,B,C,D,E\n2021-01-01,1,2,3,4,5,6,7,8,9\n")
    with pytest.raises(PofdError, match=r"'TX' looks like a variable.*--layout"):
        read(save("date,TX,A,B,C,D,E\n2021-01-01,1,2,3,4,5,6\n", "states.csv"))
    assert read(path, layout="wide")["value"].sel(station=["ID", "LON", "MO", "TX"]).sum() == 10
    ds = read(save("station,date,tmax\nMedia,2021-01-01,1\nMedia,2021-01-02,2\n"))
    assert_array_equal(ds.tmax, [[1, 2]])


def test_units_in_headers_become_attributes(save):
    ds = read(save("date,Max Temp (°F),rain_mm\n2021-01-01,50,2\n"))
    assert (ds.max_temp.item(), ds.max_temp.units, ds.rain.units) == (50, "degF", "mm")
    other = save("date,Max Temp (°C)\n2021-01-01,10\n", "other.csv")
    with pytest.raises(PofdError, match=r"degF in .*data.csv but in degC in .*other.csv"):
        read(other.parent)


def test_hours(save):
    ds = read(save("date,time,temp\n2021-01-01,22:00,1\n2021-01-01,23:00,2\n2021-01-02,01:00,4\n"))
    assert_array_equal(ds.temp, [[1, 2, nan, 4]])
    ds = read(save("date,temp\n2021-01-01 07:10,1\n2021-01-02 08:00,2\n"))
    assert ds.time.dt.hour.values.tolist() == [0, 0]


def test_the_hour_that_clocks_repeat_is_kept(save):
    ds = read(save("time,temp\n2021-10-31T02:00+02:00,1\n2021-10-31T02:00+01:00,2\n"))
    assert ds.time.dt.hour.values.tolist() == [0, 1]


def test_missing_values_and_columns_of_text(save):
    path = save("date,tmax,note\n2021-01-01,-999.9,cold\n2021-01-02,3,warm\n")
    with pytest.warns(UserWarning, match="left out note"):
        assert_array_equal(read(path, missing_values=[-999.9]).tmax, [[nan, 3]])


def test_a_station_table_adds_names_and_places(save):
    table = save(
        "Code;Name;Latitude;Longitude;Elevation (ft);Basin\n"
        "7;Peak;40°30'N;3°15'W;1000;Tajo\n99;Other;1,5;2,5;3;Ebro\n",
        "stations.csv",
    )
    for ds in (read(save(CLEAN), station_table=table), read([save(CLEAN), table])):
        assert ds["name"].values.tolist() == ["Peak", "Vega"]
        assert_allclose([ds.lat, ds.lon, ds.alt], [[40.5, nan], [-3.25, nan], [304.8, nan]])
        assert ds.basin.values.tolist() == ["Tajo", ""]
    with pytest.raises(PofdError, match="lists none of the data's stations"):
        read(save(CLEAN), station_table=save("id,lat,lon\nX,1,2\n", "x.csv"))
    with pytest.raises(PofdError, match="line 3: station 12 is listed twice"):
        read(save(CLEAN), station_table=save("id,lat,lon\n12,1,2\n12,5,2\n", "x.csv"))


def test_a_workbook_with_notes_variables_and_stations(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Read me": [["Exported by us"], ["Exported on 2024-01-05"]],
        "tmax": [["Our network"], [], ["date", 7, "B"], [datetime(2021, 1, 1), 1.234, "2,5"]],
        "tmin": [["date", "0007", "B"], ["2021-01-02", -1, None]],
        "places": [["station", "lat", "lon"], ["B", 40.125, -3]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["tmax"]["B3"].number_format = "0000"
    book.save(path := tmp_path / "book.xlsx")
    ds = read(path)
    assert ds.station.values.tolist() == ["0007", "B"]
    assert_array_equal(ds.tmax, [[1.234, nan], [2.5, nan]])
    assert_array_equal(ds.tmin, [[nan, -1], [nan, nan]])
    assert_array_equal(ds.lat, [nan, 40.125])
    assert list(read(path, sheet="tmin")) == ["tmin"]
    book["tmin"]["C2"] = "=1+1"
    book.save(path)
    with pytest.raises(PofdError, match="formulas without results"):
        read(path)


@pytest.mark.parametrize(
    ("content", "message", "options", "day", "value"),
    [
        ("date,t\n01/02/2021,1\n", "dayfirst", {"dayfirst": True}, "2021-02-01", 1),
        ("date,t\n01/02/2021,1\n", "--monthfirst", {"dayfirst": False}, "2021-01-02", 1),
        ("date,t\n13/02/55,1\n", "century", {"date_format": "%d/%m/%y"}, "1955-02-13", 1),
        ("date;t\n20210101;1,234\n", "decimal=", {"decimal": ","}, "2021-01-01", 1.234),
        ("date;t\n20210101;1.234\n", "decimal=", {"decimal": ","}, "2021-01-01", 1234),
        (
            "name,date,t\nМосква,20210101,1\n".encode("cp1251"),
            "encoding=",
            {"encoding": "cp1251"},
            "2021-01-01",
            1,
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(save, content, message, options, day, value):
    with pytest.raises(PofdError, match=f"data.csv, line 2: .*{message}"):
        read(save(content))
    ds = read(save(content), **options)
    assert (days(ds), ds.t.item()) == ([day], value)


def test_equal_repeats_merge_and_different_ones_name_both_lines(save):
    assert read(save(CLEAN + "12,Vega,2021-03-13,8,4\n")).prcp.sel(station="12").sum() == 4
    with pytest.raises(PofdError, match=r"tmax of station 12 on 2021-03-13 .*line 5.*line 4"):
        read(save(CLEAN + "12,Vega,2021-03-13,9,\n"))


def test_a_record_of_three_centuries(save):
    rows = (f"{year}-01-0{day},4\n" for year in range(1722, 2025) for day in (1, 2))
    ds = read(save("date,tmax\n" + "".join(rows)))
    assert ds.tmax.count() == 2 * 303
    assert ds.tmax.sel(time="2024-01-02") == 4
