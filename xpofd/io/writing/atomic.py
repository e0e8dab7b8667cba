"""Replacing a file or a Zarr store only when the new one is whole."""

import atexit
import os
import shutil
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from xpofd.errors import PofdError
from xpofd.io.writing.termination import before_termination

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")
_OLD = "old"  # in the scratch folder: the store that is being replaced
_QUIET_SECONDS = 0.2  # far longer than Zarr takes between two chunks
_MOST_CLEARINGS = 50

_one_swap_at_a_time = threading.Lock()


def check_target(path: str | os.PathLike[str]) -> Path:
    """The real path to write, if writing it can work and would destroy no folder."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise PofdError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
    if target.is_dir():
        is_store = any((target / mark).exists() for mark in _ZARR_MARKS)
        if Path(path).suffix.lower() != ".zarr" or (any(target.iterdir()) and not is_store):
            raise PofdError(f"{path} is a folder and not a Zarr store. Choose another name.")
        if not os.access(target, os.W_OK):
            raise PofdError(f"The store {path} is read-only. Allow writing or choose another name.")
    elif target.exists() and not target.is_file():
        raise PofdError(f"{path} is not an ordinary file. Choose another name.")
    return target


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """A private folder that is gone afterwards, however the block ends."""
    scratch = target.with_name(f".xpofd-{uuid.uuid4().hex[:12]}.partial")

    # Workers and Zarr's own threads can still write after a failure, and remake the folder.
    def clear_for_good() -> None:
        for _ in range(_MOST_CLEARINGS):
            _clear(scratch, target)
            time.sleep(_QUIET_SECONDS)
            if not scratch.exists():
                break

    with before_termination(clear_for_good):
        try:
            scratch.mkdir(0o700)
            yield scratch
        except BaseException:
            atexit.register(_clear, scratch, target)
            raise
        finally:
            _clear(scratch, target)


def _clear(scratch: Path, target: Path) -> None:
    """Undo a half-made swap, and remove the scratch folder."""
    with _one_swap_at_a_time:
        if (scratch / _OLD).exists() and not target.exists():
            (scratch / _OLD).rename(target)
    for folder, _, _ in os.walk(scratch):
        with suppress(OSError):
            os.chmod(folder, 0o700)  # a read-only folder could not be emptied
    shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft path, in a scratch folder beside `path`. It becomes `path` if all goes well."""
    target = check_target(path)
    with scratch_beside(target) as scratch:
        draft = scratch / f"new{target.suffix}"
        yield draft
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        with _one_swap_at_a_time:
            _keep_permissions(target, draft)
            if target.is_dir() or (target.exists() and draft.is_dir()):
                target.rename(scratch / _OLD)  # a folder cannot be replaced in one step
            draft.replace(target)


def _keep_permissions(old: Path, new: Path) -> None:
    """In a store, folders become like the old store's top, and files like its metadata."""
    if old.is_file() and new.is_file():
        _make_like(old.stat(), new)
    elif old.is_dir() and new.is_dir():
        of_folders = old.stat()
        of_files = [(old / mark).stat() for mark in _ZARR_MARKS if (old / mark).exists()]
        for folder, _, files in os.walk(new):
            _make_like(of_folders, Path(folder))
            for file in files if of_files else ():
                _make_like(of_files[0], Path(folder, file))


def _make_like(model: os.stat_result, path: Path) -> None:
    if hasattr(os, "chown"):
        with suppress(OSError):  # a member may pass a file to a group, but only root to an owner
            os.chown(path, -1, model.st_gid)
            os.chown(path, model.st_uid, -1)
    path.chmod(model.st_mode & 0o7777)
