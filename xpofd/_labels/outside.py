"""A series from outside the Dataset, such as a reanalysis, brought to its times and places."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Floats, Ints
from xpofd._calling import users_stacklevel
from xpofd._engine.places import EARTH_RADIUS_KM, Reach
from xpofd._labels.folded import folded_time
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import find_place
from xpofd._labels.time_axis import is_time, seconds_from_first
from xpofd._labels.variables import read_now
from xpofd.errors import PofdError

_CELLS = 4  # around a site, so that one on the coast still finds land
_NEAR_KM = 100.0  # how far a lone point may lie from a site
_SAME_STEP = 1.3  # months differ in length by less than this


def aligned(
    series: xr.DataArray, ds: xr.Dataset, target: str, layout: Layout, *, nearest_only: bool
) -> xr.Variable:
    """`series` on some or all of the target's dimensions, with NaN where it does not reach."""
    try:
        positions, spatial = _time_positions(series, ds[target], layout)
        values = _at_places(series, spatial, ds, layout, nearest_only)
    except PofdError as error:
        raise PofdError(f"The predictor {series.name!r} {error}") from None
    return _picked(values, positions)


def _picked(values: xr.Variable, positions: dict[Hashable, xr.Variable]) -> xr.Variable:
    """The values at these positions along each dimension, and NaN at -1."""
    for dim, at in positions.items():
        flat = at.to_numpy().ravel()
        values = values.isel({dim: flat.clip(0)})
        if np.any(flat < 0):
            values = values.where(xr.Variable(dim, flat >= 0))
        others = [other for other in values.dims if other != dim]
        data = values.transpose(*others, dim).data
        values = xr.Variable((*others, *at.dims), data.reshape(*data.shape[:-1], *at.shape))
    return values


def _time_positions(
    series: xr.DataArray, target: xr.DataArray, layout: Layout
) -> tuple[dict[Hashable, xr.Variable], list[Hashable]]:
    """Where each of the target's steps lies in the series, and the series' other dimensions."""
    dated = [dim for dim in series.dims if is_time(series.indexes.get(dim))]
    time = layout.dim if is_time(target.indexes.get(layout.dim)) else folded_time(target)
    if time is not None and len(dated) == 1:
        stamps = target[time].variable
        ours = target.indexes[time] if stamps.ndim == 1 else pd.Index(stamps.to_numpy().ravel())
        found = _date_positions(series.indexes[dated[0]], ours).reshape(stamps.shape)
        positions = {dated[0]: xr.Variable(stamps.dims, found)}
    elif time == layout.dim or layout.dim not in series.dims:
        raise PofdError(
            f"needs one axis like {layout.dim!r}, with the same kind of labels, but has "
            f"{list(series.dims)}. Give it that axis."
        )
    else:
        shared = [dim for dim in layout.sample_dims if dim in series.dims]
        positions = {dim: _label_positions(series, target, dim) for dim in shared}
    return positions, [dim for dim in series.dims if dim not in positions]


def _date_positions(theirs: "pd.Index[int]", ours: "pd.Index[int]") -> Ints:
    if not theirs.is_unique:
        twice = theirs[theirs.duplicated()][0]
        raise PofdError(f"has {twice} twice. Keep one with drop_duplicates.")
    if (getattr(theirs, "tz", None) is None) != (getattr(ours, "tz", None) is None):
        raise PofdError(
            "and the data must both have a time zone, or neither. For times in UTC, use "
            "its index's tz_localize('UTC')."
        )
    known = ours.dropna()
    calendars = [getattr(index[0], "calendar", "numpy") for index in (theirs, known)]
    if calendars[0] != calendars[1]:
        raise PofdError(
            f"has dates of the calendar {calendars[0]!r}, and the data of {calendars[1]!r}. "
            "Convert it with convert_calendar."
        )
    their_step, our_step = _step(theirs), _step(known)
    if max(their_step / our_step, our_step / their_step) > _SAME_STEP:
        fix = "resample(...).mean()" if their_step < our_step else "interp"
        raise PofdError(
            f"has a step of {pd.Timedelta(seconds=their_step)}, and the data one of "
            f"{pd.Timedelta(seconds=our_step)}. Bring it to the data's times with {fix}."
        )
    positions = np.full(len(ours), -1)
    positions[np.asarray(ours.notna())] = theirs.get_indexer(known)
    overlap = np.sum((known >= theirs.min()) & (known <= theirs.max()))
    if np.all(positions < 0) or np.sum(positions >= 0) < overlap / 100:
        fix = "Stamp both alike, with assign_coords" if overlap else "Take the same period"
        raise PofdError(
            f"does not share the data's times: it runs from {theirs.min()} to {theirs.max()}, and "
            f"the data from {known.min()} to {known.max()}. {fix}."
        )
    return positions


def _step(dates: "pd.Index[int]") -> float:
    """The usual one in seconds, or NaN for a single date."""
    index = xr.CFTimeIndex(dates) if dates.dtype == object else dates
    steps = np.diff(np.unique(seconds_from_first(index)))
    return float(np.median(steps)) if len(steps) else np.nan


