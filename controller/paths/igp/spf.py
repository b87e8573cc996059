"""Shortest paths within an area: Dijkstra from a few routers, and a tree from every router."""

import heapq

import numpy as np
from numpy.typing import NDArray

from ..runtime.arrays import NONE, UNREACHABLE, Flags, Ints, Records
from ..runtime.jit import inlined, kernel
from ..runtime.tuning import LANES

# Planes of a table of routes, as [plane, target, source]. The metric is what the source's routing
# table says; the cost is what its packets really pay, at worst.
DELAY, COST, METRIC = range(3)

Parents = NDArray[np.uint16]
_Lanes = NDArray[np.integer]
NO_PARENT = 0xFFFF


@kernel
def shortest_paths(roots: Ints, first_link: Ints, links: Records, is_exit: Flags) -> Ints:
    """The routes that follow `links` out of each root, as [plane, root, router].

    The delay is the worst over the least-cost paths that cross no exit, and NONE if all do.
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
            blocked = delay[router] == NONE or (is_exit[router] and router != root)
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


@kernel
def sweep_order(first_link: Ints, links: Records) -> Ints:
    """The routers as Prim's algorithm reaches them. Shortest paths mostly follow its cheap links,
    so few sweeps in this order settle them.
    """
    routers = len(first_link) - 1
    order, count = np.empty(routers, np.int64), 0
    least_cost, is_reached = np.full(routers, UNREACHABLE), np.zeros(routers, np.bool_)
    for root in range(routers):
        # Of equally cheap links, the earliest goes first.
        heap = [(0, count, root)]
        while heap:
            router = heapq.heappop(heap)[2]
            if not is_reached[router]:
                is_reached[router], order[count] = True, router
                count += 1
                for number in range(first_link[router], first_link[router + 1]):
                    end, cost = links[number].end + 0, links[number].cost
                    if cost < least_cost[end] and not is_reached[end]:
                        least_cost[end] = cost
                        heapq.heappush(heap, (cost, count, end))
    return order


@inlined
def _relax(delays: _Lanes, costs: _Lanes, start: int, end: int, delay: int, cost: int) -> bool:
    from_delay, from_cost, to_delay, to_cost = delays[start], costs[start], delays[end], costs[end]
    weight = delays.dtype.type
    # Most links are too dear in every lane, which the costs alone show.
    slack = weight(-1)
    for lane in range(len(to_cost)):
        slack = weight(slack & weight(to_cost[lane] - weight(from_cost[lane] + cost)))
    if slack < 0:
        return False
    changes = weight(0)
    for lane in range(len(to_cost)):
        new_delay, new_cost = weight(from_delay[lane] + delay), weight(from_cost[lane] + cost)
        old_delay, old_cost = to_delay[lane], to_cost[lane]
        wins = (new_cost < old_cost) | ((new_cost == old_cost) & (new_delay > old_delay))
        kept_delay, kept_cost = new_delay if wins else old_delay, min(new_cost, old_cost)
        to_delay[lane], to_cost[lane] = kept_delay, kept_cost
        changes = weight(changes | (kept_delay ^ old_delay) | (kept_cost ^ old_cost))
    return changes != 0


@kernel
def grow_trees(
    roots: Ints,
    order: Ints,
    first_link: Ints,
    links: Records,
    unreached: np.integer,
    parents: Parents,
    is_matched: Flags,
) -> None:
    """Fill `parents[root]`: the router before each, on the slowest of the cheapest paths to it.

    `is_matched` says of each link out of a root that the node segment to its end is no worse.
    `unreached` is above every path's weights, and its type is that of the lanes.
    Each root has one lane of the processor's vectors. Dijkstra cannot run so, but Bellman-Ford, in
    sweeps up and down `order`, has no jump that depends on the root.
    Invariant: a link can improve its end only if its start has changed since its last turn.
    """
    routers = len(order)
    delays = np.full((routers, min(LANES, len(roots))), unreached)
    costs = np.empty_like(delays)
    weight = delays.dtype.type
    before = np.empty(delays.shape, np.uint16)
    has_changed = np.zeros(routers, np.bool_)
    for first in range(0, len(roots), LANES):
        block = roots[first : first + LANES]
        delays.fill(0)
        costs.fill(unreached)
        before.fill(NO_PARENT)
        for lane, root in enumerate(block):
            costs[root, lane], has_changed[root] = 0, True
        sweep, busy = order, True
        while busy:
            sweep, busy = sweep[::-1], False
            for router in sweep:
                if has_changed[router]:
                    has_changed[router], busy = False, True
                    for link in links[first_link[router] : first_link[router + 1]]:
                        has_changed[link.end] |= _relax(
                            delays, costs, router, link.end, link.delay, link.cost
                        )
        for link in links:
            start, end, delay, cost = link.start, link.end, link.delay, link.cost
            from_delay, from_cost = delays[start], costs[start]
            to_delay, to_cost, to_parent = delays[end], costs[end], before[end]
            for lane in range(len(to_parent)):
                same_cost = weight(from_cost[lane] + cost) == to_cost[lane]
                is_last = same_cost & (weight(from_delay[lane] + delay) == to_delay[lane])
                to_parent[lane] = min(to_parent[lane], np.uint16(start if is_last else NO_PARENT))
        for lane, root in enumerate(block):
            for router in range(routers):
                parents[root, router] = before[router, lane]
            for number in range(first_link[root], first_link[root + 1]):
                is_matched[number] = delays[links[number].end, lane] <= links[number].delay


def grow_small_trees(links: Records, parents: Parents, is_matched: Flags) -> None:
    """As `grow_trees`, by Floyd-Warshall on whole arrays, since Python has no lanes."""
    starts, ends = links["start"], links["end"]
    costs, delays = np.full(parents.shape, UNREACHABLE), np.zeros(parents.shape, np.int64)
    np.minimum.at(costs, (starts, ends), links["cost"])
    np.maximum.at(delays, (starts, ends), links["delay"] * (links["cost"] == costs[starts, ends]))
    np.fill_diagonal(costs, 0)
    for via in range(len(parents)):
        new_costs, new_delays = costs[:, [via]] + costs[via], delays[:, [via]] + delays[via]
        wins = (new_costs < costs) | ((new_costs == costs) & (new_delays > delays))
        wins &= new_costs < UNREACHABLE
        costs[wins], delays[wins] = new_costs[wins], new_delays[wins]
    is_last = costs[:, starts] + links["cost"] == costs[:, ends]
    is_last &= delays[:, starts] + links["delay"] == delays[:, ends]
    roots, last = is_last.nonzero()
    parents.fill(NO_PARENT)
    np.minimum.at(parents, (roots, ends[last]), starts[last].astype(np.uint16))
    is_matched[:] = delays[starts, ends] <= links["delay"]


@kernel
def weigh_paths(
    roots: Ints, ends: Ints, first_link: Ints, links: Records, parents: Parents, is_branch: Flags
) -> Ints:
    """The way down each root's tree to its end, as [plane, pair]."""
    weights = np.zeros((COST + 1, len(roots)), np.int64)
    for pair, root in enumerate(roots):
        router = ends[pair]
        while router != root:
            parent = np.int64(parents[root, router])
            if parent == NO_PARENT:
                weights[DELAY, pair] = weights[COST, pair] = UNREACHABLE
                break
            for number in range(first_link[parent], first_link[parent + 1]):
                if links[number].end == router and is_branch[number]:
                    weights[DELAY, pair] += links[number].delay
                    weights[COST, pair] += links[number].cost
            router = parent
    return weights


@kernel
def rank_parallel_links(links: Records) -> tuple[Flags, Flags]:
    """Which links a tree may use, and which no parallel link beats.

    `links` are sorted by start, end, cost and delay.
    """
    is_branch = np.zeros(len(links), np.bool_)
    is_best = np.zeros(len(links), np.bool_)
    branch = fastest = 0
    for number, link in enumerate(links):
        if not number or link.start != links[branch].start or link.end != links[branch].end:
            branch = fastest = number
        elif link.cost == links[branch].cost:
            is_branch[branch], branch = False, number
        elif link.delay < links[fastest].delay:
            fastest = number
        is_branch[branch] = is_best[fastest] = True
    return is_branch, is_best
