"""The routes that a lab should converge to, and when it has. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations

from pace6.errors import counted

from ...controller.paths import PathEngine, Segment
from ...proto.v1.policy_pb2 import RouterStatus
from ...topologies import Link, Topology
from ...topologies.areas import locator_areas
from . import addressing
from .addressing import NextHops

# Longer than the lab's SPF hold time and OSPF's retransmission interval together.
QUIET_SECONDS = 2
DEADLINE_SECONDS = 120
# Several times what an adjacency and its first measurement take. Routers share the CPU.
STALL_SECONDS, STALL_SECONDS_PER_ROUTER = 15, 0.25
_SECOND_NS = 10**9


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


class Convergence:
    """Follows a lab from a change until it has settled. All times are on the lab's clock."""

    def __init__(
        self, topology: Topology, live: Mapping[int, Link], expected: NextHops, changed_ns: int
    ) -> None:
        self.failure: str | None = None
        """Why waiting any longer would be in vain."""
        self._names = names = topology.routers
        self._changed_ns = self._quiet_since_ns = self._progress_ns = changed_ns
        self._stall_seconds = int(STALL_SECONDS + STALL_SECONDS_PER_ROUTER * len(names))
        self._fewest_awaited: int | None = None
        self._next_hops: NextHops | None = None
        self._live = {addressing.link_interface(number): link for number, link in live.items()}
        self._routable = [
            (source, target)
            for source, target in permutations(range(len(names)), 2)
            if expected[source][target]
        ]

    def pending(
        self, routers: Sequence[RouterStatus], next_hops: NextHops, now_ns: int
    ) -> str | None:
        """What is still awaited, or None once the lab has settled."""
        awaited = [*self._links_awaited(routers), *self._routes_awaited(next_hops)]
        have_routes_changed, self._next_hops = next_hops != self._next_hops, next_hops
        if awaited or have_routes_changed:
            self._quiet_since_ns = now_ns
        if self._fewest_awaited is None or len(awaited) < self._fewest_awaited:
            self._fewest_awaited, self._progress_ns = len(awaited), now_ns
        if have_routes_changed or not awaited:
            self._progress_ns = now_ns
        if now_ns - self._quiet_since_ns >= QUIET_SECONDS * _SECOND_NS:
            return None
        if now_ns - self._progress_ns > self._stall_seconds * _SECOND_NS:
            self.failure = f"the network made no progress for {self._stall_seconds} s"
        elif now_ns - self._changed_ns > DEADLINE_SECONDS * _SECOND_NS:
            self.failure = f"the network did not settle in {DEADLINE_SECONDS} s"
        if not awaited:
            return "routes must stay unchanged for a moment"
        return awaited[0] + f", and {counted(len(awaited) - 1, 'other thing')}" * (len(awaited) > 1)

    def _links_awaited(self, routers: Sequence[RouterStatus]) -> Iterator[str]:
        attached = {router.name: router.links for router in routers if not router.stale}
        for name in self._names:
            if name not in attached:
                yield f"the agent of {name} does not report"
        reported = {(name, k.interface): k for name, links in attached.items() for k in links}
        for (name, interface), status in reported.items():
            if interface not in self._live and status.neighbor:
                yield f"{name}–{status.neighbor} is down but still reported"
        for interface, link in self._live.items():
            title = "–".join(link.ends)
            for end, cost in zip(link.ends, link.costs, strict=True):
                if not (status := reported.get((end, interface))):
                    yield f"{title} is not measured by {end}"
                elif status.cost != cost:
                    yield f"{title} is reported with its old cost"
                elif status.measured_since_ns < self._changed_ns:
                    yield f"{title} is not measured anew by {end}"

    def _routes_awaited(self, next_hops: NextHops) -> Iterator[str]:
        for source, target in self._routable:
            if not next_hops[source][target]:
                yield f"{self._names[source]} has no route to {self._names[target]}"
