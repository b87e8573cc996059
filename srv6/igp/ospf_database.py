"""The graph that OSPFv3's LSAs describe (RFC 5340, section 4.8.1), from FRR's JSON. No I/O."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from pace6.units import parse_area

from ...proto.v1 import agent_pb2 as pb
from .link_state import LocalState

_MAX_AGE = 3600
_DO_NOT_AGE = 0x8000
_POINT_TO_POINT, _TRANSIT = "Point-To-Point", "Transit-Network"
# A virtual link's packets take the links of another area.
_NO_LINKS = ("Virtual-Link", "Stub-Network")


def end_id(router_id: str, interface_id: int | str) -> str:
    """FRR gives an interface's ID as a number in some answers, and dotted in others.

    >>> end_id("10.0.0.1", 260), end_id("10.0.0.1", "0.0.1.4")
    ('10.0.0.1%260', '10.0.0.1%260')
    """
    number = interface_id if isinstance(interface_id, int) else int(IPv4Address(interface_id))
    return f"{router_id}%{number % 2**32}"


class _LinkEnd(NamedTuple):
    router_id: str
    id: str
    cost: int
    lan: str = ""
    """The id of the designated router's end, on a LAN."""


class AreaGraph:
    def __init__(self, lsas: list[dict[str, Any]]) -> None:
        self.routers: set[str] = set()
        self.drained: set[str] = set()
        self.border_routers: set[str] = set()
        self.prefixes: defaultdict[str, set[str]] = defaultdict(set)
        # By the ids of its own end and of the far one.
        self._ends: dict[tuple[str, str], _LinkEnd] = {}
        # By the id of the designated router's end: who claims to be on a LAN, and whom it lists.
        self._lans: defaultdict[str, list[_LinkEnd]] = defaultdict(list)
        self._attached: dict[str, set[str]] = {}
        for lsa in lsas:
            if lsa["age"] & ~_DO_NOT_AGE < _MAX_AGE:
                self._add(lsa)

    def _add(self, lsa: dict[str, Any]) -> None:
        router = lsa["advertisingRouter"]
        if lsa["type"] == "Router":
            self.routers.add(router)
            if not {"R", "V6"} <= set(lsa["options"].split("|")):
                self.drained.add(router)
            if "B" in lsa.get("bits", ""):
                self.border_routers.add(router)
            for link in lsa["lsaDescription"]:
                self._add_link(router, link)
        elif lsa["type"] == "Network":
            self._attached[end_id(router, lsa["linkStateId"])] = set(lsa["attachedRouter"])
        elif lsa["type"] == "Intra-Prefix" and lsa["reference"] == "Router":
            self.prefixes[router].update(entry["prefix"] for entry in lsa["prefix"])

    def _add_link(self, router: str, link: dict[str, Any]) -> None:
        end = _LinkEnd(router, end_id(router, link["interfaceId"]), link["metric"])
        far_id = end_id(link["neighborRouterId"], link["neighborInterfaceId"])
        if link["type"] == _POINT_TO_POINT:
            self._ends[end.id, far_id] = end
        elif link["type"] == _TRANSIT:
            self._lans[far_id].append(end._replace(lan=far_id))
        elif link["type"] not in _NO_LINKS:
            raise ValueError(f"a link of the type {link['type']}")

    def two_way_links(self) -> Iterator[tuple[_LinkEnd, _LinkEnd]]:
        for (own_id, far_id), end in self._ends.items():
            if far := self._ends.get((far_id, own_id)):
                yield end, far
        for lan, claims in self._lans.items():
            ends = [end for end in claims if end.router_id in self._attached.get(lan, ())]
            yield from ((a, b) for a in ends for b in ends if a.router_id != b.router_id)

    def routers_with_one_way_links(self) -> set[str]:
        claimed = {*self._ends.values(), *(end for ends in self._lans.values() for end in ends)}
        return {end.router_id for end in claimed - {near for near, _ in self.two_way_links()}}

    def reached_from(self, root: str) -> dict[str, list[tuple[_LinkEnd, _LinkEnd]]]:
        """Each router with its links. A dead router's LSAs stay, but nothing leads to it."""
        links: defaultdict[str, list[tuple[_LinkEnd, _LinkEnd]]] = defaultdict(list)
        for near, far in self.two_way_links():
            links[near.router_id].append((near, far))
        reached, waiting = dict[str, list[tuple[_LinkEnd, _LinkEnd]]](), [root]
        while waiting:
            if (router := waiting.pop()) not in reached:
                reached[router] = links[router]
                waiting += (far.router_id for _, far in links[router])
        return reached


def parse_database(
    answer: dict[str, Any], own: LocalState, areas: Collection[int]
) -> pb.IgpDatabase:
    """In one order, so that the same graph compares equal."""
    graphs = {
        area: AreaGraph(part["lsa"])
        for part in answer["areaScopedLinkStateDb"]
        if (area := parse_area(part["areaId"])) in areas
    }
    for area in {link.area for link in own.links}.intersection(areas):
        if area not in graphs or own.router_id not in graphs[area].routers:
            raise OSError(f"ospf6d has neighbours in area {area}, but no router LSA of its own")
    routers = {own.router_id: pb.IgpRouter(router_id=own.router_id, drained=own.drained)}
    for area, graph in sorted(graphs.items()):
        for router_id, links in graph.reached_from(own.router_id).items():
            router = routers.setdefault(router_id, pb.IgpRouter(router_id=router_id))
            router.drained |= router_id in graph.drained
            router.prefixes[:] = sorted(graph.prefixes[router_id].union(router.prefixes))
            for near, far in sorted(links):
                router.links.add(
                    local_id=near.id,
                    remote_id=far.id,
                    neighbor_id=far.router_id,
                    area=area,
                    cost=near.cost,
                )
    return pb.IgpDatabase(routers=[routers[router_id] for router_id in sorted(routers)])
