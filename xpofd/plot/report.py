"""One self-contained web page about a result, to hand to a colleague."""

import base64
import io
import math
import os
from collections.abc import Callable
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xpofd._kernels.runs import evenly_spread
from xpofd._labels.adjusted import adjusted_variables
from xpofd._labels.containers import as_dataset
from xpofd._labels.curves import Curves
from xpofd._labels.earlier_fills import filled_variables
from xpofd._operations.treatment import FORMS, decided_by_the_data
from xpofd._operations.validation.scores import scored_variables
from xpofd.errors import PofdError
from xpofd.flags import FILLED, WHY_MISSING, Flag
from xpofd.io.writing.atomic import check_target, replacing
from xpofd.plot import maps, page, reading, report_checks, sample, strips, style
from xpofd.plot.axis import long_name, units_of
from xpofd.plot.explanation import Explanation
from xpofd.plot.screened import screened_variables

_LISTED, _EXPLAINED = 10, 3
_MOST_VARIABLES_DRAWN = 6
_MOST_VALUES = 5_000_000  # held at once for a picture of the whole sample
_DPI = 130
_NOT_SETTINGS = ("format", "describes", "year_dim")
_ABOUT = ("institution", "source", "acknowledgement", "license", "history")


def write_report(
    out: xr.Dataset, path: str | os.PathLike[str], scores: xr.Dataset | None = None
) -> None:
    """Write a result's fills, suspects and breaks, and any `scores` of `validate`, as one page."""
    check_target(path)
    out = as_dataset(out)
    having = {
        "fill": filled_variables(out),
        "suspects": screened_variables(out),
        "breaks": adjusted_variables(out),
    }
    if not (names := list(dict.fromkeys(name for own in having.values() for name in own))):
        raise PofdError(
            "This has no flags from a fill, from screening or from homogenizing. Pass the whole "
            "result of one of them."
        )
    having["errors"] = [] if scores is None else scored_variables(scores)
    if having["errors"] and not set(having["errors"]) & set(names):
        raise PofdError(
            f"The scores are of {having['errors']}, and the result has {names}. Validate one of "
            "those."
        )
    variables = [
        _section(out, scores, name, having, drawn=order < _MOST_VARIABLES_DRAWN)
        for order, name in enumerate(names)
    ]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = "{:,}".format
    template = (files("xpofd.plot") / "report.html").read_text(encoding="utf-8")
    html = environment.from_string(template).render(
        title=out.attrs.get("title") or ("Filled data" if having["fill"] else "Checked data"),
        is_filled=bool(having["fill"]),
        credit=page.credit(out),
        variables=variables,
        about={key: out.attrs[key] for key in _ABOUT if key in out.attrs},
        version=version("xpofd"),
    )
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")


def _section(
    out: xr.Dataset, scores: Any, name: str, having: dict[str, list[str]], drawn: bool
) -> dict[str, Any]:
    picture = _picture if drawn else None
    parts: dict[str, Callable[[], Any]] = {
        "fill": lambda: _fill_part(Curves.of_result(out, name), drawn),
        "suspects": lambda: report_checks.suspects_part(out, name, picture),
        "breaks": lambda: report_checks.breaks_part(out, name, picture),
        "errors": lambda: report_checks.errors_part(scores, name, picture),
    }
    about = {"name": name, "long_name": long_name(out[name]), "units": units_of(out[name])}
    return about | {key: part() if name in having[key] else None for key, part in parts.items()}


def _fill_part(curves: Curves, drawn: bool) -> dict[str, Any]:
    counts = reading.flag_counts(curves)
    total = dict(zip(Flag, counts.to_numpy().reshape(-1, len(Flag)).sum(0).tolist(), strict=True))
    stories = [Explanation(curves, at) for at in reading.largest_fills(counts, _LISTED)]
    return {
        "replaced": total[Flag.REPLACED],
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
