"""Between segment lists and links: the paper's encoding, its inverse, and segments' weights."""

from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from pace6.errors import InputError, quoted

from ...topologies import Topology
from .igp.areas import router_numbers
from .igp.forwarding import RoutesToRouter, RoutesToRouters
from .igp.spf import COST, DELAY
from .runtime.arrays import UNREACHABLE
from .runtime.tuning import TARGETS_PER_TABLE
from .segments import Path, Segment
from .sr_graph import SrGraphs

MAX_HOPS = 1000


class SegmentsToRouter:
    """The routes to one target, by name and as segments."""

    def __init__(self, graphs: SrGraphs, target: Hashable) -> None:
        self._topology, self._views = graphs.topology, graphs.views
        self._target = self._topology.index(target)
        self._routes = RoutesToRouter(graphs.partition, self._target)

    def node_segment(self, source: Hashable) -> Segment | None:
        """None if some branch drops the packet."""
        router, names = self._topology.index(source), self._topology.routers
        weights = self._routes.weights(router)
        return Segment(names[router], names[self._target], *weights) if weights else None

    def next_hops(self, source: str) -> list[Segment]:
        ends = self._topology.index(source), self._target
        hops = self._views.between(*ends).links_between(*ends)
        return [_adjacency(self._topology, source, link) for at, link in hops if at == ends[0]]


def weigh_node_segments(
    graphs: SrGraphs, from_names: Sequence[str], to_names: Sequence[str]
) -> list[tuple[int, int] | None]:
    """The delay and cost of each that arrives. Far faster than one at a time."""
    partition = graphs.partition
    sources, targets = (router_numbers(graphs.topology, n) for n in (from_names, to_names))
    weights = np.empty((2, len(targets)), np.int64)
    # Batches share the targets' area, and have few enough targets for a small table.
    batches = partition.home[targets] * len(partition.home) + targets // TARGETS_PER_TABLE
    order = batches.argsort()
    for batch in np.split(order, np.flatnonzero(np.diff(batches[order])) + 1) if to_names else ():
        aims, rows = np.unique(targets[batch], return_inverse=True)
        home = partition.home_area(targets[batch].item(0))
        routes = RoutesToRouters(partition.backbone, home, aims)
        for number in np.unique(source_homes := partition.home[sources[batch]]):
            area, own = partition.areas[number], batch[source_homes == number]
            if area is home:
                graphs.check_size([home])
                weights[:, own] = home.weigh(sources[own], targets[own], graphs.pool)
            else:
                table = routes.from_area(area)[: COST + 1]
                weights[:, own] = table[:, rows[source_homes == number], area.local(sources[own])]
    found = zip(*weights.tolist(), strict=True)
    return [weight if weight[DELAY] < UNREACHABLE else None for weight in found]


def expand(graphs: SrGraphs, segment: Segment) -> list[Segment]:
    topology = graphs.topology
    ends = topology.index(segment.source), topology.index(segment.target)
    source, target = (topology.routers[end] for end in ends)
    if segment.link is not None:
        return [_adjacency(topology, source, segment.link, target)]
    hops = graphs.views.between(*ends).links_between(*ends)
    return [_adjacency(topology, topology.routers[router], link) for router, link in hops]


def encode(graphs: SrGraphs, routers: Sequence[Hashable], links: Sequence[int] | None) -> Path:
    """The paper takes the longest prefix that one segment covers, again and again. Between areas,
    a sub-path of a route is not always the route between its ends, so this tries every cut.
    """
    hops = _hops(graphs.topology, routers, links)
    delays = [0, *accumulate(hop.delay_us for hop in hops)]
    costs = [0, *accumulate(hop.cost for hop in hops)]
    shortest: list[tuple[Segment, ...]] = [()]
    for stop, last in enumerate(hops, 1):
        best = (*shortest[-1], last)
        routes = SegmentsToRouter(graphs, last.target)
        for start in reversed(range(stop)):
            if hops[start] not in routes.next_hops(hops[start].source):
                break
            if len(shortest[start]) < len(best):
                segment = routes.node_segment(hops[start].source)
                weights = delays[stop] - delays[start], costs[stop] - costs[start]
                if segment and (segment.delay_us, segment.cost) == weights:
                    best = (*shortest[start], segment)
        shortest.append(best)
    return Path(shortest[-1])


def _hops(
    topology: Topology, routers: Sequence[Hashable], links: Sequence[int] | None
) -> list[Segment]:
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
