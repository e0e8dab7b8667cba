"""The graph for a radius: each task loads one tile of sites and those within reach of it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask.array
import dask.core
import numpy as np
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.optimization import cull
from dask.task_spec import DataNode, List, Task, TaskRef

from xpofd._arrays import Array, Ints
from xpofd._engine import blocks
from xpofd._engine.blocks import Job, Work
from xpofd._engine.graph import (
    FEWEST_BLOCKS,
    VALUES_PER_CHUNK,
    Graph,
    Loader,
    Plan,
    chunk_keys,
    is_costly,
    ranges,
)
from xpofd._engine.places import Reach
from xpofd._engine.screening import MOST_IN_PART
from xpofd._engine.shelves import shelve
from xpofd._kernels.runs import evenly_spread

_PROBED_TILES = 8
# A halo costs as much to screen as its tile, so those tiles are few, large and compact.
_FEWEST_SCREENED, _SMALLEST_SCREENED = 8, 32  # tiles for the cores to share, and sites
_SLACK, _SCREENED_SLACK = 5.0, 1.2
_MOST_READS = 24  # of each input chunk, on average, before sharing the chunks is cheaper


def plan_nearby(graph: Graph[Job]) -> Plan:
    tiled = _Tiled(graph, max(8, len(graph.job.grid.site_ids) // FEWEST_BLOCKS), _SLACK)
    load = tiled.loaders("probed", None)
    findings = [
        tiled.add(blocks.probe, tile, load, None, DataNode(None, quotas), 0, 1)
        for tile, quotas in _probe_quotas(graph.job, tiled.tiles).items()
    ]
    fits = graph.add("fit", blocks.fit, graph.job_key, List(*findings))
    return tiled.tiles, tiled.add_all(blocks.fill, fits), fits


def plan_tiles(graph: Graph[Any], step: Callable[..., Any]) -> tuple[list[Ints], list[TaskRef]]:
    """The tiles and a task for each, for screening, which needs no fit."""
    size = max(_SMALLEST_SCREENED, -(-len(graph.job.grid.site_ids) // _FEWEST_SCREENED))
    tiled = _Tiled(graph, min(size, MOST_IN_PART), _SCREENED_SLACK)
    return tiled.tiles, tiled.add_all(step)


class _Tiled:
    """The tiles of a job, and how their tasks get the sites within reach."""

    def __init__(self, graph: Graph[Any], size: int, slack: float) -> None:
        job, self.graph = graph.job, graph
        size = max(1, min(size, VALUES_PER_CHUNK // len(job.grid.slots)))
        self.tiles, self.halos = _tiles(job.reach, size, slack)
        self.lasting = [
            _shelved(graph, f"shelf-{number}", source)
            if graph.folder
            else _own_reads(source, self.halos)
            for number, source in enumerate(graph.sources)
        ]

    def loaders(self, stage: str, wait_for: TaskRef | None) -> list[Loader]:
        return [
            own or _shared_tiles(self.graph, f"{stage}-{number}", source, self.tiles, wait_for)
            for number, (source, own) in enumerate(
                zip(self.graph.sources, self.lasting, strict=True)
            )
        ]

    def add(
        self, step: Any, tile: int, load: list[Loader], folder: Path | None, *args: Any
    ) -> TaskRef:
        graph, halo = self.graph, self.halos[tile]
        inputs = graph.job_key, halo, List(*(loader(halo) for loader in load)), self.tiles[tile]
        return graph.add(step.__name__, _on_tile, step, folder, *inputs, *args)

    def add_all(self, step: Any, *fits: TaskRef) -> list[TaskRef]:
        """A task that gives each tile's block."""
        load, folder = self.loaders("tile", fits[0] if fits else None), self.graph.folder
        return [self.add(step, tile, load, folder, *fits) for tile in range(len(self.tiles))]


def _tiles(reach: Reach, size: int, slack: float) -> tuple[list[Ints], list[Ints]]:
    """Tiles and the sites within reach of each. They depend on the places, never on chunks.

    Runs of stored sites need no regrouping, so they serve if they are nearly compact: their
    halos are at most `slack` times as large.
    """
    sites, index = len(reach.points), reach.index()
    choices: list[tuple[list[Ints], list[Array]]] = []
    for tiles in (ranges(sites, size), reach.tiles(size)):
        choices.append((tiles, [reach.near(index, tile).astype(np.int32) for tile in tiles]))
    stored, compact = (np.array([len(halo) for halo in halos]) for _, halos in choices)
    nearly_compact = stored.sum() <= slack * compact.sum() and stored.max() <= 6 * compact.max()
    return choices[0 if nearly_compact else 1]


