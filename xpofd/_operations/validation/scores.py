"""The errors of a trial's fills: overall, by gap length and by site."""

import math
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._operations.validation.jackknife import GapsInGroups, is_worse
from xpofd._operations.validation.trial import Trial
from xpofd.errors import PofdError

# Not "method": xarray would take `.sel(method="kraus")` for its own option and select nothing.
METHOD = "method_name"
# Each class of gap, and the most steps that it holds. For days: a day, a week, a month, a season.
GAP_CLASSES = {"1": 1, "2-7": 7, "8-31": 31, "32-120": 120, "121+": 2**62, "whole curve": math.inf}
_LONG_NAMES = {
    "rmse": "root mean squared error",
    "mae": "mean absolute error",
    "bias": "mean of fill minus truth",
    "share_filled": "share of the hidden values that were filled",
    "count": "number of values behind the errors",
    "gap_count": "number of whole gaps behind the errors",
}
_LONG_NAMES |= {
    f"{name}_stderr": f"standard error of the {_LONG_NAMES[name]}"
    for name in ("rmse", "mae", "bias")
}


def gap_classes(trial: Trial) -> Ints:
    """Each hidden value's position in `GAP_CLASSES`."""
    return np.searchsorted(list(GAP_CLASSES.values()), trial.gap_length)


def score(trial: Trial, fills: Floats) -> Iterator[tuple[str, xr.Variable]]:
    """The variables that describe (method, hidden value) fills."""
    errors, layout, gap = trial.errors(fills), trial.layout, gap_classes(trial)
    filled, everything = np.isfinite(errors), np.zeros_like(gap)
    shared = _compared(filled, everything, 1)
    by_gap = _compared(filled, gap, len(GAP_CLASSES))
    views: list[tuple[str, dict[Hashable, int], Ints, Bools]] = [
        ("", {}, everything, shared),
        ("_by_gap", {"gap_length": len(GAP_CLASSES)}, gap, by_gap),
        ("_by_site", {dim: layout.sizes[dim] for dim in layout.site_dims}, trial.site, shared),
    ]
    given = trial.visible[trial.name].attrs
    units = {"share_filled": "1", "count": "1", "gap_count": "1"}
    for suffix, sizes, group, compared in views:
        parts = GapsInGroups.of(trial.gap, group, math.prod(sizes.values()))
        rows = [_measures(*row, parts) for row in zip(errors, compared, strict=True)]
        for name in rows[0]:
            attrs = {"long_name": f"{trial.name}: {_LONG_NAMES[name]}"}
            if unit := units.get(name, given.get("units")):
                attrs["units"] = unit
            shaped = np.reshape([row[name] for row in rows], (len(errors), *sizes.values()))
            yield f"{trial.name}_{name}{suffix}", xr.Variable((METHOD, *sizes), shaped, attrs)
    attrs = {"long_name": f"{trial.name}: whether its RMSE exceeds the lowest beyond chance"}
    yield f"{trial.name}_is_worse", xr.Variable(METHOD, is_worse(errors, shared, trial.gap), attrs)


def scored_variables(scores: xr.Dataset) -> list[str]:
    names, suffix = map(str, getattr(scores, "data_vars", ())), "_rmse_by_gap"
    found = [name.removesuffix(suffix) for name in names if name.endswith(suffix)]
    if not found:
        raise PofdError("This holds no validation scores. Make them with ds.pofd.validate().")
    return found


def _totals(weights: Array, group: Ints, groups: int) -> Floats:
    return np.array([np.bincount(group, row, minlength=groups) for row in weights], np.float64)


def _compared(filled: Bools, group: Ints, groups: int) -> Bools:
    """The values that every method filled. One that filled none of a group sits that group out."""
    takes_part = (_totals(filled, group, groups) > 0)[:, group]
    compared: Bools = filled & np.all(filled | ~takes_part, axis=0)
    return compared


def _measures(errors: Floats, compared: Bools, parts: GapsInGroups) -> dict[str, Array]:
    """Of one method, for each group."""
    measures: dict[str, Array] = {}
    few = parts.has_few_gaps(compared)
    for name, values, power in (
        ("rmse", errors**2, 0.5),
        ("mae", abs(errors), 1),
        ("bias", errors, 1),
    ):
        measures[name], without_one = parts.means(values, compared, power)
        measures[f"{name}_stderr"] = np.where(few, np.nan, parts.stderr(without_one))
    counts = parts.by_part(compared)
    return measures | {
        "share_filled": parts.means(np.isfinite(errors), np.ones_like(compared))[0],
        "count": parts.by_group(counts).astype(np.int32),
        "gap_count": parts.by_group(counts > 0).astype(np.int32),
    }


def verdict(scores: xr.Dataset, name: str) -> str:
    """What the scores say of the methods, in a sentence."""
    scored = scores[f"{name}_rmse"].notnull().to_numpy()
    if not scored.any():
        return "No method has a score."
    ranked = scores.isel({METHOD: scored})
    best = ranked[METHOD].to_numpy()[~ranked[f"{name}_is_worse"].to_numpy()].tolist()
    if len(best) == 1:
        return f"The lowest RMSE is {best[0]}'s."
    gaps = int(ranked[f"{name}_gap_count"].max())
    listed = f"{', '.join(best[:-1])} and {best[-1]}"
    return f"On {gaps:,} gap{'s' * (gaps != 1)}, {listed} cannot be told apart."
