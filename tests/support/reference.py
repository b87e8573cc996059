"""Slow, plain models of OSPF and of segment lists. They share no code with the engine."""

import random
from collections import defaultdict
from functools import cache
from heapq import heappop, heappush
from itertools import permutations
from math import inf

import networkx as nx

from pace6.topologies import Link, Topology


class Ospf:
    """One routing table a router (RFC 2328, section 16), and packets walked hop by hop."""

    def __init__(self, topology, home=None):
        self.topology = topology
        self.out = defaultdict(list)
        self.areas = {name: set() for name in topology.routers}
        graphs = defaultdict(nx.MultiDiGraph)
        for number, link in enumerate(topology.links):
            for side in (0, 1):
                start, end = link.ends[side], link.ends[1 - side]
                self.out[start].append(
                    (number, end, link.delays_us[side], link.costs[side], link.area)
                )
                self.areas[start].add(link.area)
                graphs[link.area].add_edge(start, end, weight=link.costs[side])
        self.home = home or {name: min(areas, default=0) for name, areas in self.areas.items()}
        for name, area in self.home.items():
            self.areas[name].add(area)
            graphs[area].add_node(name)
        self._distance = {a: dict(nx.all_pairs_dijkstra_path_length(g)) for a, g in graphs.items()}
        self.walk = cache(self.walk)
        self.route = cache(self.route)
        self.links = cache(self.links)

    def distance(self, area, start, end):
        return self._distance.get(area, {}).get(start, {}).get(end, inf)

    def route(self, router, target):
        """The metric, the area that the route goes through, and the routers that it aims at."""
        home = self.home[target]
        if self.distance(home, router, target) < inf:
            return self.distance(home, router, target), home, [target]
        area = 0 if 0 in self.areas[router] else self.home[router]
        offers = {}
        for border in self.topology.routers:
            if border != router and 0 in self.areas[border] and area in self.areas[border]:
                # Into the backbone, a border router advertises its intra-area routes only.
                advertised = (
                    self.route(border, target)[0] if area else self.distance(home, border, target)
                )
                offers[border] = self.distance(area, router, border) + advertised
        metric = min(offers.values(), default=inf)
        return metric, area, [b for b, offer in offers.items() if offer == metric < inf]

    def next_hops(self, router, target):
        _, area, aims = self.route(router, target)
        return [
            (number, end, delay, cost)
            for number, end, delay, cost, link_area in self.out[router]
            if link_area == area
            and any(
                cost + self.distance(area, end, aim) == self.distance(area, router, aim)
                for aim in aims
            )
        ]

    def walk(self, router, target):
        """The worst delay and the worst cost of a packet, infinite if some branch drops it."""
        if router == target:
            return 0, 0
        branches = [
            (delay + self.walk(end, target)[0], cost + self.walk(end, target)[1])
            for _, end, delay, cost in self.next_hops(router, target)
        ]
        return tuple(map(max, zip(*branches, strict=True))) if branches else (inf, inf)

    def links(self, router, target):
        """Those of every branch."""
        hops = self.next_hops(router, target) if router != target else []
        return frozenset().union(*({number} | self.links(end, target) for number, end, *_ in hops))

    def links_of(self, path):
        return frozenset().union(
            *(self.links(s.source, s.target) if s.link is None else {s.link} for s in path.segments)
        )

    def avoiding(self, links, exclusions=(frozenset(),) * 3):
        """The exclusions, and every segment that may cross one of these links."""
        pairs = permutations(self.topology.routers, 2)
        return (
            exclusions[0] | {pair for pair in pairs if self.links(*pair) & links},
            exclusions[1],
            exclusions[2] | {(n, end) for n in links for end in self.topology.links[n].ends},
        )

    def weigh(self, segment):
        if segment.link is None:
            return self.walk(segment.source, segment.target)
        link = self.topology.links[segment.link]
        assert {segment.source, segment.target} == set(link.ends)
        side = link.ends.index(segment.source)
        return link.delays_us[side], link.costs[side]

    def front(self, source, destination, limit, count_sids=False, exclusions=((), (), ())):
        """The (size, delay, cost) of all lists whose waypoints keep the order of the areas."""
        no_node_segments, no_targets, no_adjacencies = exclusions
        stages = [self.areas[source] - {0}, {0}, self.areas[destination] - {0}]
        # A state is a router, a stage, and whether the last segment is a node's.
        reached = defaultdict(list)
        pending = [(0, 0, 0, (source, 0, False))]
        while pending:
            delay, cost, size, state = heappop(pending)
            if size > limit or any(c <= cost and s <= size for s, _, c in reached[state]):
                continue
            reached[state].append((size, delay, cost))
            router, stage, after_node = state
            for later in range(stage, 3):
                for end in self.topology.routers:
                    if end in no_targets or (router, end) in no_node_segments:
                        continue
                    more_delay, more_cost = self.walk(router, end)
                    if end != router and self.areas[end] & stages[later] and more_delay < inf:
                        weights = (delay + more_delay, cost + more_cost, size + 1)
                        heappush(pending, (*weights, (end, later, True)))
                for number, end, more_delay, more_cost, area in self.out[router]:
                    if area in stages[later] and (number, router) not in no_adjacencies:
                        grown = size + (not (count_sids and after_node))
                        weights = (delay + more_delay, cost + more_cost, grown)
                        heappush(pending, (*weights, (end, later, False)))
        points = {
            (size + (count_sids and not after_node), delay, cost)
            for (router, _, after_node), found in reached.items()
            if router == destination
            for size, delay, cost in found
        }
        return undominated({point for point in points if point[0] <= limit})


def undominated(points):
    return {
        point
        for point in points
        if not any(
            other != point and all(o <= p for o, p in zip(other, point, strict=True))
            for other in points
        )
    }


def random_topology(seed, areas=0):
    """Small costs for heavy ECMP, with parallel links, zero delays and uneven directions."""
    rng = random.Random(seed)
    links = []

    def connect(routers, area):
        routers = rng.sample(routers, len(routers))
        pairs = [(name, rng.choice(routers[:at])) for at, name in enumerate(routers) if at]
        pairs += [tuple(rng.sample(routers, 2)) for _ in range(rng.randint(0, len(routers)))]
        for ends in pairs:
            delays = [rng.choice([0, 1, 2, 5, rng.randint(0, 40)]) for _ in range(2)]
            costs = [rng.choice([1, 1, 2, 3, 7]) for _ in range(2)]
            if rng.random() < 0.6:
                delays[1], costs[1] = delays[0], costs[0]
            links.append(Link(ends, tuple(delays), tuple(costs), area))

    backbone = [f"b{n}" for n in range(rng.randint(4, 6 if areas else 9))]
    connect(backbone, 0)
    for area in range(1, areas + 1):
        inner = [f"a{area}.{n}" for n in range(rng.randint(1, 4))]
        connect(inner + rng.sample(backbone, rng.randint(1, 4)), area)
    return Topology.from_links(links)
