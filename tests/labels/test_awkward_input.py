"""Awkward but ordinary arrays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import as_curves, stations

import xpofd
from xpofd import Flag, PofdError

nan = np.nan
SANDWICH = [[1, 1, 1], [2, nan, 2], [3, 3, 3]]


@pytest.fixture
def ds():
    ds = stations(xr.date_range("2001-01-01", "2003-12-31"))
    ds.tmax[1, 100:104] = nan
    ds.tmax[2, 400:450] = nan
    return ds


@pytest.mark.parametrize("code", [-9999, -999.9, -99.9, 9999.9])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_an_undeclared_code_is_named_and_can_be_masked(ds, code, dtype):
    ds = ds.astype(dtype)
    coded = ds.fillna(code)
    with pytest.raises(PofdError, match=rf"'tmax' holds {code:g}.*missing_values=\[{code:g}\]"):
        coded.pofd.reconstruct("time")
    masked = coded.pofd.reconstruct("time", missing_values=code)
    xr.testing.assert_equal(masked, ds.pofd.reconstruct("time"))
    xr.testing.assert_equal(coded.pofd.reconstruct("time", missing_values=[]).tmax, coded.tmax)


def test_two_undeclared_codes_are_named_in_turn():
    curves = as_curves([[1, 2, -999.9], [2, -999, 3]])
    with pytest.raises(PofdError, match=r"holds -999\.9,"):
        curves.pofd.reconstruct("x")


@pytest.mark.parametrize("pressure", [999, 999.9])
def test_a_pressure_near_999_is_data(pressure):
    out = as_curves([[990, pressure], [991, nan]]).pofd.reconstruct("x")
    assert out.v[1, 1] == pressure


def test_infinity_stays_and_never_lends():
    out = as_curves([[1, -np.inf, 1], [2, nan, np.inf], [3, 3, 3]]).pofd.reconstruct("x")
    np.testing.assert_array_equal(out.v, [[1, -np.inf, 1], [2, 3, np.inf], [3, 3, 3]])
    assert out.v_flag.values.sum() == Flag.FILLED


def test_integers_become_floats():
    curves = as_curves(np.array([[1, 1], [2, -9], [3, 4]], "int16"))
    assert curves.pofd.reconstruct("x", missing_values=[-9]).v[1, 1] == 2.5
    assert curves.assign_attrs(_FillValue=-9).pofd.reconstruct("x").v[1, 1] == 2.5


LABELS = {
    "leading zeros": (["007", "07", "7"], ["007", "7"]),
    "bytes": ([b"01", b"02", b"03"], [b"01", b"03"]),
    "accents": (np.array(["Ávila", "León", "東京"], object), ["Ávila", "東京"]),
    "repeated": (["a", "b", "a"], ["a", "a"]),
    "large numbers": ([10**12, 5, 10**12 + 1], [10**12, 10**12 + 1]),
    "none": (None, [0, 2]),
}


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("name", ["plain.nc", "out.nc", "out.zarr"])
def test_any_labels_name_the_donors_and_can_be_written(kind, name, tmp_path):
    labels, expected = LABELS[kind]
    curves = (
        as_curves(SANDWICH) if labels is None else as_curves(SANDWICH).assign_coords(curve=labels)
    )
    out = curves.chunk().pofd.reconstruct("x")
    out.to_netcdf(tmp_path / name) if name == "plain.nc" else xpofd.write(out, tmp_path / name)
    back = xr.load_dataset(tmp_path / name)
    assert back.v[1, 1] == 2
    assert back.v_envelope_curve.values[1, :2].tolist() == expected
    if kind == "repeated":
        assert back.v_envelope_curve_position.values[1, :2].tolist() == [0, 2]


def test_a_multiindex_gives_its_levels(tmp_path):
    index = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["site", "run"])
    curves = as_curves(SANDWICH).assign_coords(
        xr.Coordinates.from_pandas_multiindex(index, "curve")
    )
    curves.pofd.reconstruct("x").to_netcdf(tmp_path / "out.nc")
    back = xr.load_dataset(tmp_path / "out.nc")
    assert back.site.values.tolist() == ["a", "a", "b"]
    assert back.v_envelope_site.values[1, :2].tolist() == ["a", "b"]
    assert back.v_envelope_run.values[1, :2].tolist() == [1, 1]


@pytest.mark.parametrize("chunks", [None, {"lat": 1, "day": 2}])
def test_any_number_and_order_of_dimensions(chunks):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(3, 6, 4, 2))
    values[rng.random(values.shape) < 0.2] = nan
    coords = {"year": [2003, 2001, 2002], "lat": [10.0, 20, 30, 40], "lon": [5, 6]}
    grid = xr.DataArray(values, coords, ("year", "day", "lat", "lon"), "v")
    out = (grid.chunk(chunks) if chunks else grid).pofd.reconstruct("day")
    flat = as_curves(values.transpose(0, 2, 3, 1).reshape(24, 6)).pofd.reconstruct("x")
    assert out.v.dims == grid.dims
    np.testing.assert_array_equal(out.v.transpose(..., "day").values.reshape(24, 6), flat.v)
    first = flat.v_envelope_curve.values[:, 0]
    listed = ~np.isnan(first)
    positions = np.unravel_index(first[listed].astype(int), (3, 4, 2))
    for (dim, labels), at in zip(coords.items(), positions, strict=True):
        found = out[f"v_envelope_{dim}"].values[..., 0].ravel()[listed]
        np.testing.assert_array_equal(found, np.array(labels)[at])


def test_only_measurements_are_filled(ds):
    others = {
        "time_bnds": (("time", "side"), np.full((ds.sizes["time"], 2), nan)),
        "observer": (ds.tmax.dims, np.full(ds.tmax.shape, "x")),
        "quality": (ds.tmax.dims, ds.tmax.values * 0, {"flag_values": [0, 1]}),
        "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
    }
    ds = ds.assign(others)
    out = ds.pofd.reconstruct("time")
    assert [name for name in out if name.endswith("_flag")] == ["tmax_flag"]
    for name in others:
        xr.testing.assert_identical(out[name], ds[name])


def test_a_users_own_flag_is_kept_under_another_name(ds):
    ds["tmax_flag"] = ds.tmax.notnull().astype("int8")
    out = ds.pofd.reconstruct("time")
    np.testing.assert_array_equal(out.tmax_source_flag, ds.tmax_flag)
    assert (out.tmax_flag == Flag.FILLED).sum() == 54


@pytest.mark.parametrize("top", [5, 20, 30])
def test_filling_again_keeps_the_first_fills_flags_and_donors(ds, tmp_path, top):
    xpofd.write(ds.pofd.reconstruct("time", max_gap=5), tmp_path / "first.nc")
    first = xr.load_dataset(tmp_path / "first.nc")
    again = first.pofd.reconstruct("time", top=top)
    at_once = ds.pofd.reconstruct("time")
    np.testing.assert_array_equal(again.tmax_flag, at_once.tmax_flag)
    np.testing.assert_array_equal(again.tmax[1], first.tmax[1])
    assert set(again) == set(first)
    for name in ("tmax_envelope_station", "tmax_envelope_weight"):
        np.testing.assert_array_equal(again[name][1, 0, :5], first[name][1, 0, :5])
    assert again.tmax_envelope_size[2, 1] > 0
    assert again.attrs["history"].count("reconstruct") == 2


def test_earlier_fills_do_not_lend():
    first = as_curves([[1, nan], [5, 5], [1, nan]]).pofd.reconstruct("x")
    first.v[0, 1], first.v[2, 1] = 100, nan
    assert first.pofd.reconstruct("x").v[2, 1] == 5


DEGENERATE = {
    "an empty curve": ([[1, 2], [nan, nan]], [[1, 2], [nan, nan]], [[0, 0], [4, 4]]),
    "all empty": ([[nan, nan]], [[nan, nan]], [[4, 4]]),
    "one curve": ([[1, nan]], [[1, nan]], [[0, 3]]),
    "no gaps": ([[1.0, 2], [3, 4]], [[1, 2], [3, 4]], [[0, 0], [0, 0]]),
    "constant": ([[0.1, 0.1], [0.1, nan], [0.1, 0.1]], [[0.1] * 2] * 3, [[0, 0], [0, 1], [0, 0]]),
    "none complete": ([[1, 2, nan], [nan, 3, 4]], [[1, 2, 4], [1, 3, 4]], [[0, 0, 1], [1, 0, 0]]),
    "nothing shared": ([[1, nan], [nan, 2]], [[1, nan], [nan, 2]], [[0, 3], [3, 0]]),
}


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_samples_keep_their_shape_and_say_why(case):
    values, expected, flags = DEGENERATE[case]
    out = as_curves(values).pofd.reconstruct("x")
    np.testing.assert_array_equal(out.v, expected)
    np.testing.assert_array_equal(out.v_flag, flags)


def test_a_dimension_that_the_result_needs_is_named(ds):
    with pytest.raises(PofdError, match="needs the name 'member'"):
        ds.rename(station="member").pofd.reconstruct(method="network", members=2)


def test_a_lone_unnamed_curve():
    out = xr.DataArray([1, nan], dims="x").pofd.reconstruct("x")
    assert out["data_flag"].values.tolist() == [0, 3]


def test_the_input_keeps_its_attributes_and_encoding(ds):
    ds.tmax.encoding = {"dtype": "int16", "_FillValue": -1, "missing_value": -2}
    ds.tmax.attrs["actual_range"] = [0, 1]
    before = ds.copy(deep=True)
    out = ds.pofd.reconstruct("time")
    xr.testing.assert_identical(ds, before)
    assert ds.tmax.encoding == before.tmax.encoding
    assert out.tmax.attrs == {"units": "degC", "ancillary_variables": "tmax_flag"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dim": "day"}, "no dimension 'day'.*'time'"),
        ({"variables": ["tmin"]}, "'tmin' is not.*tmax"),
        ({"method": "best"}, "no method 'best'.*envelope"),
        ({"by": "time"}, "one label a curve"),
        ({"theta": -1}, "theta must be"),
        ({"top": -1}, "top must be"),
        ({"max_gap": "5D"}, "max_gap must be a whole number"),
        ({"period": "month"}, "period must be"),
        ({"missing_values": "NA"}, "must be numbers"),
        ({"alpha": 1}, "It is for: kraus"),
        ({"bounds": (3, 1)}, "bounds must be"),
        ({"bounds": {"tmin": (0, 1)}}, "bounds names 'tmin'"),
        ({"transform": "sqrt"}, "transform must be"),
        ({"radius_km": 50}, "needs a latitude"),
    ],
)
def test_bad_options_are_named(ds, options, message):
    with pytest.raises(PofdError, match=message):
        ds.pofd.reconstruct(**options)
