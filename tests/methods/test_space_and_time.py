"""`network` and `auto` beyond decades of daily temperature."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bare_method import sample_of
from scipy.signal import lfilter

from xpofd._methods.auto.parts import Parts
from xpofd._methods.auto.trees import BLOCKS, Lesson, Trees
from xpofd._methods.auto.weights import class_weights, worth_running
from xpofd._methods.bands import Bands
from xpofd._methods.network.autoregression import Autoregression
from xpofd._methods.network.method import site_models
from xpofd._methods.network.seasons import Records


def persistent(rng, shape, *memories):
    series = rng.normal(size=shape)
    for memory in memories:
        series = lfilter([1], [1, -memory], series)
    return series / series.std()


def record(values, freq, start="2001"):
    time = pd.date_range(start, periods=values.shape[1], freq=freq)
    return xr.DataArray(values, {"time": time}, ("station", "time"), name="v")


def rmse(fill, truth, gaps):
    return np.sqrt(np.mean((np.asarray(fill) - np.asarray(truth))[gaps] ** 2))


def test_the_autoregression_is_exact_gaussian_conditioning():
    rng, steps, count = np.random.default_rng(0), 30, 3
    filters = np.stack([np.eye(count), *rng.normal(0, 0.3, (3, count, count))])
    precision = np.linalg.inv(np.cov(rng.normal(size=(count, 9))))
    model = Autoregression(filters, precision, np.ones(steps))
    table, missing = rng.normal(size=(steps, count)), rng.random((steps, count)) < 0.4
    missing[10:16] = True
    shocks = sum(np.kron(np.eye(steps, k=-lag)[3:], matrix) for lag, matrix in enumerate(filters))
    joint = shocks.T @ np.kron(np.eye(steps - 3), model.precision) @ shocks
    joint[: 3 * count, : 3 * count] += np.eye(3 * count)
    gaps = missing.ravel()
    covariance = np.linalg.inv(joint[gaps][:, gaps])
    found = model.posterior(table, missing, np.arange(steps) > 0)
    np.testing.assert_allclose(found.mean, -covariance @ joint[gaps][:, ~gaps] @ table[~missing])
    np.testing.assert_allclose(found.variance, np.diag(covariance))
    draws = [found.error(rng) for _ in range(4000)]
    np.testing.assert_allclose(np.cov(np.transpose(draws)), covariance, atol=covariance.max() / 10)


def test_the_regression_meets_a_gaps_edges_by_kriging_its_residuals():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=1500) + persistent(rng, (4, 1500), 0.95)
    gaps = np.zeros(truth.shape, bool)
    gaps[0, 5::10] = True
    records = Records.of(sample_of(np.where(gaps, np.nan, truth)))
    ((model, _),) = site_models(records, np.arange(4), gaps)
    unkriged = model.in_own_units(model.regression.prediction[model.wanted])
    assert np.std(model.estimates().means[0] - truth[gaps]) < 0.7 * np.std(unkriged - truth[gaps])


@pytest.mark.parametrize("stations", [1, 5])
def test_an_outage_of_a_smooth_hourly_record_beats_a_straight_line(stations):
    rng = np.random.default_rng(0)
    shared, own = (persistent(rng, (rows, 720), 0.95, 0.8) for rows in (1, stations))
    truth = record(shared + 0.3 * own, "h")
    gaps = np.tile((np.arange(720) + 20) % 40 < 4, (stations, 1))
    gappy = truth.where(~gaps)
    out = gappy.pofd.reconstruct(method="network")
    assert rmse(out.v, truth, gaps) < 0.85 * rmse(gappy.interpolate_na("time"), truth, gaps)


@pytest.mark.parametrize("method", ["network", "auto"])
def test_ten_annual_values_get_no_seasons(method):
    rng = np.random.default_rng(0)
    truth = record(15 + rng.normal(size=10) + rng.normal(0, 0.1, (6, 10)), "YS")
    gaps = np.eye(6, 10, 2, bool)
    out = truth.where(~gaps).pofd.reconstruct(method=method)
    assert rmse(out.v, truth, gaps) < 0.5 * float(truth.std())
    assert 0.3 < rmse(out.v / out.v_stderr, truth / out.v_stderr, gaps) < 3


@pytest.mark.parametrize("middle", [162, 166])
def test_a_peak_that_no_year_has_seen_is_not_overshot(middle):
    days = np.arange(365)
    snow = np.interp(days, [20, 70, 110, 135, 185, 215], [0, 340, 380, 960, 490, 0])
    gaps = (abs(days - middle) < 25)[None]
    out = record(snow[None], "D").where(~gaps).pofd.reconstruct(method="network")
    assert out.v.max() < 1.1 * snow.max()


def test_a_skewed_quantitys_band_holds_at_low_and_high_levels():
    rng = np.random.default_rng(0)
    truth = record(np.exp(persistent(rng, (1, 1500), 0.9) + 0.3 * rng.normal(size=(6, 1500))), "D")
    gaps = rng.random(truth.shape) < 0.2
    out = truth.where(~gaps).pofd.reconstruct(method="network")
    inside, level = (abs(out.v - truth) <= 1.645 * out.v_stderr).values[gaps], out.v.values[gaps]
    for third in np.array_split(inside[np.argsort(level)], 3):
        assert 0.85 < third.mean() < 0.95


def test_the_members_of_two_variables_are_independent():
    values = record(np.random.default_rng(0).normal(size=(2, 400)), "D")
    values[:, ::2] = np.nan
    out = xr.Dataset({"a": values, "b": values}).pofd.reconstruct(
        method="network", members=4, predictors=[]
    )
    noise = [(out[f"{name}_ensemble"] - out[name])[..., ::2].values.ravel() for name in "ab"]
    assert abs(np.corrcoef(*noise)[0, 1]) < 0.15


def test_bands_learn_where_the_model_is_too_sure():
    rng = np.random.default_rng(0)
    signs, model = rng.normal(size=(4000, 2)), rng.uniform(1, 3, 4000)
    true = model * np.exp(0.5 + 0.7 * signs[:, 0])
    bands = Bands.fit(true * rng.normal(size=4000), model, signs, np.ones(4000))
    np.testing.assert_allclose(bands.slopes, [0.5, 0.7, 0], atol=0.06)


def test_trees_are_trusted_only_in_the_kind_of_gap_where_they_gain():
    rng = np.random.default_rng(0)
    table, kinds = rng.normal(size=(4000, 3)), np.arange(4000) % 2
    signal = np.sign(table[:, 0]) * (kinds == 0)
    blocks = np.arange(4000) * BLOCKS // 4000
    errors, events = signal + rng.normal(0, 0.5, 4000), np.arange(4000)
    lesson = Lesson(table, errors, *np.ones((2, 4000)), kinds, blocks, events)
    trees = Trees.fit(lesson, 2, seed=0)[0]
    correction = trees.correction(table, kinds)
    assert not correction[kinds == 1].any()
    assert np.corrcoef(correction, signal)[0, 1] > 0.9
    few_outages = replace(lesson, events=events // 100)
    assert not Trees.fit(few_outages, 2, seed=0)[0].trust.any()


def test_a_method_runs_only_if_the_blend_needs_it():
    rng, classes = np.random.default_rng(0), np.arange(3000) % 4 + 1
    first, second = rng.normal(size=(2, 3000))
    errors = np.array([first, second, 2 * first + second])
    assert worth_running(errors, classes).tolist() == [True, True, False]
    assert worth_running(errors[[2, 0, 2]], classes).tolist() == [False, True, False]
    weights = class_weights(errors * [[1], [2], [1]], classes, np.array([True, True, False]))
    np.testing.assert_allclose(weights[1:], [[0.8, 0.2, 0]] * 4, atol=0.04)


def test_auto_fills_a_few_images_a_year_by_kriging_whole_records(brief_auto):
    rng = np.random.default_rng(0)
    time = pd.to_datetime([f"{year}-{month}" for year in range(2001, 2005) for month in (5, 6, 7)])
    values = rng.normal(size=(150, 3)) @ rng.normal(size=(3, 12)) + rng.normal(0, 0.02, (150, 12))
    truth, gaps = xr.DataArray(values, {"time": time}, ("cell", "time"), "v"), np.eye(150, 12) > 0
    gaps[20, 3:6] = True
    out = truth.where(~gaps).pofd.reconstruct(method="auto")
    assert rmse(out.v, truth, gaps) < 0.3
    assert (out.v_auto_weight_kriging > 0.5).all()
    assert (out.v_envelope_year.sel(year=2002)[20, :3] == 2002).all()


def test_auto_leaves_out_what_is_infeasible():
    parts = Parts(top=0, seed=0, extend=False, members=0)
    assert parts.feasible(1, 17_520, 1) == ["network", "envelope"]
    assert parts.feasible(60_000, 10, 1)[0] == "kriging"


def test_auto_learns_to_ignore_a_neighbours_spikes(brief_auto):
    rng = np.random.default_rng(0)
    clean = rng.normal(size=2000) + rng.normal(0, 0.05, (6, 2000))
    spiky = record(clean + rng.normal(0, 2, clean.shape) * (rng.random(clean.shape) < 0.06), "D")
    gaps = rng.random(clean.shape) < 0.1
    fills = [spiky.where(~gaps).pofd.reconstruct(method=name).v for name in ("network", "auto")]
    network, auto = (rmse(fill, clean, gaps) for fill in fills)
    assert auto < 0.8 * network
