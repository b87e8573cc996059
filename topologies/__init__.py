"""The topology model and its file formats."""

from .errors import InputError
from .model import Link, Topology
from .reading import read_topology

__all__ = ["InputError", "Link", "Topology", "read_topology"]
