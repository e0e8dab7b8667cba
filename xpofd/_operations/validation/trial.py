"""One variable with some of its observed values hidden."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._engine.reading import Reading, read_sites
from xpofd._kernels import baselines
from xpofd._kernels.runs import gap_lengths
from xpofd._labels.earlier_fills import earlier_fills
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import declared_bounds
from xpofd._labels.time_axis import seconds_from_first
from xpofd._methods.circle import full_turn, on_circle
from xpofd._methods.physical.rules import Rules
from xpofd._methods.physical.survey import looks_like_directions
from xpofd._operations.validation.drawing import draw
from xpofd._operations.validation.others import as_curves, without
from xpofd._operations.validation.whole_gaps import WholeGaps
from xpofd.errors import PofdError
from xpofd.flags import DESCRIBES, Flag, is_filled

BASELINES = ("linear", "climatology")


@dataclass(frozen=True)
class Hiding:
    """What all trials of one call share."""

    hide: float | xr.DataArray
    seed: int
    codes: Sequence[float] | None
    scored: Sequence[str]
    observed: Mapping[str, xr.Variable]  # of every measured variable


@dataclass(frozen=True)
class Trial:
    """The matrices are (site × year, point). `truth` alone holds the hidden values."""

    name: str
    layout: Layout
    visible: xr.Dataset  # all that a method is given
    known: Floats  # the finite values of `visible`
    hidden: Bools
    truth: Floats  # (hidden value,)
    gap: Ints  # (hidden value,) the whole gap that it lies in
    gap_length: Floats  # (hidden value,) with real gaps that it touches; inf if no point is left
    turn: float  # of a direction; otherwise 0

    @classmethod
    def of(cls, ds: xr.Dataset, name: str, layout: Layout, rules: Rules, how: Hiding) -> "Trial":
        """Hide a mask's values, or the data's own gaps at other times."""
        grid, sites = layout.grid, np.arange(math.prod(layout.site_shape))
        ds = ds.assign({name: ds[name].variable.compute()})
        reading = Reading(
            name,
            np.float32 if ds[name].dtype == np.float32 else np.float64,
            grid,
            np.zeros(0, np.int64),
            how.codes,
            valid=declared_bounds(ds[name]),
            possible=rules.possible,
            genuine=rules.bounds,
            turn=rules.turn if rules.form == "circle" else None,
        )
        region = read_sites(reading, sites, *map(np.asarray, layout.sources(ds, name, len(sites))))
        values, along_time = region.sample.values, region.sample.along_time
        if rules.form == "unknown" and looks_like_directions(values):
            return cls.of(ds, name, layout, replace(rules, form="circle"), how)
        seen, no_date = ~np.isnan(values), region.status == Flag.NOT_A_DATE
        # An earlier fill is no truth, and was made from the values now hidden: it is a gap again.
        gaps = region.sample.gaps | is_filled(region.status)

        others = [other for other in how.observed if other != name]
        if isinstance(how.hide, xr.DataArray):
            mask = _checked_mask(how.hide, ds[name])
            hidden = as_curves(mask, layout) & seen
            masks = {other: mask for other in others if other in how.scored}
        else:
            cube = (-1, len(sites), *grid.shape)
            present = {other: as_curves(how.observed[other], layout) for other in others}
            moving = [other for other in others if (gaps & ~present[other]).any()]
            layers = np.stack([seen, *(present[other] for other in moving)])
            drawn = draw(
                (~layers & gaps).reshape(cube), layers.reshape(cube), how.hide, how.seed, along_time
            )
            hidden, *lost = drawn.reshape(layers.shape)
            masks = {
                other: layout.from_samples(grid.to_samples(curves))
                for other, curves in zip(moving, lost, strict=True)
            }
        left = layout.from_samples(grid.to_samples(np.where(gaps | hidden, np.nan, region.given)))
        visible = _visible(ds, others, masks).assign({name: ds[name].variable.copy(data=left.data)})

        known, shape = np.where(hidden, np.nan, values), _series_shape(layout)
        lengths = gap_lengths((gaps | hidden).reshape(shape), no_date.reshape(shape))
        emptied = np.isnan(known).all(axis=1, keepdims=True)
        length = np.where(emptied, np.inf, lengths.reshape(hidden.shape))
        if along_time:
            gap = WholeGaps.of(*(part.reshape(len(sites), -1) for part in (hidden, gaps, seen))).gap
        else:
            gap = np.nonzero(hidden)[0]
        turn = full_turn(values, rules.turn) if rules.form == "circle" else 0.0
        turn = turn if turn and on_circle(values, turn) else 0.0
        return cls(name, layout, visible, known, hidden, values[hidden], gap, length[hidden], turn)

    @property
    def site(self) -> Ints:
        """The site of each hidden value."""
        return np.nonzero(self.hidden)[0] // len(self.layout.grid.years)

    def at_hidden(self, variable: xr.Variable) -> Floats:
        samples = np.asarray(self.layout.to_matrix(variable.compute(), 1))
        return self.layout.grid.to_curves(samples, np.nan)[self.hidden].astype(np.float64)

    def spread(self, values: Array, blank: float) -> xr.Variable:
        """One number for each hidden value, back on the variable's dimensions."""
        curves = np.full(self.hidden.shape, blank, values.dtype)
        curves[self.hidden] = values
        return self.layout.from_samples(self.layout.grid.to_samples(curves))

    def errors(self, fills: Floats) -> Floats:
        """Fill minus truth; for a direction, the shorter way round."""
        errors = fills - self.truth
        return (errors + self.turn / 2) % self.turn - self.turn / 2 if self.turn else errors

    def baseline(self, name: str) -> Floats:
        if not self.turn:
            return self._baseline_of(self.known, name)
        angles = self.known * (2 * np.pi / self.turn)
        sine, cosine = (self._baseline_of(part(angles), name) for part in (np.sin, np.cos))
        return np.asarray(np.arctan2(sine, cosine) * (self.turn / (2 * np.pi)) % self.turn)

    def _baseline_of(self, known: Floats, name: str) -> Floats:
        if name == "linear":
            filled = baselines.linear(known.reshape(_series_shape(self.layout)), self._positions())
        else:
            filled = baselines.climatology(known.reshape(-1, *self.layout.grid.shape))
        return filled[self.hidden.reshape(filled.shape)]

    def _positions(self) -> Floats:
        layout, grid = self.layout, self.layout.grid
        if layout.new_years is not None:
            seconds = seconds_from_first(self.visible.indexes[layout.dim]).astype(np.float64)
            return grid.to_curves(seconds[None], 0).ravel()
        if grid.continuous:
            return (grid.years[:, None] + grid.axis * (1 - 1 / len(grid.axis))).ravel()
        return grid.axis


