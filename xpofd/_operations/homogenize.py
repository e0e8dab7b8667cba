"""Find the breaks in each record, and adjust it to its latest level."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from xpofd import _engine
from xpofd._engine.homogenizing import NEEDS, Homogenizing
from xpofd._engine.progress import progress_of
from xpofd._engine.reading import SET_ASIDE
from xpofd._labels import result
from xpofd._labels.adjusted import adjustment_of, as_recorded, with_adjustment, without_say
from xpofd._labels.containers import as_dataset
from xpofd._labels.curves import Curves
from xpofd._labels.earlier_fills import companions, own_flag
from xpofd._labels.folded import curve_axis
from xpofd._labels.known_dates import Known, calendar_of, known_steps
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import decoded
from xpofd._labels.quantities.matching import Match, identify
from xpofd._labels.quantities.order import crossed, keep_order, ordered_pairs
from xpofd._labels.writable import writable
from xpofd._methods.homogeneity.neighbours import FEWEST_MONTHS, FEWEST_NEIGHBOURS
from xpofd._operations import options
from xpofd._operations.treatment import Asked, reading_for, rules_for
from xpofd.errors import PofdError
from xpofd.flags import Homogenized

_MOST_WITHOUT_RADIUS = 20_000  # series; each is correlated with every other


def homogenize(
    obj: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    known: Known = None,
    search: bool = True,
    by: str | Sequence[str] | None = None,
    missing_values: float | Sequence[float] | None = None,
    quantity: str | Mapping[str, str] | None = None,
    radius_km: float | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find each station's breaks against its neighbours, and adjust it to its latest level.

    Breaks are found in monthly means, and all sizes in a neighbourhood are estimated together, so
    a trend that the stations share is kept. Rain and other amounts are adjusted by a ratio, and
    the rest by a difference, with an annual cycle where the data shows one. Earlier fills and
    values that `screen` flagged are adjusted too, but have no say. Directions and codes pass
    through. Chunked input gives a lazy result. The input is never changed.

    Parameters
    ----------
    dim, variables, missing_values, quantity, progress
        As in `reconstruct`.
    known
        Dates of known changes, as ``{"2331": ["1987-06-01"]}``, or a DataFrame with a column for
        the stations, one named "date", and perhaps "variable". Each becomes a break.
    search
        False adjusts at the `known` dates alone.
    by
        Dimensions or coordinates. A series is compared only with those that share its labels.
    radius_km
        Compare only with sites this near. Time then grows in line with the number of sites.

    Returns
    -------
    For each variable `v`: `v` adjusted; `v_adjustment`, so that ``v - v_adjustment`` is the
    original; `v_break`, which is 0 except where a level starts, as `xpofd.flags.Break` says;
    `v_break_size`; `v_departure` from the neighbours; and for each series `v_homogenized`, which
    is 0 where it has too few neighbours to be tested.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> rng, months = np.random.default_rng(0), xr.date_range("1981", periods=240, freq="MS")
    >>> values = rng.normal(15, 1, 240) + rng.normal(0, 0.2, (6, 240))
    >>> values[0, 100:] += 1.5
    >>> out = homogenize(xr.DataArray(values, {"time": months}, ("station", "time"), "tmax"))
    >>> np.argwhere(out.tmax_break.values), out.tmax_adjustment.values[0, [0, -1]].round(1)
    (array([[  0, 100]]), array([1.5, 0. ]))
    """
    given = as_dataset(obj)
    dim = curve_axis(given, dim)
    names, stated = options.variables_and_quantities(given, dim, variables, quantity)
    matches = {name: identify(name, given[name].attrs, stated[name]) for name in names}
    names = _with_levels(matches, are_named=variables is not None)
    if not isinstance(search, bool | np.bool_) or not (search or known is not None):
        raise PofdError(f"search must be True, or False together with known dates, not {search!r}.")
    ds = _unadjusted(decoded(given, names), names)
    asked = Asked(missing_values=options.missing_codes(missing_values))
    plans = {
        name: _plan(ds, name, dim, matches[name], asked, known, search, by, radius_km)
        for name in names
    }
    call: dict[str, object] = dict(
        dim=dim, by=by, radius_km=radius_km, search=None if search else "False"
    )
    settings = {key: result.as_attribute(value) for key, value in result.those_set(call).items()}
    out = ds
    with progress_of(len(plans), progress) as shown:
        for name, (layout, job) in plans.items():
            shown.begin(f"homogenizing {name}")
            found = _run(ds, name, layout, job)
            proportional = None if job.rules.form == "unknown" else job.proportional
            out = with_adjustment(out, name, found, proportional, settings)
            out = out.assign(_moved_members(ds, out, name, job))
    out = _in_order(ds, out, {name: plan[0].sample_dims for name, plan in plans.items()}, stated)
    call |= dict(variables=names, quantity=quantity, missing_values=missing_values)
    call |= dict(known=None if known is None else "<dates>")
    return result.with_history(writable(out), "homogenize", call)


def _with_levels(matches: Mapping[str, Match], *, are_named: bool) -> list[str]:
    without = [
        name
        for name, match in matches.items()
        if match.quantity and (match.quantity.circle or match.quantity.categorical)
    ]
    if without and (are_named or len(without) == len(matches)):
        raise PofdError(
            f"{without[0]!r} holds directions or codes, which have no mean level to adjust. Leave "
            "it out of variables, or say what it is with quantity=."
        )
    return [name for name in matches if name not in without]


