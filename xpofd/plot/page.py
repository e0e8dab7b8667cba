"""The whole explanation of one fill as a figure, and figures as files."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from xpofd.errors import PofdError
from xpofd.io.writing.atomic import check_target, replacing
from xpofd.plot import style
from xpofd.plot.axis import long_name
from xpofd.plot.explanation import Explanation
from xpofd.plot.lines import draw_curve
from xpofd.plot.maps import can_map, draw_donor_map
from xpofd.plot.shares import draw_ranking, draw_years

NewFigure = Callable[[float, float], Figure]

WIDTH = 10.0  # inches; the type is then readable at the width of a README
DPI = 150


def bare_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know, so that it needs no display and is never shown."""
    return Figure(figsize=(width, height), layout="constrained")


def credit(ds: xr.Dataset) -> str:
    keys = ("acknowledgement", "acknowledgment", "institution", "source")
    return next((f"Data: {ds.attrs[key]}" for key in keys if ds.attrs.get(key)), "")


def summary_of(story: Explanation) -> str:
    what = long_name(story.curves.ds[story.curves.var])
    lines = [style.wrapped(f"{what}: {story.outcome}", 108)]
    return "\n".join([*lines, story.weight_shown] if story.has_donors else lines)


def draw_explanation(story: Explanation, new_figure: NewFigure) -> Figure:
    panels = _lower_panels(story)
    figure = new_figure(WIDTH, 9.4 if panels else 4.9)
    figure.set_layout_engine("constrained", w_pad=0.15, h_pad=0.12)
    # Each row has its own margins, or the donors' long names would squeeze the curve.
    rows: Any = figure.subfigures(2, height_ratios=[1.12, 1]) if panels else [figure]
    top = rows[0].add_subplot()
    draw_curve(top, story)
    style.heading(top, style.plain(story.title, 58, tail=16), summary_of(story), size=15)
    if panels:
        widths = [1, 1.4] if panels[-1] is draw_donor_map else None
        cells = rows[1].add_gridspec(1, len(panels), width_ratios=widths)
        for column, draw in enumerate(panels):
            draw(rows[1].add_subplot(cells[column]), story)
    if source := credit(story.curves.ds):
        look: dict[str, Any] = {"size": style.SMALL_SIZE - 1, "color": style.MUTED}
        rows[-1].supxlabel(style.wrapped(source, 140), x=0.012, ha="left", **look)
    return figure


def _lower_panels(story: Explanation) -> list[Callable[[Axes, Explanation], Any]]:
    """Ranked bars stand in for the years or the map, whichever the data lacks."""
    if not story.has_donors:
        return []
    when = draw_years if story.curves.layout.year_dim else draw_ranking
    where = draw_donor_map if can_map(story) else draw_ranking
    return list(dict.fromkeys([when, where]))


def save_explanation(
    out: xr.Dataset, path: str | os.PathLike[str], var: str | None = None, **labels: Any
) -> None:
    """Write `explain`'s figure in the format of the path's extension."""
    save(Explanation.of(out, var, labels), path)


def save(story: Explanation, path: str | os.PathLike[str]) -> None:
    check_target(path)
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise PofdError(f"Cannot write a picture as {path}. End its name in .png, .pdf or .svg.")
    figure = draw_explanation(story, bare_figure)
    with replacing(path) as draft:
        figure.savefig(draft, format=kind, dpi=DPI)
