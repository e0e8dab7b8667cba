"""How one variable is treated: the rules from its quantity and the options, and those in words."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xpofd._engine.reading import Reading, read_sites
from xpofd._labels.curves import Curves
from xpofd._labels.earlier_fills import own_flag
from xpofd._labels.layout import Layout
from xpofd._labels.metadata import declared_bounds, find_place
from xpofd._labels.quantities.matching import Match
from xpofd._labels.quantities.order import Pair
from xpofd._labels.quantities.units import Unit
from xpofd._labels.timing import timing_of
from xpofd._methods.physical.method import judge
from xpofd._methods.physical.rules import NO_LIMITS, Daylight, Rules
from xpofd._methods.physical.timing import Timing
from xpofd._operations.options import Bounds, bounds_of, by_site
from xpofd.errors import PofdError

_WET_MM = 0.1
_MOST_TO_READ_AGAIN = 20_000_000  # values
_WHOLES = (1.0, 100.0)  # of a share whose units are not given

BY_THE_DATA = "as its observations are: never negative, often 0, showery, a direction or codes"
_PLAIN = "the method's plain estimate"
FORMS = {
    "log": "filled as its logarithm",
    "circle": "filled through its sine and cosine",
    "categories": "filled only with codes that were observed",
    "rain": "wet or dry first, then the amount",
    "precipitation": "wet or dry first, if it is often dry",
}


@dataclass(frozen=True)
class Asked:
    """The options of `reconstruct` for one variable."""

    bounds: Bounds | None = None
    transform: Any = None
    rain: Any = None
    missing_values: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.transform not in (None, "log"):
            raise PofdError(f"transform must be 'log' or None, not {self.transform!r}.")
        if self.rain not in (None, True, False):
            raise PofdError(
                f"rain must be True, False, or a dict of those by variable, not {self.rain!r}."
            )
        if self.transform and self.rain:
            raise PofdError(
                "A dry day has no logarithm. Pass rain=True or transform='log', not both."
            )


def rules_for(ds: xr.Dataset, name: str, layout: Layout, match: Match, asked: Asked) -> Rules:
    quantity, unit = match.quantity, match.unit
    rules = Rules(
        "log" if asked.transform else "rain" if asked.rain else "plain",
        bounds_of(ds[name], asked.bounds),
        wet=_WET_MM / unit.scale if unit and unit.family == "depth" else 0.0,
        timing=timing_of(ds, layout),
        missing_values=asked.missing_values or (),
    )
    is_free = rules.form == "plain"
    no_showers = asked.rain is not None and not asked.rain
    if quantity is None:
        by_data = is_free and not no_showers
        return replace(rules, form="unknown", keeps_zeros=True, wet=0.0) if by_data else rules
    if quantity.name == "none" or (quantity.intermittent and no_showers):
        return rules
    if is_free and quantity.circle:
        return replace(rules, form="circle", turn=360 / unit.scale if unit else 0.0)
    if is_free and quantity.categorical:
        return replace(rules, form="categories")
    if is_free and quantity.intermittent:
        rules = replace(rules, form="precipitation")
    elif is_free and quantity.intermittent is None and unit is None and not no_showers:
        rules = replace(rules, form="unknown")  # a bare name may mislead: RH is rain at the KNMI
    if asked.bounds is not None and rules.bounds == NO_LIMITS:
        return rules
    # Bounds that the user gives replace the quantity's limits, side by side.
    low, high = (
        free if asked.bounds is not None and np.isfinite(bound) else limit
        for limit, bound, free in zip(match.limits, rules.bounds, NO_LIMITS, strict=True)
    )
    is_share = unit is None and quantity.families == ("share",) and np.isinf(rules.bounds[1])
    rules = replace(rules, limits=(low, high), highs=_WHOLES if is_share else (), keeps_zeros=True)
    if quantity.daylight:
        place = find_place(ds, "latitude", set(layout.site_dims))
        latitude = None if place is None else by_site(ds[place], layout).astype(float)
        is_duration = quantity.daylight == "duration"
        hour = 1 / unit.scale if unit and is_duration else None
        watt = None if is_duration else _one_watt(unit, rules.timing)
        rules = replace(rules, daylight=Daylight(is_duration, hour, latitude, watt))
    return rules


def reading_for(given: xr.DataArray, layout: Layout, rules: Rules, asked: Asked) -> dict[str, Any]:
    """The fields of a `Reading` that filling and screening share."""
    return dict(
        variable=given.name,
        dtype=np.float32 if given.dtype.str[1:] in ("f2", "f4") else np.float64,
        grid=layout.grid,
        missing_values=asked.missing_values,
        valid=declared_bounds(given),
        genuine=() if asked.bounds is None else rules.bounds,
        possible=rules.possible,
        turn=rules.turn if rules.form == "circle" else None,
    )


def _one_watt(unit: Unit | None, timing: Timing | None) -> float | None:
    if unit is None or timing is None:
        return None
    return (86_400 * timing.longest_step_days if unit.family == "energy" else 1) / unit.scale


def described(name: str, match: Match, rules: Rules, pairs: list[Pair]) -> dict[str, Any]:
    """The settings that say how a variable is treated. They are known before any value is read."""
    parts = [FORMS[rules.form]] if rules.form in FORMS else []
    if rules.form == "unknown" and match.quantity is None:
        parts.append(BY_THE_DATA)
    if rules.bounds != NO_LIMITS:
        parts.append(in_words(rules.bounds))
    limits = (rules.limits[0], max(rules.highs, default=rules.limits[1]))
    physical = [in_words(limits)] if limits != NO_LIMITS else []
    if rules.daylight and rules.timing:
        physical.append("0 at night")
        physical += ["no longer than the day or the step"] * rules.daylight.is_duration
        if rules.daylight.watt and rules.daylight.latitude is not None:
            physical.append("at most the light above the atmosphere")
    physical += [f"at least {low}" for low, high in pairs if high == name]
    physical += [f"at most {high}" for low, high in pairs if low == name]
    if physical:
        parts.append(f"{', '.join(physical)}, unless the observations contradict that")
    return dict(
        quantity=match.quantity.name if match.quantity else "unknown",
        treatment="; ".join(parts) or _PLAIN,
        bounds=None if rules.bounds == NO_LIMITS else rules.bounds,
        rain=rules.form in ("rain", "precipitation"),
    )


def decided_by_the_data(out: xr.Dataset, name: str) -> str | None:
    """The treatment of a result's unknown variable, as its observations decided. This reads them.

    None where each group or neighbourhood was judged by itself, or there is too much to read.
    """
    flag = own_flag(out, name)
    if flag is None or not flag.attrs.get("pofd_treatment", "").startswith(BY_THE_DATA):
        return None
    if {"pofd_by", "pofd_radius_km"} & flag.attrs.keys() or flag.size > _MOST_TO_READ_AGAIN:
        return None
    curves = Curves.of_result(out, name)
    grid, valid = curves.layout.grid, declared_bounds(out[name])
    reading = Reading(name, np.float64, grid, np.zeros(0, np.int64), (), valid)
    matrices = map(np.asarray, curves.layout.sources(curves.ds, name, len(grid.site_ids)))
    sample = read_sites(reading, np.arange(len(grid.site_ids)), *matrices).sample
    verdict = judge(Rules("unknown", keeps_zeros=True), sample)
    parts = [FORMS[verdict.form]] if verdict.form in FORMS else []
    parts += [in_words(verdict.limits)] if verdict.limits != NO_LIMITS else []
    parts += ["traces become 0"] * verdict.keeps_zeros
    return str(flag.attrs["pofd_treatment"]).replace(BY_THE_DATA, "; ".join(parts) or _PLAIN)


def in_words(limits: tuple[float, float]) -> str:
    low, high = limits
    if np.isfinite(limits).all():
        return f"from {low:g} to {high:g}"
    return f"at least {low:g}" if np.isfinite(low) else f"at most {high:g}"
