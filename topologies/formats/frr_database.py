"""The saved output of FRR's `show … database` commands, read by the agent's own parsers.

The file may be the log of a terminal, with prompts and other commands around the answers.
"""

import json
import re
from collections.abc import Collection, Iterator
from functools import partial
from ipaddress import IPv4Address
from typing import Any

from pace6.errors import InputError
from pace6.source import Source
from pace6.units import parse_area

from ...srv6.igp import isis_database
from ...srv6.igp.ospf_database import AreaGraph
from ..draft import Draft, Edge, Field, Node, left_out, listed

_OSPF_COMMAND = "`show ipv6 ospf6 database detail json`"
_BROKEN = "the answer is cut off, or a pager or the terminal has broken it"
_OSPF_ANSWER = re.compile(r'\{\s*"(?:area|interface|as)ScopedLinkStateDb"')


def read_ospf_database(source: Source) -> Draft:
    """Several routers' answers may follow each other, to give every area."""
    draft = _new_draft(source)
    blame, graphs = partial(source.error, None), dict[int, AreaGraph]()
    for line, answer in _ospf_answers(source):
        try:
            for part in answer["areaScopedLinkStateDb"]:
                if (graph := AreaGraph(part["lsa"])).routers:
                    graphs[parse_area(part["areaId"])] = graph
                    list(map(IPv4Address, graph.routers))
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            causes = {KeyError: f"an entry has no {error}", ValueError: str(error)}
            cause = causes.get(type(error), "an entry has a value of the wrong kind")
            raise source.error(
                line, f"this is not the answer to {_OSPF_COMMAND}: {cause}"
            ) from None
    areas_of: dict[str, set[int]] = {}
    unanswered = set[str]()
    for area, graph in sorted(graphs.items()):
        for near, far in graph.two_way_links():
            areas_of.setdefault(near.router_id, set()).add(area)
            if IPv4Address(near.router_id) < IPv4Address(far.router_id):
                ends = near.router_id, far.router_id
                there, back = (_fields(source, ends, cost=k.cost, area=area) for k in (near, far))
                srlgs = frozenset([f"lan-{near.lan}"] if near.lan else ())
                draft.edges.append(Edge(blame, ends, there, back, srlgs=srlgs))
        unanswered |= graph.routers_with_one_way_links()
        draft.drained |= graph.drained
    draft.nodes = [Node(blame, name, name) for name in sorted(areas_of, key=IPv4Address)]
    draft.drained &= areas_of.keys()
    known = set[str]().union(*(graph.routers for graph in graphs.values()))
    draft.assumptions += _unlinked(known - areas_of.keys())
    if unanswered := sorted(unanswered & areas_of.keys()):
        draft.assumptions.append(f"no link that only one end advertises, at {listed(unanswered)}")
    borders = (name for graph in graphs.values() for name in graph.border_routers)
    if beyond := sorted({name for name in borders if len(areas_of.get(name, ())) == 1}):
        draft.assumptions.append(
            f"no other area behind {listed(beyond)}; add a border router's answer to the file"
        )
    return draft


def _ospf_answers(source: Source) -> Iterator[tuple[int, Any]]:
    """Each with the line that it starts on."""
    line, end = 1, 0
    while found := _OSPF_ANSWER.search(source.text, end):
        _refuse_remains(source, end, found.start())
        line += source.text.count("\n", end, found.start())
        try:
            answer, end = json.JSONDecoder().raw_decode(source.text, found.start())
        except (ValueError, RecursionError) as error:
            raise source.error(getattr(error, "lineno", line), _BROKEN) from None
        yield line, answer
        line += source.text.count("\n", found.start(), end)
    _refuse_remains(source, end, len(source.text))
    if not end:
        raise source.error(None, f"of OSPF's databases, pace6 reads the answer to {_OSPF_COMMAND}")


def _refuse_remains(source: Source, start: int, end: int) -> None:
    """Of an answer that has lost its beginning."""
    if (offset := source.text.find('ScopedLinkStateDb"', start, end)) >= 0:
        raise source.error(source.line_at(offset), _BROKEN)


def read_isis_database(source: Source) -> Draft:
    """One level, from the answers to `show isis hostname` and `show isis database detail`."""
    draft, blame = _new_draft(source), partial(source.error, None)
    try:
        levels = isis_database.parse_database(
            source.text, isis_database.parse_hostnames(source.text)
        )
    except ValueError as error:
        commands = "`show isis hostname` and `show isis database detail`"
        raise source.error(
            None, f"{error}; the file needs the whole answers to {commands}"
        ) from None
    if (
        len({level.level for level in levels}) < len(levels)
        or len({k.instance for k in levels}) > 1
    ):
        raise source.error(
            None, "the file has the databases of several routers or instances: keep one"
        )
    graphs = {level.level: isis_database.routers_of(level.nodes) for level in levels}
    # Where both levels have the same routers, the routes of level 1 come first.
    level = min(
        graphs, key=lambda level: (-sum(bool(r.links) for r in graphs[level].values()), level)
    )
    if len(graphs) > 1:
        draft.assumptions.append(f"only level {level} of IS-IS counts")
    routers = graphs[level]
    for link in (k for router in routers.values() for k in router.links):
        if (ends := (link.system_id, link.neighbor_id))[0] > ends[1]:
            continue
        there, back = (
            _fields(source, ends, cost=way.metric, delay=way.delay_us)
            for way in (link.out, link.back)
        )
        tags = frozenset([*link.out.tags, *link.back.tags])
        srlgs = frozenset([f"lan-{link.lan}"] if link.lan else ())
        draft.edges.append(Edge(blame, ends, there, back, tags=tags, srlgs=srlgs))
    linked = {end for edge in draft.edges for end in edge.ends}
    draft.nodes = [Node(blame, key, routers[key].node.hostname) for key in sorted(linked)]
    draft.drained = {key for key in linked if routers[key].node.is_overloaded}
    draft.assumptions += _unlinked(
        [routers[key].node.hostname or key for key in routers.keys() - linked]
    )
    return draft


def _new_draft(source: Source) -> Draft:
    return Draft(source, [], lists_each_link_once=True, delay_unit="us", unit_doubt=None)


def _fields(source: Source, ends: tuple[str, str], **values: object) -> dict[str, Field]:
    def blame(cause: object) -> InputError:
        return source.error(None, f"the link {'–'.join(ends)}: {cause}")

    units = {"delay": "us"}
    given = ((role, value) for role, value in values.items() if value is not None)
    return {role: Field(blame, role, str(value), units.get(role)) for role, value in given}


def _unlinked(names: Collection[str]) -> list[str]:
    """A dead router stays in the database for a while."""
    return left_out(sorted(names), "unlinked router")
