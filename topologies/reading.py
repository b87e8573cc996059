"""Read a topology from a file in any format or from a NetworkX graph, and summarise it."""

import os
import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pace6.errors import InputError
from pace6.process import collector_paused
from pace6.source import STANDARD_INPUT, Source, read_bytes, read_source, source_of
from pace6.units import MAX_NAME_LENGTH, canonical

from .areas import connected_parts, locator_areas
from .draft import Draft
from .equipment import Equipment
from .model import Topology
from .options import ReadOptions

if TYPE_CHECKING:
    import networkx

    from pace6.yaml_document import Document

_TOPOHUB = "topohub:"
_ZIP = b"PK\3\4"


class Reading(NamedTuple):
    file_format: str
    whole: Topology
    """With the links that are down, and with 0 for each delay that the file cannot give."""
    no_delays: InputError | None = None
    document: "Document | None" = None
    """Of a YAML file, which may hold an experiment too."""
    equipment: Equipment = Equipment()

    @property
    def described(self) -> Topology:
        return self.equipment.plain_graph(self.whole)

    @property
    def topology(self) -> Topology:
        if self.no_delays:
            raise self.no_delays
        return self.described


def read_topology(path: str | PathLike[str], options: ReadOptions | None = None) -> Topology:
    """Read a topology in any of the formats of docs/formats.md, which is told from the content.

    Args:
        path: A file, `-` for standard input, a folder that holds a Rocketfuel map, or
            `topohub:GROUP/NAME`. The last needs the `topohub` extra.
        options: What the file leaves unsaid, such as the unit of its delays.

    Returns:
        The topology. Its `assumptions` list what had to be derived or assumed.

    Raises:
        InputError: The file cannot be read, is malformed, passes a size limit, or leaves a link
            with no delay. The message names the file, the cause and, where it can, the line.

    Example:
        >>> from importlib.resources import files
        >>> topology = read_topology(files("pace6.topologies") / "samples" / "nordic.yaml")
        >>> len(topology.routers)
        4
    """
    return read_file(Path(path), options).topology


def read_file(path: Path, options: ReadOptions | None, is_referred_to: bool = False) -> Reading:
    # Each format is imported when it is met: some take longer to load than a small file to solve.
    from .formats.detection import detect
    from .inference.completion import complete

    options = options or ReadOptions()
    with collector_paused():
        source = _open(STANDARD_INPUT if str(path) == "-" and not is_referred_to else path, options)
        if isinstance(source, Source):
            file_format, content = detect(source, options)
        else:
            from .formats.workbook import read_workbook

            file_format, content = "xlsx", read_workbook(*source, options)
        if isinstance(content, Topology):
            return Reading(file_format, content)
        if isinstance(content, Draft):
            topology, no_delays = complete(content, options)
            nodes = zip(content.nodes or (), topology.routers, strict=False)
            drained = frozenset(name for node, name in nodes if node.identifier in content.drained)
            return Reading(file_format, topology, no_delays, equipment=Equipment(drained=drained))
        return _read_yaml(content, options, is_referred_to)


def _open(path: Path, options: ReadOptions) -> Source | tuple[Path, bytes]:
    """The text of a file, or the path and the bytes of a zip archive."""
    if str(path).startswith(_TOPOHUB):
        from .formats.node_link import topohub_file

        try:
            file = topohub_file(path.as_posix().removeprefix(_TOPOHUB))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return replace(read_source(file, None), path=path)
    # Path.is_dir raises for a name that is too long.
    if path is not STANDARD_INPUT and os.path.isdir(path):  # noqa: PTH112
        from .formats.rocketfuel import file_in

        path = file_in(path)
    data = read_bytes(path)
    return (path, data) if data.startswith(_ZIP) else source_of(path, data, options.encoding)


def _read_yaml(document: "Document", options: ReadOptions, is_referred_to: bool) -> Reading:
    from .formats.yaml_format import TopologyFile, draft_of, equipment_of, with_routers
    from .inference.completion import complete

    source = document.source
    file = document.validate(TopologyFile)
    if file.topology is None:
        topology, no_delays = complete(draft_of(file, document), options)
        equipment = equipment_of(file, document, topology, Equipment())
        if sum(link.down for link in equipment.links.values()) == len(topology.links):
            raise source.error(None, "every link is down")
        return Reading("yaml", topology, no_delays, document, equipment)
    with document.at("topology"):
        if is_referred_to:
            raise InputError("a file that another one names must hold its links itself")
        folder = Path() if file.topology.startswith(_TOPOHUB) else source.path.parent
        other = read_file(folder / file.topology, options, is_referred_to=True)
    topology = with_routers(other.whole, file, document)
    assumptions = dict.fromkeys((*source.assumptions, *topology.assumptions))
    topology = replace(topology, assumptions=(*assumptions,))
    equipment = equipment_of(file, document, topology, other.equipment)
    return Reading("yaml", topology, other.no_delays, document, equipment)


