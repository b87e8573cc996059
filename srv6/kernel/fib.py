"""A copy of those routes of the kernel that bear on some prefixes, kept up to date cheaply.

A notification only says what to read again. Applying it would go wrong: the kernel tells of an ECMP
route in pieces, and says nothing when routes and next hops go with their link. What is read again
is one protocol's routes in one table, so that a change in the IGP does not read all that BGP has.
"""

import math
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from . import rtnetlink
from .fib_records import (
    FibRoute,
    FibRule,
    Hop,
    read_destination,
    read_nexthops,
    read_route,
    read_rules,
)
from .prefixes import Prefix, PrefixSet
from .route_messages import MAIN_TABLE

_BUFFER_BYTES = 4 << 20
# A long dump can skip a route if others are deleted meanwhile.
_SECOND_LOOK_SECONDS = 60

_Origin = tuple[int, int]
"""A table and a protocol."""
_ANY_ORIGIN: _Origin = (0, 0)


class Fib:
    """The rules of one address family, and its routes that overlap the watched prefixes.

    Routes that `is_ignored` are left out. Of one protocol's longer prefixes within a watched one,
    the main table's copy keeps `most_within`.
    """

    def __init__(
        self,
        family: socket.AddressFamily,
        is_ignored: Callable[[FibRoute], bool],
        most_within: float = math.inf,
    ) -> None:
        self._family, self._is_ignored, self._most_within = family, is_ignored, most_within
        by_family = (rtnetlink.ROUTES, rtnetlink.RULES, rtnetlink.ADDRESSES, rtnetlink.SETTINGS)
        groups = rtnetlink.LINKS | rtnetlink.NEXTHOPS | sum(group[family] for group in by_family)
        self._news = rtnetlink.Subscription(groups, _BUFFER_BYTES)
        self._watched = PrefixSet(())
        self._routes: dict[_Origin, dict[Prefix, list[FibRoute]]] = {}
        self._counts: dict[_Origin, Counter[Prefix]] = {}
        self._nexthops: dict[int, tuple[Hop, ...]] = {}
        self._is_whole = False
        self._just_read: set[_Origin] = set()
        self._in_doubt: set[_Origin] = set()
        self._second_look = math.inf
        self.rules: list[FibRule] = []

    def watch(self, prefixes: PrefixSet) -> None:
        self._watched, self._is_whole = prefixes, False

    def refresh(self) -> bool:
        """False if nothing can have changed since the last call."""
        news = self._news.read()
        if news != [] and self._just_read:
            self._in_doubt |= self._just_read
            self._second_look = min(self._second_look, time.monotonic() + _SECOND_LOOK_SECONDS)
        stale, has_other_news = self._stale(news or [])
        if self._in_doubt and time.monotonic() >= self._second_look:
            stale, self._in_doubt, self._second_look = stale | self._in_doubt, set(), math.inf
        # The dump cannot ask for protocol 0 alone.
        if news is None or not self._is_whole or any(not protocol for _, protocol in stale):
            stale, has_other_news = {_ANY_ORIGIN}, True
        # If a read fails, the news is spent, and the next call must read everything.
        self._is_whole, self._just_read = False, stale
        for origin in stale:
            self._read(origin)
        if has_other_news:
            self.rules, self._nexthops = read_rules(self._family), read_nexthops()
        self._is_whole = True
        return bool(stale) or has_other_news

    def routes(self) -> Iterator[FibRoute]:
        """Those that the kernel can use, with nexthop objects resolved."""
        for by_prefix in self._routes.values():
            for routes in by_prefix.values():
                for route in routes:
                    if hops := self._nexthops.get(route.nexthop_id):
                        yield route._replace(hops=hops)
                    elif route.hops:
                        yield route

    def close(self) -> None:
        self._news.close()

    def _stale(self, news: Iterable[tuple[int, bytes]]) -> tuple[set[_Origin], bool]:
        """Which routes to read again, and whether rules or nexthop objects may have changed."""
        stale, has_other_news = set[_Origin](), False
        for kind, message in news:
            if kind not in (rtnetlink.NEW_ROUTE, rtnetlink.DELETE_ROUTE):
                has_other_news = True
                if kind != rtnetlink.NEW_NEXTHOP:
                    stale.update(self._routes)
            elif self._watched.overlaps(prefix := read_destination(message)):
                route = read_route(message, prefix)
                # It may have replaced a route of another protocol, or joined its next hops.
                stale.update(o for o, held in self._routes.items() if prefix in held)
                if not (self._is_ignored(route) or self._is_spare(route)):
                    stale.add((route.table, route.protocol))
        return stale, has_other_news

    def _read(self, origin: _Origin) -> None:
        for old in list(self._routes) if origin == _ANY_ORIGIN else [origin]:
            self._routes.pop(old, None)
            self._counts.pop(old, None)
        overlaps = self._watched.overlaps
        for message in rtnetlink.dump_routes(self._family, *origin):
            if overlaps(prefix := read_destination(message)):
                route = read_route(message, prefix)
                if not (self._is_ignored(route) or self._is_spare(route)):
                    self._keep(route)

    def _keep(self, route: FibRoute) -> None:
        origin = route.table, route.protocol
        self._routes.setdefault(origin, {}).setdefault(route.prefix, []).append(route)
        if (route.hops or route.nexthop_id) and (holder := self._holder(route)):
            self._counts.setdefault(origin, Counter())[holder] += 1

    def _is_spare(self, route: FibRoute) -> bool:
        counts, holder = self._counts.get((route.table, route.protocol)), self._holder(route)
        return bool(counts and holder and counts[holder] >= self._most_within)

    def _holder(self, route: FibRoute) -> Prefix | None:
        """The watched prefix whose allowance this route counts against."""
        holder = self._watched.longest_match(route.prefix)
        return holder if route.table == MAIN_TABLE and holder != route.prefix else None
