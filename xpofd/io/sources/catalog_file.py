"""The entries of a data catalog, checked."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from xpofd.errors import PofdError

READERS = ("read", "synthetic", "jmd_prefectures")
_TEXT_FIELDS = ("description", "licence", "credit", "reader")
_ENTRY_FIELDS = {*_TEXT_FIELDS, "files", "station_table", "stations", "options", "prepared"}
_FILE_FIELDS = {"path", "url", "sha256"}
_PLACEHOLDER = "{station}"


@dataclass(frozen=True)
class Remote:
    """A file to fetch. `path` is its place under the cache or under XPOFD_DATA_DIR."""

    path: str
    url: str
    sha256: str | None = None


@dataclass(frozen=True)
class Entry:
    name: str
    description: str
    licence: str
    credit: str
    reader: str
    files: list[Remote]
    station_table: Remote | None
    stations: dict[str, str]  # each id with the SHA-256 of its file, or "" if it is not frozen
    options: dict[str, Any]
    prepared: str | None

    def files_for(self, stations: Sequence[str] | None) -> list[Remote]:
        """The entry's files, with one for each station where a URL has a placeholder."""
        patterns = [file for file in self.files if _PLACEHOLDER in file.url]
        if stations is not None and not patterns:
            raise PofdError(f"{self.name!r} is not fetched by station; leave stations out")
        ids = list(dict.fromkeys(self.stations if stations is None else stations))
        if patterns and not ids:
            raise PofdError(f"{self.name!r} is fetched by station; pass stations=[ID] (--stations)")
        fixed = [file for file in self.files if file not in patterns]
        return fixed + [self._for_station(file, id) for file in patterns for id in ids]

    def _for_station(self, file: Remote, id: str) -> Remote:
        is_listed = id in self.stations or not self.stations
        if not is_listed or not re.fullmatch(r"\w[\w.-]*", id, re.ASCII):
            example = f"; its ids are like {next(iter(self.stations))!r}" if self.stations else ""
            raise PofdError(f"{id!r} is not the id of a station in {self.name!r}{example}")
        path, url = (text.replace(_PLACEHOLDER, id) for text in (file.path, file.url))
        return Remote(path, url, self.stations.get(id) or None)


def read_catalog(path: str | os.PathLike[str] | None) -> dict[str, Entry]:
    """The entries of the catalog at `path`, or of the one that comes with xpofd."""
    import yaml

    file = _shipped_catalog() if path is None else Path(path).expanduser()
    try:
        # The base loader keeps every scalar as text, so that the id 0076 is not an octal number.
        raw, typed = (
            yaml.load(file.read_bytes(), how) for how in (yaml.BaseLoader, yaml.SafeLoader)
        )
    except OSError as error:
        raise PofdError(f"cannot read the catalog {file}: {error.strerror}") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise PofdError(f"{file} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(raw, dict) or len(raw) != len(typed):
        raise PofdError(f"{file} must map the name of each data set to its entry")
    pairs = zip(raw.items(), typed.values(), strict=True)
    return {name: _entry(name, text, values, f"{file}, {name!r}") for (name, text), values in pairs}


def _shipped_catalog() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    installed = package / "data_catalog.yaml"
    return installed if installed.exists() else package.parent / installed.name


def _entry(name: str, fields: Any, typed: Any, where: str) -> Entry:
    _require_fields(fields, _TEXT_FIELDS, _ENTRY_FIELDS, where)
    if fields["reader"] not in READERS:
        raise PofdError(f"{where}: reader must be one of {', '.join(READERS)}")
    files, stations = fields.get("files", []), fields.get("stations") or {}
    if not isinstance(files, list) or (not files and fields["reader"] != "synthetic"):
        raise PofdError(f"{where}: files must be a list, with a path and a url in each item")
    if isinstance(stations, list):
        stations = dict.fromkeys(map(str, stations), "")
    options = typed.get("options") or {}
    if not isinstance(stations, dict) or not isinstance(options, dict):
        raise PofdError(f"{where}: stations must be a list or a mapping, and options a mapping")
    table, prepared = fields.get("station_table"), fields.get("prepared")
    return Entry(
        name=name,
        **{field: " ".join(fields[field].split()) for field in _TEXT_FIELDS},
        files=[_remote(file, where) for file in files],
        station_table=_remote(table, where) if table else None,
        stations={id: _checksum(digest, where) for id, digest in stations.items()},
        options=options,
        prepared=_inside(str(prepared), where) if prepared else None,
    )


def _require_fields(fields: Any, needed: Sequence[str], allowed: set[str], where: str) -> None:
    given = fields if isinstance(fields, Mapping) else {}
    if unknown := sorted(given.keys() - allowed):
        raise PofdError(f"{where}: {unknown[0]!r} is unknown; use {', '.join(sorted(allowed))}")
    if lacking := [name for name in needed if not isinstance(given.get(name), str)]:
        raise PofdError(f"{where}: add {' and '.join(lacking)}, as text")


def _remote(fields: Any, where: str) -> Remote:
    _require_fields(fields, ("path", "url"), _FILE_FIELDS, where)
    if not re.match(r"https?://", fields["url"]):
        raise PofdError(f"{where}: the url {fields['url']!r} must start with https:// or http://")
    if (_PLACEHOLDER in fields["url"]) != (_PLACEHOLDER in fields["path"]):
        raise PofdError(f"{where}: put {_PLACEHOLDER} in both the path and the url, or in neither")
    digest = _checksum(fields.get("sha256", ""), where)
    return Remote(_inside(fields["path"], where), fields["url"], digest or None)


def _inside(path: str, where: str) -> str:
    parts = PurePosixPath(path.replace("\\", "/")).parts
    if not parts or parts[0] == "/" or ".." in parts or ":" in path:
        raise PofdError(f"{where}: the path {path!r} must be relative and free of '..'")
    return "/".join(parts)


def _checksum(digest: Any, where: str) -> str:
    if not isinstance(digest, str) or not re.fullmatch(r"([0-9a-fA-F]{64})?", digest):
        raise PofdError(f"{where}: {digest!r} is not a SHA-256 of 64 hexadecimal digits")
    return digest.lower()
