"""Kernels that answer a question from finished fronts."""

from typing import NamedTuple

import numpy as np

from .best2cop import Heads
from .runtime.arrays import HOP, INHERITED, NONE, Ints, Records
from .runtime.jit import inlined, kernel

BY_COST, BY_DELAY, BY_SIZE = range(3)


class Question(NamedTuple):
    """A list's size is its number of segments, or with `fold` of SIDs."""

    size: int
    delay: int
    cost: int
    objective: int
    whole_front: int
    fold: int


@inlined
def _size(labels: Records, label: int, question: Question) -> int:
    return labels[label].depth // 2 + 1 if question.fold else labels[label].depth


@inlined
def _rank(labels: Records, label: int, question: Question) -> tuple[int, int, int]:
    """The objective first. The others break its ties."""
    delay, cost, size = labels[label].delay, labels[label].cost, _size(labels, label, question)
    if question.objective == BY_COST:
        return cost, delay, size
    return (delay, cost, size) if question.objective == BY_DELAY else (size, cost, delay)


@inlined
def _sort(chosen: Ints, labels: Records, question: Question) -> None:
    """Shell's sort: most fronts are tiny, and a few are huge."""
    gap = len(chosen)
    while gap > 1:
        gap = gap * 5 // 11 if gap > 16 else 1
        for start in range(gap, len(chosen)):
            moving, place = chosen[start], start
            rank = _rank(labels, moving, question)
            while place >= gap and rank < _rank(labels, chosen[place - gap], question):
                chosen[place] = chosen[place - gap]
                place -= gap
            chosen[place] = moving


@inlined
def _is_beaten(label: int, others: Ints, labels: Records, question: Question) -> bool:
    for other in others:
        same_size = _size(labels, other, question) == _size(labels, label, question)
        no_slower = labels[other].delay <= labels[label].delay
        if same_size and no_slower and labels[other].cost <= labels[label].cost:
            return True
    return False


@kernel
def choose(labels: Records, last_labels: Ints, question: Question) -> Ints:
    """For each chain of siblings in turn, its labels within the bounds, or only the best one."""
    chosen = np.empty(len(labels) if question.whole_front else len(last_labels), np.int64)
    count = 0
    for label in last_labels:
        first = count
        while label != NONE:
            fits = labels[label].delay <= question.delay and labels[label].cost <= question.cost
            if fits and _size(labels, label, question) <= question.size:
                if count == first or question.whole_front:
                    # Two depths have the same number of SIDs, and the later may beat the earlier.
                    if not (
                        question.fold and _is_beaten(label, chosen[first:count], labels, question)
                    ):
                        chosen[count] = label
                        count += 1
                elif _rank(labels, label, question) < _rank(labels, chosen[first], question):
                    chosen[first] = label
            label = labels[label].sibling
        _sort(chosen[first:count], labels, question)
    return chosen[:count]


@kernel
def unfold(
    chosen: Ints, labels: Records, routers: Ints, link_numbers: Ints, heads: Heads
) -> tuple[Ints, Records]:
    """Where each chosen label's segments start, and the segments, in the topology's numbers."""
    first_hop = np.empty(len(chosen) + 1, np.int64)
    room = 0
    for label in chosen:
        room += labels[label].depth
    hops = np.empty(room, HOP)
    # Parents lead backwards, so the table fills from its end.
    first_hop[-1] = room
    for position in range(len(chosen) - 1, -1, -1):
        label = labels[chosen[position]]
        end, is_own = routers[label.router], True
        while label.depth:
            link = link_numbers[label.link] if is_own and label.link >= 0 else label.link
            is_own = label.parent >= len(heads.labels)
            if is_own:
                parent = labels[label.parent - len(heads.labels)]
                start = routers[parent.router]
            else:
                parent = heads.labels[label.parent]
                start = heads.routers[parent.router]
            if link != INHERITED:
                room -= 1
                hop = hops[room]
                hop.start, hop.end, hop.link = start, end, link
                hop.delay, hop.cost = label.delay - parent.delay, label.cost - parent.cost
            label, end = parent, start
        first_hop[position] = room
    for position in range(len(first_hop)):
        first_hop[position] -= room
    return first_hop, hops[room:]
