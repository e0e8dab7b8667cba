"""Which other series a method may learn from, on the dimensions of the variable that it fills."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xpofd._engine.reading import Predictor
from xpofd._labels.containers import as_dataset
from xpofd._labels.earlier_fills import earlier_fills
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import declared_bounds, decoded
from xpofd._labels.outside import aligned
from xpofd._labels.quantities.matching import identify
from xpofd._labels.time_axis import is_time
from xpofd._labels.variables import chosen_variables, measurements
from xpofd.errors import PofdError

Source = str | xr.Dataset | xr.DataArray
Sources = Source | Sequence[Source] | None


@dataclass(frozen=True)
class Series:
    predictor: Predictor
    values: xr.Variable  # with NaN for an earlier fill


def listed(sources: Sources) -> list[Source] | None:
    """None stands for the Dataset's other measurements."""
    if sources is None:
        return None
    found: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    for source in found:
        if not isinstance(source, str | xr.Dataset | xr.DataArray):
            raise PofdError(
                "predictors must be names of variables, a Dataset, or a list of those, not "
                f"{type(source).__name__}."
            )
    return found


def predictors_of(
    ds: xr.Dataset,
    target: str,
    layout: Layout,
    sources: list[Source] | None,
    stated: dict[str, str | None],
    codes: Sequence[float] | None,
) -> list[Series]:
    """`stated` are the quantities and `codes` the missing values that the user has named."""
    dims = set(ds[target].dims)
    if sources is None:
        others = [name for name in measurements(ds, layout.dim) if set(ds[name].dims) <= dims]
        sources = [name for name in others if _is_measured(ds[name], stated.get(name))]
    found = []
    for source in sources:
        if not isinstance(source, str):
            found += _outside(as_dataset(source), ds, target, layout)
        elif source != target:
            chosen_variables(ds, layout.dim, source)
            if extra := set(ds[source].dims) - dims:
                raise PofdError(
                    f"The predictor {source!r} has the dimension {extra.pop()!r}, which "
                    f"{target!r} lacks. Select one of it."
                )
            found.append(series_of(ds, source, source, stated.get(source), codes))
    # A fill of data in memory is not lazy, and one of chunked data reads nothing early.
    is_lazy = bool(ds[target].chunks)
    return [
        Series(each.predictor, each.values.chunk() if is_lazy else each.values.compute())
        for each in {each.predictor.name: each for each in found}.values()
    ]


def _is_measured(variable: xr.DataArray, stated: str | None) -> bool:
    quantity = identify(variable.name, variable.attrs, stated).quantity
    return quantity is None or not quantity.categorical


def series_of(
    ds: xr.Dataset, name: str, label: str, stated: str | None, codes: Sequence[float] | None
) -> Series:
    ds = decoded(ds, [name])
    match, values = identify(name, ds[name].attrs, stated), ds.variables[name]
    turn = None
    if match.quantity and match.quantity.circle:
        turn = 360 / match.unit.scale if match.unit else 0.0
    if (fills := earlier_fills(ds, name)) is not None:
        values = values.where(~fills)
    return Series(Predictor(label, codes, declared_bounds(ds[name]), match.limits, turn), values)


def _outside(outside: xr.Dataset, ds: xr.Dataset, target: str, layout: Layout) -> list[Series]:
    axes = [dim for dim in outside.dims if dim == layout.dim or is_time(outside.indexes.get(dim))]
    names = dict.fromkeys(name for dim in axes for name in measurements(outside, str(dim)))
    found = []
    for name in (name for name in names if _is_measured(outside[name], None)):
        own = series_of(outside, name, f"{name} (outside)", None, None)
        series = xr.DataArray(own.values, outside[name].coords, name=name)
        series = series.assign_coords(_places_among_variables(outside, name))
        is_direction = own.predictor.turn is not None
        found.append(
            Series(own.predictor, aligned(series, ds, target, layout, nearest_only=is_direction))
        )
    if not found:
        raise PofdError(
            f"The predictors hold no measurement along dates or {layout.dim!r}; their dimensions "
            f"are {list(outside.dims)}. Give them the data's axis."
        )
    return found


def _places_among_variables(outside: xr.Dataset, name: str) -> dict[str, xr.Variable]:
    """Files often keep latitude and longitude as plain variables."""
    return {
        str(other): variable.variable
        for other, variable in outside.data_vars.items()
        if set(variable.dims) < set(outside[name].dims)
    }
