"""Finding labels, and listing them with a blank for none."""

from typing import Any

import numpy as np

from xpofd._arrays import Array, Bools

_SHOWN_DIGITS = 1e-5  # a picture's title shows six


def matching_labels(values: Array, wanted: Any) -> Bools:
    """Where the labels are `wanted`, however it is spelled: 1943 or "1943", text or bytes."""
    if np.ndim(wanted):
        return np.zeros(len(values), bool)
    try:
        if values.dtype.kind == "f":
            found = values == values.dtype.type(wanted)
            apart = np.abs(values - float(wanted))
            nearest = (apart == np.fmin.reduce(apart)) & (apart <= _SHOWN_DIGITS * np.abs(values))
            return np.asarray(found if found.any() else nearest)
        if values.dtype.kind == "M":
            return np.asarray(values == np.datetime64(wanted))
    except (TypeError, ValueError):
        return np.zeros(len(values), bool)
    return np.array([label_text(value) == label_text(wanted) for value in values])


def label_text(label: Any) -> str:
    if isinstance(label, float) and label.is_integer():
        label = int(label)  # a result lists whole-number labels as floats
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def with_blank(labels: Array) -> Array:
    """The labels and then a missing one, which the position -1 picks."""
    if labels.dtype.kind in "fMmUS":
        blank = {"f": "nan", "M": "NaT", "m": "NaT"}.get(labels.dtype.kind, "")
        return np.append(labels, np.array(blank, labels.dtype))
    return np.append(labels, np.nan)
