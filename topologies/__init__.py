"""The topology model, its file formats, and the generators."""

from pace6.errors import InputError

from .formats.networkx_graph import from_networkx
from .generator.networks import three_layer_network
from .generator.random_graph import random_network
from .geography import Position
from .model import Link, Topology
from .options import ReadOptions
from .reading import read_topology
from .writing import write_topology

__all__ = [
    "InputError",
    "Link",
    "Position",
    "ReadOptions",
    "Topology",
    "from_networkx",
    "random_network",
    "read_topology",
    "three_layer_network",
    "write_topology",
]
