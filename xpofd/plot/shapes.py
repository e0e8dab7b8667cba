"""The outliergram, and beside it the curves whose shape it finds unusual."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xpofd._arrays import Bools
from xpofd._kernels.shapes import Outliergram, outliergram, parabola
from xpofd._labels.curves import Curves
from xpofd.plot import style
from xpofd.plot.axis import bridged_points, draw_axes, long_name
from xpofd.plot.lines import Entries, band, extremes, trace
from xpofd.plot.page import WIDTH, NewFigure
from xpofd.plot.sample import curve_name, observed_curves

_FEWEST_CURVES = 5  # for quartiles that leave one out
_NAMED = (style.VERMILION, style.BLUE, style.GREEN)
_USUAL = "#9AA5B1"


def draw_outliergram(curves: Curves, new_figure: NewFigure) -> Figure:
    sample, ids = observed_curves(curves, _FEWEST_CURVES, "an outliergram")
    found = outliergram(sample, curves.layout.grid.widths)
    figure = new_figure(WIDTH, 5.2)
    figure.set_layout_engine("constrained", w_pad=0.15, h_pad=0.1)
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.35])
    order = np.argsort(found.depth - parabola(found.epigraph), kind="stable")
    named = dict(zip(order[found.is_outlier[order]].tolist(), _NAMED, strict=False))
    entries = _draw_indices(left, found, named)
    count = int(found.is_outlier.sum())
    note = f"{count:,} of {len(sample):,} curves {'has' if count == 1 else 'have'} an unusual shape"
    style.heading(left, "Outliergram", note)

    kept = np.isfinite(sample).any(axis=0) | ~bridged_points(curves)
    x, sample = draw_axes(right, curves)[kept], sample[:, kept]
    usual = band(right, x, *extremes(sample[~found.is_outlier]), "usual", style.BAND)
    entries.append((usual, "range of the usual curves"))
    for row, colour in named.items():
        known = np.isfinite(sample[row]) | ~bridged_points(curves)[kept]
        line = trace(right, x[known], sample[row, known], "outlier", color=colour, lw=0.9, zorder=3)
        entries.append((line, curve_name(curves, ids[row])))
    title = "The most unusual shapes" if named else "No unusual shape"
    style.heading(right, title, style.plain(long_name(curves.ds[curves.var]), 55))
    style.figure_legend(figure, entries, 3)
    return figure


def _draw_indices(ax: Axes, found: Outliergram, named: dict[int, str]) -> Entries:
    style.tidy(ax)
    x = np.linspace(0, 1, 201)
    ax.plot(x, parabola(x), color=style.INK, lw=1, gid="parabola")
    (fence,) = ax.plot(x, parabola(x) - found.limit, color=style.INK, lw=1, ls="--", gid="fence")
    dots: dict[str, Any] = {"marker": "o", "mew": 0, "ls": ""}
    size = float(np.clip(45 / np.sqrt(len(found.depth)), 1.5, 5))
    kinds: list[tuple[str, Bools, dict[str, Any]]] = [
        ("usual", ~found.is_outlier, dots | {"color": _USUAL}),
        ("outlier", found.is_outlier & ~found.is_shifted, dots | {"color": style.PURPLE}),
        ("outlier once shifted", found.is_shifted, dots | {"color": style.PURPLE, "marker": "^"}),
    ]
    entries: Entries = [(fence, "limit")]
    for name, rows, look in kinds:
        if rows.any():
            ax.plot(found.epigraph[rows], found.depth[rows], ms=size, gid=f"{name} dots", **look)
            entries += [(Line2D([], [], **look), name)] if name != "usual" else []
    for row, colour in named.items():
        ring: dict[str, Any] = dots | {"color": colour, "ms": 10, "mfc": "none", "mew": 1.6}
        ax.plot(found.epigraph[row], found.depth[row], **ring)
    ax.set(xlim=(-0.02, 1.02), ylim=(0, 0.52))
    ax.set(xlabel="epigraph index: high curves lie left", ylabel="modified band depth")
    return entries
