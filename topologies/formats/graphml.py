"""GraphML, from the Topology Zoo, NetworkX, yEd, Gephi or pace6."""

from functools import partial
from html import escape

from pace6.source import Source
from pace6.units import format_milliseconds

from ..draft import Draft
from ..model import Topology
from ..options import ReadOptions
from .attributes import RawEdge, draft_of
from .vocabulary import graph_node
from .xml_tree import Element

_STRUCTURE = {"id", "source", "target", "directed", "sourceport", "targetport", "edgedefault"}
# Each is copied for every edge.
_MOST_DEFAULTS = 100
_NODE_KEYS = {"Latitude": "double", "Longitude": "double", "msd": "int"}
_EDGE_KEYS = {
    "delay_ms": "double",
    "cost": "long",
    "area": "long",
    "reverse_delay_ms": "double",
    "reverse_cost": "long",
}


def read_graphml(source: Source, root: Element, options: ReadOptions) -> Draft:
    graphs = [child for child in root.children if child.tag == "graph"]
    if len(graphs) != 1:
        raise source.error(root.line, f"expected one <graph>, found {len(graphs)}")
    (graph,) = graphs
    if hyperedge := graph.first("hyperedge"):
        raise source.error(hyperedge.line, "a <hyperedge> is not a link between two routers")
    keys = _Keys(root)
    if len(keys.defaults["edge"]) > _MOST_DEFAULTS:
        raise source.error(root.line, f"more than {_MOST_DEFAULTS} keys of edges have a default")
    nodes = [
        graph_node(
            partial(source.error, node.line), node.attributes.get("id", ""), keys.values_of(node)
        )
        for node in graph.all("node")
    ]
    by_default = str(graph.attributes.get("edgedefault", "").lower() == "directed")
    edges = [
        RawEdge(
            partial(source.error, edge.line),
            (edge.attributes.get("source", ""), edge.attributes.get("target", "")),
            keys.values_of(edge),
            edge.attributes.get("directed", by_default).lower() in ("true", "1"),
        )
        for edge in graph.all("edge")
    ]
    is_drawn = bool(graph.first("geometry")) or {"x", "y"} <= set(keys.names.values())
    draft = draft_of(source, edges, options, nodes, shared=keys.values_of(graph))
    draft.positions_are_pixels = is_drawn
    return draft


class _Keys:
    def __init__(self, root: Element) -> None:
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "graph": {}}
        for key in (child for child in root.children if child.tag == "key"):
            identifier = key.attributes.get("id", "")
            name = self.names[identifier] = key.attributes.get("attr.name", identifier)
            if default := key.first("default"):
                self._add_default(key.attributes.get("for", "all"), name, default.text)

    def _add_default(self, domain: str, name: str, text: str) -> None:
        if domain in ("edge", "all") and text:
            self.defaults["edge"][name] = text
        if domain in ("node", "all") and name in _NODE_KEYS:
            self.defaults["node"][name] = text

    def values_of(self, element: Element) -> dict[str, str]:
        values = self.defaults[element.tag].copy()
        values |= {k: v for k, v in element.attributes.items() if k not in _STRUCTURE}
        for data in element.children:
            if data.tag == "data":
                key = data.attributes.get("key", "")
                values[self.names.get(key, key)] = data.text
                if data.children and (drawn_label := data.first(f"{element.tag}label")):
                    values.setdefault("label", drawn_label.text)
                elif data.children:
                    name = self.names.get(key, key)[-100:]
                    values |= {f"{name}.{part.tag}": part.text for part in data.children}
        return values


def write_graphml(topology: Topology) -> tuple[str, list[str]]:
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(
            f'<key id="{name}" for="{domain}" attr.name="{name}" attr.type="{kind}"/>'
            for domain, keys in (("node", _NODE_KEYS), ("edge", _EDGE_KEYS))
            for name, kind in keys.items()
        ),
        '<graph edgedefault="undirected">',
    ]
    for name in topology.routers:
        values = (*topology.positions.get(name, (None, None)), topology.msd.get(name))
        lines.append(f'<node id="{escape(name)}">{_data(_NODE_KEYS, values)}</node>')
    for link in topology.links:
        there, back = map(format_milliseconds, link.delays_us)
        values = (there, link.costs[0], link.area, back, link.costs[1])
        first, second = map(escape, link.ends)
        data = _data(_EDGE_KEYS, values if link.is_asymmetric else values[:3])
        lines.append(f'<edge source="{first}" target="{second}">{data}</edge>')
    return "\n".join([*lines, "</graph>", "</graphml>", ""]), []


def _data(keys: dict[str, str], values: tuple[object, ...]) -> str:
    pairs = zip(keys, values, strict=False)
    return "".join(f'<data key="{key}">{value}</data>' for key, value in pairs if value is not None)
