"""The colours, type and wording that every picture shares."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# From Okabe and Ito's palette, whose colours stay apart in every common colour blindness.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, SKY, PURPLE = "#E69F00", "#56B4E9", "#CC79A7"
INK, MUTED, RULE = "#1B2430", "#5B6673", "#E2E6EB"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, MUTED, INK)

OBSERVED, FILLED, DONOR = INK, VERMILION, BLUE
BAND, MISSING = "#D5E6F3", "#EEF0F3"

TITLE_SIZE, TEXT_SIZE, SMALL_SIZE = 11.5, 10.0, 9.0
FOCAL_MARKER: dict[str, Any] = {
    "marker": "*",
    "markersize": 15,
    "color": FILLED,
    "markeredgecolor": "white",
    "markeredgewidth": 0.8,
    "ls": "",
}


def plain(text: object, longest: int | None = None, tail: int = 0) -> str:
    """A user's text on one line, escaped so that matplotlib does not take it for a formula.

    Text over `longest` is cut, but keeps its last `tail` characters.

    >>> plain("A station with a long name, 1943", 20, tail=6)
    'A station wit…, 1943'
    """
    line = " ".join(str(text).split())
    if longest and len(line) > longest:
        line = line[: longest - 1 - tail].rstrip() + "…" + line[len(line) - tail :]
    return line.replace("$", r"\$")


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """As `plain`, over a few lines."""
    return "\n".join(map(plain, textwrap.wrap(text, width, max_lines=lines, placeholder=" …")))


def percent(share: float) -> str:
    """Never rounded to nothing or to everything.

    >>> [percent(share) for share in (0, 0.0002, 0.034, 0.5, 0.998, 1)]
    ['0%', '<0.1%', '3.4%', '50%', '>99%', '100%']
    """
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.995 <= share < 1 - 1e-6:
        return ">99%"
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:.0%}"


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot shows. Files are drawn on a bare `Figure`, which needs no display."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    return new_figure(width, height).add_subplot() if ax is None else ax


def tidy(ax: Axes, grid: str | None = "y") -> None:
    """Quiet axes: a base line, faint rules along `grid`, and grey labels."""
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(MUTED)
    ax.tick_params(which="both", color=MUTED, labelcolor=MUTED, labelsize=TEXT_SIZE)
    ax.tick_params(axis="y", length=0)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(color=MUTED, fontsize=TEXT_SIZE)
    ax.grid(False)
    if grid:
        (ax.xaxis if grid == "x" else ax.yaxis).grid(True, color=RULE, linewidth=0.8)
    ax.set_axisbelow(True)


def heading(ax: Axes, title: str, note: str = "", size: float = TITLE_SIZE) -> None:
    """A bold title with a grey line under it. Both must be `plain` already."""
    pad = 11 + 1.25 * TEXT_SIZE * len(note.splitlines())
    ax.set_title(title, loc="left", y=1, pad=pad, size=size, weight="bold", color=INK)
    if note:
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate(note, (0, 1), (0, 5), va="bottom", size=TEXT_SIZE, color=MUTED, **place)


def legend_below(ax: Axes, entries: list[tuple[Any, str]], columns: int) -> None:
    """A legend that clears the axis and its label, whatever the height of the axes."""
    from matplotlib.transforms import ScaledTranslation

    drop = (36 if ax.get_xlabel() else 20) / 72
    shift = ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    handles, labels = zip(*entries, strict=True)
    ax.legend(
        handles,
        labels,
        ncols=columns,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + shift,
        frameon=False,
        fontsize=TEXT_SIZE,
        labelcolor=INK,
        handlelength=1.6,
        columnspacing=1.8,
    )


def figure_legend(figure: Figure, entries: list[tuple[Any, str]], columns: int) -> None:
    """One legend under all panels."""
    look: dict[str, Any] = {"frameon": False, "fontsize": TEXT_SIZE, "labelcolor": INK}
    figure.legend(*zip(*entries, strict=True), loc="outside lower center", ncols=columns, **look)
