"""Keeping a filled minimum at or below its maximum."""

from typing import Any

import numpy as np
import xarray as xr

from xpofd._labels.earlier_fills import own_flag
from xpofd._labels.metadata import extreme_pairs
from xpofd.flags import is_filled


def order_extremes(ds: xr.Dataset, filled: list[str]) -> xr.Dataset:
    """Move a fill that crosses its partner up to it. Two fills meet half-way."""
    for pair in extreme_pairs(ds):
        for suffix in ("", "_ensemble"):
            moving = [name in filled and name + suffix in ds for name in pair]
            if not any(moving):
                continue
            low, high = (ds.variables.get(name + suffix, ds.variables[name]) for name in pair)
            low_moves, high_moves = (
                is_filled(own_flag(ds, name)) if moves else False
                for name, moves in zip(pair, moving, strict=True)
            )
            crossed = (low > high) & (low < np.inf) & (high > -np.inf)
            halfway = low.where(crossed) / 2 + high.where(crossed) / 2
            meeting = xr.where(low_moves & high_moves, halfway, xr.where(low_moves, high, low))
            if moving[0]:
                ds = ds.assign({pair[0] + suffix: _moved(low, crossed & low_moves, meeting, -1)})
            if moving[1]:
                ds = ds.assign({pair[1] + suffix: _moved(high, crossed & high_moves, meeting, 1)})
    return ds


def _moved(old: xr.Variable, where: Any, new: xr.Variable, direction: int) -> xr.Variable:
    cast: Any = new.astype(old.dtype)
    if new.dtype != old.dtype:  # rounding must not undo the move
        further = np.nextafter(cast, old.dtype.type(direction * np.inf))
        cast = xr.where((cast - new) * direction < 0, further, cast)
    return old.copy(data=xr.where(where, cast, old).transpose(*old.dims).data)
