"""The cache of compiled kernels, in a small package that holds our way of compiling."""

import ast
import gc
import importlib
import shutil
import sys
from pathlib import Path

import numba
import pytest

from xpofd import _kernels
from xpofd._kernels.source_digest import source_digest

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

FILES = {
    "__init__.py": "",
    "_kernels/__init__.py": "",
    "_kernels/other.py": "UNUSED = 1",
    "_kernels/helper.py": """
from small._kernels.jit import inlined
@inlined
def shifted(x):
    return x + 1
""",
    "constants.py": "SCALE = 1",
    "settings.py": "from .constants import SCALE",
    "unrelated.py": "UNUSED = 1",
    "method.py": """
from small import settings
from small._kernels.helper import shifted
from small._kernels.jit import kernel
SCALE = settings.SCALE
@kernel
def work(x):
    return SCALE * shifted(x)
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    root = tmp_path / "small"
    (root / "_kernels").mkdir(parents=True)
    for name, source in FILES.items():
        (root / name).write_text(source)
    for name in ("jit.py", "source_digest.py"):
        source = Path(_kernels.__file__).with_name(name).read_text()
        (root / "_kernels" / name).write_text(source.replace("xpofd.", "small."))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return root


def run_afresh():
    """The kernel's value at 10, and whether it came from the cache."""
    try:
        work = importlib.import_module("small.method").work
        return work(10), bool(work.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "small"]:
            del sys.modules[name]


def test_a_kernel_is_compiled_again_when_any_source_of_it_changes(package):
    assert run_afresh() == (11, False)
    for name, expected in [
        ("unrelated.py", (11, True)),
        ("_kernels/helper.py", (12, False)),
        ("constants.py", (24, False)),
        ("_kernels/other.py", (24, False)),
    ]:
        (package / name).write_text(FILES[name].replace("1", "2"))
        assert run_afresh() == expected, name


def test_sources_are_read_while_other_code_parses_python(tmp_path):
    """The collector stands in for another thread, which can cut in at the same places."""
    calm, disturbed = tmp_path / "calm.py", tmp_path / "disturbed.py"
    for file in (calm, disturbed):
        file.write_text("from xpofd import flags\n" + "x = [1, 2]\n" * 50)
    expected, thresholds = source_digest(calm), gc.get_threshold()
    gc.callbacks.append(lambda *_: ast.parse("1"))
    gc.set_threshold(10, 10**6)
    try:
        assert source_digest(disturbed) == expected
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.pop()


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_an_install_that_cannot_be_written_uses_the_users_cache_or_none(package, monkeypatch):
    home = package.parent / "cache"
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    (package / "__pycache__").touch()  # unlike a mode, a file in the way also stops root
    assert [run_afresh(), run_afresh()] == [(11, False), (11, True)]
    shutil.rmtree(home)
    home.touch()
    assert run_afresh() == (11, False)
