"""Host routes that keep the packets for a neighbour's link address on that link.

End.X and a first adjacency look that address up, and the main table may lead it anywhere: FRR 10
routes it over the cheapest path, and FRR 8 can keep a route to a link that is down. So a rule sends
the lookup to a table of the agent's first. There each neighbour has a route on its link, and behind
that a blackhole, which is left when the kernel removes the route with the link.
"""

import errno
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import suppress
from ipaddress import IPv6Address, IPv6Network
from typing import Any

from pyroute2.netlink import NLM_F_ACK, NLM_F_CREATE, NLM_F_REPLACE, NLM_F_REQUEST
from pyroute2.netlink.exceptions import NetlinkError
from pyroute2.netlink.rtnl import (
    RTM_DELROUTE,
    RTM_GETROUTE,
    RTM_GETRULE,
    RTM_NEWROUTE,
    RTM_NEWRULE,
)
from pyroute2.netlink.rtnl.fibmsg import FR_ACT_TO_TBL, fibmsg

from ..config import AgentConfig
from .route_messages import BLACKHOLE, MAIN_TABLE, PROTOCOL, UNICAST, RouteMessage

TABLE = 166_166
# Not 1: `ip rule add` numbers a new rule just below the first, and needs room for that.
RULE_PRIORITY = 166
_LINK_METRIC, _BLACKHOLE_METRIC = 1, 2
_KERNEL_PROTOCOL = 2
_INVERT = 0x2

Interfaces = dict[str, int | None]
"""By a neighbour's address, the index of its interface. With None, its packets are dropped."""


