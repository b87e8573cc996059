"""NetworkX graphs, as programs build them."""

import networkx as nx
import numpy as np
import pytest

from pace6.topologies import InputError, from_networkx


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
