"""How kernels are compiled. With NUMBA_DISABLE_JIT=1 they run as Python, for a debugger."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from xpofd._kernels.source_digest import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = not numba.config.DISABLE_JIT


def kernel(function: Function, **options: Any) -> Function:
    """Compile a serial kernel that dask's threads can run side by side."""
    if not COMPILING:
        return np.errstate(all="ignore")(function)  # compiled arithmetic never warns
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        # Numba checks only a kernel's own file for changes, and not the helpers and constants
        # that it takes from others. But it files the kernel under this name.
        function.__qualname__ += "_" + source_digest(Path(inspect.getfile(function)))
        return cast(Function, numba.njit(cache=True, **options)(function))
    except (OSError, RuntimeError):
        # There is no source file, or neither the install nor the user's cache can be written.
        return cast(Function, numba.njit(**options)(function))


def tight(function: Function, **options: Any) -> Function:
    """A kernel that allocates nothing, so it counts no references and compiles in half the time."""
    return kernel(function, _nrt=False, **options)


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call it."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # half of the compiling
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **unwrapped)(function))
