"""The dask graph: fit once, then fill block by block.

Without a radius, one task loads the whole sample and every block reads it. With a radius, sites
are regrouped into compact tiles, and a tile's task reads only the tiles that it can reach.
"""

from collections.abc import Callable, Sequence
from operator import getitem
from typing import Any

import dask
import dask.array
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from xpofd import blocks
from xpofd.arrays import Array, Ints
from xpofd.blocks import Job, Region
from xpofd.core.runs import evenly_spread

_VALUES_PER_CHUNK = 2_000_000
_FEWEST_BLOCKS = 32  # gaps cluster, so cores need several blocks each to end together
_PROBED_TILES = 8


def sites_per_chunk(job: Job) -> int:
    return max(1, _VALUES_PER_CHUNK // (len(job.grid.slots) * (1 + job.method.members // 4)))


def on_cluster() -> bool:
    return bool(dask.config.get("scheduler", None) == "dask.distributed")


def run(job: Job, sources: Sequence[Any], chunk: int) -> dict[str, Any]:
    """Every output of the job: lazy, in chunks of `chunk` sites, if any source is lazy.

    `sources` are (site, sample) matrices: the values and, if there is one, their status.
    """
    lazy = any(isinstance(source, dask.array.Array) for source in sources)
    sites = len(job.grid.site_ids)
    whole = chunk if lazy else sites
    sources = [
        source
        if isinstance(source, dask.array.Array)
        else dask.array.from_array(source, (whole, -1), name=False)
        for source in sources
    ]
    graph = _Graph(job, sources)
    tiles, filled, fits = _nearby(graph) if job.reach else _exact(graph, chunk)
    chunks = _ranges(sites, whole)
    arrays = {name: graph.output(name, tiles, filled, chunks) for name in job.outputs()}
    arrays |= {name: graph.table(name, fits) for name in job.method.tables}
    outputs = {name: graph.array(*parts) for name, parts in arrays.items()}
    if lazy:
        return outputs
    # Data in memory stays on this machine: a graph that holds it is too large to send.
    scheduler = "threads" if on_cluster() else None
    return dict(dask.compute(outputs, scheduler=scheduler, optimize_graph=False)[0])


def _ranges(count: int, size: int) -> list[Ints]:
    return np.split(np.arange(count), range(size, count, size))


class _Graph:
    """Tasks by layer, with the arrays that they read."""

    def __init__(self, job: Job, sources: Sequence[dask.array.Array]) -> None:
        self.job, self.sources = job, list(sources)
        self.token = tokenize(job, [source.name for source in sources])
        self.layers: dict[str, Any] = {}
        self.needs: dict[str, set[str]] = {}
        self.job_key = self.constant("job", job)
        for source in sources:
            self.include(source)

    def include(self, array: dask.array.Array) -> None:
        self.layers |= array.dask.layers
        self.needs |= array.dask.dependencies

    def _layer(self, name: str) -> tuple[str, dict[Any, Any]]:
        name = f"pofd-{name}-{self.token}"
        self.needs.setdefault(name, set())
        return name, self.layers.setdefault(name, {})

    def constant(self, name: str, value: Any) -> TaskRef:
        name, layer = self._layer(name)
        layer[name, 0] = DataNode((name, 0), value)
        return TaskRef((name, 0))

    def add(self, name: str, function: Callable[..., Any], *args: Any, ndim: int = 1) -> TaskRef:
        """One more task in a layer. Its key is that of the next chunk of an array."""
        name, layer = self._layer(name)
        key = (name, len(layer), *[0] * (ndim - 1))
        layer[key] = task = Task(key, function, *args)
        self.needs[name] |= {needed[0] for needed in task.dependencies}  # type: ignore[index]
        return TaskRef(key)

    def graph_of(self, name: str) -> HighLevelGraph:
        return HighLevelGraph(self.layers, self.needs).cull_layers([name])

    def array(self, first: TaskRef, chunks: Any, dtype: Any) -> dask.array.Array:
        name = first.key[0]  # type: ignore[index]
        meta = np.empty((0,) * len(chunks), dtype)
        return dask.array.Array(self.graph_of(name), name, chunks, meta=meta)

    def regroup(
        self, name: str, parts: list[TaskRef], old: list[Ints], new: list[Ints], ndim: int = 2
    ) -> list[TaskRef]:
        """Arrays with the sites of `old` as arrays with the sites of `new`."""
        home, position = _homes(old)
        regrouped = []
        for sites in new:
            pieces, order = [], np.argsort(home[sites], kind="stable")
            for part in np.unique(home[sites]):
                rows = position[sites[home[sites] == part]]
                whole = len(rows) == len(old[part])
                pieces.append(
                    parts[part] if whole else self.add(f"{name}-split", getitem, parts[part], rows)
                )
            regrouped.append(self.add(name, _join, List(*pieces), order, ndim=ndim))
        return regrouped

    def output(
        self, name: str, tiles: list[Ints], filled: list[TaskRef], chunks: list[Ints]
    ) -> tuple[TaskRef, Any, Any]:
        output = self.job.outputs()[name]
        parts = [self.add(f"{name}-of-block", getitem, block, name) for block in filled]
        joined = self.regroup(name, parts, tiles, chunks, 1 + len(output.shape))
        shape = (tuple(map(len, chunks)), *((size,) for size in output.shape))
        return joined[0], shape, output.dtype

    def table(self, name: str, fits: TaskRef) -> tuple[TaskRef, Any, Any]:
        groups = int(self.job.groups.max(initial=0)) + 1
        shape = (groups, len(self.job.method.tables[name].labels))
        key = self.add(name, blocks.report, self.job_key, fits, name, ndim=len(shape))
        return key, tuple((size,) for size in shape), float


def _homes(parts: list[Ints]) -> tuple[Ints, Ints]:
    """For each site, which part has it and where."""
    home, position = np.empty((2, sum(map(len, parts))), np.int64)
    for part, sites in enumerate(parts):
        home[sites], position[sites] = part, np.arange(len(sites))
    return home, position


def _join(pieces: list[Array], order: Ints) -> Array:
    joined = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return joined if np.all(np.diff(order) > 0) else joined[np.argsort(order)]


def _chunk_keys(array: dask.array.Array) -> list[TaskRef]:
    return [TaskRef((array.name, chunk, 0)) for chunk in range(array.numblocks[0])]


def _exact(graph: _Graph, chunk: int) -> tuple[list[Ints], list[TaskRef], TaskRef]:
    job, method = graph.job_key, graph.job.method
    everywhere = np.arange(len(graph.job.grid.site_ids))
    chunks = [List(*_chunk_keys(source)) for source in graph.sources]
    region = graph.add("sample", blocks.load_all, job, *chunks)
    groups = range(graph.job.groups.max(initial=0) + 1)
    quotas = graph.constant("quotas", dict.fromkeys(groups, method.probe_curves))
    parts = method.probe_tasks if method.probe_curves else 0
    sites = graph.constant("sites", everywhere)
    findings = [
        graph.add("probe", blocks.probe, job, region, sites, quotas, part, parts)
        for part in range(parts)
    ]
    fits = graph.add("fit", blocks.fit, job, List(*findings))
    size = min(chunk, -(-len(everywhere) // _FEWEST_BLOCKS))
    tiles = [
        part[at] for part in _ranges(len(everywhere), chunk) for at in _ranges(len(part), size)
    ]
    return tiles, [graph.add("fill", blocks.fill, job, region, tile, fits) for tile in tiles], fits


def _nearby(graph: _Graph) -> tuple[list[Ints], list[TaskRef], TaskRef]:
    job = graph.job
    assert job.reach is not None
    # The tiles depend on the places alone, so the fit does not depend on chunks or members.
    size = _VALUES_PER_CHUNK // len(job.grid.slots)
    tiles = job.reach.tiles(max(1, min(size, max(8, len(job.grid.site_ids) // _FEWEST_BLOCKS))))
    home, position = _homes(tiles)
    index = job.reach.index()
    halos = [job.reach.near(index, tile) for tile in tiles]

    def tiled(stage: str, sources: Sequence[dask.array.Array]) -> list[list[TaskRef]]:
        return [
            graph.regroup(
                f"{stage}-{number}",
                _chunk_keys(source),
                np.split(np.arange(source.shape[0]), np.cumsum(source.chunks[0])[:-1]),
                tiles,
            )
            for number, source in enumerate(sources)
        ]

    def on_tile(step: Any, tile: int, sources: list[list[TaskRef]], *args: Any) -> TaskRef:
        sites = halos[tile]
        near, part = np.unique(home[sites], return_inverse=True)
        pieces = List(*(List(*(source[other] for other in near)) for source in sources))
        where = np.stack([sites, part, position[sites]])
        return graph.add(step.__name__, _on_tile, step, graph.job_key, pieces, where, *args)

    sources = tiled("probed", graph.sources)
    findings = [
        on_tile(blocks.probe, tile, sources, tiles[tile], DataNode(None, quotas), 0, 1)
        for tile, quotas in _probe_quotas(job, tiles).items()
    ]
    fits = graph.add("fit", blocks.fit, graph.job_key, List(*findings))

    # The input is read anew once the fit is done, or all of it would wait in memory until then.
    name = fits.key[0]  # type: ignore[index]
    fitted = Delayed(fits.key, graph.graph_of(name), layer=name)
    later = [bind(source, fitted, seed=graph.token) for source in graph.sources]
    for source in later:
        graph.include(source)
    sources = tiled("tile", later)
    filled = [on_tile(blocks.fill, tile, sources, tiles[tile], fits) for tile in range(len(tiles))]
    return tiles, filled, fits


def _probe_quotas(job: Job, tiles: list[Ints]) -> dict[int, dict[int, int]]:
    """How many curves of each group to probe in each of a few tiles."""
    with_group: dict[int, list[int]] = {}
    for tile, sites in enumerate(tiles if job.method.probe_curves else []):
        for group in np.unique(job.groups_of(job.grid.curve_ids(sites))):
            with_group.setdefault(int(group), []).append(tile)
    quotas: dict[int, dict[int, int]] = {}
    for group, found in with_group.items():
        chosen = evenly_spread(np.array(found), _PROBED_TILES)
        for tile in chosen.tolist():
            quotas.setdefault(tile, {})[group] = -(-job.method.probe_curves // len(chosen))
    return quotas


def _on_tile(
    step: Callable[..., Any], job: Job, sources: list[list[Array]], where: Ints, *args: Any
) -> Any:
    matrices = [np.stack([parts[part][row] for part, row in where[1:].T]) for parts in sources]
    region: Region = blocks.read_sites(job, where[0], *matrices)
    return step(job, region, *args)
