"""BEST2COP's search in one zone: each round adds one segment to the lists of the round before.

A list's *depth* is its number of segments. With `fold` it measures SIDs instead, in half steps: a
node segment raises it to the next odd number, and an adjacency to the next even one. An adjacency
after a node segment thus shares its SID, and a list of depth `d` installs `d // 2 + 1` SIDs.

Invariant: when round `d` starts, `kept` holds each router's front over all lists of lower depth.
What these fronts do not cover goes to `fresh`, and what is left there becomes labels of depth `d`.
"""

from typing import NamedTuple

import numpy as np

from . import pareto
from .igp.spf import COST, DELAY, Parents
from .pareto import Stairs, covers, offer
from .runtime import threads
from .runtime.arrays import INHERITED, NONE, Ints, Records, record
from .runtime.jit import inlined, subroutine, workspace_kernel
from .runtime.threads import Member

# A router in one of its areas. Its tree starts at `row`, and its area's seats at `first_seat`.
# The router's other seats follow from `next`.
SEAT = record("row", "first_seat next")
# A link that trees may use. It leads to `end` in its area's numbers, and `router` in the zone's.
BRANCH = record("delay cost", "end router is_home")
# A class of targets: its gates are rows of a table of routes.
CLASS = record("", "first_gate first_member")
# A walk down the tree at `row`, which extends the label `parent` and has come to `end`.
VISIT = record("delay cost row", "first_seat parent end target")
# How many go together.
WALKS = 32


class Graph(NamedTuple):
    """A zone's SR graph, but for node segments between areas."""

    routers: Ints
    first_seat: Ints
    seats: Records
    parents: Parents
    first_branch: Ints
    branches: Records
    branch_ends: Parents
    first_adjacency: Ints
    adjacencies: Records


class Crossing(NamedTuple):
    """Node segments between areas. One weighs the worst, over the gates of its target's class, of
    the route to the gate and the way onward.
    """

    routes: Ints
    classes: Records
    members: Ints
    onward: Ints
    """As [plane, member, gate of its class]."""


class Heads(NamedTuple):
    """The lists of earlier zones, by depth. Their `router` is a position in `routers`."""

    labels: Records
    first_of_depth: Ints
    routers: Ints


class Limits(NamedTuple):
    depth: int
    delay: int
    cost: int
    grain: int
    fold: int
    """0 or 1."""
    front: int
    """The most lists of one depth at one router."""


class Workspace(NamedTuple):
    """One member's. Its own are `fresh`, `visits`, `steps` and the spare steps of `kept`."""

    labels: Records
    first_of_depth: Ints
    last_label: Ints
    kept: Stairs
    """After the routers' fronts come those of the gates."""
    fresh: Stairs
    team_spans: Records
    team_steps: Records
    """Every member's `fresh`."""
    visits: Records
    steps: Ints
    landings: Ints
    """For each of the heads' routers, its number in this zone, or NONE."""


# A tag holds a list's parent and last link. Lower ones win ties, so node segments do.
_HALF = 32
_LOW_HALF = (1 << _HALF) - 1
_SPREAD = -1


@inlined
def _tag(parent: int, link: int) -> int:
    return int(np.int64(link) - INHERITED << _HALF | parent)


@inlined
def _is_new(kept: Stairs, limits: Limits, front: int, delay: int, cost: int) -> bool:
    return (delay <= limits.delay) & (cost <= limits.cost) & (not covers(kept, front, delay, cost))


@inlined
def _propose(space: Workspace, limits: Limits, end: int, delay: int, cost: int, tag: int) -> None:
    if _is_new(space.kept, limits, end, delay, cost):
        offer(space.fresh, end, delay, cost, tag, limits.grain)


