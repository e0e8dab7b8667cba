"""What the metadata and the user say that a variable's fills must keep to."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xpofd._arrays import Floats
from xpofd._methods.physical.timing import Timing

NO_LIMITS = (-np.inf, np.inf)


@dataclass(frozen=True)
class Daylight:
    is_duration: bool
    hour: float | None  # one hour in the units of a duration, if they are known
    latitude: Floats | None  # (site,) degrees; NaN where it is not known
    watt: float | None = None  # 1 W m-2 throughout a step, in the units of radiation, if known


@dataclass(frozen=True)
class Rules:
    """Everything is in the variable's own units."""

    # How the method is run. "rain" is the user's order; "precipitation" yields to the data, and
    # "unknown" leaves the choice to it.
    form: Literal["plain", "log", "circle", "categories", "rain", "precipitation", "unknown"]
    bounds: tuple[float, float] = NO_LIMITS  # the user's or the file's: they always hold
    limits: tuple[float, float] = NO_LIMITS  # the quantity's: observations can contradict them
    highs: tuple[float, ...] = ()  # upper limits in each unit that it may have, if none is given
    keeps_zeros: bool = False  # whether a mass at zero in the data is kept in the fills
    wet: float = 0.0  # the least amount of a wet step
    turn: float = 0.0  # of a circle; 0 if its units are not known
    daylight: Daylight | None = None
    timing: Timing | None = None
    missing_values: tuple[float, ...] = ()  # only for the advice of an error

    @property
    def possible(self) -> tuple[float, float]:
        """An observation far outside these does not lend. Negative rain is refused instead."""
        low, high = self.limits
        is_rain = self.form in ("rain", "precipitation")
        return -np.inf if is_rain else low, max(self.highs, default=high)
