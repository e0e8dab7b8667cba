import importlib
import pkgutil
import sys

import xpofd


def test_few_modules_are_public_and_none_is_shadowed():
    names = [module.name for module in pkgutil.iter_modules(xpofd.__path__)]
    public = [name for name in names if not name.startswith("_")]
    assert len(public) <= 8
    for name in public:
        assert name not in xpofd.__all__ or name in ("catalog", "simulate")
        assert importlib.import_module(f"xpofd.{name}") is getattr(xpofd, name)


def test_no_module_has_a_name_of_the_standard_library():
    modules = pkgutil.walk_packages(xpofd.__path__, "xpofd.")
    leaves = {module.name.rpartition(".")[2] for module in modules}
    assert leaves & sys.stdlib_module_names <= {"io", "__main__"}
