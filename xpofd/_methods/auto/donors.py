"""One list of donors from the lists of the methods that were blended."""

import numpy as np

from xpofd._arrays import Floats
from xpofd._methods.protocol import Donors


def merged_donors(lists: list[Donors], shares: Floats, top: int) -> Donors:
    """`shares` is (method, curve). A donor's distance is that of the first method to list it.

    >>> lists = [Donors.none(1, 2), Donors.none(1, 2)]
    >>> lists[0].record(0, np.array([7, 3]), np.array([0.6, 0.4]), np.array([1.0, 2.0]))
    >>> lists[1].record(0, np.array([3, 5]), np.array([0.8, 0.2]), np.array([9.0, 4.0]))
    >>> merged = merged_donors(lists, np.array([[0.5], [0.5]]), top=2)
    >>> merged.rows, merged.weight, merged.distance, merged.count
    (array([[3, 7]]), array([[0.6, 0.3]]), array([[2., 1.]]), array([3]))
    """
    merged, used = Donors.none(shares.shape[1], top), np.flatnonzero(shares.any(axis=1))
    if not top or not len(used):
        return merged
    rows = np.hstack([lists[method].rows for method in used])
    weight = np.hstack([lists[method].weight * shares[method, :, None] for method in used])
    distance = np.hstack([lists[method].distance for method in used])
    lends = (weight > 0) & (rows >= 0)
    curve = np.nonzero(lends)[0]
    rows, weight, distance = rows[lends], weight[lends], distance[lends]
    if len(used) > 1:  # one list is already in order, and has each donor once
        pairs = curve * (rows.max(initial=0) + 1) + rows
        _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
        summed = np.asarray(np.bincount(pair, weight), float)
        order = np.lexsort((first, -summed, curve[first]))
        kept, weight = first[order], summed[order]
        curve, rows, distance = curve[kept], rows[kept], distance[kept]
    weight = weight / np.bincount(curve, weight)[curve]
    rank = np.arange(len(curve)) - np.searchsorted(curve, curve)
    at, listed = (curve[rank < top], rank[rank < top]), rank < top
    merged.rows[at], merged.weight[at] = rows[listed], weight[listed]
    merged.distance[at], merged.count[:] = distance[listed], np.bincount(curve, None, len(lends))
    return merged
