"""Whether series that no header explains are stations of one variable."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from xpofd._arrays import Floats

Evidence = Literal["strong", "weak", "none"]

_SERIES_COMPARED = 12
_STEPS_COMPARED = 3000
_FEWEST_STEPS = 30  # for a correlation that means something
# Stations of one variable lie within this factor in size, save rivers, which still move together.
_LIKE_SIZE = 5.0
_TOGETHER = 0.5
_MOST = 0.75


def are_stations(names: Sequence[str], values: Callable[[int], Floats]) -> bool:
    return weigh(names, values) != "none"


def weigh(names: Sequence[str], values: Callable[[int], Floats]) -> Evidence:
    """Ids are enough. Names need values of like size or course, and abbreviations need both.

    Doubt remains unless the names have capitals and, given enough steps, move together.
    """
    if are_ids(names) or _are_numbered(names):
        return "strong"
    chosen = range(0, len(names), -(-len(names) // _SERIES_COMPARED))
    series = [one for one in map(values, chosen) if np.isfinite(one).any()]
    # Places seldom differ only in their brackets, as one quantity in several units does.
    labels = {re.sub(r"[(\[]\D.*", "", name) for name in names}
    if len(labels) < len(set(names)):
        return "none"
    # No station reads the same for ever, but its number does.
    if any(np.nanmin(one) == np.nanmax(one) != 0 for one in series if _is_long(one)):
        return "none"
    alike, together = _like_in_size(series), _move_together(series)
    if np.mean([_could_be_a_place(name) for name in names]) <= 0.5:
        return "weak" if alike and together else "none"
    are_proper = 2 * sum(map(_is_a_proper_name, names)) > len(names)
    if are_proper and (together or (alike and not any(map(_is_long, series)))):
        return "strong"
    return "weak" if alike or together else "none"


def _is_a_proper_name(name: str) -> bool:
    """
    >>> [_is_a_proper_name(name) for name in ("Puerto de Leitariegos", "Vega", "Mean of runs")]
    [True, True, False]
    """
    return name[:1].isupper() and not any(w.islower() for w in re.findall(r"\b\w{4,}", name))


def _is_long(values: Floats) -> bool:
    return bool(np.isfinite(values).sum() >= _FEWEST_STEPS)


def are_ids(names: Sequence[str]) -> bool:
    return bool(np.mean([_is_an_id(name) for name in names]) >= _MOST)


def _is_an_id(name: str) -> bool:
    """
    >>> [_is_an_id(name) for name in ("7", "3195 Retiro", "C447A", "rre150d0", "10m_wind")]
    [True, True, True, False, False]
    """
    code = r"\d+$|\d\d|[A-Za-z]{0,5}[-_ ]?(\d{4}|\d{3}[A-Za-z]?(\W|_|$))|[A-Z]\d\d[A-Z]"
    return bool(re.match(code, name)) and not gives_a_height(name)


def gives_a_height(name: str) -> bool:
    """Whether a header places a sensor on a mast or in the soil."""
    return bool(re.search(r"(?<![\d.])\d{1,3}(\.\d+)? ?c?m(?![a-z\d])", name))


def _are_numbered(names: Sequence[str]) -> bool:
    stems = {re.sub(r"\d+", "#", name) for name in names}
    return len(stems) == 1 and "#" in stems.pop()


def _could_be_a_place(name: str) -> bool:
    """
    >>> [_could_be_a_place(name) for name in ("A", "Hof", "DE_BILT", "NEE", "smd_wd", "wdsp")]
    [True, True, True, False, False, False]
    """
    words = re.findall(r"[^\W\d_]+", name)
    if not name.isascii() or (len(name) == 1 and name.isalpha()):
        return True
    return any(
        len(word) >= (3 if word.istitle() else 4) and re.search("(?i)[aeiouy]", word)
        for word in words
    )


def _like_in_size(series: list[Floats]) -> bool:
    sizes = [np.quantile(np.abs(one[np.isfinite(one)]), 0.9) for one in series]
    sizes = [size for size in sizes if size > 0]
    if len(sizes) < 2:
        return True
    low, high = np.quantile(sizes, [0.1, 0.9], method="nearest")
    return bool(high <= _LIKE_SIZE * low)


def _move_together(series: list[Floats]) -> bool:
    if len({len(one) for one in series}) != 1 or len(series) < 2:
        return False
    ranks = pd.DataFrame(np.stack(series, 1)[:: len(series[0]) // _STEPS_COMPARED + 1]).rank()
    pairs = ranks.corr(min_periods=_FEWEST_STEPS).to_numpy()[np.triu_indices(len(series), 1)]
    pairs = pairs[np.isfinite(pairs)]
    return bool(len(pairs) and np.median(pairs) >= _TOGETHER)
