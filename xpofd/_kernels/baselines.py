"""Two simple fills that a method should beat."""

import numpy as np

from xpofd._arrays import Floats


def linear(series: Floats, position: Floats) -> Floats:
    """Each row interpolated along `position`, and held level beyond its first and last value."""
    filled = series.copy()
    for row in filled:
        missing = np.isnan(row)
        if missing.any() and not missing.all():
            row[missing] = np.interp(position[missing], position[~missing], row[~missing])
    return filled


def climatology(values: Floats) -> Floats:
    """For (site, year, point): the site's mean at each point, or else that of all sites."""
    sums, counts = np.nansum(values, axis=1), np.sum(~np.isnan(values), axis=1)
    everywhere = counts.sum(axis=0)
    overall = sums.sum(axis=0) / np.where(everywhere > 0, everywhere, np.nan)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), overall)
    return np.broadcast_to(means[:, None], values.shape)
