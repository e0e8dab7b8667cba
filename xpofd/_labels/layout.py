"""The one boundary between labelled variables and (site, sample) matrices."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from xpofd._arrays import Floats, Ints, Matrix
from xpofd._engine.grid import Grid
from xpofd._labels.earlier_donors import own_dimension
from xpofd._labels.earlier_fills import own_flag
from xpofd._labels.folded import POINT_NAMES, folded_time, year_coordinate
from xpofd._labels.time_axis import DAY, Period, folding_for, is_time, seconds_from_first
from xpofd._labels.variables import read_now
from xpofd.errors import PofdError
from xpofd.flags import Flag, is_filled

_WITHIN_YEAR = {*POINT_NAMES, "doy", "dayofyear", "day_of_year"}


@dataclass(frozen=True)
class Layout:
    """How one variable's dimensions make sites, years and points."""

    dims: tuple[Hashable, ...]  # the variable's own
    sizes: dict[Hashable, int]
    dim: str
    site_dims: tuple[Hashable, ...]
    year_dim: Hashable | None
    curve_dims: tuple[Hashable, ...]
    new_years: xr.Variable | None  # the `year_dim` that folding makes
    grid: Grid

    @classmethod
    def of(cls, variable: xr.DataArray, dim: str, period: Period, ds: xr.Dataset) -> "Layout":
        index = variable.indexes.get(dim)
        sizes = dict(variable.sizes)
        curve_dims = tuple(name for name in variable.dims if name != dim)
        new_years = None
        year_dim: Hashable | None
        if folding := folding_for(index, period):
            year_dim = _free_year_name(ds, folding.years)
            new_years = year_coordinate(year_dim, folding.years)
            curve_dims, sizes[year_dim] = (*curve_dims, year_dim), len(folding.years)
            years, stored, slots = folding.years, np.arange(len(folding.years)), folding.slots
            axis, widths = _even_axis(folding.points)
        else:
            slots, axis, widths = _axis(index, sizes[dim])
            year_dim, labels = _year_dimension(variable, curve_dims)
            stored = np.argsort(labels)
            years = labels[stored]
            slots = (np.argsort(stored)[:, None] * len(axis) + slots).ravel()

        ids: Ints = np.arange(math.prod(sizes[name] for name in curve_dims))
        ids = ids.reshape([sizes[name] for name in curve_dims])
        ids = np.moveaxis(ids, curve_dims.index(year_dim), -1) if year_dim else ids
        ids = ids.reshape(-1, len(years))
        site_dims = tuple(name for name in curve_dims if name != year_dim)
        sample_dims = (year_dim, dim) if year_dim and not folding else (dim,)
        repeated = np.bincount(slots).max() > 1
        grid = Grid(
            slots=slots,
            axis=axis,
            widths=widths,
            years=years - years[0],
            site_ids=ids[:, 0].copy(),
            year_ids=ids[0, stored],
            continuous=bool(folding) or str(dim).lower() in _WITHIN_YEAR,
            span_days=_span_days(index) if is_time(index) and not folding else 0.0,
            site_names=_names(variable, site_dims, ", ") if repeated else (),
            sample_names=_names(variable, sample_dims, "") if repeated else (),
        )
        return cls(variable.dims, sizes, dim, site_dims, year_dim, curve_dims, new_years, grid)

    @property
    def sample_dims(self) -> tuple[Hashable, ...]:
        return tuple(name for name in (self.year_dim, self.dim) if name in self.dims)

    @property
    def site_shape(self) -> tuple[int, ...]:
        return tuple(self.sizes[name] for name in self.site_dims)

    def sources(
        self, ds: xr.Dataset, name: str, sites_per_chunk: int, marks: xr.Variable | None = None
    ) -> list[Matrix]:
        """Matrices of the values and, if any, of the flags that filling must not change.

        `marks` are the status of the other values.
        """
        values, status = ds.variables[name], marks
        if (flag := own_flag(ds, name)) is not None:
            status = flag.where(is_filled(flag) & values.notnull(), 0 if marks is None else marks)
        time = folded_time(ds[name])
        if time is not None and self.dim in ds[time].dims:
            absent = ds.variables[time].isnull()
            status = xr.where(absent, Flag.NOT_A_DATE, 0 if status is None else status)
        if status is None:
            return [self.to_matrix(values, sites_per_chunk)]
        status = (status.compute() if values.chunks is None else status.chunk()).astype(np.int8)
        return [self.to_matrix(source, sites_per_chunk) for source in (values, status)]

    def to_matrix(self, variable: xr.Variable, sites_per_chunk: int) -> Matrix:
        """The variable as (site, sample). A dask array gets whole sites in each chunk."""
        dims = (*self.site_dims, *self.sample_dims)
        data: Matrix = variable.set_dims({name: self.sizes[name] for name in dims}).data
        if isinstance(data, dask.array.Array):
            first = {0: self.rows_per_chunk(sites_per_chunk)} if self.site_dims else {}
            data = data.rechunk(dict.fromkeys(range(data.ndim), -1) | first)
        return data.reshape(math.prod(self.site_shape), len(self.grid.slots))

    def rows_per_chunk(self, sites: int) -> int:
        """How many steps of the first site dimension hold about this many sites."""
        return max(1, sites // math.prod(self.site_shape[1:]))

    def sites_per_chunk(self, sites: int) -> int:
        """How many a chunk really holds, when about this many are asked for."""
        return self.rows_per_chunk(sites) * math.prod(self.site_shape[1:])

    def from_samples(self, data: Matrix, *extra: str) -> xr.Variable:
        """(site, sample, extra…) back on the variable's dimensions, the extra ones first."""
        dims = (*self.site_dims, *self.sample_dims)
        data = data.reshape(*(self.sizes[name] for name in dims), *data.shape[2:])
        return xr.Variable((*dims, *extra), data).transpose(*extra, *self.dims)

    def from_curves(self, data: Matrix, *extra: str) -> xr.Variable:
        """(site, year, extra…) on the curve dimensions, the extra ones last."""
        stored = np.argsort(self.grid.year_ids)
        if np.any(np.diff(stored) < 0):
            data = data[:, stored]
        dims = (*self.site_dims, *([self.year_dim] if self.year_dim else []))
        data = data.reshape((*(self.sizes[name] for name in dims), *data.shape[2:]))
        return xr.Variable((*dims, *extra), data).transpose(*self.curve_dims, *extra)

    def coordinate(self, ds: xr.Dataset, name: Hashable) -> xr.DataArray:
        if self.new_years is not None and name == self.year_dim:
            return xr.DataArray(self.new_years, name=name)
        return ds[name]

    def groups(self, ds: xr.Dataset, by: str | Sequence[str] | None) -> tuple[Ints, list[str]]:
        """Each curve's group, by curve id, and the groups' names. No `by` gives no array."""
        names = [by] if isinstance(by, str) else list(by or ())
        if not names:
            return np.zeros(0, np.int64), [""]
        columns = []
        for name in names:
            known = name in ds.variables or name in self.curve_dims
            if not known or not set(self.coordinate(ds, name).dims) <= set(self.curve_dims):
                raise PofdError(
                    f"by={name!r} must be a dimension or coordinate with one label a curve. "
                    f"The curves' dimensions are {list(self.curve_dims)}."
                )
            labels = self.coordinate(ds, name)
            spread = xr.Variable(labels.dims, read_now(labels))
            spread = spread.set_dims({dim: self.sizes[dim] for dim in self.curve_dims})
            columns.append(spread.to_numpy().ravel())
        codes = np.stack([pd.factorize(column, use_na_sentinel=False)[0] for column in columns])
        _, first, group = np.unique(codes, axis=1, return_index=True, return_inverse=True)
        return group.ravel(), [" ".join(str(column[at]) for column in columns) for at in first]


def _free_year_name(ds: xr.Dataset, years: Ints) -> str:
    """An earlier result's own years are taken over, unless they may belong to another axis."""
    own = own_dimension(ds, "year")
    if own is not None and sum(is_time(ds.indexes.get(dim)) for dim in ds.dims) == 1:
        return str(own)
    name = "year"
    while name in ds.variables or name in ds.dims:
        if name in ds.indexes and ds[name].dims == (name,) and np.array_equal(ds[name], years):
            break
        name = f"curve_{name}"
    return name


def _year_dimension(
    variable: xr.DataArray, curve_dims: tuple[Hashable, ...]
) -> tuple[Hashable | None, Ints]:
    for name in curve_dims:
        if str(name).lower() in ("year", "years"):
            labels = variable[name].to_numpy()
            if labels.dtype.kind in "iu" and len(np.unique(labels)) == len(labels):
                return name, labels.astype(np.int64)
            return name, np.arange(len(labels))
    return None, np.zeros(1, np.int64)


def _span_days(index: Any) -> float:
    return float(seconds_from_first(index).max() / DAY)


def _even_axis(points: int) -> tuple[Floats, Floats]:
    return np.linspace(0, 1, points), np.full(points, 1 / points)


def _axis(index: Any, size: int) -> tuple[Ints, Floats, Floats]:
    """Each stored point's rank on the axis, and the axis with its cell widths."""
    if is_time(index):
        positions = seconds_from_first(index)
    elif isinstance(index, pd.TimedeltaIndex):
        positions = np.asarray(index.total_seconds())
    elif index is not None and index.dtype.kind in "fiu":
        positions = np.asarray(index, np.float64)
    else:
        return np.arange(size), *_even_axis(size)
    if not np.isfinite(positions).all():
        raise PofdError(f"The axis {index.name!r} has missing labels. Drop or replace them.")
    positions, slots = np.unique(positions, return_inverse=True)
    steps = np.diff(positions)
    # Float32 labels of an even axis are uneven in their last digits.
    if len(steps) < 2 or np.ptp(steps) <= 1e-3 * steps.min():
        return slots, *_even_axis(len(positions))
    widths = np.gradient(positions)
    return slots, (positions - positions[0]) / np.ptp(positions), widths / widths.sum()


def _names(variable: xr.DataArray, dims: Sequence[Hashable], end: str) -> list[str]:
    labels = [[f"{dim} {label}" for label in variable[dim].to_index()] for dim in dims]
    return [", ".join(parts) + (end if parts else "") for parts in product(*labels)]
