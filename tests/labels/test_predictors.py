"""Other variables and outside series, as they reach a method."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import refuse_to_compute, stations

import xpofd
from xpofd import PofdError
from xpofd._labels.layout import Layout
from xpofd._labels.predictors import listed, predictors_of
from xpofd.cli import main

TIME = pd.date_range("2001", periods=800)
GAP = slice(300, 360)
PLACES = {"lat": ("station", [40.2, 41.9, 40.9]), "lon": ("station", [-3.8, -2.1, -3.0])}


@pytest.fixture(scope="module")
def lone():
    """One station with a gap, the truth, and a biased, noisy series."""
    truth = stations(TIME, 1).tmax
    gappy = truth.copy()
    gappy[0, GAP] = np.nan
    noise = np.random.default_rng(1).normal(0, 1.5, truth.shape)
    return gappy, truth, (1.3 * truth + 5 + noise).rename("model")


def error(fill, truth):
    return float(np.sqrt(((fill - truth)[0, GAP] ** 2).mean(skipna=False)))


def seen_by_method(ds, sources, dim="time"):
    layout = Layout.of(ds.tmax, dim, "auto", ds)
    found = predictors_of(ds, "tmax", layout, listed(sources), {}, None)
    return {each.predictor.name: each.values.set_dims(ds.tmax.sizes).values for each in found}


def reanalysis(lon=(355.0, 356, 357, 358, 359)):
    """Latitude falls, longitude runs to 360, and the value is the day plus 1000 × latitude."""
    coords = {"valid_time": TIME, "latitude": [43.0, 42, 41, 40, 39], "longitude": list(lon)}
    grid = xr.Dataset(coords=coords)
    days = xr.DataArray(np.arange(len(TIME)), dims="valid_time")
    return grid.assign(t2m=days + 1000 * grid.latitude + 0 * grid.longitude)


@pytest.mark.parametrize("method", ["network", "auto"])
def test_a_biased_series_beats_itself_debiased_and_the_station_alone(lone, method):
    gappy, truth, model = lone
    out = gappy.pofd.reconstruct(method=method, predictors=model)
    alone = gappy.pofd.reconstruct(method="network")
    debiased = model.groupby("time.month") - (model - gappy).groupby("time.month").mean()
    assert error(out.tmax, truth) < min(error(debiased, truth), 0.7 * error(alone.tmax, truth))
    assert out.tmax_flag.pofd_predictors == "model (outside)"
    assert "pofd_predictors" not in alone.tmax_flag.attrs


def test_other_measurements_are_the_default_and_stay_lazy(lone):
    gappy, truth, model = lone
    ds = xr.Dataset({"tmax": gappy, "model": model.where(model.time.dt.day != 9)})
    ds["weather_code"], ds["profile"] = truth.drop_attrs().round() % 4, model.expand_dims(depth=2)
    out = ds.pofd.reconstruct(method="network", variables="tmax")
    assert out.tmax_flag.pofd_predictors == "model"
    assert error(out.tmax, truth) < 1.4
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = ds.chunk(time=99).pofd.reconstruct(method="network", variables="tmax")
    xr.testing.assert_identical(lazy.compute(), out)
    assert not seen_by_method(ds, [])


def test_a_radius_takes_lazy_and_outside_predictors(brief_auto):
    ds = stations(TIME[:400], 3).assign_coords(PLACES)
    ds["tmin"], grid = ds.tmax - 5, reanalysis()
    truth, ds.tmax[:, 100:120] = ds.tmax.copy(), np.nan
    options = dict(method="auto", variables="tmax", radius_km=130)
    out = ds.pofd.reconstruct(predictors=["tmin", grid], **options)
    assert abs(out.tmax - truth).max() < 1
    with dask.config.set(scheduler=refuse_to_compute):
        chunked = ds.assign(tmax=ds.tmax.variable.chunk({"station": 1}))
        lazy = chunked.pofd.reconstruct(predictors=["tmin", grid.chunk(valid_time=99)], **options)
    xr.testing.assert_identical(lazy.compute(), out)


def test_a_predictors_codes_do_not_lend_and_do_not_stop_the_fill(lone):
    gappy, _, model = lone
    first, model = model.time.dt.day == 1, model.rename("tas").assign_attrs(units="degC")
    fills = [
        gappy.pofd.reconstruct(method="network", predictors=model.where(~first, code)).tmax
        for code in (np.nan, -9999, -6999)
    ]
    assert all(fill.equals(fills[0]) for fill in fills)


def test_a_direction_enters_as_its_sine_and_cosine():
    rng = np.random.default_rng(0)
    wind = xr.DataArray(rng.uniform(0, 360, (1, 800)), {"time": TIME}, ("station", "time"))
    truth = 10 - 5 * np.sin(np.radians(wind)) + rng.normal(0, 0.1, 800)
    ds = xr.Dataset({"tmax": truth.copy(), "d": wind})
    ds.tmax[0, GAP] = np.nan
    out = ds.pofd.reconstruct(method="network", variables="tmax", quantity={"d": "direction"})
    assert error(out.tmax, truth) < 0.15


def test_an_earlier_fill_is_no_observation():
    ds = stations(TIME, 3)
    ds["other"] = ds.tmax.copy()
    ds.other[0, GAP] = np.nan
    filled = ds.pofd.reconstruct(variables="other")
    assert filled.other.notnull().all()
    np.testing.assert_array_equal(seen_by_method(filled, None)["other"], ds.other)
    outside = seen_by_method(ds, filled.drop_vars("tmax"))
    np.testing.assert_array_equal(outside["other (outside)"], ds.other)


def test_stations_and_times_match_by_label():
    ds = stations(TIME, 3)
    other = ds.isel(station=[2, 0], time=slice(None, 99, -1)).transpose()
    with pytest.warns(UserWarning, match="lacks 1 of 'station', such as '001'"):
        found = seen_by_method(ds, other)["tmax (outside)"]
    np.testing.assert_array_equal(found, other.tmax.reindex_like(ds).T)


def test_folded_data_takes_a_dated_series():
    ds = stations(TIME, 2)
    folded = xpofd.fold(ds)
    np.testing.assert_array_equal(seen_by_method(folded, ds, "day")["tmax (outside)"], folded.tmax)


@pytest.mark.parametrize("chunks", [None, 200])
def test_a_grid_is_read_at_the_stations_even_on_its_coast(chunks):
    ds, grid = stations(TIME, 3).assign_coords(PLACES), reanalysis()
    grid = grid.where((grid.latitude != 42) | (grid.longitude != 358))
    found = seen_by_method(ds, grid.chunk(valid_time=chunks) if chunks else grid)["t2m (outside)"]
    np.testing.assert_allclose(found - found[:, :1], np.tile(np.arange(800), (3, 1)), atol=1e-6)
    np.testing.assert_allclose(found[:, 0] / 1000, ds.lat, atol=0.25)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.assign_coords(time=TIME + pd.Timedelta("12h")), "Stamp both alike"),
        (lambda ds: ds.assign_coords(time=TIME + pd.Timedelta("9000D")), "the same period"),
        (lambda ds: ds.resample(time="6h").ffill(), "resample"),
        (lambda ds: ds.resample(time="MS").mean(), "interp"),
        (lambda ds: ds.convert_calendar("noleap"), "convert_calendar"),
        (lambda ds: ds.assign_coords(time=TIME.tz_localize("UTC")), "time zone"),
        (lambda ds: ds.isel(time=[0, 1, 1, 2]), "twice"),
        (lambda ds: ds.drop_vars("time"), "needs one axis like 'time'"),
        (lambda ds: ds.assign_coords(station=list("abc")), "shares no 'station'"),
        (lambda ds: ds.drop_vars("station").isel(station=[0, 1]), "no labels to match"),
        (lambda ds: ds.expand_dims(level=2), "Select one level"),
        (lambda ds: ds.isel(time=0), "no measurement"),
        (lambda ds: reanalysis(lon=(10.0, 11, 12)), "does not cover the site"),
        (lambda ds: "tmin", "'tmin' is not a numeric variable"),
        (lambda ds: ds.tmax.values, "not ndarray"),
    ],
)
def test_what_does_not_line_up_is_refused(change, message):
    ds = stations(TIME, 3).assign_coords(PLACES)
    with pytest.raises(PofdError, match=message):
        ds.pofd.reconstruct(method="network", predictors=change(ds))


def test_a_grid_needs_places_and_a_method_that_learns():
    with pytest.raises(PofdError, match="lat and lon"):
        stations(TIME).pofd.reconstruct(method="network", predictors=reanalysis())
    with pytest.raises(PofdError, match="takes no predictors"):
        stations(TIME).pofd.reconstruct(predictors=reanalysis())


def test_the_command_takes_names_and_files(lone, tmp_path, capsys):
    gappy, truth, model = lone
    given, outside, filled = (str(tmp_path / name) for name in ("in.nc", "model.csv", "out.nc"))
    xr.Dataset({"tmax": gappy, "a": model * 0, "b": model * 0}).to_netcdf(given)
    model[0].to_series().rename("tmean").to_csv(outside)
    command = ["fill", given, filled, "--method", "network", "--variables", "tmax", "--predictors"]
    assert not main([*command, "a", outside])
    assert "predictors: a, tmean (outside)" in capsys.readouterr().out
    assert error(xr.load_dataset(filled).tmax, truth) < 2.2
    assert main([*command, "c"])
    assert "neither a file nor a variable" in capsys.readouterr().err
