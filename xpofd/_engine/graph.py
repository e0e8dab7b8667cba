"""Building dask graphs whose tasks take and give rows of sites."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import getitem
from pathlib import Path
from typing import Any, Generic, TypeVar

import dask.array
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from xpofd._arrays import Array, Ints
from xpofd._engine import blocks
from xpofd._engine.blocks import Job, Work
from xpofd._engine.threads import stoppable

VALUES_PER_CHUNK = 2_000_000
FEWEST_BLOCKS = 32  # gaps cluster, so cores need several blocks each to end together
_OURS, _FROM_SHELVES = "pofd-", "unshelve-"  # how the names of layers begin

SomeWork = TypeVar("SomeWork", bound=Work)
Loader = Callable[[Ints], Task]  # from sites to a task that gives their rows
Plan = tuple[list[Ints], list[TaskRef], TaskRef]  # each block's sites and task, and the fit


def ranges(count: int, size: int) -> list[Ints]:
    return np.split(np.arange(count), range(size, count, size))


class Graph(Generic[SomeWork]):
    """Tasks by layer, with the arrays that they read. With a `folder`, tiles wait on shelves."""

    def __init__(
        self, job: SomeWork, sources: Sequence[dask.array.Array], folder: Path | None = None
    ) -> None:
        self.job, self.sources, self.folder = job, list(sources), folder
        self.token = tokenize(job, [source.name for source in sources], str(folder))
        self.layers: dict[str, Any] = {}
        self.needs: dict[str, set[str]] = {}
        self.job_key = self.constant("job", job)
        for source in sources:
            self.include(source)

    def include(self, array: dask.array.Array) -> None:
        self.layers |= array.dask.layers
        self.needs |= array.dask.dependencies

    def _layer(self, name: str) -> tuple[str, dict[Any, Any]]:
        name = f"{_OURS}{name}-{self.token}"
        self.needs.setdefault(name, set())
        return name, self.layers.setdefault(name, {})

    def constant(self, name: str, value: Any) -> TaskRef:
        name, layer = self._layer(name)
        layer[name, 0] = DataNode((name, 0), value)
        return TaskRef((name, 0))

    def add(self, name: str, function: Callable[..., Any], *args: Any, ndim: int = 1) -> TaskRef:
        """One more task in a layer. Its key is that of the next chunk of an array."""
        name, layer = self._layer(name)
        key: Any = (name, len(layer), *[0] * (ndim - 1))
        layer[key] = task = Task(key, stoppable, function, *args)
        self.needs[name] |= {self.layer_of(needed) for needed in task.dependencies}
        return TaskRef(key)

    def layer_of(self, key: Any) -> str:
        name = key[0] if isinstance(key, tuple) else key
        if name in self.layers:
            return str(name)
        return next(name for name, layer in self.layers.items() if key in layer)

    def graph_of(self, name: str) -> HighLevelGraph:
        return HighLevelGraph(self.layers, self.needs).cull_layers([name])

    def array(self, first: TaskRef, chunks: Any, dtype: Any) -> dask.array.Array:
        name = self.layer_of(first.key)
        meta = np.empty((0,) * len(chunks), dtype)
        return dask.array.Array(self.graph_of(name), name, chunks, meta=meta)

    def regroup(
        self, name: str, parts: list[TaskRef], old: list[Ints], new: list[Ints]
    ) -> list[TaskRef]:
        """Arrays, or blocks of arrays, with the sites of `old` as ones with the sites of `new`."""
        home, position = homes(old)
        regrouped = []
        for sites in new:
            pieces, order = [], np.argsort(home[sites], kind="stable")
            for part in np.unique(home[sites]):
                rows = position[sites[home[sites] == part]].tolist()
                whole = len(rows) == len(old[part])
                pieces.append(
                    parts[part] if whole else self.add(f"{name}-split", _take, parts[part], rows)
                )
            regrouped.append(self.add(name, _join, List(*pieces), order))
        return regrouped

    def loader(self, name: str, parts: list[TaskRef], sites_of: list[Ints]) -> Loader:
        """Of rows from these parts, which may be shelves, or blocks of them."""
        home, position = homes(sites_of)
        # One task gathers the shelves, which are tiny, for all that need most of them.
        every = self.add(f"{name}-all", list, List(*parts)) if self.folder else None

        def load(sites: Ints) -> Task:
            near, part = np.unique(home[sites], return_inverse=True)
            needed: Any = List(*(parts[at] for at in near))
            if every and 2 * len(near) > len(parts):
                needed, part = every, home[sites]
            return Task(None, _pick_rows, needed, np.stack([part, position[sites]], dtype=np.int32))

        return load

    def outputs(
        self, done: list[TaskRef], tiles: list[Ints], chunks: list[Ints]
    ) -> dict[str, tuple[TaskRef, Any, Any]]:
        """For each of the job's outputs: its first chunk, the sizes of all, and its type."""
        if self.folder:
            picks = list(map(self.loader("done", done, tiles), chunks))
        else:
            done = self.regroup("chunk", done, tiles, chunks)
        arrays = {}
        for name, output in self.job.outputs().items():
            add = partial(self.add, ndim=1 + len(output.shape))
            if self.folder:
                parts = [add(_FROM_SHELVES + name, _pick_rows, *pick.args, name) for pick in picks]
            else:
                parts = [add(name, getitem, part, name) for part in done]
            shape = (tuple(map(len, chunks)), *((size,) for size in output.shape))
            arrays[name] = parts[0], shape, output.dtype
        return arrays

    def table(self: "Graph[Job]", name: str, fits: TaskRef) -> tuple[TaskRef, Any, Any]:
        groups = int(self.job.groups.max(initial=0)) + 1
        shape = (groups, len(self.job.method.tables[name].labels))
        key = self.add(name, blocks.report, self.job_key, fits, name, ndim=len(shape))
        return key, tuple((size,) for size in shape), float


def homes(parts: list[Ints]) -> tuple[Ints, Ints]:
    """For each site, which part has it and where."""
    home, position = np.empty((2, sum(map(len, parts))), np.int64)
    for part, sites in enumerate(parts):
        home[sites], position[sites] = part, np.arange(len(sites))
    return home, position


def is_costly(key: Any) -> bool:
    """Whether the task or layer is the work of an earlier lazy call, which must not be repeated."""
    name = str(key[0] if isinstance(key, tuple) else key)
    return name.startswith(_OURS) and not name.startswith(_OURS + _FROM_SHELVES)


def _pick_rows(parts: Sequence[Any], where: Ints, output: str | None = None) -> Array:
    """`where` gives each row's part and its place there."""
    part, row = where
    arrays = [each[output] for each in parts] if output else parts
    pieces = [arrays[at][row[part == at]] for at in np.unique(part)]
    return np.asarray(_join(pieces, np.argsort(part, kind="stable")))


def _take(part: Any, rows: list[int]) -> Any:
    return {name: part[name][rows] for name in part} if isinstance(part, dict) else part[rows]


def _join(pieces: list[Any], order: Ints) -> Any:
    if isinstance(pieces[0], dict):
        return {name: _join([piece[name] for piece in pieces], order) for name in pieces[0]}
    joined = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return joined if np.all(np.diff(order) > 0) else joined[np.argsort(order)]


def chunk_keys(array: dask.array.Array) -> list[TaskRef]:
    return [TaskRef((array.name, chunk, 0)) for chunk in range(array.numblocks[0])]
