from fractions import Fraction

import literal
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import as_curves, rough_samples

import xpofd
from xpofd import Flag, PofdError
from xpofd._kernels.distance import nearest_first
from xpofd._methods import envelope


def assert_matches_literal(values, out, theta, rows=None, **options):
    for i in np.flatnonzero(np.isnan(values).any(axis=1)) if rows is None else rows:
        kept, distances, depth = literal.envelope(values, i, **options)
        own, gaps = out.isel(curve=i), np.isnan(values[i])
        assert own.v_envelope_size == len(kept)
        listed = own.v_envelope_curve.values[: len(kept)].astype(int)
        assert sorted(listed) == sorted(kept)
        expected = literal.estimate(values, kept, distances, theta)
        gaps &= own.v_flag.values != Flag.FILLED_OUTSIDE_ENVELOPE
        np.testing.assert_allclose(own.v[gaps], expected[gaps], atol=1e-9)
        if not kept:
            continue
        at = [kept.index(donor) for donor in listed]
        np.testing.assert_allclose(own.v_envelope_distance[: len(kept)], distances[at], atol=1e-12)
        assert own.v_depth == pytest.approx(depth, abs=1e-12)
        assert own.v_envelope_weight.sum() == pytest.approx(1)
        if (lent := gaps & ~np.isnan(expected)).any():
            shares = literal.point_weights(values, kept, distances, theta)[:, lent].mean(axis=1)
            np.testing.assert_allclose(own.v_envelope_weight[: len(kept)], shares[at], atol=1e-9)


@settings(max_examples=80)
@given(rough_samples(), st.sampled_from([0, 1.5, 20, 1e6]))
def test_kernels_agree_with_the_literal_algorithm(values, theta):
    out = xpofd.reconstruct(as_curves(values), "x", theta=theta, top=len(values))
    assert_matches_literal(values, out, theta)


@pytest.mark.parametrize(("curves", "points"), [(700, 4), (150, 40), (24, 700), (63, 9), (64, 9)])
def test_large_samples_and_long_curves_agree_too(curves, points):
    rng = np.random.default_rng(curves)
    values = (2 * rng.normal(size=(curves, 1)) + rng.normal(size=(curves, points))).round(1)
    values[rng.random(values.shape) < 0.15] = np.nan
    values[:2, 0] = np.nan
    out = xpofd.reconstruct(as_curves(values), "x", theta=3, top=curves)
    assert_matches_literal(values, out, 3, rows=[0, 1] if curves < 700 else [0])


@given(rough_samples(), st.integers(1, 6))
def test_candidates_cuts_the_list_and_flags_what_the_rest_fill(values, candidates):
    curves = as_curves(values)
    out = xpofd.reconstruct(curves, "x", theta=2, top=len(values), candidates=candidates)
    assert_matches_literal(values, out, 2, candidates=candidates)
    np.testing.assert_array_equal(out.v.isnull(), xpofd.reconstruct(curves, "x").v.isnull())


def test_outside_the_envelope_all_candidates_lend():
    values = [[1, np.nan], [1.1, np.nan], [5, 7], [-3, 9]]
    out = xpofd.reconstruct(as_curves(values), "x", candidates=1, theta=1)
    assert (out.v[0, 1], out.v_flag[0, 1]) == (8, Flag.FILLED_OUTSIDE_ENVELOPE)


def test_an_uneven_axis_weighs_by_cell_width_in_any_order():
    rng = np.random.default_rng(1)
    values = rng.normal(size=(15, 5)).round(1)
    values[rng.random(values.shape) < 0.25] = np.nan
    curves = as_curves(values).assign_coords(x=[0, 1, 2, 6, 16])
    out = xpofd.reconstruct(curves.isel(x=[3, 0, 4, 2, 1]), "x", theta=2).sortby("x")
    widths = [Fraction(width, 43) for width in (2, 2, 5, 14, 20)]
    assert_matches_literal(values, out, 2, widths=widths)


