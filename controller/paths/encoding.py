"""Between segment lists and links: the paper's encoding, and its inverse."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from pace6.errors import InputError, quoted

from ...topologies import Topology
from .igp.areas import Area, router_numbers
from .igp.forwarding import Routers
from .igp.spf import COST, DELAY, METRIC
from .runtime.arrays import UNREACHABLE
from .segments import Path, Segment
from .sr_graph import Network

MAX_HOPS = 1000

_TARGETS_AT_ONCE = 256


class Forwarding:
    """What every router does with packets for one target."""

    def __init__(self, network: Network, target: str) -> None:
        self._topology, self._layout = network.topology, network.layout
        self._target = self._topology.index(target)
        self._home = self._layout.areas[self._layout.home[self._target]]
        routes = Routers(self._layout.backbone, self._home, np.array([self._target]))
        self._routes = cache(routes.from_area)

    def node_segment(self, source: str) -> Segment | None:
        """None if some branch drops the packet."""
        area, router = self._route_area(source)
        delay, cost = self._routes(area)[[DELAY, COST], 0, router].tolist()
        ends = area.routers[router], self._target
        names = (self._topology.routers[end] for end in ends)
        return Segment(*names, delay_us=delay, cost=cost) if delay < UNREACHABLE else None

    def next_hops(self, source: str) -> list[Segment]:
        area, router = self._route_area(source)
        routes = ways = self._routes(area)
        if routes[METRIC, 0, router] == UNREACHABLE:
            return []
        if area is not self._home:
            exits = (self._home if area is self._layout.backbone else area).borders
            borders, ways = area.ways_to(exits)
            totals = ways[COST, :, router] + routes[METRIC, 0, borders]
            ways = ways[:, totals == routes[METRIC, 0, router]]
        own = np.flatnonzero(area.links["start"] == router)
        links = area.links[own]
        is_next = (ways[COST][:, links["end"]] + links["cost"] == ways[COST][:, [router]]).any(0)
        numbers = sorted(self._layout.link_numbers[area][own[is_next]].tolist())
        return [_adjacency(self._topology, source, number) for number in numbers]

    def _route_area(self, name: str) -> tuple[Area, int]:
        """The area that a router sends these packets through, and the router's number in it."""
        router, layout = self._topology.index(name), self._layout
        if router in self._home.routers:
            area = self._home
        elif layout.in_backbone[router]:
            area = layout.backbone
        else:
            area = layout.areas[layout.home[router]]
        return area, int(area.routers.searchsorted(router))


def weigh_node_segments(
    network: Network, from_names: Sequence[str], to_names: Sequence[str]
) -> list[tuple[int, int] | None]:
    """The delay and cost of each that arrives. Far faster than one `Forwarding` for each."""
    layout = network.layout
    sources, targets = (router_numbers(network.topology, n) for n in (from_names, to_names))
    weights = np.empty((2, len(targets)), np.int64)
    # Groups share the targets' area, and have few enough targets for a small table.
    groups = layout.home[targets] * len(layout.home) + targets // _TARGETS_AT_ONCE
    order = groups.argsort()
    for group in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if to_names else ():
        aims, rows = np.unique(targets[group], return_inverse=True)
        home = layout.areas[layout.home[targets[group[0]]]]
        routes = Routers(layout.backbone, home, aims)
        for number in np.unique(source_homes := layout.home[sources[group]]):
            area, own = layout.areas[number], group[source_homes == number]
            if area is home:
                network.check_size([home])
                weights[:, own] = home.weigh(sources[own], targets[own], network.workers)
            else:
                table = routes.from_area(area)[: COST + 1]
                weights[:, own] = table[:, rows[source_homes == number], area.local(sources[own])]
    found = zip(*weights.tolist(), strict=True)
    return [weight if weight[DELAY] < UNREACHABLE else None for weight in found]


def expand(network: Network, segment: Segment) -> list[Segment]:
    source = network.topology.routers[network.topology.index(segment.source)]
    if segment.link is not None:
        return [_adjacency(network.topology, source, segment.link, segment.target)]
    forwarding = Forwarding(network, segment.target)
    hops, routers = [], [source]
    for router in routers:
        for hop in forwarding.next_hops(router):
            hops.append(hop)
            if hop.target not in routers:
                routers.append(hop.target)
    return hops


def encode(network: Network, routers: Sequence[str], links: Sequence[int] | None) -> Path:
    """The paper takes the longest prefix that one segment covers, again and again. Between areas
    part of a route need not be a route, so this weighs every way to cut the path.
    """
    hops = _hops(network.topology, routers, links)
    delays = [0, *accumulate(hop.delay_us for hop in hops)]
    costs = [0, *accumulate(hop.cost for hop in hops)]
    shortest: list[tuple[Segment, ...]] = [()]
    for stop, last in enumerate(hops, 1):
        best = (*shortest[-1], last)
        forwarding = Forwarding(network, last.target)
        for start in reversed(range(stop)):
            if hops[start] not in forwarding.next_hops(hops[start].source):
                break
            if len(shortest[start]) < len(best):
                segment = forwarding.node_segment(hops[start].source)
                weights = delays[stop] - delays[start], costs[stop] - costs[start]
                if segment and (segment.delay_us, segment.cost) == weights:
                    best = (*shortest[start], segment)
        shortest.append(best)
    return Path(shortest[-1])


def _hops(topology: Topology, routers: Sequence[str], links: Sequence[int] | None) -> list[Segment]:
    if not 1 <= len(routers) - 1 <= MAX_HOPS:
        raise InputError(f"a path has 2 to {MAX_HOPS + 1:,} routers, not {len(routers):,}")
    pairs = list(pairwise(topology.routers[topology.index(name)] for name in routers))
    if links is not None:
        if len(links) != len(pairs):
            raise InputError(f"{len(routers)} routers need {len(pairs)} links, not {len(links)}")
        return [_adjacency(topology, a, link, b) for (a, b), link in zip(pairs, links, strict=True)]
    choices: dict[tuple[str, str], list[Segment]] = {pair: [] for pair in pairs}
    for number, link in enumerate(topology.links):
        for ends in (link.ends, (link.ends[1], link.ends[0])):
            if ends in choices:
                choices[ends].append(_adjacency(topology, ends[0], number))
    for (source, target), hops in choices.items():
        if not hops:
            raise InputError(f"there is no link from {quoted(source)} to {quoted(target)}")
    return [min(choices[pair], key=lambda hop: (hop.cost, hop.delay_us)) for pair in pairs]


def _adjacency(topology: Topology, source: str, number: int, target: str | None = None) -> Segment:
    link = topology.links[number] if number in range(len(topology.links)) else None
    if not link or (target is not None and sorted(link.ends) != sorted((source, target))):
        raise InputError(f"link {number} does not join {quoted(source)} to {quoted(target or '')}")
    side = link.ends.index(source)
    return Segment(source, link.ends[1 - side], link.delays_us[side], link.costs[side], number)
