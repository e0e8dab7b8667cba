"""A digest of all the source that can end up in a compiled kernel."""

import dis
import hashlib
from collections.abc import Iterator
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
    for level, dotted, names in _imports(file):
        root = file.parents[level - 1] if level else _PACKAGE.parent
        module = root.joinpath(*dotted.split("."))
        stems += [module, *(module / name for name in names)]
    ours = (stem for stem in stems if stem.is_relative_to(_PACKAGE))
    files = (path for stem in ours for path in (stem.with_suffix(".py"), stem / "__init__.py"))
    return [path for path in files if path.is_file()]


def _imports(file: Path) -> Iterator[tuple[int, str, tuple[str, ...]]]:
    """The leading dots, the module and the names of each import outside a function or class."""
    # From bytecode, since Python 3.11's `ast.parse` can fail if another thread parses meanwhile.
    code = compile(file.read_bytes(), file, "exec", dont_inherit=True)
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield level.argval, step.argval, names.argval or ()
