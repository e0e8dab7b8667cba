"""One suspect value, with what was expected of it and what its neighbours saw."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xpofd.plot import style
from xpofd.plot.axis import draw_labels, long_name, with_units
from xpofd.plot.lines import Entries, band, trace
from xpofd.plot.screened import Suspect

_SHOWN_STEPS = 20  # either side of the run of suspects
_NEIGHBOUR_LINES: tuple[dict[str, Any], ...] = (
    {"color": style.BLUE},
    {"color": style.GREEN},
    {"color": "#8E4585", "ls": (0, (1.2, 1.2))},
    {"color": style.ORANGE},
)


def draw_suspect(ax: Axes, suspect: Suspect) -> None:
    curves, shown = suspect.screened.curves, suspect.around(_SHOWN_STEPS)
    array = curves.ds[curves.var]
    style.tidy(ax)
    ax.set_ylabel(with_units(curves.var, array))
    x = draw_labels(ax, curves, shown)
    value, qc, expected, spread = (
        suspect.curve[layer].to_numpy()[shown] for layer in ("value", "qc", "expected", "spread")
    )
    entries: Entries = [
        (trace(ax, x, value, "observed", color=style.OBSERVED, lw=1.4, zorder=5), "observed")
    ]
    dots: dict[str, Any] = {"color": style.FILLED, "marker": "o", "ms": 5, "mew": 0, "ls": ""}
    if qc.any():
        ax.plot(x[qc != 0], value[qc != 0], gid="suspects", zorder=6, **dots)
        entries.append((Line2D([], [], **dots), "suspect"))
    ring: dict[str, Any] = dots | {"ms": 13, "mfc": "none", "mew": 1.5}
    ax.plot(x[suspect.step - shown.start], suspect["value"], gid="focal", zorder=6, **ring)
    if np.isfinite(expected + spread).any():
        low, high = expected - 2 * spread, expected + 2 * spread
        quantity = suspect.screened.quantity
        low = np.maximum(low, 0) if quantity and quantity.low == 0 else low
        entries.append((band(ax, x, low, high, "expected", style.BAND), "expected ± 2 spreads"))
    neighbours = suspect.neighbours(shown)
    for (at, values), look in zip(neighbours, _NEIGHBOUR_LINES, strict=False):
        name = curves.describe({dim: at[dim] for dim in curves.layout.site_dims})
        line = trace(ax, x, values, "neighbour", lw=0.9, zorder=3, **look)
        entries.append((line, style.plain(name, 24)))
    ax.margins(y=0.07)
    style.legend_below(ax, entries, 4)
    note = style.wrapped(f"{long_name(array)}: {suspect.verdict}", 108)
    if neighbours and suspect.screened.has_levels:
        note += "\nThe neighbours are moved to its usual level."
    style.heading(ax, style.plain(suspect.title, 70, tail=18), note)
