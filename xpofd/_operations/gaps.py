"""Where the gaps are and how long they last."""

import numpy as np
import xarray as xr

from xpofd._arrays import Array, Bools, Ints
from xpofd._labels.containers import as_dataset
from xpofd._labels.earlier_fills import earlier_fills
from xpofd._labels.folded import curve_axis, folded_time
from xpofd._labels.lookup import with_blank
from xpofd._labels.metadata import decoded
from xpofd._labels.variables import chosen_variables
from xpofd._labels.zones import ZONE, in_utc
from xpofd._operations.any_container import gives_dataset

_CELLS_AT_ONCE = 1_000_000
_COLUMNS = {
    "first": "first observation",
    "last": "last observation",
    "observed": "number of observations",
    "missing": "missing steps between the first and last observation",
    "gap_count": "number of gaps",
    "longest_gap": "missing steps in the longest gap",
    "longest_gap_start": "first missing step of the longest gap",
}
_POSITIONS = ("first", "last", "longest_gap_start")


@gives_dataset(keeps_rest=False)
def gaps(obj: xr.Dataset | xr.DataArray, dim: str | None = None) -> xr.Dataset:
    """Summarise the gaps of each series along `dim`. Chunked input gives a lazy result.

    A gap is a run of missing steps between a series' first and last observation. For each
    measured variable `v` the result holds, on the other dimensions: `v_first`, `v_last`,
    `v_observed`, `v_missing`, `v_missing_share`, `v_gap_count`, `v_longest_gap` and
    `v_longest_gap_start`. A series with no observation has a missing share of 1.

    `dim` is found as in `reconstruct`. In a result, a fill is no observation: the gaps are those
    of the record, and `v_filled` counts the fills.

    Examples
    --------
    >>> level = xr.DataArray([np.nan, 1, np.nan, np.nan, 2, np.nan, 3], dims="day", name="level")
    >>> found = gaps(level, "day")
    >>> int(found.level_gap_count), int(found.level_longest_gap), float(found.level_missing_share)
    (2, 2, 0.5)
    """
    ds = as_dataset(obj)
    dim = curve_axis(ds, dim)
    asked = [str(name) for name in ds.data_vars] if isinstance(obj, xr.DataArray) else None
    return summarise_gaps(ds, dim, chosen_variables(ds, dim, asked))


def summarise_gaps(ds: xr.Dataset, dim: str, names: list[str]) -> xr.Dataset:
    ds = decoded(in_utc(ds), names)
    if dim in ds.indexes and ds[dim].dtype.kind not in "US" and not _is_sorted(ds, dim):
        ds = ds.sortby(dim)
    return xr.Dataset(
        {
            f"{name}_{column}": summary
            for name in names
            for column, summary in _summarise(ds, name, dim).items()
        }
    )


def _is_sorted(ds: xr.Dataset, dim: str) -> bool:
    """Labels that are plain objects, such as names, have only the order they were given in."""
    index = ds.indexes[dim]
    is_named = index.dtype.kind == "O" and not isinstance(index, xr.CFTimeIndex)
    return bool(is_named or index.is_monotonic_increasing)


def _summarise(ds: xr.Dataset, name: str, dim: str) -> dict[str, xr.DataArray]:
    array, fills = ds[name], earlier_fills(ds, name)
    labels = with_blank(array[dim].to_numpy())
    observed, exists = array.notnull(), xr.ones_like(array[dim], bool)
    if fills is not None:
        observed = observed & ~fills
    if (time := folded_time(array)) is not None and dim in array[time].dims:
        exists = array[time].notnull()

    def summarise(observed: Bools, exists: Bools) -> tuple[Array, ...]:
        counts = zip(_COLUMNS, _count(*np.broadcast_arrays(observed, exists)), strict=True)
        return tuple(labels[found, ...] if c in _POSITIONS else found for c, found in counts)

    results = xr.apply_ufunc(
        summarise,
        *(part.chunk({dim: -1}) if part.chunks else part for part in (observed, exists)),
        input_core_dims=[[dim], [dim]],
        output_core_dims=[[]] * len(_COLUMNS),
        output_dtypes=[labels.dtype if column in _POSITIONS else np.int64 for column in _COLUMNS],
        dask="parallelized",
    )
    summary = dict(zip(_COLUMNS, results, strict=True))
    span = summary["observed"] + summary["missing"]
    summary["missing_share"] = (summary["missing"] / span.clip(min=1)).where(span > 0, 1.0)
    meanings = _COLUMNS | {"missing_share": "share of the span that is missing"}
    if fills is not None:
        summary["filled"] = (array.notnull() & fills).sum(dim)
        meanings["filled"] = "number of fills"
    for column, values in summary.items():
        values.attrs = {"long_name": f"{name}: {meanings[column]}"}
        if column in _POSITIONS and ZONE in array[dim].attrs:
            values.attrs[ZONE] = array[dim].attrs[ZONE]
    return summary


def _count(observed: Bools, exists: Bools) -> Ints:
    """The columns for series along the last axis, a block at a time to bound the memory."""
    *others, steps = observed.shape
    observed, exists = observed.reshape(-1, steps), exists.reshape(-1, steps)
    counts = np.empty((len(_COLUMNS), len(observed)), np.int64)
    rows = max(1, _CELLS_AT_ONCE // steps)
    for start in range(0, len(observed), rows):
        block = slice(start, start + rows)
        counts[:, block] = _count_rows(observed[block] & exists[block], exists[block])
    return counts.reshape(len(_COLUMNS), *others)


def _count_rows(observed: Bools, exists: Bools) -> list[Ints]:
    position = np.arange(observed.shape[1])
    seen = observed.any(axis=1)
    first = np.where(seen, observed.argmax(axis=1), -1)
    last = np.where(seen, position[-1] - observed[:, ::-1].argmax(axis=1), -1)
    missing = exists & ~observed & (position > first[:, None]) & (position < last[:, None])
    so_far = missing.cumsum(axis=1)
    before_gap = np.maximum.accumulate(np.where(observed, so_far, 0), axis=1)
    length = np.where(missing, so_far - before_gap, 0)
    longest = length.max(axis=1)
    before_longest = np.take_along_axis(before_gap, length.argmax(axis=1)[:, None], axis=1)
    start = np.where(longest > 0, (so_far > before_longest).argmax(axis=1), -1)
    gap_count = (length == 1).sum(axis=1)
    return [first, last, observed.sum(axis=1), so_far[:, -1], gap_count, longest, start]
