"""Imports point one way, and what must start quickly imports nothing slow."""

import ast
import subprocess
import sys
import tomllib
from collections import Counter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

from pace6.controller.daemon import Controller

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "pace6": set(),
    "proto": set(),
    "srv6": {"proto"},
    "topologies": {"srv6"},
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
    # The package's own names are imported only for type checkers.
    files = set((ROOT / folder).rglob("*.py")) - {ROOT / "pace6" / "__init__.py"}
    found = [(file, name) for file in sorted(files) for name in imports(file)]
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


def test_topologies_take_only_the_agents_parsers_of_igp_databases():
    parsers = {"pace6.srv6.igp.isis_database", "pace6.srv6.igp.ospf_database.AreaGraph"}
    assert {name for _, name in own_imports("topologies") if ".srv6." in name} == parsers


def test_the_engine_knows_nothing_of_the_controller_around_it():
    allowed = ("pace6.controller.paths.", "pace6.topologies.")
    found = own_imports("controller/paths")
    assert found
    assert [pair for pair in found if not pair[1].startswith(allowed)] == []


def test_the_lab_uses_a_controller_as_an_operator_does_apart_from_starting_one():
    public = {
        f"{module}.{name}"
        for module in ("pace6.controller.client", "pace6.controller.paths")
        for name in import_module(module).__all__
    }
    starting = ("daemon.Controller", "config.Settings", "config.LoopSettings")
    used = {name for _, name in own_imports("emulation") if name.startswith("pace6.controller")}
    assert used - public == {f"pace6.controller.{name}" for name in starting}
    # Nor does a started controller offer a way past its client.
    assert [name for name in dir(Controller) if not name.startswith("_")] == ["serve_for_ever"]


def test_protobuf_stays_at_the_controllers_edge():
    users = {file for file, name in own_imports("controller") if name.startswith("pace6.proto.v1")}
    # The store reads the messages in a database of version 1.
    edge = {"northbound", "southbound", "client.py", "daemon.py", "store.py"}
    assert {file.relative_to(ROOT / "controller").parts[0] for file in users} == edge


def test_no_two_classes_share_a_name():
    files = [file for top in MAY_IMPORT for file in (ROOT / top).rglob("*.py")]
    trees = [ast.parse(file.read_text()) for file in files if "_pb2" not in file.name]
    nodes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    counts = Counter(node.name.lstrip("_") for node in nodes)
    assert counts["Lab"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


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
