"""The routes that a lab should converge to, and when it has. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

from pace6.errors import counted

from ...controller.paths import PathEngine, Segment
from ...proto.v1.policy_pb2 import LinkStatus, RouterStatus
from ...topologies import Link, Topology
from ...topologies.areas import locator_areas
from . import addressing
from .addressing import NextHops
from .conditions import Conditions

# Longer than the lab's SPF hold time and OSPF's retransmission interval together.
QUIET_SECONDS = 2
DEADLINE_SECONDS = 120
# Several times what an adjacency and its first measurement take. Routers share the CPU.
STALL_SECONDS, STALL_SECONDS_PER_ROUTER = 15, 0.25
_SECOND_NS = 10**9


def ospf_next_hops(topology: Topology, live: Mapping[int, Link]) -> NextHops:
    """Over the `live` links alone. Locators stay in the areas that the whole topology gives."""
    remaining = Topology(topology.routers, tuple(live.values()))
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

    def __init__(self, conditions: Conditions, expected: NextHops, changed_ns: int) -> None:
        """`expected` is empty where a router need not have a route."""
        self.failure: str | None = None
        """Why waiting any longer would be in vain."""
        self._names = names = conditions.topology.routers
        self._conditions, self._live = conditions, conditions.live
        self._changed_ns = self._quiet_since_ns = self._progress_ns = changed_ns
        self._stall_seconds = int(STALL_SECONDS + STALL_SECONDS_PER_ROUTER * len(names))
        self._fewest_awaited: int | None = None
        self._next_hops: NextHops | None = None
        # With no IGP to read, an agent may or may not report.
        self._quiet_agents = conditions.stopped_agents | conditions.stopped_igps
        self._reporting = set(names) - conditions.equipment.agentless - self._quiet_agents
        self._ports = {
            (names[router], addressing.link_interface(wire)) for wire, router in conditions.ports
        }
        self._measured_despite_loss: set[tuple[int, str]] = set()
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
        reported: dict[tuple[str, str], list[LinkStatus]] = defaultdict(list)
        for name in self._names:
            if name in self._conditions.stopped_agents and name in attached:
                yield f"the agent of {name} is stopped but still counts as attached"
            elif name in self._reporting and name not in attached:
                yield f"the agent of {name} does not report"
            elif name in self._reporting:
                for status in attached[name]:
                    reported[name, status.interface].append(status)
                    if (name, status.interface) not in self._ports and status.neighbor:
                        yield f"{name}–{status.neighbor} is down but still reported"
        equipment = self._conditions.equipment
        for number, link in self._live.items():
            interface = addressing.link_interface(equipment.wire(number))
            for side, end in enumerate(link.ends):
                statuses, far_end = reported[end, interface], link.ends[1 - side]
                if equipment.lan_of(number):
                    far = self._names.index(far_end)
                    known_as = far_end, addressing.router_id(far), addressing.system_id(far)
                    statuses = [status for status in statuses if status.neighbor in known_as]
                if end in self._reporting and (lack := self._lack(number, side, statuses)):
                    yield f"{'–'.join(link.ends)} {lack}"

    def _lack(self, number: int, side: int, statuses: Sequence[LinkStatus]) -> str | None:
        """What one end's report of a live link still lacks."""
        link, condition = self._live[number], self._conditions.links[number]
        end, far_end = link.ends[side], link.ends[1 - side]
        if condition.silent:
            # OSPF drops the link much later, and that is not waited for.
            is_measured = any(status.measured_since_ns for status in statuses)
            return f"is silent but still measured by {end}" if is_measured else None
        if far_end in self._quiet_agents or (number, end) in self._measured_despite_loss:
            return None
        is_unknown = self._conditions.equipment.of_link(number).has_unknown_delay
        has_reflector = far_end in self._reporting and not is_unknown
        if not statuses:
            return f"is not {'measured' if has_reflector else 'reported'} by {end}"
        if statuses[0].cost != link.costs[side]:
            return "is reported with its old cost"
        if has_reflector and statuses[0].measured_since_ns < self._changed_ns:
            return f"is not measured anew by {end}"
        if condition.loss_percent:
            # A run of lost probes takes the measurement away now and then.
            self._measured_despite_loss.add((number, end))
        return None

    def _routes_awaited(self, next_hops: NextHops) -> Iterator[str]:
        for source, target in self._routable:
            if not next_hops[source][target]:
                yield f"{self._names[source]} has no route to {self._names[target]}"
