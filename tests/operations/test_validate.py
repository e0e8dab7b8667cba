import argparse

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

from xpofd import simulate
from xpofd._methods import METHODS
from xpofd._operations.fold import fold
from xpofd._operations.reconstruct import reconstruct
from xpofd._operations.validate import validate
from xpofd._operations.validation.scores import verdict
from xpofd.cli import validate as command
from xpofd.errors import PofdError
from xpofd.plot.validation import validation

pytestmark = pytest.mark.filterwarnings("ignore:.*too few gaps")


def network(stations=6, years=5, freq="D"):
    """Stations that share their weather, with no gaps."""
    time = pd.date_range("2003-01-01", f"{2002 + years}-12-31", freq=freq)
    rng = np.random.default_rng(0)
    weather = 8 * np.sin(2 * np.pi * time.day_of_year.values / 365) + rng.normal(0, 3, len(time))
    values = 15 + weather + rng.normal(size=(stations, 1)) + rng.normal(size=(stations, len(time)))
    return xr.Dataset(
        {"tmax": (("station", "time"), values, {"units": "degC"})},
        {
            "station": [f"s{number}" for number in range(stations)],
            "lat": ("station", np.linspace(40, 42, stations)),
            "time": time,
        },
    )


def monthly():
    ds = network(8, 12, "MS")
    ds.tmax[0, 14:17] = ds.tmax[1, 40] = ds.tmax[2, 60:72] = np.nan
    return ds


def fills_of(ds, **options):
    return validate(ds, **{"methods": "envelope", "keep_fills": True, **options})


@pytest.mark.parametrize("method", METHODS)
def test_changing_the_hidden_values_changes_no_fill(method):
    ds = monthly()
    before = fills_of(ds, methods=method)
    noise = np.random.default_rng(1).normal(30, 10, ds.tmax.shape)
    after = fills_of(ds.assign(tmax=ds.tmax + noise * before.tmax_hidden), methods=method)
    assert (before.tmax_count > 0).all()
    xr.testing.assert_identical(after.tmax_fill, before.tmax_fill)
    assert (after.tmax_rmse > before.tmax_rmse + 10).all()


def test_the_fills_are_those_of_reconstruct_and_of_xarray():
    ds = network()
    scores = fills_of(ds, theta=2.0, methods=["envelope", "kraus"], hide=0.3)
    hidden, fills = scores.tmax_hidden, scores.tmax_fill
    gappy = ds.tmax.where(~hidden)
    days = gappy.groupby(gappy.time.dt.month * 100 + gappy.time.dt.day)
    expected = {
        "envelope": reconstruct(gappy, theta=2.0).tmax,
        "kraus": reconstruct(gappy, method="kraus").tmax,
        "linear": gappy.interpolate_na("time"),
        "climatology": days.fillna(days.mean()),
    }
    for method, values in expected.items():
        where = (hidden & values.notnull()).values
        assert where.sum() > 0.5 * hidden.sum()
        np.testing.assert_allclose(
            fills.sel(method_name=method).values[where], values.values[where]
        )


def test_the_scores_are_those_of_the_values_that_all_methods_filled():
    ds = network()
    scores = fills_of(ds, max_gap=20, hide=0.8)
    errors = scores.tmax_fill - ds.tmax
    share = errors.count(["station", "time"]) / scores.tmax_hidden.sum()
    assert 0 < share.sel(method_name="envelope") < share.sel(method_name="linear")
    np.testing.assert_allclose(scores.tmax_share_filled, share)
    errors = errors.where(errors.notnull().all("method_name"))
    for suffix, dims in [("", ["station", "time"]), ("_by_site", "time")]:
        np.testing.assert_allclose(scores[f"tmax_rmse{suffix}"], (errors**2).mean(dims) ** 0.5)
        np.testing.assert_allclose(scores[f"tmax_mae{suffix}"], abs(errors).mean(dims))
        np.testing.assert_allclose(scores[f"tmax_bias{suffix}"], errors.mean(dims))
        np.testing.assert_array_equal(scores[f"tmax_count{suffix}"], errors.count(dims))
    assert scores.tmax_rmse.units == "degC"
    xr.testing.assert_identical(scores.lat, ds.lat)


def test_a_gap_is_as_long_as_the_run_it_belongs_to():
    ds = network()
    hide = xr.zeros_like(ds.tmax, bool)
    hide.loc["s0", "2003-05-05"] = True
    hide.loc["s1", "2003-12-28":"2004-01-04"] = True  # across New Year
    hide.loc["s2", "2005-02-25":"2005-03-03"] = True  # 29 February 2005 is no step
    hide.loc["s3", "2005-06-01"] = True
    ds.tmax.loc["s3", "2005-06-02":"2005-07-31"] = np.nan
    hide.loc["s4", "2006"] = True
    scores = validate(ds, methods="envelope", hide=hide)
    counts = scores.tmax_count_by_gap.to_pandas()
    expected = {"1": 1, "2-7": 7, "8-31": 8, "32-120": 1, "whole curve": 365}
    assert counts.loc["linear"].to_dict() == expected
    assert counts.loc["envelope"].to_dict() == expected | {"whole curve": 0}
    assert (scores.tmax_count == 17).all()


def test_whole_years_are_hidden_only_where_some_are_missing():
    ds = monthly()
    assert "whole curve" in validate(ds, methods="envelope").gap_length
    ds.tmax[2, 60:72] = 10
    ds.tmax[2, :24] = np.nan  # before the record
    assert "whole curve" not in validate(ds, methods="envelope").gap_length


def test_the_seed_fixes_the_result_and_the_input_is_not_changed():
    ds = monthly()
    first = fills_of(ds)
    xr.testing.assert_identical(ds, monthly())
    xr.testing.assert_identical(first, fills_of(ds.chunk(station=3, time=50)))
    assert not first.tmax_hidden.equals(fills_of(ds, seed=1).tmax_hidden)


