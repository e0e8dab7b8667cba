"""Tidying up when the process is told to end, as a job scheduler or a closed terminal tells it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Terminated(BaseException):
    pass


@contextmanager
def before_termination(tidy: Callable[[], None]) -> Iterator[None]:
    """A signal that would end the process at once first unwinds the block and calls `tidy`.

    A program's own handlers stay, and Python lets only the main thread set one.
    """
    is_main = threading.current_thread() is threading.main_thread()
    fatal = [each for each in _SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL]
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise _Terminated

    try:
        for each in fatal:
            signal.signal(each, unwind)
        yield
    finally:
        try:
            if received:
                tidy()
        finally:
            for each in fatal:
                signal.signal(each, signal.SIG_DFL)
            if received:
                signal.raise_signal(received[0])
