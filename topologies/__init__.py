"""The topology model and its file formats."""

from .errors import InputError
from .model import Link, Topology
from .options import ReadOptions
from .reading import read_topology

__all__ = ["InputError", "Link", "ReadOptions", "Topology", "read_topology"]
