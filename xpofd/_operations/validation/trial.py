"""One variable with some of its observed values hidden."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._engine.blocks import Reading, read_sites
from xpofd._kernels import baselines
from xpofd._kernels.runs import gap_lengths
from xpofd._labels.layout import Layout
from xpofd._labels.time_axis import Period, seconds_from_first
from xpofd._methods.hiding import borrowed_patterns
from xpofd.errors import PofdError
from xpofd.flags import DESCRIBES, Flag, is_filled

BASELINES = ("linear", "climatology")


@dataclass(frozen=True)
class Trial:
    """The matrices are (site × year, point). `truth` alone holds the hidden values."""

    name: str
    layout: Layout
    visible: xr.Dataset  # all that a method is given
    known: Floats  # the finite values of `visible`
    hidden: Bools
    truth: Floats  # (hidden value,)
    gap_length: (
        Floats  # (hidden value,) steps, with real gaps that it touches; inf if no point is left
    )

    @classmethod
    def of(
        cls,
        ds: xr.Dataset,
        name: str,
        dim: str,
        period: Period,
        codes: Sequence[float] | None,
        hide: float | xr.DataArray,
        seed: int,
    ) -> "Trial":
        """Hide a mask's values, or borrowed gaps in this share of the curves."""
        layout = Layout.of(ds[name], dim, period, ds)
        grid, sites = layout.grid, np.arange(math.prod(layout.site_shape))
        ds = ds.assign({name: ds[name].variable.compute()})
        dtype = np.float32 if ds[name].dtype == np.float32 else np.float64
        reading = Reading(name, dtype, grid, np.zeros(0, np.int64), codes)
        region = read_sites(reading, sites, *map(np.asarray, layout.sources(ds, name, len(sites))))
        values = region.sample.values
        # An earlier fill is no truth, and was made from the values now hidden: it is a gap again.
        gaps = region.sample.gaps | is_filled(region.status)
        if isinstance(hide, xr.DataArray):
            hidden = _from_mask(hide, ds[name], layout) & ~np.isnan(values)
        else:
            hidden = _like_own_gaps(~np.isnan(values), gaps, len(grid.years), hide, seed)

        left = layout.from_samples(grid.to_samples(np.where(gaps | hidden, np.nan, region.given)))
        earlier = [other for other in ds.data_vars if ds[other].attrs.get(DESCRIBES) == name]
        visible = ds.drop_vars(earlier).assign({name: ds[name].variable.copy(data=left.data)})
        known = np.where(hidden, np.nan, values)
        shape = _series_shape(layout)
        no_date = region.status == Flag.NOT_A_DATE
        lengths = gap_lengths((gaps | hidden).reshape(shape), no_date.reshape(shape))
        emptied = np.isnan(known).all(axis=1, keepdims=True)
        length = np.where(emptied, np.inf, lengths.reshape(hidden.shape))
        return cls(name, layout, visible, known, hidden, values[hidden], length[hidden])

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

    def baseline(self, name: str) -> Floats:
        if name == "linear":
            series = self.known.reshape(_series_shape(self.layout))
            filled = baselines.linear(series, self._positions())
        else:
            filled = baselines.climatology(self.known.reshape(-1, *self.layout.grid.shape))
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


def _from_mask(mask: xr.DataArray, variable: xr.DataArray, layout: Layout) -> Bools:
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
    grid, samples = layout.grid, layout.to_matrix(mask.variable.compute(), 1)
    hidden = np.zeros((len(samples), math.prod(grid.shape)), bool)
    site, sample = np.nonzero(samples)
    hidden[site, grid.slots[sample]] = True  # a date stored twice is hidden if either is marked
    return hidden.reshape(-1, len(grid.axis))


def _like_own_gaps(observed: Bools, gaps: Bools, years: int, share: float, seed: int) -> Bools:
    """It looks at where values are, never at what they are."""
    rng = np.random.default_rng(seed)
    usable = np.flatnonzero(observed.sum(axis=1) > 1)
    chosen = rng.permutation(usable)[: math.ceil(share * len(usable))]
    seen = observed.any(axis=1)
    partial = seen & gaps.any(axis=1)
    hidden = np.zeros_like(observed)
    hidden[chosen] = borrowed_patterns(observed[chosen], gaps[partial], rng)

    # Whole years go as often as they are missing from inside a record. Half at most, so that
    # methods that cannot fill them still have something to be scored on.
    by_site = seen.reshape(-1, years).astype(int)
    before = by_site.cumsum(axis=1) - by_site
    after = by_site.sum(axis=1, keepdims=True) - before - by_site
    inside = ((before > 0) & (after > 0)).ravel()
    missing_years = np.sum(inside & ~seen & gaps.any(axis=1))
    rate = min(0.5, missing_years / max(1, missing_years + partial.sum()))
    whole = chosen[inside[chosen]][: int(rate * len(chosen))]
    hidden[whole] = observed[whole]
    return hidden
