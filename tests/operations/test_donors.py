import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xpofd
from xpofd import PofdError
from xpofd._operations.donors import donors


@pytest.fixture
def ds():
    """Level curves. The gap at "02" in 2000 lies between "01" and "03" of that year."""
    levels = np.array([[1, 11], [2, 12], [4, 14.0]])
    values = np.repeat(levels[..., None], 4, axis=2)
    values[1, 0, 2] = values[0, 1, 0] = np.nan
    coords = {
        "station": ["01", "02", "03"],
        "year": [2000, 2001],
        "name": ("station", ["Low", "Mid", "High"]),
        "latitude": ("station", [40.0, 41, 42]),
        "longitude": ("station", [-3.0, -2, -1]),
    }
    return xr.Dataset({"v": (("station", "year", "x"), values)}, coords)


def filled(ds):
    return xpofd.reconstruct(ds, "x", theta=1, top=2)


def test_the_table_names_places_and_weighs_each_donor(ds, tmp_path):
    xpofd.write(filled(ds), tmp_path / "out.nc")
    out = xr.load_dataset(tmp_path / "out.nc")
    table = donors(out, station="02", year=2000)
    assert table.drop(columns=["weight", "distance"]).to_dict("list") == {
        "focal_station": ["02", "02"],
        "focal_year": [2000, 2000],
        "rank": [1, 2],
        "station": ["01", "03"],
        "name": ["Low", "High"],
        "year": [2000, 2000],
        "lat": [40, 42],
        "lon": [-3, -1],
    }
    assert table.year.dtype.kind == "i"
    assert table.weight[0] / table.weight[1] == pytest.approx(np.e)
    assert table.distance[1] / table.distance[0] == pytest.approx(2)


def test_labels_narrow_the_curves_and_none_gives_all(ds):
    out = filled(ds)
    assert set(donors(out)[["focal_station", "focal_year"]].itertuples(index=False)) == {
        ("01", 2001),
        ("02", 2000),
    }
    for labels in [{"year": "2000"}, {"name": "Mid"}, {"station": "Mid"}, {"latitude": 41}]:
        pd.testing.assert_frame_equal(donors(out, **labels), donors(out, station="02"))
    assert donors(out, station="03").empty
    pd.testing.assert_frame_equal(donors(filled(ds.chunk(station=1))), donors(out))


@pytest.mark.parametrize(
    "relabel",
    [
        lambda ds: ds.drop_vars("station"),
        lambda ds: ds.assign_coords(station=["same"] * 3),
        lambda ds: ds.assign_coords(station=[b"a", b"b", b"c"]),
        lambda ds: ds.assign_coords(station=[30, 20, 10]),
        lambda ds: ds.stack(curve=["station", "year"]),
    ],
    ids=["no labels", "repeated", "bytes", "numbers", "MultiIndex"],
)
def test_donors_are_found_whatever_the_labels(ds, relabel):
    table = donors(filled(relabel(ds)), name="Mid", year=2000)
    assert table[["name", "lat"]].values.tolist() == [["Low", 40], ["High", 42]]


def test_a_donor_that_was_selected_away_has_no_place(ds):
    table = donors(filled(ds).sel(station=["03", "02"]), station="02")
    assert table.station.tolist() == ["01", "03"]
    np.testing.assert_array_equal(table.lat, [np.nan, 42])


def test_one_station_lends_from_its_other_years(ds):
    table = donors(filled(ds.sel(station="02")))
    assert table[["year", "lat", "weight"]].values.tolist() == [[2001, 41, 1]]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda out: donors(out, station="2"), "no station '2'. The first are 01, 02, 03"),
        (lambda out: donors(out, latitude="north"), "no latitude 'north'"),
        (lambda out: donors(out, town="a"), "'town' does not name curves"),
        (lambda out: donors(out, station="01", name="Mid"), "No curve has all"),
        (lambda out: donors(out, "w"), r"'w' was not filled. Choose from: \['v'\]"),
        (lambda out: donors(out.v), "Pass the whole Dataset"),
        (lambda out: donors(out.sel(station="02", drop=True)), "selected away"),
    ],
)
def test_bad_input_names_its_fix(ds, call, said):
    with pytest.raises(PofdError, match=said):
        call(filled(ds))


def test_the_table_needs_no_plotting_library():
    script = "import sys, xpofd; print({'matplotlib', 'cartopy', 'numba'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
