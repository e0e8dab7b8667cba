"""Values that their quantity cannot take."""

import numpy as np

from xpofd._arrays import Bools
from xpofd._methods.circle import full_turn
from xpofd._methods.physical import daylight, survey
from xpofd._methods.physical.rules import Rules
from xpofd._methods.protocol import Sample
from xpofd._methods.screening.series import only

_MOSTLY = 0.5  # with this share beyond a limit, the units are wrong and not the values
_ROUNDING = 1e-6  # of the values' size, for float32 and for a model's arithmetic
_ROUNDED_TURN = 1e-3  # 6.284 is still a full turn in radians
_FEWEST_OF_A_CODE = 5  # off the circle, such as 990 for a variable wind
_TWILIGHT = 0.1  # of the brightest values, by which light may pass its ceiling


def beyond_limits(rules: Rules, sample: Sample, known: Bools) -> Bools:
    """Besides those `known`. A limit gives way to a sensor's offset, such as a humidity of 102%."""
    values = only(sample.values, ~known)
    seen = values[~np.isnan(values)]
    found = np.zeros_like(known)
    if not np.any(seen):
        return found
    if rules.form == "circle":
        found = np.abs(values) > full_turn(values, rules.turn) * (1 + _ROUNDED_TURN)
        distinct, counts = np.unique(values[found], return_counts=True)
        found &= ~np.isin(values, distinct[counts >= _FEWEST_OF_A_CODE])
        return found if found.sum() < _MOSTLY * len(seen) else np.zeros_like(known)
    low, high = rules.limits
    high = min([high, *(top for top in rules.highs if survey.upheld(top, values) == top)])
    slack = _ROUNDING * np.median(np.abs(seen[seen != 0]))
    for side, limit in ((-1, low), (1, high)):
        beyond = side * values > side * limit + slack
        if beyond.any() and beyond.sum() < _MOSTLY * len(seen):
            upheld = survey.upheld(side * limit, side * values)
            is_offset = np.isfinite(upheld) and rules.form not in ("rain", "precipitation")
            found |= beyond & (side * values > upheld) if is_offset else beyond
    if rules.daylight and rules.timing:
        values = only(values, ~found)
        margin = _TWILIGHT * np.quantile(seen, 0.99)
        for site in np.unique(sample.site).tolist():
            own = sample.site == site
            sun = daylight.ceiling(rules.daylight, rules.timing, site, values[own], values)
            found[own] |= values[own] > sun + margin
    return found
