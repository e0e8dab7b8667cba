"""Arrays that wait on disk, not in dask's memory, for the tasks that need some of their rows."""

import atexit
import os
import shutil
import tempfile
import uuid
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import dask
import numpy as np

from xpofd._arrays import Array, Ints
from xpofd.errors import PofdError


def shelf_folder() -> Path | None:
    """A folder among dask's temporary files, if one can be made. It lasts as this process does."""
    with suppress(OSError):
        folder = _folder_in(dask.config.get("temporary-directory", None) or tempfile.gettempdir())
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder
    return None


@cache
def _folder_in(parent: str) -> Path:
    folder = Path(parent).resolve() / f"xpofd-{uuid.uuid4().hex}"
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # a killed worker leaves its files
    return folder


def shelve(folder: Path, array: Array) -> "Shelf | Array":
    """A worker on another machine does not see the folder, and keeps the array in memory."""
    if not (array.size and folder.is_dir()):
        return array
    shelf = Shelf(folder / uuid.uuid4().hex, array.shape, array.dtype)
    try:
        shelf.path.write_bytes(np.ascontiguousarray(array).data)
    except OSError as error:
        raise PofdError(
            f"A large job with radius_km keeps its data in {folder.parent} while it works, "
            f"which failed: {error.strerror}. Set DASK_TEMPORARY_DIRECTORY to a folder with "
            "room for the input and the result, uncompressed."
        ) from None
    return shelf


class Shelf:
    """An array in a file that lasts as long as dask holds this object, or a copy of it."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: Any) -> None:
        self.path, self.shape, self.dtype = path, shape, dtype
        weakref.finalize(self, _remove, path)

    def __getitem__(self, rows: Ints) -> Array:
        try:
            return np.asarray(np.memmap(self.path, self.dtype, "r", shape=self.shape)[rows])
        except FileNotFoundError:
            raise PofdError(
                f"A worker cannot find {self.path}, which another wrote. If the workers are on "
                "several machines, start the Client before the call that makes the lazy result."
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        """Another worker gets a name of its own for the file, so the last to let go frees it."""
        link = self.path.with_name(uuid.uuid4().hex)
        try:
            os.link(self.path, link)
        except OSError:  # not every file system has links
            with suppress(FileNotFoundError):
                shutil.copyfile(self.path, link)
        return Shelf, (link, self.shape, self.dtype)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
