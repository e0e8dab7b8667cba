"""A result stays true through what people do with it next."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import stations

import xpofd
from xpofd import Flag, PofdError

JOIN = dict(data_vars="all", coords="minimal", compat="equals", join="outer")
MINIMAL = dict(data_vars="minimal", coords="minimal", compat="override", join="outer")


@pytest.fixture(scope="module")
def ds():
    ds = stations(pd.date_range("2001", periods=60, freq="MS"), 3)
    ds.tmax[0, 3] = ds.tmax[1, 15] = ds.tmax[2, 40] = ds.tmax[1, 55] = np.nan
    return ds.assign_coords(lat=("station", [40.0, 41, 42]), lon=("station", [1.0, 2, 3]))


@pytest.fixture(scope="module")
def out(ds):
    return ds.pofd.reconstruct(top=4, theta=1)


def assert_same_donors(found, expected):
    columns = ["focal_station", "focal_year", "rank", "station", "year", "weight"]
    found, expected = (t[columns].sort_values(columns[:3]).to_numpy() for t in (found, expected))
    assert len(found)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("how", ["sum", "mean", "max", "std", "count"])
def test_yearly_statistics(out, how, lazy):
    expected = getattr(out.tmax.to_pandas().T.groupby(lambda date: date.year), how)
    expected = expected(ddof=0) if how == "std" else expected()
    given = out.chunk(station=1) if lazy else out
    annual = getattr(given.groupby("time.year"), how)()
    assert annual.year.values.tolist() == [2001, 2002, 2003, 2004, 2005]
    np.testing.assert_allclose(annual.tmax.transpose("year", ...), expected)
    resampled = getattr(given.resample(time="YS"), how)()
    np.testing.assert_allclose(resampled.tmax.transpose("time", ...), expected)


@pytest.mark.filterwarnings("ignore:.*dask array with dtype=object")
@pytest.mark.parametrize("how", [JOIN, MINIMAL])
@pytest.mark.parametrize("lazy", [False, True])
def test_appending_a_year_and_filling_again(ds, how, lazy, tmp_path):
    xpofd.write(ds.sel(time=slice("2004")).pofd.reconstruct(top=4, theta=1), tmp_path / "first.nc")
    first = xr.load_dataset(tmp_path / "first.nc")
    both = xr.concat([first, ds.sel(time="2005")], "time", **how)
    assert both.pofd.gaps().tmax_observed.sum() == ds.tmax.count()
    assert_same_donors(both.pofd.donors(), first.pofd.donors())
    again = (both.chunk() if lazy else both).pofd.reconstruct(top=4, theta=1)
    xpofd.write(again, tmp_path / "again.nc")
    np.testing.assert_array_equal(again.tmax_flag, ds.tmax.isnull())
    np.testing.assert_array_equal(again.tmax[:, :48], first.tmax)
    assert again.tmax_envelope_weight.dims == ("station", "year", "rank")
    assert again.groupby("time.year").mean().sizes["year"] == 5
    table = again.pofd.donors()
    assert_same_donors(table[table.focal_year < 2005], first.pofd.donors())
    assert_same_donors(
        table[table.focal_year == 2005], ds.pofd.reconstruct(top=4, theta=1).pofd.donors(year=2005)
    )


def test_results_joined_along_time_keep_each_part_s_donors(ds):
    spans = [slice("2002"), slice("2003", "2004"), "2005"]
    parts = [ds.sel(time=span).pofd.reconstruct(top=3) for span in spans]
    tables = [part.pofd.donors() for part in parts]
    tables[2] = tables[2].assign(focal_year=2005, year=2005)  # too short to fold
    both = xr.concat(parts, "time", **JOIN)
    assert_same_donors(both.pofd.donors(), pd.concat(tables))
    assert_same_donors(both.pofd.reconstruct().pofd.donors(), pd.concat(tables))


def test_a_short_record_that_grows_to_fold_keeps_its_donors(ds):
    first = ds.sel(time="2001").pofd.reconstruct()
    again = xr.concat([first, ds.sel(time=slice("2002", None))], "time", **JOIN).pofd.reconstruct()
    expected = first.pofd.donors().assign(focal_year=2001, year=2001)
    assert_same_donors(again.pofd.donors(year=2001), expected)


def test_results_joined_along_stations(ds):
    parts = [
        ds.isel(station=[0, 1]).pofd.reconstruct(top=2),
        ds.isel(station=[2]).pofd.reconstruct(),
    ]
    both = xr.concat(parts, "station", **JOIN)
    assert_same_donors(both.pofd.donors(), pd.concat([part.pofd.donors() for part in parts]))
    alone = [ds.isel(station=i).pofd.reconstruct() for i in range(3)]
    table = xr.concat(alone, "station", **JOIN | {"coords": "different"}).pofd.donors()
    assert table.station.tolist() == table.focal_station.tolist()
    assert len(table) == sum(len(one.pofd.donors()) for one in alone)


def test_results_joined_along_a_new_dimension(out):
    both = xr.concat([out, out], pd.Index(["raw", "checked"], name="run"))
    for result in (both, both.pofd.reconstruct()):
        table = result.pofd.donors(run="checked")
        assert_same_donors(table, out.pofd.donors())
        assert set(table.run) == {"checked"}


RENAMINGS = {
    "the variable": lambda out: {"tmax": "tx"},
    "with its flag": lambda out: {"tmax": "tx", "tmax_flag": "tx_flag"},
    "with everything": lambda out: {name: name.replace("tmax", "tx") for name in out},
    "the flag to anything": lambda out: {"tmax": "tx", "tmax_flag": "origin"},
}


@pytest.mark.parametrize("names", RENAMINGS)
def test_a_renamed_variable_keeps_its_flags_and_donors(ds, out, names):
    renamed = out.rename(RENAMINGS[names](out))
    assert_same_donors(renamed.pofd.donors("tx"), out.pofd.donors())
    assert renamed.pofd.gaps().tx_filled.sum() == 4
    again = renamed.pofd.reconstruct(top=4, theta=1)
    np.testing.assert_array_equal(again.tx_flag, ds.tmax.isnull())
    assert set(again) == {name.replace("tmax", "tx") for name in out}
    assert again.tx.ancillary_variables == "tx_flag"
    assert_same_donors(again.pofd.donors(), out.pofd.donors())


@pytest.mark.parametrize("names", ["the variable", "the flag to anything"])
def test_a_renamed_variable_keeps_its_flags_in_a_table(ds, out, names, tmp_path):
    xpofd.write(out.rename(RENAMINGS[names](out)), tmp_path / "out.csv")
    np.testing.assert_array_equal(xpofd.read(tmp_path / "out.csv").tx_flag, ds.tmax.isnull())


def test_swapped_names_take_their_own_flags(ds):
    two = ds.assign(other=ds.tmax.roll(time=2)).pofd.reconstruct()
    again = two.rename(tmax="other", other="tmax").pofd.reconstruct()
    np.testing.assert_array_equal(again.other_flag, two.tmax_flag)
    np.testing.assert_array_equal(again.tmax_flag, two.other_flag)


def test_renamed_dimensions(out):
    renamed = out.rename(station="site", time="date", year="yr", rank="order")
    back = {
        "site": "station",
        "yr": "year",
        "focal_site": "focal_station",
        "focal_yr": "focal_year",
    }
    for result in (renamed, renamed.pofd.reconstruct(top=4, theta=1)):
        assert_same_donors(result.pofd.donors().rename(columns=back), out.pofd.donors())
    named = out.assign_coords(id=("station", list("abc"))).swap_dims(station="id").pofd.donors()
    assert named.id.tolist() == ["abc"[int(code)] for code in out.pofd.donors().station]


def test_selections_list_the_donors_of_what_is_left(out):
    expected = out.pofd.donors(station="001", year=2002)
    one = out.sel(station="001")
    for part in (
        one.sel(time="2002"),
        one.sel(year=2002),
        one.isel(time=15),
        one.isel(time=[3, 15, 22]),
    ):
        assert_same_donors(part.pofd.donors(), expected)
    table = one.pofd.donors()
    assert table.lat.isna().tolist() == (table.station != "001").tolist()
    assert_same_donors(
        one.pofd.reconstruct(top=4, theta=1).pofd.donors(), out.pofd.donors(station="001")
    )


def test_a_mean_of_fills_is_no_observation(out):
    seasons = out.resample(time="QS").mean()
    assert seasons.pofd.gaps().tmax_filled.sum() == 4
    with pytest.raises(PofdError, match="averaged"):
        seasons.pofd.donors()


def test_a_variable_without_its_flags_says_so(out):
    for operation in (xpofd.reconstruct, xpofd.gaps):
        with pytest.warns(UserWarning, match="earlier fills count as observations") as said:
            operation(out.tmax)
        assert said[0].filename == __file__


def test_a_fill_that_was_removed_is_a_gap_again(ds, out):
    again = out.assign(tmax=out.tmax.where(ds.tmax.notnull())).pofd.reconstruct(max_gap=0)
    assert (again.tmax_flag == Flag.MISSING_GAP_TOO_LONG).sum() == 4


def test_gaps_of_a_result_are_those_of_the_record(ds, out):
    found = out.pofd.gaps()
    xr.testing.assert_identical(found.drop_vars("tmax_filled"), ds.pofd.gaps())
    assert found.tmax_filled.values.tolist() == [1, 2, 1]
    assert ds.pofd.fold().pofd.gaps().tmax_missing.sum() == 4


def test_a_joined_result_folds_and_has_depths(ds):
    first = ds.sel(time=slice("2004")).pofd.reconstruct()
    both = xr.concat([first, ds.sel(time="2005")], "time", **JOIN)
    assert_same_donors(both.pofd.fold().pofd.donors(), first.pofd.donors())
    xr.testing.assert_equal(both.pofd.depth(), ds.pofd.depth())
