import csv
import os
from dataclasses import replace

import networkx as nx
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from pace6.topologies import InputError, Link, Position, Topology, read_topology, write_topology
from pace6.units import canonical

ODD = ["NO", "010", "null", "=1+1", "'=1", "'s", "#1", "a #b", "a, b", "a;b", '"', "<a>&", "a  b"]
ODD += ["source", "target", "from", "to", "graph", "[", "*a", "$(id)", "1,5", "a\u2028b", "a_b"]
TEXT = st.text(st.characters(exclude_categories=["Cc", "Cs", "Cn", "Cf"]), min_size=1, max_size=6)
NAMES = st.sampled_from(ODD) | TEXT.map(lambda t: canonical(t) or "x")
DELAYS, COSTS = st.integers(0, 10**9), st.integers(1, 2**32 - 1)


@st.composite
def topologies(draw):
    routers = draw(st.lists(NAMES, min_size=2, max_size=5, unique=True))
    router = st.sampled_from(routers)

    def pair(values):
        return st.tuples(values, values) | values.map(lambda value: (value, value))

    ends = st.permutations(routers).map(lambda names: tuple(names[:2]))
    link = st.builds(Link, ends, pair(DELAYS), pair(COSTS), st.sampled_from([0, 1, 2**32 - 1]))
    position = st.builds(Position, st.floats(-90, 90), st.floats(-180, 180))
    return Topology(
        tuple(routers),
        tuple(draw(st.lists(link, min_size=1, max_size=4))),
        msd=draw(st.dictionaries(router, st.integers(1, 32))),
        positions=draw(st.dictionaries(router, position)),
    )


@pytest.fixture(scope="module")
def round_trip(tmp_path_factory):
    def round_trip(topology, suffix):
        file = tmp_path_factory.getbasetemp() / f"round-trip.{suffix}"
        losses = write_topology(topology, file)
        return replace(read_topology(file), assumptions=()), "; ".join(losses)

    return round_trip


SEEDED = settings(max_examples=100, derandomize=True, deadline=None)


@pytest.mark.parametrize("suffix", ["yaml", "graphml"])
@SEEDED
@given(topologies())
def test_yaml_and_graphml_hold_everything(round_trip, suffix, topology):
    assert round_trip(topology, suffix) == (topology, "")


@pytest.mark.parametrize("suffix", ["csv", "tsv"])
@SEEDED
@given(topologies())
def test_tables_hold_every_link_and_say_what_else_there_was(round_trip, suffix, topology):
    back, losses = round_trip(topology, suffix)
    assert back.links == topology.links
    assert ("without a link" in losses) == (len(back.routers) < len(topology.routers))
    assert ("MSD" in losses, "position" in losses) == (bool(topology.msd), bool(topology.positions))


@SEEDED
@given(topologies())
def test_edge_lists_keep_the_graph_and_say_what_changed(round_trip, topology):
    back, losses = round_trip(topology, "isp")
    names = {}
    for old, new in zip(topology.links, back.links, strict=True):
        assert new[1:] == ((max(old.delays_us),) * 2, (max(old.costs),) * 2, old.area)
        for old_name, new_name in zip(old.ends, new.ends, strict=True):
            assert names.setdefault(old_name, new_name) == new_name
    assert len(back.routers) == len(names)
    assert ("directions" in losses) == any(link.is_asymmetric for link in topology.links)
    assert ("becomes" in losses) == any(old != new for old, new in names.items())


def star(names):
    return Topology.from_links(Link((name, "hub"), (1500, 1500), (2, 2)) for name in names)


def test_two_parallel_links_in_opposite_order_stay_two(round_trip):
    topology = Topology.from_links(Link(ends, (1, 1), (1, 1)) for ends in (("A", "B"), ("B", "A")))
    assert round_trip(topology, "csv")[0] == topology


def test_other_programs_read_names_as_text(tmp_path):
    topology = star([*ODD, "+1", "-1", "@a"])
    for suffix in ("yaml", "graphml", "csv"):
        write_topology(topology, tmp_path / f"out.{suffix}")
    links = yaml.safe_load((tmp_path / "out.yaml").read_text())["links"]
    assert [tuple(link["ends"]) for link in links] == [link.ends for link in topology.links]
    graph = nx.read_graphml(tmp_path / "out.graphml")
    assert tuple(graph) == topology.routers and graph.edges["NO", "hub"]["delay_ms"] == 1.5
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert not any(row[0].startswith(tuple("=+-@")) for row in csv.reader(file))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"No space left on device: .*out\.csv"):
        write_topology(star("A"), tmp_path / "out.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "path", "message"),
    [
        ("A", "out.png", "give --format"),
        ("A", "absent/out.csv", "No such file"),
        ("A", "x" * 300 + ".csv", "too long"),
        ("A\nB", "out.yaml", "control character"),
        ("hub", "out.yaml", "no link"),
        (" A", "out.yaml", "would read back as 'A'"),
    ],
    ids=lambda value: value[:15],
)
def test_what_cannot_be_written_is_bad_input(tmp_path, name, path, message):
    with pytest.raises(InputError, match=message):
        write_topology(star([name]), tmp_path / path)
    assert not list(tmp_path.iterdir())
