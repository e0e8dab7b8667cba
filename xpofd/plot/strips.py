"""The site × time picture of what is observed, filled and still missing."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from xpofd._arrays import Array, Floats, Ints
from xpofd._kernels.runs import evenly_spread
from xpofd._labels.curves import Curves
from xpofd.flags import Flag, is_filled
from xpofd.plot import style
from xpofd.plot.axis import ROUND_STEPS, draw_axes, months_a_step
from xpofd.plot.reading import position, summarise_flags

COLOURS = {"observed": "#8FB8D8", "filled": style.FILLED, "missing": style.MISSING}

_MOST_ROWS, _MOST_COLUMNS = 500, 700  # fewer than the pixels, or drawing would drop some
_MOST_NAMED = 120
_MARGINS = 1.2  # inches for the heading, the axis and the legend
_ROW_POINTS = 9.5  # the height that a row's name needs


def natural_height(curves: Curves) -> float:
    """Inches: enough to name every site, while that is reasonable."""
    sites = len(curves.layout.grid.site_ids)
    return 7.0 if sites > _MOST_NAMED else _MARGINS + 0.8 + sites * _ROW_POINTS / 72


def draw_coverage(ax: Axes, curves: Curves) -> None:
    sites = len(curves.layout.grid.site_ids)
    rows = evenly_spread(np.arange(sites), _MOST_ROWS)
    steps = _draw_time(ax, curves)
    left, right = ax.get_xlim()
    # Columns are even in time, so years that the axis skips stay empty.
    step = np.diff(steps).min(initial=right - left) * months_a_step(curves)
    columns = min(_MOST_COLUMNS, round((right - left) / step))
    column_of = np.minimum((steps - left) / (right - left) * columns, columns - 1).astype(int)
    counts, totals = _count_cells(curves, rows, column_of, columns)
    extent = (left, right, len(rows) - 0.5, -0.5)
    ax.imshow(_blend(counts), aspect="auto", interpolation="nearest", extent=extent)
    style.tidy(ax, grid=None)
    _name_sites(ax, curves, rows)

    entries = [
        (Patch(facecolor=colour, edgecolor=style.RULE), f"{state}: {total:,}")
        for (state, colour), total in zip(COLOURS.items(), totals, strict=True)
    ]
    style.legend_below(ax, entries, 3)
    note = f"{len(rows)} of {sites:,} records are drawn; all are counted" * (len(rows) < sites)
    style.heading(ax, f"Where {style.plain(curves.var, 30)} is observed, filled and missing", note)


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


def _count_cells(curves: Curves, rows: Ints, column_of: Ints, columns: int) -> tuple[Ints, Ints]:
    """The (row, column, state) counts of these sites, and each state's total over all sites."""
    grid = curves.layout.grid
    used, firsts = np.unique(column_of, return_index=True)

    def count(flags: Array, first: int) -> tuple[Ints, list[int]]:
        flags = grid.to_curves(flags, Flag.NOT_A_DATE).reshape(len(flags), -1)
        observed, filled = flags == int(Flag.OBSERVED), is_filled(flags)
        states = (observed, filled, ~observed & ~filled & (flags != int(Flag.NOT_A_DATE)))
        own = rows[(rows >= first) & (rows < first + len(flags))] - first
        cells = [np.add.reduceat(state[own], firsts, axis=1, dtype=int) for state in states]
        return np.stack(cells, axis=-1), [int(state.sum()) for state in states]

    blocks, totals = zip(*summarise_flags(curves, count), strict=True)
    cells = np.zeros((len(rows), columns, len(COLOURS)), np.int64)
    cells[:, used] = np.concatenate(blocks)
    return cells, np.sum(totals, axis=0)


def _blend(counts: Ints) -> Floats:
    """Each cell's colour. A fill counts for more than its share, so that one day still shows."""
    observed, filled, missing = (np.array(to_rgb(colour)) for colour in COLOURS.values())
    seen, fills, gaps = np.moveaxis(counts[..., None], 2, 0)
    rest = missing + (observed - missing) * seen / np.maximum(seen + gaps, 1)
    colour = rest + (filled - rest) * np.sqrt(fills / np.maximum(seen + fills + gaps, 1))
    dated = seen + fills + gaps > 0
    colour = np.where(dated, colour, 1.0)
    # A lone cell with no date, such as 29 February, would rule a white line down the picture.
    lone = ~dated[:, 1:-1] & dated[:, :-2] & dated[:, 2:]
    colour[:, 1:-1] = np.where(lone, colour[:, :-2], colour[:, 1:-1])
    return colour


def _name_sites(ax: Axes, curves: Curves, rows: Ints) -> None:
    layout, sites = curves.layout, len(rows)
    cell = ax.get_subplotspec()
    # The layout has not run yet, so the height is judged from the share of the figure.
    share = len(cell.rowspan) / cell.get_geometry()[0] if cell else ax.get_position().height
    inches = max(share * ax.figure.bbox.height / ax.figure.dpi - _MARGINS, 0.5)
    fitting = inches * 72 / _ROW_POINTS
    shown = range(0, sites, 1 if sites <= fitting else int(np.ceil(2 * sites / fitting)))
    sizes = dict(zip(layout.site_dims, layout.site_shape, strict=True))
    names = [style.plain(curves.describe(position(sizes, rows[row])), 28) for row in shown]
    ax.set_yticks(shown, names)
    ax.tick_params(axis="y", labelsize=style.SMALL_SIZE - 1.5)
    ax.set_ylabel(f"one row in {shown.step} is named" if shown.step > 1 else "")
    if shown.step == 1:
        ax.hlines(np.arange(1, sites) - 0.5, *ax.get_xlim(), color="white", lw=0.8)
    else:
        ax.tick_params(axis="y", length=3)
