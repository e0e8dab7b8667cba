import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from plot.drawn import FOCAL, all_with, assert_legible, small_network, the, words

import xpofd
from xpofd import PofdError, plot
from xpofd.plot import reading
from xpofd.plot.strips import COLOURS


def state_at(ax, row, x):
    (image,) = ax.images
    left, right = image.get_extent()[:2]
    cells = image.get_array()
    colour = cells[row, int((x - left) / (right - left) * cells.shape[1])]
    return next(state for state, code in COLOURS.items() if np.allclose(colour, to_rgb(code)))


def test_coverage_colours_each_station_and_date(out):
    ax = out.pofd.plot.coverage()
    states = [state_at(ax, *at) for at in [(1, 2002.25), (1, 2002.6), (6, 2001.5), (0, 2002.25)]]
    assert states == ["filled", "observed", "missing", "observed"]
    assert ax.get_yticklabels()[1].get_text() == "Synthetic 002"
    assert {"observed: 11,202", "filled: 121", "missing: 365"} <= set(words(ax.figure))
    assert_legible(ax.figure)


def test_coverage_takes_data_that_was_not_filled():
    for ds, dim in [(small_network().tmax, None), (xpofd.fold(small_network()), "day")]:
        ax = plot.coverage(ds, dim=dim)
        assert state_at(ax, 1, 2002.25) == "missing"
        assert "missing: 486" in words(ax.figure)


def test_coverage_draws_a_spread_of_many_stations_whatever_the_blocks(monkeypatch):
    values = xr.DataArray(np.ones((3000, 10)), dims=("station", "x"), name="v")
    values[1500:, :5] = np.nan
    whole = plot.coverage(values, dim="x")
    assert whole.images[0].get_array().shape == (500, 10, 3)
    assert [state_at(whole, row, 2) for row in (249, 250)] == ["observed", "missing"]
    assert "missing: 7,500" in words(whole.figure)
    assert_legible(whole.figure)
    monkeypatch.setattr(reading, "_FLAGS_PER_BLOCK", 1010)
    blocked = plot.coverage(values, dim="x")
    np.testing.assert_array_equal(blocked.images[0].get_array(), whole.images[0].get_array())


def test_growth_shows_each_rounds_curves_then_the_fill():
    levels = np.array([0, 1, -1.5, 2, -2.5, 3, -3.5, 4, -4.5, 9.0])
    curves = xr.DataArray(np.repeat(levels[:, None], 6, axis=1), dims=("id", "x"), name="v")
    curves[0, 4:] = np.nan
    found = xpofd.envelope(curves, "x", id=0)
    last = int(found["round"].max())
    assert last > 2
    figure = curves.pofd.plot.growth(dim="x")
    for ax, number in zip(figure.axes, [1, 2, last], strict=False):
        for gid, rows in [
            ("added", found["round"] == number),
            ("earlier", found["round"] < number),
        ]:
            drawn = [line.get_ydata()[0] for line in all_with(ax, gid)]
            assert drawn == levels[found.id[rows]].tolist()
    np.testing.assert_array_equal(the(figure, "filled").get_ydata()[4:], found.filled[4:])
    assert_legible(figure)


def test_growth_of_a_result_ends_in_that_results_fill():
    ds = small_network().assign_coords(side=("station", list("aabbaabb")))
    out = xpofd.reconstruct(ds, by=["side"], theta=2)
    fill = the(plot.growth(out, **FOCAL), "filled").get_ydata()
    np.testing.assert_allclose(fill[31:151], out.tmax.sel(station="S002", time="2002")[31:151])


def test_the_boxplot_has_the_deepest_curve_the_deepest_half_and_the_outliers():
    levels = np.array([1, 2, 3, 4, 5, 6, 7, 50.0])
    curves = xr.DataArray(np.repeat(levels[:, None], 5, axis=1), dims=("id", "x"), name="v")
    deepest = levels[np.argsort(-xpofd.depth(curves, "x").values, kind="stable")]
    ax = plot.boxplot(curves, dim="x")

    def heights(gid):
        return set(the(ax, gid).get_paths()[0].vertices[:, 1])

    assert set(the(ax, "median").get_ydata()) == {deepest[0]}
    assert heights("central") == {deepest[:4].min(), deepest[:4].max()}
    assert heights("whiskers") == {1, 7}
    assert set(the(ax, "outlier").get_ydata()) == {50}
    assert_legible(ax.figure)


def test_the_boxplot_of_a_result_leaves_out_fills_and_follows_labels(out):
    out["tmax"] = out.tmax.where(out.tmax_flag != 1, 999)
    ax = plot.boxplot(out, station="S002")
    assert ax.get_ylim()[1] < 60
    assert any("4 curves" in text for text in words(ax.figure))
    assert any("8 curves" in text for text in words(plot.boxplot(out, year=2003).figure))
    with pytest.raises(PofdError, match="too few"):
        plot.boxplot(out, **FOCAL)
