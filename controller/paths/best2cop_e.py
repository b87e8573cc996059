"""BEST2COP-E from one source: its own zone, then the backbone, then each other zone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .best2cop import Heads, Limits
from .igp.areas import Area
from .query import Question, choose, unfold
from .runtime.arrays import LABEL, NONE, Ints, Records
from .runtime.jit import kernel
from .segments import PathTable
from .sr_graph import Network, Zone
from .workspace import Fronts, Problem, search

# By default, each zone may keep this many lists a router, and an equal share of the spare ones.
LISTS_PER_ROUTER = 200
SPARE_LISTS = 2_000_000


class Stage(NamedTuple):
    """A finished search, with what is needed to read its lists."""

    zone: Zone
    heads: Heads
    fronts: Fronts
    link_numbers: Ints


class _Upstream(NamedTuple):
    """All that a search needs of the stages before it."""

    zones: tuple[Zone, ...]
    areas: tuple[Area, ...]
    heads: Heads
    grain: int


class Stages:
    """Searches run on demand. Those of `earlier` are taken over if no area in them has changed."""

    def __init__(
        self, network: Network, source: int, limits: Limits, effort: int, earlier: "Stages | None"
    ) -> None:
        self.network = network
        self.source = source
        self.limits = limits
        self._question = (source, limits, effort, len(network.layout.zones))
        self._effort = effort
        self._found: dict[tuple[Zone, ...], Fronts] = {}
        if earlier and earlier._question == self._question:
            self._found = {
                zones: fronts
                for zones, fronts in earlier._found.items()
                if all(map(network.has_zone, zones))
            }
        empty_list = np.zeros(1, LABEL)
        first_of_depth = np.minimum(np.arange(limits.depth + 2), 1)
        upstream = _Upstream(
            (), (), Heads(empty_list, first_of_depth, np.array([source])), limits.grain
        )
        for number in dict.fromkeys((network.layout.zone_numbers.item(source), 0)):
            if len(network.layout.zones[number][0].routers):
                self._last_number, self._last = number, self._run(number, upstream)
                if len(network.layout.zones) > 1:
                    upstream = _extended(upstream, self._last)
        self._upstream = upstream

    def answer(self, question: Question, destination: int | None) -> Iterator[PathTable]:
        """The chosen lists to one router, or to all but the source, zone by zone."""
        question = question._replace(fold=self.limits.fold)

        def in_zone(number: int) -> PathTable:
            zone, heads, fronts, link_numbers = self._stage(number)
            if destination is None:
                wanted = self.network.layout.zone_numbers[zone.routers] == number
            else:
                wanted = zone.routers == destination
            wanted &= zone.routers != self.source
            chosen = choose(fronts.labels, fronts.last_label[wanted], question)
            return PathTable(*unfold(chosen, fronts.labels, zone.routers, link_numbers, heads))

        return self.network.workers.map(in_zone, self._zone_numbers(destination))

    def grain(self, destination: int | None) -> int:
        stages = self.network.workers.map(self._stage, self._zone_numbers(destination))
        return max(stage.fronts.grain for stage in stages)

    def _zone_numbers(self, destination: int | None) -> list[int]:
        layout = self.network.layout
        return layout.used_zones if destination is None else [layout.zone_numbers.item(destination)]

    def _stage(self, number: int) -> Stage:
        return self._last if number == self._last_number else self._run(number, self._upstream)

    def _run(self, number: int, upstream: _Upstream) -> Stage:
        network = self.network
        zone = network.zone(number)
        key = (*upstream.zones, zone)
        if key not in self._found:
            share = SPARE_LISTS // len(network.layout.zones)
            graph = zone.graph(bool(self.limits.fold), network.workers)
            self._found[key] = search(
                Problem(graph, network.entering(zone, upstream.areas), zone.within, upstream.heads),
                self.limits._replace(grain=upstream.grain),
                self._effort * (LISTS_PER_ROUTER * len(zone.routers) + share),
                network.workers,
            )
        return Stage(zone, upstream.heads, self._found[key], network.link_numbers(zone))


def _extended(upstream: _Upstream, stage: Stage) -> _Upstream:
    old, zone = upstream.heads, stage.zone
    # The first stage inherits the empty list, so the head that it started from can go.
    kept = old.routers if upstream.zones else old.routers[:0]
    labels, first_of_depth = _merge(
        old, len(kept), stage.fronts.labels, zone.first_seat, stage.link_numbers
    )
    return _Upstream(
        (*upstream.zones, zone),
        (*upstream.areas, *zone.areas),
        Heads(labels, first_of_depth, np.concatenate((kept, zone.seat_routers))),
        stage.fronts.grain,
    )


@kernel
def _merge(
    old: Heads, old_routers: int, new: Records, seats: Ints, link_numbers: Ints
) -> tuple[Records, Ints]:
    """The new labels among the old heads. At each depth they go first, being the better."""
    labels: Records = np.empty(len(new) + (len(old.labels) if old_routers else 0), LABEL)
    first_of_depth = np.empty_like(old.first_of_depth)
    # Parents count the old heads first.
    moved_to = np.zeros(len(old.labels) + len(new), np.int64)
    count = taken = 0
    for depth in range(len(first_of_depth) - 1):
        first_of_depth[depth] = count
        while taken < len(new) and new[taken].depth == depth:
            labels[count], moved_to[len(old.labels) + taken] = new[taken], count
            labels[count].router = seats[new[taken].router] + old_routers
            if new[taken].link > NONE:
                labels[count].link = link_numbers[new[taken].link]
            count, taken = count + 1, taken + 1
        for head in range(old.first_of_depth[depth], old.first_of_depth[depth + 1]):
            if old_routers:
                labels[count], moved_to[head] = old.labels[head], count
                count += 1
    first_of_depth[-1] = count
    for label in labels:
        label.parent = moved_to[label.parent]
    return labels, first_of_depth
