"""Each method's error on hidden values, by the length of the gap."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xpofd._arrays import Array
from xpofd._calling import accepts_var
from xpofd._methods import METHODS
from xpofd._operations.validation.scores import METHOD, scored_variables
from xpofd.errors import PofdError
from xpofd.plot import style

# A method has one colour in every picture, and the baselines are grey.
_COLOURS = dict(zip(METHODS, style.PALETTE, strict=False)) | {
    "linear": "#C3CAD2",
    "climatology": "#8791A0",
}


@accepts_var
def validation(scores: xr.Dataset, variable: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the RMSE in the result of `validate`: a bar for each method and length of gap."""
    name = _chosen(scores, variable)
    overall, by_gap = scores[f"{name}_rmse"], scores[f"{name}_rmse_by_gap"]
    if set(by_gap.dims) != {METHOD, "gap_length"}:
        raise PofdError(f"The picture needs {METHOD} and gap_length. Select with lists of labels.")
    errors = np.column_stack([overall, by_gap.transpose(METHOD, ...)])
    stderr = np.full(errors.shape, np.nan)
    if f"{name}_rmse_stderr" in scores:  # scores of an earlier release have none
        of_gaps = scores[f"{name}_rmse_stderr_by_gap"].transpose(METHOD, ...)
        stderr = np.column_stack([scores[f"{name}_rmse_stderr"], of_gaps])
    if np.isnan(errors).all():
        raise PofdError(f"No method has a score for {name!r}. Its reasons are in {name}_failure.")
    counts = [scores[f"{name}_count"].max(), *scores[f"{name}_count_by_gap"].max(METHOD)]
    groups = ["overall", *by_gap.gap_length.values]
    shown = np.isfinite(errors).any(axis=0)
    scored = np.isfinite(errors).any(axis=1)
    methods = scores[METHOD].values

    ax = style.axes_or_new(ax, 8.5, 4.6)
    _bars(ax, methods[scored].tolist(), errors[scored][:, shown], stderr[scored][:, shown])
    tops = (errors + np.nan_to_num(stderr))[:, shown]
    _counts(ax, np.array(counts)[shown], np.nanmax(tops, axis=0))
    ax.set_xticks(range(shown.sum()), np.array(groups)[shown])
    ax.set_xlabel("length of the gap, in steps")
    ax.set_ylabel(style.plain(f"RMSE ({overall.units})" if "units" in overall.attrs else "RMSE"))
    style.tidy(ax)
    note = "A group's bars share the same n values."
    if np.isfinite(stderr).any():
        note += " Whiskers: one standard error."
    if np.isnan(errors[scored][:, shown]).any():
        note += " A cross: the method filled none."
    if not scored.all():
        note += f" No score: {', '.join(methods[~scored])}."
    style.heading(ax, f"Error on hidden values of {style.plain(name, 40)}", style.plain(note))
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    style.legend_below(ax, entries, len(entries) if len(entries) <= 5 else 4)
    return ax


def _chosen(scores: xr.Dataset, variable: str | None) -> str:
    names = scored_variables(scores)
    if variable in names or (variable is None and len(names) == 1):
        return variable or names[0]
    raise PofdError(f"Name the variable to draw. The scores are of: {', '.join(names)}.")


def _bars(ax: Axes, methods: list[str], errors: Array, stderr: Array) -> None:
    width = 0.8 / len(methods)
    for at, (method, heights) in enumerate(zip(methods, errors, strict=True)):
        places = np.arange(len(heights)) + (at - (len(methods) - 1) / 2) * width
        colour = _COLOURS.get(method, style.INK)
        known = np.isfinite(heights)
        ax.bar(places[known], heights[known], 0.9 * width, color=colour, label=style.plain(method))
        ax.vlines(places, heights - stderr[at], heights + stderr[at], color=style.INK, linewidth=1)
        # Without a mark, a gap that the method cannot fill would look like an error of zero.
        for place in places[~known]:
            ax.plot(place, 0, "x", color=colour, clip_on=False, zorder=3)
    ax.margins(y=0.08)
    ax.set_ylim(bottom=0)


def _counts(ax: Axes, counts: Array, tops: Array) -> None:
    look: dict[str, Any] = {"ha": "center", "size": style.SMALL_SIZE, "color": style.MUTED}
    look["bbox"] = {"facecolor": "white", "edgecolor": "none", "pad": 1}  # hides the rule behind
    for at, (count, top) in enumerate(zip(counts, tops, strict=True)):
        ax.annotate(f"n = {count:,}", (at, top), (0, 4), textcoords="offset points", **look)
