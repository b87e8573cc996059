"""Each writer returns a file's text, and what the format could not hold."""

from collections.abc import Callable

from ..model import Topology
from .edge_list import write_edge_list

WRITERS: dict[str, Callable[[Topology], tuple[str, list[str]]]] = {"edges": write_edge_list}
