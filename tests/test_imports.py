"""Imports point one way, and what must start quickly imports nothing slow."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "pace6": set(),
    "proto": set(),
    "topologies": set(),
    "srv6": {"proto"},
    "controller": {"proto", "topologies", "srv6"},
    "emulation": {"proto", "topologies", "srv6", "controller"},
    "cli": {"proto", "topologies", "srv6", "controller", "emulation"},
}
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def package_of(file):
    return ".".join(("pace6", *file.parent.relative_to(ROOT).parts)).replace("pace6.pace6", "pace6")


def imports(file):
    """All that a file imports, wherever in it, by full names."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(file))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def own_imports(folder):
    """All but those of the shared modules in `pace6/`, which every folder may import."""
    found = [(file, name) for file in (ROOT / folder).rglob("*.py") for name in imports(file)]
    folders = tuple(f"pace6.{top}." for top in MAY_IMPORT)
    return [(file, name) for file, name in found if f"{name}.".startswith(folders)]


def test_every_folder_has_a_rule_and_every_package_is_shipped():
    assert set(SETUP["package-dir"].values()) == set(MAY_IMPORT)
    packages = {package_of(file) for top in MAY_IMPORT for file in (ROOT / top).rglob("*.py")}
    assert packages == set(SETUP["packages"])


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    allowed = MAY_IMPORT[folder] | {folder}
    assert [pair for pair in own_imports(folder) if pair[1].split(".")[1] not in allowed] == []


def test_the_engine_knows_nothing_of_the_controller_around_it():
    allowed = ("pace6.controller.paths.", "pace6.topologies.")
    found = own_imports("controller/paths")
    assert found
    assert [pair for pair in found if not pair[1].startswith(allowed)] == []


@pytest.mark.parametrize(
    ("module", "slow"),
    [
        ("pace6.srv6.agent", {"networkx", "numba", "numpy"}),
        ("pace6.emulation.worker.worker", {"networkx", "numba", "numpy", "pydantic"}),
        ("pace6.cli.main", {"grpc", "jinja2", "networkx", "numba", "numpy", "plotly", "pydantic"}),
    ],
)
def test_what_must_start_quickly_loads_nothing_slow(module, slow):
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-Pc", script], text=True).split()
    assert module in loaded
    assert slow.isdisjoint(loaded)
