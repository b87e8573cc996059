"""The engine as a newcomer calls it."""

import subprocess
import sys
from importlib import metadata

import networkx
import numpy as np
import pytest

import pace6
from pace6 import InputError, PathEngine


def engine_of(nodes):
    graph = networkx.path_graph(nodes)
    networkx.set_edge_attributes(graph, 2, "delay_ms")
    return PathEngine(graph)


@pytest.mark.parametrize("nodes", [[0, 1, 2], [(0, 0), (0, 1), (1, 1)], [*np.arange(3)], [*"abc"]])
def test_the_graphs_own_nodes_name_routers(nodes):
    engine, (first, middle, last) = engine_of(nodes), nodes
    for path in (
        engine.solve(first).best(last),
        engine.igp_path(first, last),
        engine.encode(nodes),
    ):
        assert (path.source, path.destination, path.delay_us) == (first, last, 4000)
        assert [hop.target for hop in engine.expand(path.segments[0])] == [middle, last]
    assert engine.solve(first, avoid_links=[(middle, last)]).best(last) is None


def test_a_question_by_name_is_answered_by_name():
    assert engine_of(3).solve("0").best("2").destination == "2"


@pytest.mark.parametrize("bound", ["max_delay_us", "max_cost", "max_segments"])
def test_a_bound_that_is_looser_than_the_searchs_is_refused(bound):
    solution = engine_of(3).solve(0, **{bound: 1})
    for ask in (solution.best, solution.front, lambda _, **own: solution.paths(**own)):
        ask(2, **{bound: 1})
        with pytest.raises(
            InputError, match=f"{bound}=9 is looser than the search's own bound of 1"
        ):
            ask(2, **{bound: 9})


def test_the_package_offers_its_names_and_version_but_loads_nothing():
    assert all(getattr(pace6, name).__name__ == name for name in pace6.__all__)
    assert pace6.__version__ == metadata.version("pace6")
    script = "import sys; before = {*sys.modules}; import pace6; print(*{*sys.modules} - before)"
    assert subprocess.check_output([sys.executable, "-Pc", script], text=True) == "pace6\n"
