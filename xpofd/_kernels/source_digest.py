"""A digest of all the source that can end up in a compiled kernel."""

import ast
import hashlib
from functools import cache
from pathlib import Path

_KERNELS = Path(__file__).parent
_PACKAGE = _KERNELS.parent


@cache
def source_digest(file: Path) -> str:
    """Of `file`, of every kernel here, and of what those import from the package, at any remove."""
    found: set[Path] = set()
    waiting = {file, *_KERNELS.glob("*.py")}
    while waiting:
        found |= waiting
        waiting = {imported for path in waiting for imported in _imported_by(path)} - found
    sources = sorted(hashlib.sha256(path.read_bytes()).digest() for path in found)
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


@cache
def _imported_by(file: Path) -> list[Path]:
    stems = []
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.Import):
            stems += [_PACKAGE.parent.joinpath(*name.name.split(".")) for name in node.names]
        elif isinstance(node, ast.ImportFrom):
            root = file.parents[node.level - 1] if node.level else _PACKAGE.parent
            module = root.joinpath(*(node.module or "").split("."))
            stems += [module, *(module / name.name for name in node.names)]
    ours = (stem for stem in stems if stem.is_relative_to(_PACKAGE))
    files = (path for stem in ours for path in (stem.with_suffix(".py"), stem / "__init__.py"))
    return [path for path in files if path.is_file()]
