import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from plot.drawn import FOCAL, GAP, HOSTILE, all_with, assert_legible, small_network, the, words

import xpofd
from xpofd import PofdError, plot
from xpofd._operations.donors import donors
from xpofd.cli import main
from xpofd.plot.style import percent


def year_of(ds, station, year):
    return ds.tmax.sel(station=station, time=str(year)).values


def without_leap_day(values):
    return np.delete(values, 59) if len(values) == 366 else values


def test_the_lines_are_the_observations_and_the_fill(out):
    ax = out.pofd.plot.curve("tmax", **FOCAL)
    given, whole = year_of(small_network(), **FOCAL), year_of(out, **FOCAL)
    np.testing.assert_array_equal(the(ax, "observed").get_ydata(), given)
    fill = the(ax, "filled").get_ydata()
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(fill)), np.arange(30, 152))
    np.testing.assert_array_equal(fill[30:152], whole[30:152])
    assert ax.get_ylabel() == "tmax (°C)"
    months = dict(zip(ax.get_xticklabels(minor=True), ax.get_xticks(minor=True), strict=True))
    assert [(label.get_text(), x) for label, x in months.items()][2] == ("Mar", 75)
    assert the(ax, "observed").get_xdata()[59] == 60  # 1 March, also in a common year


def test_the_band_and_thin_lines_are_what_the_donors_lent(out):
    ax = plot.curve(out, **FOCAL)
    table, given = donors(out, **FOCAL), small_network()
    lent = np.array(
        [without_leap_day(year_of(given, *at)) for at in table[["station", "year"]].values]
    )
    np.testing.assert_array_equal([line.get_ydata() for line in all_with(ax, "donor")], lent[:3])
    outline = the(ax, "band").get_paths()[0].vertices
    assert set(outline[outline[:, 0] == 10, 1]) == {lent[:, 10].min(), lent[:, 10].max()}


def test_a_donors_own_fills_are_not_drawn():
    values = [[1, np.nan, 1, 1], [1.1, 1, np.nan, 1], [5, 5, 5, 5]]
    out = xpofd.reconstruct(xr.DataArray(values, dims=("id", "x"), name="v"), "x")
    drawn = [line.get_ydata() for line in all_with(plot.curve(out, id=0), "donor")]
    np.testing.assert_array_equal(drawn[0], values[1])


def test_one_filled_day_gets_a_dot(out):
    line = the(plot.curve(out, station="S005", year=2004), "filled")
    assert np.flatnonzero(line.get_markevery()).tolist() == [185]


def test_a_standard_error_is_a_90_percent_band(out):
    out["tmax_stderr"] = xr.full_like(out.tmax, 2.0)
    ax = plot.curve(out, **FOCAL)
    outline = the(ax, "interval").get_paths()[0].vertices
    expected = year_of(out, **FOCAL)[40] + np.array([-3.29, 3.29])
    np.testing.assert_allclose(np.unique(outline[outline[:, 0] == 40, 1]), expected)
    assert outline[:, 0].min() == 31
    assert "90% interval" in words(ax.figure)


def test_bubbles_lie_on_the_donors_years_with_areas_as_their_weights(out):
    bubbles = the(plot.donor_years(out, **FOCAL), "years")
    by_year = donors(out, **FOCAL).groupby("year").weight.sum().sort_values(ascending=False)
    year, row = bubbles.get_offsets().T
    assert year[row == 0].tolist() == by_year.index.tolist()
    heaviest_site = donors(out, **FOCAL).groupby("station").weight.sum().max()
    areas = bubbles.get_sizes()
    assert areas[row == 1].max() / areas.max() == pytest.approx(heaviest_site / by_year.max(), 0.02)


def test_the_figure_says_how_much_of_the_weight_it_shows():
    out = xpofd.reconstruct(small_network(), top=2, theta=1)
    weight = out.tmax_envelope_weight.sel(FOCAL).sum().item()
    size = out.tmax_envelope_size.sel(FOCAL).item()
    assert weight < 0.9
    text = "\n".join(words(plot.explain(out)))
    assert "Synthetic 002 (S002), 2002" in text  # no labels: the largest fill
    assert "120 of 365 days filled by the envelope method" in text
    assert f"heaviest 2 of {size} donors are shown: {percent(weight)} of the weight" in text


def test_without_coordinates_bars_take_the_maps_place(out):
    figure = plot.explain(out.drop_vars(["lat", "lon"]), **FOCAL)
    widths = [bar.get_width() for bar in figure.axes[-1].patches]
    assert widths == donors(out, **FOCAL).weight[:10].tolist()
    assert not all_with(figure, "land")


@pytest.mark.parametrize("dropped", [[], ["lat", "lon"]])
def test_long_and_hostile_names_stay_legible_text(out, dropped):
    names = [f"{HOSTILE} {number} " + "WITH A VERY LONG NAME " * 4 for number in range(8)]
    out = out.drop_vars(dropped).assign_coords(name=("station", names))
    out.tmax.attrs.update(long_name=r"$\bad$", units="$m$")
    figure = plot.explain(out, **FOCAL)
    assert_legible(figure)
    named = [text for text in words(figure) if "<b>" in text]
    assert len(named) > 12
    assert all(r"<b>\$x\$</b>" in text for text in named)
    assert any(text.endswith("(S002), 2002") for text in named)


