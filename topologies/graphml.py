"""GraphML as the Internet Topology Zoo writes it: positions, but neither delays nor costs."""

from collections import Counter
from dataclasses import dataclass, field, replace
from io import StringIO
from math import ceil
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from defusedxml import DefusedXmlException, sax

from .errors import InputError, quoted
from .geography import FIBRE_KM_PER_MS, Position, great_circle_km
from .model import Link, Topology
from .source import Source
from .values import parse_name, parse_number

_MAX_DEPTH = 100


@dataclass
class _Element:
    line: int
    attributes: dict[str, str]
    data: dict[str, str] = field(default_factory=dict)
    """By the key's `attr.name`, in lower case."""


class _Collector(ContentHandler):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self.nodes: list[_Element] = []
        self.edges: list[_Element] = []
        self._source = source
        self._key_names: dict[str | None, str] = {}
        self._open: list[_Element] = []
        self._text: list[str] = []

    def setDocumentLocator(self, locator: Any) -> None:
        self._locator = locator

    def startElement(self, name: str, attrs: Any) -> None:
        element = _Element(self._locator.getLineNumber(), dict(attrs))
        tag = name.rpartition(":")[2]
        if not self._open and tag != "graphml":
            raise self._source.error(element.line, f"this XML is <{tag}>, not GraphML")
        if len(self._open) == _MAX_DEPTH:
            raise self._source.error(element.line, f"nested deeper than {_MAX_DEPTH} levels")
        if attrs.get("edgedefault") == "directed" or attrs.get("directed") == "true":
            raise self._source.error(element.line, "links must be undirected, each listed once")
        if tag == "key":
            self._key_names[attrs.get("id")] = attrs.get("attr.name", "").lower()
        elif tag in ("node", "edge"):
            (self.nodes if tag == "node" else self.edges).append(element)
        self._open.append(element)
        self._text.clear()

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        element = self._open.pop()
        if name.rpartition(":")[2] == "data":
            key = self._key_names.get(element.attributes.get("key"), "")
            self._open[-1].data[key] = "".join(self._text).strip()


def read_graphml(source: Source) -> Topology:
    graph = _parse(source)
    names, renamed = _router_names(graph.nodes, source)
    nodes = dict(zip(names, graph.nodes, strict=True))
    links = []
    for edge in graph.edges:
        first, second = (edge.attributes.get(end, "") for end in ("source", "target"))
        for end in (first, second):
            if end not in nodes:
                raise source.error(edge.line, f"the edge names an unknown node, {quoted(end)}")
        delay_us = ceil(
            1000
            / FIBRE_KM_PER_MS
            * great_circle_km(
                *(_position(nodes[end], names[end], source) for end in (first, second))
            )
        )
        links.append(Link((names[first], names[second]), (delay_us, delay_us), (1, 1)))
    topology = Topology.from_links(links, names.values())
    assumptions = [
        f"for all {len(topology.links)} links, delay is the great-circle distance "
        f"at {FIBRE_KM_PER_MS} km/ms and cost is 1"
    ]
    if renamed:
        assumptions.append(f"{renamed} routers that share a label are called LABEL#ID")
    return replace(topology, assumptions=tuple(assumptions))


def _parse(source: Source) -> _Collector:
    graph = _Collector(source)
    try:
        sax.parse(StringIO(source.text.lstrip()), graph)
    except SAXParseException as error:
        raise source.error(error.getLineNumber(), f"bad XML: {error.getMessage()}") from None
    except DefusedXmlException:
        raise source.error(None, "XML entities and external references are not allowed") from None
    return graph


def _router_names(nodes: list[_Element], source: Source) -> tuple[dict[str, str], int]:
    """A distinct name for each node's id, and how many had to be made distinct."""
    labels: dict[str, str] = {}
    for node in nodes:
        identifier = node.attributes.get("id", "")
        if identifier in labels:
            raise source.error(node.line, f"a second node has the id {quoted(identifier)}")
        try:
            labels[identifier] = parse_name(
                " ".join(node.data.get("label", "").split()) or identifier
            )
        except InputError as error:
            raise source.error(node.line, error) from None
    uses = Counter(labels.values())
    shared = [identifier for identifier, label in labels.items() if uses[label] > 1]
    for identifier in shared:
        while labels[identifier] in uses:
            labels[identifier] += f"#{identifier}"
        uses[labels[identifier]] = 1
    return labels, len(shared)


def _position(node: _Element, name: str, source: Source) -> Position:
    degrees = []
    for key, limit in (("Latitude", 90), ("Longitude", 180)):
        try:
            if not node.data.get(key.lower()):
                raise InputError("missing, so the delay of its links is unknown")
            degrees.append(float(parse_number(node.data[key.lower()])))
            if abs(degrees[-1]) > limit:
                raise InputError(f"{degrees[-1]} is not within {limit} degrees of 0")
        except InputError as error:
            raise source.error(node.line, f"{key} of {quoted(name)}: {error}") from None
    return Position(*degrees)
