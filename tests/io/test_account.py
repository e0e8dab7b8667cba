"""No column goes unreported, and the commands say what they understood."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import xpofd
from xpofd.cli import main
from xpofd.io.options import Options
from xpofd.io.recognition import parse
from xpofd.io.sources.files import File

DAYS = pd.date_range("2001-01-13", periods=4)
HEADERS = [
    *("tmax", "Tmax", "TMAX", "lx", "Lx", "T (2 m)", "T (10 m)", "rain", "rain flag", "qc"),
    *("Vega", "Loma", "0076", "0077", "Vega_tmin", "Jan", "Feb", "SETIEMBRE", "D1", "Total"),
    *("value", "variable", "unit", "name", "lat", "alt", "id", "hour", "day", "year", "notes"),
]
KINDS = st.sampled_from(["numbers", "numbers", "numbers", "words", "one word"])
TIMES = {
    "date": {"date": DAYS.strftime("%Y-%m-%d")},
    "station": {"station": ["A"] * 4, "date": DAYS.strftime("%Y%m%d")},
    "parts": {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day},
    "years": {"year": range(2001, 2005)},
}


def cells(kind, at):
    """Cells that no other column has, so that each can be looked for in the result."""
    if kind == "numbers":
        return [f"{10 + at}.{row + 1}" for row in range(4)]
    return [f"word {chr(97 + at)}{chr(97 + row * (kind == 'words'))}" for row in range(4)]


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    time=st.sampled_from(list(TIMES)),
    columns=st.lists(st.tuples(st.sampled_from(HEADERS), KINDS), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t"),
    layout=st.sampled_from([None, "long", "wide"]),
)
def test_no_column_goes_unreported(tmp_path_factory, time, columns, separator, layout):
    made = [(header, cells(kind, at)) for at, (header, kind) in enumerate(columns)]
    table = [[header, *map(str, texts)] for header, texts in [*TIMES[time].items(), *made]]
    path = tmp_path_factory.getbasetemp() / "generated.csv"
    path.write_text("".join(separator.join(row) + "\n" for row in zip(*table, strict=True)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            ds = xpofd.read(path, layout=layout)
        except xpofd.PofdError:
            return
    held = {str(x) for variable in ds.variables.values() for x in variable.values.ravel().tolist()}
    held |= {str(name).replace("_", mark) for name in ds for mark in " ."}
    held |= {variable.attrs.get("units") for variable in ds.values()}
    named = ds.attrs.get("columns_left_out", "").split(", ")
    remarks = " ".join(str(warning.message) for warning in caught)
    ((_, account),) = parse(File(path, path.read_bytes()), Options(layout=layout))
    named += [header for header, use in account.columns() if use.role == "time"]
    for header, texts in made:
        # A station's place is one of the column's cells. A variable holds them all.
        is_held = any if header in ("lat", "alt", "name") else all
        assert is_held(t in held for t in texts) or header in named or repr(header) in remarks


def test_inspect_gives_each_columns_role(save, capsys):
    text = "No,site,date,Rain (mm),qc,notes\n1,A,2001-01-01,1.5,0,dry\n2,A,2001-01-03,0,1,wet\n"
    assert main(["inspect", str(save(text + "3,A,2001-01-04,0,1,wet\n"))]) == 0
    lines = {" ".join(line.split()) for line in capsys.readouterr().out.splitlines()}
    assert lines >= {
        "format table",
        "places 1 station: A",
        "time daily, 2001-01-01 to 2001-01-04 (4 steps)",
        "rain mm precipitation",
        "qc - flags or codes; not filled",
        "No left out it numbers the rows",
        "site station station ids",
        "date time date",
        "Rain (mm) variable rain",
        "notes left out text, not numbers",
    }


def test_a_command_says_in_one_line_what_it_read(save, capsys):
    path = save("date,tmax (°C),notes\n2001-01-01,1,a\n2001-01-02,2,b\n")
    assert main(["gaps", str(path)]) == 0
    assert capsys.readouterr().err.splitlines()[0] == (
        "xpofd: read table; 1 station; daily, 2001-01-01 to 2001-01-02 (2 steps); tmax (degC); "
        "left out notes"
    )


LONG = pd.DataFrame(
    {"station": ["07", "07", "12"], "date": DAYS[[0, 2, 1]], "tmax": np.float32([1.1, 2, 3])}
)
FRAMES = {
    "long": LONG,
    "indexed": LONG.set_index(["station", "date"]),
    "series": LONG.set_index(["station", "date"]).tmax,
    "nullable": LONG.convert_dtypes(),
    "stacked": LONG.melt(["station", "date"]),
    "wide": LONG.pivot(index="date", columns="station", values="tmax").rename_axis(None),
    "two levels": LONG.pivot(index="date", columns="station"),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_dataframe_is_read_like_a_file(form):
    ds = xpofd.read(FRAMES[form], value_name="tmax" if form == "wide" else None)
    assert ds.station.values.tolist() == ["07", "12"]
    assert_array_equal(ds.time, DAYS[:3])
    assert_array_equal(ds.tmax, [[1.1, np.nan, 2], [np.nan, 3, np.nan]])


def test_a_dataframe_of_stations_gives_their_places():
    places = pd.DataFrame({"station": ["12", "07"], "lat": [1.5, 2.5], "lon": [3, 4]})
    ds = xpofd.read(LONG, station_table=places)
    xr.testing.assert_equal(ds.lat.variable, xr.Variable("station", [2.5, 1.5]))
