import numpy as np
import pytest
from broken import TYPO, dirty_days, moved, network
from plot.drawn import HOSTILE, Page, all_with, assert_legible, the, words
from pytest import approx  # noqa: PT013

import xpofd
from xpofd import PofdError


@pytest.fixture(scope="module")
def checked():
    names = [f"{HOSTILE} {number}" for number in range(5)]
    return xpofd.screen(dirty_days().assign_coords(name=("station", names)))


@pytest.fixture(scope="module")
def adjusted(checked):
    return xpofd.homogenize(checked)


def test_a_suspect_is_drawn_among_neighbours_on_its_own_level(checked):
    ax = checked.pofd.plot.suspect()
    shown = checked.sel(station="001", time=slice("2003-06-25", "2003-08-04"))
    np.testing.assert_array_equal(the(ax, "observed").get_ydata(), shown.tmax)
    assert the(ax, "focal").get_ydata() == the(ax, "suspects").get_ydata() == [-25]
    others = np.array([line.get_ydata() for line in all_with(ax, "neighbour")])
    assert len(others) == 4
    assert np.median(others - shown.tmax.values, axis=1) == approx(0, abs=0.4)
    text = " ".join(words(ax.figure)).replace("\\", "")
    assert f"{HOSTILE} 1 (001), 2003-07-15" in text
    assert f"-25 °C, where {shown.tmax_expected[20].item():.4g} was expected. Failed: " in text
    assert_legible(ax.figure)


@pytest.mark.parametrize("replace_first", [False, True])
def test_a_suspect_is_drawn_as_it_was_tested_after_later_steps(checked, adjusted, replace_first):
    if replace_first:
        out = xpofd.homogenize(xpofd.reconstruct(checked, screen="replace", top=0))
    else:
        out = xpofd.reconstruct(adjusted, screen="replace", top=0)
    assert the(out.pofd.plot.suspect(**TYPO), "focal").get_ydata() == approx([-25])


def test_a_value_that_passed_is_drawn_only_when_its_date_is_named(checked):
    backwards = checked.isel(time=slice(None, None, -1)).transpose()
    ax = backwards.pofd.plot.suspect(station="003", time="2005-01-02")
    assert the(ax, "focal").get_ydata() == [checked.tmax.loc["003", "2005-01-02"]]
    assert "It passed." in ax.texts[-1].get_text()
    with pytest.raises(PofdError, match="no suspect value"):
        checked.pofd.plot.suspect(station="003")
    with pytest.raises(PofdError, match="no time '1999'"):
        checked.pofd.plot.suspect(year="1999")


def test_the_breaks_of_the_most_changed_station_are_drawn(adjusted):
    figure = adjusted.pofd.plot.breaks()
    assert the(figure, "break").get_xdata()[0] == approx(2006.25, abs=0.01)
    assert [line.get_ydata()[0] for line in all_with(figure, "level")] == approx([2, 0], abs=0.1)
    recorded, after = (the(figure, gid).get_ydata() for gid in ("recorded", "adjusted"))
    assert recorded - after == approx([2] * 5 + [0.5, 0, 0], abs=0.1)
    clean = moved(network("D", years=8, count=5)).tmax.sel(station="001", time="2003")
    assert recorded[2] == approx(clean.mean().item(), abs=0.06)  # the typo would take off 0.14
    assert_legible(figure)


def test_breaks_in_rain_are_drawn_as_factors():
    rain = np.exp(moved(network(), size=5).tmax / 10).rename("prcp").assign_attrs(units="mm")
    figure = xpofd.homogenize(rain).pofd.plot.breaks(station="001")
    levels = [line.get_ydata()[0] for line in all_with(figure, "level")]
    assert levels == approx([np.exp(0.5), 1], rel=0.03)
    assert figure.axes[0].texts[0].get_text().startswith("×0.6")


def test_the_outliergram_names_the_year_of_another_shape():
    ds = network(years=20, count=1)
    ds["tmax"] = ds.tmax + 0.3 * (ds.time.dt.year - 2000)
    ds.tmax.loc[:, "2010"] = ds.tmax.loc[:, "2010"].roll(time=6).values
    ds.tmax[0, 3:8] = np.nan
    figure = ds.pofd.plot.outliergram(station="000")
    assert "000, 2010" in words(figure)
    np.testing.assert_array_equal(
        all_with(figure, "outlier")[0].get_ydata(), ds.tmax.loc["000", "2010"]
    )
    assert_legible(figure)


@pytest.mark.parametrize(
    ("picture", "message"),
    [("suspect", "no flags from screening"), ("breaks", "no breaks"), ("outliergram", "too few")],
)
def test_a_picture_says_what_it_needs(picture, message):
    with pytest.raises(PofdError, match=message):
        getattr(network(years=2, count=2).pofd.plot, picture)()


def test_the_report_has_suspects_and_breaks_without_a_fill(adjusted, tmp_path):
    page = Page(adjusted, tmp_path)
    assert "b" not in page.tags
    station = f"{HOSTILE} 1 (001)"
    suspect, found = (at for at, cell in enumerate(page.cells) if cell == station)
    assert page.cells[suspect + 1 : suspect + 3] == ["2003-07-15", "-25"]
    assert page.cells[found + 1] == "2006-04-01"
    assert float(page.cells[found + 2]) == approx(-2, abs=0.1)
    assert f"flagged 1 of {int(adjusted.tmax.count()):,} values" in page.text
    assert "filled" not in page.text
    assert page.tags.count("img") == 2
