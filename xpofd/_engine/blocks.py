"""What each task of the graph does: load sites, probe, fit, and fill a block. Numpy only."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import DTypeLike

from xpofd._arrays import Array, Bools, Floats, Ints
from xpofd._engine.blas import one_blas_thread
from xpofd._engine.grid import Grid
from xpofd._engine.places import Reach
from xpofd._engine.sentinels import matches, refuse_undeclared
from xpofd._kernels.runs import evenly_spread, gap_lengths
from xpofd._methods.protocol import (
    Filled,
    Sample,
    SomeEvidence,
    SomeFit,
    SomeMethod,
    SomePool,
)
from xpofd.errors import PofdError
from xpofd.flags import Flag

Fits = dict[int, SomeFit]  # by group
Block = dict[str, Array]  # every output of some sites; the first axis is the site


@dataclass(frozen=True)
class Output:
    """One array of a block."""

    shape: tuple[int, ...]  # after the site axis
    dtype: DTypeLike
    blank: float


@dataclass(frozen=True)
class Reading:
    """How one variable's matrices become curves."""

    variable: str
    dtype: DTypeLike
    grid: Grid
    groups: Ints  # by curve id; empty if all curves are one group
    missing_values: Sequence[float] | None = None
    log: bool = False

    def groups_of(self, ids: Ints) -> Ints:
        return self.groups[ids] if len(self.groups) else np.zeros(len(ids), np.int64)


@dataclass(frozen=True, kw_only=True)
class Job(Reading):
    """Everything about filling one variable except its values."""

    method: SomeMethod
    max_gap: int | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)
    reach: Reach | None = None

    def outputs(self) -> dict[str, Output]:
        method, samples, years = self.method, len(self.grid.slots), len(self.grid.years)
        outputs = {
            "values": Output((samples,), self.dtype, np.nan),
            "flag": Output((samples,), np.int8, Flag.OBSERVED),
        }
        if method.has_stderr:
            outputs["stderr"] = Output((samples,), self.dtype, np.nan)
        if method.members:
            outputs["ensemble"] = Output((samples, method.members), self.dtype, np.nan)
        if method.top:
            outputs["donor"] = Output((years, method.top), np.int64, -1)
            outputs["weight"] = outputs["distance"] = Output((years, method.top), float, np.nan)
            outputs["size"] = Output((years,), np.int32, 0)
        return outputs | dict.fromkeys(method.per_curve, Output((years,), float, np.nan))


@dataclass
class Region:
    """Loaded sites, as curves. Row `i * years + y` is year `y` of `sites[i]`."""

    sites: Ints
    given: Array  # the values as they came, less the codes for a missing value
    status: Array  # earlier flags that stay true, and NOT_A_DATE
    sample: Sample
    pools: dict[int, tuple[Ints, SomePool]] = field(
        default_factory=dict
    )  # by group: rows, prepared

    def rows_of(self, positions: Ints) -> Ints:
        years = len(self.given) // len(self.sites)
        return (positions[:, None] * years + np.arange(years)).ravel()

    def __sizeof__(self) -> int:
        return self.sample.values.nbytes * (4 if self.pools else 2)


def read_sites(job: Reading, sites: Ints, values: Array, status: Array | None = None) -> Region:
    """Turn (site, sample) matrices into curves."""
    grid = job.grid
    values = values.astype(job.dtype, copy=False)
    if job.missing_values:
        values = np.where(matches(values, job.missing_values), np.nan, values)
    given = grid.to_curves(grid.merge_repeats(values, sites, job.variable), np.nan)
    status = np.zeros(values.shape, np.int8) if status is None else status
    status = grid.to_curves(status, Flag.NOT_A_DATE)
    ordinary = status == 0
    usable, aside = given.astype(np.float64, copy=False), np.isinf(given)
    aside |= ~ordinary & ~np.isnan(given)
    if aside.any():
        usable = np.where(aside, np.nan, usable)
    if job.missing_values is None:
        refuse_undeclared(usable, job.variable)
    if job.log:
        usable = _logarithm(usable, job.variable)
    years = len(grid.years)
    sample = Sample(
        usable,
        np.isnan(given) & ordinary,
        grid.axis,
        grid.widths,
        grid.curve_ids(sites),
        np.repeat(sites, years),
        np.tile(grid.years, len(sites)),
        grid.continuous,
        grid.span_days,
        stream=zlib.crc32(job.variable.encode()),
    )
    return Region(sites, given, status, sample)


