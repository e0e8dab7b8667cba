"""Saying once, from whichever task finds out, that another method would do better."""

import pickle
import warnings

from xpofd.errors import PoorFillWarning

_MESSAGE = (
    "The envelope fills steps that no other station observed, so it has only other years to go "
    "on, and can be further off than a straight line. "
    'Pass method="auto" for better fills.'
)


class Advice:
    """Shared by the variables of one call."""

    def __init__(self) -> None:
        self._unsaid = [_MESSAGE]

    def __dask_tokenize__(self) -> str:
        return "advice"  # having been given changes no result

    @property
    def is_given(self) -> bool:
        return not self._unsaid

    def give(self, stacklevel: int = 1) -> None:
        try:
            message = self._unsaid.pop()  # atomic, so one thread alone gets it
        except IndexError:
            return
        from distributed import get_worker

        try:
            worker = get_worker()
        except ValueError:
            warnings.warn(message, PoorFillWarning, stacklevel=stacklevel + 1)
        else:
            # As `distributed.warn` does, which would also print it on the worker.
            event = {"message": pickle.dumps(message), "category": pickle.dumps(PoorFillWarning)}
            worker.log_event("warn", event)