def test_a_method_without_donors_gets_the_curve_alone():
    out = xpofd.reconstruct(small_network(), method="kraus", alpha=1.0)
    figure = plot.explain(out, **FOCAL)
    assert len(figure.axes) == 1
    assert np.isfinite(the(figure, "filled").get_ydata()).sum() == 122
    with pytest.raises(PofdError, match=r"lists no donors.*kraus"):
        plot.donor_map(out, **FOCAL)


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        ({"station": "S001", "year": 2001}, "nothing was missing"),
        ({"station": "S007", "year": 2001}, "365 left because the curve has no observation"),
    ],
)
def test_a_curve_that_was_not_filled_says_why(out, labels, said):
    assert said in "\n".join(words(plot.explain(out, **labels)))
    with pytest.raises(PofdError, match=said):
        plot.donor_years(out, **labels)


def test_only_the_focal_curve_and_its_donors_are_read(out):
    read = set()

    def spy(block, block_id):
        read.add(block_id)
        return block

    lazy = out.tmax.chunk(station=1, time=(365, 365, 365, 366))
    out["tmax"] = lazy.copy(data=lazy.data.map_blocks(spy, meta=np.empty((0, 0))))
    with dask.config.set(scheduler="synchronous"):
        plot.donor_bars(out, **FOCAL)
        assert not read
        plot.curve(out, **FOCAL)
    table = donors(out, **FOCAL)
    listed = {(int(code[1:]) - 1, year - 2001) for code, year in table[["station", "year"]].values}
    assert read == listed | {(1, 1)}


@pytest.mark.parametrize(
    "prepare",
    [
        lambda ds: xpofd.reconstruct(xpofd.fold(ds), "day"),
        lambda ds: xpofd.unfold(xpofd.reconstruct(xpofd.fold(ds), "day")),
        lambda ds: xpofd.reconstruct(ds.transpose().isel(time=slice(None, None, -1))),
        lambda ds: xpofd.reconstruct(ds.chunk(station=3)),
        lambda ds: xpofd.reconstruct(ds).sel(time=slice("2002", "2003"), station=["S003", "S002"]),
    ],
    ids=["folded", "unfolded", "reversed", "lazy", "selected"],
)
def test_every_form_of_a_result_shows_the_same_fill(out, prepare):
    ax = plot.curve(prepare(small_network()))
    fill = out.tmax.sel(station="S002", time=GAP)
    np.testing.assert_allclose(the(ax, "filled").get_ydata()[31:151], fill)
    assert ax.get_title("left") == "Synthetic 002 (S002), 2002"


@pytest.mark.parametrize(
    ("prepare", "said", "march"),
    [
        (lambda ds: ds.convert_calendar("360_day", align_on="year"), "of 360 days", 74.5),
        (lambda ds: ds.resample(time="MS").mean(), "4 of 12 months", 2),
    ],
)
def test_months_follow_the_calendar_and_the_step(prepare, said, march):
    ax = plot.curve(xpofd.reconstruct(prepare(small_network())), **FOCAL)
    assert ax.get_xticks(minor=True)[2] == march
    assert said in "\n".join(words(ax.figure))


def test_a_record_of_winters_has_no_line_across_the_summer():
    ds = small_network()
    winters = ds.sel(time=ds.time.dt.month.isin([1, 2, 12]))
    line = the(plot.curve(xpofd.reconstruct(winters), station="S001", year=2002), "observed")
    assert np.isfinite(line.get_ydata()).sum() == 90
    assert np.diff(line.get_xdata()).max() == 2


def test_a_file_of_one_station_is_titled_with_its_name():
    one = small_network().sel(station="S002")
    assert plot.curve(xpofd.reconstruct(one)).get_title("left") == "Synthetic 002, 2002"
    lone_curve = plot.explain(xpofd.reconstruct(one.sel(time="2002")))
    assert "120 left because no other curve" in "\n".join(words(lone_curve))


def test_an_axis_of_ages_keeps_its_numbers():
    ages = [0, 1, 5, 10, 20]
    rates = xr.DataArray(np.arange(20.0).reshape(4, 5), {"town": list("abcd"), "age": ages})
    rates.age.attrs["units"] = "years"
    rates[1, 2] = np.nan
    figure = plot.explain(xpofd.reconstruct(rates, "age"))
    assert the(figure, "observed").get_xdata().tolist() == ages
    assert figure.axes[0].get_xlabel() == "age (years)"
    assert len(figure.axes) == 2


def test_panels_draw_on_the_axes_given(out):
    figure, axes = plt.subplots(3)
    for draw, ax in zip([plot.curve, plot.donor_years, plot.donor_bars], axes, strict=True):
        assert draw(out, ax=ax, **FOCAL) is ax
        assert ax.has_data()
    assert plt.get_fignums() == [figure.number]


def test_the_command_writes_the_named_curve(filled_file, tmp_path, capsys):
    target = tmp_path / "fill.svg"
    named = ["--station", "Synthetic 005", "--year", "2004"]
    assert main(["explain", str(filled_file), *named, "-o", str(target)]) == 0
    assert "Synthetic 005 (S005), 2004" in target.read_text(encoding="utf-8")
    assert "1 of 366 days filled" in capsys.readouterr().out
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--station", "nowhere"], "no station 'nowhere'"),
        (["--label", "sex=f"], "'sex' does not name curves"),
        (["--variable", "tmin"], "'tmin' was not filled"),
        (["-o", "fill.txt"], "End its name in .png"),
    ],
)
def test_the_command_names_what_is_wrong(filled_file, tmp_path, monkeypatch, capsys, options, said):
    monkeypatch.chdir(tmp_path)
    assert main(["explain", str(filled_file), *options]) == 1
    assert said in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_command_refuses_a_file_that_is_no_result(tmp_path, capsys):
    (tmp_path / "table.csv").write_text("a,b\n")
    assert main(["explain", str(tmp_path / "table.csv")]) == 1
    assert "that xpofd fill wrote" in capsys.readouterr().err