def _logarithm(values: Floats, variable: str) -> Floats:
    if np.any(values < 0):
        raise PofdError(
            f"{variable!r} has negative values, down to {np.nanmin(values):g}, so it has no "
            "logarithm. Leave transform out."
        )
    return np.log(np.where(values > 0, values, np.nan))


@one_blas_thread()
def load_all(job: Job, *chunks: list[Array]) -> Region:
    """The whole variable, with each group prepared once for all blocks."""
    matrices = [parts[0] if len(parts) == 1 else np.concatenate(parts) for parts in chunks]
    region = read_sites(job, np.arange(len(matrices[0])), *matrices)
    groups = job.groups_of(region.sample.ids)
    for group, rows in _by_group(np.arange(len(groups)), groups):
        region.pools[group] = _prepare(job, region, rows)
    return region


def _by_group(rows: Ints, groups: Ints) -> Iterator[tuple[int, Ints]]:
    order = np.argsort(groups, kind="stable")
    names, starts = np.unique(groups[order], return_index=True)
    for group, part in zip(names, np.split(rows[order], starts[1:]), strict=False):
        yield int(group), part


def _prepare(job: Job, region: Region, rows: Ints) -> tuple[Ints, SomePool]:
    sample = region.sample
    rows = rows[np.argsort(sample.ids[rows])]
    if not np.array_equal(rows, np.arange(len(sample.ids))):
        sample = sample.take(rows)
    try:
        return rows, job.method.prepare(sample)
    except PofdError as error:
        raise PofdError(f"{job.variable!r}: {error}") from None


def _with_pools(
    job: Job, region: Region, focal: Ints
) -> Iterator[tuple[int, SomePool, Ints, Ints]]:
    """Split focal rows by their sample: its group, itself, its rows, and the focal ones in it."""
    ids, site = region.sample.ids, region.sample.site
    index = job.reach.index(region.sites) if job.reach else None
    for group, in_group in _by_group(focal, job.groups_of(ids[focal])):
        parts = _by_group(in_group, site[in_group]) if job.reach else [(0, in_group)]
        for own_site, part in parts:
            if job.reach:
                near = region.rows_of(job.reach.near(index, np.array([own_site])))
                rows, pool = _prepare(job, region, near[job.groups_of(ids[near]) == group])
            else:
                rows, pool = region.pools[group]
            yield group, pool, rows, np.searchsorted(ids[rows], np.sort(ids[part]))


@one_blas_thread()
def probe(
    job: Job, region: Region, sites: Ints, quotas: dict[int, int], part: int, parts: int
) -> dict[int, list[SomeEvidence]]:
    """Evidence from one part of an even spread of these sites' incomplete curves, by group."""
    sample = region.sample
    rows = region.rows_of(np.searchsorted(region.sites, sites))
    rows = rows[np.argsort(sample.ids[rows])]
    incomplete = np.asarray(sample.gaps.any(axis=1))
    chosen = []
    for group, own in _by_group(rows, job.groups_of(sample.ids[rows])):
        own = own[sample.has_observation[own]]
        # Complete curves stand in where the gaps are whole years, or lie in other tiles.
        if incomplete[own].any() or not (job.reach or job.method.fills_empty_curves):
            own = own[incomplete[own]]
        chosen.append(np.array_split(evenly_spread(own, quotas.get(group, 0)), parts)[part])
    evidence: dict[int, list[SomeEvidence]] = {}
    for group, pool, _, focal in _with_pools(job, region, np.concatenate(chosen)):
        evidence.setdefault(group, []).extend(job.method.probe(pool, focal))
    return evidence


@one_blas_thread()
def fit(job: Job, findings: list[dict[int, list[SomeEvidence]]]) -> Fits:
    return {
        group: job.method.fit([item for found in findings for item in found.get(group, [])])
        for group in range(job.groups.max(initial=0) + 1)
    }


def report(job: Job, fits: Fits, table: str) -> Array:
    return np.stack([job.method.report(fit)[table] for fit in fits.values()])


