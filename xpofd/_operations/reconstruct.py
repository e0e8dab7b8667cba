"""Fill the gaps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, cast

import xarray as xr

from xpofd import _engine
from xpofd._arrays import Matrix
from xpofd._calling import users_stacklevel
from xpofd._checks import check_count, check_counts
from xpofd._engine.advice import Advice
from xpofd._engine.blocks import Job
from xpofd._engine.limits import refuse_infeasible
from xpofd._engine.progress import progress_of
from xpofd._labels import result
from xpofd._labels.containers import as_dataset
from xpofd._labels.folded import curve_axis
from xpofd._labels.layout import Layout
from xpofd._labels.merging import merge
from xpofd._labels.metadata import decoded
from xpofd._labels.predictors import Series, Sources, predictors_of
from xpofd._labels.quantities.matching import identify
from xpofd._labels.quantities.order import keep_order, ordered_pairs
from xpofd._labels.time_axis import Period, is_time
from xpofd._labels.writable import writable
from xpofd._methods import create
from xpofd._methods.physical.method import Physical
from xpofd._methods.protocol import SomeMethod
from xpofd._operations import options
from xpofd._operations.guard import Guard, Screen
from xpofd._operations.options import Bounds
from xpofd._operations.suspects import Screener
from xpofd._operations.treatment import Asked, described, reading_for, rules_for
from xpofd.errors import PofdError


def reconstruct(
    obj: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    *,
    method: str = "envelope",
    variables: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    period: Period = "auto",
    max_gap: int | None = None,
    missing_values: float | Sequence[float] | None = None,
    top: int = 20,
    bounds: Bounds | Mapping[str, Bounds] | None = None,
    transform: Literal["log"] | Mapping[str, Literal["log"]] | None = None,
    rain: bool | Mapping[str, bool] | None = None,
    quantity: str | Mapping[str, str] | None = None,
    predictors: Sources = None,
    screen: Screen = False,
    radius_km: float | None = None,
    theta: float | Literal["curve"] | None = None,
    candidates: int | None = None,
    alpha: float | None = None,
    extend: bool = False,
    members: int | None = None,
    seed: int = 0,
    force: bool = False,
    progress: bool | None = None,
    **method_options: object,
) -> xr.Dataset:
    """Fill the gaps in curves from the other curves, and say where each fill came from.

    The default is the depth-based envelope of Elías, Jiménez and Shang (2023,
    doi:10.1007/s00180-022-01282-9): a gap is the mean of the envelope's curves observed there,
    with weights ``exp(-θ d / δ)`` for a curve at distance ``d``, the nearest being at ``δ``.
    Chunked input gives a lazy result. The input is never changed.

    Parameters
    ----------
    dim
        The curves' axis; by default the dimension of dates. Every other dimension indexes curves.
    method
        "envelope", "kriging", "network" (stations × years), "auto", "kraus" or "kneip-liebl".
    variables
        Which to fill; by default every measurement along `dim`. The rest pass through.
    by
        Dimensions or coordinates. A curve's donors share its labels.
    period
        "auto" folds dates that span two years or more into years; "year" always; None never.
    max_gap
        A gap of more missing steps than this stays whole.
    missing_values
        Codes for a missing value that the data does not declare. ``[]`` says there are none.
    top
        How many donors of each curve to list. With 0 the result has nothing on `year` or `rank`.
    bounds
        ``(low, high)`` for the fills; by default the CF `valid_range`, `valid_min`, `valid_max`.
        The quantity's own limit holds on a side that has none.
    transform
        "log" fills the logarithm, for rates.
    rain
        True decides wet or dry first and then the amount; False takes the method's plain mean.
        By default the metadata decides, and then the data.
    quantity
        What a variable is, where its metadata does not say: "direction", "humidity", "snow",
        "category" and so on, or "none" for no treatment. Like `bounds`, `transform` and `rain`,
        it may be a dict by name.
    predictors
        Network and auto: other series to learn from. By default they are the Dataset's other
        measurements. Give names, ``[]`` for none, a Dataset on these stations or on a grid, or a
        list of both kinds.
    screen
        True keeps what `screen` flags from lending, and "replace" also fills it; `v_original` then
        has the observations. A `v_qc` from `screen` is used as it stands. By default kriging,
        network and auto set aside gross errors alone; "off" lets those lend too.
    radius_km
        Take donors only from sites this near. Time and memory then scale to large archives.
    theta
        Envelope: a fixed θ, or "curve" for one a curve. By default one is fitted.
    candidates
        Envelope: run Algorithm 1 on this many nearest curves only.
    alpha
        Kraus: a fixed ridge. By default GCV chooses one a curve.
    extend
        Network and auto: also fill the years before and after a station's record.
    members, seed
        Kriging, network and auto: the size and seed of an ensemble of completions.
    force
        Run a job whose estimated time or memory is over the limits.
    progress
        By default a long call shows its progress in a terminal or a notebook. True always shows
        it, and False never. A lazy result shows it when `xpofd.write` computes it.
    **method_options
        Any other option that the method declares.

    Returns
    -------
    For each variable `v`: `v` filled, `v_flag`, the donors in `v_envelope_*`, and what the
    method adds, such as `v_stderr`. `v_set_aside` marks the suspects that did not lend.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> curves = xr.DataArray([[1, 1, 1], [2, np.nan, 2], [3, 3, 3]], dims=("id", "x"), name="v")
    >>> out = reconstruct(curves, "x")
    >>> out.v.values[1], out.v_flag.values[1], out.v_envelope_id.values[1, :2]
    (array([2., 2., 2.]), array([0, 1, 0], dtype=int8), array([0., 2.]))
    """
    ds = as_dataset(obj)
    dim = curve_axis(ds, dim)
    names, stated = options.variables_and_quantities(ds, dim, variables, quantity)
    ds = decoded(ds, names)
    check_count("top", top, 0)
    check_counts(0, max_gap=max_gap, seed=seed)
    own: dict[str, object] = dict(
        theta=theta, candidates=candidates, alpha=alpha, extend=extend, members=members
    )
    own |= method_options
    plain = create(method, own, top=top, seed=seed)
    sources = options.predictor_sources(predictors, plain)
    codes = options.missing_codes(missing_values)
    limits = options.per_variable("bounds", bounds, names)
    transforms = options.per_variable("transform", transform, names)
    rains = options.per_variable("rain", rain, names)
    asked = {name: Asked(limits[name], transforms[name], rains[name], codes) for name in names}
    guard = Guard.of(screen, method, Screener(ds, dim, period, by, radius_km, stated, asked))
    pairs = ordered_pairs(ds, stated)
    advice = Advice() if method == "envelope" else None
    shared: dict[str, Any] = dict(
        dim=dim, method=method, by=by, max_gap=max_gap, radius_km=radius_km, screen=screen, **own
    )
    shared |= dict(missing_values=None if codes is None else [*codes])
    shared |= dict(seed=seed if members or method == "auto" else None)

    # Everything is checked for every variable before the first is filled.
    plans = []
    for name in names:
        layout = Layout.of(ds[name], dim, period, ds)
        for new_dim, size in (("rank", plain.top), ("member", plain.members)):
            if size and new_dim in ds[name].dims:
                raise PofdError(f"The result needs the name {new_dim!r}. Rename that dimension.")
        groups, group_names = layout.groups(ds, by)
        match = identify(name, ds[name].attrs, stated[name])
        rules = rules_for(ds, name, layout, match, asked[name])
        others = predictors_of(ds, name, layout, sources, stated, codes)
        job = Job(
            **reading_for(ds[name], layout, rules, asked[name]),
            method=cast(SomeMethod, Physical(plain, rules, per_curve=top > 0)),
            groups=groups,
            log=rules.form == "log",
            predictors=tuple(series.predictor for series in others),
            max_gap=max_gap,
            reach=options.reach_of(ds, layout, radius_km),
            timing=rules.timing,
            advice=advice if _is_station_record(ds, layout) else None,
        )
        if not force:
            read = partial(layout.sources, ds, name, len(layout.grid.site_ids))
            refuse_infeasible(job, None if ds[name].chunks else read)
        settings = shared | described(name, match, rules, pairs) | dict(transform=transforms[name])
        settings |= dict(predictors=", ".join(other.name for other in job.predictors) or None)
        plans.append((layout, job, others, result.those_set(settings), group_names))

    with progress_of(len(plans) + guard.uses_qc, progress) as shown:
        if guard.uses_qc:
            shown.begin("screening")
            guard = guard.ready()
        out = guard.ds if top else result.without_donors(guard.ds, names, dim)
        for layout, job, others, settings, group_names in plans:
            name, is_alone = job.variable, len(job.grid.site_ids) == 1
            shown.begin(f"filling {name}")
            if job.advice and is_alone and (ds[name].chunks or ds[name].isnull().any()):
                job.advice.give(stacklevel=users_stacklevel())
            outputs = _run(ds, layout, job, others, guard)
            new = result.describe(ds, name, layout, job.method, outputs, settings, group_names)
            out = merge(out, new.assign(guard.outcome(name, new.variables[f"{name}_flag"])), name)
    record_dims = {job.variable: layout.sample_dims for layout, job, *_ in plans}
    out = writable(keep_order(out, pairs, record_dims, stated, guard.suspects))
    call = shared | dict(variables=names, bounds=bounds, transform=transform, quantity=quantity)
    call |= dict(predictors=options.predictor_names(predictors))
    return result.with_history(out, "reconstruct", call)


def _is_station_record(ds: xr.Dataset, layout: Layout) -> bool:
    return is_time(ds.indexes.get(layout.dim)) or (layout.grid.continuous and bool(layout.year_dim))


def _run(
    ds: xr.Dataset, layout: Layout, job: Job, others: list[Series], guard: Guard
) -> dict[str, Matrix]:
    size = _engine.sites_per_chunk(job)
    sources = layout.sources(ds, job.variable, size, guard.marks(job.variable))
    predictors = []
    for series in others:
        suspects = guard.of_predictor(series, layout)
        predictors.append(replace(series.predictor, has_suspects=suspects is not None))
        sources += [layout.to_matrix(v, size) for v in (series.values, suspects) if v is not None]
    job = replace(job, predictors=tuple(predictors))
    return _engine.run(job, sources, layout.sites_per_chunk(size))
