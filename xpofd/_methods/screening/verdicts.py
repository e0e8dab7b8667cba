"""The two uses of the tests: every suspect for `screen`, and the gross errors for a robust fill."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xpofd._arrays import Array, Bools
from xpofd._methods.screening import amounts, repeats, shifts, stretches
from xpofd._methods.screening.expectation import Expectation, Scale
from xpofd._methods.screening.scales import USUAL_LIMIT
from xpofd._methods.screening.series import Conversion, Series, medians, only
from xpofd.flags import Check

# Shares of a limit, chosen on AEMET's tmin and on its tmax before 1981 to find 97% of typos with
# the fewest other flags. Fog and föhn part a station from its neighbours for days, a typo for one.
_FLAGGED, _FLAGGED_IF_LASTING = 0.9, 1.25
_DOWNPOUR = 1.4  # times as far for rain, or one in ten of AEMET's falls of 100 mm is flagged
_SHARED = 0.5  # of an extreme, if the neighbours predict it; or of their limit, if it lies within
# A gross error is this many limits out, since a real value that is set aside costs more than a
# small error that is not. Showers, floods and peaks of pollution need more room still.
_GROSS, _GROSS_IF_SKEWED = 1.4, 2.0
_SUSPICION = 1.5  # times as strict, for stretches that must not lend while they are judged
_INNOCENT = 2.0  # standard deviations


@dataclass(frozen=True)
class Case:
    """One sample to judge. Arrays are (series, step) unless they say otherwise."""

    series: Series
    scale: Scale
    impossible: Bools
    allowed: Bools  # (series, series) which may predict which
    is_rain: bool = False


@dataclass(frozen=True)
class Partner:
    """A variable that the screened one never passes."""

    values: Array  # in the screened variable's units
    side: int  # 1 if it is the higher, -1 if the lower


@dataclass(frozen=True)
class Findings:
    failed: Array  # the sum of the `Check`s
    expected: Array
    spread: Array


def gross_errors(case: Case) -> Bools:
    """Values far beyond a limit that stand alone in time, or lie outside the station's climate.

    A station that drifts from its neighbours for a while still tells of its own gaps.
    """
    found = Expectation.of(case.series, case.scale, ~case.impossible, case.allowed)
    gross = _GROSS if case.scale.kind == "plain" else _GROSS_IF_SKEWED
    climate, neighbours, spike = (
        np.abs(excess)
        for excess in (found.climate_excess, found.neighbours_excess, found.spike_excess)
    )
    return np.asarray(
        (spike > gross) | ((neighbours > gross) & (np.fmax(spike, climate) > 1 / gross))
    )


def screen(
    case: Case,
    checks: Check,
    *,
    partners: Sequence[Partner],
    conversions: Sequence[Conversion],
    resting: Bools,
    strictness: float,
) -> Findings:
    """Run these checks. What a first look finds does not lend to the second, which decides."""
    series, scale = case.series, case.scale
    twins = repeats.twins(series, strictness) if Check.COPIED in checks else []
    failed = {Check.LIMITS: case.impossible, Check.SWAPPED: np.zeros_like(case.impossible)}
    for partner in partners:
        failed[Check.SWAPPED] |= stretches.swapped(series, _crossing(series, partner))

    def of_stretches(found: Expectation, strictness: float) -> dict[Check, Bools]:
        tests: dict[Check, Callable[[], Bools]] = {
            Check.STUCK: lambda: repeats.stuck(series, found, resting, strictness),
            Check.UNITS: lambda: _in_other_units(case, found, conversions, strictness),
            Check.SHIFTED: lambda: shifts.shifted(series, found, strictness),
        }
        return {check: test() for check, test in tests.items() if check in checks}

    barred = case.impossible | failed[Check.SWAPPED] | repeats.covered(twins, series.values.shape)
    found = Expectation.of(series, scale, ~barred & ~stretches.astray(series, scale), case.allowed)
    barred |= np.abs(found.neighbours_excess) > _GROSS_IF_SKEWED
    for suspected in of_stretches(found, _SUSPICION * strictness).values():
        barred |= suspected
    found = Expectation.of(series, scale, ~barred, case.allowed)

    failed |= of_stretches(found, strictness)
    failed[Check.COPIED] = repeats.copies(twins, only(found.scores, found.has_neighbours))
    if Check.UNITS in failed:  # too high a tmin is on the wrong side of tmax, and tmax is not
        failed[Check.SWAPPED] &= ~failed[Check.UNITS] & ~_fits(series, found)
    failed |= _of_values(found, strictness / _DOWNPOUR if case.is_rain else strictness)
    failed[Check.ORDER] = np.zeros_like(barred)
    for partner in partners:
        failed[Check.ORDER] |= _out_of_order(series, found, partner)

    codes = np.zeros(barred.shape, np.int16)
    for check, mask in failed.items():
        codes[mask & ~np.isnan(series.values)] |= check & checks
    expected, reach = found.best_guess(series, codes == 0)
    spread = (scale.back(expected + reach) - scale.back(expected)) / USUAL_LIMIT
    return Findings(codes, scale.back(expected), spread)


def _in_other_units(
    case: Case, found: Expectation, conversions: Sequence[Conversion], strictness: float
) -> Bools:
    wrong = stretches.in_other_units(case.series, found, conversions, strictness)
    if case.is_rain:
        wrong |= amounts.scaled(case.series, found, conversions, strictness)
    return wrong


def _of_values(found: Expectation, strictness: float) -> dict[Check, Bools]:
    apart, extreme = strictness * found.neighbours_excess, strictness * found.climate_excess
    spike, way = strictness * np.abs(found.spike_excess), np.sign(extreme)
    foreseen = (found.predicted - found.seasonal) * way
    is_shared = foreseen > _SHARED * np.abs(found.values - found.seasonal)
    reach = np.clip(2 * _FLAGGED - spike, _FLAGGED, _FLAGGED_IF_LASTING)
    return {
        Check.CLIMATE: (np.abs(extreme) > 1) & (apart * way > _SHARED) & ~is_shared,
        Check.NEIGHBOURS: (np.abs(apart) > reach) & found.has_neighbours,
        Check.SPIKE: spike > _FLAGGED,
    }


def _crossing(series: Series, partner: Partner) -> Array:
    """How far each value lies on the wrong side, less what float32 or a conversion can blur."""
    return np.asarray(
        partner.side * (series.values - partner.values) - 1e-6 * np.abs(series.values) - 1e-9
    )


def _fits(series: Series, found: Expectation) -> Bools:
    """Stretches that are as expected, so that any fault lies with the other variable."""
    return series.during(np.abs(series.stretch_means(found.scores)) < 1)


def _out_of_order(series: Series, found: Expectation, partner: Partner) -> Bools:
    """Values on the wrong side, unless they are as expected and the other variable is not.

    It is not if it lies far beyond the expected value, or if the two are usually far apart.
    """
    margin = _INNOCENT * found.spread
    is_as_expected = partner.side * (found.values - found.predicted) < margin
    beyond = partner.side * (found.predicted - found.scale.forward(partner.values))
    other_is_not = (beyond > margin) | (-medians(beyond) > 2 * margin)
    return np.asarray((_crossing(series, partner) > 0) & ~(is_as_expected & other_is_not))
