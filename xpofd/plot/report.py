"""One self-contained web page about a fill, to hand to a colleague."""

import base64
import io
import math
import os
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xpofd._kernels.runs import evenly_spread
from xpofd._labels.containers import as_dataset
from xpofd._labels.curves import Curves
from xpofd._labels.earlier_fills import filled_variables
from xpofd._operations.treatment import FORMS, decided_by_the_data
from xpofd.flags import FILLED, WHY_MISSING, Flag
from xpofd.io.writing.atomic import check_target, replacing
from xpofd.plot import maps, page, reading, sample, strips, style
from xpofd.plot.axis import long_name, units_of
from xpofd.plot.explanation import Explanation

_LISTED, _EXPLAINED = 10, 3
_MOST_VARIABLES_DRAWN = 6
_MOST_VALUES = 5_000_000  # held at once for a picture of the whole sample
_DPI = 130
_NOT_SETTINGS = ("format", "describes", "year_dim")
_ABOUT = ("institution", "source", "acknowledgement", "license", "history")


def write_report(out: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write what was filled, its pictures, the largest fills and the settings as one HTML file."""
    check_target(path)
    out = as_dataset(out)
    Curves.of_result(out, None)  # refuses what is not a result
    variables = [
        _section(Curves.of_result(out, name), drawn=order < _MOST_VARIABLES_DRAWN)
        for order, name in enumerate(filled_variables(out))
    ]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = "{:,}".format
    template = (files("xpofd.plot") / "report.html").read_text(encoding="utf-8")
    html = environment.from_string(template).render(
        title=out.attrs.get("title") or "Filled data",
        credit=page.credit(out),
        variables=variables,
        about={key: out.attrs[key] for key in _ABOUT if key in out.attrs},
        version=version("xpofd"),
    )
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")


def _section(curves: Curves, drawn: bool) -> dict[str, Any]:
    counts = reading.flag_counts(curves)
    total = dict(zip(Flag, counts.to_numpy().reshape(-1, len(Flag)).sum(0).tolist(), strict=True))
    stories = [Explanation(curves, at) for at in reading.largest_fills(counts, _LISTED)]
    array = curves.ds[curves.var]
    return {
        "name": curves.var,
        "long_name": long_name(array),
        "units": units_of(array),
        "observed": total[Flag.OBSERVED],
        "filled": sum(total[flag] for flag in FILLED),
        "outside": total[Flag.FILLED_OUTSIDE_ENVELOPE],
        "left": {why: total[flag] for flag, why in WHY_MISSING.items() if total[flag]},
        "curves": int((reading.filled_of(counts) > 0).sum()),
        "largest": [_row(story, counts) for story in stories],
        "pictures": _overview(curves, counts, stories) if drawn else [],
        "explained": [_explained(story) for story in stories[: _EXPLAINED if drawn else 0]],
        "settings": {k: v for k, v in curves.settings.items() if k not in _NOT_SETTINGS},
    }


def _row(story: Explanation, counts: xr.Variable) -> dict[str, Any]:
    own = counts.isel(story.at)
    return {
        "title": story.title,
        "filled": int(reading.filled_of(own)),
        "observed": int(own[int(Flag.OBSERVED)]),
        "donor": story.donor_name(0, list(story.at)) if story.has_donors else "",
        "weight": style.percent(story.donors["weight"].iloc[0]) if story.has_donors else "",
    }


def _explained(story: Explanation) -> dict[str, Any]:
    figure = page.draw_explanation(story, page.bare_figure)
    return _picture(figure, f"{story.title}: {story.outcome}.")


def _overview(curves: Curves, counts: xr.Variable, stories: list[Explanation]) -> list[Any]:
    figure = page.bare_figure(page.WIDTH, strips.natural_height(curves))
    strips.draw_coverage(figure.add_subplot(), curves)
    pictures = [_picture(figure, "Each row is one record. Short fills are drawn bolder, to show.")]
    if stories and len(curves.layout.grid.site_ids) > 1:
        figure = page.bare_figure(page.WIDTH, 6 if curves.places else 4)
        maps.draw_network(figure.add_subplot(), curves, counts)
        pictures.append(_picture(figure, "Filled values as a share of those observed or filled."))
    return pictures + _boxplot(curves, counts) + _growth(curves, stories)


def _boxplot(curves: Curves, counts: xr.Variable) -> list[Any]:
    """Of an even spread of the sites, where all would be too many."""
    layout = curves.layout
    excess = curves.ds[curves.var].size / _MOST_VALUES
    chosen = {}
    for dim in sorted(layout.site_dims, key=lambda dim: -layout.sizes[dim]):
        if excess > 1:
            size = layout.sizes[dim]
            chosen[dim] = evenly_spread(np.arange(size), math.ceil(size / excess))
            excess *= len(chosen[dim]) / size / 1.5
    if (counts.isel(chosen).isel(flag=int(Flag.OBSERVED)) > 0).sum() < sample.FEWEST_CURVES:
        return []
    figure = page.bare_figure(page.WIDTH, 4.8)
    sample.draw_boxplot(figure.add_subplot(), reading.narrowed(curves, chosen), "mbd")
    which = "an even spread of the records" if chosen else "all records"
    return [_picture(figure, f"The observed values of {which}.")]


def _growth(curves: Curves, stories: list[Explanation]) -> list[Any]:
    """Only where running the envelope again is cheap, and gives the one that made the fill."""
    settings = curves.settings
    differs = {"radius_km", "candidates", "transform", "rain"} & settings.keys()
    too_large = curves.ds[curves.var].size > _MOST_VALUES
    is_first = curves.var == filled_variables(curves.ds)[0]  # one shows how the method works
    if settings["method"] != "envelope" or differs or too_large or not is_first:
        return []
    treatment = decided_by_the_data(curves.ds, curves.var) or settings.get("treatment", "")
    if any(form in treatment for form in FORMS.values()):  # the method ran on other values
        return []
    for story in [story for story in stories if story.has_donors][:1]:
        found = sample.whole_envelope(curves, story.at, None)
        figure = sample.draw_growth(curves, story.at, found, page.bare_figure)
        return [_picture(figure, f"How the method chose the donors of {story.title}.")]
    return []


def _picture(figure: Figure, caption: str) -> dict[str, Any]:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI)
    return {"png": base64.b64encode(png.getvalue()).decode(), "caption": caption}
