"""Measure each method's error on values hidden from it."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xpofd._arrays import Floats
from xpofd._checks import check_counts
from xpofd._labels.containers import as_dataset
from xpofd._labels.metadata import decoded
from xpofd._labels.time_axis import Period, find_time_dim
from xpofd._labels.variables import chosen_variables
from xpofd._labels.writable import writable
from xpofd._methods import all_options, create, method_class
from xpofd._operations.options import missing_codes, per_variable
from xpofd._operations.reconstruct import reconstruct
from xpofd._operations.validation.scores import GAP_CLASSES, METHOD, gap_classes, score
from xpofd._operations.validation.trial import BASELINES, Trial
from xpofd.errors import PofdError

Options = dict[str, Any]


def validate(
    obj: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    *,
    methods: str | Sequence[str] = ("envelope", "kriging", "network"),
    variables: str | Sequence[str] | None = None,
    hide: float | xr.DataArray = 0.2,
    seed: int = 0,
    keep_fills: bool = False,
    period: Period = "auto",
    missing_values: float | Sequence[float] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Hide observed values, fill them with each method, and measure the errors.

    Every method is given the same data, without the hidden values, and is scored on the values
    that all of them filled. Linear interpolation and climatology are always scored too. A method
    that cannot work on the data gets a warning and NaN scores. Chunked input is loaded, one
    variable at a time.

    Parameters
    ----------
    dim, variables, period, missing_values
        As in `reconstruct`.
    methods
        Names of methods of `reconstruct`.
    hide
        The share of the curves that get a gap copied from another curve, or a random one if the
        data has none. Or a boolean DataArray that is true at the values to hide.
    seed
        Fixes what is hidden.
    keep_fills
        Also return `v_hidden`, and each method's fills of those values in `v_fill`.
    **options
        Passed to `reconstruct`. One such as `theta` goes only to the methods that have it.

    Returns
    -------
    For each variable `v`: `v_rmse`, `v_mae`, `v_bias`, `v_share_filled` and `v_count` on
    `method_name`; each again with the suffixes `_by_gap` and `_by_site`; and `v_failure`, which
    says why a method could not work.

    Examples
    --------
    >>> from xpofd.simulate import gaussian_process
    >>> scores = validate(gaussian_process(100, 50), "t", methods="kraus")
    >>> scores.method_name.values.tolist()
    ['kraus', 'linear', 'climatology']
    >>> scores.x_share_filled.sel(method_name="kraus").item()
    1.0
    """
    ds = as_dataset(obj)
    dim = dim or find_time_dim(ds)
    names = chosen_variables(ds, dim, variables)
    ds = decoded(ds, names)
    _check(ds, names, hide, seed)
    codes = missing_codes(missing_values)
    for key, value in options.items():
        per_variable(key, value, names)
    # A trial has already taken out the missing-value codes.
    plans = _plans(methods, options, {"period": period, "seed": seed, "missing_values": []})

    labels = {METHOD: [*plans, *BASELINES], "gap_length": list(GAP_CLASSES)}
    scores = xr.Dataset(coords={k: (k, v, {"long_name": k}) for k, v in labels.items()})
    classes: set[int] = set()
    for name in names:
        trial = Trial.of(ds, name, dim, period, codes, hide, seed)
        scores = scores.assign(_run(trial, plans, keep_fills))
        classes.update(np.unique(gap_classes(trial)).tolist())
    _report_failures(scores, names, list(plans))

    inherited = [name for name, c in ds.coords.items() if not set(c.dims) <= set(scores.dims)]
    scores = scores.assign_coords(ds.drop_vars([*inherited, *labels], errors="ignore").coords)
    hidden = "a mask" if isinstance(hide, xr.DataArray) else hide
    call = f"validate(dim={dim!r}, hide={hidden}, seed={seed}, options={options})"
    scores = scores.isel(gap_length=sorted(classes))
    return writable(scores).assign_attrs(history=f"xpofd {version('xpofd')}: {call}")


def _check(ds: xr.Dataset, names: list[str], hide: object, seed: int) -> None:
    check_counts(0, seed=seed)
    if not isinstance(hide, xr.DataArray) and not (isinstance(hide, Real) and 0 < float(hide) <= 1):
        raise PofdError(
            f"hide must be a share of the curves, above 0 and at most 1, or a boolean DataArray, "
            f"not {hide!r}."
        )
    for taken in {METHOD, "gap_length"} & {dim for name in names for dim in ds[name].dims}:
        raise PofdError(f"The scores need the name {taken!r}. Rename the dimension that has it.")


def _plans(methods: str | Sequence[str], options: Options, fixed: Options) -> dict[str, Options]:
    """Each method's arguments for `reconstruct`, checked before any work is done."""
    general = inspect.signature(reconstruct).parameters.keys() - {"method", "method_options"}
    for unknown in options.keys() - general - all_options().keys():
        raise PofdError(
            f"validate has no option {unknown!r}. It takes methods, hide, keep_fills and the "
            "options of reconstruct."
        )
    names = [m for m in ([methods] if isinstance(methods, str) else methods) if m not in BASELINES]
    takes = {name: method_class(name).options for name in names}
    shared = {k: v for k, v in options.items() if not any(k in own for own in takes.values())}
    plans = {}
    for name in takes:
        own = {key: value for key, value in options.items() if key in takes[name]}
        create(name, own)
        plans[name] = {"method": name, **fixed, **shared, **own}
    return plans


def _run(trial: Trial, plans: dict[str, Options], keep_fills: bool) -> dict[str, xr.Variable]:
    outcomes = [_attempt(trial, plan) for plan in plans.values()]
    outcomes += [(trial.baseline(name), "") for name in BASELINES]
    fills = np.stack([values for values, _ in outcomes])
    extra = {"failure": (xr.Variable(METHOD, [why for _, why in outcomes]), "why it failed")}
    if keep_fills:
        spread = xr.concat([xr.DataArray(trial.spread(row, np.nan)) for row in fills], METHOD)
        extra["fill"] = spread.variable, "fills of the hidden values"
        extra["hidden"] = trial.spread(np.ones(len(trial.truth), bool), False), "hidden values"
    variables = dict(score(trial, fills))
    for suffix, (variable, long_name) in extra.items():
        variable.attrs["long_name"] = f"{trial.name}: {long_name}"
        variables[f"{trial.name}_{suffix}"] = variable
    return variables


def _attempt(trial: Trial, plan: Options) -> tuple[Floats, str]:
    """A method's fills of the hidden values, or why it has none."""
    name, nothing = trial.name, np.full(len(trial.truth), np.nan)
    if not len(trial.truth):
        return nothing, f"{name!r} has no observed value that can be hidden."
    own: Options = {k: v.get(name) if isinstance(v, Mapping) else v for k, v in plan.items()}
    try:
        filled = reconstruct(trial.visible, trial.layout.dim, variables=name, **own)
        return trial.at_hidden(filled.variables[name]), ""
    except PofdError as error:
        return nothing, str(error)


def _report_failures(scores: xr.Dataset, names: list[str], methods: list[str]) -> None:
    failures = [
        (method, why)
        for name in names
        for method, why in zip(methods, scores[f"{name}_failure"].values.tolist(), strict=False)
        if why
    ]
    if failures and len(failures) == len(names) * len(methods):
        raise PofdError(failures[0][1])
    for method, why in failures:
        warnings.warn(f"Method {method!r} is not scored. {why}", stacklevel=3)
