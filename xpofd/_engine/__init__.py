"""Fit once, then fill block by block. One task loads the sample, and every block reads it."""

from collections.abc import Sequence

import dask
import dask.array
import numpy as np
from dask.task_spec import List

from xpofd._arrays import Matrix
from xpofd._engine import blocks
from xpofd._engine.blocks import Job
from xpofd._engine.graph import FEWEST_BLOCKS, VALUES_PER_CHUNK, Graph, Plan, chunk_keys, ranges
from xpofd._engine.nearby import plan_nearby


def sites_per_chunk(job: Job) -> int:
    return max(1, VALUES_PER_CHUNK // (len(job.grid.slots) * (1 + job.method.members // 4)))


def on_cluster() -> bool:
    return bool(dask.config.get("scheduler", None) == "dask.distributed")


def run(job: Job, sources: Sequence[Matrix], chunk: int) -> dict[str, Matrix]:
    """Every output of the job: lazy, in chunks of `chunk` sites, if any source is lazy.

    `sources` are (site, sample) matrices: the values, perhaps a status, and each predictor.
    """
    lazy = any(isinstance(source, dask.array.Array) for source in sources)
    sites = len(job.grid.site_ids)
    whole = chunk if lazy else sites
    chunked = [
        source
        if isinstance(source, dask.array.Array)
        else dask.array.from_array(source, (whole, -1), name=False)
        for source in sources
    ]
    graph = Graph(job, chunked)
    tiles, filled, fits = plan_nearby(graph) if job.reach else _exact(graph, chunk)
    chunks = ranges(sites, whole)
    filled = graph.regroup("chunk", filled, tiles, chunks)
    arrays = {name: graph.output(name, filled, chunks) for name in job.outputs()}
    arrays |= {name: graph.table(name, fits) for name in job.method.tables}
    outputs: dict[str, Matrix] = {name: graph.array(*parts) for name, parts in arrays.items()}
    if lazy:
        return outputs
    # Data in memory stays on this machine: a graph that holds it is too large to send.
    scheduler = "threads" if on_cluster() else None
    return dict(dask.compute(outputs, scheduler=scheduler, optimize_graph=False)[0])


def _exact(graph: Graph, chunk: int) -> Plan:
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
