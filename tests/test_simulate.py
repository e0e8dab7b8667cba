import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

from xpofd import simulate
from xpofd.errors import PofdError


def test_deviations_have_the_exponential_covariance():
    curves = simulate.gaussian_process(20_000, points=11, alpha=1.5, beta=3)
    lag = abs(curves.t.values[:, None] - curves.t.values)
    np.testing.assert_allclose(np.cov(curves.values.T), 1.5 * np.exp(-3 * lag), atol=0.05)


def test_means_have_the_periodic_covariance():
    means = [simulate.gaussian_process(1, 9, alpha=1e-12, seed=s).values[0] for s in range(1500)]
    t = np.linspace(0, 1, 9)
    expected = 3 * np.exp(-2 * np.sin(np.pi * (t[:, None] - t)) ** 2 / 0.5**2)
    np.testing.assert_allclose(np.cov(np.transpose(means)), expected, atol=0.35)


@pytest.mark.parametrize("hide", [simulate.random_points, simulate.random_intervals])
def test_c_percent_stay_whole_and_the_others_keep_p_percent(hide):
    curves = simulate.gaussian_process(40, 50)
    gappy = hide(curves, "t", c=25, p=30)
    assert sorted(gappy.count("t").values) == [15] * 30 + [50] * 10
    xr.testing.assert_identical(gappy.fillna(curves), curves)
    assert curves.notnull().all()


@pytest.mark.parametrize("hide", [simulate.random_points, simulate.random_intervals])
def test_the_seed_fixes_the_result(hide):
    def draw(curve_seed, gap_seed):
        curves = simulate.gaussian_process(10, 30, seed=curve_seed)
        return hide(curves, "t", c=50, p=50, seed=gap_seed)

    assert draw(1, 1).identical(draw(1, 1))
    assert not draw(1, 1).equals(draw(2, 1))
    assert not draw(1, 1).equals(draw(1, 2))


@pytest.mark.parametrize("m", [1, 2, 4, 10])
def test_a_curve_keeps_exactly_m_intervals(m):
    gappy = simulate.random_intervals(simulate.gaussian_process(200, 20), "t", c=0, p=50, m=m)
    starts = np.diff(gappy.notnull().values.astype(int), prepend=0) == 1
    assert (starts.sum(axis=1) == m).all()


def test_every_position_of_an_interval_is_equally_likely():
    gappy = simulate.random_intervals(simulate.gaussian_process(3000, 10), "t", c=0, p=50)
    starts = np.bincount(gappy.notnull().values.argmax(axis=1))
    np.testing.assert_allclose(starts, [500] * 6, rtol=0.15)


def test_any_array_keeps_its_layout_type_gaps_and_laziness():
    da = xr.DataArray(np.ones((3, 8, 4), "f4"), dims=["y", "day", "x"], attrs={"units": "K"})
    da[0, 0, 0] = np.nan
    started = []
    with Callback(start=started.append):
        lazy = simulate.random_points(da.chunk(day=3), "day", c=50, p=50)
    assert not started
    assert (lazy.dims, lazy.dtype, lazy.attrs) == (da.dims, da.dtype, da.attrs)
    assert lazy[0, 0, 0].isnull()
    assert (lazy.count("day") <= 4).sum() == 6
    xr.testing.assert_identical(lazy, simulate.random_points(da, "day", c=50, p=50))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"c": 101}, "from 0 to 100"),
        ({"p": 0.5}, "pass 50"),
        ({"m": 0}, "1 or more"),
        ({"m": 6}, "lower m"),
        ({"seed": -1}, "seed must be"),
        ({"dim": "day"}, "choose one of"),
    ],
)
def test_bad_gap_options_name_the_fix(options, message):
    with pytest.raises(PofdError, match=message):
        simulate.random_intervals(
            simulate.gaussian_process(4, 10), **{"dim": "t", "c": 50, "p": 50, **options}
        )


@pytest.mark.parametrize("options", [{"n": 0}, {"points": 1}, {"beta": -1}, {"alpha": np.nan}])
def test_bad_process_options_are_named(options):
    with pytest.raises(PofdError, match=f"{next(iter(options))} must be"):
        simulate.gaussian_process(**options)
