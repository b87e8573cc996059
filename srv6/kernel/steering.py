"""What takes traffic from a policy's prefix although its route is installed."""

import socket
from collections.abc import Collection

from .fib import Fib
from .fib_records import FibRoute
from .link_routes import TABLE as LINK_TABLE
from .prefixes import Prefix, PrefixSet, covers, family_of, format_prefix, parse_prefix
from .route_lookup import Match, RouteLookup, Traffic
from .route_messages import MAIN_TABLE, METRIC, PROTOCOL, is_marked

# One longer prefix is proof enough, and a default route's policy may have a million.
_MOST_LONGER_PREFIXES = 16
_LOCAL_TABLE = 255
_PROTOCOLS = {2: "connected", 3: "static", 4: "static", 9: "RA", 12: "BIRD", 16: "DHCP"}
_PROTOCOLS |= {186: "BGP", 187: "IS-IS", 188: "OSPF", 189: "RIP", 196: "static"}
# No router forwards these.
_UNROUTED = {
    socket.AF_INET6: ("::1/128", "fe80::/10", "ff00::/8"),
    socket.AF_INET: ("127.0.0.0/8", "224.0.0.0/4"),
}


class SteeringCheck:
    def __init__(self) -> None:
        self._families: dict[int, _FamilySteering] = {}

    def unsteered(self, installed: Collection[str]) -> dict[str, str]:
        """By prefix, what takes some of its traffic. `installed` are all the policies' prefixes."""
        causes = {}
        for family in _UNROUTED:
            if prefixes := {text for text in installed if family_of(text) == family}:
                if family not in self._families:
                    self._families[family] = _FamilySteering(family)
                causes |= self._families[family].unsteered(prefixes)
            elif family in self._families:
                self._families.pop(family).fib.close()
        return causes


class _FamilySteering:
    def __init__(self, family: socket.AddressFamily) -> None:
        self._family = family
        self._unrouted = [parse_prefix(text) for text in _UNROUTED[family]]
        self.fib = Fib(family, self._is_harmless, _MOST_LONGER_PREFIXES)
        self._installed: set[str] = set()
        self._names: dict[Prefix, str] = {}
        self._policies = PrefixSet(())
        self._causes: dict[str, str] = {}

    def unsteered(self, installed: set[str]) -> dict[str, str]:
        if installed != self._installed:
            self._installed, self._names = installed, {parse_prefix(p): p for p in installed}
            self._policies = PrefixSet(self._names)
            self.fib.watch(self._policies)
        if self.fib.refresh():
            self._causes = self._find_causes()
        return self._causes

    def _is_harmless(self, route: FibRoute) -> bool:
        return (
            is_marked(route.protocol, route.table, route.metric)
            or (route.protocol, route.table) == (PROTOCOL, LINK_TABLE)
            or any(covers(unrouted, route.prefix) for unrouted in self._unrouted)
        )

    def _find_causes(self) -> dict[str, str]:
        own = {FibRoute(prefix, MAIN_TABLE, PROTOCOL, METRIC) for prefix in self._names}
        lookup = RouteLookup(self.fib.rules, [*own, *self.fib.routes()], Traffic())
        causes: dict[str, str] = {}
        # The shortest first, since it takes the most.
        for part in sorted(lookup.prefixes() | self._names.keys(), key=lambda p: p[::-1]):
            policy = self._policies.longest_match(part)
            if policy and (name := self._names[policy]) not in causes:
                for match in lookup.matches(part):
                    if match.route not in own:
                        causes[name] = self._describe(match, policy)
                        break
        return causes

    def _describe(self, match: Match, policy: Prefix) -> str:
        rule, route = match
        if not rule:
            return "no rule leads its packets to the main table"
        if not route:
            return f"rule {rule.priority} drops its packets"
        prefix = format_prefix(route.prefix, self._family)
        if route.table == _LOCAL_TABLE:
            return f"the local route {prefix}"
        if route.table != MAIN_TABLE:
            return f"rule {rule.priority} leads to the route {prefix} in table {route.table}"
        origin = _PROTOCOLS.get(route.protocol, f"protocol {route.protocol}")
        if route.prefix == policy:
            return f"the {origin} route {prefix} with metric {route.metric}"
        return f"the longer {origin} route {prefix}"