def test_folded_or_transposed_data_gives_the_same_scores():
    ds = network()
    expected = validate(ds, methods="envelope").tmax_rmse_by_site
    for other in (ds.transpose(), fold(ds)):
        scores = validate(other, methods="envelope")
        xr.testing.assert_allclose(scores.tmax_rmse_by_site, expected, rtol=0.02)


def test_earlier_fills_and_missing_value_codes_are_no_truth():
    ds = monthly()
    expected = fills_of(ds).tmax_fill
    xr.testing.assert_equal(fills_of(reconstruct(ds)).tmax_fill, expected)
    xr.testing.assert_equal(fills_of(ds.fillna(-9999), missing_values=-9999).tmax_fill, expected)
    with pytest.raises(PofdError, match="-9999"):
        fills_of(ds.fillna(-9999))


def test_infinite_values_are_never_hidden():
    ds = monthly()
    ds.tmax[:, 5::7] = -np.inf
    scores = fills_of(ds, hide=0.5)
    assert not scores.tmax_hidden[:, 5::7].any()
    assert np.isfinite(scores.tmax_rmse).all()


def test_each_variable_is_scored_with_its_own_options():
    ds = monthly()
    ds["wind"], ds["nothing"] = abs(ds.tmax), ds.tmax * np.nan
    with pytest.warns(UserWarning, match="'nothing' has no observed value"):
        scores = fills_of(ds, bounds={"wind": (0, 5)})
    assert scores.wind_fill.sel(method_name="envelope").max() == 5
    xr.testing.assert_identical(scores.tmax_rmse, fills_of(monthly()).tmax_rmse)
    assert (scores.nothing_count == 0).all()


def test_a_method_that_cannot_work_loses_only_its_own_scores():
    curves = simulate.random_points(simulate.gaussian_process(30, 20), "t", c=0, p=70)
    with pytest.warns(UserWarning, match="'kraus' is not scored"):
        scores = validate(curves, "t", methods=["kraus", "envelope"])
    assert "complete curves" in scores.x_failure.sel(method_name="kraus").item()
    assert scores.x_rmse.isnull().values.tolist() == [True, False, False, False]
    alone = validate(curves, "t", methods=["envelope", "linear"])
    xr.testing.assert_identical(scores.x_rmse[1:], alone.x_rmse)
    with pytest.raises(PofdError, match="complete curves"):
        validate(curves, "t", methods="kraus")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["envelope", "krige"]}, "no method 'krige'"),
        ({"methods": ["envelope", "kraus"], "alpha": -1}, "alpha must be"),
        ({"alpha": 1}, "no option alpha"),
        ({"method": "kraus"}, "takes methods"),
        ({"hide": 20}, "share of the curves"),
        ({"hide": monthly().tmax}, "boolean"),
        ({"hide": monthly().tmax[1:] > 0}, "other labels"),
        ({"seed": -1}, "seed must be"),
        ({"dim": "day"}, "no dimension 'day'"),
        ({"bounds": {"wind": (0, 1)}}, "not among"),
    ],
)
def test_bad_options_name_the_fix(options, message):
    with pytest.raises(PofdError, match=message):
        validate(monthly(), **{"methods": "envelope", **options})


def test_the_command_prints_and_writes_the_scores(tmp_path, capsys):
    ds = monthly()
    ds.tmax[:, ::12] = ds.tmax[:, ::12].where(ds.station == "s0")
    ds.tmax[0, 5::12] = np.nan  # now no year is complete
    ds.to_netcdf(tmp_path / "in.nc")
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    words = ["--methods", "envelope", "kraus", "--seed", "3", "-o", str(tmp_path / "scores.nc")]
    command.run(parser.parse_args([str(tmp_path / "in.nc"), *words]))
    scores = validate(ds, methods="envelope", seed=3)
    expected = scores.tmax_rmse
    lines = capsys.readouterr().out.splitlines()
    row = next(line.split() for line in lines if line.startswith("envelope"))
    rmse, stderr = map(float, row[2].split("±"))
    assert rmse == pytest.approx(expected[0].item(), rel=0.005)
    assert stderr == pytest.approx(scores.tmax_rmse_stderr[0].item(), rel=0.05)
    assert verdict(scores, "tmax") in lines
    assert any(line.startswith("kraus is not scored") for line in lines)
    written = xr.load_dataset(tmp_path / "scores.nc").tmax_rmse
    np.testing.assert_array_equal(written.sel(method_name=expected.method_name), expected)


def test_the_picture_has_a_bar_for_each_score_and_keeps_text_as_text():
    name = r"$\nonsense$"
    scores = validate(monthly().rename(tmax=name), methods="envelope")
    ax = validation(scores, ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()  # a formula would not parse
    assert [text.get_text() for text in ax.get_legend().texts] == list(scores.method_name.values)
    for at, bars in enumerate(ax.containers):
        expected = np.append(scores[f"{name}_rmse"][at], scores[f"{name}_rmse_by_gap"][at])
        np.testing.assert_array_equal(bars.datavalues, expected[~np.isnan(expected)])
    low, high = ax.collections[0].get_segments()[0][:, 1]
    assert (high - low) / 2 == pytest.approx(scores[f"{name}_rmse_stderr"][0].item())
    assert len(ax.containers) == 3
    assert len(ax.lines) == 1  # the envelope fills no whole year


def test_the_picture_says_what_it_needs():
    ds = monthly()
    with pytest.raises(PofdError, match="no validation scores"):
        validation(ds)
    with pytest.raises(PofdError, match="scores are of: tmax, wind"):
        validation(validate(ds.assign(wind=ds.tmax), methods="envelope"))
