"""The parts of the report on suspect values, on breaks, and on validation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xpofd._labels.break_history import Histories, most_changed
from xpofd._labels.screened import screening_of
from xpofd._operations.validation.scores import METHOD, verdict
from xpofd.flags import Break, Check
from xpofd.plot import levels, page, style, suspects
from xpofd.plot.screened import Screened
from xpofd.plot.validation import validation

Picture = Callable[[Figure, str], dict[str, Any]]  # from a figure and its caption

_LISTED, _DRAWN = 10, 2


def suspects_part(out: xr.Dataset, name: str, picture: Picture | None) -> dict[str, Any]:
    screened = Screened.of(out, name)
    qc = screened.layers["qc"]
    counts = xr.Dataset({check.words: ((qc & int(check)) != 0).sum() for check in Check})
    counts = counts.assign(count=(qc != 0).sum(), values=screened.layers["value"].count())
    totals = {key: int(total) for key, total in counts.compute().items()}
    count, values = totals.pop("count"), totals.pop("values")
    worst, pictures = screened.worst({}, _LISTED), []
    for suspect in worst[:_DRAWN]:
        if picture:
            figure = page.bare_figure(page.WIDTH, 4.8)
            suspects.draw_suspect(figure.add_subplot(), suspect)
            pictures.append(picture(figure, f"{suspect.title}: {suspect.verdict}"))
    return {
        "count": count,
        "tested": values,
        "share": f"{100 * count / max(values, 1):.2g}%",
        "tests": {test: total for test, total in totals.items() if total},
        "not_run": out[screening_of(out, name)["qc"]].attrs.get("pofd_tests_not_run", ""),
        "rows": [
            (one.place, one.when, _number(one["value"], 6), _number(one["expected"], 4), one.tests)
            for one in worst
        ],
        "pictures": pictures,
    }


def breaks_part(out: xr.Dataset, name: str, picture: Picture | None) -> dict[str, Any]:
    result = Histories.of(out, name)
    histories = result.of_sites(result.sites)
    broken = [site for site in most_changed(histories) if len(histories[site].steps)]
    table = result.table(histories)
    is_ratio = (table["by"] == "ratio").to_numpy()
    sizes = table["size"].to_numpy(float)
    largest = np.argsort(-np.abs(np.log(sizes) if is_ratio.any() else sizes), kind="stable")
    rows = []
    for site, row in table.iloc[largest[:_LISTED]].iterrows():
        size = "×" * bool(is_ratio.any()) + _number(row["size"], 3)
        place = levels.name_of(result, int(str(site)))
        rows.append((place, row["date"], size, row["status"].replace("_", " ")))
    pictures = [
        picture(
            levels.draw_breaks(result, site, histories[site], page.bare_figure),
            f"{levels.name_of(result, site)}, one of the series whose level changes most.",
        )
        for site in broken[:_DRAWN]
        if picture
    ]
    tested = sum(bool(own.form) for own in histories.values())
    return {
        "count": len(table),
        "series": len(broken),
        "tested": tested,
        "untested": len(histories) - tested,
        "left": sum(own.kinds.count(Break.NOT_ADJUSTED) for own in histories.values()),
        "rows": rows,
        "pictures": pictures,
    }


def errors_part(scores: xr.Dataset, name: str, picture: Picture | None) -> dict[str, Any]:
    rows, failures = [], []
    for at, method in enumerate(scores[METHOD].to_numpy().tolist()):
        own = scores.isel({METHOD: at})
        if why := own[f"{name}_failure"].item():
            failures.append(f"{method} is not scored: {why}")
            continue
        errors = [_number(float(own[f"{name}_{of}"]), 3) for of in ("rmse", "mae", "bias")]
        rows.append((method, style.percent(float(own[f"{name}_share_filled"])), *errors))
    pictures = []
    if picture and scores[f"{name}_rmse"].notnull().any():
        figure = page.bare_figure(page.WIDTH, 4.6)
        validation(scores, name, ax=figure.add_subplot())
        pictures.append(picture(figure, "The root mean square error, by the length of the gap."))
    return {
        "count": int(scores[f"{name}_count"].max()),
        # Scores of an earlier release do not say which methods can be told apart.
        "verdict": verdict(scores, name) if f"{name}_is_worse" in scores else "",
        "failures": failures,
        "rows": rows,
        "pictures": pictures,
    }


def _number(value: float, digits: int) -> str:
    return f"{value:.{digits}g}" if np.isfinite(value) else "–"
