"""Each writer returns a file's text, and what the format could not hold."""

from collections.abc import Callable
from functools import partial

from ..model import Topology
from .edge_list import write_edge_list
from .graphml import write_graphml
from .table import write_table
from .yaml_writer import write_yaml

WRITERS: dict[str, Callable[[Topology], tuple[str, list[str]]]] = {
    "yaml": write_yaml,
    "edges": write_edge_list,
    "csv": partial(write_table, delimiter=","),
    "tsv": partial(write_table, delimiter="\t"),
    "graphml": write_graphml,
}
