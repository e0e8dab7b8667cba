"""From what the user names to the bytes of each file."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xpofd.errors import PofdError
from xpofd.io.options import Options

Source = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError)
# Station files shrink up to some fifty times; a bomb shrinks a thousand times.
_MAX_RATIO = 200
_ALWAYS_SAFE_BYTES = 32_000_000
# Notes that providers ship beside the data.
_NOTES = re.compile(
    r"(readme|licen[cs]e|nota_legal|elements|sources|metadata)\b.*\.(txt|md)|.*\.pdf"
    r"|metadaten_(?!geographie).*"
)


@dataclass(frozen=True)
class File:
    """The plain content of a file, or of one member of a zip archive."""

    path: Path
    data: bytes
    archive: zipfile.ZipFile | None = None

    def beside(self, path: Path) -> "File | None":
        """A companion from the same folder or archive."""
        if self.archive is None:
            return File(path, _read(path)) if path.is_file() else None
        names = (name for name in self.archive.namelist() if path.as_posix().endswith(f"/{name}"))
        return next((File(path, self.archive.read(name)) for name in names), None)


def stem(path: Path) -> str:
    """The file's name without its format and compression endings."""
    return re.sub(r"(\.[A-Za-z]\w{1,4})?(\.(gz|bz2|xz))?$", "", path.name, flags=re.I) or path.name


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in ("zarr.json", ".zgroup", ".zmetadata"))


def is_netcdf(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n"))


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def expand(source: Source) -> list[Path]:
    """Every file that a path, folder, glob or list of those names, once each."""
    return list(matches(source))


def matches(source: Source) -> dict[Path, bool]:
    """The same, and whether each was named itself, unlike the files of a folder or a glob."""
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes)
    items = list(source) if several else [source]  # type: ignore[arg-type]
    if not items:
        raise PofdError("the list of files to read is empty")
    found = dict.fromkeys(path for item in items for path in _matches(item))
    named = {Path(os.path.expanduser(item)) for item in items}  # type: ignore[arg-type]
    return {path: path in named for path in found}


def _matches(item: object) -> list[Path]:
    if not isinstance(item, str | os.PathLike) or not os.fspath(item):
        raise PofdError(f"expected a path, a glob or a list of them, not {item!r:.60}")
    name = os.path.expanduser(item)
    if "://" in name:
        raise PofdError(f"{name} is a URL; download it first, or list it in a data catalog")
    if os.path.isdir(name) and not is_zarr(Path(name)):
        found = _without_notes(Path(name).iterdir())
    elif os.path.exists(name):
        found = [Path(name)]
    else:
        found = _without_notes(map(Path, glob.glob(name, recursive=True)))
    if not found:
        raise PofdError(f"no file matches {name}; check the path, from {Path.cwd()}")
    return found


def _without_notes(paths: Iterable[Path]) -> list[Path]:
    return sorted(p for p in paths if not _is_note(p) and (p.is_file() or is_zarr(p)))


def _is_note(path: Path) -> bool:
    return path.name.startswith((".", "~$")) or bool(_NOTES.fullmatch(path.name.lower()))


def head(path: Path) -> bytes:
    """The first bytes of a file. A pipe is left unread, since it can be read only once."""
    return _read(path, 8) if path.is_file() else b""


def unpack(path: Path, options: Options) -> Iterator[File]:
    """The file's content, decompressed; one item for each member of a zip archive."""
    options.check_size(path.stat().st_size, str(path), "split the file")
    data = _decompress(path, _read(path), options)
    if not data.startswith(b"PK\x03\x04"):
        yield File(path, data)
        return
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check_expansion(path, len(data), sum(m.file_size for m in members), options)
            if is_workbook(data):
                yield File(path, data)
                return
            if "mimetype" in archive.namelist():
                raise PofdError(f"{path} is an OpenDocument file; save it as xlsx or CSV")
            for member in members:
                inner = path / member.filename.lstrip("/")
                if not _is_note(inner):
                    yield File(inner, _decompress(inner, archive.read(member), options), archive)
    except PofdError:
        raise
    except (zipfile.BadZipFile, IndexError, *_ARCHIVE_ERRORS) as error:
        raise _damaged(path, error) from error


def _read(path: Path, size: int = -1) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise PofdError(f"cannot read {path}: {error.strerror}") from error


def _decompress(path: Path, data: bytes, options: Options) -> bytes:
    opener = next((_OPENERS[magic] for magic in _OPENERS if data.startswith(magic)), None)
    if opener is None:
        return data
    packed, plain = io.BytesIO(data), io.BytesIO()
    try:
        with opener(packed) as stream:
            while block := stream.read(1 << 22):
                plain.write(block)
                _check_expansion(path, packed.tell(), plain.tell(), options)
    except PofdError:
        raise
    except _ARCHIVE_ERRORS as error:
        raise _damaged(path, error) from error
    return plain.getvalue()


def _check_expansion(path: Path, packed: int, plain: int, options: Options) -> None:
    if plain > max(_ALWAYS_SAFE_BYTES, _MAX_RATIO * packed):
        raise PofdError(
            f"{path} expands to over {_MAX_RATIO} times its size, as a decompression bomb does; "
            "if you trust it, unpack it first"
        )
    options.check_size(plain, f"{path}, unpacked,", "split the file")


def _damaged(path: Path, error: Exception) -> PofdError:
    return PofdError(f"{path} is damaged or cut short ({error}); download or save it again")
