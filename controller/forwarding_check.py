"""The IGP model, checked against the routers' forwarding tables. No I/O.

A node segment is trusted if every router on its way forwards the target's locator only over links
that the model predicts. That catches static routes, summaries, stub areas and stale routes alike.
A router that reports no table is taken to follow the model, unless the model itself is in doubt.
"""

import threading
from array import array
from collections.abc import Iterable, Mapping
from functools import lru_cache
from ipaddress import IPv6Network
from typing import Self

from ..srv6.sids import FUNCTION_BITS
from .lsdb import Adjacency, LinkState
from .paths import PathEngine, Segment
from .paths.engine import weigh_node_segments

NextHops = frozenset[tuple[str, str]]
"""Each is an interface and a gateway. With none, packets are dropped."""
Prefix = tuple[int, int]
"""Its length, and its bits."""

_ADDRESS_BITS = 128


@lru_cache(maxsize=1 << 18)
def prefix_of(text: str) -> Prefix:
    """Cached, so that the tables of a thousand routers share their keys. Raises ValueError."""
    network = IPv6Network(text)
    return network.prefixlen, int(network.network_address) >> _ADDRESS_BITS - network.prefixlen


class KernelTable:
    """One router's routes to the SR domain. It does not change once it is built."""

    def __init__(self, routes: dict[Prefix, NextHops]) -> None:
        self.routes = routes
        self._lengths: list[int] | None = None
        self._within: dict[int, dict[int, list[NextHops]]] = {}

    def updated(self, routes: dict[Prefix, NextHops], removed: Iterable[Prefix]) -> Self:
        now = self.routes | routes
        for prefix in removed:
            now.pop(prefix, None)
        return type(self)(now)

    def next_hops(self, locator: Prefix) -> NextHops:
        """All that any SID of the locator may take. None if one of them is dropped."""
        length, bits = locator
        if self._lengths is None:
            self._lengths = sorted({own for own, _ in self.routes}, reverse=True)
        covering = ((own, bits >> length - own) for own in self._lengths if own <= length)
        best = next((self.routes[key] for key in covering if key in self.routes), frozenset())
        if not self._lengths or self._lengths[0] <= length:
            return best
        found = [best, *self._longer_than(length).get(bits, ())]
        return frozenset().union(*found) if all(found) else frozenset()

    def _longer_than(self, length: int) -> dict[int, list[NextHops]]:
        if length not in self._within:
            index: dict[int, list[NextHops]] = {}
            for (own, bits), hops in self.routes.items():
                # Function 0 holds the router's own addresses, and no SID.
                rest = own - length - FUNCTION_BITS
                if own > length and (rest < 0 or bits >> rest & (1 << FUNCTION_BITS) - 1):
                    index.setdefault(bits >> own - length, []).append(hops)
            self._within[length] = index
        return self._within[length]


class _WeightsTo:
    """Every router's node segment to one target, in arrays: there may be a million in all."""

    def __init__(self, engine: PathEngine, target: str) -> None:
        self._index, names = engine.topology.index, engine.topology.routers
        found = weigh_node_segments(engine, names, [target] * len(names))
        found[self._index(target)] = 0, 0
        self._delays_us = array("q", [weights[0] if weights else -1 for weights in found])
        self._costs = array("q", [weights[1] if weights else -1 for weights in found])

    def __contains__(self, router: str) -> bool:
        return self._costs[self._index(router)] >= 0

    def __getitem__(self, router: str) -> tuple[int, int]:
        return self._delays_us[position := self._index(router)], self._costs[position]


class ForwardingCheck:
    """For one converged network. A target is examined when a segment to it is first asked about."""

    def __init__(
        self, link_state: LinkState, engine: PathEngine, tables: Mapping[str, KernelTable]
    ) -> None:
        self.distrusted: frozenset[tuple[str, str]] = frozenset()
        """The node segments found so far that the kernels forward differently."""
        self._link_state, self._engine, self._tables = link_state, engine, tables
        self._culprits: dict[str, dict[str, str | None]] = {}
        self._weights: dict[str, _WeightsTo] = {}
        self._is_frozen = not (tables or link_state.doubt)
        # Searches for several head-ends run at once.
        self._lock = threading.Lock()

    def freeze(self) -> None:
        """The IGP is converging, so the tables prove nothing. What was found still stands."""
        self._is_frozen, self._weights = True, {}

    def has_table(self, router: str) -> bool:
        return router in self._tables

    def culprit(self, source: str, target: str) -> str | None:
        """A router on this node segment's way whose kernel departs from the model, if any does."""
        with self._lock:
            return self._culprit(source, target)

    def _culprit(self, source: str, target: str) -> str | None:
        known = self._culprits.setdefault(target, {})
        is_new = source not in known and {source, target} <= self._link_state.routers.keys()
        if is_new and not self._is_frozen:
            if not (weights := self._weights.get(target)):
                weights = self._weights[target] = _WeightsTo(self._engine, target)
            self._examine(source, target, weights)
            if known.get(source):
                # The next search would otherwise find them one by one.
                for router in self._link_state.routers:
                    self._examine(router, target, weights)
                self.distrusted |= {(router, target) for router, bad in known.items() if bad}
        return known.get(source)

    def _examine(self, source: str, target: str, weights: _WeightsTo) -> None:
        """Each predicted hop leads to a router that is nearer in cost, so the walk cannot loop."""
        known, waiting = self._culprits[target], [source] if source in weights else []
        known[target], onward = None, dict[str, list[str] | None]()
        while waiting:
            if (router := waiting[-1]) in known:
                waiting.pop()
                continue
            if router not in onward:
                onward[router] = self._next_routers(router, target, weights)
            if (neighbors := onward[router]) is None:
                known[router] = router
            elif unknown := [neighbor for neighbor in neighbors if neighbor not in known]:
                waiting += unknown
            else:
                known[router] = next(filter(None, map(known.get, neighbors)), None)

    def _next_routers(self, router: str, target: str, weights: _WeightsTo) -> list[str] | None:
        """None if the router's kernel forwards where the model does not."""
        records = self._link_state.routers
        adjacencies, locator = records[router].adjacencies, records[target].locator
        if not locator or (table := self._tables.get(router)) is None:
            if self._link_state.doubt:
                return None
            predicted = (self._predicted(router, a, target, weights) for a in adjacencies)
            return list(filter(None, predicted))
        neighbors = []
        for interface, gateway in table.next_hops(prefix_of(locator)):
            used = (a for a in adjacencies if a.interface == interface and gateway in a.gateways)
            adjacency = next(used, None)
            if not (neighbor := adjacency and self._predicted(router, adjacency, target, weights)):
                return None
            neighbors.append(neighbor)
        return neighbors or None

    def _predicted(
        self, router: str, adjacency: Adjacency, target: str, weights: _WeightsTo
    ) -> str | None:
        """The neighbour behind this adjacency, if the model forwards the target's packets there."""
        link_state = self._link_state
        neighbor = link_state.neighbor(router, adjacency.ids)
        if neighbor is None or neighbor not in weights:
            return None
        position = link_state.position(adjacency.ids)
        delay_us, cost = link_state.weights(position, router)
        (most_us, most_cost), (rest_us, rest_cost) = weights[router], weights[neighbor]
        if delay_us + rest_us > most_us or cost + rest_cost > most_cost:
            return None
        if cost + rest_cost == most_cost:
            return neighbor
        # Between areas, the branches of one route can differ in cost.
        hops = self._engine.expand(Segment(router, target, most_us, most_cost))
        return neighbor if any((h.source, h.link) == (router, position) for h in hops) else None
