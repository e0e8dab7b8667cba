"""Broken input raises PofdError, with its place, and nothing else."""

import contextlib
import gzip
import io
import warnings

import openpyxl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from xpofd import PofdError, read

TABLE = "station,date,tmax,tmin\nA,2021-01-01,1,\nA,2021-01-02,2,0\n"
DLY = "XXC00000001202102TMAX" + "   10  7" * 28 + "-9999   " * 3 + "\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE + "A,2021-01-03,1O,0\n", "line 4: '1O' in column 'tmax' is not a number"),
        (TABLE + "\n\nA,2021-02-30,1,0\n", "line 6: '2021-02-30' .* not a day of the calendar"),
        (TABLE + "A,0202-01-03,1,0\n", "line 4: .* lies 1819 years from every other date"),
        (TABLE + "A,2201-01-03,1,0\n", "line 4: 2201-01-03 lies 180 years from every other"),
        (TABLE + "A,2021-01-03,1,5,0\n", "line 4: 5 cells under a header of 4"),
        (TABLE + "A,2021-01-03,1\n", "line 4: 3 cells under a header of 4"),
        (TABLE + 'A,2021-01-03,"1,0\nA,2021-01-04,1,0\n', "line 4: a quote is never closed"),
        (TABLE + '"A\nB",2021-01-03,1,0\nA,soon,1,0\n', "line 6: 'soon' .* is not a date"),
        (TABLE + ",2021-01-03,1,0\n", "line 4: .* no station id"),
        (TABLE.replace("A", "Á").encode() + b"\xff,2021-01-03,1,0\n", "line 4: not valid UTF-8"),
        ("date,a,b\n2021-01-01,1,2\n2021-01-02,1", "line 3: 2 cells"),
        ("date,A,B\n2021-01-01,1 mm,2\n", "line 2: '1 mm' in column 'A' is not a number"),
        ("date,A,A\n,tmax,tmax\n2021-01-01,1,2\n", "two columns are called 'A_tmax'"),
        ("date,element,value,unit\n2021-01-01,t,1,C\n2021-01-02,t,34,F\n", "but in degF"),
        ("2021-01-01,1\n2021-01-02,2\n", "no header row"),
        ("XXC00000001,2021011,TMIN,1\nXXC00000001,20210102,TMIN,2\n", "line 1: '2021011'"),
        (DLY + DLY[:100], "line 2: not a .dly line"),
        (DLY + DLY.replace("7   10", "7  1x0", 1), "line 2: '  1x0' is not a number"),
        (DLY.replace("-9999", "   10"), "line 1: 2021-02-29 is not a day"),
        ('[\n{"date": "2021-01-01", "t": 1},\n{"date": ', "line 3: broken JSON"),
        ('[\n{"date": "2021-01-01", "t": 1},\n', "the list is never closed"),
        (gzip.compress(TABLE.encode())[:-9], "damaged or cut short"),
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "damaged or not CF"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "save it as xlsx or CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary data"),
        ("<!DOCTYPE html><p>Not found", "a web page"),
        ("", "is empty"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_the_error_gives_file_line_and_cause(save, content, message):
    with pytest.raises(PofdError, match=f"data.csv.*{message}"):
        read(save(content))


@pytest.mark.parametrize(
    ("source", "message"),
    [("nothing/*.csv", "no file matches"), ([], "is empty"), (3, "expected a path")],
)
def test_sources_that_name_no_file(source, message):
    with pytest.raises(PofdError, match=message):
        read(source)


def test_a_wrong_option_lists_the_right_ones(save):
    with pytest.raises(PofdError, match="'metric', 'us', 'tenths'"):
        read(save(TABLE), units="F")
    with pytest.raises(PofdError, match=r"no column 'Fecha'.*'station', 'date'"):
        read(save(TABLE), columns={"time": "Fecha"})


def test_a_decompression_bomb_is_refused(save):
    with pytest.raises(PofdError, match="decompression bomb"):
        read(save(gzip.compress(bytes(10_000_000)) * 1000))


def test_a_result_over_the_size_limit_is_refused_before_it_is_built(save):
    rows = "".join(f"S{n},{1700 + n % 500}-01-0{1 + n // 500 % 2},1\n" for n in range(5000))
    with pytest.raises(PofdError, match=r"from 1700-01-01 \(.*line 2\).*over the limit of 4 GB"):
        read(save(f"station,date,t\n{rows}"))


def workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for line in TABLE.splitlines():
        book.active.append(line.split(","))
    book.save(data)
    return data.getvalue()


SEEDS = [
    text.encode()
    for text in (
        TABLE,
        DLY * 2,
        "date;07;08\n13/01/2021 10:00;1,5;2\n13/01/2021 11:00;;3\n",
        "name,lat,lon,year,Jan,Feb\nA,40°30'N,-3.5,2020,1,2\n",
        "station,2021-01-01,2021-01-02\nA,1,2\n",
        "station,year,doy,hour,variable,value\nA,2021,1,7,tmax,1\nA,2021,1,8,tmax,2\n",
        "id,name,lat,lon,alt\n1,A,413000N,021500W,900\n",
        "Indicativo;Año;Mes;Dia;T.Max;Prec.\n0999;2004;2;27;9,5;Ip\n0999;2004;2;28;1;Acum\n",
        '[{"fecha":"2021-01-01","indicativo":"0999","tmax":"3,5"},\n{"fecha":"2021-01-02"}]',
        "XXC00000001,20210101,TMIN,-15,,,7,\nXXC00000001,20210102,PRCP,5,T,,7,\n",
        'STATION,DATE,TMAX,PRCP,PRCP_ATTRIBUTES\nXXC00000001,2021-01-02,70,0.01,"T,,7"\n',
        "24-28 PP : Pressure in 0.1 hPa\n(STAID: 7)\nSOUID,DATE,PP,Q_PP\n5,20210101,10132,0\n",
        "X, Death rates (period 1x1)\n\nYear Age Female Male\n2000 0 0.1 .\n2000 110+ 1 2\n",
        "site,time,t,t_flag,lat,calendar\nA,2021-02-30,1,filled,4,360_day\n",
        "station,time,t,t_flag,name\nA,2021-02-01,1,filled,B\nA,2021-02-02,,missing_no_donor,B\n",
    )
] + [workbook(), gzip.compress(TABLE.encode())]
PIECES = [
    *(bytes([byte]) for byte in b'\n\r\0",;\t -.:0199#[]{}_Te\xff'),
    *(text.encode() for text in ("1e999", "9" * 30, "nan", "inf", "²", "٣", "time", "station")),
    b"",
]
EDITS = st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 1, 4, 30]), st.sampled_from(PIECES))


@settings(max_examples=400)
@given(st.sampled_from(SEEDS), st.lists(EDITS, min_size=1, max_size=4))
def test_damaged_files_raise_only_our_error(tmp_path_factory, seed, edits):
    for where, removed, piece in edits:
        at = int(where * len(seed))
        seed = seed[:at] + piece + seed[at + removed :]
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(seed)
    with contextlib.suppress(PofdError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert isinstance(read(path), xr.Dataset)
