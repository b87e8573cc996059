"""NetworkX graphs, as programs build them."""

from datetime import timedelta
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from pace6.topologies import InputError, ReadOptions, from_networkx, read_topology, write_topology


class Box:
    def __str__(self):
        return "a\nbox" * 100


@pytest.mark.parametrize(
    "nodes",
    [
        [0, 1, 2],
        [(0, 0), (0, 1), frozenset()],
        [1, "1", "1#0"],
        [Box(), Box(), ""],
        [" a", "a", 1.5],
    ],
)
def test_every_node_is_a_router_of_its_own_and_finds_it(nodes):
    graph = nx.path_graph(nodes)
    nx.set_edge_attributes(graph, 1, "delay_ms")
    topology = from_networkx(graph)
    assert [topology.index(node) for node in nodes] == [0, 1, 2]
    assert [topology.index(name) for name in topology.routers] == [0, 1, 2]


def test_an_equal_node_finds_the_router_and_another_is_refused():
    topology = from_networkx(nx.Graph([((0, 1), 7, {"delay_ms": 1})]))
    assert (topology.index((np.int64(0), np.int64(1))), topology.index(np.int64(7))) == (0, 1)
    with pytest.raises(InputError, match="there is no router '8'"):
        topology.index(8)
    with pytest.raises(InputError, match="not a list"):
        topology.index([7])


@pytest.mark.parametrize(
    ("delay_ms", "delay_us"),
    [
        (0.1 + 0.2, 300),
        (np.float64(0.1) * 3, 300),
        (np.float32(0.3), 300),
        (sum([0.7] * 1000), 700_000),
        (0.3000001, 301),
        (np.int64(2), 2000),
        (Fraction(1, 3), 334),
        (timedelta(microseconds=7), 7),
    ],
)
def test_rounding_noise_adds_no_microsecond(delay_ms, delay_us):
    (link,) = from_networkx(nx.Graph([(0, 1, {"delay_ms": delay_ms})])).links
    assert link.delays_us == (delay_us, delay_us)


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"lag": 3}, ["the graph gives no delay", "`delay_ms`", "'lag'", "ReadOptions.delay_from"]),
        ({"delay": 3}, ["edge 0–1", "`delay_ms`", "ReadOptions.delay_unit"]),
    ],
)
def test_errors_speak_of_the_graph(attributes, words):
    with pytest.raises(InputError) as error:
        from_networkx(nx.Graph([(0, 1, attributes)]))
    message = str(error.value)
    assert all(word in message for word in words), message
    assert "file" not in message and "--" not in message


def test_attributes_may_be_nested_or_chosen():
    graph = nx.Graph([(0, 1, {"te": {"lag_us": 7}, "data": {"delay_ms": 1}})])
    assert from_networkx(graph).links[0].delays_us == (1000, 1000)
    assert from_networkx(graph, ReadOptions(delay_from="lag_us")).links[0].delays_us == (7, 7)


def test_a_graph_is_written_as_it_is(tmp_path):
    graph = nx.Graph([((0, 0), 1, {"delay_ms": 2})])
    write_topology(graph, tmp_path / "out.yaml")
    assert read_topology(tmp_path / "out.yaml").links == from_networkx(graph).links


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
def test_edge_lists_are_read_as_networkx_writes_them(read, delimiter):
    graph = nx.DiGraph()
    graph.add_edge("A", "B", delay_ms=np.float64(0.1) + 0.2, note="a # {b}")
    graph.add_edge("B", "A", delay_ms=9)
    graph.add_edge("B", "C", delay_ms=1)
    topology = read("\n".join(nx.generate_edgelist(graph, delimiter)))
    assert [link[:2] for link in topology.links] == [
        (("A", "B"), (300, 9000)),
        (("B", "C"), (1000, 1000)),
    ]
    assert "1 link attribute can be left out: 'note'" in topology.assumptions


@pytest.mark.parametrize("data", [True, False])
@pytest.mark.parametrize(
    "graph",
    [nx.path_graph("ABC"), nx.path_graph("CDBA"), nx.path_graph(4), nx.grid_2d_graph(2, 2)],
)
def test_no_pair_is_taken_for_a_header(read, graph, data):
    topology = read("\n".join(nx.generate_edgelist(graph, data=data)), default_delay_us=1)
    assert [link.ends for link in topology.links] == [(str(a), str(b)) for a, b in graph.edges]