@inlined
def _walk_trees(graph: Graph, space: Workspace, limits: Limits, count: int) -> None:
    """Offer the node segments from the first `count` visits, down their trees, level by level.

    Where a list of lower depth covers a walk, that list and one more node segment cover it all the
    way down, so the subtree is skipped. Rows are always written and only sometimes counted: with
    no jump to mispredict, the processor overlaps the cache misses of many walks.
    """
    level, below, steps = space.visits[0], space.visits[1], space.steps
    while count:
        found = 0
        for position in range(count):
            visit = level[position]
            here, row = visit.end + 0, visit.row
            seat = visit.first_seat + here
            first = graph.first_branch[np.uint64(seat)]
            for branch in range(first, graph.first_branch[np.uint64(seat + 1)]):
                steps[np.uint64(found)] = position << _HALF | branch
                end = graph.branch_ends[np.uint64(branch)]
                found += graph.parents[np.uint64(row + end)] == here
        count = 0
        for step in steps[:found]:
            above, visit = level[np.uint64(step >> _HALF)], below[np.uint64(count)]
            branch = graph.branches[np.uint64(step & _LOW_HALF)]
            delay, cost = above.delay + branch.delay, above.cost + branch.cost
            visit.delay, visit.cost, visit.end = delay, cost, branch.end
            visit.row, visit.first_seat, visit.parent = above.row, above.first_seat, above.parent
            visit.target = branch.router if branch.is_home else NONE
            count += _is_new(space.kept, limits, branch.router, delay, cost)
        for visit in below[:count]:
            if visit.target != NONE:
                tag = _tag(visit.parent, NONE)
                offer(space.fresh, visit.target, visit.delay, visit.cost, tag, limits.grain)
        level, below = below, level


@subroutine
def _cross(
    crossing: Crossing,
    first_front: int,
    labels: Records,
    first_id: int,
    space: Workspace,
    limits: Limits,
) -> None:
    """Offer the node segments between areas that extend `labels`.

    This is BEST2COP-E's product, with the segments on both sides of the border already merged.
    Lists that enter by one gate first compete on that gate's front, and only the winners spread
    to its class.
    """
    routes, onward, kept = crossing.routes, crossing.onward, space.kept
    for number in range(len(crossing.classes) - 1):
        own, following = crossing.classes[number], crossing.classes[number + 1]
        gates = range(own.first_gate, following.first_gate)
        members = range(own.first_member, following.first_member)
        for position in range(len(labels)):
            label, tag = labels[position], _tag(first_id + position, NONE)
            source = np.uint64(label.router)
            used = last_used = delay = cost = 0
            for gate in gates:
                if routes[DELAY, np.uint64(gate), source] >= 0:
                    delay = label.delay + routes[DELAY, np.uint64(gate), source]
                    cost = label.cost + routes[COST, np.uint64(gate), source]
                    used, last_used = used + 1, gate
                    front = first_front + gate
                    # Most lists lead away from the gate, and its cheapest way in covers them.
                    if pareto.is_past_the_end(kept, front, delay, cost) or not _is_new(
                        kept, limits, front, delay, cost
                    ):
                        used = 0
                        break
            if used == 1:
                offer(kept, first_front + last_used, delay, cost, tag, 1)
            elif used:
                for member in members:
                    delay = cost = 0
                    for side, gate in enumerate(gates):
                        delay = max(
                            delay, routes[DELAY, gate, source] + onward[DELAY, member, side]
                        )
                        cost = max(cost, routes[COST, gate, source] + onward[COST, member, side])
                    end = crossing.members[member]
                    _propose(space, limits, end, label.delay + delay, label.cost + cost, tag)
        for side, gate in enumerate(gates):
            span = kept.spans[first_front + gate]
            for step in range(span.start + 1, span.start + span.length):
                winner = kept.steps[step]
                if winner.tag != _SPREAD:
                    for member in members:
                        delay = winner.delay + onward[DELAY, member, side]
                        cost = winner.cost + onward[COST, member, side]
                        _propose(space, limits, crossing.members[member], delay, cost, winner.tag)
                    winner.tag = _SPREAD


@subroutine
def _extend(
    graph: Graph, labels: Records, first_id: int, depth: int, space: Workspace, limits: Limits
) -> None:
    """Offer the segments within an area that extend `labels` to this depth."""
    walks = 0
    for position in range(len(labels)):
        label, parent = labels[position], first_id + position
        seat = graph.first_seat[label.router] if not limits.fold or depth % 2 else NONE
        while seat != NONE:
            visit, root = space.visits[0, walks], graph.seats[seat]
            visit.delay, visit.cost, visit.parent = label.delay, label.cost, parent
            visit.row, visit.first_seat, visit.end = (
                root.row,
                root.first_seat,
                seat - root.first_seat,
            )
            seat, walks = root.next + 0, walks + 1
            if walks == WALKS or (seat == NONE and position == len(labels) - 1):
                _walk_trees(graph, space, limits, walks)
                walks = 0
        if not limits.fold or not depth % 2:
            first = graph.first_adjacency[label.router]
            for number in range(first, graph.first_adjacency[label.router + 1]):
                hop = graph.adjacencies[np.uint64(number)]
                delay, cost = label.delay + hop.delay, label.cost + hop.cost
                _propose(space, limits, hop.end, delay, cost, _tag(parent, hop.link))


