"""The methods, by name. Each is imported when it is first used.

A new method is a subclass of `Method` in a file of its own, and a line in `METHODS`.
"""

from collections.abc import Mapping
from importlib import import_module

from xpofd._methods.options import Option
from xpofd._methods.protocol import SomeMethod
from xpofd.errors import PofdError

METHODS = {
    "envelope": f"{__name__}.envelope:Envelope",
    "kriging": f"{__name__}.kriging.method:Kriging",
    "network": f"{__name__}.network.method:Network",
    "auto": f"{__name__}.auto.method:Auto",
    "kraus": f"{__name__}.rivals.kraus:Kraus",
    "kneip-liebl": f"{__name__}.rivals.kneip_liebl:KneipLiebl",
}
# These fit means and covariances, which one gross error can bend, so none lends to them.
ROBUST = ("kriging", "network", "auto")


def method_class(name: str) -> type[SomeMethod]:
    if name not in METHODS:
        raise PofdError(f"There is no method {name!r}. Choose from: {', '.join(METHODS)}.")
    module, _, attribute = METHODS[name].partition(":")
    found: type[SomeMethod] = getattr(import_module(module), attribute)
    return found


def all_options() -> dict[str, Option]:
    return {key: option for name in METHODS for key, option in method_class(name).options.items()}


def methods_with(option: str) -> list[str]:
    return [name for name in METHODS if option in method_class(name).options]


def create(name: str, options: Mapping[str, object], *, top: int = 0, seed: int = 0) -> SomeMethod:
    """A method with those of `options` that are set, each checked as the method declares."""
    cls = method_class(name)
    given = {key: v for key, v in options.items() if v is not None and v is not False}
    for key, value in given.items():
        if key not in cls.options:
            owners = ", ".join(methods_with(key))
            fix = f"It is for: {owners}." if owners else "No method has it; check the spelling."
            raise PofdError(f"Method {name!r} has no option {key}. {fix}")
        if check := cls.options[key].check:
            check(key, value)
    return cls(top=top, seed=seed, **given)
