"""The axes of a picture of curves: months or labels along, the quantity and its units up."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._labels.cadences import LEAP_MONTHS, MONTH_LENGTHS
from xpofd._labels.curves import Curves
from xpofd._labels.folded import folded_time
from xpofd._labels.time_axis import fold_axis, is_time
from xpofd._labels.zones import on_record_clock, record_clock, zone_name
from xpofd.plot.style import plain, tidy

ROUND_STEPS = [1, 2, 5, 10]

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_CALENDARS = (LEAP_MONTHS, *MONTH_LENGTHS.values())
_UNITS = {"degc": "°C", "degree_celsius": "°C", "degrees_celsius": "°C", "celsius": "°C"}
_UNITS |= {"deg_c": "°C", "degree_c": "°C", "degrees_c": "°C", "degf": "°F", "1": ""}


def long_name(array: xr.DataArray) -> str:
    return str(array.attrs.get("long_name") or array.name)


def units_of(array: xr.DataArray) -> str:
    units = str(array.attrs.get("units", ""))
    return _UNITS.get(units.lower().replace(" ", "_"), units)


def with_units(name: object, array: xr.DataArray) -> str:
    units = units_of(array)
    return plain(name, 30) + (f" ({plain(units, 20)})" if units else "")


def month_edges(curves: Curves) -> Floats | None:
    """Where each month starts and the last ends, in points, if a curve is a calendar year."""
    layout = curves.layout
    points = len(layout.grid.axis)
    if not layout.grid.continuous:
        return None
    if layout.new_years is None:
        labels = point_labels(curves)
        if labels.dtype.kind not in "iuf" or labels[0] > 1:  # such as a year from October
            return None
    is_dated = layout.new_years is not None or folded_time(curves.ds) is not None
    if points == 12 or (is_dated and points < 360):
        return np.linspace(-0.5, points - 0.5, 13)
    for lengths in _CALENDARS:
        if points % sum(lengths) == 0:
            return np.asarray(np.cumsum((0, *lengths)) * (points // sum(lengths)) - 0.5)
    return None


def bridged_points(curves: Curves) -> Bools:
    """Where a line goes on unbroken if it has no value, since the record has no step there.

    That is 29 February, the hours between a day's readings, and the months between seasons.
    """
    grid, edges = curves.layout.grid, month_edges(curves)
    points = np.arange(len(grid.axis))
    bridged = np.zeros(len(points), bool)
    if edges is None:
        return bridged
    per_day, rest = divmod(len(points), sum(LEAP_MONTHS))
    if not rest:
        bridged |= (points < edges[2]) & (points > edges[2] - per_day)
    used = _dated_points(curves)
    if (every := months_a_step(curves)) > 1:
        bridged |= (points - used[0]) % every > 0
    elif (per_day := round(len(points) / _days_a_year(len(points)))) > 1:
        bridged |= ~np.isin(points % per_day, used % per_day)
    return bridged


def months_a_step(curves: Curves) -> int:
    """3 for seasons on an axis of months, and 1 for most other records."""
    if len(curves.layout.grid.axis) != 12 or month_edges(curves) is None:
        return 1
    used = _dated_points(curves)
    return int(np.gcd.reduce(np.append(used - used[0], 12)))


def _days_a_year(points: int) -> int:
    return next((sum(days) for days in _CALENDARS if points % sum(days) == 0), points)


def _dated_points(curves: Curves) -> Ints:
    layout = curves.layout
    if (time := folded_time(curves.ds)) is not None and layout.dim in curves.ds[time].dims:
        return np.flatnonzero(curves.ds[time].notnull().any("year"))
    return np.unique(layout.grid.slots % len(layout.grid.axis))


def point_noun(curves: Curves) -> str:
    layout, unit = curves.layout, curves.layout.dim
    if months_a_step(curves) > 1:
        unit = "season"
    elif layout.new_years is not None:
        unit = fold_axis(curves.ds.indexes[layout.dim]).unit
    elif month_edges(curves) is None:
        unit = "step"
    elif unit not in ("week", "dekad", "pentad"):
        points = len(layout.grid.axis)
        unit = "month" if points == 12 else "day" if 360 <= points <= 366 else "step"
    return "values" if unit == "step" else f"{unit}s"


def point_labels(curves: Curves) -> Array:
    """The labels of an axis that was not folded, in the order of the curves' points."""
    layout = curves.layout
    stored = layout.grid.sources[: len(layout.grid.axis)] % layout.sizes[layout.dim]
    index = curves.ds.indexes.get(layout.dim)
    labels = on_record_clock(index).to_numpy() if is_time(index) else curves.labels(layout.dim)
    return np.asarray(labels[stored])


def draw_axes(ax: Axes, curves: Curves) -> Floats:
    """Label both axes, and return where each point of a curve lies."""
    tidy(ax)
    ax.set_ylabel(with_units(curves.var, curves.ds[curves.var]))
    edges = month_edges(curves)
    if edges is None:
        return draw_labels(ax, curves)
    narrow = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi < 4.5
    ax.set_xticks(edges, [])
    names = [month[0] if narrow else month for month in _MONTHS]
    ax.set_xticks((edges[:-1] + edges[1:]) / 2, names, minor=True)
    ax.tick_params(axis="x", which="minor", length=0, pad=5)
    ax.set_xlim(edges[0], edges[-1])
    return np.arange(len(curves.layout.grid.axis), dtype=float)


def draw_labels(ax: Axes, curves: Curves, points: slice = slice(None)) -> Floats:
    """An axis of numbers, dates or text."""
    dim, labels = curves.layout.dim, point_labels(curves)[points]
    if labels.dtype.kind in "fiu":
        x = labels.astype(float)
        whole = labels.dtype.kind != "f"
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=whole, steps=ROUND_STEPS))
    elif labels.dtype.kind == "M":
        x = np.asarray(dates.date2num(labels))  # type: ignore[no-untyped-call]
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        x = np.arange(len(labels), dtype=float)
        shown = np.arange(0, len(labels), -(-len(labels) // 6))
        ax.set_xticks(shown, [_tick(label) for label in labels[shown]])
    if not is_time(curves.ds.indexes.get(dim)):
        ax.set_xlabel(with_units(dim, curves.ds[dim]))
    elif (clock := record_clock(curves.ds.indexes[dim])) is not None:
        ax.set_xlabel(f"{plain(dim, 30)} ({plain(zone_name(clock), 40)})")
    margin = np.diff(x).min() / 2 if len(x) > 1 else 0.5
    ax.set_xlim(x[0] - margin, x[-1] + margin)
    return x


def _tick(label: Any) -> str:
    if isinstance(label, np.timedelta64):
        return f"{label / np.timedelta64(1, 'h'):g} h"
    return plain(label.strftime("%Y-%m-%d") if hasattr(label, "strftime") else label, 12)
