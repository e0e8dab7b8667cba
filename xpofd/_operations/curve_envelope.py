"""One curve's whole envelope."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast

import numpy as np
import xarray as xr

from xpofd._engine import blocks
from xpofd._engine.blas import one_blas_thread
from xpofd._labels.containers import as_dataset, as_given
from xpofd._labels.folded import curve_axis
from xpofd._labels.layout import Layout
from xpofd._labels.lookup import matching_labels
from xpofd._labels.metadata import decoded
from xpofd._labels.pint_units import quantified_like
from xpofd._labels.result import curve_labels
from xpofd._labels.time_axis import Period, folding_for
from xpofd._labels.variables import chosen_variables
from xpofd._methods import create
from xpofd._operations import options
from xpofd.errors import PofdError


def envelope(
    obj: xr.Dataset | xr.DataArray,
    dim: str | None = None,
    labels: Mapping[str, Any] | None = None,
    *,
    variable: str | None = None,
    by: str | Sequence[str] | None = None,
    period: Period = "auto",
    missing_values: float | Sequence[float] | None = None,
    theta: float | Literal["curve"] | None = None,
    **more_labels: Any,
) -> xr.Dataset:
    """Every curve that Algorithm 1 takes for one focal curve, nearest first.

    Name the focal curve by its labels, such as ``station="2331", year=1943``. The other options
    are those of `reconstruct`. It computes at once, since the envelope's size is not known before.

    The result has, on `donor`: the labels, `distance`, `weight` (the share of the fill, or of the
    observed part for a complete curve) and `round`, the accepted round that brought it. It also
    has `curves` (donor, point), `observed` and `filled` (point), `depth` after each
    `accepted_round`, and `theta`.

    >>> curves = xr.DataArray([[1, 1, 1], [2, np.nan, 2], [4, 4, 4]], dims=("id", "x"))
    >>> found = envelope(curves, "x", id=1, theta=0)
    >>> found.id.values, found.weight.values, found.filled.values
    (array([0, 2]), array([0.5, 0.5]), array([2. , 2.5, 2. ]))
    """
    from xpofd._methods.envelope import EnvelopePool, best_theta

    ds = as_dataset(obj)
    dim = curve_axis(ds, dim)
    names = chosen_variables(ds, dim, variable)
    if len(names) > 1:
        raise PofdError(f"An envelope is of one variable. Choose variable from: {names}.")
    method = create("envelope", {"theta": theta})
    ds, name = decoded(ds, names), names[0]
    layout = Layout.of(ds[name], dim, period, ds)
    focal_id = _curve_id(ds, layout, {**(labels or {}), **more_labels})
    codes = options.missing_codes(missing_values)
    job = blocks.Job(name, np.float64, layout.grid, layout.groups(ds, by)[0], codes, method=method)
    sources = layout.sources(ds, name, len(layout.grid.site_ids))
    with one_blas_thread():
        region = blocks.load_all(job, *([np.asarray(source)] for source in sources))

    group = int(job.groups_of(np.array([focal_id]))[0])
    rows, prepared = region.pools[group]
    pool = cast(EnvelopePool, prepared)
    ids = region.sample.ids[rows]
    row = np.searchsorted(ids, [focal_id])
    observed, gaps = region.sample.values[rows[row[0]]], region.sample.gaps[rows[row[0]]]
    if np.isnan(observed).all():
        raise PofdError("That curve has no observation, so it has no envelope. Choose another.")
    found = next(pool.envelopes(row, None))
    with one_blas_thread():
        evidence = blocks.probe(job, region, region.sites, {group: method.probe_curves}, 0, 1)
    fitted = cast(float | None, method.fit(evidence.get(group, [])))
    fitted = best_theta(pool.errors(found)) if fitted is None else fitted
    estimate, lent = pool.estimate(found.members, fitted, gaps)

    donors = pool.rows[found.members.rows]
    point, points = _points(ds, layout, period)
    described = {
        key: ds[name].attrs[key] for key in ("long_name", "units") if key in ds[name].attrs
    }
    coords = {
        label: ("donor", values[ids[donors] // stride % len(values)])
        for label, values, stride in curve_labels(ds, layout)
    }
    result = xr.Dataset(
        {
            "distance": ("donor", found.members.distances),
            "weight": ("donor", pool.shares(found, fitted, lent)),
            "round": ("donor", found.rounds + 1),
            "curves": (("donor", point), region.sample.values[rows[donors]], described),
            "observed": (point, observed, described),
            "filled": (point, np.where(gaps, estimate, region.given[rows[row[0]]]), described),
            "depth": ("accepted_round", found.depths),
            "theta": fitted,
        },
        {**coords, point: points, "accepted_round": np.arange(1, len(found.depths) + 1)},
    )
    return quantified_like(as_given(obj), result)


def _points(ds: xr.Dataset, layout: Layout, period: Period) -> tuple[str, Any]:
    if folding := folding_for(ds.indexes.get(layout.dim), period):
        return folding.unit, np.arange(1, folding.points + 1)
    stored = layout.grid.sources[: len(layout.grid.axis)] % layout.sizes[layout.dim]
    return layout.dim, ds[layout.dim].to_numpy()[stored]


def _curve_id(ds: xr.Dataset, layout: Layout, labels: dict[str, Any]) -> int:
    ids = np.arange(len(layout.grid.site_ids) * len(layout.grid.years))
    known = {label: (values, stride) for label, values, stride in curve_labels(ds, layout)}
    for label, wanted in labels.items():
        if label not in known:
            raise PofdError(f"{label!r} does not name curves. Use: {list(known)}.")
        values, stride = known[label]
        matching = matching_labels(values, wanted)
        if not matching.any():
            raise PofdError(f"There is no {label} {wanted!r}. The first are {values[:5].tolist()}.")
        ids = ids[matching[ids // stride % len(values)]]
    if len(ids) != 1:
        raise PofdError(f"{len(ids)} curves have the labels {labels}. Name one by: {list(known)}.")
    return int(ids[0])
