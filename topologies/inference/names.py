"""A distinct name for every router, the same each time a file is read."""

import re
from collections import Counter
from collections.abc import Iterable

from pace6.errors import counted, quoted
from pace6.units import MAX_NAME_LENGTH, canonical, parse_name

from ..draft import Draft, Edge, Field, Node

_LINE_BREAK = re.compile(r"[\t\n\r]\s*")


def name_routers(draft: Draft) -> tuple[list[str], list[Edge]]:
    """The names, in the order of the nodes if there are any, and the edges between names."""
    if draft.nodes is None:
        names = _names_of_ends(draft)
    else:
        names = _names_of_nodes(draft.nodes, draft.assumptions)
    lookalikes = {canonical(identifier): name for identifier, name in names.items()}

    def name_of(end: str, edge: Edge) -> str:
        if name := names.get(end) or lookalikes.get(canonical(end)):
            return name
        raise edge.blame(f"the edge names an unknown node, {quoted(end)}")

    edges = [
        edge._replace(ends=(name_of(edge.ends[0], edge), name_of(edge.ends[1], edge)))
        for edge in draft.edges
    ]
    return list(dict.fromkeys(names.values())), edges


def case_assumptions(routers: Iterable[str]) -> list[str]:
    """Where links alone name the routers, a slip of the shift key makes a new one."""
    spellings: dict[str, str] = {}
    for name in routers:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            return [f"letter case counts, so {quoted(other)} and {quoted(name)} are two routers"]
    return []


def _names_of_ends(draft: Draft) -> dict[str, str]:
    names: dict[str, str] = {}
    for edge in draft.edges:
        for end in edge.ends:
            if end not in names:
                names[end] = Field(edge.blame, "name", end).parse(parse_name)
    draft.assumptions += case_assumptions(names.values())
    return names


def _names_of_nodes(nodes: list[Node], assumptions: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for node in nodes:
        if node.identifier in names:
            raise node.blame(f"a second node has the id {quoted(node.identifier)}")
        label = _LINE_BREAK.sub(" ", node.label).strip() or node.identifier
        names[node.identifier] = Field(node.blame, "name", label).parse(parse_name)
    unnamed = sum(not node.label.strip() for node in nodes)
    if 0 < unnamed < len(nodes):
        assumptions.append(f"the id as the name of {counted(unnamed, 'router')} with no label")
    uses = Counter(names.values())
    sharing = [node for node in nodes if uses[names[node.identifier]] > 1]
    taken = set(uses)
    for number, node in enumerate(sharing):
        stem = names[node.identifier][: MAX_NAME_LENGTH - 50]
        suffix = Field(node.blame, "id", f"#{node.identifier[-30:]}").parse(parse_name)
        name = stem + suffix
        while name in taken:
            name = f"{stem}{suffix}#{number}"
            number += len(sharing)
        taken.add(name)
        names[node.identifier] = name
    if sharing:
        assumptions.append(f"LABEL#ID as the name of {len(sharing):,} routers that share a label")
    return names
