"""Put skipped dates in, unless the axis is irregular or would grow beyond the size limit."""

import numpy as np
import xarray as xr

from xpofd._labels.skipped_dates import complete_time_axis, merge_repeated_dates
from xpofd._labels.time_axis import DAY, seconds_from_first
from xpofd.io.options import Options

# What building an axis takes for each of its steps, with the temporary arrays.
_BYTES_FOR_EACH_STEP = 200


def with_skipped_dates(
    ds: xr.Dataset, dim: str, bytes_a_step: float, options: Options, what: str, fix: str
) -> xr.Dataset:
    """`ds` on a sorted and complete `dim`. Each step will take `bytes_a_step` in memory."""
    if ds.sizes[dim] < 2:
        return ds
    steps = np.diff(np.unique(np.rint(seconds_from_first(ds.indexes[dim]))))
    shortest = steps.min(initial=DAY)
    if shortest < DAY / 2 and np.mean(steps == shortest) < 0.25:
        # Times such as a satellite's passes follow no step, so none of them is skipped.
        ds = merge_repeated_dates(ds, dim)
        return ds if ds.indexes[dim].is_monotonic_increasing else ds.sortby(dim)
    is_daily_or_finer = len(steps) and steps.min() < 2 * DAY
    length = (
        steps.sum() / (shortest if shortest <= DAY / 2 else DAY)
        if is_daily_or_finer
        else len(steps)
    )
    options.check_size(max(bytes_a_step, _BYTES_FOR_EACH_STEP) * (length + 1), what, fix)
    return complete_time_axis(ds, dim)
