"""SNDlib's networks, as native text and as XML. Demands and modules to buy are not used."""

import re
from collections.abc import Collection, Iterator
from functools import partial

from pace6.source import Source
from pace6.units import parse_amount

from ..draft import Blame, Draft, Edge, Field, Node, left_out
from .rows import rows_of
from .vocabulary import position_at
from .xml_tree import Element

_SECTION = re.compile(r"(\w+) \(( \))?")
_NODE = re.compile(r"(\S+)(?: \((?: (\S+) (\S+))? \))?")
_LINK = re.compile(r"\S+ \( (\S+) (\S+) \) (\S+) \S+ (\S+) \S+ \( [^()]*\)")
_LINK_PARTS = ("source", "target", "preinstalledmodule", "routingcost")
_GRAMMARS = {
    "NODES": (_NODE, "name ( longitude latitude )"),
    "LINKS": (
        _LINK,
        "name ( source target ) capacity its_cost routing_cost setup_cost ( modules )",
    ),
}


def read_sndlib_text(source: Source) -> Draft:
    nodes, edges = [], []
    others: dict[str, None] = {}
    for section, line, statement in _statements(source, others):
        blame = partial(source.error, line)
        pattern, grammar = _GRAMMARS[section]
        if not (match := pattern.fullmatch(statement)):
            raise blame(f"expected `{grammar}`")
        if section == "NODES":
            nodes.append(_node(blame, *match.groups()))
        else:
            edges.append(_edge(blame, *match.groups()))
    if not nodes:
        raise source.error(None, "this SNDlib file has no NODES: it is not a network")
    return _draft(source, nodes, edges, others, said_to_be_pixels=False)


def _statements(source: Source, others: dict[str, None]) -> Iterator[tuple[str, int, str]]:
    """Those of the two sections that we use, with one space between words and brackets.

    Adds to `others` the names of the other sections.
    """
    section = opened = None
    for line, row in rows_of(source):
        statement = " ".join(" ".join(row).replace("(", " ( ").replace(")", " ) ").split())
        if section is None:
            start = _SECTION.fullmatch(statement)
            if start and not start[2] and start[1].upper() in _GRAMMARS:
                section, opened = start[1].upper(), line
            elif start and not start[2] and start[1].isupper() and start[1] != "META":
                others[start[1]] = None
        elif statement == ")":
            section = None
        else:
            yield section, line, statement
    if section:
        raise source.error(opened, f"the {section} section is never closed")


def read_sndlib_xml(source: Source, root: Element) -> Draft:
    listed = root.first("nodes")
    if not listed:
        raise source.error(root.line, "this <network> has no <nodes>")
    nodes = [
        _node(
            partial(source.error, node.line),
            node.attributes.get("id", ""),
            _text(node, "x"),
            _text(node, "y"),
        )
        for node in listed.all("node")
    ]
    links = root.first("links")
    edges = [
        _edge(
            partial(source.error, link.line),
            _text(link, "source"),
            _text(link, "target"),
            _text(link.first("preinstalledmodule"), "capacity"),
            _text(link, "routingcost"),
        )
        for link in (links.all("link") if links else ())
    ]
    is_drawn = listed.attributes.get("coordinatesType", "").lower() == "pixel"
    others = [part.tag for part in root.children if part.tag not in ("meta", "networkstructure")]
    parts = (part.tag for link in (links.all("link") if links else ()) for part in link.children)
    others += dict.fromkeys(tag for tag in parts if tag not in _LINK_PARTS)
    return _draft(source, nodes, edges, others, is_drawn)


def _text(parent: Element | None, tag: str) -> str:
    child = parent and parent.first(tag)
    return child.text if child else ""


def _node(blame: Blame, name: str, x: str | None, y: str | None) -> Node:
    return Node(blame, name, name, position_at(blame, x, y) if x and y else None)


def _edge(blame: Blame, first: str, second: str, capacity: str, cost: str) -> Edge:
    fields = Field(blame, "capacity", capacity), Field(blame, "cost", cost)
    # SNDlib writes 0 for what a link does not have.
    given = {field.name: field for field in fields if field.text and field.parse(parse_amount)}
    return Edge(blame, (first, second), given)


def _draft(
    source: Source,
    nodes: list[Node],
    edges: list[Edge],
    others: Collection[str],
    said_to_be_pixels: bool,
) -> Draft:
    draft = Draft(source, edges, nodes, may_list_both_ways=True)
    draft.assumptions += left_out(others, "section")
    draft.drop_drawn_positions(said_to_be_pixels)
    return draft
