"""The site × time picture of what is observed, filled and still missing."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from xpofd.arrays import Array, Floats, Ints
from xpofd.donors import Curves
from xpofd.flags import Flag, is_filled
from xpofd.plot import style
from xpofd.plot.axis import ROUND_STEPS, draw_axes
from xpofd.plot.reading import position, summarise_flags

COLOURS = {"observed": "#8FB8D8", "filled": style.FILLED, "missing": style.MISSING}

_MOST_ROWS, _MOST_COLUMNS = 500, 1000
_MOST_NAMED = 120
_MARGINS = 1.2  # inches for the heading, the axis and the legend
_ROW_POINTS = 9.5  # the height that a row's name needs


def natural_height(curves: Curves) -> float:
    """Inches: enough to name every site, while that is reasonable."""
    sites = len(curves.layout.grid.site_ids)
    return 7.0 if sites > _MOST_NAMED else _MARGINS + 0.8 + sites * _ROW_POINTS / 72


def draw_coverage(ax: Axes, curves: Curves) -> None:
    sites = len(curves.layout.grid.site_ids)
    steps = _draw_time(ax, curves)
    left, right = ax.get_xlim()
    # Columns are even in time, so years that the axis skips stay empty.
    columns = min(_MOST_COLUMNS, round((right - left) / np.diff(steps).min(initial=right - left)))
    column_of = np.minimum((steps - left) / (right - left) * columns, columns - 1).astype(int)
    counts = _count_cells(curves, column_of, columns)
    extent = (left, right, sites - 0.5, -0.5)
    ax.imshow(_blend(counts), aspect="auto", interpolation="nearest", extent=extent)
    style.tidy(ax, grid=None)
    _name_sites(ax, curves)

    totals = counts.sum(axis=(0, 1))
    entries = [
        (Patch(facecolor=colour, edgecolor=style.RULE), f"{state}: {total:,}")
        for (state, colour), total in zip(COLOURS.items(), totals, strict=True)
    ]
    style.legend_below(ax, entries, 3)
    style.heading(ax, f"Where {style.plain(curves.var, 30)} is observed, filled and missing")


def _draw_time(ax: Axes, curves: Curves) -> Floats:
    """Label the axis, and return where each step of a site's record lies on it."""
    layout = curves.layout
    if len(layout.grid.years) == 1:
        return draw_axes(ax, curves)
    labels = curves.labels(layout.year_dim)[layout.grid.year_ids.argsort().argsort()]
    if labels.dtype.kind in "iu" and len(np.unique(labels)) == len(labels):
        years = labels.astype(float)
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=ROUND_STEPS))
    else:
        years = np.arange(len(labels), dtype=float)
        every = -(-len(labels) // 8)
        ax.set_xticks(years[::every], [style.plain(label, 10) for label in labels[::every]])
    ax.set_xlim(years[0], years[-1] + 1)
    points = len(layout.grid.axis)
    return np.ravel(years[:, None] + (np.arange(points) + 0.5) / points)


def _count_cells(curves: Curves, column_of: Ints, columns: int) -> Ints:
    """(row, column, state) counts. A cell holds several sites and steps where there are many."""
    grid = curves.layout.grid
    sites = len(grid.site_ids)
    rows = min(sites, _MOST_ROWS)
    used, firsts = np.unique(column_of, return_index=True)

    def count(flags: Array, first: int) -> tuple[Ints, Ints]:
        flags = grid.to_curves(flags, Flag.NOT_A_DATE).reshape(len(flags), -1)
        observed, filled = flags == int(Flag.OBSERVED), is_filled(flags)
        states = (observed, filled, ~observed & ~filled & (flags != int(Flag.NOT_A_DATE)))
        by_site = np.stack([np.add.reduceat(s, firsts, axis=1, dtype=int) for s in states], -1)
        row_of = (first + np.arange(len(flags))) * rows // sites
        own_rows, starts = np.unique(row_of, return_index=True)
        return own_rows, np.add.reduceat(by_site, starts)

    cells = np.zeros((rows, columns, len(COLOURS)), np.int64)
    for own_rows, counts in summarise_flags(curves, count):
        cells[np.ix_(own_rows, used)] += counts
    return cells


def _blend(counts: Ints) -> Floats:
    """Each cell's colour. A fill counts for more than its share, so that one day still shows."""
    observed, filled, missing = (np.array(to_rgb(colour)) for colour in COLOURS.values())
    seen, fills, gaps = np.moveaxis(counts[..., None], 2, 0)
    rest = missing + (observed - missing) * seen / np.maximum(seen + gaps, 1)
    colour = rest + (filled - rest) * np.sqrt(fills / np.maximum(seen + fills + gaps, 1))
    return np.where(seen + fills + gaps > 0, colour, 1.0)


def _name_sites(ax: Axes, curves: Curves) -> None:
    layout, sites = curves.layout, len(curves.layout.grid.site_ids)
    cell = ax.get_subplotspec()
    # The layout has not run yet, so the height is judged from the share of the figure.
    share = len(cell.rowspan) / cell.get_geometry()[0] if cell else ax.get_position().height
    inches = max(share * ax.figure.bbox.height / ax.figure.dpi - _MARGINS, 0.5)
    fitting = inches * 72 / _ROW_POINTS
    shown = range(0, sites, 1 if sites <= fitting else int(np.ceil(2 * sites / fitting)))
    sizes = dict(zip(layout.site_dims, layout.site_shape, strict=True))
    names = [style.plain(curves.describe(position(sizes, site)), 28) for site in shown]
    ax.set_yticks(shown, names)
    ax.tick_params(axis="y", labelsize=style.SMALL_SIZE - 1.5)
    ax.set_ylabel(f"one name in {shown.step:,}, of {sites:,}" if shown.step > 1 else "")
    if shown.step == 1:
        ax.hlines(np.arange(1, sites) - 0.5, *ax.get_xlim(), color="white", lw=0.8)
    else:
        ax.tick_params(axis="y", length=3)
