"""Draw the pictures of docs/methods.md, from generated data.

python scripts/make_method_pictures.py [NAME ...]
"""

import io
import sys
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import xpofd
from xpofd import simulate
from xpofd._synthetic import station_network
from xpofd.plot import style

IMAGES = Path(__file__).parents[1] / "docs" / "images" / "methods"
GREY = "#C3CAD3"
STATION = "S001"
SHOWN = {"time": slice("2004-03-15", "2004-06-15")}
GAP, OUTAGE = slice("2004-04-05", "2004-05-04"), slice("2004-05-25", "2004-05-29")


def panels(count: int = 1, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    figure = Figure((8.4, height), layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False).flat)
    for ax in axes:
        style.tidy(ax)
    return figure, axes


def add_legend(figure: Figure) -> None:
    entries = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    style.figure_legend(figure, [(handle, label) for label, handle in entries.items()], 6)


def joined(filled: xr.DataArray, given: xr.DataArray) -> xr.DataArray:
    """The fill, with the observation on each side of it."""
    near_gap = given.isnull().rolling({given.dims[0]: 3}, center=True, min_periods=1).max()
    return filled.where(near_gap > 0)


@cache
def simulated() -> xr.DataArray:
    """Smooth curves, the first of which has a gap."""
    curves = simulate.gaussian_process(60, 100, beta=0.5, sigma=1.5, length=1.2, seed=4)
    return curves.where((curves.curve > 0) | (abs(curves.t - 0.55) > 0.17))


@cache
def stations(*, outage: bool = False) -> tuple[xr.DataArray, xr.DataArray]:
    """Daily maxima with a month missing at one station, and the truth."""
    gappy, truth = (ds.tmax for ds in station_network(1, stations=10, years=6))
    gappy.loc[SHOWN] = truth.sel(SHOWN)
    gappy.loc[STATION, GAP] = np.nan
    if outage:
        gappy.loc[:, OUTAGE] = np.nan
    return gappy, truth


def draw_fill(ax: Axes, out: xr.Dataset, gappy: xr.DataArray, truth: xr.DataArray) -> None:
    out, given, truth = (each.sel(SHOWN).sel(station=STATION) for each in (out, gappy, truth))
    fill, half = joined(out.tmax, given), 1.645 * out.tmax_stderr.fillna(0)
    ax.fill_between(out.time, fill - half, fill + half, color="#F8DCC8", lw=0, label="90% band")
    ax.plot(out.time, given, color=style.OBSERVED, label="observed")
    ax.plot(out.time, fill, color=style.FILLED, lw=2, label="fill")
    ax.plot(out.time, truth.where(given.isnull()), ".", color=style.INK, ms=4, label="truth")
    ax.xaxis.set(major_locator=dates.MonthLocator(), major_formatter=dates.DateFormatter("1 %b"))
    ax.set_ylabel("°C")


def terms() -> Figure:
    figure, (left, right) = panels(2)
    curves = simulated()
    left.plot(curves.t, curves.T, color=GREY, lw=0.6, label="curves")
    left.plot(curves.t, curves[0], color=style.OBSERVED, lw=2.2, label="focal curve")
    style.heading(left, "A sample of curves", "The focal curve is the one being filled")
    depths = xpofd.depth(curves, "t")
    right.plot(curves.t, curves.T, color=GREY, lw=0.6)
    for at, color in [
        (depths.argmax("curve"), style.GREEN),
        (depths.argmin("curve"), style.PURPLE),
    ]:
        label = f"depth {float(depths[at]):.2f}"
        right.plot(curves.t, curves[at], color=color, lw=2.2, label=label)
    style.heading(right, "Depth", "A deep curve runs through the middle")
    return figure


def envelope() -> Figure:
    figure, (left, right) = panels(2)
    found = xpofd.envelope(simulated(), "t", curve=0)
    for ax in (left, right):
        ax.plot(
            found.t, found.observed, color=style.OBSERVED, lw=2.2, zorder=4, label="focal curve"
        )
    first = found.curves[found["round"] == 1]
    left.plot(found.t, simulated().T, color=GREY, lw=0.6, label="other curves")
    left.plot(found.t, first.T, color=style.DONOR, lw=1, label="donors")
    style.heading(left, "1. Surround the focal curve", f"The first round takes {len(first)} curves")
    for curve, weight in zip(found.curves, found.weight / found.weight.max(), strict=True):
        right.plot(found.t, curve, color=style.DONOR, lw=1, alpha=0.1 + 0.9 * float(weight))
    fill = found.filled.where(found.observed.isnull())
    right.plot(found.t, fill, color=style.FILLED, lw=2.2, zorder=4, label="fill")
    right.set_ylim(left.get_ylim())
    note = f"Of all {len(found.curves)}, the nearer weigh more and are darker"
    style.heading(right, "2. Average the envelope", note)
    return figure


