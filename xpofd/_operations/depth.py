"""How central each curve is in its sample."""

from collections.abc import Hashable, Sequence
from typing import Literal

import dask
import dask.array
import numpy as np
import xarray as xr

from xpofd._arrays import Array, Floats
from xpofd._engine import blocks
from xpofd._kernels.depths import KINDS, integrated_depth
from xpofd._labels.containers import as_dataset
from xpofd._labels.earlier_donors import own_dimension
from xpofd._labels.folded import Labelled, curve_axis
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import decoded
from xpofd._labels.time_axis import Period
from xpofd._labels.variables import chosen_variables
from xpofd._operations import options
from xpofd._operations.any_container import gives_same_kind, has_curves
from xpofd.errors import PofdError

Kind = Literal["mbd", "fraiman-muniz", "halfspace", "half-region"]


@gives_same_kind(has_curves, keeps_rest=False)
def depth(
    obj: Labelled,
    dim: str | None = None,
    *,
    kind: Kind = "mbd",
    by: str | Sequence[str] | None = None,
    period: Period = "auto",
    missing_values: float | Sequence[float] | None = None,
) -> Labelled:
    """One depth a curve: high for a central curve, NaN for one with no observation.

    With ``q(t)`` curves observed at ``t``, a share ``F`` of them at or below the curve, the depth
    is the mean of ``D`` over the curve's observed points, weighted by ``q`` (Elías, Jiménez and
    Shang 2023, equation 4). ``D`` is, by `kind`:

    - "mbd", the modified band depth: ``2 F (1 - F)``
    - "fraiman-muniz": ``1 - |1/2 - F|``
    - "halfspace": the smaller of the shares at or below and at or above

    "half-region" is the smaller of the means of ``1 - F`` and of ``F - 1/q``. The other options
    are those of `reconstruct`.

    >>> curves = xr.DataArray([[1, 1], [2, np.nan], [3, 3], [4, 4]], dims=("id", "x"))
    >>> depth(curves, "x").values.round(2)
    array([0.4, 0.5, 0.4, 0. ])
    """
    kind = "fraiman-muniz" if str(kind) == "fmd" else kind
    if kind not in KINDS:
        raise PofdError(f"There is no depth {kind!r}. Choose kind from: {', '.join(KINDS)}.")
    ds = as_dataset(obj)
    dim = curve_axis(ds, dim)
    names = chosen_variables(ds, dim, list(map(str, ds)) if isinstance(obj, xr.DataArray) else None)
    ds = decoded(ds, names)
    gone: set[Hashable] = {dim, own_dimension(ds, "year"), own_dimension(ds, "rank")} - {None}
    depths = ds.drop_dims(gone).coords.to_dataset()
    for name in names:
        layout = Layout.of(ds[name], dim, period, ds)
        reading = blocks.Reading(
            name,
            np.float64,
            layout.grid,
            layout.groups(ds, by)[0],
            options.missing_codes(missing_values),
        )
        sites = len(layout.grid.site_ids)
        sources = layout.sources(ds, name, sites)
        if isinstance(sources[0], dask.array.Array):
            task = dask.delayed(_depths, pure=True)(
                dask.delayed(reading, traverse=False), kind, *sources
            )
            values = dask.array.from_delayed(task, (sites, len(layout.grid.years)), float)
        else:
            values = _depths(reading, kind, *map(np.asarray, sources))
        depths[name] = layout.from_curves(values)
        depths[name].attrs = {"long_name": f"{kind} depth of {name}", "units": "1"}
        if layout.new_years is not None:
            depths = depths.assign_coords({layout.year_dim: layout.new_years})
    return depths[names[0]].rename(obj.name) if isinstance(obj, xr.DataArray) else depths


def _depths(reading: blocks.Reading, kind: str, *matrices: Array) -> Floats:
    sample = blocks.read_sites(reading, np.arange(len(matrices[0])), *matrices).sample
    groups = reading.groups_of(sample.ids)
    depths = np.empty(len(groups))
    for group in np.unique(groups):
        rows = groups == group
        depths[rows] = integrated_depth(sample.values[rows], sample.widths, kind)
    return depths.reshape(len(matrices[0]), -1)
