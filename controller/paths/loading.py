"""Load the compiled kernels ahead of their first use."""

from collections.abc import Callable

from ...topologies import Link, Topology
from .compiling import on_first_compilation
from .engine import PathEngine
from .forwarding import weigh_node_segments


def load_kernels(on_compile: Callable[[], None] = lambda: None) -> None:
    """Solve a network that needs the usual kernels. The first time ever, that compiles them."""
    links = [Link(ends, (1, 1), (1, 1), area) for area, ends in enumerate([("A", "B"), ("B", "C")])]
    with on_first_compilation(on_compile):
        engine = PathEngine(Topology.from_links(links), threads=1)
        engine.solve("A").best("C")
        weigh_node_segments(engine._network, ["A"], ["B"])
