"""JSON or YAML that holds a list of links, such as NetworkX's node-link JSON and TopoHub's."""

import re
from collections.abc import Iterator
from functools import lru_cache, partial
from importlib.util import find_spec
from itertools import islice
from math import isclose
from pathlib import Path
from typing import Any, NamedTuple

from pace6.errors import InputError, counted, nearest, quoted

from ..draft import Draft, Node, left_out, listed
from ..geography import great_circle_km
from ..options import ReadOptions
from .attributes import RawEdge, choose_ends, draft_of, flattened, text_of, without
from .tree import Location, Tree, path_of
from .vocabulary import find_name, graph_node, meaning_of, pairs_of_ends, position_at

_LINKS = re.compile(
    r"(?:.*[-_: ])?(?:links?|edges?|arcs|connections|cables|circuits|adjacencies)(?:[-_]?list)?"
)
# These have two ends too.
_NOT_LINKS = re.compile(r".*(?:demand|flow|traffic|polic|request|route(?!r)|path|tunnel|lsp|step)")
_NODES = ("nodes", "vertices", "node", "vertex", "routers", "devices", "switches", "hosts", "sites")
_IDS = ("id", "node-id", "node_id", "nodeid", "data.id")
_PORT = re.compile(r"(?::.*|-(?:p|eth)\d+)$")
_MOST_LISTS = 1000


class _Links(NamedTuple):
    location: Location
    entries: list[Any] | dict[str, Any]
    enclosing: tuple[dict[str, Any], ...]
    """The mappings around the list, from the outermost."""

    @property
    def key(self) -> str:
        return next((step.lower() for step in self.location[::-1] if isinstance(step, str)), "")


def read_node_link(tree: Tree, options: ReadOptions) -> Draft | None:
    """None if the document holds no list of links."""
    links = _choose(tree, list(islice(_lists(tree.value, (), (), options), _MOST_LISTS)), options)
    if not links:
        return None
    parent = links.enclosing[-1] if links.enclosing else {}
    shared: dict[str, str] = {}
    for mapping in (*links.enclosing, parent.get("graph")):
        if isinstance(mapping, dict):
            shared |= {
                k.lower(): text_of(v) for k, v in mapping.items() if isinstance(v, str | bool)
            }
    directed = shared.get("directed", "").lower()
    records = list(_records(tree, links, directed in ("true", "1"), options))
    keys = [key for key, value in parent.items() if key.lower() in _NODES and _is_many(value)]
    assumptions: list[str] = []
    nodes = _nodes(tree, links, keys, records, assumptions)
    if nodes and _takes_pixels_for_degrees(nodes, records):
        records = [record._replace(values=without(record.values, ["dist"])) for record in records]
    draft = draft_of(tree.source, records, options, nodes, shared=shared)
    draft.has_named_ends = draft.has_named_lists = True
    draft.may_list_both_ways = not directed
    others = [
        key
        for mapping in links.enclosing
        for key, value in mapping.items()
        if _is_many(value) and key not in (*links.location, *keys, "graph")
    ]
    draft.assumptions += assumptions + left_out(others, "section")
    if any("pos" in entry for key in keys for _, entry in _items(parent[key]) if _is_many(entry)):
        draft.drop_drawn_positions()
    return draft


def _is_many(value: object) -> bool:
    return isinstance(value, list | dict) and bool(value)


def _items(entries: list[Any] | dict[str, Any]) -> Iterator[tuple[str | int, Any]]:
    return iter(entries.items()) if isinstance(entries, dict) else enumerate(entries)


def _lists(
    value: Any, location: Location, enclosing: tuple[dict[str, Any], ...], options: ReadOptions
) -> Iterator[_Links]:
    """Each list, or mapping by identifier, that starts with links."""
    if not _is_many(value):
        return
    links = _Links(location, value, enclosing)
    is_named = bool(_LINKS.fullmatch(links.key)) or links.key == (options.links_from or "").lower()
    is_named &= not location or isinstance(location[-1], str)
    # A fault in the first entry should not hide the list.
    firsts = islice(_items(value), 3 if isinstance(value, list) or (is_named and location) else 0)
    if any(_is_a_link(entry, is_named, options) for _, entry in firsts):
        yield links
        return
    inside = (*enclosing, value) if isinstance(value, dict) else enclosing
    for step, part in _items(value):
        if isinstance(part, list | dict):
            yield from _lists(part, (*location, step), inside, options)


def _is_a_link(entry: object, is_in_links: bool, options: ReadOptions) -> bool:
    if isinstance(entry, list):
        return is_in_links and 2 <= len(entry) <= 4 and not any(map(_is_many, entry[:2]))
    if not isinstance(entry, dict):
        return False
    values = flattened(entry)
    if options.ends_from:
        return bool(choose_ends(values, options))
    return bool(pairs_of_ends(values) or (is_in_links and _list_of_ends(entry)))


def _list_of_ends(entry: dict[str, Any]) -> str | None:
    for key, value in entry.items():
        if isinstance(value, list) and (meaning := meaning_of(key)) and meaning.role == "ends":
            return key
    return None


