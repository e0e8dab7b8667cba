"""One station against its neighbours, its breaks, and what adjusting them does."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xpofd._arrays import Floats
from xpofd._labels.adjusted import without_say
from xpofd._labels.break_history import Histories, History, most_changed
from xpofd._labels.earlier_fills import earlier_fills
from xpofd._methods.homogeneity.neighbours import seasonal_means
from xpofd.errors import PofdError
from xpofd.flags import Break
from xpofd.plot import style
from xpofd.plot.axis import ROUND_STEPS, long_name, with_units
from xpofd.plot.explanation import title_of
from xpofd.plot.lines import Entries, trace
from xpofd.plot.page import WIDTH, NewFigure

_FEWEST_MONTHS = 9  # of a year, or of a running mean of twelve
_LABEL_WIDTH = 0.075  # of the axes
_LINES: dict[Break, tuple[str, dict[str, Any]]] = {
    Break.FOUND: ("break", {"color": style.VERMILION, "ls": (0, (4, 2))}),
    Break.KNOWN: ("known date", {"color": style.GREEN, "ls": "-"}),
    Break.NOT_ADJUSTED: ("not adjusted", {"color": style.MUTED, "ls": ":"}),
}


def chosen_site(result: Histories, labels: dict[str, Any]) -> tuple[int, History]:
    """The series with these labels; of several, the most changed."""
    layout, chosen = result.curves.layout, result.curves.select(labels)
    rows = np.ix_(*(chosen[dim] for dim in layout.site_dims))
    histories = result.of_sites(np.ravel(result.sites.reshape(layout.site_shape)[rows]))
    site = most_changed(histories)[0]
    if np.isnan(histories[site].departure).all():
        raise PofdError(
            f"{name_of(result, site)} was not tested for breaks: it has too few neighbours or "
            "months. Choose another station."
        )
    return site, histories[site]


def draw_breaks(result: Histories, site: int, own: History, new_figure: NewFigure) -> Figure:
    figure = new_figure(WIDTH, 7.2)
    figure.set_layout_engine("constrained", w_pad=0.15, h_pad=0.1)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[1.45, 1])
    calendar, array = result.calendar, result.curves.ds[result.curves.var]
    years = calendar.date // 10_000 + calendar.year_fraction
    months = np.floor(years[calendar.first_steps]) + (calendar.season + 0.5) / 12
    compared = months[~np.isnan(own.departure)]
    span = np.concatenate([compared, years[own.steps]])
    top.set_xlim(span.min() - 0.5, span.max() + 0.5)
    top.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=ROUND_STEPS))
    for ax in (top, bottom):
        style.tidy(ax)
    top.tick_params(labelbottom=True)

    entries = _draw_departures(top, months, own)
    entries += _draw_dates(top, years[own.steps], own)
    top.set_ylabel("over the neighbours" if own.by_ratio else with_units("departure", array))
    style.legend_below(top, entries, len(entries))
    count = len(own.steps)
    note = f"{count or 'no'} break{'s' * (count > 1)} against the neighbours"
    title = style.plain(name_of(result, site), 58, tail=10)
    style.heading(top, title, style.wrapped(f"{long_name(array)}: {note}", 108), size=15)

    style.legend_below(bottom, _draw_years(bottom, result, site, months), 2)
    bottom.set_ylabel(with_units(result.curves.var, array))
    style.heading(bottom, "Annual means of the observations")
    return figure


def name_of(result: Histories, site: int) -> str:
    return title_of(result.curves, result.at(site)) or result.curves.var


def _draw_departures(ax: Axes, months: Floats, own: History) -> Entries:
    dots: dict[str, Any] = {"color": "#8FB8D8", "marker": "o", "mew": 0, "ls": ""}
    ax.plot(months, own.unlogged(own.departure), gid="departures", ms=2.6, **dots)
    running = pd.Series(own.departure).rolling(12, _FEWEST_MONTHS, center=True).mean().to_numpy()
    mean = trace(ax, months, own.unlogged(running), "running mean", color=style.BLUE, lw=0.9)
    for segment, level in enumerate(own.levels):
        if len(held := months[(own.segment == segment) & ~np.isnan(own.departure)]):
            ends = held[[0, -1]] + np.array([-1, 1]) / 24
            ax.plot(ends, own.unlogged(np.full(2, level)), color=style.INK, lw=2, gid="level")
    if own.by_ratio:
        ax.set_yscale("log")
        decades = (np.nanmax(own.departure) - np.nanmin(own.departure)) / np.log(10)
        subs = (1,) if decades > 3 else (1, 2, 5)
        rungs = ticker.LogLocator(subs=subs) if decades > 0.8 else ticker.MaxNLocator(6)
        ax.yaxis.set(major_locator=rungs, major_formatter="{x:g}")
        ax.yaxis.set_minor_locator(ticker.NullLocator())
    return [
        (Line2D([], [], markersize=5, **dots), "one month"),
        (mean, "mean of twelve"),
        (Line2D([], [], color=style.INK, lw=2), "fitted level"),
    ]


def _draw_dates(ax: Axes, years: Floats, own: History) -> Entries:
    """A line at each break, and its size where there is room: the largest have first call."""
    for year, kind in zip(years, own.kinds, strict=True):
        ax.axvline(year, lw=1, gid="break", **_LINES[kind][1])
    ax.margins(y=0.14)
    room, named = _LABEL_WIDTH * np.ptp(ax.get_xlim()), list[float]()
    for at in np.argsort(-np.abs(own.size)):
        if np.isfinite(own.size[at]) and all(abs(years[at] - other) > room for other in named):
            size = own.unlogged(own.size[at])
            text = f"×{size:.3g}" if own.by_ratio else f"{size:+.{3 if abs(size) >= 1 else 2}g}"
            ax.text(
                years[at],
                0.985,
                text.replace("-", "−"),
                transform=ax.get_xaxis_transform(),
                ha="center",
                va="top",
                size=style.SMALL_SIZE,
                color=style.INK,
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
            )
            named.append(years[at])
    shown = [_LINES[kind] for kind in _LINES if kind in own.kinds]
    return [(Line2D([], [], **look), name) for name, look in shown]


def _draw_years(ax: Axes, result: Histories, site: int, months: Floats) -> Entries:
    ds, var, sites = result.curves.ds, result.curves.var, np.array([site])
    adjusted = result.read(ds.variables[var], sites)[0]
    adjusted[np.isinf(adjusted)] = np.nan
    for marks in (earlier_fills(ds, var), without_say(ds, var)):
        if marks is not None:
            adjusted[result.read(marks, sites)[0] > 0] = np.nan
    recorded = adjusted - result.read(ds.variables[result.added["adjustment"]], sites)[0]
    means = np.stack([result.calendar.monthly_means(record) for record in (recorded, adjusted)])
    # As departures from the usual cycle, or a missing January would warm its year.
    season = result.calendar.season
    usual = seasonal_means(means, season)
    seasons = np.unique(season[~np.isnan(means[0])])
    by_year = pd.DataFrame((means - usual[:, season]).T).groupby(months.astype(int))
    whole = by_year.count() >= len(seasons) * _FEWEST_MONTHS / 12
    annual = by_year.mean().where(whole) + usual[:, seasons].mean(axis=1)
    x, (before, after) = annual.index.to_numpy() + 0.5, annual.to_numpy().T
    return [
        (trace(ax, x, before, "recorded", color=style.OBSERVED, lw=1.2, zorder=3), "as recorded"),
        (trace(ax, x, after, "adjusted", color=style.FILLED, lw=1.7), "adjusted"),
    ]
