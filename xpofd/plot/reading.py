"""The few values, or the small summaries, that a picture needs from a large dataset."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.base import compute
from dask.delayed import delayed

from xpofd._arrays import Array, Floats, Ints
from xpofd._labels.curves import Curves, Positions
from xpofd._labels.earlier_fills import own_flag
from xpofd._labels.folded import folded_time
from xpofd._labels.time_axis import years_of
from xpofd.flags import FILLED, Flag

At = Mapping[Hashable, int]  # one curve's position along each curve dimension

_FLAGS_PER_BLOCK = 8_000_000


def flags_of(curves: Curves) -> xr.Variable:
    """A result's flags. Data that was never filled is observed or missing."""
    if (flag := own_flag(curves.ds, curves.var)) is not None:
        return flag
    status: Any = curves.ds.variables[curves.var].isnull() * np.int8(Flag.MISSING_NO_DONOR)
    if time := folded_time(curves.ds[curves.var]):
        status = status.where(curves.ds.variables[time].notnull(), np.int8(Flag.NOT_A_DATE))
    return xr.as_variable(status)


def read_curves(curves: Curves, wanted: Sequence[tuple[xr.Variable, At]]) -> list[Floats]:
    """Each variable's values along one curve, in a single computation. NaN off the axis."""
    layout = curves.layout
    stored = layout.grid.sources.reshape(layout.grid.shape)
    pieces, orders = [], []
    for variable, at in wanted:
        if layout.new_years is None:
            steps = stored[0] % layout.sizes[layout.dim]
        else:
            steps = stored[at[layout.year_dim]]
        first = int(steps[steps >= 0].min())
        where = {dim: int(at[dim]) for dim in at if dim in variable.dims}
        pieces.append(variable.isel(where | {layout.dim: slice(first, steps.max() + 1)}).data)
        orders.append(np.where(steps >= 0, steps - first, -1))
    read = zip(compute(*pieces), orders, strict=True)
    return [np.append(np.asarray(piece, float), np.nan)[order] for piece, order in read]


def read_sample(curves: Curves) -> Floats:
    """Every curve's observed values as (site × year, point)."""
    layout = curves.layout
    values, flags = (
        np.asarray(layout.to_matrix(variable, len(layout.grid.site_ids)))
        for variable in (curves.ds.variables[curves.var], flags_of(curves))
    )
    return layout.grid.to_curves(observed_only(values, flags), np.nan)


def observed_only(values: Array, flags: Array) -> Floats:
    return np.where((flags == Flag.OBSERVED) & np.isfinite(values), values, np.nan)


def summarise_flags(curves: Curves, summary: Callable[[Array, int], Any]) -> list[Any]:
    """`summary(flags, first site)` of each (site, sample) block. No more is held at once."""
    layout, flags = curves.layout, flags_of(curves)
    sites = max(1, _FLAGS_PER_BLOCK // len(layout.grid.slots))
    if flags.chunks is None:
        flags = flags.chunk(dict.fromkeys(layout.site_dims[:1], layout.rows_per_chunk(sites)))
    matrix = dask.array.asarray(layout.to_matrix(flags, sites)).rechunk({1: -1})
    firsts = np.cumsum((0, *matrix.chunks[0][:-1]))
    blocks = zip(matrix.to_delayed().ravel(), firsts, strict=True)
    return list(compute(*(delayed(summary)(block, int(at)) for block, at in blocks)))


def flag_counts(curves: Curves) -> xr.Variable:
    """How many values of each curve have each flag, on the curve dimensions and `flag`."""
    grid = curves.layout.grid

    def count(flags: Array, first: int) -> Array:
        by_curve = grid.to_curves(flags, Flag.NOT_A_DATE)
        totals = np.stack([(by_curve == int(flag)).sum(axis=1) for flag in Flag], axis=1)
        return totals.astype(np.int32).reshape(len(flags), len(grid.years), len(Flag))

    return curves.layout.from_curves(np.concatenate(summarise_flags(curves, count)), "flag")


def filled_of(counts: xr.Variable) -> xr.Variable:
    return counts.isel(flag=list(map(int, FILLED))).sum("flag")


def largest_fills(counts: xr.Variable, most: int) -> list[At]:
    """The curves with the most filled values, largest first."""
    filled = filled_of(counts)
    sizes = filled.to_numpy().ravel()
    order = np.argsort(-sizes, kind="stable")[:most]
    return [position(filled.sizes, flat) for flat in order if sizes[flat]]


def position(sizes: Mapping[Any, int], flat: int) -> dict[Hashable, int]:
    index = np.unravel_index(flat, tuple(sizes.values()))
    return dict(zip(sizes, map(int, index), strict=True))


def narrowed(curves: Curves, chosen: Positions) -> Curves:
    """Only the curves at these positions. Dimensions without labels keep their numbers."""
    layout, ds = curves.layout, curves.ds
    where: dict[Hashable, Ints] = {d: at for d, at in chosen.items() if len(at) < layout.sizes[d]}
    if not where:
        return curves
    ds = ds.assign_coords({d: curves.labels(d) for d in where if d not in ds.variables})
    if layout.new_years is not None and layout.year_dim in where:
        years = curves.labels(layout.year_dim)[where[layout.year_dim]]
        where[layout.dim] = np.flatnonzero(np.isin(years_of(ds.indexes[layout.dim]), years))
    ds = ds.isel(where, missing_dims="ignore")
    return Curves.of(ds, curves.var, layout.dim, None if layout.new_years is None else "year")
