"""Load the compiled kernels ahead of their first use."""

from ...topologies import Link, Topology
from .engine import PathEngine


def load_kernels() -> None:
    """Solve a network that needs every kernel. The first time ever, that compiles them."""
    links = [Link(ends, (1, 1), (1, 1), area) for area, ends in enumerate([("A", "B"), ("B", "C")])]
    PathEngine(Topology.from_links(links)).solve("A").best("C")
