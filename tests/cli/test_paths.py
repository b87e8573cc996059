"""`pace6 paths`: constraints, protection, the head-end's MSD, and the forms of its output."""

import csv
import json
import os
import random
import subprocess
import sys
from dataclasses import replace

import pytest
from command import COMMAND, pace6
from reference import Ospf, random_topology

from pace6.topologies import random_network, write_topology

# The cheapest list from S to D is over A and B, and leaves no second one.
TRAP = """\
links:
  - {ends: [S, A], delay: 1ms, cost: 1}
  - {ends: [A, B], delay: 1ms, cost: 1, tags: [leased]}
  - {ends: [B, D], delay: 1ms, cost: 1}
  - {ends: [S, B], delay: 1ms, cost: 5}
  - {ends: [A, D], delay: 1ms, cost: 6}
  - {ends: [D, "=T"], delay: 1ms, cost: 1}
"""
# Only adjacencies are fast, and each of the dear ones follows a node segment.
LADDER = """\
routers: [{name: A, msd: %d}]
links:
  - {ends: [A, X], delay: 1ms, cost: 1}
  - {ends: [X, B], delay: 1ms, cost: 1}
  - {ends: [B, C], delay: 1ms, cost: 9}
  - {ends: [B, C], delay: 9ms, cost: 1}
  - {ends: [C, Y], delay: 1ms, cost: 1}
  - {ends: [Y, D], delay: 1ms, cost: 1}
  - {ends: [A, D], delay: 1ms, cost: 99}
"""


@pytest.fixture
def paths(tmp_path):
    def run(*flags, text=TRAP, name="net.yaml", source="S"):
        (tmp_path / name).write_text(text)
        return pace6("paths", tmp_path / name, "--from", source, *flags)

    return run