def _choose(tree: Tree, found: list[_Links], options: ReadOptions) -> _Links | None:
    by_path = {path_of(links.location): links for links in found}
    if options.links_from and found:
        if path := find_name(options.links_from, by_path):
            return by_path[path]
        cause = f"there is no list {quoted(options.links_from)} of links"
        raise tree.source.error(None, f"--links-from: {cause}, only {listed(by_path, 'and')}")
    likely = [links for links in found if _LINKS.fullmatch(links.key)] or [
        links for links in found if not _NOT_LINKS.match(links.key)
    ]
    if len(likely) == 1 or not found:
        return likely[0] if likely else None
    doubt = "could hold the links" if likely else "may be no list of links"
    paths = listed([path_of(links.location) for links in likely or found], "or")
    raise tree.source.error(None, f"{paths} {doubt}; name the list with --links-from")


def _records(
    tree: Tree, links: _Links, is_directed: bool, options: ReadOptions
) -> Iterator[RawEdge]:
    @lru_cache(maxsize=1024)
    def ends_among(names: tuple[str, ...]) -> tuple[str, str] | None:
        return choose_ends(names, options)

    for step, entry in _items(links.entries):
        blame = partial(tree.error, (*links.location, step))
        if isinstance(entry, list) and len(entry) >= 2:
            ends, values = entry[:2], {}
            for number, more in enumerate(entry[2:], 3):
                values |= flattened(more if isinstance(more, dict) else {f"item {number}": more})
        elif not isinstance(entry, dict):
            raise blame("expected keys with values")
        else:
            values = flattened(entry)
            try:
                names = ends_among(tuple(values))
            except InputError as error:
                raise blame(error) from None
            if names:
                ends = [values.pop(name) for name in names]
            elif (key := _list_of_ends(entry)) and len(ends := entry[key]) == 2:
                del values[key]
            else:
                raise blame(f"expected the link's two routers, but it has {listed(values, 'and')}")
        if any(isinstance(end, dict) for end in ends):
            raise blame("expected the names of two routers")
        yield RawEdge(blame, (text_of(ends[0]), text_of(ends[1])), values, is_directed)


def _nodes(
    tree: Tree, links: _Links, keys: list[str], records: list[RawEdge], assumptions: list[str]
) -> list[Node] | None:
    """Also takes the ports off the ends of `records`."""
    nodes: list[Node] = []
    for key in keys:
        for step, entry in _items(links.enclosing[-1][key]):
            blame = partial(tree.error, (*links.location[:-1], key, step))
            # D3 refers to nodes with no id by their place in the list.
            if not isinstance(entry, dict):
                nodes.append(Node(blame, step if isinstance(step, str) else text_of(entry), ""))
                continue
            values = flattened(entry)
            own = next((name for name in values if name.lower() in _IDS), None)
            identifier = values.pop(own) if own and not isinstance(step, str) else str(step)
            pair = entry.get("pos")
            is_placed = isinstance(pair, list) and len(pair) == 2
            node = graph_node(blame, identifier, without(values, ["pos"] * is_placed))
            if is_placed and pair and not node.position:
                node = node._replace(position=position_at(blame, *map(text_of, pair)))
            nodes.append(node)
    if not nodes:
        return None
    ends = {end: record for record in records[::-1] for end in record.ends}
    labels = [node.label.strip() for node in nodes]
    if len(ends.keys() & set(labels)) > len(ends.keys() & {node.identifier for node in nodes}):
        pairs = zip(nodes, labels, strict=True)
        nodes = [node._replace(identifier=label or node.identifier) for node, label in pairs]
    known = {node.identifier for node in nodes}
    owners = {end: node for end in ends.keys() - known if (node := _PORT.sub("", end, 1)) in known}
    if owners:
        assumptions.append(f"an end such as {quoted(min(owners))} is a port of a router")
        for number, record in enumerate(records):
            first, second = (owners.get(end, end) for end in record.ends)
            records[number] = record._replace(ends=(first, second))
    # A list of `nodes` is whole. One of `switches` or `routers` may leave some out.
    is_whole = {key.lower() for key in keys}.intersection(_NODES[:2])
    unlisted = [end for end in ends if end not in known and end not in owners][::-1]
    if unlisted and not is_whole:
        routers = counted(len(unlisted), "router")
        assumptions.append(f"{routers} that only links name: {listed(unlisted)}")
        nodes += (Node(ends[end].blame, end, "") for end in unlisted)
    return nodes


def _takes_pixels_for_degrees(nodes: list[Node], records: list[RawEdge]) -> bool:
    """TopoHub gives SNDlib's drawn networks lengths by the great circle, which mean nothing."""
    positions = {node.identifier: node.position for node in nodes if node.position}
    if all(position.is_on_the_globe for position in positions.values()):
        return False
    try:
        return all(
            isclose(
                float(record.values["dist"]),
                great_circle_km(positions[record.ends[0]], positions[record.ends[1]]),
                rel_tol=0.01,
            )
            for record in records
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
