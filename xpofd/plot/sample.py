"""Pictures that need a whole sample of curves: an envelope's growth, and the boxplot."""

from ast import literal_eval
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xpofd._arrays import Bools, Floats, Ints
from xpofd._kernels.depths import integrated_depth
from xpofd._labels.curves import Curves
from xpofd._operations.curve_envelope import envelope
from xpofd.errors import PofdError
from xpofd.plot import style
from xpofd.plot.axis import bridged_points, draw_axes, long_name
from xpofd.plot.lines import Entries, band, draw_observed_and_filled, extremes, trace
from xpofd.plot.page import WIDTH, NewFigure
from xpofd.plot.reading import At, position, read_sample

FEWEST_CURVES = 3  # of a boxplot

_MOST_LINES = 150
_MOST_OUTLIERS = 3
_FENCE = 1.5  # times the height of the central band, as in Sun and Genton (2011)
_EARLIER = "#B4BDC7"


def whole_envelope(curves: Curves, at: At, by: str | Sequence[str] | None) -> xr.Dataset:
    layout = curves.layout
    if by is None and (used := curves.settings.get("by")):
        by = literal_eval(used) if used[0] in "[(" else used
    # Positions in place of labels, which may repeat.
    ds = curves.ds.assign_coords({dim: np.arange(layout.sizes[dim]) for dim in layout.site_dims})
    labels = {str(d): curves.labels(d)[at[d]] if d == layout.year_dim else at[d] for d in at}
    period: Any = None if layout.new_years is None else "year"
    theta = curves.settings.get("theta")
    return envelope(ds, layout.dim, labels, variable=curves.var, by=by, period=period, theta=theta)


def draw_growth(curves: Curves, at: At, found: xr.Dataset, new_figure: NewFigure) -> Figure:
    """The first, second and last rounds, then the fill."""
    last = found.sizes["accepted_round"]
    rounds = sorted({1, 2, last} & set(range(1, last + 1)))
    if not rounds:
        raise PofdError("No other curve shares a point with that one. Choose another.")
    rows, columns = (2, 2) if len(rounds) == 3 else (len(rounds) + 1, 1)
    figure = new_figure(WIDTH, 3.1 * rows + 0.9)
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.08)
    axes = np.ravel(figure.subplots(rows, columns, sharey=True))
    kept = np.isfinite(found["filled"].to_numpy()) | ~bridged_points(curves)
    sample, joined = found["curves"].to_numpy()[:, kept], found["round"].to_numpy()
    observed, filled = found["observed"].to_numpy()[kept], found["filled"].to_numpy()[kept]
    for ax, number in zip(axes, rounds, strict=False):
        x = draw_axes(ax, curves)[kept]
        _spaghetti(ax, x, sample[joined < number], "earlier", _EARLIER)
        _spaghetti(ax, x, sample[joined == number], "added", style.DONOR)
        trace(ax, x, observed, "observed", color=style.OBSERVED, lw=1.4, zorder=5)
        added, held = int((joined == number).sum()), int((joined <= number).sum())
        depth = float(found["depth"][number - 1])
        note = f"{added:,} added, {held:,} in all; depth {depth:.3f}"
        style.heading(ax, f"Round {number}" + (", the last" if number == last else ""), note)
    x = draw_axes(axes[-1], curves)[kept]
    spread = band(axes[-1], x, *extremes(sample), "band", style.BAND)
    gaps = np.isnan(observed) & np.isfinite(filled)
    entries = draw_observed_and_filled(axes[-1], x, observed, filled, gaps)
    style.heading(axes[-1], "The fill", "a mean of the envelope, weighted by nearness")
    for ax in axes[1::2] if columns == 2 else ():
        ax.set_ylabel("")
    entries += [
        (Line2D([], [], color=style.DONOR), "added in this round"),
        (Line2D([], [], color=_EARLIER), "added earlier"),
        (spread, "range of the envelope"),
    ]
    style.figure_legend(figure, entries, 5)
    title = f"How the envelope of {style.plain(curves.describe(at), 40, tail=6)} grows"
    figure.suptitle(title, x=0.012, ha="left", size=15, weight="bold", color=style.INK)
    return figure


