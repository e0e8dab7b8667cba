"""Find a catalog's file on this machine, or download it into the cache."""

import hashlib
import os
import sys
from pathlib import Path

from xpofd.errors import PofdError
from xpofd.io.sources.catalog_file import Remote

_TIMEOUT_SECONDS = 30


def in_data_dir(path: str) -> Path | None:
    folder = os.environ.get("XPOFD_DATA_DIR")
    found = Path(folder).expanduser() / path if folder else None
    return found if found and found.is_file() else None


def cached_path(remote: Remote) -> Path:
    """Each URL has its own folder, so that two catalogs can use one path for different files."""
    import pooch

    cache = Path(os.environ.get("XPOFD_CACHE_DIR") or pooch.os_cache("xpofd")).expanduser()
    return (
        cache
        / hashlib.sha256(remote.url.rpartition("/")[0].encode()).hexdigest()[:12]
        / remote.path
    )


def obtain(remote: Remote) -> Path:
    """The copy under XPOFD_DATA_DIR, or else the one in the cache, downloaded if need be."""
    import pooch

    if local := in_data_dir(remote.path):
        if remote.sha256 and pooch.file_hash(str(local)) != remote.sha256:
            raise PofdError(f"{local} fails its SHA-256 check; replace it with {remote.url}")
        return local
    target = cached_path(remote)
    downloader = pooch.HTTPDownloader(progressbar=sys.stderr.isatty(), timeout=_TIMEOUT_SECONDS)
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # it would print two lines of advice for each file
    try:
        pooch.retrieve(remote.url, remote.sha256, target.name, target.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        raise PofdError(
            f"cannot download {remote.url}: {_cause(error)}. Try again, or get the file another "
            f"way and save it as {target}, or as {remote.path} in the folder that the environment "
            "variable XPOFD_DATA_DIR names"
        ) from error
    finally:
        logger.setLevel(level)
    return target


def _cause(error: Exception) -> str:
    import requests

    if isinstance(error, requests.HTTPError):
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return "no connection to the server"
    if "hash of downloaded file" in str(error):
        return "what arrived fails its SHA-256 check"
    return str(error)
