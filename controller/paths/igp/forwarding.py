"""What OSPF does with a packet, hop by hop, within and between areas (RFC 2328, section 16).

This module gives the weights of its routes, and `next_hops` their links. A destination's *home* is
the area that its locator lives in.

1. A router in the home area uses its intra-area route, even if another route is cheaper.
2. Any other packet goes from its area to the backbone, and from the backbone to the home area. It
   leaves an area by an *exit*: a border router that is in the next area too. (`Routes._exits`)
3. A router aims at the exits with the least total metric. But the first exit that the packet meets
   forwards it by its own route, which may be dearer. (`_routes_through_exits`)
"""

from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np

from ..runtime.arrays import NONE, UNREACHABLE, Ints
from ..runtime.jit import kernel
from .areas import Area, AreaPartition
from .spf import COST, DELAY, METRIC

# The weight of a branch that is not to be counted. It stays negative when paths are added to it.
_IGNORED = -UNREACHABLE


class Routes(ABC):
    """The routes to some targets in the area `home`, as tables [plane, target, source]."""

    def __init__(self, backbone: Area, home: Area) -> None:
        self._backbone = backbone
        self._home = home

    def from_area(self, area: Area) -> Ints:
        """The routes of all its routers."""
        if area is self._home:
            return self._from_home(area.routers)
        return self._from_backbone if area is self._backbone else self._leaving(area)

    def _exits(self, area: Area) -> tuple[Ints, Area]:
        """The routers by which packets leave an area other than the home, and their next area."""
        if area is self._backbone:
            return self._home.borders, self._home
        return area.borders, self._backbone

    def _leaving(self, area: Area) -> Ints:
        exits, next_area = self._exits(area)
        if next_area is self._home:
            onward = self._from_home(exits)
        else:
            onward = self._from_backbone.take(next_area.local(exits), axis=2)
        return _routes_through_exits(*area.routes_to_exits(exits), onward)

    @cached_property
    def _from_backbone(self) -> Ints:
        return self._leaving(self._backbone)

    @abstractmethod
    def _from_home(self, sources: Ints) -> Ints: ...


@kernel
def _routes_through_exits(exits: Ints, to_exits: Ints, onward: Ints) -> Ints:
    """The inter-area routes of all routers of an area, given the exits' own routes `onward`."""
    routes = np.full((3, onward.shape[1], to_exits.shape[2]), UNREACHABLE, np.int64)
    for target in range(onward.shape[1]):
        for source in range(to_exits.shape[2]):
            metric = UNREACHABLE
            for aim in range(len(exits)):
                metric = min(metric, to_exits[COST, aim, source] + onward[METRIC, target, aim])
            if metric == UNREACHABLE:
                continue
            delay = cost = _IGNORED
            for aim in range(len(exits)):
                if to_exits[COST, aim, source] + onward[METRIC, target, aim] != metric:
                    continue
                for met in range(len(exits)):
                    met_delay, met_cost = to_exits[DELAY, met, source], to_exits[COST, met, source]
                    by_met = met_cost + to_exits[COST, aim, exits[met]]
                    if by_met == to_exits[COST, aim, source] and met_delay != NONE:
                        delay = max(delay, met_delay + onward[DELAY, target, met])
                        cost = max(cost, met_cost + onward[COST, target, met])
            routes[DELAY, target, source] = min(delay, UNREACHABLE)
            routes[COST, target, source] = min(cost, UNREACHABLE)
            routes[METRIC, target, source] = metric
        for number, router in enumerate(exits):
            for plane in range(3):
                routes[plane, target, router] = onward[plane, target, number]
    return routes


class RoutesToRouters(Routes):
    """The targets are routers whose locators live in `home`."""

    def __init__(self, backbone: Area, home: Area, routers: Ints) -> None:
        super().__init__(backbone, home)
        self._routers = routers

    def _from_home(self, sources: Ints) -> Ints:
        return self._home.routes(sources, self._routers)


class RoutesToEntries(Routes):
    """The first part of the routes into an area: up to the border router where they enter it.

    Routers whose costs from the border routers differ by the same amounts form a forwarding
    equivalence class, or *FEC*: outside the area, packets to all of them take the same way. An
    *entry* is one border router for one FEC, and the route to it weighs the ECMP branches that
    enter there. It is negative if none does.
    """

    def __init__(self, backbone: Area, home: Area, routers: Ints) -> None:
        super().__init__(backbone, home)
        onward = home.routes(home.borders, routers)
        differences = onward[METRIC] - onward[METRIC, :, :1]
        order = np.lexsort(differences.T)
        differences = differences[order]
        firsts = np.flatnonzero(np.append(True, (differences[1:] != differences[:-1]).any(axis=1)))
        self.members: Ints = routers[order]
        self.fec_sizes: Ints = np.diff(firsts, append=len(routers))
        self.onward: Ints = onward[: COST + 1, order]
        """From each border router to each member."""
        self._metrics = onward[METRIC, order[firsts]]

    def _from_home(self, sources: Ints) -> Ints:
        fecs, borders = self._metrics.shape
        routes = np.full((3, fecs, borders, len(sources)), _IGNORED, np.int64)
        columns = sources.searchsorted(self._home.borders)
        routes[DELAY : COST + 1, :, np.arange(borders), columns] = 0
        routes[METRIC][:, :, columns] = self._metrics[:, None, :]
        return routes.reshape(3, fecs * borders, len(sources))


class RoutesToRouter(RoutesToRouters):
    """Every router's route to one target, read from the tables. Numbers are network-wide."""

    def __init__(self, partition: AreaPartition, target: int) -> None:
        super().__init__(partition.backbone, partition.home_area(target), np.array([target]))
        self._partition = partition
        self._table = cache(self.from_area)

    def weights(self, source: int) -> tuple[int, int] | None:
        """The worst delay and cost of the ECMP branches, or None if one drops the packet."""
        area, router = self._forwarding_area(source)
        delay, cost = self._table(area)[[DELAY, COST], 0, router].tolist()
        return (delay, cost) if delay < UNREACHABLE else None

    def _forwarding_area(self, source: int) -> tuple[Area, int]:
        """The area that a router sends these packets through, and the router's number in it."""
        area = self._partition.home_area(source)
        while area is not self._home:
            exits, next_area = self._exits(area)
            if source not in exits:
                break
            area = next_area
        return area, int(area.routers.searchsorted(source))
