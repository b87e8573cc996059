"""The router's links and its areas' graph, read from a running FRR ospf6d."""

import json
import time
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv6Interface
from pathlib import Path
from typing import Any

from pace6.units import parse_area

from ...proto.v1 import agent_pb2 as pb
from .link_state import LocalLink, LocalState, LocatorNotAdvertised, database_pause
from .ospf_database import end_id, parse_database
from .vty import Ask, vty

_IS_TWO_WAY = dict.fromkeys(("none", "down", "attempt", "init"), False) | dict.fromkeys(
    ("twoway", "exstart", "exchange", "loading", "full"), True
)


class OspfReader:
    """Its methods raise OSError unless the daemon answers in full, and in a form that is known."""

    def __init__(self, vty_socket: Path, sid_interface: str) -> None:
        self._vty_socket = vty_socket
        self._sid_interface = sid_interface
        self._state: LocalState | None = None
        self._spf_at = self._database_at = self._database_due = float("-inf")
        self._database = frozenset[int](), pb.IgpDatabase()

    def read(self) -> LocalState:
        self._state = None
        with vty("ospf6d", self._vty_socket) as ask:
            interfaces = _json(ask, "show ipv6 ospf6 interface json")
            if "areaId" not in interfaces.get(name := self._sid_interface, {}):
                raise LocatorNotAdvertised(
                    f"OSPF does not run on {name}, which has the locator",
                    f"give `interface {name}` an `ipv6 ospf6 area` in FRR",
                )
            neighbors = _json(ask, "show ipv6 ospf6 neighbor detail json")
            summary = _json(ask, "show ipv6 ospf6 json")
            self._spf_at = time.monotonic() - _seconds_since_spf(summary)
            self._state = parse_ospf(summary, interfaces, neighbors, self._sid_interface)
        return self._state

    def read_database(self, areas: frozenset[int]) -> pb.IgpDatabase:
        """The same object as last time, if the last `read` showed no reason to ask again."""
        state, start = self._state or self.read(), time.monotonic()
        known_areas, database = self._database
        if areas != known_areas or self._spf_at >= self._database_at or start >= self._database_due:
            with vty("ospf6d", self._vty_socket) as ask:
                answer = _json(ask, "show ipv6 ospf6 database detail json")
                database = parse_database(answer, state, areas)
            pause = database_pause(time.monotonic() - start)
            self._database = areas, database
            self._database_at, self._database_due = start, start + pause
        return database


def parse_ospf(
    summary: dict[str, Any],
    interfaces: dict[str, Any],
    neighbors: dict[str, Any],
    sid_interface: str,
) -> LocalState:
    router_id, links = str(IPv4Address(summary["routerId"])), list[LocalLink]()
    for neighbor_id, neighbor in _next_hops(interfaces, neighbors):
        name = neighbor["interface"]
        interface = interfaces[name]
        link = LocalLink(
            interface=name,
            local_id=end_id(router_id, interface["interfaceId"]),
            remote_id=end_id(neighbor_id, neighbor["neighborInterfaceIndex"]),
            neighbor_id=neighbor_id,
            area=parse_area(interface["areaId"]),
            cost=int(interface["cost"]),
            address=_global_address(interface),
            gateway=neighbor["linkLocalAddress"],
        )
        links.append(link)
    locator_area = parse_area(interfaces[sid_interface]["areaId"])
    return LocalState(router_id, bool(summary.get("routerIsStubRouter")), locator_area, links)


def _next_hops(
    interfaces: dict[str, Any], neighbors: dict[str, Any]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """The Full neighbours, and all others on a LAN whose designated router is one of those."""
    heard = [
        (str(IPv4Address(key.partition("%")[0])), neighbor, neighbor["neighborState"].lower())
        for key, neighbor in neighbors.items()
    ]
    joined = {
        neighbor["interface"]
        for router_id, neighbor, state in heard
        if state == "full" and neighbor["neighborDRouter"] == router_id
    }
    for router_id, neighbor, state in heard:
        if not _IS_TWO_WAY[state]:
            continue
        role = interfaces[neighbor["interface"]]["ospf6InterfaceState"]
        if neighbor["interface"] in joined if role in ("DROther", "BDR") else state == "full":
            yield router_id, neighbor


def _global_address(interface: dict[str, Any]) -> IPv6Interface | None:
    for entry in interface.get("internetAddress", ()):
        if entry["type"] == "inet6":
            address = IPv6Interface(entry["address"])
            if not address.is_link_local:
                return address
    return None


def _seconds_since_spf(summary: dict[str, Any]) -> float:
    """0 if it is not told."""
    return min(
        (
            area.get("spfLastExecutedSecs", 0) + area.get("spfLastExecutedMicroSecs", 0) / 1e6
            for area in summary["areas"].values()
        ),
        default=0,
    )


def _json(ask: Ask, command: str) -> dict[str, Any]:
    text = ask(command).strip()
    # A daemon that has not read its configuration yet answers with nothing, or with a sentence.
    if not text.startswith("{"):
        raise LocatorNotAdvertised(
            f"ospf6d answered `{command}` with {repr(text[:80]) if text else 'nothing'}",
            "configure `router ospf6` in FRR",
        )
    return json.loads(text)
