"""Where the kernel really forwards the SR domain's addresses."""

import socket
from collections import defaultdict
from functools import cache

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from .fib import Fib
from .fib_records import FibRoute, Hop
from .prefixes import Prefix, PrefixSet, covers, format_prefix, parse_prefix
from .route_lookup import RouteLookup, Traffic
from .route_messages import LIMITED_TABLE, is_marked

# Rules see the routing header, or the protocol of the packet inside.
_SRV6_PROTOCOLS = (socket.IPPROTO_ROUTING, socket.IPPROTO_IPV6, socket.IPPROTO_IPIP)

_NextHops = tuple[tuple[str, str], ...]
"""Interfaces and gateways."""


class ForwardingReporter:
    def __init__(self, config: AgentConfig) -> None:
        self._domain = PrefixSet(parse_prefix(str(prefix)) for prefix in config.domain_prefixes)
        self._locator = parse_prefix(str(config.locator.prefix))
        self._fib = Fib(socket.AF_INET6, self._is_left_out)
        self._fib.watch(self._domain)
        self._reported: dict[Prefix, _NextHops] = {}

    def update(self, whole: bool) -> pb.ForwardingTable | None:
        """The whole table, or what has changed since the last call. None if nothing has."""
        if not (self._fib.refresh() or whole):
            return None
        before, self._reported = {} if whole else self._reported, self._table()
        changed: dict[_NextHops, list[str]] = defaultdict(list)
        for prefix, hops in sorted(self._reported.items() - before.items()):
            changed[hops].append(format_prefix(prefix, socket.AF_INET6))
        gone = sorted(before.keys() - self._reported.keys())
        if not (whole or changed or gone):
            return None
        groups = [
            pb.ForwardingGroup(
                prefixes=prefixes,
                next_hops=[pb.NextHop(interface=name, gateway=gateway) for name, gateway in hops],
            )
            for hops, prefixes in changed.items()
        ]
        removed = [format_prefix(prefix, socket.AF_INET6) for prefix in gone]
        return pb.ForwardingTable(is_whole=whole, groups=groups, removed=removed)

    def _is_left_out(self, route: FibRoute) -> bool:
        is_router_address = route.prefix[1] == 128 and _is_the_agents(route)
        return is_router_address or covers(self._locator, route.prefix)

    def _table(self) -> dict[Prefix, _NextHops]:
        routes = (route for route in self._fib.routes() if route.table != LIMITED_TABLE)
        traffic = Traffic(self._domain.members, _SRV6_PROTOCOLS)
        lookup, named = RouteLookup(self._fib.rules, routes, traffic), cache(_named)
        return {
            prefix: named(_hops(lookup, prefix))
            for prefix in lookup.prefixes()
            if self._domain.overlaps(prefix) and not covers(self._locator, prefix)
        }


def _is_the_agents(route: FibRoute) -> bool:
    return is_marked(route.protocol, route.table, route.metric)


def _hops(lookup: RouteLookup, prefix: Prefix) -> frozenset[Hop]:
    """None at all where the way depends on something that is not known of the packets."""
    ways = {
        frozenset(route.hops if route and not _is_the_agents(route) else ())
        for _, route in lookup.matches(prefix)
    }
    return ways.pop() if len(ways) == 1 else frozenset()


def _named(hops: frozenset[Hop]) -> _NextHops:
    try:
        named = [
            (socket.if_indextoname(index), socket.inet_ntop(socket.AF_INET6, via) if via else "")
            for index, via in hops
        ]
    except OSError:
        # A branch that drops or encapsulates has no interface, nor has one that has just gone.
        return ()
    return tuple(sorted(named))
