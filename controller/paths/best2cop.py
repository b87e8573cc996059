"""Kernels for fronts: BEST2COP's search in one area, and BEST2COP-E's product across a border.

A list's *depth* is its number of segments. With `fold` it measures SIDs instead, in half steps: a
node segment raises it to the next odd number, and an adjacency to the next even one. An adjacency
after a node segment thus shares its SID, and a list of depth `d` installs `d // 2 + 1` SIDs.
"""

import numpy as np
from numba import njit

from .arrays import NONE, UNREACHABLE, Ints
from .spf import LINK_COST, LINK_DELAY, LINK_FROM, LINK_ID

# Every table of lists starts with these columns.
DELAY, COST, DEPTH = range(3)
# A label is the list of its parent and one more segment: a link's id, or NONE for a node segment.
ROUTER, PARENT, LINK, FIRST_LABEL = range(3, 7)
# A head ends at the border router ENTRY.
ENTRY = 3
# A tail starts there. If it starts with a node segment: to where, and what follows that weighs.
WAYPOINT, REST_DELAY, REST_COST = range(3, 6)
# A product is a head and a tail, and whether the node segments on both sides became one.
HEAD, TAIL, MERGED = range(3, 6)
# After delay and cost, a step of the stairs says which list it stands for.
_TAG = 2

MAX_LABELS = 5_000_000


@njit(cache=True, inline="always")
def _offer(stairs: Ints, size: int, delay: int, cost: int, tag: int) -> int:
    """Add a point unless one in `stairs[:size]` is as good, drop those it beats, return the size.

    Invariant: along the stairs, delay rises and cost falls, both strictly.
    """
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        if stairs[middle, DELAY] <= delay:
            low = middle + 1
        else:
            high = middle
    if low and stairs[low - 1, COST] <= cost:
        return size
    place = low - 1 if low and stairs[low - 1, DELAY] == delay else low
    kept = low
    while kept < size and stairs[kept, COST] >= cost:
        kept += 1
    shift = place + 1 - kept
    if shift:
        for step in range(size - kept):
            row = size - 1 - step if shift > 0 else kept + step
            for column in range(3):
                stairs[row + shift, column] = stairs[row, column]
    stairs[place, DELAY], stairs[place, COST], stairs[place, _TAG] = delay, cost, tag
    return size + shift


@njit(cache=True)
def _with_room(table: Ints, rows: int) -> Ints:
    if rows <= len(table):
        return table
    return np.concatenate((table, np.empty((rows, table.shape[1]), np.int64)))


@njit(cache=True)
def search(
    source: int,
    node_delay: Ints,
    node_cost: Ints,
    first_link: Ints,
    links: Ints,
    max_depth: int,
    fold: bool,
) -> Ints:
    """All labels from `source` that are not dominated in (depth, delay, cost).

    Label 0 is the empty list. Past MAX_LABELS, no label at all is returned.
    Invariant: after round `d`, the labels of depth `d` or less are final. Those of depth `d` at
    router `r` are the rows from `first[d, r]` to `first[d, r + 1]`.
    """
    routers = len(node_delay)
    labels = np.zeros((4 * routers, 7), np.int64)
    labels[0, ROUTER], labels[0, PARENT], labels[0, LINK] = source, NONE, NONE
    count = 1
    first = np.zeros((max_depth + 1, routers + 1), np.int64)
    first[0, source + 1 :] = 1
    stairs = np.empty((16, 3), np.int64)
    # A new point's tag is its parent and its last link in one number; an old one's is NONE.
    link_choices = len(links) + 1
    for depth in range(1, max_depth + 1):
        oldest = max(depth - (2 if fold else 1), 0)
        parents = range(first[oldest, 0], count)
        if first[oldest, 0] == count:
            break
        for router in range(routers):
            first[depth, router] = count
            size = 0
            stairs = _with_room(stairs, 2 * count)
            for earlier in range(depth):
                for label in range(first[earlier, router], first[earlier, router + 1]):
                    size = _offer(stairs, size, labels[label, DELAY], labels[label, COST], NONE)
            if not fold or depth % 2:
                for parent in parents:
                    waypoint = labels[parent, ROUTER]
                    delay = labels[parent, DELAY] + node_delay[router, waypoint]
                    cost = labels[parent, COST] + node_cost[router, waypoint]
                    if delay < UNREACHABLE:
                        size = _offer(stairs, size, delay, cost, parent * link_choices)
            if not fold or not depth % 2:
                for link in range(first_link[router], first_link[router + 1]):
                    neighbor = links[link, LINK_FROM]
                    stairs = _with_room(stairs, size + count)
                    for earlier in range(oldest, depth):
                        for parent in range(first[earlier, neighbor], first[earlier, neighbor + 1]):
                            delay = labels[parent, DELAY] + links[link, LINK_DELAY]
                            cost = labels[parent, COST] + links[link, LINK_COST]
                            size = _offer(
                                stairs, size, delay, cost, parent * link_choices + link + 1
                            )
            if count + size > MAX_LABELS:
                return labels[:0]
            labels = _with_room(labels, count + size)
            for step in range(size):
                if stairs[step, _TAG] != NONE:
                    parent, choice = divmod(stairs[step, _TAG], link_choices)
                    new = labels[count]
                    new[DELAY], new[COST], new[DEPTH] = (
                        stairs[step, DELAY],
                        stairs[step, COST],
                        depth,
                    )
                    new[ROUTER], new[PARENT] = router, parent
                    new[LINK] = links[choice - 1, LINK_ID] if choice else NONE
                    new[FIRST_LABEL] = labels[parent, FIRST_LABEL] if parent else count
                    count += 1
        first[depth, routers] = count
    return labels[:count].copy()


