"""The public pictures. Each finds its curves, then hands them to the module that draws."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xpofd._calling import accepts_var
from xpofd._kernels.depths import KINDS
from xpofd._labels.break_history import Histories
from xpofd._labels.curves import Curves
from xpofd._labels.time_axis import Period
from xpofd._operations.depth import Kind
from xpofd.errors import PofdError
from xpofd.plot import (
    levels,
    lines,
    maps,
    page,
    reading,
    sample,
    shapes,
    shares,
    strips,
    style,
    suspects,
)
from xpofd.plot.explanation import Explanation, one_curve
from xpofd.plot.screened import Screened


@accepts_var
def explain(out: xr.Dataset, variable: str | None = None, **labels: Any) -> Figure:
    """One fill and where it came from: the curve with its donors, their years and their map.

    `out` is what `reconstruct` returned, or that reopened. `variable` is by default the first that
    was filled. Labels such as ``station="2331", year=1943`` name the curve; where they leave
    a choice, it is the largest fill. Only that curve and its donors are read.
    """
    return page.draw_explanation(Explanation.of(out, variable, labels), style.new_figure)


@accepts_var
def curve(
    out: xr.Dataset, variable: str | None = None, *, ax: Axes | None = None, **labels: Any
) -> Axes:
    """The top of `explain`: the observed curve, the fill, and the donors' range and curves."""
    story = Explanation.of(out, variable, labels)
    ax = style.axes_or_new(ax, page.WIDTH, 4.8)
    lines.draw_curve(ax, story)
    style.heading(ax, style.plain(story.title, 58, tail=16), page.summary_of(story))
    return ax


@accepts_var
def donor_years(
    out: xr.Dataset, variable: str | None = None, *, ax: Axes | None = None, **labels: Any
) -> Axes:
    """The donors' years as bubbles, sized by weight. A dashed line marks the filled year."""
    story = Explanation.of(out, variable, labels).require_donors()
    if story.curves.layout.year_dim is None:
        raise PofdError("These curves have no years. Use donor_bars or donor_map.")
    ax = style.axes_or_new(ax, 7, 4)
    shares.draw_years(ax, story)
    return ax


@accepts_var
def donor_map(
    out: xr.Dataset, variable: str | None = None, *, ax: Axes | None = None, **labels: Any
) -> Axes:
    """The donors' places as bubbles, sized by weight. A star marks the filled curve's place.

    Cartopy axes keep their projection. Plain axes are replaced, so use the ones returned.
    """
    story = Explanation.of(out, variable, labels).require_donors()
    if not maps.can_map(story):
        raise PofdError(
            "The donors have no latitude and longitude. Add coordinates named lat and lon, "
            "or use donor_bars."
        )
    return maps.draw_donor_map(style.axes_or_new(ax, 7, 5.5), story)


@accepts_var
def donor_bars(
    out: xr.Dataset, variable: str | None = None, *, ax: Axes | None = None, **labels: Any
) -> Axes:
    """The heaviest donors as ranked bars."""
    story = Explanation.of(out, variable, labels).require_donors()
    ax = style.axes_or_new(ax, 7, 4)
    shares.draw_ranking(ax, story)
    return ax


@accepts_var
def coverage(
    obj: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    dim: str | None = None,
    period: Period = "auto",
    ax: Axes | None = None,
) -> Axes:
    """Sites × time, coloured observed, filled or missing.

    It also takes data that has not been filled; `dim` and `period` are then as in `reconstruct`.
    """
    curves = Curves.of(obj, variable, dim, period)
    ax = style.axes_or_new(ax, page.WIDTH, strips.natural_height(curves))
    strips.draw_coverage(ax, curves)
    return ax


@accepts_var
def network(out: xr.Dataset, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A map of the share of each site's values that are fills; ranked bars without coordinates.

    `ax` is as in `donor_map`.
    """
    curves = Curves.of_result(out, variable)
    return maps.draw_network(style.axes_or_new(ax, 8, 6), curves, reading.flag_counts(curves))


@accepts_var
def growth(
    obj: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    dim: str | None = None,
    period: Period = "auto",
    by: str | Sequence[str] | None = None,
    **labels: Any,
) -> Figure:
    """One curve's envelope after its first, second and last rounds, and the fill that it gives.

    It runs `envelope`, which reads the whole variable. A result brings its own `dim` and `by`.
    """
    curves = Curves.of(obj, variable, dim, period)
    at = one_curve(curves, labels)
    return sample.draw_growth(curves, at, sample.whole_envelope(curves, at, by), style.new_figure)


@accepts_var
def boxplot(
    obj: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    dim: str | None = None,
    period: Period = "auto",
    kind: Kind = "mbd",
    ax: Axes | None = None,
    **labels: Any,
) -> Axes:
    """A functional boxplot of the observed values: the deepest curve, the deepest half, outliers.

    Labels such as ``station="2331"`` narrow the sample. `kind` is as in `depth`. An outlier
    leaves the band of the deepest half by more than 1.5 times that band's height.
    """
    if kind not in KINDS:
        raise PofdError(f"There is no depth {kind!r}. Choose kind from: {', '.join(KINDS)}.")
    curves = Curves.of(obj, variable, dim, period)
    chosen = reading.narrowed(curves, curves.select(labels))
    ax = style.axes_or_new(ax, page.WIDTH, 4.8)
    sample.draw_boxplot(ax, chosen, kind)
    return ax


@accepts_var
def outliergram(
    obj: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    dim: str | None = None,
    period: Period = "auto",
    **labels: Any,
) -> Figure:
    """Curves of unusual shape, by the outliergram of Arribas-Gil and Romo (2014).

    Each curve's depth is drawn against its epigraph index, both over its observed points. One
    that often crosses the others lies far below the parabola. Labels narrow the sample, as in
    `boxplot`.
    """
    curves = Curves.of(obj, variable, dim, period)
    chosen = reading.narrowed(curves, curves.select(labels))
    return shapes.draw_outliergram(chosen, style.new_figure)


@accepts_var
def suspect(
    checked: xr.Dataset, variable: str | None = None, *, ax: Axes | None = None, **labels: Any
) -> Axes:
    """A value that `screen` flagged, with what was expected and what the neighbours saw.

    Labels such as ``station="2331", time="1987-06-15"`` name the value. Where they leave a choice,
    as ``time="1987"`` does, it is the suspect that lies furthest from what was expected.
    """
    screened = Screened.of(checked, variable)
    if not (found := screened.worst(labels, 1)):
        raise PofdError(
            f"{screened.curves.var!r} has no suspect value{f' at {labels}' if labels else ''}. To "
            f"see one that passed, name an observed {screened.curves.layout.dim}."
        )
    ax = style.axes_or_new(ax, page.WIDTH, 4.8)
    suspects.draw_suspect(ax, found[0])
    return ax


@accepts_var
def breaks(adjusted: xr.Dataset, variable: str | None = None, **labels: Any) -> Figure:
    """A station's departure from its neighbours with its breaks, and its years before and after.

    `adjusted` is what `homogenize` returned. Where labels such as ``station="2331"`` leave a
    choice, it is the station whose level changes most.
    """
    result = Histories.of(adjusted, variable)
    return levels.draw_breaks(result, *levels.chosen_site(result, labels), style.new_figure)