def from_networkx(graph: "networkx.Graph", options: ReadOptions | None = None) -> Topology:
    """Make a topology from a NetworkX graph, whose attributes mean what they do in a GraphML file.

    Args:
        graph: Any NetworkX graph. Each node becomes a router called `str(node)`, and
            `Topology.index` also finds it by the node. In a directed graph each edge is one
            direction of a link. A delay needs a unit, in its key (`delay_ms=4.1`), in its value
            (`delay="4.1ms"`) or in `options`. A float counts to 12 digits, so 0.1 + 0.2 is 0.3.
        options: What the graph leaves unsaid. Its `encoding` is not used.

    Returns:
        The topology. Its `assumptions` list what had to be derived or assumed.

    Raises:
        InputError: `graph` is not a graph or has no link, an attribute has a bad value, or a link
            is left with no delay.

    Example:
        >>> import networkx
        >>> graph = networkx.Graph([(1, 2, {"delay_ms": 4.1, "cost": 2})])
        >>> from_networkx(graph).links
        (Link(ends=('1', '2'), delays_us=(4100, 4100), costs=(2, 2), area=0),)
    """
    from .formats.attributes import RawEdge, draft_of, flattened
    from .formats.vocabulary import graph_node
    from .inference.completion import complete

    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a Topology or a NetworkX graph, not {type(graph).__name__}")
    source = Source(Path("graph"), "")

    def blame(place: str, cause: object) -> InputError:
        return source.error(None, f"{place}: {cause}")

    names = _router_names(graph)
    options = options or ReadOptions()
    try:
        nodes = [
            graph_node(partial(blame, f"node {node!r}"), names[node], flattened(data))
            for node, data in graph.nodes(data=True)
        ]
        records = [
            RawEdge(
                partial(blame, f"edge {first!r}–{second!r}"),
                (names[first], names[second]),
                flattened(data),
                graph.is_directed(),
            )
            for first, second, data in graph.edges(data=True)
        ]
        nodes = [node._replace(label="") for node in nodes]
        shared = {str(key): value for key, value in graph.graph.items() if isinstance(value, str)}
        draft = draft_of(source, records, options, nodes, noun="edge attribute", shared=shared)
        draft.is_a_graph, draft.delay_unit = True, None
        topology, no_delays = complete(draft, options)
        if no_delays:
            raise no_delays
    except InputError as error:
        cause = str(error).replace("graph: the graph", "the graph", 1)
        raise InputError(_with_fields_for_flags(cause)) from None
    assumptions = tuple(map(_with_fields_for_flags, topology.assumptions))
    return replace(topology, assumptions=assumptions, node_names=names)


def _with_fields_for_flags(message: str) -> str:
    """A program has the fields of `ReadOptions` where a user has flags."""
    message = message.replace("--default-delay", "--default-delay-us")
    flags = r"--(default-delay-us|delay-unit|repeats|(?:delay|cost|ends|status|links)-from)"
    return re.sub(flags, lambda flag: f"ReadOptions.{flag[1].replace('-', '_')}", message)


def _router_names(nodes: Iterable[Hashable]) -> dict[Hashable, str]:
    """A node that is a valid name keeps it, so that no name finds another node's router."""
    texts = {node: str(node) for node in nodes}
    stems = {
        node: text
        if text.isprintable() and 0 < len(text) <= MAX_NAME_LENGTH and text == canonical(text)
        else canonical("".join(c if c.isprintable() else " " for c in text)[:60]) or "node"
        for node, text in texts.items()
    }
    owners: dict[str, Hashable] = {
        stem: node for node, stem in stems.items() if isinstance(node, str) and node == stem
    }
    names = {}
    for number, (node, stem) in enumerate(stems.items()):
        name = stem
        while owners.setdefault(name, node) is not node:
            name = f"{stem[: MAX_NAME_LENGTH - 20]}#{number}"
            number += len(stems)
        names[node] = name
    return names


class Summary(NamedTuple):
    format: str
    routers: int
    links: int
    areas: int
    components: int
    border_routers: int
    delay_us: dict[str, int] | None
    """The least and the most over all links. None if the file cannot give every delay."""
    cost: dict[str, int]
    assumptions: tuple[str, ...]
    problems: list[str]
    """Why paths cannot be computed."""


def summarize(reading: Reading) -> Summary:
    topology = reading.described
    links = topology.links
    parts = connected_parts(links)
    first_area: dict[str, int] = {}
    borders = {
        end
        for link in links
        for end in link.ends
        if first_area.setdefault(end, link.area) != link.area
    }
    problems = [str(reading.no_delays)] if reading.no_delays else []
    try:
        locator_areas(topology)
    except InputError as error:
        problems.append(str(error))
    return Summary(
        format=reading.file_format,
        routers=len(topology.routers),
        links=len(links),
        areas=len({link.area for link in links}),
        components=len(set(parts.values())) + len(topology.routers) - len(parts),
        border_routers=len(borders),
        delay_us=None if reading.no_delays else _range({link.delays_us for link in links}),
        cost=_range({link.costs for link in links}),
        assumptions=topology.assumptions,
        problems=problems,
    )


def _range(pairs: set[tuple[int, int]]) -> dict[str, int]:
    return {"min": min(map(min, pairs)), "max": max(map(max, pairs))}
