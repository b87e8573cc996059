"""GML, the Graph Modelling Language.

NetworkX's reader refuses most of the Topology Zoo, for repeated labels and parallel links.
"""

import re
from dataclasses import dataclass, field
from functools import partial
from html import unescape

from pace6.errors import InputError, quoted
from pace6.source import MAX_DEPTH, Source

from ..draft import Blame, Draft, left_out
from ..options import ReadOptions
from .attributes import RawEdge, draft_of, without
from .vocabulary import graph_node

_TOKEN = re.compile(r'#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
# With the semicolon only: files have a raw & in names such as `AT&T` and `R&copy`.
_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass(slots=True)
class _Block:
    key: str
    offset: int
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)

    def get(self, key: str) -> str:
        return next((text for name, text in self.values.items() if name.lower() == key), "")

    def flattened(self, prefix: str = "") -> dict[str, str]:
        values = {prefix + name: text for name, text in self.values.items()}
        for block in self.blocks:
            values |= block.flattened(f"{prefix[-100:]}{block.key}.")
        return values


def read_gml(source: Source, options: ReadOptions) -> Draft:
    graphs = [block for block in _parse(source).blocks if block.key == "graph"]
    if len(graphs) != 1:
        raise source.error(None, f"expected one `graph [`, found {len(graphs)}")
    (graph,) = graphs
    is_directed = graph.get("directed") == "1"
    nodes, edges = [], []
    is_drawn = False
    for block in graph.blocks:
        blame: Blame = partial(_error, source, block.offset)
        if block.key == "node":
            nodes.append(graph_node(blame, block.get("id"), without(block.flattened(), ["id"])))
            is_drawn |= any(part.key == "graphics" and part.get("x") for part in block.blocks)
        elif block.key == "edge":
            ends = block.get("source"), block.get("target")
            values = without(block.flattened(), ["source", "target"])
            edges.append(RawEdge(blame, ends, values, is_directed))
    draft = draft_of(source, edges, options, nodes, shared=graph.values)
    others = dict.fromkeys(b.key for b in graph.blocks if b.key not in ("node", "edge"))
    draft.assumptions += left_out(others, "section")
    draft.positions_are_pixels = is_drawn
    return draft


def _parse(source: Source) -> _Block:
    enclosing = [_Block("", 0)]
    key = None
    for match in _TOKEN.finditer(source.text):
        token, offset = match[0], match.start()
        if token[0] == "#":
            continue
        if key is None:
            if token == "]" and len(enclosing) > 1:
                enclosing.pop()
            elif _KEY.fullmatch(token):
                key = token
            else:
                raise _error(source, offset, f"bad GML: expected a key, found {quoted(token)}")
            continue
        if token == "[":
            if len(enclosing) > MAX_DEPTH:
                raise _error(source, offset, f"nested deeper than {MAX_DEPTH} levels")
            enclosing[-1].blocks.append(block := _Block(key.lower(), offset))
            enclosing.append(block)
        elif token == "]" or token.count('"') == 1:
            raise _error(source, offset, f"bad GML: {quoted(key)} has no complete value")
        else:
            values, text = enclosing[-1].values, _text(token)
            # NetworkX writes a list as a repeated key.
            values[key] = text if values.get(key, text) == text else f"{values[key][:999]}, {text}"
        key = None
    if len(enclosing) > 1:
        raise _error(source, enclosing[-1].offset, "bad GML: this [ is never closed")
    return enclosing[0]


def _text(token: str) -> str:
    return _ENTITY.sub(lambda entity: unescape(entity[0]), token.strip('"'))


def _error(source: Source, offset: int, cause: object) -> InputError:
    return source.error(source.line_at(offset), cause)
