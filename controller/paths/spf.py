"""Kernels for OSPF forwarding: shortest paths in an area, and the way out through its borders."""

import heapq

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .arrays import NONE, UNREACHABLE, Ints

# Columns of a table of links, grouped by the router that they lead to.
LINK_FROM, LINK_DELAY, LINK_COST, LINK_ID = range(4)


@njit(cache=True)
def shortest_paths_to(
    targets: Ints, first_link: Ints, links: Ints, is_barrier: NDArray[np.bool_]
) -> tuple[Ints, Ints]:
    """The worst delay and the least cost to each target from each router, as [target, router].

    The delay is the worst over the least-cost paths that cross no barrier, and NONE if all do.
    Invariant: costs are positive, so a router leaves the heap after all of its next hops.
    """
    shape = (len(targets), len(first_link) - 1)
    delays = np.full(shape, UNREACHABLE, np.int64)
    costs = np.full(shape, UNREACHABLE, np.int64)
    for row in range(len(targets)):
        target, delay, cost = targets[row], delays[row], costs[row]
        delay[target] = cost[target] = 0
        heap = [(cost[target], target)]
        while heap:
            cost_here, router = heapq.heappop(heap)
            if cost_here > cost[router]:
                continue
            blocked = delay[router] == NONE or (is_barrier[router] and router != target)
            for link in range(first_link[router], first_link[router + 1]):
                previous = links[link, LINK_FROM]
                new_cost = cost_here + links[link, LINK_COST]
                new_delay = NONE if blocked else delay[router] + links[link, LINK_DELAY]
                if new_cost < cost[previous]:
                    cost[previous], delay[previous] = new_cost, new_delay
                    heapq.heappush(heap, (new_cost, previous))
                elif new_cost == cost[previous]:
                    delay[previous] = max(delay[previous], new_delay)
    return delays, costs


# Planes of a table of routes, as [plane, target, source]. The metric is what the source's routing
# table says; the cost is what its packets really pay, at worst.
DELAY, COST, METRIC = range(3)


@njit(cache=True)
def routes_through_borders(
    sources: Ints, borders: Ints, delay_to: Ints, cost_to: Ints, onward: Ints
) -> Ints:
    """Inter-area routes (RFC 2328, 16.2) of routers that are not among `borders`.

    `delay_to` and `cost_to` lead to the borders, with the borders as barriers, and `onward` holds
    the borders' own routes. A packet aims at a border with the least total metric, but the first
    border that it meets forwards it by its own route, which may be dearer.
    """
    routes = np.full((3, onward.shape[1], len(sources)), UNREACHABLE, np.int64)
    for target in range(onward.shape[1]):
        for column, source in enumerate(sources):
            metric = UNREACHABLE
            for aim in range(len(borders)):
                metric = min(metric, cost_to[aim, source] + onward[METRIC, target, aim])
            if metric == UNREACHABLE:
                continue
            delay = cost = 0
            for aim in range(len(borders)):
                if cost_to[aim, source] + onward[METRIC, target, aim] != metric:
                    continue
                for met in range(len(borders)):
                    by_met = cost_to[met, source] + cost_to[aim, borders[met]]
                    if by_met == cost_to[aim, source] and delay_to[met, source] != NONE:
                        delay = max(delay, delay_to[met, source] + onward[DELAY, target, met])
                        cost = max(cost, cost_to[met, source] + onward[COST, target, met])
            routes[DELAY, target, column] = min(delay, UNREACHABLE)
            routes[COST, target, column] = min(cost, UNREACHABLE)
            routes[METRIC, target, column] = metric
    return routes
