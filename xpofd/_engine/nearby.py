"""The graph for a radius: each task loads one tile of sites and those within reach of it."""

from collections.abc import Callable, Sequence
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
    Plan,
    chunk_keys,
    homes,
    ranges,
)
from xpofd._engine.places import Reach
from xpofd._kernels.runs import evenly_spread

_PROBED_TILES = 8
_MOST_READS = 24  # of each input chunk, on average, before sharing the chunks is cheaper

Loader = Callable[[Ints], Task]  # from sites to a task that gives their rows


def plan_nearby(graph: Graph[Job]) -> Plan:
    job = graph.job
    assert job.reach is not None
    tiles, halos = _tiles(job.reach, VALUES_PER_CHUNK // len(job.grid.slots))
    own_reads = [_own_reads(source, halos) for source in graph.sources]

    def loaders(stage: str, wait_for: TaskRef | None) -> list[Loader]:
        return [
            own or _shared_tiles(graph, f"{stage}-{number}", source, tiles, wait_for)
            for number, (source, own) in enumerate(zip(graph.sources, own_reads, strict=True))
        ]

    def on_tile(step: Any, tile: int, load: list[Loader], *args: Any) -> TaskRef:
        halo = halos[tile]
        matrices = List(*(loader(halo) for loader in load))
        return graph.add(
            step.__name__, _on_tile, step, graph.job_key, halo, matrices, tiles[tile], *args
        )

    load = loaders("probed", None)
    findings = [
        on_tile(blocks.probe, tile, load, DataNode(None, quotas), 0, 1)
        for tile, quotas in _probe_quotas(job, tiles).items()
    ]
    fits = graph.add("fit", blocks.fit, graph.job_key, List(*findings))
    load = loaders("tile", fits)
    return tiles, [on_tile(blocks.fill, tile, load, fits) for tile in range(len(tiles))], fits


def plan_tiles(graph: Graph[Any], step: Callable[..., Any]) -> tuple[list[Ints], list[TaskRef]]:
    """The tiles and a task for each, for work that needs no fit."""
    tiles, halos = _tiles(graph.job.reach, VALUES_PER_CHUNK // len(graph.job.grid.slots))
    load = [
        _own_reads(source, halos) or _shared_tiles(graph, f"tile-{number}", source, tiles, None)
        for number, source in enumerate(graph.sources)
    ]
    matrices = (List(*(loader(halo) for loader in load)) for halo in halos)
    return tiles, [
        graph.add(step.__name__, _on_tile, step, graph.job_key, *tile)
        for tile in zip(halos, matrices, tiles, strict=True)
    ]


def _tiles(reach: Reach, most_sites: int) -> tuple[list[Ints], list[Ints]]:
    """Tiles and the sites within reach of each. They depend on the places, never on chunks.

    Runs of stored sites need no regrouping, so they serve if they are nearly compact.
    """
    sites, index = len(reach.points), reach.index()
    size = max(1, min(most_sites, max(8, sites // FEWEST_BLOCKS)))
    choices: list[tuple[list[Ints], list[Array]]] = []
    for tiles in (ranges(sites, size), reach.tiles(size)):
        choices.append((tiles, [reach.near(index, tile).astype(np.int32) for tile in tiles]))
    stored, compact = (np.array([len(halo) for halo in halos]) for _, halos in choices)
    nearly_compact = stored.sum() <= 5 * compact.sum() and stored.max() <= 6 * compact.max()
    return choices[0 if nearly_compact else 1]


def _own_reads(source: dask.array.Array, halos: list[Ints]) -> Loader | None:
    """Each task reads its chunks itself, so nothing waits in memory for a later task.

    None if that would repeat too much, as when sites are stored in no spatial order, or every
    chunk is cut from the same files.
    """
    starts = np.cumsum([0, *source.chunks[0]])
    tasks = dict(source.__dask_graph__())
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
        if budget < 0 or shares_everything or any(map(_is_ours, own)):
            return None

    def load(sites: Ints) -> Task:
        keys, own, data = needs(sites)
        firsts = starts[[key[1] for key in keys]]
        recipe = DataNode(None, (own, keys, data))
        return Task(None, _read_rows, recipe, List(*map(TaskRef, data)), firsts, sites)

    return load


def _is_ours(key: Any) -> bool:
    """Whether the input is an earlier lazy fill, which must not be repeated."""
    return isinstance(key, tuple) and key[0].startswith("pofd-")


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


def read_anew(graph: Graph[Any], source: dask.array.Array, fit: TaskRef) -> dask.array.Array:
    """The input as read once the fit is done, or all of it would wait for the fit in memory."""
    if any(_is_ours((layer,)) for layer in source.dask.layers):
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
    source = read_anew(graph, source, wait_for) if wait_for else source
    stored = np.split(np.arange(source.shape[0]), np.cumsum(source.chunks[0])[:-1])
    parts = graph.regroup(name, chunk_keys(source), stored, tiles)
    home, position = homes(tiles)

    def load(sites: Ints) -> Task:
        near, part = np.unique(home[sites], return_inverse=True)
        where = np.column_stack([part, position[sites]]).astype(np.int32)
        return Task(None, _pick_rows, List(*(parts[tile] for tile in near)), where)

    return load


def _pick_rows(parts: Sequence[Array], where: Ints) -> Array:
    return np.stack([parts[part][row] for part, row in where])


def _on_tile(
    step: Callable[..., Any], job: Work, halo: Ints, matrices: list[Array], *args: Any
) -> Any:
    return step(job, blocks.read_sites(job, halo, *matrices), *args)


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
