"""One BLAS thread while any task runs, since dask already uses every core.

Some libraries keep one limit for the process: the first task to start sets it, and the last to
end puts the user's back. Others keep one for each thread, which each task sets for itself.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

Limits = dict[Any, int]  # threads, by threadpoolctl's controller of a library

_lock = threading.Lock()
_running: list[Limits] = []  # the process's own limits, once for each task


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _above_one() -> Limits:
    limits = {library: library.get_num_threads() or 1 for library in _libraries()}
    return {library: threads for library, threads in limits.items() if threads > 1}


def _set(limits: Limits) -> None:
    for library, threads in limits.items():
        # From 3.8, threadpoolctl ignores every thread but the first that set OpenBLAS's limit.
        release = getattr(library, "clear_controlling_thread", lambda force: None)
        release(force=True)
        library.set_num_threads(threads)
        release(force=True)


def _set_for_process(limits: Limits) -> None:
    """Set limits from a passing thread, so that only those of the whole process last."""
    if limits:
        with ThreadPoolExecutor(1) as passing:
            passing.submit(_set, limits).result()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _lock:
        if _running:
            _running.append(_running[0])
        else:
            _running.append(_above_one())
            _set_for_process(dict.fromkeys(_running[0], 1))
        of_this_thread = _above_one()
        _set(dict.fromkeys(of_this_thread, 1))
    try:
        yield
    finally:
        with _lock:
            _set(of_this_thread)
            of_the_process = _running.pop()
            if not _running:
                _set_for_process(of_the_process)
