"""Computing on local threads that all end with the call, also after Ctrl-C or an error."""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.threaded
from dask.base import get_scheduler
from dask.system import CPU_COUNT

from xpofd._engine.blas import one_blas_thread


class _Stopped(BaseException):
    """Ends a task whose result nobody waits for."""


class _Crew:
    """The threads of one call that are in a task of the engine."""

    def __init__(self) -> None:
        self.lock, self.is_stopped = threading.Lock(), False
        self.busy: set[int] = set()

    def stop(self) -> None:
        """A fit can take minutes, so it gets an exception, as the main thread does on Ctrl-C."""
        with self.lock:
            self.is_stopped = True
            for thread in self.busy:
                raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
                raise_in(ctypes.c_ulong(thread), ctypes.py_object(_Stopped))


_thread = threading.local()


@one_blas_thread()
def stoppable(function: Callable[..., Any], *args: Any) -> Any:
    """Run a task that writes no file, and so may be ended at any line, on one BLAS thread.

    The limit is changed here, out of `stop`'s reach, and never within a task. A change starts a
    thread, which could get the exception before it has reported, and leave this one waiting.
    """
    crew: _Crew | None = getattr(_thread, "crew", None)
    if crew is None:
        return function(*args)
    try:
        with crew.lock:
            if crew.is_stopped:
                raise _Stopped
            crew.busy.add(threading.get_ident())
        return function(*args)
    finally:
        with crew.lock:
            crew.busy.discard(threading.get_ident())


def compute_tidily(work: Any, **options: Any) -> Any:
    """After a failure, wait for running threads, so that none writes into a removed draft.

    Ctrl-C first ends those that are in a task of the engine.
    """
    scheduler = get_scheduler(scheduler=options.get("scheduler"))
    if scheduler not in (None, dask.threaded.get) or dask.config.get("pool", None):
        return dask.compute(work, **options)[0]
    threads, all_started = dask.config.get("num_workers", None) or CPU_COUNT, threading.Event()
    crew = _Crew()
    with ThreadPoolExecutor(threads, initializer=lambda: setattr(_thread, "crew", crew)) as pool:
        try:  # a pool that is interrupted while it starts a thread does not wait for that one
            for _ in range(threads):
                pool.submit(all_started.wait)
        finally:
            all_started.set()
        try:
            return dask.compute(work, pool=pool, **options)[0]
        except KeyboardInterrupt:
            crew.stop()
            raise