def _spaghetti(ax: Axes, x: Floats, sample: Floats, gid: str, colour: str) -> None:
    """More lines than `_MOST_LINES` would be a blot, so the rest show as their range."""
    if len(sample) > _MOST_LINES:
        band(ax, x, *extremes(sample), f"{gid} range", style.MISSING)
    alpha = float(np.clip(1.8 / np.sqrt(min(len(sample), _MOST_LINES) + 1), 0.2, 0.9))
    for curve in sample[:_MOST_LINES]:
        trace(ax, x, curve, gid, color=colour, lw=0.6, alpha=alpha, zorder=2)


def observed_curves(curves: Curves, fewest: int, picture: str) -> tuple[Floats, Ints]:
    """Those that have an observation, and their ids."""
    sample, grid = read_sample(curves), curves.layout.grid
    seen = np.isfinite(sample).any(axis=1)
    if seen.sum() < fewest:
        raise PofdError(f"{seen.sum()} observed curves are too few for {picture}. Select more.")
    return sample[seen], grid.curve_ids(np.arange(len(grid.site_ids)))[seen]


def curve_name(curves: Curves, curve_id: int) -> str:
    sizes = {dim: curves.layout.sizes[dim] for dim in curves.layout.curve_dims}
    return style.plain(curves.describe(position(sizes, curve_id)), 32, tail=6)


def draw_boxplot(ax: Axes, curves: Curves, kind: str) -> None:
    sample, ids = observed_curves(curves, FEWEST_CURVES, "a boxplot")
    seen, grid = np.isfinite(sample).sum(axis=1), curves.layout.grid
    order = np.argsort(-integrated_depth(sample, grid.widths, kind), kind="stable")
    sample, ids, seen = sample[order], ids[order], seen[order]
    low, high = extremes(sample[: -(-len(sample) // 2)])
    beyond = np.fmax(low - sample, sample - high) - _FENCE * (high - low)
    outlying = (beyond > 0).any(axis=1)
    # A scrap of a curve can be the deepest, but it would show nothing.
    median = int(np.argmax(seen >= 0.9 * seen.max()))
    kept = np.isfinite(sample).any(axis=0) | ~bridged_points(curves)
    x, sample = draw_axes(ax, curves)[kept], sample[:, kept]
    whole = band(ax, x, *extremes(sample[~outlying]), "whiskers", style.BAND)
    central = band(ax, x, low[kept], high[kept], "central", "#8FB8D8")
    known = np.isfinite(sample[median]) | ~bridged_points(curves)[kept]
    line = trace(ax, x[known], sample[median, known], "median", color=style.INK, lw=1.3, zorder=4)
    entries: Entries = [
        (line, f"deepest: {curve_name(curves, ids[median])}"),
        (central, "deepest half"),
    ]
    entries.append((whole, "all but outliers" if outlying.any() else "all curves"))
    entries += _draw_outliers(ax, x, sample, beyond[:, kept] > 0)
    style.legend_below(ax, entries, 4 if len(entries) < 4 else 2)
    note = f"{long_name(curves.ds[curves.var])}: {len(sample):,} curves by {kind} depth"
    style.heading(ax, "Functional boxplot", style.plain(note, 100))


def _draw_outliers(ax: Axes, x: Floats, sample: Floats, outside: Bools) -> Entries:
    """A dot for each value past the fences, and a line for the curves with the most."""
    counts = outside.sum(axis=1)
    if not counts.any():
        return []
    for row in np.argsort(-counts, kind="stable")[: min(_MOST_OUTLIERS, np.count_nonzero(counts))]:
        trace(ax, x, sample[row], "outlier", color=style.PURPLE, lw=0.6, zorder=3)
    rows, points = np.nonzero(outside)
    look: dict[str, Any] = {"color": style.PURPLE, "marker": "o", "ms": 3, "mew": 0}
    ax.plot(x[points], sample[rows, points], ls="", zorder=3, gid="outside", **look)
    return [(Line2D([], [], lw=0.8, **look), f"outlying curves: {np.count_nonzero(counts):,}")]
