"""The routes that a lab should converge to, and when it has. No I/O."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import permutations

from pace6.errors import LabError

from ...controller.lsdb import LinkState
from ...controller.paths import PathEngine, Segment
from ...topologies import Link, Topology
from ...topologies.areas import locator_areas
from . import addressing
from .addressing import NextHops


def ospf_next_hops(topology: Topology, live: Mapping[int, Link]) -> NextHops:
    """Over the `live` links alone. Locators stay in the areas that the whole topology gives."""
    remaining = replace(topology, links=tuple(live.values()))
    engine = PathEngine(remaining, locator_areas=locator_areas(topology))
    interfaces = dict(enumerate(map(addressing.link_interface, live)))
    names = topology.routers

    def towards(target: str) -> dict[str, set[str]]:
        known: dict[str, set[str]] = defaultdict(set)
        for source in names:
            # One walk gives the next hops of every router on its way.
            if source != target and source not in known:
                for hop in engine.expand(Segment(source, target, delay_us=0, cost=0)):
                    assert hop.link is not None
                    known[hop.source].add(interfaces[hop.link])
        return known

    tables = [towards(target) for target in names]
    return [[sorted(table[source]) for table in tables] for source in names]


# Longer than the lab's SPF hold time and OSPF's retransmission interval together.
QUIET_SECONDS = 2
DEADLINE_SECONDS = 120
_SECOND_NS = 10**9


class Convergence:
    def __init__(
        self, topology: Topology, live: Mapping[int, Link], expected: NextHops, changed_ns: int
    ) -> None:
        self._names = names = topology.routers
        self._changed_ns = self._quiet_since_ns = changed_ns
        self._next_hops: NextHops | None = None
        self._live = {addressing.link_address(number, 0): link for number, link in live.items()}
        self._costs = {
            addressing.link_address(number, side): cost
            for number, link in live.items()
            for side, cost in enumerate(link.costs)
        }
        self._routable = [
            (source, target)
            for source, target in permutations(range(len(names)), 2)
            if expected[source][target]
        ]

    def pending(self, link_state: LinkState, next_hops: NextHops, now_ns: int) -> str | None:
        """What is still awaited, or None. Raises LabError once the deadline has passed."""
        awaited = self._links_awaited(link_state) or self._routes_awaited(next_hops)
        if awaited or next_hops != self._next_hops:
            self._next_hops, self._quiet_since_ns = next_hops, now_ns
        if not awaited and now_ns - self._quiet_since_ns < QUIET_SECONDS * _SECOND_NS:
            awaited = "routes must stay unchanged for a moment"
        if awaited and now_ns - self._changed_ns > DEADLINE_SECONDS * _SECOND_NS:
            raise LabError(f"the network did not settle in {DEADLINE_SECONDS} s: {awaited}")
        return awaited

    def _links_awaited(self, link_state: LinkState) -> str | None:
        if silent := [name for name in self._names if name not in link_state.routers]:
            return f"{len(silent)} agents have not reported, such as {silent[0]}'s"
        measured = set()
        for directions in link_state.adjacencies:
            addresses = {adjacency.address for adjacency in directions.values()}
            if not addresses & self._live.keys():
                return f"{'–'.join(directions)} is down but still reported"
            if any(way.cost != self._costs[way.address] for way in directions.values()):
                return f"{'–'.join(directions)} is reported with its old cost"
            if all(way.measured_since_ns >= self._changed_ns for way in directions.values()):
                measured |= addresses
        if missing := [link for address, link in self._live.items() if address not in measured]:
            return f"{len(missing)} links are not measured, such as {'–'.join(missing[0].ends)}"
        return None

    def _routes_awaited(self, next_hops: NextHops) -> str | None:
        if missing := [pair for pair in self._routable if not next_hops[pair[0]][pair[1]]]:
            source, target = (self._names[router] for router in missing[0])
            return f"{len(missing)} routes are missing, such as {source} to {target}"
        return None