def _label_positions(
    series: xr.DataArray, data: xr.Dataset | xr.DataArray, dim: Hashable
) -> xr.Variable:
    if dim not in series.indexes or dim not in data.coords:
        if series.sizes[dim] != data.sizes.get(dim, 1):
            raise PofdError(
                f"has {series.sizes[dim]} of {dim!r} and the data {data.sizes.get(dim, 1)}, and "
                f"there are no labels to match. Give both a coordinate {dim!r}."
            )
        return xr.Variable([dim], np.arange(series.sizes[dim]))
    theirs = series.indexes[dim]
    ours = data.indexes[dim] if dim in data.indexes else pd.Index(np.ravel(data[dim]))
    if not theirs.is_unique and not theirs.equals(ours):
        raise PofdError(f"has {dim} {theirs[theirs.duplicated()][0]!r} twice. Drop one of them.")
    found = np.arange(len(ours)) if theirs.equals(ours) else theirs.get_indexer(ours)
    if np.all(found < 0):
        raise PofdError(
            f"shares no {dim!r} with the data: it has {theirs[:3].tolist()}, and the data "
            f"{ours[:3].tolist()}. Label both alike."
        )
    return xr.Variable(data[dim].dims, found.reshape(data[dim].shape))


def _at_places(
    series: xr.DataArray,
    spatial: list[Hashable],
    ds: xr.Dataset,
    layout: Layout,
    nearest_only: bool,
) -> xr.Variable:
    """Stations match by their labels, and the cells of a grid by their place."""
    place = [find_place(series, which, set(spatial)) for which in ("latitude", "longitude")]
    of_place = [dim for dim in spatial if any(name and dim in series[name].dims for name in place)]
    labelled = [d for d in spatial if d in layout.site_dims or (d in ds.coords and not ds[d].ndim)]
    # A lone station may learn from a lone series of any name.
    labelled = [dim for dim in labelled if series.sizes[dim] > 1 or ds.sizes.get(dim, 1) > 1]
    is_stations = len(of_place) == 1 and of_place[0] in labelled
    by_place = of_place if all(place) and not is_stations else []
    values, labelled = series.variable, [dim for dim in labelled if dim not in by_place]
    for dim in set(spatial) - {*by_place, *labelled}:
        if series.sizes[dim] > 1:
            raise PofdError(
                f"has the dimension {dim!r}, which the data lacks. Select one {dim}, name it as "
                "the data's stations are named, or give it a latitude and longitude."
            )
        values = values.isel({dim: 0})
    positions = {dim: _label_positions(series, ds, dim) for dim in labelled}
    for dim, at in positions.items():
        if lacking := np.ravel(ds[dim])[at.to_numpy().ravel() < 0].tolist():
            warnings.warn(
                f"The predictor {series.name!r} lacks {len(lacking)} of {dim!r}, such as "
                f"{lacking[0]!r}. Those are filled without it.",
                stacklevel=users_stacklevel(),
            )
    values = _picked(values, positions)
    if all(place) and not is_stations:
        cells = [series[name] for name in place]
        values = _from_cells(values, by_place, cells, ds, layout, 1 if nearest_only else _CELLS)
    return values


def _from_cells(
    values: xr.Variable,
    dims: list[Hashable],
    cells: list[xr.DataArray],
    ds: xr.Dataset,
    layout: Layout,
    count: int,
) -> xr.Variable:
    """The mean of the nearest cells that have a value, weighted by 1 / distance²."""
    shape = {dim: values.sizes[dim] for dim in dims}
    names = [find_place(ds, which, set(layout.site_dims)) for which in ("latitude", "longitude")]
    if not all(names):
        if all(size == 1 for size in shape.values()):
            return values.isel(dict.fromkeys(dims, 0))
        raise PofdError("lies on a grid, so the data needs coordinates named lat and lon.")
    sites = [ds[name] for name in names]
    site_shape = {dim: ds.sizes[dim] for site in sites for dim in site.dims}
    here, there = _degrees(sites, site_shape), _degrees(cells, shape)
    if not np.isfinite(here).all():
        raise PofdError(f"lies on a grid, but some sites have no {names[0]} or {names[1]}. Add it.")
    placed = np.flatnonzero(np.isfinite(there).all(axis=0))
    grid = Reach.of(there[0, placed], there[1, placed], 0)
    index, count = grid.index(), min(count, len(placed))
    chords, found = index.query(Reach.of(here[0], here[1], 0).points, [*range(1, count + 1)])
    # A site inside the grid is no further from its cell than that cell is from those around it.
    around = index.query(grid.points[found[:, 0]], [min(_CELLS, len(placed))])[0][:, 0]
    allowed = around if len(placed) > 1 else _NEAR_KM / EARTH_RADIUS_KM
    for site in np.flatnonzero(chords[:, 0] > allowed)[:1]:
        raise PofdError(
            f"does not cover the site at latitude {here[0, site]:g}, longitude {here[1, site]:g}: "
            f"its nearest cell is {chords[site, 0] * EARTH_RADIUS_KM:,.0f} km away. Take a "
            "larger area, or correct the coordinates."
        )
    if not dims:
        return values
    new_dims, new_shape = (*site_shape, "_cell"), (*site_shape.values(), count)
    at = np.unravel_index(placed[found].ravel(), tuple(shape.values()))
    near = values.isel(
        {dim: xr.Variable("_cell", along) for dim, along in zip(dims, at, strict=True)}
    )
    near = _picked(near, {"_cell": xr.Variable(new_dims, np.arange(found.size).reshape(new_shape))})
    weights = xr.Variable(new_dims, 1 / (chords.reshape(new_shape) + 1e-9) ** 2) * near.notnull()
    total = weights.sum("_cell")
    mean: xr.Variable = (near.fillna(0) * weights).sum("_cell") / total.where(total > 0)
    return mean


def _degrees(coordinates: list[xr.DataArray], shape: dict[Hashable, int]) -> Floats:
    spread = [xr.Variable(each.dims, read_now(each)).set_dims(shape) for each in coordinates]
    return np.array([np.ravel(each.to_numpy()) for each in spread], float)
