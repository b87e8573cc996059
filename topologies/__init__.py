"""The topology model, its file formats, and the generators."""

from pace6.errors import InputError

from .generator.networks import random_network, three_layer_network
from .geography import Position
from .model import Link, Topology
from .options import ReadOptions
from .reading import from_networkx, read_topology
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
