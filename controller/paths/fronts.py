"""Fronts from one source to each router of an area, and the way back from a row to its list."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import best2cop
from .area import Area
from .arrays import NONE, UNREACHABLE, Ints
from .best2cop import COST, DELAY, DEPTH, FIRST_LABEL, HEAD, LINK, MERGED, PARENT, ROUTER, TAIL
from .routing import Routing


class Hop(NamedTuple):
    """One segment, in the engine's numbers. `link` is NONE for a node segment."""

    start: int
    end: int
    link: int
    delay: int
    cost: int


class Fronts(ABC):
    area: Area
    rows: Ints
    """Lists grouped by router, starting with the columns DELAY, COST and DEPTH."""
    first_row: Ints

    def rows_of(self, router: int) -> range:
        position = self.area.routers.searchsorted(router)
        return range(self.first_row[position], self.first_row[position + 1])

    @abstractmethod
    def hops(self, row: int) -> list[Hop]: ...


class SearchedFronts(Fronts):
    """The result of one search in one area."""

    def __init__(self, area: Area, labels: Ints) -> None:
        self.area = area
        self._labels = labels
        self.rows = labels[np.argsort(labels[:, ROUTER], kind="stable")]
        self.first_row = np.searchsorted(self.rows[:, ROUTER], np.arange(len(area.routers) + 1))

    def hops(self, row: int) -> list[Hop]:
        hops = []
        label = self.rows[row].tolist()
        while label[PARENT] != NONE:
            parent = self._labels[label[PARENT]].tolist()
            start, end = (
                self.area.routers.item(parent[ROUTER]),
                self.area.routers.item(label[ROUTER]),
            )
            delay, cost = label[DELAY] - parent[DELAY], label[COST] - parent[COST]
            hops.append(Hop(start, end, label[LINK], delay, cost))
            label = parent
        return hops[::-1]

    @cached_property
    def tails(self) -> Ints:
        """`rows`, with the columns that the product needs of a tail."""
        first = self._labels[self.rows[:, FIRST_LABEL]]
        starts_with_node = (first[:, LINK] == NONE) & (first[:, DEPTH] > 0)
        waypoint = np.where(starts_with_node, first[:, ROUTER], NONE)
        rest = self.rows[:, [DELAY, COST]] - first[:, [DELAY, COST]]
        return np.column_stack((self.rows[:, [DELAY, COST, DEPTH]], waypoint, rest))


class Entry(NamedTuple):
    """A way into an area: the lists that reach one of its routers, and the fronts from there."""

    heads: Fronts
    head_rows: Sequence[int]
    onward: SearchedFronts


class JoinedFronts(Fronts):
    """The product of the lists up to an area and the lists within it."""

    def __init__(
        self,
        source: int,
        area: Area,
        entries: Sequence[Entry],
        routing: Routing,
        max_depth: int,
        fold: bool,
    ) -> None:
        self._source = source
        self.area = area
        self._entries = entries
        self._heads: list[tuple[int, list[Hop]]] = []
        heads = []
        for number, entry in enumerate(entries):
            for row in entry.head_rows:
                self._heads.append((number, entry.heads.hops(row)))
                heads.append((*entry.heads.rows[row, : DEPTH + 1], number))
        tails = [entry.onward.tails for entry in entries]
        self._tail_offsets = np.cumsum([0, *map(len, tails)])
        first_tail = [entry.onward.first_row for entry in entries]
        self.first_row, self.rows = best2cop.product(
            np.array(routing.node_segments(np.array([source]), area.routers))[:, :, 0].copy(),
            np.array(heads, np.int64).reshape(-1, 4),
            *self._bridges(routing),
            np.concatenate([np.empty((0, 6), np.int64), *tails]),
            np.array(first_tail, np.int64).reshape(-1, len(area.routers) + 1)
            + self._tail_offsets[:-1, None],
            max_depth,
            fold,
        )

    def _bridges(self, routing: Routing) -> tuple[Ints, Ints]:
        """The weights of each head, with its last node segment aimed at each router of the area."""
        bridges = np.full((2, len(self.area.routers), len(self._heads)), UNREACHABLE, np.int64)
        mergeable = {
            column: hops
            for column, (_, hops) in enumerate(self._heads)
            if hops and hops[-1].link == NONE
        }
        starts = np.array([hops[-1].start for hops in mergeable.values()], np.int64)
        delays, costs = routing.node_segments(starts, self.area.routers)
        stems = [hops[:-1] for hops in mergeable.values()]
        delays = delays + np.array([sum(hop.delay for hop in stem) for stem in stems], np.int64)
        costs = costs + np.array([sum(hop.cost for hop in stem) for stem in stems], np.int64)
        # A segment from a router to itself is no segment.
        delays[self.area.routers[:, None] == starts] = UNREACHABLE
        bridges[:, :, list(mergeable)] = delays, costs
        return bridges[0], bridges[1]

    def hops(self, row: int) -> list[Hop]:
        values = self.rows[row].tolist()
        if values[HEAD] == NONE:
            end = self.area.routers.item(self.first_row.searchsorted(row, "right") - 1)
            return [Hop(self._source, end, NONE, values[DELAY], values[COST])]
        entry, head = self._heads[values[HEAD]]
        tail = self._entries[entry].onward.hops(values[TAIL] - self._tail_offsets[entry])
        if not values[MERGED]:
            return head + tail
        others = head[:-1] + tail[1:]
        delay = values[DELAY] - sum(hop.delay for hop in others)
        cost = values[COST] - sum(hop.cost for hop in others)
        return [*head[:-1], Hop(head[-1].start, tail[0].end, NONE, delay, cost), *tail[1:]]