@njit(cache=True)
def product(
    direct: Ints,
    heads: Ints,
    bridge_delay: Ints,
    bridge_cost: Ints,
    tails: Ints,
    first_tail: Ints,
    max_depth: int,
    fold: bool,
) -> tuple[Ints, Ints]:
    """For each router of an area, the front of every head joined to every tail at its entry.

    `bridge_*[w, h]` weighs head `h` with its last node segment aimed at `w` instead of the border.
    Such a merged list is weighed anew and offered beside the unmerged one, so the merge needs no
    condition, and a list is kept if either form fits `max_depth`.
    `direct` weighs the one node segment from the source, whose parts may each be dominated.
    Returns where each router's rows start, and the rows.
    """
    routers = first_tail.shape[1] - 1
    first = np.zeros(routers + 1, np.int64)
    fronts = np.empty((4 * routers, 6), np.int64)
    offers = np.empty((16, 6), np.int64)
    stairs = np.empty((16, 3), np.int64)
    count = 0
    for router in range(routers):
        offers[0, DELAY], offers[0, COST] = direct[DELAY, router], direct[COST, router]
        offers[0, DEPTH], offers[0, HEAD] = 1, NONE
        offered = int(direct[DELAY, router] < UNREACHABLE)
        for head in range(len(heads)):
            entry = heads[head, ENTRY]
            own_tails = range(first_tail[entry, router], first_tail[entry, router + 1])
            offers = _with_room(offers, offered + 2 * len(own_tails))
            for tail in own_tails:
                waypoint = tails[tail, WAYPOINT]
                depth = heads[head, DEPTH] + tails[tail, DEPTH]
                for merged in range(1 if waypoint == NONE else 2):
                    new = offers[offered]
                    if merged:
                        new[DELAY] = bridge_delay[waypoint, head] + tails[tail, REST_DELAY]
                        new[COST] = bridge_cost[waypoint, head] + tails[tail, REST_COST]
                        new[DEPTH] = depth - 1
                    else:
                        new[DELAY] = heads[head, DELAY] + tails[tail, DELAY]
                        new[COST] = heads[head, COST] + tails[tail, COST]
                        new[DEPTH] = depth
                        if fold and heads[head, DEPTH] % 2 and tails[tail, DEPTH]:
                            new[DEPTH] += -1 if waypoint == NONE else 1
                    new[HEAD], new[TAIL], new[MERGED] = head, tail, merged
                    if new[DELAY] < UNREACHABLE and new[DEPTH] <= max_depth:
                        offered += 1
        stairs = _with_room(stairs, offered)
        fronts = _with_room(fronts, count + offered)
        size = 0
        for depth in range(max_depth + 1):
            for offer in range(offered):
                if offers[offer, DEPTH] == depth:
                    size = _offer(stairs, size, offers[offer, DELAY], offers[offer, COST], offer)
            for step in range(size):
                offer = stairs[step, _TAG]
                if offers[offer, DEPTH] == depth:
                    for column in range(6):
                        fronts[count, column] = offers[offer, column]
                    count += 1
        first[router + 1] = count
    return first, fronts[:count].copy()
