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
from xpofd._calling import users_stacklevel
from xpofd._checks import check_counts
from xpofd._engine.progress import Progress, progress_of
from xpofd._labels.containers import as_dataset
from xpofd._labels.folded import curve_axis
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import decoded
from xpofd._labels.quantities.matching import identify
from xpofd._labels.time_axis import Period
from xpofd._labels.variables import chosen_variables, measurements
from xpofd._labels.writable import writable
from xpofd._methods import all_options, create, method_class
from xpofd._operations.options import missing_codes, per_variable
from xpofd._operations.reconstruct import reconstruct
from xpofd._operations.treatment import Asked, rules_for
from xpofd._operations.validation.jackknife import FEWEST_GAPS
from xpofd._operations.validation.others import observed
from xpofd._operations.validation.scores import GAP_CLASSES, METHOD, gap_classes, score
from xpofd._operations.validation.trial import BASELINES, Hiding, Trial
from xpofd._operations.validation.whole_gaps import effective_count
from xpofd.errors import PofdError, PoorFillWarning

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
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    """Hide observed values, fill them with each method, and measure the errors.

    The data's own pattern of gaps is moved along time, so that an outage stays one and a gap that
    takes every sensor still does. Every method is given the same data, without the hidden values,
    and is scored on the values that all of them filled. Linear interpolation and climatology are
    always scored too. A method that cannot work on the data gets a warning and NaN scores.
    Chunked input is loaded, one variable at a time.

    Parameters
    ----------
    dim, variables, period, missing_values, progress
        As in `reconstruct`.
    methods
        Names of methods of `reconstruct`.
    hide
        The share of the curves whose gaps are copied; more are if that gives too few to score on.
        Data without gaps gets random ones. Or a boolean DataArray that is true at the values to
        hide, in all of `variables`.
    seed
        Fixes what is hidden.
    keep_fills
        Also return `v_hidden`, and each method's fills of those values in `v_fill`.
    **options
        Passed to `reconstruct`. One such as `theta` goes only to the methods that have it. A
        Dataset is passed whole: nothing is hidden in it.

    Returns
    -------
    For each variable `v`: `v_rmse`, `v_mae`, `v_bias`, their standard errors such as
    `v_rmse_stderr`, `v_share_filled`, `v_count` and `v_gap_count` on `method_name`; each again
    with the suffixes `_by_gap` and `_by_site`; `v_is_worse`, which is true where a method is
    behind the best beyond chance; and `v_failure`, which says why a method could not work.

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
    dim = curve_axis(ds, dim)
    names = chosen_variables(ds, dim, variables)
    if variables is None and isinstance(options.get("quantity"), Mapping):
        names = chosen_variables(ds, dim, [*names, *options["quantity"]])
    measured = list(dict.fromkeys([*names, *measurements(ds, dim)]))
    ds = decoded(ds, measured)
    _check(ds, names, hide, seed)
    codes = missing_codes(missing_values)
    for key, value in options.items():
        _refuse_the_data_itself(key, value, ds, names)
        if not _outside_data(value):
            per_variable(key, value, names)
    plans = _plans(methods, options, {"period": period, "seed": seed, "missing_values": codes})
    needed = measured if len(measured) > 1 else []
    hiding = Hiding(hide, seed, codes, names, {v: observed(ds, v, codes) for v in needed})

    labels = {METHOD: [*plans, *BASELINES], "gap_length": list(GAP_CLASSES)}
    scores = xr.Dataset(coords={k: (k, v, {"long_name": k}) for k, v in labels.items()})
    classes: set[int] = set()
    thin: list[str] = []
    with progress_of(len(names) * len(plans), progress) as shown:
        for name in names:
            layout, own = Layout.of(ds[name], dim, period, ds), _for_variable(options, name)
            match = identify(name, ds[name].attrs, own.get("quantity"))
            asked = Asked(own.get("bounds"), own.get("transform"), own.get("rain"), codes)
            trial = Trial.of(ds, name, layout, rules_for(ds, name, layout, match, asked), hiding)
            scores = scores.assign(_run(trial, plans, keep_fills, shown))
            classes.update(np.unique(gap_classes(trial)).tolist())
            thin += [name] * (0 < effective_count(trial.gap) < FEWEST_GAPS)
    _report_failures(scores, names, list(plans))
    for name in thin:
        warnings.warn(
            f"The hidden values of {name!r} lie in too few gaps to rank the methods. Give more "
            "data, or hide more with validate's hide=.",
            stacklevel=users_stacklevel(),
        )

    inherited = [name for name, c in ds.coords.items() if not set(c.dims) <= set(scores.dims)]
    scores = scores.assign_coords(ds.drop_vars([*inherited, *labels], errors="ignore").coords)
    hidden = "a mask" if isinstance(hide, xr.DataArray) else hide
    told = {k: "<outside>" if _outside_data(v) else v for k, v in options.items()}
    call = f"validate(dim={dim!r}, hide={hidden}, seed={seed}, options={told})"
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


def _outside_data(value: object) -> list[xr.Dataset]:
    """The labelled data in an option's value, such as a reanalysis among the predictors."""
    items = value if isinstance(value, list | tuple) else [value]
    return [as_dataset(item) for item in items if isinstance(item, xr.Dataset | xr.DataArray)]


def _refuse_the_data_itself(option: str, value: object, ds: xr.Dataset, names: list[str]) -> None:
    for series in (series for outside in _outside_data(value) for series in outside.values()):
        for name in names:
            if series.variable.equals(ds.variables[name]):
                raise PofdError(
                    f"{option} holds {name!r} itself, so the methods would see its hidden values. "
                    "Leave it out."
                )


def _for_variable(options: Options, name: str) -> Options:
    """A dict gives an option by variable. A Dataset is a Mapping too, but is one value."""
    return {
        key: value.get(name) if isinstance(value, Mapping) and not _outside_data(value) else value
        for key, value in options.items()
    }


def _plans(methods: str | Sequence[str], options: Options, fixed: Options) -> dict[str, Options]:
    """Each method's arguments for `reconstruct`, checked before any work is done."""
    general = inspect.signature(reconstruct).parameters.keys() - {"method", "method_options"}
    for unknown in options.keys() - general - all_options().keys():
        raise PofdError(
            f"validate has no option {unknown!r}. It takes methods, hide, keep_fills and the "
            "options of reconstruct."
        )
    names = [m for m in ([methods] if isinstance(methods, str) else methods) if m not in BASELINES]
    takes = {name: _own_options(name) for name in names}
    shared = {k: v for k, v in options.items() if not any(k in own for own in takes.values())}
    general_only = general - all_options().keys()
    plans = {}
    for name in takes:
        own = {key: value for key, value in options.items() if key in takes[name]}
        create(name, {key: own[key] for key in own.keys() - general_only})
        plans[name] = {"method": name, **fixed, **shared, **own}
    return plans


def _own_options(name: str) -> set[str]:
    """The options that go to this method, but not to every method."""
    method = method_class(name)
    return {*method.options, *["predictors"] * method.takes_predictors}


def _run(
    trial: Trial, plans: dict[str, Options], keep_fills: bool, shown: Progress
) -> dict[str, xr.Variable]:
    outcomes = []
    for method, plan in plans.items():
        shown.begin(f"validating {method} on {trial.name}")
        outcomes.append(_attempt(trial, plan))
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
    own = _for_variable(plan, name)
    try:
        with warnings.catch_warnings(action="ignore", category=PoorFillWarning):  # scores tell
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
        warnings.warn(f"Method {method!r} is not scored. {why}", stacklevel=users_stacklevel())
