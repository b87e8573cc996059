"""Read a topology from any file, choosing the format by the file's content."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import InputError
from .formats.edge_list import read_edge_list
from .graphml import read_graphml
from .model import Topology
from .options import ReadOptions
from .source import Source, read_source

if TYPE_CHECKING:
    from .yaml_document import Document

_FIRST_STATEMENT = re.compile(r"^[^\S\n]*([^#\s].*)", re.MULTILINE)
_YAML_START = re.compile(r"""---|%YAML|[{\[]|- |["']?\w+["']? *:(\s|$)""")


def read_topology(path: str | PathLike[str], options: ReadOptions | None = None) -> Topology:
    """Read pace6's YAML, the edge list of BEST2COP's authors, or Topology Zoo GraphML.

    Raises InputError, which names the file, the line and the cause.
    """
    return read_file(Path(path), options or ReadOptions())[0]


def read_file(
    path: Path, options: ReadOptions, is_referred_to: bool = False
) -> "tuple[Topology, Document | None]":
    """The topology and, for a YAML file, its document, which may hold an experiment too."""
    source = read_source(path)
    first = _FIRST_STATEMENT.search(source.text)
    statement = first[1] if first else ""
    document = None
    if statement.startswith("<"):
        topology = read_graphml(source)
    elif _YAML_START.match(statement):
        topology, document = _read_yaml(source, options, is_referred_to)
    else:
        topology = read_edge_list(source)
    if not topology.links:
        raise source.error(None, "the file holds no link between two routers")
    return topology, document


def _read_yaml(
    source: Source, options: ReadOptions, is_referred_to: bool
) -> "tuple[Topology, Document]":
    # Imported here: pydantic takes longer to load than a small edge list takes to solve.
    from .yaml_document import Document
    from .yaml_format import TopologyFile

    document = Document(source)
    file = document.validate(TopologyFile)
    if file.topology is None:
        topology = file.own_topology()
    else:
        with document.at("topology"):
            if is_referred_to:
                raise InputError("a file that another one names must hold its links itself")
            topology, _ = read_file(
                source.path.parent / file.topology, options, is_referred_to=True
            )
    msd = {}
    for position, router in enumerate(file.routers):
        with document.at("routers", position, "name"):
            topology.index(router.name)
            if router.name in msd:
                raise InputError("this router is listed twice")
            msd[router.name] = router.msd
    return replace(topology, msd={**topology.msd, **msd}), document
