"""The picture of one curve: what was observed, what was filled, and the donors behind it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xpofd._arrays import Bools, Floats
from xpofd.flags import Flag, is_filled
from xpofd.plot import style
from xpofd.plot.axis import bridged_points, draw_axes
from xpofd.plot.explanation import Explanation
from xpofd.plot.reading import observed_only

Entries = list[tuple[Any, str]]  # of a legend

_Z_90 = 1.645
# In thin lines, green and purple look alike to the colour-blind, so one is dotted.
_DONOR_LINES: tuple[dict[str, Any], ...] = (
    {"color": style.BLUE, "lw": 0.8},
    {"color": style.GREEN, "lw": 0.6},
    {"color": "#8E4585", "lw": 0.8, "ls": (0, (1.2, 1.2))},
)
_GAP_TINT = "#FDF3EC"


def draw_curve(ax: Axes, story: Explanation) -> None:
    dated = (story.flags != Flag.NOT_A_DATE) | ~bridged_points(story.curves)
    x = draw_axes(ax, story.curves)[dated]
    values, flags = story.values[dated], story.flags[dated]
    filled = is_filled(flags)
    entries = draw_observed_and_filled(ax, x, observed_only(values, flags), values, filled)
    if story.stderr is not None and np.isfinite(story.stderr[dated][filled]).any():
        reach = _Z_90 * np.where(filled, story.stderr[dated], np.nan)
        entries.append((_interval(ax, x, values - reach, values + reach), "90% interval"))
    if story.has_donors and story.donor_curves:
        entries += _draw_donors(ax, story, x, dated)
    if entries:
        style.legend_below(ax, entries, 3)


def draw_observed_and_filled(
    ax: Axes, x: Floats, observed: Floats, values: Floats, filled: Bools
) -> Entries:
    entries: Entries = []
    if np.isfinite(observed).any():
        line = trace(ax, x, observed, "observed", color=style.OBSERVED, lw=1.4, zorder=5)
        entries.append((line, "observed"))
    if filled.any():
        _tint_gaps(ax, x, filled)
        # The fill reaches to the observations at its ends, so that the curve is unbroken.
        joined = np.where(filled | (_beside(filled) & np.isfinite(observed)), values, np.nan)
        lone = filled & ~_beside(filled)
        line = trace(ax, x, joined, "filled", lone, color=style.FILLED, lw=1.7, zorder=4)
        entries.append((line, "filled"))
    return entries


def trace(
    ax: Axes, x: Floats, y: Floats, gid: str, dots: Bools | None = None, **look: Any
) -> Line2D:
    """A line, with a dot for each value that has no neighbour to join. Returns a legend key."""
    known = np.isfinite(y)
    dots = known & ~_beside(known) if dots is None else dots
    size = 2.6 * look["lw"]
    ax.plot(x, y, gid=gid, marker="o", markevery=dots.tolist(), ms=size, mew=0, **look)
    return Line2D([], [], color=look["color"], lw=look["lw"] + 0.6, ls=look.get("ls", "-"))


def extremes(sample: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest value at each point; NaN where there is none."""
    return np.fmin.reduce(sample, axis=0), np.fmax.reduce(sample, axis=0)


def band(ax: Axes, x: Floats, low: Floats, high: Floats, gid: str, colour: str) -> Any:
    return ax.fill_between(x, low, high, color=colour, lw=0, zorder=1, gid=gid)


def _beside(mask: Bools) -> Bools:
    padded = np.pad(mask, 1)
    return padded[:-2] | padded[2:]


def _tint_gaps(ax: Axes, x: Floats, filled: Bools) -> None:
    half = np.diff(x).min() / 2 if len(x) > 1 else 0.5
    edges = np.concatenate([[x[0] - half], (x[:-1] + x[1:]) / 2, [x[-1] + half]])
    spans = edges[np.flatnonzero(np.diff(np.pad(filled, 1)))].reshape(-1, 2)
    widths = [(start, end - start) for start, end in spans]
    look: dict[str, Any] = {"color": _GAP_TINT, "lw": 0, "zorder": 0, "gid": "gaps"}
    limits = ax.dataLim.frozen()
    ax.broken_barh(widths, (0, 1), transform=ax.get_xaxis_transform(), **look)
    ax.dataLim.set(limits)  # its height is in parts of the axes, not in the data's units


def _interval(ax: Axes, x: Floats, low: Floats, high: Floats) -> Any:
    look: dict[str, Any] = {"color": style.FILLED, "alpha": 0.25, "zorder": 3}
    lone = np.isfinite(low) & ~_beside(np.isfinite(low))
    ax.vlines(x[lone], low[lone], high[lone], lw=3, **look)
    return ax.fill_between(x, low, high, lw=0, gid="interval", **look)


def _draw_donors(ax: Axes, story: Explanation, x: Floats, dated: Bools) -> Entries:
    lent = {row: curve[dated] for row, curve in story.donor_curves.items()}
    entries: Entries = []
    if len(lent) > 1:
        spread = band(ax, x, *extremes(np.stack(list(lent.values()))), "band", style.BAND)
        entries.append((spread, f"range of {len(lent)} donors"))
    for order, (row, look) in enumerate(zip(lent, _DONOR_LINES, strict=False)):
        line = trace(ax, x, lent[row], "donor", zorder=2.5 - order / 10, **look)
        share = style.percent(story.donors["weight"].iloc[row])
        entries.append((line, f"{donor_label(story, row)}: {share}"))
    return entries


def donor_label(story: Explanation, row: int) -> str:
    """Short enough for a legend, and never at the cost of the year."""
    layout = story.curves.layout
    site = style.plain(story.donor_name(row, layout.site_dims), 24)
    year = [style.plain(story.donor_name(row, [layout.year_dim]), 12)] if layout.year_dim else []
    return ", ".join(filter(None, [site, *year]))
