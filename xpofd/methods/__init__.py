"""The methods, by name. Each is imported when it is first used."""

import inspect
from importlib import import_module
from typing import Any

from xpofd.errors import PofdError
from xpofd.methods.base import Method

METHODS = {
    "envelope": "envelope.Envelope",
    "kriging": "kriging.Kriging",
    "network": "network.Network",
    "auto": "auto.Auto",
    "kraus": "kraus.Kraus",
    "kneip-liebl": "kneip_liebl.KneipLiebl",
}


def _load(name: str) -> Any:
    module, _, cls = METHODS[name].partition(".")
    return getattr(import_module(f"{__name__}.{module}"), cls)


def create(name: str, general: dict[str, Any], own: dict[str, Any]) -> Method[Any, Any]:
    """A method with the `general` options that it takes, and all of its `own` that are set."""
    if name not in METHODS:
        raise PofdError(f"There is no method {name!r}. Choose from: {', '.join(METHODS)}.")
    cls = _load(name)
    takes = inspect.signature(cls).parameters
    given = {key: value for key, value in own.items() if value is not None and value is not False}
    for option in given.keys() - takes.keys():
        others = [
            other for other in METHODS if option in inspect.signature(_load(other)).parameters
        ]
        raise PofdError(f"Method {name!r} has no option {option}. It is for: {', '.join(others)}.")
    method: Method[Any, Any] = cls(**given, **{k: v for k, v in general.items() if k in takes})
    return method
