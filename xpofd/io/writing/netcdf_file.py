"""Using the netCDF library, which is not safe for threads, under the lock that xarray reads with.

`to_netcdf` takes that lock for values but not while it defines variables, so two threads that
write different files can crash the process.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import NetCDF4DataStore
from xarray.backends.common import ArrayWriter
from xarray.backends.file_manager import FILE_CACHE
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK as _LOCK


def _locked(method: Callable[..., Any]) -> Any:
    def with_the_lock(*args: Any, **kwargs: Any) -> Any:
        with _LOCK:
            return method(*args, **kwargs)

    return with_the_lock


class _Store(NetCDF4DataStore):
    __slots__ = ()
    __init__ = _locked(NetCDF4DataStore.__init__)
    set_attributes = _locked(NetCDF4DataStore.set_attributes)
    set_dimensions = _locked(NetCDF4DataStore.set_dimensions)
    prepare_variable = _locked(NetCDF4DataStore.prepare_variable)


@contextmanager
def _opened(path: Path, mode: Any) -> Iterator[Any]:
    import netCDF4

    with _LOCK:
        file = netCDF4.Dataset(path, mode)
    try:
        yield file
    finally:
        with _LOCK:
            file.close()


def write_netcdf(
    groups: Mapping[str, xr.Dataset], path: Path, compute: Callable[[Any], Any]
) -> None:
    """Write groups, parents first. `compute` must run its work in this process."""
    writer = ArrayWriter()
    try:
        with _opened(path, "w") as file:
            for name, ds in groups.items():
                store = _Store(file, group=name, mode="w")
                ds.dump_to_store(store, writer=writer, unlimited_dims=ds.encoding["unlimited_dims"])
            compute(writer.sync(compute=False))
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"Writing failed ({error}). Is the disk full?") from error


def netcdf_has_groups(path: Path) -> bool:
    try:
        with _opened(path, "r") as file:
            return bool(file.groups)
    except OSError:  # a damaged file can still be replaced
        return False


def close_readers(path: Path) -> None:
    """Close what xarray has open on this file. It opens a file again when it needs to."""
    with _LOCK:
        keys: Any = list(FILE_CACHE)
        for key in keys:
            with suppress(OSError, TypeError, ValueError, LookupError):  # not every key has a path
                _, (opened, *_), *_ = key
                if isinstance(opened, str | os.PathLike) and path.samefile(opened):
                    FILE_CACHE.pop(key).close()
