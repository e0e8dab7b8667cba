"""Kriging: its formulas, its bands, and years that run on into each other."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from scipy.special import ndtri

from xpofd import Flag
from xpofd._methods.kriging import trials as trials_module
from xpofd._methods.kriging.band import Band
from xpofd._methods.kriging.method import Kriging, KrigingFit
from xpofd._methods.kriging.pool import Pool
from xpofd._methods.kriging.process import SCALE_POINTS, START, Process, kernels_on, terms
from xpofd._methods.kriging.variances import KEPT_WEIGHT, likelihood_slopes
from xpofd._methods.protocol import Sample

VARIANCES = np.array(list(START.values()))
UNFITTED = KrigingFit(VARIANCES, Band.unchanged())


def noise(rng, shape, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape))


def weather(sites, years, points, seed=0, memory=0.7, own=0.3):
    """(site, step): a season, weather that all sites share, and some of each site's own."""
    rng, steps = np.random.default_rng(seed), years * points
    season = 15 - 9 * np.cos(2 * np.pi * np.arange(steps) / points)
    return season + 3 * (noise(rng, steps, memory) + own * noise(rng, (sites, steps), 0.4))


def folded(series, points):
    values = series.reshape(-1, points)
    ids, axis = np.arange(len(values)), np.linspace(0, 1, points)
    site, year = np.divmod(ids, series.shape[1] // points)
    return Sample(
        values, np.isnan(values), axis, np.full(points, 1 / points), ids, site, year, True
    )


def punched(series, count, lengths, seed=0):
    rng, gappy = np.random.default_rng(seed), series.copy()
    for row in gappy:
        for length in rng.choice(lengths, count):
            start = rng.integers(len(row) - length)
            row[start : start + length] = np.nan
    return gappy


def fill(series, points, fit=None, members=0, **changes):
    """Values, standard errors and members as (site, step, …)."""
    sample, method = (
        replace(folded(series, points), **changes),
        Kriging(top=0, seed=0, members=members),
    )
    pool, rows = method.prepare(sample), np.arange(len(sample.ids))
    out = method.fill(pool, fit or method.fit(method.probe(pool, rows)), rows, sample.gaps)
    drawn = out.members.reshape(*series.shape, -1) if members else None
    return out.values.reshape(series.shape), out.stderr.reshape(series.shape), drawn


def covered(truth, values, stderr, among):
    return np.mean((np.abs(values - truth) <= ndtri(0.95) * stderr)[among])


@pytest.fixture(scope="module")
def focal():
    pool = Pool.of(folded(punched(weather(3, 4, 24), 6, [1, 5]), 24))
    return *next(pool.focal(np.array([5]))), kernels_on(pool.windows.axis)


def test_the_fill_is_the_conditional_gaussian_of_the_summed_terms(focal):
    prior, values, kernels = focal
    gaps = np.isnan(values)
    found = Process(VARIANCES, kernels).given(prior, values, gaps)
    joint = np.tensordot(VARIANCES, terms(prior, kernels, np.arange(len(gaps))), 1) * prior.unit**2
    inverse, across = np.linalg.inv(joint[~gaps][:, ~gaps]), joint[gaps][:, ~gaps]
    residuals = (values - prior.mean)[~gaps]
    scale = (SCALE_POINTS + residuals @ inverse @ residuals) / (SCALE_POINTS + len(residuals))
    covariance = scale * (joint[gaps][:, gaps] - across @ inverse @ across.T)
    assert gaps.sum() > 1
    np.testing.assert_allclose(found.mean, prior.mean[gaps] + across @ inverse @ residuals, 1e-3)
    np.testing.assert_allclose(found.root @ found.root.T, covariance, atol=1e-3 * covariance.max())
    np.testing.assert_allclose(found.stderr**2, covariance.diagonal(), 1e-3)


def test_the_gradient_is_that_of_the_written_likelihood(focal):
    prior, values, kernels = focal
    points, kept = np.flatnonzero(~np.isnan(values)), 12
    parts, residuals = terms(prior, kernels, points), (values - prior.mean)[points] / prior.unit

    def student(logs, n):
        joint = np.tensordot(np.exp(logs), parts, 1)[:n, :n]
        squares = residuals[:n] @ np.linalg.solve(joint, residuals[:n])
        return (
            -(np.linalg.slogdet(joint)[1] + (SCALE_POINTS + n) * np.log(SCALE_POINTS + squares)) / 2
        )

    def objective(logs):
        return student(logs, len(points)) - (1 - KEPT_WEIGHT) * student(logs, kept)

    logs, steps = np.log(VARIANCES), 1e-4 * np.eye(len(VARIANCES))
    expected = [(objective(logs + step) - objective(logs - step)) / 2e-4 for step in steps]
    gradient = likelihood_slopes(VARIANCES, parts, residuals.astype(np.float32), kept)[0]
    np.testing.assert_allclose(gradient, expected, atol=2e-3)


@pytest.mark.parametrize("sites", [1, 15])
def test_no_hidden_value_reaches_its_trial(sites, monkeypatch):
    sample = folded(punched(weather(sites, 4, 24), 4, [3]), 24)
    hidden = ~sample.gaps & (np.random.default_rng(0).random(sample.gaps.shape) < 0.2)
    monkeypatch.setattr(trials_module, "_hide", lambda *_: hidden)
    spoiled = replace(sample, values=sample.values + 100 * hidden)
    both = (trials_module.draw_trials(s, 4, np.random.default_rng(0)) for s in (sample, spoiled))
    pairs = list(zip(*both, strict=True))
    assert len(pairs) == 4
    process = Process(VARIANCES, kernels_on(Pool.of(sample).windows.axis))
    for one, other in pairs:
        np.testing.assert_allclose(other.truth, one.truth + 100)
        means = [process.given(t.prior, t.values, t.hidden).mean for t in (one, other)]
        np.testing.assert_array_equal(*means)


def test_a_curve_among_few_is_no_part_of_its_own_donors():
    sample = replace(folded(weather(3, 1, 24), 24), continuous=False)
    prior = next(Pool.of(sample).focal(np.array([0])))[0]
    others = sample.values[1:][prior.near.rows - 1]
    np.testing.assert_allclose(prior.mean, prior.near.weights @ others, rtol=1e-5)
    # Two donors lie on either side of their own mean.
    curves = prior.shapes["alike"] / np.sqrt(prior.alike.weights)[:, None]
    np.testing.assert_allclose(curves[0], -curves[1], atol=1e-4)


@pytest.mark.parametrize(("sites", "years"), [(1, 8), (2, 4)])
def test_the_band_holds_with_few_stations(sites, years):
    truth = weather(sites, years, 73)
    gappy = punched(truth, 6 * years, [1, 3, 6])
    values, stderr, _ = fill(gappy, 73)
    assert 0.85 < covered(truth, values, stderr, np.isnan(gappy)) < 0.95


def test_the_band_holds_on_one_real_station(data_dir):
    with xr.open_dataset(data_dir / "aemet" / "aemet_daily.nc") as archive:
        tmax = archive.tmax.sel(time=slice("2001", "2003")).load()
    truth = tmax[tmax.notnull().all("time")][:1]
    gappy = truth.copy(data=punched(truth.values, 60, [1, 2, 5]))
    out = gappy.pofd.reconstruct(method="kriging")
    gaps = gappy.isnull().values
    assert 0.85 < covered(truth.values, out.tmax.values, out.tmax_stderr.values, gaps) < 0.95


def test_an_outage_of_all_stations_gets_a_wider_band_that_holds():
    truth = weather(6, 30, 36, own=0.15)
    gappy = punched(truth, 30, [1, 3])
    outage = np.isnan(punched(truth[:1], 60, [1, 2], seed=1)).repeat(6, axis=0)
    single = np.isnan(gappy) & ~outage
    gappy[outage] = np.nan
    values, stderr, _ = fill(gappy, 36)
    assert stderr[outage].mean() > 2.5 * stderr[single].mean()
    assert 0.84 < covered(truth, values, stderr, outage) < 0.96
    assert 0.84 < covered(truth, values, stderr, single) < 0.96


def test_the_trials_meet_a_lone_outage_and_are_less_sure_of_it():
    gappy = punched(weather(4, 200, 24, own=0.15), 200, [1])
    gappy[:, 1000] = np.nan
    trials = trials_module.draw_trials(folded(gappy, 24), 80, np.random.default_rng(0))
    process = Process(VARIANCES, kernels_on(Pool.of(folded(gappy, 24)).windows.axis))
    widest = np.array([process.given(t.prior, t.values, t.hidden).stderr.max() for t in trials])
    # Its neighbours in time leave a step of this weather an error of 1.8, and its sites one of 0.5.
    assert 4 <= np.sum(widest > 1.4) <= 12
    assert np.median(widest) < 0.9


def test_the_band_holds_at_both_ends_of_a_skewed_quantity():
    truth = np.exp(weather(8, 20, 36) / 8)
    gappy = punched(truth, 40, [1, 4])
    values, stderr, _ = fill(gappy, 36)
    low, high = np.nanquantile(values, [0.25, 0.75])
    assert 0.84 < covered(truth, values, stderr, values < low) < 0.96
    assert 0.84 < covered(truth, values, stderr, values > high) < 0.96


def test_a_short_outage_is_bridged_and_a_season_is_not():
    time = xr.date_range("2000-01-01", periods=120)
    truth = xr.DataArray(
        weather(4, 1, 120, memory=0.9, own=0.1), {"time": time}, ("site", "time"), "v"
    )
    gappy = truth.copy()
    gappy[:, 20:23] = gappy[:, 60:95] = gappy[0, 40:43] = np.nan
    out = gappy.pofd.reconstruct(method="kriging", period=None)
    assert (out.v_flag[:, 20:23] == Flag.FILLED_OUTSIDE_ENVELOPE).all()
    assert (abs(out.v - truth) < 3 * out.v_stderr)[:, 20:23].all()
    assert out.v_stderr[0, 21] > 2 * out.v_stderr[0, 41]
    assert out.v[:, 60:95].isnull().all()


def test_a_fill_and_its_members_run_on_across_new_year():
    rng = np.random.default_rng(0)
    truth = 5 * noise(rng, (2, 6 * 96), 0.99) + np.arange(6 * 96) / 20
    gappy, new_years = truth.copy(), 96 * np.arange(1, 6)
    for step in new_years:
        gappy[0, step - 12 : step + 12] = np.nan
    values, _, members = fill(gappy, 96, UNFITTED, members=30)
    apart = fill(gappy, 96, UNFITTED, continuous=False)[0]

    def jump(series, at):
        return np.abs(series[0, at] - series[0, at - 1]).mean()

    usual = np.abs(np.diff(truth)).mean()
    assert jump(values, new_years) < 1.5 * usual < jump(apart, new_years) / 2
    assert jump(members, new_years) < 1.3 * jump(members, np.append(new_years - 3, new_years + 3))


def test_the_other_side_of_new_year_is_used():
    gappy = weather(1, 5, 96)
    gappy[0, 182:192] = np.nan
    warm = gappy.copy()
    warm[0, 192:197] += 10
    change = fill(warm, 96, UNFITTED)[0] - fill(gappy, 96, UNFITTED)[0]
    assert change[0, 191] > 3
    apart = [fill(series, 96, UNFITTED, continuous=False)[0] for series in (warm, gappy)]
    assert abs(apart[0] - apart[1])[0, 191] < 1


def test_an_answer_does_not_depend_on_what_else_is_asked():
    sample = folded(punched(weather(3, 4, 48), 12, [1, 9]), 48)
    method = Kriging(top=3, seed=0, members=2)
    pool = method.prepare(sample)
    whole = method.fill(pool, UNFITTED, np.arange(12), sample.gaps)
    for row in np.flatnonzero(sample.gaps.any(axis=1)):
        wanted = sample.gaps[[row]] & (np.arange(48) % 2 == 0)
        part = method.fill(pool, UNFITTED, np.array([row]), wanted)
        np.testing.assert_array_equal(part.members[wanted], whole.members[[row]][wanted])


def test_variables_share_no_random_numbers():
    gappy = punched(weather(3, 4, 48), 12, [1, 4])
    one, other = (fill(gappy, 48, UNFITTED, members=5, stream=stream) for stream in (1, 2))
    np.testing.assert_array_equal(one[0], other[0])
    draws = [(members - values[..., None])[np.isnan(gappy)] for values, _, members in (one, other)]
    assert abs(np.corrcoef(draws[0].ravel(), draws[1].ravel())[0, 1]) < 0.2
