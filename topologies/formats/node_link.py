"""NetworkX's node-link JSON, which D3 uses too, and the networks that TopoHub publishes in it."""

import json
import re
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import accumulate
from math import isclose
from pathlib import Path
from typing import Any

from pace6.errors import InputError, nearest, quoted
from pace6.source import MAX_DEPTH, Source

from ..draft import Blame, Draft
from ..geography import great_circle_km
from .vocabulary import graph_edge, graph_node, meaning_of, position_at

_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++)++', re.DOTALL)


def read_node_link(source: Source) -> Draft:
    graph = _parse(source)
    if ("edges" in graph) == ("links" in graph):
        raise source.error(None, "expected either `edges` or `links` beside `nodes`")
    nodes = []
    for number, (blame, entry) in enumerate(_entries(source, graph, "nodes")):
        # D3 refers to nodes with no id by their place in the list.
        node = graph_node(blame, _text(entry.get("id", str(number))), _scalars(entry))
        if not node.position and isinstance(pair := entry.get("pos"), list) and len(pair) == 2:
            node = node._replace(position=position_at(blame, *map(_text, pair)))
        nodes.append(node)
    edges = []
    for blame, entry in _entries(source, graph, "edges" if "edges" in graph else "links"):
        ends = _text(entry.get("source")), _text(entry.get("target"))
        values = {key: _text(value) for key, value in entry.items() if meaning_of(key)}
        edges.append(graph_edge(blame, ends, values, graph.get("directed") in (True, "1", "true")))
    draft = Draft(source, edges, nodes)
    if _takes_pixels_for_degrees(draft):
        draft.edges = [
            edge._replace(there={k: v for k, v in edge.there.items() if k != "length"})
            for edge in edges
        ]
    if any("pos" in entry for _, entry in _entries(source, graph, "nodes")):
        draft.drop_drawn_positions()
    return draft


def _parse(source: Source) -> dict[str, Any]:
    brackets = _ALL_BUT_BRACKETS.sub("", source.text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
    if any(depth > MAX_DEPTH for depth in depths):
        raise source.error(None, f"nested deeper than {MAX_DEPTH} levels")

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entry = {}
        for key, value in pairs:
            if entry.setdefault(key, value) is not value:
                raise source.error(None, f"the key {quoted(key)} appears twice in one object")
        return entry

    try:
        # Numbers stay text, so that no delay is rounded through a float.
        graph = json.loads(
            source.text,
            parse_float=str,
            parse_int=str,
            parse_constant=str,
            object_pairs_hook=without_repeats,
        )
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"bad JSON: {error.msg}") from None
    return _in_lower_case(graph)


def _in_lower_case(entry: dict[str, Any]) -> dict[str, Any]:
    own = ("nodes", "edges", "links", "directed", "id", "pos", "source", "target")
    return {key.lower() if key.lower() in own else key: value for key, value in entry.items()}


def _entries(
    source: Source, graph: dict[str, Any], key: str
) -> Iterator[tuple[Blame, dict[str, Any]]]:
    if not isinstance(entries := graph.get(key), list):
        raise source.error(None, f"{key}: expected a list")
    for number, entry in enumerate(entries):
        blame = partial(_error, source, key, number)
        if not isinstance(entry, dict):
            raise blame("expected keys with values")
        yield blame, _in_lower_case(entry)


def _error(source: Source, key: str, number: int, cause: object) -> InputError:
    return source.error(None, f"{key}[{number}]: {cause}")


def _scalars(entry: dict[str, Any]) -> dict[str, str]:
    return {key: value for key, value in entry.items() if isinstance(value, str)}


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_text, value))})"
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)


def _takes_pixels_for_degrees(draft: Draft) -> bool:
    """TopoHub gives SNDlib's drawn networks lengths by the great circle, which mean nothing."""
    positions = {node.identifier: node.position for node in draft.nodes or () if node.position}
    if all(position.is_on_the_globe for position in positions.values()):
        return False
    try:
        return all(
            isclose(
                float(edge.there["length"].text),
                great_circle_km(positions[edge.ends[0]], positions[edge.ends[1]]),
                rel_tol=0.01,
            )
            for edge in draft.edges
        )
    except (KeyError, ValueError):
        return False


def topohub_file(name: str) -> Path:
    """The file itself, since `topohub.get` would round lengths through floats."""
    package = find_spec("topohub")
    if package is None or package.origin is None:
        raise InputError("this needs the topohub package: pip install 'pace6[topohub]'")
    data = Path(package.origin).with_name("data")
    files = {
        file.relative_to(data).as_posix().removesuffix(".json"): file
        for file in sorted(data.rglob("*.json"))
    }
    for key, file in files.items():
        if key.casefold() == name.casefold():
            return file
    offers = ", ".join(nearest(name, files))
    raise InputError(f"TopoHub has no such network; the nearest names are: {offers}")
