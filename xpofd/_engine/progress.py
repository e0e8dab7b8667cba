"""One line that shows how far a long call has come. Its clock runs on during a long task."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from dask.callbacks import add_callbacks

from xpofd.errors import PofdError

QUIET_SECONDS = 2.0  # a call that ends sooner shows nothing
_TICK_SECONDS = 0.25
_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
_NOTEBOOK_COLUMNS = 80


@dataclass
class Progress:
    """A call's equal steps. Within one, the finished tasks of dask's local threads count."""

    steps: int
    outer: "Progress | None"  # whose present step this call is
    begun: int = 0
    label: str = ""
    within_step: float = 0.0

    def begin(self, label: str) -> None:
        self.label, self.within_step = label, 0.0
        self.begun += 1

    def advance(self, within_step: float) -> None:
        self.within_step = within_step
        if self.outer:
            self.outer.advance(self.share)

    @property
    def share(self) -> float:
        return max(self.begun - 1 + self.within_step, 0) / max(self.steps, 1)


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def progress_of(steps: int, progress: bool | None = None) -> Iterator[Progress]:
    """Call `begin` on the result before each step. Inside another call, it is that one's step.

    None shows a long call in a terminal or a notebook, True shows any call, and False none.
    """
    if progress is not None and not isinstance(progress, bool):
        raise PofdError(f"progress must be True, False or None, not {progress!r}.")
    own = Progress(steps, _current.get())
    is_shown = not own.outer and (_is_watched() if progress is None else progress)
    token = _current.set(own)
    try:
        with _drawing(own, 0 if progress else QUIET_SECONDS) if is_shown else nullcontext():
            yield own
    finally:
        _current.reset(token)


@contextmanager
def uncounted() -> Iterator[None]:
    """For the short work that prepares a step, whose tasks would take the line to its end."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)


def _is_watched() -> bool:
    return _in_notebook() or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _count_tasks(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
    """Dask calls this in the thread that computes, so another thread's tasks are not counted."""
    if current := _current.get():
        left = sum(len(state[stage]) for stage in ("ready", "waiting", "running"))
        current.advance(len(state["finished"]) / (len(state["finished"]) + left))


@contextmanager
def _drawing(progress: Progress, delay: float) -> Iterator[None]:
    from tqdm import tqdm

    where: dict[str, Any] = {"file": sys.stderr, "dynamic_ncols": True}
    if _in_notebook():  # which would show stderr in a red box
        where = {"file": sys.stdout, "ncols": _NOTEBOOK_COLUMNS}
    # Without a delay tqdm would draw at once, before the first step has its label.
    options: dict[str, Any] = dict(delay=delay or 1e-9, mininterval=0, miniters=0, leave=False)
    ended = threading.Event()

    def keep_drawing() -> None:
        with tqdm(total=1.0, bar_format=_FORMAT, **options, **where) as bar:
            is_last = False
            while not is_last:
                is_last = ended.wait(_TICK_SECONDS)
                bar.desc, bar.n = progress.label, progress.share
                if not (is_last and delay):
                    bar.update(0)

    drawer = threading.Thread(target=keep_drawing, daemon=True)
    drawer.start()
    try:
        with add_callbacks((None, None, None, _count_tasks, None)):
            yield
    finally:
        ended.set()
        drawer.join()