def _unadjusted(ds: xr.Dataset, names: list[str]) -> xr.Dataset:
    """A second call starts from the original, so adjustments never pile up."""
    for name in names:
        if adjustment_of(ds, name) and own_flag(ds, name) is not None:
            raise PofdError(
                f"{name!r} is both homogenized and filled already, so its fills cannot be taken "
                "back to the original levels. Homogenize the data from before the fill."
            )
    return ds.assign({name: as_recorded(ds, name) for name in names})


def _plan(
    ds: xr.Dataset,
    name: str,
    dim: str,
    match: Match,
    asked: Asked,
    known: Known,
    search: bool,
    by: str | Sequence[str] | None,
    radius_km: float | None,
) -> tuple[Layout, Homogenizing]:
    layout = Layout.of(ds[name], dim, None, ds)
    curves, calendar = Curves(ds, name, layout), calendar_of(ds, layout)
    rules = rules_for(ds, name, layout, match, asked)
    job = Homogenizing(
        **reading_for(ds[name], layout, rules, asked),
        groups=layout.groups(ds, by)[0],
        reach=options.reach_of(ds, layout, radius_km),
        rules=rules,
        calendar=calendar,
        proportional=match.quantity.proportional if match.quantity else None,
        known=known_steps(curves, calendar, known),
        search=bool(search),
        site_names=[
            curves.describe(dict(zip(layout.site_dims, at, strict=True)), codes=True)
            for at in np.ndindex(layout.site_shape)
        ],
    )
    _refuse_hopeless(job)
    return layout, job


def _refuse_hopeless(job: Homogenizing) -> None:
    """As far as the labels tell, before anything is read."""
    sites, months = len(job.grid.site_ids), len(job.calendar.season)
    largest_group = np.bincount(job.groups_of(job.grid.site_ids)).max()
    reasons = [
        (sites <= FEWEST_NEIGHBOURS, f"the data has only {sites} series. Add stations"),
        (largest_group <= FEWEST_NEIGHBOURS, "no group is that large. Leave by out"),
        (
            job.reach is not None and job.reach.counts().max() <= FEWEST_NEIGHBOURS,
            "none has so many within the radius. Pass a larger radius_km",
        ),
        (months < FEWEST_MONTHS, f"the record has only {months}. Pass a longer one"),
    ]
    for holds, why in reasons:
        if holds:
            raise PofdError(
                f"{job.variable!r} has too few neighbours or months to be homogenized: a station "
                f"needs {NEEDS}, and {why}."
            )
    if sites > _MOST_WITHOUT_RADIUS and job.reach is None:
        raise PofdError(
            f"Comparing each of the {sites:,} series of {job.variable!r} with every other would "
            "take too long. Limit the neighbours with radius_km=200, say."
        )


def _run(ds: xr.Dataset, name: str, layout: Layout, job: Homogenizing) -> dict[str, xr.Variable]:
    size, suspects = _engine.sites_per_chunk(job), without_say(ds, name)
    marks = None if suspects is None else suspects.astype(np.int8) * np.int8(SET_ASIDE)
    sources = layout.sources(ds, name, size, marks)
    outputs = _engine.run_homogenizing(job, sources, layout.sites_per_chunk(size))
    by_site = outputs.pop("homogenized").reshape(layout.site_shape)
    found = {suffix: layout.from_samples(matrix) for suffix, matrix in outputs.items()}
    found["values"] = result.unpacked(ds[name], found["values"])
    return found | {"homogenized": xr.Variable(layout.site_dims, by_site)}


def _moved_members(
    ds: xr.Dataset, out: xr.Dataset, name: str, job: Homogenizing
) -> dict[Hashable, xr.Variable]:
    """An earlier fill's ensemble follows the values that it completes."""
    if (ensemble := companions(ds, name).get("ensemble")) is None:
        return {}
    members, old, new = ds.variables[ensemble], ds.variables[name], out.variables[name]
    by_ratio = out.variables[f"{name}_homogenized"] == int(Homogenized.BY_RATIO)
    factor = (new / old.where(old > 0)).fillna(1)
    moved = xr.where(by_ratio, members * factor, members + out.variables[f"{name}_adjustment"])
    low, high = np.clip(job.rules.limits, *job.rules.bounds)
    moved = moved.clip(members.clip(max=low), members.clip(min=high))
    moved = xr.where(members == old, new, moved).astype(members.dtype)
    return {ensemble: members.copy(data=moved.transpose(*members.dims).data)}


def _in_order(
    ds: xr.Dataset,
    out: xr.Dataset,
    record_dims: Mapping[str, Sequence[Hashable]],
    stated: Mapping[str, str | None],
) -> xr.Dataset:
    """Values that their adjustments would cross meet half-way. Those recorded so stay so."""
    pairs = ordered_pairs(ds, stated)

    def apart(name: str) -> xr.Variable:
        suspects, was_crossed = without_say(ds, name), crossed(ds, name, pairs, stated)
        return was_crossed if suspects is None else was_crossed | suspects

    def is_moved(name: str) -> xr.Variable:
        if name not in record_dims:
            return xr.Variable((), False)
        return (out.variables[f"{name}_adjustment"] != 0) & ~apart(name)

    ordered = keep_order(out, pairs, record_dims, stated, apart, is_moved)
    for name in record_dims.keys() & {name for pair in pairs for name in pair}:
        values, first = ordered.variables[name], out.variables[name]
        adjustment = out.variables[f"{name}_adjustment"]
        further = values.where(np.isfinite(first)).astype(float) - first
        whole = (adjustment + further.fillna(0)).transpose(*adjustment.dims)
        ordered = ordered.assign({f"{name}_adjustment": adjustment.copy(data=whole.data)})
    return ordered