def _reasons(job: Job, region: Region, rows: Ints) -> tuple[Array, Bools]:
    """The flags if nothing were filled, and which gaps to try."""
    years, points = job.grid.shape
    flag, gaps = region.status[rows], region.sample.gaps[rows]
    empty = ~region.sample.has_observation[rows]
    flag[gaps] = Flag.MISSING_NO_DONOR
    wanted = gaps.copy()
    if job.max_gap is not None:
        shape = (-1, years * points if job.grid.continuous else points)
        lengths = gap_lengths(gaps.reshape(shape), (flag == Flag.NOT_A_DATE).reshape(shape))
        too_long = lengths.reshape(gaps.shape) > job.max_gap
        flag[too_long], wanted[too_long] = Flag.MISSING_GAP_TOO_LONG, False

    left, reason = empty, Flag.MISSING_EMPTY_CURVE
    if job.method.fills_empty_curves:
        seen = ~empty.reshape(-1, years)
        left = np.repeat(~seen.any(axis=1), years)
        if not job.method.extend:
            inside = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
            outside = ~inside.ravel()
            flag[gaps & outside[:, None]], wanted[outside] = Flag.MISSING_OUTSIDE_RECORD, False
    flag[gaps & left[:, None]], wanted[left] = reason, False
    return flag, wanted


@one_blas_thread()
def fill(job: Job, region: Region, sites: Ints, fits: Fits) -> Block:
    """Every output for these sites."""
    rows = region.rows_of(np.searchsorted(region.sites, sites))
    flag, wanted = _reasons(job, region, rows)
    curves = {"values": region.given[rows], "flag": flag}
    on_samples = {"values", "flag", "stderr", "ensemble"}
    for name, output in job.outputs().items():
        if name not in curves:
            points = (len(job.grid.axis),) if name in on_samples else ()
            shape = (len(rows), *points, *output.shape[1:])
            curves[name] = np.full(shape, output.blank, output.dtype)
    if "ensemble" in curves:
        curves["ensemble"][:] = curves["values"][..., None]

    for group, pool, pool_rows, focal in _with_pools(job, region, rows[wanted.any(axis=1)]):
        own = np.searchsorted(rows, pool_rows[focal])
        try:
            filled = job.method.fill(pool, fits[group], focal, wanted[own])
        except PofdError as error:
            raise PofdError(f"{job.variable!r}: {error}") from None
        _store_values(job, curves, own, filled, wanted[own])
        _store_donors(curves, own, filled, region.sample.ids[pool_rows])
    if "ensemble" in curves:
        _round_like_observations(curves, len(sites), job.bounds)
    return {
        name: job.grid.to_samples(array)
        if name in on_samples
        else array.reshape(len(sites), -1, *array.shape[1:])
        for name, array in curves.items()
    }


def _store_values(job: Job, curves: Block, own: Ints, filled: Filled, wanted: Bools) -> None:
    done = wanted & np.isfinite(filled.values)
    row, point = np.nonzero(done)
    at = own[row], point

    def restored(values: Floats) -> Floats:
        return np.clip(np.exp(values) if job.log else values, *job.bounds)

    curves["values"][at] = values = restored(filled.values[done])
    outside = False if filled.outside is None else filled.outside[done]
    curves["flag"][at] = np.where(outside, Flag.FILLED_OUTSIDE_ENVELOPE, Flag.FILLED)
    if filled.stderr is not None:
        curves["stderr"][at] = filled.stderr[done] * (values if job.log else 1)
    if filled.members is not None:
        curves["ensemble"][at] = restored(filled.members[done])


def _round_like_observations(curves: Block, sites: int, bounds: tuple[float, float]) -> None:
    """Move members to the nearest value that their site has recorded, where that is very near.

    Records are rounded, and a count of days above one of their values depends on that.
    """
    values, flags, errors = (curves[key].reshape(sites, -1) for key in ("values", "flag", "stderr"))
    for site, members in enumerate(curves["ensemble"].reshape(*values.shape, -1)):
        recorded = values[site, flags[site] == Flag.OBSERVED]
        recorded = np.unique(recorded[np.isfinite(recorded)])
        recorded = recorded[(recorded >= bounds[0]) & (recorded <= bounds[1])]
        if len(recorded):
            new = ~np.isnan(errors[site])
            nearest = recorded[np.searchsorted((recorded[1:] + recorded[:-1]) / 2, members[new])]
            near = np.abs(nearest - members[new]) < errors[site, new, None] / 3
            members[new] = np.where(near, nearest, members[new])


def _store_donors(curves: Block, own: Ints, filled: Filled, ids: Ints) -> None:
    if donors := filled.donors:
        curves["donor"][own] = np.where(donors.rows >= 0, ids[donors.rows], -1)
        curves["weight"][own], curves["distance"][own] = donors.weight, donors.distance
        curves["size"][own] = donors.count
    for name, values in filled.per_curve.items():
        curves[name][own] = values
