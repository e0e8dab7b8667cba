"""A small network with known gaps, and ways to read what a figure shows."""

from html.parser import HTMLParser
from itertools import combinations

import numpy as np
from matplotlib.text import Text

from xpofd._synthetic import station_network
from xpofd.plot import report

HOSTILE = "<b>$x$</b>"
FOCAL = {"station": "S002", "year": 2002}
GAP = slice("2002-02-01", "2002-05-31")  # 120 days


def small_network():
    """Eight stations, 2001 to 2004. S002 has a long gap, S005 a lone day, S007 an empty year."""
    ds = station_network(stations=8, years=4)[1][["tmax"]]
    ds.tmax.loc["S002", GAP] = np.nan
    ds.tmax.loc["S005", "2004-07-04"] = np.nan
    ds.tmax.loc["S007", "2001"] = np.nan
    return ds


def all_with(owner, gid):
    return owner.findobj(lambda artist: artist.get_gid() == gid)


def the(owner, gid):
    (artist,) = all_with(owner, gid)
    return artist


def shown_texts(figure):
    """The texts that a drawing of the figure really puts on the page."""
    seen, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            seen[text] = None
        draw(text, renderer)

    figure.draw_without_rendering()
    Text.draw = record
    try:
        figure.draw(figure.canvas.get_renderer())
    finally:
        Text.draw = draw
    return list(seen)


def words(figure):
    return [text.get_text() for text in shown_texts(figure)]


def assert_legible(figure):
    renderer = figure.canvas.get_renderer()
    boxes = [
        (text.get_text(), Text.get_window_extent(text, renderer).padded(-1))
        for text in shown_texts(figure)
    ]
    assert boxes
    for text, box in boxes:
        assert figure.bbox.contains(*box.min), f"{text} is clipped"
        assert figure.bbox.contains(*box.max), f"{text} is clipped"
    for (one, box), (other, other_box) in combinations(boxes, 2):
        assert not box.overlaps(other_box), f"{one} overlaps {other}"


class Page(HTMLParser):
    def __init__(self, out, folder):
        super().__init__()
        self.tags, self.links, self.cells = [], [], []
        report.write_report(out, folder / "report.html")
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(self.cells)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.cells += [" ".join(data.split())] if data.strip() else []