def test_equal_distances_go_by_row_major_position():
    values = np.array([[[0, np.nan], [1, 10]], [[1, 20], [-1, 0]]])
    for dims in (("station", "year", "x"), ("year", "station", "x")):
        out = xpofd.reconstruct(xr.DataArray(values, dims=dims, name="v"), "x", theta=0)
        assert out.v[0, 0, 1] == 5  # the second curve and the last; the third is left out


@pytest.fixture(scope="module")
def smooth():
    rng = np.random.default_rng(3)
    values = rng.normal(size=(30, 25)).cumsum(axis=1).round(3)
    values[:12][rng.random((12, 25)) < 0.3] = np.nan
    envelopes = [literal.envelope(values, i)[:2] for i in range(12)]

    def errors(theta):
        estimates = np.array([literal.estimate(values, *found, theta) for found in envelopes])
        return np.nanmean((estimates - values[:12]) ** 2, axis=1)

    return values, errors, np.array([errors(theta) for theta in np.geomspace(0.05, 200, 60)])


def test_theta_minimises_the_summed_error_on_observed_points(smooth):
    values, errors, scanned = smooth
    thetas = xpofd.reconstruct(as_curves(values), "x").v_theta.values
    assert np.isnan(thetas[12:]).all()
    (theta,) = set(thetas[:12])
    assert errors(theta).sum() <= scanned.sum(axis=1).min() * (1 + 1e-5)


def test_the_envelopes_that_choose_theta_are_not_grown_again(smooth, monkeypatch):
    grown, grow = [], envelope.grow_envelope
    monkeypatch.setattr(envelope, "grow_envelope", lambda *args: grown.append(1) or grow(*args))
    fitted = xpofd.reconstruct(as_curves(smooth[0]), "x")
    assert len(grown) == 12
    theta = fitted.v_theta[0].item()
    xr.testing.assert_equal(fitted, xpofd.reconstruct(as_curves(smooth[0]), "x", theta=theta))


def test_more_curves_than_a_sort_key_has_room_for_keep_their_order():
    distances = np.random.default_rng(0).integers(0, 50, (1, 600_000)) / 10
    distances[0, 7] = np.inf
    for size in (1000, 600_000):
        expected = np.argsort(distances[0, :size], kind="stable")[:-1]
        (order,) = nearest_first(distances[:, :size] * (1 + 1e-15 * (np.arange(size) % 2)), [3])
        np.testing.assert_array_equal(order, expected[expected != 3])


def test_theta_curve_minimises_each_error(smooth):
    values, errors, scanned = smooth
    thetas = xpofd.reconstruct(as_curves(values), "x", theta="curve").v_theta.values
    for curve in range(12):
        assert errors(thetas[curve])[curve] <= scanned[:, curve].min() * (1 + 1e-4)


def test_by_fills_each_group_as_if_alone(smooth):
    curves = as_curves(smooth[0]).assign_coords(curve=range(30), kind=("curve", ["a", "b"] * 15))
    together = xpofd.reconstruct(curves, "x", by="kind")
    for start in (0, 1):
        alone = xpofd.reconstruct(curves[start::2], "x")
        xr.testing.assert_equal(together.isel(curve=slice(start, None, 2)), alone)
    assert together.v_theta[0] != together.v_theta[1]


def test_one_envelope_is_that_of_reconstruct(smooth):
    curves = as_curves(smooth[0]).assign_coords(curve=[f"c{i}" for i in range(30)])
    found = curves.pofd.envelope(dim="x", curve="c4")
    kept, distances, depth = literal.envelope(smooth[0], 4)
    assert list(found.curve.values) == [f"c{i}" for i in kept]
    np.testing.assert_allclose(found.distance, distances)
    np.testing.assert_array_equal(found.curves, smooth[0][kept])
    assert found.depth[-1] == pytest.approx(depth)
    assert found["round"].max() == found.sizes["accepted_round"]
    np.testing.assert_array_equal(found.filled, xpofd.reconstruct(curves, "x").v[4])
    with pytest.raises(PofdError, match="no curve 'c99'"):
        curves.pofd.envelope("x", curve="c99")
    with pytest.raises(PofdError, match="30 curves have"):
        curves.pofd.envelope("x")
