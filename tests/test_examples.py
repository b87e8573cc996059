import doctest
import pkgutil
from importlib import import_module

import pytest

PACKAGES = [import_module(f"pace6.{name}") for name in ("topologies", "srv6", "controller")]
MODULES = [
    import_module(module.name)
    for package in PACKAGES
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
]
EXAMPLES = [test for module in MODULES for test in doctest.DocTestFinder().find(module)]


@pytest.mark.parametrize("test", [t for t in EXAMPLES if t.examples], ids=lambda test: test.name)
def test_docstring_examples_run(test):
    assert doctest.DocTestRunner().run(test).failed == 0
