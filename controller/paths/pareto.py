"""Many Pareto fronts in (delay, cost), growing side by side in one array.

One point *dominates* another if it is no slower and no dearer.

Invariant: along one front's points, delay rises and cost falls, both strictly. Its first point is a
sentinel that dominates nothing. Of two equal points the one with the lower tag stays, so the order
in which points are inserted does not matter.
"""

from typing import NamedTuple

import numpy as np

from .runtime.arrays import NONE, UNREACHABLE, Records, record
from .runtime.jit import inlined, pick

POINT = record("delay cost tag")
# Where a front's points lie.
SPAN = record("", "start length room")
# The points that one thread may hand to growing fronts, and the most that it gives to one.
SPARE = record("start stop largest is_full")

FIRST_ROOM = 8


class ParetoFronts(NamedTuple):
    spans: Records
    points: Records
    spare: Records
    """One row."""


def longest_delay(fronts: ParetoFronts) -> int:
    slowest = fronts.spans["start"] + fronts.spans["length"] - 1
    return int(fronts.points["delay"][slowest].max())


@inlined
def clear(fronts: ParetoFronts, numbers: range) -> None:
    for front in numbers:
        span = fronts.spans[front]
        span.start, span.length, span.room = front * FIRST_ROOM, 1, FIRST_ROOM
        fronts.points[span.start].delay, fronts.points[span.start].cost = NONE, UNREACHABLE


@inlined
def is_full(fronts: ParetoFronts) -> bool:
    """Whether a point was lost for lack of room."""
    return fronts.spare[0].is_full > 0


@inlined
def _last_within(fronts: ParetoFronts, front: int, delay: int) -> int:
    """The last point that is no slower."""
    span = fronts.spans[np.uint64(front)]
    low, size = span.start + 0, span.length + 0
    while True:
        # Three halvings at a time, needed or not: the end of a shorter loop is hard to predict.
        for _ in range(3):
            half = size >> 1
            low = pick(fronts.points[np.uint64(low + half)].delay <= delay, low + half, low)
            size -= half
        if size == 1:
            return low


@inlined
def dominates(fronts: ParetoFronts, front: int, delay: int, cost: int) -> bool:
    """Whether the front has a point that is as good in both."""
    return fronts.points[np.uint64(_last_within(fronts, front, delay))].cost <= cost


@inlined
def cheapest_dominates(fronts: ParetoFronts, front: int, delay: int, cost: int) -> bool:
    """Whether the cheapest point dominates this one: a test with no search."""
    span = fronts.spans[np.uint64(front)]
    cheapest = fronts.points[np.uint64(span.start + span.length - 1)]
    return (cheapest.delay <= delay) & (cheapest.cost <= cost)


@inlined
def _make_room(fronts: ParetoFronts, front: int, size: int) -> bool:
    span, spare = fronts.spans[front], fronts.spare[0]
    if size > span.room:
        room = min(2 * size, spare.largest + 1)
        if size > room or spare.start + room > spare.stop:
            spare.is_full = 1
            return False
        for index in range(span.length):
            fronts.points[spare.start + index] = fronts.points[span.start + index]
        span.start, span.room = spare.start, room
        spare.start += room
    return True


@inlined
def _close_gap(fronts: ParetoFronts, front: int, start: int, stop: int) -> None:
    span = fronts.spans[front]
    for index in range(stop, span.start + span.length):
        fronts.points[np.uint64(index - stop + start)] = fronts.points[np.uint64(index)]
    span.length -= stop - start


@inlined
def insert(fronts: ParetoFronts, front: int, delay: int, cost: int, tag: int, grain: int) -> None:
    """Add a point unless the front dominates it, and drop those that it dominates.

    Of the points whose delays have the same quotient by `grain`, only the cheapest stays, and the
    fastest of the whole front.
    """
    points, span = fronts.points, fronts.spans[np.uint64(front)]
    last = _last_within(fronts, front, delay)
    faster = points[np.uint64(last)]
    if faster.cost <= cost:
        if faster.cost == cost and faster.delay == delay:
            faster.tag = min(faster.tag, tag)
        return
    place = last + (faster.delay < delay)
    stop = place
    while stop < span.start + span.length and points[np.uint64(stop)].cost >= cost:
        stop += 1
    if stop == place:
        place -= span.start
        if not _make_room(fronts, front, span.length + 1):
            return
        place += span.start
        for index in range(span.start + span.length, place, -1):
            points[np.uint64(index)] = points[np.uint64(index - 1)]
        span.length += 1
    elif stop > place + 1:
        _close_gap(fronts, front, place + 1, stop)
    new = points[np.uint64(place)]
    new.delay, new.cost, new.tag = delay, cost, tag
    if grain > 1:
        fastest, slowest = span.start + 1, span.start + span.length - 1
        for index in range(min(place + 1, slowest - 1), max(place - 2, fastest), -1):
            if points[index].delay // grain == points[index + 1].delay // grain:
                _close_gap(fronts, front, index, index + 1)


@inlined
def merge(fronts: ParetoFronts, other: ParetoFronts, front: int) -> None:
    """Move all points of `other`'s front to ours, which dominates none. Tags are not kept."""
    points, span, added = fronts.points, fronts.spans[front], other.spans[front]
    if not _make_room(fronts, front, span.length + added.length - 1):
        return
    # Merged from the back, by delay and then cost; then one pass drops what is dominated.
    ours, stop = span.start + span.length - 1, span.start + span.length + added.length - 1
    place = stop
    for index in range(added.start + added.length - 1, added.start, -1):
        new = other.points[np.uint64(index)]
        while points[np.uint64(ours)].delay >= new.delay:
            place -= 1
            points[np.uint64(place)] = points[np.uint64(ours)]
            ours -= 1
        place -= 1
        points[np.uint64(place)] = new
    least_cost = points[np.uint64(place - 1)].cost
    for index in range(place, stop):
        cost = points[np.uint64(index)].cost
        points[np.uint64(place)] = points[np.uint64(index)]
        place, least_cost = place + (cost < least_cost), min(cost, least_cost)
    span.length, added.length = place - span.start, 1