class LinkRoutes:
    """The agent's table and its rule, in the current network namespace."""

    def __init__(self, netlink: Any) -> None:
        self._netlink = netlink
        netlink.register_policy(RTM_NEWRULE, fibmsg)

    def find_interfaces(self, neighbors: set[str]) -> Interfaces:
        """As an earlier agent left them. One without this table relied on connected routes."""
        held = self._held()
        found: Interfaces = {address: held.get((address, _LINK_METRIC)) for address in neighbors}
        connected = [
            (IPv6Network((route.get_attr("RTA_DST") or "::", route["dst_len"])), route)
            for route in self._dump(MAIN_TABLE, _KERNEL_PROTOCOL)
        ]
        for prefix, route in sorted(connected, key=lambda pair: -pair[0].prefixlen):
            for address in neighbors:
                if not found[address] and IPv6Address(address) in prefix:
                    found[address] = route.get_attr("RTA_OIF")
        return found

    def reconcile(self, neighbors: Mapping[str, int | None]) -> set[str]:
        """Make the kernel hold these routes alone. Returns the neighbours whose route is new."""
        held, changed = self._held(), set[str]()
        wanted = {(address, _LINK_METRIC): index for address, index in neighbors.items() if index}
        blackholes = {(address, _BLACKHOLE_METRIC): None for address in neighbors}
        for key, index in [*wanted.items(), *blackholes.items()]:
            if key not in held or held[key] != index:
                # A link that is down refuses its route, and `obstacles` tells of any other failure.
                with suppress(NetlinkError):
                    self._change(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, key, index)
                    changed.add(key[0])
        for key in held.keys() - wanted.keys() - blackholes.keys():
            with suppress(NetlinkError):
                self._change(RTM_DELROUTE, 0, key, held[key])
        if neighbors and not any(map(_is_ours, self._rules())):
            self._request(_rule(), RTM_NEWRULE, NLM_F_ACK | NLM_F_CREATE)
            changed = set(neighbors)
        return changed

    def obstacles(self, neighbors: Mapping[str, int | None], config: AgentConfig) -> dict[str, str]:
        """Ask the kernel where it would send each neighbour's packets, and say why not there."""
        held, found = self._held(), {}
        packets = list(self._kinds_of_packet(config))
        for address, index in neighbors.items():
            if (address, _BLACKHOLE_METRIC) not in held or not held.get((address, _LINK_METRIC)):
                found[address] = "the kernel refuses a route on its link"
                continue
            for packet in packets:
                if cause := self._obstacle(address, index, packet):
                    found[address] = cause
        return found

    def _obstacle(self, address: str, index: int | None, packet: dict[str, Any]) -> str | None:
        question: Any = RouteMessage()
        question["family"], question["dst_len"], question["src_len"] = socket.AF_INET6, 128, 128
        question["attrs"] = [("RTA_DST", address), *packet.items()]
        try:
            (route,) = self._request(question, RTM_GETROUTE)
        except NetlinkError as error:
            return f"the kernel drops its packets: {os.strerror(error.code)}"
        table = route.get_attr("RTA_TABLE")
        is_on_link = route.get_attr("RTA_OIF") == index and not route.get_attr("RTA_GATEWAY")
        if table == TABLE and is_on_link and not route.get_attr("RTA_ENCAP_TYPE"):
            return None
        return f"a route in table {table} comes before pace6's"

    def _kinds_of_packet(self, config: AgentConfig) -> Iterator[dict[str, Any]]:
        """The router's own, and for each rule before ours, an SRv6 packet that it would take."""
        own = {"RTA_SRC": config.locator.address}
        yield own
        for rule in self._rules():
            if _is_ours(rule):
                return
            packet: dict[str, Any] = dict(own)
            if rule["src_len"]:
                sources = IPv6Network((rule.get_attr("FRA_SRC"), rule["src_len"]), strict=False)
                if not any(map(sources.overlaps, config.domain_prefixes)):
                    continue
                packet["RTA_SRC"] = str(sources.network_address)
            if (interface := rule.get_attr("FRA_IIFNAME")) not in (None, "lo"):
                with suppress(OSError):
                    packet["RTA_IIF"] = socket.if_nametoindex(interface)
            if packet != own:
                yield packet

    def _held(self) -> dict[tuple[str, int], int | None]:
        """By address and metric, the interface."""
        return {
            (str(IPv6Address(route.get_attr("RTA_DST"))), route.get_attr("RTA_PRIORITY")): (
                None if route["type"] == BLACKHOLE else route.get_attr("RTA_OIF")
            )
            for route in self._dump(TABLE, PROTOCOL)
            if route["dst_len"] == 128 and not route.get_attr("RTA_GATEWAY")
        }

    def _dump(self, table: int, protocol: int) -> list[Any]:
        question: Any = RouteMessage()
        question["family"], question["proto"] = socket.AF_INET6, protocol
        question["attrs"] = [("RTA_TABLE", table)]
        try:
            return list(self._netlink.nlm_request(question, RTM_GETROUTE))
        except NetlinkError as error:
            # A table exists only once it has had a route.
            if error.code == errno.ENOENT:
                return []
            raise

    def _rules(self) -> list[Any]:
        question: Any = fibmsg()
        question["family"] = socket.AF_INET6
        return list(self._netlink.nlm_request(question, RTM_GETRULE))

    def _change(self, command: int, flags: int, key: tuple[str, int], index: int | None) -> None:
        address, metric = key
        message: Any = RouteMessage()
        message["family"], message["dst_len"], message["proto"] = socket.AF_INET6, 128, PROTOCOL
        message["type"] = UNICAST if index else BLACKHOLE
        message["attrs"] = [("RTA_TABLE", TABLE), ("RTA_DST", address), ("RTA_PRIORITY", metric)]
        if index:
            message["attrs"].append(("RTA_OIF", index))
        self._request(message, command, NLM_F_ACK | flags)

    def _request(self, message: Any, command: int, flags: int = 0) -> list[Any]:
        return list(self._netlink.nlm_request(message, command, NLM_F_REQUEST | flags))


def _rule() -> Any:
    """TCP is left to the IGP, so that a controller at a link's address outlives the link."""
    rule: Any = fibmsg()
    rule["family"], rule["action"], rule["flags"] = socket.AF_INET6, FR_ACT_TO_TBL, _INVERT
    rule["attrs"] = [
        ("FRA_PRIORITY", RULE_PRIORITY),
        ("FRA_TABLE", TABLE),
        ("FRA_PROTOCOL", PROTOCOL),
        ("FRA_IP_PROTO", socket.IPPROTO_TCP),
    ]
    return rule


def _is_ours(rule: Any) -> bool:
    return all(rule.get_attr(name) == value for name, value in _rule()["attrs"])
