"""Altered methods that test why some printed figures differ from ours."""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest import mock

import numpy as np

from xpofd._kernels.distance import PackedCurves
from xpofd._methods.rivals import kneip_liebl
from xpofd._methods.rivals import splines as smoothing


@contextmanager
def _unaligned() -> Iterator[None]:
    """Ten splines, and no alignment at the gaps' edges."""
    with (
        mock.patch.object(kneip_liebl, "_BANDWIDTHS", ()),
        mock.patch.object(smoothing, "_INTERVALS", 7),
    ):
        yield


@contextmanager
def _rms_distance() -> Iterator[None]:
    """The shared measure goes under the root, so a short overlap is no longer penalised."""
    printed = PackedCurves.compare

    def compare(curves, focal, sides=None):
        points = len(curves.widths)
        shared = (np.isfinite(focal[:, :points]) * curves.widths) @ np.isfinite(
            curves.rows[:, :points]
        ).T
        return printed(curves, focal, sides) * np.sqrt(np.where(shared > 0, shared, 1))

    with mock.patch.object(PackedCurves, "compare", compare):
        yield


# name -> the method that it alters, and the context in which it is altered
VARIANTS = {"unaligned": ("kneip-liebl", _unaligned), "rms-distance": ("envelope", _rms_distance)}