def _chunk_sites(source: dask.array.Array) -> list[Ints]:
    return np.split(np.arange(source.shape[0]), np.cumsum(source.chunks[0])[:-1])


def _shelved(graph: Graph[Any], name: str, source: dask.array.Array) -> Loader:
    """Each chunk is computed once and put on a shelf, so the order of the sites costs nothing."""
    shelves = [graph.add(name, shelve, graph.folder, chunk) for chunk in own_chunks(source)]
    return graph.loader(name, shelves, _chunk_sites(source))


def own_chunks(source: dask.array.Array) -> Sequence[Task | TaskRef]:
    """Each chunk as read by the task that takes it, where that repeats little.

    A chunk that was shared with a task at the other end of the graph would wait in memory.
    """
    stored = _chunk_sites(source)
    own = _own_reads(source, stored)
    return list(map(own, stored)) if own else chunk_keys(source)


def _own_reads(source: dask.array.Array, halos: list[Ints]) -> Loader | None:
    """Each task reads its chunks itself, so nothing waits in memory for a later task.

    None if that would repeat too much, as when sites are stored in no spatial order, or every
    chunk is cut from the same files.
    """
    starts = np.cumsum([0, *source.chunks[0]])
    tasks = dict(source.__dask_graph__())
    # An earlier call's work is taken as it is, like data.
    tasks = cull(tasks | dict.fromkeys(filter(is_costly, tasks)), source.__dask_keys__())[0]
    budget = _MOST_READS * sum(map(dask.core.istask, tasks.values()))

    def needs(sites: Ints) -> tuple[list[Any], dict[Any, Any], list[Any]]:
        chunks = np.unique(np.searchsorted(starts, sites, side="right") - 1)
        keys = [(source.name, chunk, 0) for chunk in chunks.tolist()]
        needed = cull(tasks, keys)[0]
        own = {key: task for key, task in needed.items() if dask.core.istask(task)}
        return keys, own, [key for key in needed if key not in own]

    for halo in halos:
        own = needs(halo)[1]
        budget -= len(own)
        shares_everything = source.numblocks[0] > 16 and len(own) > len(tasks) / 2
        if budget < 0 or shares_everything:
            return None

    def load(sites: Ints) -> Task:
        keys, own, data = needs(sites)
        firsts = starts[[key[1] for key in keys]]
        recipe = DataNode(None, (own, keys, data))
        return Task(None, _read_rows, recipe, List(*map(TaskRef, data)), firsts, sites)

    return load


def _read_rows(recipe: Any, data: list[Any], firsts: Ints, sites: Ints) -> Array:
    tasks, keys, data_keys = recipe
    tasks = tasks | {key: DataNode(key, value) for key, value in zip(data_keys, data, strict=True)}
    part = np.searchsorted(firsts, sites, side="right") - 1
    picks = {
        ("rows", index): Task(
            ("rows", index), np.take, TaskRef(key), sites[part == index] - first, 0
        )
        for index, (key, first) in enumerate(zip(keys, firsts, strict=True))
    }
    return np.concatenate(dask.core.get(tasks | picks, list(picks)))


def _read_anew(graph: Graph[Any], source: dask.array.Array, fit: TaskRef) -> dask.array.Array:
    """The input as read once the fit is done, or all of it would wait for the fit in memory."""
    if any(map(is_costly, source.dask.layers)):
        return source
    layer = graph.layer_of(fit.key)
    source = bind(source, Delayed(fit.key, graph.graph_of(layer), layer=layer), seed=graph.token)
    graph.include(source)
    return source


def _shared_tiles(
    graph: Graph[Any],
    name: str,
    source: dask.array.Array,
    tiles: list[Ints],
    wait_for: TaskRef | None,
) -> Loader:
    """The input is regrouped into tiles once, and they wait in dask's memory until used."""
    source = _read_anew(graph, source, wait_for) if wait_for else source
    parts = graph.regroup(name, chunk_keys(source), _chunk_sites(source), tiles)
    return graph.loader(name, parts, tiles)


def _on_tile(
    step: Callable[..., Any],
    folder: Path | None,
    job: Work,
    halo: Ints,
    matrices: list[Array],
    *args: Any,
) -> Any:
    result = step(job, blocks.read_sites(job, halo, *matrices), *args)
    return {name: shelve(folder, array) for name, array in result.items()} if folder else result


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
