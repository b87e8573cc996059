"""Kernels for OSPF forwarding: shortest paths in an area, and the way out through its borders."""

import heapq

import numpy as np

from ..runtime.arrays import NONE, UNREACHABLE, Flags, Ints, Records
from ..runtime.jit import kernel

# Planes of a table of routes, as [plane, target, source]. The metric is what the source's routing
# table says; the cost is what its packets really pay, at worst.
DELAY, COST, METRIC = range(3)
# The weight of a branch that is not to be counted. It stays negative when paths are added to it.
IGNORED = -UNREACHABLE


@kernel
def shortest_paths(roots: Ints, first_link: Ints, links: Records, is_barrier: Flags) -> Ints:
    """The routes that follow `links` out of each root, as [plane, root, router].

    The delay is the worst over the least-cost paths that cross no barrier, and NONE if all do.
    Invariant: costs are positive, so a router leaves the heap after all routers before it.
    """
    routes = np.full((3, len(roots), len(first_link) - 1), UNREACHABLE, np.int64)
    for row, root in enumerate(roots):
        delay, cost = routes[DELAY, row], routes[COST, row]
        delay[root] = cost[root] = 0
        heap = [(cost[root], root)]
        while heap:
            cost_here, router = heapq.heappop(heap)
            if cost_here > cost[router]:
                continue
            blocked = delay[router] == NONE or (is_barrier[router] and router != root)
            for number in range(first_link[router], first_link[router + 1]):
                link = links[number]
                new_cost = cost_here + link.cost
                new_delay = NONE if blocked else delay[router] + link.delay
                if new_cost < cost[link.end]:
                    cost[link.end], delay[link.end] = new_cost, new_delay
                    heapq.heappush(heap, (new_cost, np.int64(link.end)))
                elif new_cost == cost[link.end]:
                    delay[link.end] = max(delay[link.end], new_delay)
        for router in range(len(cost)):
            routes[METRIC, row, router] = cost[router]
    return routes


@kernel
def routes_through_borders(borders: Ints, ways: Ints, onward: Ints) -> Ints:
    """The inter-area routes (RFC 2328, 16.2) of all routers of an area.

    `ways` lead to the borders, with the borders as barriers, and `onward` holds the borders' own
    routes. A packet aims at a border with the least total metric, but the first border that it
    meets forwards it by its own route, which may be dearer.
    """
    routes = np.full((3, onward.shape[1], ways.shape[2]), UNREACHABLE, np.int64)
    for target in range(onward.shape[1]):
        for source in range(ways.shape[2]):
            metric = UNREACHABLE
            for aim in range(len(borders)):
                metric = min(metric, ways[COST, aim, source] + onward[METRIC, target, aim])
            if metric == UNREACHABLE:
                continue
            delay = cost = IGNORED
            for aim in range(len(borders)):
                if ways[COST, aim, source] + onward[METRIC, target, aim] != metric:
                    continue
                for met in range(len(borders)):
                    by_met = ways[COST, met, source] + ways[COST, aim, borders[met]]
                    if by_met == ways[COST, aim, source] and ways[DELAY, met, source] != NONE:
                        delay = max(delay, ways[DELAY, met, source] + onward[DELAY, target, met])
                        cost = max(cost, ways[COST, met, source] + onward[COST, target, met])
            routes[DELAY, target, source] = min(delay, UNREACHABLE)
            routes[COST, target, source] = min(cost, UNREACHABLE)
            routes[METRIC, target, source] = metric
        for number, border in enumerate(borders):
            for plane in range(3):
                routes[plane, target, border] = onward[plane, target, number]
    return routes


@kernel
def connected_pieces(count: int, firsts: Ints, seconds: Ints) -> Ints:
    """For each of `count` things, the lowest of those that these pairs join it to."""
    leaders = np.arange(count)
    for pair in range(len(firsts)):
        first, second = firsts[pair], seconds[pair]
        while leaders[first] != leaders[second]:
            if leaders[first] < leaders[second]:
                first, second = second, first
            leaders[first], first = leaders[second], leaders[first]
    for thing in range(count):
        leaders[thing] = leaders[leaders[thing]]
    return leaders
