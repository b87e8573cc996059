"""Graphviz's DOT.

pydot takes 3 ms for each edge and twice as long for each level of nesting, and PyGraphviz needs
Graphviz itself.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

from pace6.errors import InputError, counted, quoted
from pace6.source import MAX_DEPTH, Source

from ..draft import MAX_IMPLIED_LINKS, Draft
from ..options import ReadOptions
from .attributes import RawEdge, draft_of
from .vocabulary import graph_node

_TOKEN = re.compile(
    r"""(?:\s++|//.*+|\#.*+|/\*(?s:.*?)\*/)*+
    (?: "(?P<quoted>(?:[^"\\]++|\\(?s:.))*+)"
      | (?P<sign>--|->|[][{}=;,:+<])
      | (?P<word>(?:-?\.?\d[\d.]*+|[^\W\d]|[^\x00-\x7f])(?:\w|[^\x00-\x7f\s])*+)
      | (?P<other>.) | (?P<end>\Z) )""",
    re.VERBOSE,
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_NUMBERED = re.compile(r"(?:n|node)?\d+", re.IGNORECASE).fullmatch
# Defaults are copied for every edge.
_MOST_ATTRIBUTES = 100


class _Token(NamedTuple):
    kind: str
    """`name`, `end`, a keyword or a sign."""
    text: str
    offset: int


def read_dot(source: Source, options: ReadOptions) -> Draft:
    graph = _Parser(source)
    graph.parse()
    # A label is what a picture shows, so it is the name only where the id says nothing.
    is_numbered = all(map(_NUMBERED, graph.nodes))
    nodes = []
    for name, (offset, values) in graph.nodes.items():
        node = graph_node(partial(graph.error, offset), name, values)
        label = node.label.replace("\\N", name).replace("\\n", " ")
        is_a_name = is_numbered and len(label) < 100 and not label.startswith(("<", "{"))
        nodes.append(node._replace(label=label if is_a_name else ""))
    records = []
    for offset, ends, values in graph.edges:
        if "invis" not in values.get("style", ""):
            is_one_way = graph.is_directed and values.get("dir") not in ("both", "none")
            # Graphviz's `len` is in inches of the picture.
            if "len" in values:
                values = {
                    "drawn len" if key == "len" else key: text for key, text in values.items()
                }
            records.append(RawEdge(partial(graph.error, offset), ends, values, is_one_way))
    draft = draft_of(source, records, options, nodes, shared=graph.attributes)
    if hidden := len(graph.edges) - len(records):
        draft.assumptions.append(f"{counted(hidden, 'invisible edge')} can be left out")
    if graph.merged:
        edges = counted(graph.merged, "repeated edge")
        draft.assumptions.append(f"the last values of {edges}, as the graph is `strict`")
    return draft


class _Parser:
    def __init__(self, source: Source) -> None:
        self.nodes: dict[str, tuple[int, dict[str, str]]] = {}
        self.edges: list[tuple[int, tuple[str, str], dict[str, str]]] = []
        self.attributes: dict[str, str] = {}
        self.is_directed = False
        self.merged = 0
        self._is_strict = False
        self._implied = 0
        self._known: dict[object, int] = {}
        self._subgraphs: dict[str, dict[str, None]] = {}
        self._source = source
        self._tokens = self._scan()
        self._next = next(self._tokens)

    def error(self, offset: int, cause: object) -> InputError:
        return self._source.error(self._source.line_at(offset), cause)

    def parse(self) -> None:
        self._is_strict = self._accept("strict")
        self.is_directed = self._accept("digraph")
        if not self.is_directed:
            self._expect("graph")
        if self._next.kind == "name":
            self._name()
        self._body({"node": {}, "edge": {}}, 1)
        self._accept(";")
        self._expect("end")

    def _scan(self) -> Iterator[_Token]:
        text, position = self._source.text, 0
        while match := _TOKEN.match(text, position):
            kind = match.lastgroup or "end"
            word, start, position = match[kind], match.start(kind), match.end()
            if kind == "quoted":
                yield _Token("name", word.replace("\\\n", "").replace('\\"', '"'), start)
            elif kind == "word":
                # Graphviz would split `leaf-1` in two nodes.
                if word[0] in "-." and start == match.start() and text[start - 1].isalnum():
                    cause = f"{quoted(word)} runs into the name before it; put both in quotes"
                    raise self.error(start, f"bad DOT: {cause}")
                yield _Token(word.lower() if word.lower() in _KEYWORDS else "name", word, start)
            elif word == "<":
                position = self._end_of_html(start)
                yield _Token("name", text[start:position], start)
            else:
                yield _Token(word if kind == "sign" else kind, word, start)

    def _end_of_html(self, start: int) -> int:
        depth = 0
        for angle in _ANGLE.finditer(self._source.text, start):
            if not (depth := depth + (1 if angle[0] == "<" else -1)):
                return angle.end()
        raise self.error(start, "bad DOT: this < is never closed")

    def _accept(self, kind: str) -> bool:
        if is_next := self._next.kind == kind:
            self._next = next(self._tokens)
        return is_next

    def _expect(self, kind: str) -> str:
        token = self._next
        if not self._accept(kind):
            wanted = {"name": "a name", "end": "the end of the file"}.get(kind, f"`{kind}`")
            found = "the end of the file" if token.kind == "end" else quoted(token.text)
            raise self.error(token.offset, f"bad DOT: expected {wanted}, found {found}")
        return token.text

    def _name(self) -> str:
        pieces = [self._expect("name")]
        while self._accept("+"):
            pieces.append(self._expect("name"))
        return "".join(pieces)

    def _body(self, outer: dict[str, dict[str, str]], depth: int) -> dict[str, None]:
        """Reads the statements between braces, and returns the nodes that they name."""
        if depth > MAX_DEPTH:
            raise self.error(self._next.offset, f"nested deeper than {MAX_DEPTH} levels")
        self._expect("{")
        defaults = dict(outer)
        members: dict[str, None] = {}
        while not self._accept("}"):
            kind, _, offset = self._next
            if kind in ("node", "edge") and self._accept(kind):
                defaults[kind] = self._values(defaults[kind])
            elif self._accept("graph"):
                self.attributes |= self._values({})
            elif not self._accept(";"):
                name = self._name() if kind == "name" else None
                if name is not None and self._accept("="):
                    self.attributes[name] = self._name()
                else:
                    members |= self._statement(name, offset, defaults, depth)
        return members

    def _statement(
        self, name: str | None, offset: int, defaults: dict[str, dict[str, str]], depth: int
    ) -> dict[str, None]:
        """Nodes, or a chain of edges. `name` is its first word if that has been read."""
        chain = [self._operand(name, defaults, depth)]
        while self._accept("->" if self.is_directed else "--"):
            chain.append(self._operand(None, defaults, depth, is_target=True))
        if self._next.kind in ("->", "--"):
            self._expect("->" if self.is_directed else "--")
        own = self._values({})
        if len(chain) == 1 and name is not None:
            for node in chain[0]:
                self.nodes[node][1].update(own)
        values = defaults["edge"] | own
        for starts, ends in pairwise(chain):
            self._implied += max(len(starts), 1) * max(len(ends), 1)
            if self._implied > MAX_IMPLIED_LINKS:
                raise self.error(offset, f"past the limit of {MAX_IMPLIED_LINKS:,} edges")
            for pair in product(starts, ends):
                key = pair if self.is_directed else frozenset(pair)
                at = self._known.setdefault(key, len(self.edges)) if self._is_strict else None
                if at is None or at == len(self.edges):
                    self.edges.append((offset, pair, values))
                else:
                    self.edges[at] = (*self.edges[at][:2], self.edges[at][2] | own)
                    self.merged += 1
                    if len(self.edges[at][2]) > _MOST_ATTRIBUTES:
                        raise self.error(offset, f"more than {_MOST_ATTRIBUTES} attributes")
        return {node: None for operand in chain for node in operand}

    def _operand(
        self,
        name: str | None,
        defaults: dict[str, dict[str, str]],
        depth: int,
        is_target: bool = False,
    ) -> dict[str, None]:
        if name is None and self._next.kind in ("subgraph", "{"):
            is_named = self._accept("subgraph") and self._next.kind == "name"
            members = self._subgraphs.setdefault(self._name(), {}) if is_named else {}
            members |= (own := self._body(defaults, depth + 1))
            # An edge reaches every node that the subgraph has had so far.
            return members if is_target or self._next.kind in ("->", "--") else own
        nodes: dict[str, None] = {}
        while not nodes or self._accept(","):
            offset = self._next.offset
            node = self._name() if name is None or nodes else name
            # Ports, such as `spine:swp1`, are places on one node.
            while self._accept(":"):
                self._name()
            if node not in self.nodes:
                self.nodes[node] = offset, dict(defaults["node"])
            nodes[node] = None
        return nodes

    def _values(self, earlier: dict[str, str]) -> dict[str, str]:
        values = dict(earlier)
        while self._accept("["):
            while not self._accept("]"):
                offset, name = self._next.offset, self._name()
                values[name] = self._name() if self._accept("=") else "true"
                if len(values) > _MOST_ATTRIBUTES:
                    raise self.error(offset, f"more than {_MOST_ATTRIBUTES} attributes")
                _ = self._accept(",") or self._accept(";")
        return values