def _series_shape(layout: Layout) -> tuple[int, int]:
    """Rows along which a gap can run: a site's whole record, if its years join."""
    years, points = layout.grid.shape
    return -1, years * points if layout.grid.continuous else points


def _visible(ds: xr.Dataset, others: list[str], masks: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Without the other variables' hidden values, and without all that an earlier fill made."""
    changed = {}
    for other in others:
        variable = ds.variables[other]
        if (fills := earlier_fills(ds, other)) is not None:
            variable = without(variable, fills.compute())
        changed[other] = without(variable, masks[other]) if other in masks else variable
    earlier = [name for name in ds.data_vars if DESCRIBES in ds[name].attrs]
    return ds.drop_vars(earlier).assign(changed)


def _checked_mask(mask: xr.DataArray, variable: xr.DataArray) -> xr.Variable:
    if mask.dtype != bool or not set(mask.dims) <= set(variable.dims):
        raise PofdError(
            f"hide must be a boolean DataArray on the dimensions of {variable.name!r}, "
            f"{variable.dims}; it is {mask.dtype} on {mask.dims}."
        )
    try:
        xr.align(mask, variable, join="exact", copy=False)
    except ValueError:
        raise PofdError(
            f"hide has other labels than {variable.name!r}. "
            "Match them with hide.reindex_like(data, fill_value=False)."
        ) from None
    return mask.variable.compute()
