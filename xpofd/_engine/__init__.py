"""Fit once, then fill block by block. One task loads the sample, and every block reads it."""

from collections.abc import Sequence
from typing import Any

import dask
import dask.array
import numpy as np
from dask.task_spec import List, TaskRef

from xpofd._arrays import Ints, Matrix
from xpofd._engine import blocks, homogenizing, screening
from xpofd._engine.blocks import Job, Work
from xpofd._engine.graph import (
    FEWEST_BLOCKS,
    VALUES_PER_CHUNK,
    Graph,
    Plan,
    SomeWork,
    chunk_keys,
    ranges,
)
from xpofd._engine.homogenizing import Homogenizing
from xpofd._engine.nearby import own_chunks, plan_nearby, plan_tiles
from xpofd._engine.screening import Screening
from xpofd._engine.shelves import shelf_folder
from xpofd._engine.threads import compute_tidily

MOST_VALUES_UNSHELVED = VALUES_PER_CHUNK  # of a lazy job under a radius


def sites_per_chunk(job: Work) -> int:
    return max(1, VALUES_PER_CHUNK // (len(job.grid.slots) * (1 + job.members // 4)))


def on_cluster() -> bool:
    return bool(dask.config.get("scheduler", None) == "dask.distributed")


def run(job: Job, sources: Sequence[Matrix], chunk: int) -> dict[str, Matrix]:
    """Every output of the job: lazy, in chunks of `chunk` sites, if any source is lazy.

    `sources` are (site, sample) matrices: the values, perhaps a status, and each predictor,
    perhaps followed by the marks of its suspects.
    """
    graph = _graph(job, sources, chunk)
    tiles, filled, fits = plan_nearby(graph) if job.reach else _exact(graph, chunk)
    tables = {name: graph.table(name, fits) for name in job.method.tables}
    return _outputs(graph, tiles, filled, tables, chunk if _is_lazy(sources) else None)


def run_screening(job: Screening, sources: Sequence[Matrix], chunk: int) -> dict[str, Matrix]:
    """As `run`. Without a radius, one task screens all sites."""
    graph = _graph(job, sources, chunk)
    if job.reach:
        tiles, found = plan_tiles(graph, screening.screen)
    else:
        chunks = [List(*chunk_keys(source)) for source in graph.sources]
        tiles = [np.arange(len(job.grid.site_ids))]
        found = [graph.add("screen", screening.screen_all, graph.job_key, *chunks)]
    return _outputs(graph, tiles, found, {}, chunk if _is_lazy(sources) else None)


def run_homogenizing(job: Homogenizing, sources: Sequence[Matrix], chunk: int) -> dict[str, Matrix]:
    """As `run`. One task holds every site's monthly means."""
    lazy = _is_lazy(sources)
    graph = Graph(job, [part.rechunk((chunk, -1)) for part in _graph(job, sources, chunk).sources])
    tiles = ranges(len(job.grid.site_ids), chunk)
    chunks = [own_chunks(source) if lazy else chunk_keys(source) for source in graph.sources]
    means = [
        graph.add("means", homogenizing.summarise, graph.job_key, sites, *matrices)
        for sites, *matrices in zip(tiles, *chunks, strict=True)
    ]
    found = graph.add("breaks", homogenizing.find, graph.job_key, List(*means))
    done = []
    for sites, *matrices in zip(tiles, *chunks, strict=True):
        own = graph.add("share", homogenizing.share, found, sites)
        done.append(graph.add("adjust", homogenizing.adjust, graph.job_key, sites, own, *matrices))
    return _outputs(graph, tiles, done, {}, chunk if lazy else None)


def _is_lazy(sources: Sequence[Matrix]) -> bool:
    return any(isinstance(source, dask.array.Array) for source in sources)


def _graph(job: SomeWork, sources: Sequence[Matrix], chunk: int) -> Graph[SomeWork]:
    whole = chunk if _is_lazy(sources) else len(job.grid.site_ids)
    chunked = [
        source
        if isinstance(source, dask.array.Array)
        else dask.array.from_array(source, (whole, -1), name=False)
        for source in sources
    ]
    is_large = len(job.grid.site_ids) * len(job.grid.slots) > MOST_VALUES_UNSHELVED
    is_shelved = job.reach and is_large and _is_lazy(sources) and _computes_on_this_machine()
    return Graph(job, chunked, shelf_folder() if is_shelved else None)


def _computes_on_this_machine() -> bool:
    if not on_cluster():
        return True
    from distributed import LocalCluster, get_client

    return isinstance(get_client().cluster, LocalCluster)


def _outputs(
    graph: Graph[Any],
    tiles: list[Ints],
    done: list[TaskRef],
    tables: dict[str, Any],
    chunk: int | None,
) -> dict[str, Matrix]:
    """The blocks as lazy arrays in chunks of `chunk` sites, or else computed."""
    sites = len(graph.job.grid.site_ids)
    arrays = graph.outputs(done, tiles, ranges(sites, chunk or sites)) | tables
    outputs: dict[str, Matrix] = {name: graph.array(*parts) for name, parts in arrays.items()}
    if chunk:
        return outputs
    # Data in memory stays on this machine: a graph that holds it is too large to send.
    scheduler = "threads" if on_cluster() else None
    return dict(compute_tidily(outputs, scheduler=scheduler, optimize_graph=False))


def _exact(graph: Graph[Job], chunk: int) -> Plan:
    job, method = graph.job_key, graph.job.method
    everywhere = np.arange(len(graph.job.grid.site_ids))
    chunks = [List(*chunk_keys(source)) for source in graph.sources]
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
    size = min(chunk, -(-len(everywhere) // FEWEST_BLOCKS))
    tiles = [part[at] for part in ranges(len(everywhere), chunk) for at in ranges(len(part), size)]
    return tiles, [graph.add("fill", blocks.fill, job, region, tile, fits) for tile in tiles], fits
