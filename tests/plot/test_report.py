import base64
import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from plot.drawn import HOSTILE, Page, small_network

import xpofd
from xpofd import PofdError
from xpofd.plot import report


def plain_curves():
    values = np.random.default_rng(0).random((40, 12))
    return xr.DataArray(values, dims=("id", "x"), name="v")


def test_the_report_is_one_page_that_keeps_names_as_text(filled_file, tmp_path):
    with xr.open_dataset(filled_file, chunks={}) as out:
        out = out.assign_coords(name=("station", [HOSTILE] * 8))
        page = Page(out.assign_attrs(title="<script>go()</script>"), tmp_path)
    assert not {"b", "script", "link"} & set(page.tags)
    assert "<script>go()</script>" in page.cells
    first = page.cells.index(f"{HOSTILE} (S002), 2002")
    assert page.cells[first + 1 : first + 4] == ["120", "245", f"{HOSTILE}, 2002"]
    assert "filled 121 values in 2 curves" in page.text
    assert "365 left because the curve has no observation" in page.text
    assert "method envelope" in page.text

    pictures = [link for link in page.links if not link.startswith("#")]
    assert len(pictures) == 6  # coverage, network, boxplot, growth and both fills
    for link in pictures:
        png = base64.b64decode(link.removeprefix("data:image/png;base64,"))
        assert imread(io.BytesIO(png))[..., :3].std() > 0.05


def test_a_report_with_nothing_filled_says_so(tmp_path):
    page = Page(xpofd.reconstruct(plain_curves(), "x"), tmp_path)
    assert "Nothing was filled: nothing was missing." in page.text
    assert "table" not in page.tags


def test_a_report_of_many_curves_without_donors_or_places_stays_small(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_MOST_VALUES", 100)
    curves = plain_curves()
    curves[5:, 3] = np.nan
    page = Page(xpofd.reconstruct(curves, "x", method="kraus", alpha=1.0), tmp_path)
    assert "kraus method filled 35 values" in page.text
    assert "an even spread of the records" in page.text
    assert "Heaviest donor" not in page.text
    assert page.tags.count("tr") == 11


def test_what_is_no_result_leaves_no_file(tmp_path):
    with pytest.raises(PofdError, match="no flags from a fill"):
        report.write_report(small_network(), tmp_path / "report.html")
    assert not list(tmp_path.iterdir())
