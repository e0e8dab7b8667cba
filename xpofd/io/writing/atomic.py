"""Replacing a file or a Zarr store only when the new one is whole."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xpofd.errors import PofdError

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")


def check_target(path: str | os.PathLike[str]) -> Path:
    """The real path to write, if writing it can work and would destroy no folder."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise PofdError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
    if target.is_dir():
        is_store = any((target / mark).exists() for mark in _ZARR_MARKS)
        if Path(path).suffix.lower() != ".zarr" or (any(target.iterdir()) and not is_store):
            raise PofdError(f"{path} is a folder and not a Zarr store. Choose another name.")
    elif target.exists() and not target.is_file():
        raise PofdError(f"{path} is not an ordinary file. Choose another name.")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft path, in a scratch folder beside `path`. It becomes `path` if all goes well."""
    target = check_target(path)
    scratch = Path(tempfile.mkdtemp(prefix=".xpofd-", suffix=".partial", dir=target.parent))
    draft, old = scratch / f"new{target.suffix}", scratch / "old"
    try:
        yield draft
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
        if target.is_dir() or (target.exists() and draft.is_dir()):
            target.rename(old)  # a folder cannot be replaced in one step
        draft.replace(target)
    except BaseException:
        # Workers and Zarr's own threads can still write after a failure, and remake the folder.
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        raise
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(scratch, ignore_errors=True)
