"""What each task of the graph does: load sites, probe, fit, and fill a block. Numpy only."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from xpofd._arrays import Array, Bools, Ints
from xpofd._engine.advice import Advice
from xpofd._engine.places import Reach
from xpofd._engine.reading import TO_REPLACE, Region
from xpofd._engine.reading import Reading as Reading
from xpofd._engine.reading import read_sites as read_sites
from xpofd._engine.seasons import unobserved_season
from xpofd._kernels.runs import evenly_spread, gap_lengths
from xpofd._methods.hiding import inside_record
from xpofd._methods.physical.timing import Timing
from xpofd._methods.protocol import Filled, SomeEvidence, SomeFit, SomeMethod, SomePool
from xpofd.errors import PofdError
from xpofd.flags import Flag, is_filled

Fits = dict[int, SomeFit]  # by group
Block = dict[str, Array]  # every output of some sites; the first axis is the site


@dataclass(frozen=True)
class Output:
    """One array of a block."""

    shape: tuple[int, ...]  # after the site axis
    dtype: DTypeLike
    blank: float


@dataclass(frozen=True, kw_only=True)
class Work(Reading, ABC):
    """What a graph needs to know of its job."""

    reach: Reach | None = None

    @property
    def members(self) -> int:
        """Of an ensemble among the outputs."""
        return 0

    @abstractmethod
    def outputs(self) -> dict[str, Output]:
        """The arrays of a block."""


@dataclass(frozen=True, kw_only=True)
class Job(Work):
    """Everything about filling one variable except its values."""

    method: SomeMethod
    max_gap: int | None = None
    timing: Timing | None = None
    advice: Advice | None = None  # to give if steps that all sites lack are filled

    @property
    def members(self) -> int:
        return self.method.members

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


def read_all(job: Reading, *chunks: list[Array]) -> Region:
    matrices = [parts[0] if len(parts) == 1 else np.concatenate(parts) for parts in chunks]
    return read_sites(job, np.arange(len(matrices[0])), *matrices)


def load_all(job: Job, *chunks: list[Array]) -> Region:
    """The whole variable, with each group prepared once for all blocks."""
    region = read_all(job, *chunks)
    groups = job.groups_of(region.sample.ids)
    for group, rows in by_group(np.arange(len(groups)), groups):
        region.pools[group] = _prepare(job, region, rows)
        own = region.sample if len(rows) == len(groups) else region.sample.take(rows)
        region.unobserved[group] = unobserved_season(own, job.timing)
    _advise(job, region)
    return region


def _advise(job: Job, region: Region) -> None:
    """Give the advice if a step that all sites lack is to be filled from other years."""
    if job.advice is None or job.advice.is_given:
        return
    shape = (-1, *job.grid.shape)
    unseen = np.isnan(np.fmax.reduce(region.sample.values.reshape(shape), axis=0))
    unseen &= ~unseen.all(axis=0)
    if (unseen & region.sample.gaps.reshape(shape).any(axis=0)).any():
        for site in range(len(region.sites)):
            if (_reasons(job, region, region.rows_of(np.array([site])))[1] & unseen).any():
                return job.advice.give()


def by_group(rows: Ints, groups: Ints) -> Iterator[tuple[int, Ints]]:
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
    for group, in_group in by_group(focal, job.groups_of(ids[focal])):
        parts = by_group(in_group, site[in_group]) if job.reach else [(0, in_group)]
        for own_site, part in parts:
            if job.reach:
                near = region.rows_of(job.reach.near(index, np.array([own_site])))
                rows, pool = _prepare(job, region, near[job.groups_of(ids[near]) == group])
            else:
                rows, pool = region.pools[group]
            yield group, pool, rows, np.searchsorted(ids[rows], np.sort(ids[part]))


def probe(
    job: Job, region: Region, sites: Ints, quotas: dict[int, int], part: int, parts: int
) -> dict[int, list[SomeEvidence]]:
    """Evidence from one part of an even spread of these sites' incomplete curves, by group."""
    if job.reach:  # no task sees all sites, so the probed tiles speak for them
        _advise(job, region)
    sample = region.sample
    rows = region.rows_of(np.searchsorted(region.sites, sites))
    rows = rows[np.argsort(sample.ids[rows])]
    incomplete = np.asarray(sample.gaps.any(axis=1))
    chosen = []
    for group, own in by_group(rows, job.groups_of(sample.ids[rows])):
        own = own[sample.has_observation[own]]
        # Complete curves stand in where the gaps are whole years, or lie in other tiles.
        if incomplete[own].any() or not (job.reach or job.method.fills_empty_curves):
            own = own[incomplete[own]]
        chosen.append(np.array_split(evenly_spread(own, quotas.get(group, 0)), parts)[part])
    evidence: dict[int, list[SomeEvidence]] = {}
    for group, pool, _, focal in _with_pools(job, region, np.concatenate(chosen)):
        evidence.setdefault(group, []).extend(job.method.probe(pool, focal))
    return evidence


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
            outside = ~inside_record(seen[None, :, :, None]).ravel()
            flag[gaps & outside[:, None]], wanted[outside] = Flag.MISSING_OUTSIDE_RECORD, False
    flag[gaps & left[:, None]], wanted[left] = reason, False
    return flag, wanted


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
        if job.reach:
            wanted[own] &= ~unobserved_season(region.sample.take(pool_rows), job.timing)
        else:
            wanted[own] &= ~region.unobserved[group]
        left = wanted[own].any(axis=1)
        if not left.any():
            continue
        own, focal = own[left], focal[left]
        try:
            filled = job.method.fill(pool, fits[group], focal, wanted[own])
        except PofdError as error:
            raise PofdError(f"{job.variable!r}: {error}") from None
        _store_values(curves, own, filled, wanted[own])
        _store_donors(curves, own, filled, region.sample.ids[pool_rows])
    _flag_suspects(flag, region.status[rows])
    return {
        name: job.grid.to_samples(array)
        if name in on_samples
        else array.reshape(len(sites), -1, *array.shape[1:])
        for name, array in curves.items()
    }


def _flag_suspects(flag: Array, status: Array) -> None:
    """A suspect that was not replaced is still the observation."""
    at = np.nonzero(status < 0)
    flag[at] = np.where(
        (status[at] == TO_REPLACE) & is_filled(flag[at]), Flag.REPLACED, Flag.OBSERVED
    )


def _store_values(curves: Block, own: Ints, filled: Filled, wanted: Bools) -> None:
    done = wanted & np.isfinite(filled.values)
    row, point = np.nonzero(done)
    at = own[row], point
    curves["values"][at] = filled.values[done]
    outside = False if filled.outside is None else filled.outside[done]
    curves["flag"][at] = np.where(outside, Flag.FILLED_OUTSIDE_ENVELOPE, Flag.FILLED)
    for name, array in (("stderr", filled.stderr), ("ensemble", filled.members)):
        if array is not None and name in curves:
            curves[name][at] = array[done]


def _store_donors(curves: Block, own: Ints, filled: Filled, ids: Ints) -> None:
    if (donors := filled.donors) and "donor" in curves:
        curves["donor"][own] = np.where(donors.rows >= 0, ids[donors.rows], -1)
        curves["weight"][own], curves["distance"][own] = donors.weight, donors.distance
        curves["size"][own] = donors.count
    for name in filled.per_curve.keys() & curves.keys():
        curves[name][own] = filled.per_curve[name]
