"""The donors' weights without a map: as bubbles on a timeline, and as ranked bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from xpofd.plot import style
from xpofd.plot.axis import ROUND_STEPS
from xpofd.plot.explanation import Explanation
from xpofd.plot.lines import donor_label

BUBBLE: dict[str, Any] = {
    "color": style.DONOR,
    "alpha": 0.75,
    "edgecolor": "white",
    "linewidth": 0.6,
}
MOST_BARS = 10

_MOST_SITES = 7
_LARGEST_BUBBLE = 620  # points²


def bubble_areas(weights: Any, largest: float) -> Any:
    """In proportion to the weights, except that the lightest stay visible."""
    return np.maximum(largest * np.asarray(weights) / np.max(weights), 16)


def draw_years(ax: Axes, story: Explanation) -> None:
    """A row for all donors together, then one for each of the heaviest sites."""
    layout = story.curves.layout
    years = story.curves.labels(layout.year_dim)
    numeric = years.dtype.kind in "fiu"
    when = story.donors[layout.year_dim] if numeric else story.donor_positions[layout.year_dim]
    when = pd.Series(np.asarray(when))
    rows = _rows(story)
    bubbles = pd.concat(
        {row: group["weight"].groupby(when).sum() for row, (_, group) in enumerate(rows)}
    ).sort_values(ascending=False, kind="stable")
    row, year = (bubbles.index.get_level_values(level).to_numpy() for level in (0, 1))
    areas = bubble_areas(bubbles, _LARGEST_BUBBLE)
    ax.scatter(year, row, areas, gid="years", zorder=3, clip_on=False, **BUBBLE)

    style.tidy(ax)
    _name_rows(ax, [name for name, _ in rows], [group["weight"].sum() for _, group in rows])
    ax.get_yticklabels()[0].set_fontweight("bold")
    span = np.append(years if numeric else np.arange(len(years)), year)
    margin = max(0.06 * np.ptp(span), 0.5)
    ax.set_xlim(span.min() - margin, span.max() + margin)
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(6, integer=True, steps=ROUND_STEPS, min_n_ticks=1)
    )
    ax.xaxis.set_major_formatter("{x:g}")
    if not numeric:
        shown = np.arange(0, len(years), -(-len(years) // 4))
        ax.set_xticks(shown, [style.plain(label, 9) for label in years[shown]])
    own = years[story.at[layout.year_dim]] if numeric else story.at[layout.year_dim]
    ax.axvline(own, color=style.FILLED, lw=1.1, ls=(0, (3, 2)), zorder=2, gid="focal")
    name, heaviest = story.donors_by([layout.year_dim])[0]
    share = style.percent(heaviest["weight"].sum())
    style.heading(ax, "Donor years", f"{style.plain(name, 12)} has {share} of the weight")


def _rows(story: Explanation) -> list[tuple[str, pd.DataFrame]]:
    sites = story.donors_by(story.curves.layout.site_dims)
    if len(sites) > _MOST_SITES + 1:
        rest = sites[_MOST_SITES:]
        others = f"{len(rest)} others", pd.concat([group for _, group in rest])
        sites = [*sites[:_MOST_SITES], others]
    if len(sites) == 1:
        return [(sites[0][0] or "all shown", story.donors)]
    return [("all shown", story.donors), *sites]


def _name_rows(ax: Axes, names: list[str], weights: list[float]) -> None:
    ax.set_yticks(range(len(names)), [style.plain(name, 24) for name in names])
    ax.tick_params(axis="y", labelsize=style.SMALL_SIZE, labelcolor=style.INK)
    ax.set_ylim(len(names) - 0.4, -0.7)
    look: dict[str, Any] = {
        "size": style.SMALL_SIZE,
        "color": style.MUTED,
        "ha": "right",
        "va": "center",
    }
    for row, weight in enumerate(weights):
        place: dict[str, Any] = {
            "xycoords": ax.get_yaxis_transform(),
            "textcoords": "offset points",
        }
        ax.annotate(style.percent(weight), (1, row), (36, 0), **place, **look)


def draw_ranking(ax: Axes, story: Explanation) -> None:
    weights = story.donors["weight"].iloc[:MOST_BARS]
    draw_bars(ax, [donor_label(story, row) for row in weights.index], list(weights), style.DONOR)
    share = style.percent(weights.sum())
    style.heading(ax, "Heaviest donors", f"These {len(weights)} have {share} of the weight")


def draw_bars(ax: Axes, names: Sequence[str], shares: Sequence[float], colour: str) -> None:
    """Shares from the top down. The names must be `plain` already."""
    bars = ax.barh(range(len(names)), shares, height=0.66, color=colour)
    style.tidy(ax, grid=None)
    labels = [style.percent(share) for share in shares]
    ax.bar_label(bars, labels, padding=4, size=style.SMALL_SIZE, color=style.MUTED)
    ax.set_yticks(range(len(names)), names)
    ax.tick_params(axis="y", labelsize=style.SMALL_SIZE, labelcolor=style.INK)
    ax.set(xticks=[], xlim=(0, 1.2 * max(shares) or 1), ylim=(max(len(names), 5) - 0.4, -0.6))
    ax.spines["bottom"].set_visible(False)