def kriging() -> Figure:
    figure, (ax,) = panels()
    curves = simulated()
    out = xpofd.reconstruct(curves, "t", method="kriging", members=3).isel(curve=0)
    donors = curves.sel(curve=out.x_envelope_curve[:6].astype(int).values)
    fill, half = joined(out.x, curves[0]), 1.645 * out.x_stderr.fillna(0)
    ax.plot(curves.t, donors.T, color=style.DONOR, lw=0.7, alpha=0.5, label="heaviest donors")
    ax.fill_between(curves.t, fill - half, fill + half, color="#F8DCC8", lw=0, label="90% band")
    members = out.x_ensemble.where(fill.notnull()).transpose("t", "member")
    ax.plot(curves.t, members, color=style.FILLED, lw=0.7, label="members")
    ax.plot(curves.t, curves[0], color=style.OBSERVED, lw=2.2, label="focal curve")
    ax.plot(curves.t, fill, color=style.FILLED, lw=2.2, label="fill")
    note = "The donors give the shape. The band is narrowest beside an observation"
    style.heading(ax, "A fill that meets the gap's edges", note)
    return figure


def network() -> Figure:
    figure, (ax,) = panels(height=3.6)
    gappy, truth = stations(outage=True)
    others = gappy.sel(SHOWN).drop_sel(station=STATION)
    ax.plot(others.time, others.T, color=style.DONOR, lw=0.6, alpha=0.35, label="neighbours")
    draw_fill(ax, xpofd.reconstruct(gappy, method="network"), gappy, truth)
    note = "In April the neighbours give the weather. In late May none reports, so the band widens"
    style.heading(ax, "One station, filled from its network", note)
    return figure


def auto() -> Figure:
    figure, (left, right) = panels(2)
    out = xpofd.reconstruct(stations()[0], method="auto")
    at, names = np.arange(4), ["1–2", "3–10", "11–60", "over 60"]
    out = out.sel(gap_length=[1, 3, 11, 61])
    colors = {"envelope": style.SKY, "kriging": style.GREEN, "network": style.BLUE}
    for place, (method, color) in enumerate(colors.items()):
        left.bar(at + 0.2 * place - 0.3, out[f"tmax_auto_rmse_{method}"], 0.2, color=color)
        weights = out[f"tmax_auto_weight_{method}"]
        right.bar(at + 0.2 * place - 0.2, weights, 0.2, color=color, label=method)
    left.bar(at + 0.3, out.tmax_auto_rmse, 0.2, color=style.FILLED, label="auto")
    for ax in (left, right):
        ax.set(xticks=at, xticklabels=names, xlabel="days in the gap")
    style.heading(left, "1. Hide values and fill them", "RMSE on the hidden values, °C")
    style.heading(right, "2. Blend what helps", "Each method's weight")
    return figure


def rivals() -> Figure:
    figure, (left, right) = panels(2)
    curves = simulated()
    left.pcolormesh(curves.t, curves.t, np.cov(curves[1:].T), cmap="Blues")
    start, end = curves.t[curves[0].isnull()][[0, -1]].values
    for first, last in [(0, start), (end, 1)]:
        left.fill_between([first, last], start, end, fc="none", ec=style.FILLED, lw=2)
    left.grid(False)
    style.heading(left, "1. Estimate one covariance", "Boxed: the gap against the observed points")
    right.plot(curves.t, curves.mean("curve"), color=GREY, lw=2, label="mean curve")
    right.plot(curves.t, curves[0], color=style.OBSERVED, lw=2.2, label="focal curve")
    for method, color in [("kraus", style.PURPLE), ("kneip-liebl", style.GREEN)]:
        fill = xpofd.reconstruct(curves, "t", method=method).x[0].where(curves[0].isnull())
        right.plot(curves.t, fill, color=color, lw=1.8, label=method)
    style.heading(
        right, "2. Regress the gap on the rest", "The fill is the mean curve and a departure"
    )
    return figure


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    for draw in (terms, envelope, kriging, network, auto, rivals):
        if sys.argv[1:] and draw.__name__ not in sys.argv[1:]:
            continue
        figure, picture = draw(), io.BytesIO()
        add_legend(figure)
        figure.savefig(picture, dpi=110)
        small = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        small.save(IMAGES / f"{draw.__name__}.png", optimize=True)
        print(f"wrote docs/images/methods/{draw.__name__}.png", flush=True)


if __name__ == "__main__":
    main()
