"""The errors of a trial's fills: overall, by gap length and by site."""

import math
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xpofd._arrays import Array, Bools, Floats, Ints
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
}


def gap_classes(trial: Trial) -> Ints:
    """Each hidden value's position in `GAP_CLASSES`."""
    return np.searchsorted(list(GAP_CLASSES.values()), trial.gap_length)


def score(trial: Trial, fills: Floats) -> Iterator[tuple[str, xr.Variable]]:
    """The variables that describe (method, hidden value) fills."""
    errors, layout, gap = fills - trial.truth, trial.layout, gap_classes(trial)
    filled, everything = np.isfinite(errors), np.zeros_like(gap)
    shared = _compared(filled, everything, 1)
    by_gap = _compared(filled, gap, len(GAP_CLASSES))
    views: list[tuple[str, dict[Hashable, int], Ints, Bools]] = [
        ("", {}, everything, shared),
        ("_by_gap", {"gap_length": len(GAP_CLASSES)}, gap, by_gap),
        ("_by_site", {dim: layout.sizes[dim] for dim in layout.site_dims}, trial.site, shared),
    ]
    given = trial.visible[trial.name].attrs
    units = {"share_filled": "1", "count": "1"}
    for suffix, sizes, group, compared in views:
        for name, values in _measures(errors, compared, group, math.prod(sizes.values())).items():
            attrs = {"long_name": f"{trial.name}: {_LONG_NAMES[name]}"}
            if unit := units.get(name, given.get("units")):
                attrs["units"] = unit
            shaped = values.reshape(len(errors), *sizes.values())
            yield f"{trial.name}_{name}{suffix}", xr.Variable((METHOD, *sizes), shaped, attrs)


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


def _measures(errors: Floats, compared: Bools, group: Ints, groups: int) -> dict[str, Array]:
    def mean(values: Array, used: Bools) -> Floats:
        count = _totals(used, group, groups)
        return _totals(np.where(used, values, 0), group, groups) / np.where(count, count, np.nan)

    return {
        "rmse": np.sqrt(mean(errors**2, compared)),
        "mae": mean(np.abs(errors), compared),
        "bias": mean(errors, compared),
        "share_filled": mean(np.isfinite(errors), np.ones_like(compared)),
        "count": _totals(compared, group, groups).astype(np.int32),
    }
