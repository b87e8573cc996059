"""What a user stored with a release opens, and gives what it gave."""

import json
import re
import shutil
from pathlib import Path

import networkx
import pytest
from command import pace6
from release import differences

from pace6.controller.paths import PathEngine
from pace6.topologies import Link, Position, from_networkx, read_topology, write_topology

from .replay import read


def lines(file):
    return [json.loads(line) for line in file.read_text("utf-8").splitlines()]


def test_commands_give_the_same_json_and_exit_status(recording, files):
    for old in read(recording / "outputs.json"):
        outcome = pace6(*old["command"].split())
        assert outcome.status == old["status"], (old["command"], outcome.err)
        if old["json"] is not None:
            found = differences(old["json"], outcome.json, varying={"seconds", "assumptions"})
            assert found == [], old["command"]


def test_all_paths_writes_the_same_lines(recording, files):
    for name, command in read(recording / "all-paths" / "commands.json").items():
        assert pace6(*command.split(), "--output", name).status == 0
        assert differences(lines(recording / "all-paths" / name), lines(files / name)) == []


def test_the_report_of_an_old_run_holds_all_of_its_results(recording, tmp_path):
    run = shutil.copytree(recording / "run", tmp_path / "run")
    outcome = pace6("report", run)
    assert outcome.status == 0, outcome.err
    page, results = (run / "report.html").read_text("utf-8"), read(recording / "run/results.json")
    data = re.search(r'<script id="data" type="application/json">(.*?)</script>', page, re.DOTALL)
    drawn = {key: results[key] for key in ("checks", "changes", "comparison", "network")}
    assert differences(drawn, json.loads(data[1])) == []
    assert results["file"] in page
    assert results["environment"]["kernel"] in page
    for file in (recording / "run").rglob("*.*"):
        assert (run / file.relative_to(recording / "run")).read_bytes() == file.read_bytes()


@pytest.mark.parametrize("name", ["topology.yaml", "experiment.yaml", "steps.yaml"])
def test_a_topology_has_the_same_values(files, name):
    write_topology(read_topology(Path(name)), Path("copy.yaml"))
    for topology in map(read_topology, (Path(name), Path("copy.yaml"))):
        assert topology.routers == ("Paris", "Genève", "Lyon", "Nice", "NO")
        assert topology.links == (
            Link(("Paris", "Genève"), (4000, 4000), (1, 1)),
            Link(("Genève", "Nice"), (4000, 4000), (1, 1)),
            Link(("Paris", "Lyon"), (1000, 1000), (2, 2)),
            Link(("Lyon", "Nice"), (2000, 2500), (2, 3)),
            Link(("Paris", "Nice"), (1000, 1000), (10, 10)),
            Link(("Nice", "NO"), (3000, 3000), (1, 1), 1),
        )
        assert topology.msd == {"Paris": 4}
        assert topology.positions["Nice"] == Position(43.7, 7.27)


@pytest.mark.parametrize("name", ["experiment.yaml", "steps.yaml"])
def test_an_experiment_is_accepted(files, name):
    # The folder is refused after the whole file is read, and before a lab boots.
    outcome = pace6("run", name, "--output", files)
    assert (outcome.status, "is not empty" in outcome.err) == (2, True), outcome.err
    with Path(name).open("a") as file:
        file.write("  - link_down: [Paris, Nowhere]\n")
    assert "Nowhere" in pace6("run", name, "--output", files).err


def test_a_program_of_the_path_api_gets_the_same_answers():
    graph = networkx.Graph()
    graph.add_edge("A", "B", delay_ms=4.1, cost=2)
    graph.add_edge("B", "C", delay="2.6ms", cost=2, area=0)
    graph.add_edge("A", "C", delay_ms=4, cost=10)
    engine = PathEngine(graph)
    solution = engine.solve("A")
    assert [(path.delay_us, path.cost) for path in solution.front("C")] == [(6700, 4), (4000, 10)]
    assert solution.best("C", max_delay_us=3000) is None
    fast = solution.best("C", max_delay_us=5000)
    assert (fast.source, fast.destination, fast.segments[0].link) == ("A", "C", 1)
    assert (solution.grain_us(), solution.error_us()) == (1, 0)
    assert [(path.destination, path.cost) for path in solution.paths()] == [("B", 2), ("C", 4)]
    assert engine.encode(["A", "C"]) == fast
    hops = engine.expand(engine.igp_path("A", "C").segments[0])
    assert [(hop.source, hop.target) for hop in hops] == [("A", "B"), ("B", "C")]
    graph["A"]["C"]["cost"] = 3
    changed = PathEngine(from_networkx(graph), reuse=engine).solve("A", reuse=solution)
    assert changed.best("C").cost == 3
