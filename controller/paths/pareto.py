"""Many fronts in (delay, cost), growing side by side in one array.

Invariant: along one front's steps, delay rises and cost falls, both strictly. Its first step is a
sentinel that covers nothing. Of two equal points the one with the lower tag stays, so the order in
which points are offered does not matter.
"""

from typing import NamedTuple

import numpy as np

from .runtime.arrays import NONE, UNREACHABLE, Records, record
from .runtime.jit import inlined, pick

STEP = record("delay cost tag")
# Where a front's steps lie.
SPAN = record("", "start length room")
# The steps that one thread may hand to growing fronts, and the most that it gives to one.
SPARE = record("start stop largest is_full")

FIRST_ROOM = 8


class Stairs(NamedTuple):
    spans: Records
    steps: Records
    spare: Records
    """One row."""


@inlined
def clear(stairs: Stairs, fronts: range) -> None:
    for front in fronts:
        span = stairs.spans[front]
        span.start, span.length, span.room = front * FIRST_ROOM, 1, FIRST_ROOM
        stairs.steps[span.start].delay, stairs.steps[span.start].cost = NONE, UNREACHABLE


@inlined
def is_full(stairs: Stairs) -> bool:
    """Whether a point was lost for lack of room."""
    return stairs.spare[0].is_full > 0


@inlined
def _last_within(stairs: Stairs, front: int, delay: int) -> int:
    """The last step that is no slower. Unsigned indices spare the test for negative ones."""
    span = stairs.spans[np.uint64(front)]
    low, size = span.start + 0, span.length + 0
    while True:
        # Three halvings at a time, needed or not: the end of a shorter loop is hard to predict.
        for _ in range(3):
            half = size >> 1
            low = pick(stairs.steps[np.uint64(low + half)].delay <= delay, low + half, low)
            size -= half
        if size == 1:
            return low


@inlined
def covers(stairs: Stairs, front: int, delay: int, cost: int) -> bool:
    """Whether the front has a point that is as good in both."""
    return stairs.steps[np.uint64(_last_within(stairs, front, delay))].cost <= cost


@inlined
def is_past_the_end(stairs: Stairs, front: int, delay: int, cost: int) -> bool:
    """Whether the cheapest point covers this one: a test with no search."""
    span = stairs.spans[np.uint64(front)]
    cheapest = stairs.steps[np.uint64(span.start + span.length - 1)]
    return (cheapest.delay <= delay) & (cheapest.cost <= cost)


@inlined
def _make_room(stairs: Stairs, front: int, size: int) -> bool:
    span, spare = stairs.spans[front], stairs.spare[0]
    if size > span.room:
        room = min(2 * size, spare.largest + 1)
        if size > room or spare.start + room > spare.stop:
            spare.is_full = 1
            return False
        for step in range(span.length):
            stairs.steps[spare.start + step] = stairs.steps[span.start + step]
        span.start, span.room = spare.start, room
        spare.start += room
    return True


@inlined
def _close_gap(stairs: Stairs, front: int, start: int, stop: int) -> None:
    span = stairs.spans[front]
    for step in range(stop, span.start + span.length):
        stairs.steps[np.uint64(step - stop + start)] = stairs.steps[np.uint64(step)]
    span.length -= stop - start


@inlined
def offer(stairs: Stairs, front: int, delay: int, cost: int, tag: int, grain: int) -> None:
    """Add a point unless the front covers it, and drop those that it covers.

    Of the points whose delays have the same quotient by `grain`, only the cheapest stays, and the
    fastest of the whole front.
    """
    steps, span = stairs.steps, stairs.spans[np.uint64(front)]
    last = _last_within(stairs, front, delay)
    faster = steps[np.uint64(last)]
    if faster.cost <= cost:
        if faster.cost == cost and faster.delay == delay:
            faster.tag = min(faster.tag, tag)
        return
    place = last + (faster.delay < delay)
    stop = place
    while stop < span.start + span.length and steps[np.uint64(stop)].cost >= cost:
        stop += 1
    if stop == place:
        place -= span.start
        if not _make_room(stairs, front, span.length + 1):
            return
        place += span.start
        for step in range(span.start + span.length, place, -1):
            steps[np.uint64(step)] = steps[np.uint64(step - 1)]
        span.length += 1
    elif stop > place + 1:
        _close_gap(stairs, front, place + 1, stop)
    new = steps[np.uint64(place)]
    new.delay, new.cost, new.tag = delay, cost, tag
    if grain > 1:
        fastest, slowest = span.start + 1, span.start + span.length - 1
        for step in range(min(place + 1, slowest - 1), max(place - 2, fastest), -1):
            if steps[step].delay // grain == steps[step + 1].delay // grain:
                _close_gap(stairs, front, step, step + 1)


@inlined
def absorb(stairs: Stairs, other: Stairs, front: int) -> None:
    """Move all points of `other`'s front to ours, which covers none of them. Tags are not kept."""
    steps, span, added = stairs.steps, stairs.spans[front], other.spans[front]
    if not _make_room(stairs, front, span.length + added.length - 1):
        return
    # Merged from the back, by delay and then cost; then one pass drops what is covered.
    ours, stop = span.start + span.length - 1, span.start + span.length + added.length - 1
    place = stop
    for step in range(added.start + added.length - 1, added.start, -1):
        new = other.steps[np.uint64(step)]
        while steps[np.uint64(ours)].delay >= new.delay:
            place -= 1
            steps[np.uint64(place)] = steps[np.uint64(ours)]
            ours -= 1
        place -= 1
        steps[np.uint64(place)] = new
    least_cost = steps[np.uint64(place - 1)].cost
    for step in range(place, stop):
        cost = steps[np.uint64(step)].cost
        steps[np.uint64(place)] = steps[np.uint64(step)]
        place, least_cost = place + (cost < least_cost), min(cost, least_cost)
    span.length, added.length = place - span.start, 1
