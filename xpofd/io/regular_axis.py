"""Put skipped dates in, unless the axis is irregular or would grow beyond the size limit."""

import numpy as np
import xarray as xr

from xpofd._labels.cadences import EvenSteps, cadence_of
from xpofd._labels.skipped_dates import complete_time_axis, merge_repeated_dates, steps_spanned
from xpofd._labels.time_axis import DAY, plain_dates, seconds_from_first
from xpofd.io.options import Options

# What building an axis takes for each of its steps, with the temporary arrays.
_BYTES_FOR_EACH_STEP = 200


def with_skipped_dates(
    ds: xr.Dataset, dim: str, bytes_a_step: float, options: Options, what: str, fix: str
) -> xr.Dataset:
    """`ds` on a sorted and complete `dim`. Each step will take `bytes_a_step` in memory."""
    if ds.sizes[dim] < 2:
        return ds
    index = ds.indexes[dim]
    steps = np.diff(np.unique(np.rint(seconds_from_first(index))))
    shortest = steps.min(initial=DAY)
    is_rare = shortest < DAY / 2 and np.mean(steps == shortest) < 0.25
    if is_rare and isinstance(cadence_of(plain_dates(index)), EvenSteps):
        # Times such as a satellite's passes follow no step, so none of them is skipped.
        ds = merge_repeated_dates(ds, dim)
        return ds if ds.indexes[dim].is_monotonic_increasing else ds.sortby(dim)
    options.check_size(max(bytes_a_step, _BYTES_FOR_EACH_STEP) * steps_spanned(index), what, fix)
    return complete_time_axis(ds, dim)