@inlined
def _gather(space: Workspace, limits: Limits, member: Member) -> int:
    """Take the other members' fresh points at this member's routers, and count all points there."""
    count = 0
    for router in threads.share(member, len(space.last_label)):
        for other in range(member.team_size):
            span = space.team_spans[other, router]
            if other != member.rank:
                for step in range(span.start + 1, span.start + span.length):
                    point = space.team_steps[other, step]
                    offer(space.fresh, router, point.delay, point.cost, point.tag, limits.grain)
                span.length = 1
        count += space.fresh.spans[router].length - 1
    return count


@inlined
def _settle(space: Workspace, depth: int, member: Member) -> bool:
    """Turn the fresh points at this member's routers into labels. False if they do not fit."""
    count = total = space.first_of_depth[depth]
    for other in range(member.team_size):
        total += member.board[threads.FIRST_MEMBER + other]
        count = total if other < member.rank else count
    space.first_of_depth[depth + 1] = total
    if total > len(space.labels):
        return False
    for router in threads.share(member, len(space.last_label)):
        span = space.fresh.spans[router]
        if span.length == 1:
            continue
        for step in range(span.start + 1, span.start + span.length):
            point, label = space.fresh.steps[np.uint64(step)], space.labels[np.uint64(count)]
            label.delay, label.cost = point.delay, point.cost
            label.parent, label.link = point.tag & _LOW_HALF, (point.tag >> _HALF) + INHERITED
            label.router, label.depth, label.sibling = router, depth, space.last_label[router]
            space.last_label[router] = count
            count += 1
        pareto.absorb(space.kept, space.fresh, router)
    return not pareto.is_full(space.kept)


@inlined
def _start(graph: Graph, heads: Heads, space: Workspace, member: Member) -> None:
    pareto.clear(space.kept, threads.share(member, len(space.kept.spans)))
    pareto.clear(space.fresh, range(len(space.fresh.spans)))
    space.first_of_depth[0] = 0
    for router in threads.share(member, len(space.last_label)):
        space.last_label[router] = NONE
    for place in threads.share(member, len(heads.routers)):
        low, size = 0, len(graph.routers)
        while size > 1:
            low += (size >> 1) * (graph.routers[low + (size >> 1)] <= heads.routers[place])
            size -= size >> 1
        space.landings[place] = low if graph.routers[low] == heads.routers[place] else NONE


@inlined
def _inherit(heads: Heads, depth: int, space: Workspace, limits: Limits) -> None:
    """Offer the heads that end at one of this zone's routers."""
    for head in range(heads.first_of_depth[depth], heads.first_of_depth[depth + 1]):
        label = heads.labels[np.uint64(head)]
        landing = space.landings[np.uint64(label.router)]
        if landing != NONE:
            _propose(space, limits, landing, label.delay, label.cost, _tag(head, INHERITED))


@workspace_kernel
def search(
    graph: Graph,
    entering: Crossing,
    within: Crossing,
    heads: Heads,
    space: Workspace,
    limits: Limits,
    member: Member,
) -> None:
    """Find the labels that none beats in depth, delay and cost, or give up if they do not fit.

    Their parents are numbered after the heads.
    """
    _start(graph, heads, space, member)
    entering_fronts = len(graph.routers)
    within_fronts = entering_fronts + entering.routes.shape[1]
    for depth in range(limits.depth + 1):
        if not threads.meet(member, True):
            return
        oldest = max(depth - 1 - limits.fold, 0)
        first, first_head = space.first_of_depth[oldest], heads.first_of_depth[oldest]
        parents = space.labels[first : space.first_of_depth[depth]]
        first_id = len(heads.labels) + first
        if member.rank == 0:
            _inherit(heads, depth, space, limits)
            if not limits.fold or depth % 2:
                outside = heads.labels[first_head : heads.first_of_depth[depth]]
                _cross(entering, entering_fronts, outside, first_head, space, limits)
                _cross(within, within_fronts, parents, first_id, space, limits)
        for start in range(member.rank * WALKS, len(parents), member.team_size * WALKS):
            if not pareto.is_full(space.fresh):
                _extend(
                    graph, parents[start : start + WALKS], first_id + start, depth, space, limits
                )
        if not threads.meet(member, not pareto.is_full(space.fresh)):
            return
        member.board[threads.FIRST_MEMBER + member.rank] = _gather(space, limits, member)
        if not threads.meet(member, not pareto.is_full(space.fresh)):
            return
        if not _settle(space, depth, member):
            threads.meet(member, False)
            return