def costs(outcome):
    return [(path["destination"], path["cost"]) for path in outcome.json["paths"]]


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        (["--avoid-router", "B"], 7),
        (["--avoid-link", "B", "A"], 6),
        (["--avoid-tag", "leased", "--avoid-link", "S", "B", "--avoid-link", "B", "D"], 7),
    ],
)
def test_constraints_are_kept(paths, flags, cost):
    assert costs(paths("--to", "D", "--json", *flags)) == [("D", cost)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--avoid-router", "D"], "--avoid-router: 'D' is the endpoint"),
        (["--avoid-router", "S"], "--avoid-router: 'S' is the head-end"),
        (["--avoid-link", "S", "D"], "--avoid-link: there is no link between 'S' and 'D'"),
        (["--avoid-tag", "lease"], "--avoid-tag: no link has the tag 'lease'"),
        (["--protect", "--front"], "--protect cannot be combined with --front"),
        (["--csv", "--json"], "--csv cannot be combined with --json"),
        (["--max-cost", "inf"], "--max-cost"),
    ],
)
def test_contradictions_are_status_2(paths, flags, message):
    outcome = paths("--to", "D", *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_constraints_that_leave_no_list_are_status_1(paths):
    outcome = paths("--to", "D", "--avoid-router", "A", "--avoid-router", "B")
    assert outcome.status == 1
    assert "no list to D keeps off all that it must avoid" in outcome.err


def test_protection_gives_a_standby_and_names_what_is_shared(paths):
    outcome = paths("--to", "D", "--to", "=T", "--protect", "--json")
    disjoint, behind = outcome.json["paths"]
    assert (disjoint["cost"], disjoint["standby"]["cost"]) == (6, 7)
    assert set(disjoint["standby"]) == {"destination", "delay_us", "cost", "segments"}
    assert disjoint["shared"] == {"links": [], "routers": [], "srlgs": []}
    assert behind["shared"] == {"links": [["D", "=T"]], "routers": ["D"], "srlgs": []}
    assert outcome.err == "=T: both lists cross the link D–=T, the router D\n"
    assert paths("--to", "D", "--protect").out.splitlines()[2].split()[:3] == [
        "standby",
        "2.000",
        "7",
    ]


def test_a_list_with_no_standby_is_still_feasible(paths):
    outcome = paths("--protect", "--json", "--avoid-router", "B")
    assert outcome.status == 0
    assert [path["standby"] for path in outcome.json["paths"]] == [None] * 3


def test_each_repeated_destination_is_answered_or_reported(paths):
    assert costs(paths("--to", "D", "--to", "A", "--to", "D", "--json")) == [("D", 3), ("A", 1)]
    outcome = paths("--to", "D", "--to", "A", "--max-delay", "1ms", "--json")
    assert (outcome.status, costs(outcome)) == (1, [("A", 1)])
    assert "infeasible: D: " in outcome.err


@pytest.mark.parametrize(
    ("msd", "flags", "expected"),
    [(2, [], (13, 2, 3)), (2, ["--max-segments", 2], (99, 2, 1)), (1, [], None)],
)
def test_the_head_ends_msd_counts_sids_and_the_flag_segments(paths, tmp_path, msd, flags, expected):
    flags = ["--max-delay", "5ms", *flags]
    outcome = paths("--to", "D", "--json", "--sids", *flags, text=LADDER % msd, source="A")
    found = [(p["cost"], p["sid_count"], len(p["segments"])) for p in outcome.json["paths"]]
    assert found == ([expected] if expected else [])
    assert expected or "at most 1 SID (the msd of A)" in outcome.err
    line = pace6("all-paths", tmp_path / "net.yaml", "--from", "A", "--output", "-", *flags).json
    assert [p["cost"] for p in line["paths"] if p["destination"] == "D"] == [p[0] for p in found]


@pytest.mark.parametrize("seed", range(12))
def test_within_an_msd_the_lowest_delays_are_those_of_the_reference(seed, tmp_path):
    topology, msd = random_topology(seed, areas=seed % 3), 1 + seed % 3
    source = random.Random(seed).choice(topology.routers)
    write_topology(replace(topology, msd={source: msd}), file := tmp_path / "net.yaml")
    found = pace6("paths", file, "--from", source, "--minimize", "delay", "--sids", "--json").json
    ospf, others = Ospf(topology), set(topology.routers) - {source}
    fronts = {name: ospf.front(source, name, msd, count_sids=True) for name in others}
    assert all(path["sid_count"] <= msd for path in found["paths"])
    assert sorted((p["destination"], p["delay_us"], p["cost"]) for p in found["paths"]) == sorted(
        (name, *min(point[1:] for point in front)) for name, front in fronts.items() if front
    )


def test_costs_are_in_the_files_own_units(paths):
    file = {"text": "source,target,delay_ms,cost\nS,A,1,1.5\nA,D,1,1.25\n", "name": "net.csv"}
    assert paths("--to", "D", "--max-cost", "2.75", **file).out.splitlines()[1].split()[2] == "2.75"
    answer = paths("--to", "D", "--max-cost", "3", "--json", **file).json
    assert answer["paths"][0]["cost"] / answer["cost_scale"] == 2.75
    assert "lowest cost that can be had is 2.75" in paths("--to", "D", "--max-cost", 2, **file).err


def test_csv_has_a_row_for_each_list_and_no_formula(paths):
    rows = list(csv.reader(paths("--to", "=T", "--csv").out.splitlines()))
    assert rows == [
        ["source", "destination", "delay_us", "cost", "segments", "sids", "path"],
        ["S", "'=T", "4000", "4", "1", "1", "S > =T"],
    ]
    rows = csv.DictReader(paths("--to", "D", "--csv", "--protect", "--links").out.splitlines())
    assert [(row["role"], row["links"]) for row in rows] == [
        ("first", "S => B, B => D"),
        ("standby", "S => A, A => D"),
    ]


def test_few_destinations_in_a_large_network_get_the_same_weights_as_all(tmp_path):
    write_topology(random_network(80), file := tmp_path / "net.csv")
    question = ("paths", file, "--from", "0", "--minimize", "delay", "--json")

    def weights(*flags):
        found = pace6(*question, *flags).json["paths"]
        return {(p["destination"], p["delay_us"], p["cost"], len(p["segments"])) for p in found}

    few = weights("--to", "7", "--to", "33", "--to", "79")
    assert len(few) == 3
    assert few < weights()


def test_a_small_network_is_answered_without_numba(tmp_path):
    write_topology(random_network(50), file := tmp_path / "net.yaml")
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "
    command = [*COMMAND[:-1], script + COMMAND[-1], "paths", file, "--from", "0", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert len(json.loads(done.stdout)["paths"]) == 49
    assert "numpy" in done.stderr.split()
    assert {"numba", "networkx", "grpc"}.isdisjoint(done.stderr.split())


@pytest.mark.parametrize("words", [["paths", "net.yaml", "--from", "S"], ["--help"]])
def test_a_closed_pipe_is_status_141_and_silent(tmp_path, words):
    (tmp_path / "net.yaml").write_text(TRAP)
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, *words], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("line", "offer"), [("pace6 pat", "paths"), ("pace6 paths --cs", "--csv")])
def test_the_shell_can_complete_commands_and_flags(line, offer):
    asked = {"_PACE6_COMPLETE": "complete_bash", "COMP_WORDS": line}
    environment = os.environ | asked | {"COMP_CWORD": str(line.count(" "))}
    command = [sys.executable, "-Pm", "pace6"]
    assert subprocess.check_output(command, env=environment, text=True).split() == [offer]
