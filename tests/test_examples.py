import doctest
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

PACKAGES = [import_module(f"pace6{name}") for name in ("", ".topologies", ".srv6", ".controller")]
MODULES = [
    import_module(module.name)
    for package in PACKAGES
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
]
EXAMPLES = [test for module in MODULES for test in doctest.DocTestFinder().find(module)]


@pytest.mark.parametrize("test", [t for t in EXAMPLES if t.examples], ids=lambda test: test.name)
def test_docstring_examples_run(test):
    assert doctest.DocTestRunner().run(test).failed == 0


def test_the_manuals_examples_run():
    page = Path(__file__).parents[1] / "docs" / "api.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert attempted and not failed
