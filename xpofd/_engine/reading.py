"""From a variable's (site, sample) matrices to curves, and which of their values may lend."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._engine.grid import Grid
from xpofd._engine.sentinels import matches, outside, refuse_undeclared, undeclared
from xpofd._methods.circle import full_turn, no_direction
from xpofd._methods.physical.rules import NO_LIMITS
from xpofd._methods.physical.survey import impossible
from xpofd._methods.protocol import Sample, SomePool
from xpofd.errors import PofdError
from xpofd.flags import Flag

# Beside the earlier flags, a status may mark a suspect value. Neither kind lends.
SET_ASIDE, TO_REPLACE = -1, -2


@dataclass(frozen=True)
class Predictor:
    """How another series is read. It is only a help, so a doubtful value is left out quietly."""

    name: str
    missing_values: Sequence[float] | None
    valid: tuple[float, float]
    possible: tuple[float, float]
    turn: float | None
    has_suspects: bool = False  # whether its matrix is followed by one that marks them

    def curves(self, matrices: Iterator[Array], grid: Grid) -> list[Array]:
        """One series, or a direction's sine and cosine."""
        values = grid.to_curves(_quiet(next(matrices)).astype(float), np.nan)
        aside = ~(np.abs(values) < np.finfo(np.float32).max)
        if self.has_suspects:
            aside |= grid.to_curves(next(matrices), 0) != 0
        values[aside | matches(values, self.missing_values or ())] = np.nan
        values[_refused(self, values, grid, _undeclared_codes)] = np.nan
        if self.turn is None:
            return [values.astype(np.float32)]
        values[no_direction(values, self.turn)] = np.nan
        radians = (values * (2 * np.pi / full_turn(values, self.turn))).astype(np.float32)
        return [np.sin(radians), np.cos(radians)]


@dataclass(frozen=True)
class Reading:
    """How one variable's matrices become curves."""

    variable: str
    dtype: DTypeLike
    grid: Grid
    groups: Ints  # by curve id; empty if all curves are one group
    missing_values: Sequence[float] | None = None  # empty: there are none, so none is looked for
    valid: tuple[float, float] = NO_LIMITS  # a value outside stays, and does not lend
    possible: tuple[float, float] = NO_LIMITS  # nor does a stray one far outside these
    genuine: Sequence[float] = ()  # values that are data, though they look like codes
    log: bool = False  # whether only positive values may lend
    turn: float | None = None  # of a direction, whose codes for calm do not lend
    predictors: Sequence[Predictor] = ()
    lenient: bool = False  # whether an undeclared code is left out quietly, and not an error

    def groups_of(self, ids: Ints) -> Ints:
        return self.groups[ids] if len(self.groups) else np.zeros(len(ids), np.int64)


@dataclass
class Region:
    """Loaded sites, as curves. Row `i * years + y` is year `y` of `sites[i]`."""

    sites: Ints
    given: Array  # the values as they came, less the codes for a missing value
    status: Array  # earlier flags that stay true, NOT_A_DATE, and the marks of suspects
    sample: Sample
    refused: Bools  # observations that cannot be true
    # By group: its rows and what the method prepared, and the points of an unobserved season.
    pools: dict[int, tuple[Ints, SomePool]] = field(default_factory=dict)
    unobserved: dict[int, Bools] = field(default_factory=dict)

    def rows_of(self, positions: Ints) -> Ints:
        years = len(self.given) // len(self.sites)
        return (positions[:, None] * years + np.arange(years)).ravel()

    def __sizeof__(self) -> int:
        return (
            self.sample.values.nbytes
            * (4 + len(self.sample.predictors))
            // (1 if self.pools else 2)
        )


def read_sites(job: Reading, sites: Ints, values: Array, *more: Array) -> Region:
    """Turn (site, sample) matrices into curves: the values, perhaps a status, each predictor."""
    grid = job.grid
    statuses = len(more) - sum(1 + other.has_suspects for other in job.predictors)
    others = iter(more[statuses:])
    values = _quiet(values).astype(job.dtype, copy=False)
    if job.missing_values:
        values = np.where(matches(values, job.missing_values), np.nan, values)
    given = grid.to_curves(grid.merge_repeats(values, sites, job.variable), np.nan)
    status = more[0] if statuses else np.zeros(values.shape, np.int8)
    status = grid.to_curves(status, Flag.NOT_A_DATE)
    status = np.where((status < 0) & np.isnan(given), 0, status) if statuses else status
    ordinary = status == 0
    usable, refused = _lending(job, given, ordinary)
    gaps = (np.isnan(given) & ordinary) | (status == TO_REPLACE)
    years = len(grid.years)
    sample = Sample(
        usable,
        gaps,
        grid.axis,
        grid.widths,
        grid.curve_ids(sites),
        np.repeat(sites, years),
        np.tile(grid.years, len(sites)),
        grid.continuous,
        grid.span_days,
        stream=zlib.crc32(job.variable.encode()),
        predictors=tuple(
            curves for other in job.predictors for curves in other.curves(others, grid)
        ),
    )
    return Region(sites, given, status, sample, refused)


def _quiet(values: Array) -> Array:
    """R writes a gap as a signalling NaN, on which arithmetic warns and `fmax` gives NaN."""
    if values.dtype.kind != "f":
        return values
    with np.errstate(invalid="ignore"):
        gaps = np.isnan(values)
    plain = np.full(np.count_nonzero(gaps), np.nan, values.dtype)
    if values[gaps].tobytes() != plain.tobytes():
        values = values.copy()
        values[gaps] = plain
    return values


def _lending(job: Reading, given: Array, ordinary: Bools) -> tuple[Floats, Bools]:
    """The observations, with NaN for all that must not lend, and those that cannot be true."""
    values = _without(given.astype(np.float64, copy=False), np.isinf(given))
    values = _without(values, ~ordinary & ~np.isnan(given))

    def refuse_codes(rest: Floats) -> Bools:
        refuse_undeclared(rest, job.variable, job.missing_values or (), job.genuine)
        return np.zeros(rest.shape, bool)

    refused = _refused(job, values, job.grid, _undeclared_codes if job.lenient else refuse_codes)
    values = _without(values, refused)
    if not job.lenient and refused.any() and np.isnan(values).all():
        raise PofdError(
            f"No value of {job.variable!r} lies in its declared range, {job.valid[0]:g} to "
            f"{job.valid[1]:g}. Correct or delete its valid_range, valid_min and valid_max."
        )
    if job.turn is not None:
        values = _without(values, no_direction(values, job.turn))
    if job.log and np.any(values < 0):
        raise PofdError(
            f"{job.variable!r} has negative values, down to {np.nanmin(values):g}, so it has no "
            "logarithm. Leave transform out."
        )
    return _without(values, values == 0) if job.log else values, refused


def _refused(
    how: Reading | Predictor, values: Floats, grid: Grid, find_codes: Callable[[Floats], Bools]
) -> Bools:
    """Values outside the declared range, codes for a gap, and stray ones that are impossible."""
    found = np.zeros(values.shape, bool) if how.valid == NO_LIMITS else outside(values, how.valid)
    if how.missing_values is None or len(how.missing_values):
        found |= find_codes(_without(values, found))
        records = _without(values, found).reshape(-1, len(grid.sources))
        found |= impossible(records, how.possible).reshape(values.shape)
    return found


def _undeclared_codes(values: Floats) -> Bools:
    return matches(values, list(undeclared(values)))


def _without(values: Floats, aside: Bools) -> Floats:
    return np.where(aside, np.nan, values) if aside.any() else values
