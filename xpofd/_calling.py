"""The ways to call a public function: as an accessor's method, and by an older spelling."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from xpofd.errors import PofdError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# How a label of a dimension "variable", as `to_dataarray` makes, passes the argument `variable`.
VARIABLE_LABEL = "label of variable"


def as_method(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as a method of an accessor, which keeps its data in `_obj`."""

    @wraps(function)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return function(self._obj, *args, **kwargs)

    return method


def users_stacklevel() -> int:
    """The `stacklevel` at which a warning names the user's line, past every wrapper of ours."""
    level, frame = 0, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "xpofd":
        level, frame = level + 1, frame.f_back
    return level


def accepts_var(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let `var=` stand for `variable=`, the function's second argument."""

    @wraps(function)
    def spelled_either_way(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        data = args[0] if args else next((v for v in kwargs.values() if hasattr(v, "dims")), None)
        if "variable" in kwargs and _is_label(data, kwargs["variable"]):
            kwargs[VARIABLE_LABEL] = kwargs.pop("variable")
        if "var" in kwargs:
            if "variable" in kwargs or len(args) > 1:
                raise PofdError("The variable is named twice. Pass variable= alone.")
            kwargs["variable"] = kwargs.pop("var")
        return function(*args, **kwargs)

    return spelled_either_way


def _is_label(data: object, value: object) -> bool:
    has_labels = "variable" in (*getattr(data, "coords", ()), *getattr(data, "dims", ()))
    return has_labels and value not in (None, *getattr(data, "data_vars", ()))
