"""What OSPF does with a packet, hop by hop: the weights of node segments between areas."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ..runtime.arrays import Ints
from .areas import Area
from .spf import COST, DELAY, IGNORED, METRIC, routes_through_borders


class Targets(ABC):
    """Some destinations in the area `home`. Routes to them are tables [plane, target, source]."""

    def __init__(self, backbone: Area, home: Area) -> None:
        self._backbone = backbone
        self._home = home

    def from_area(self, area: Area) -> Ints:
        """The routes of all its routers."""
        if area is self._home:
            # An intra-area route wins, even over a cheaper one through the backbone.
            return self._from_home(area.routers)
        if area is self._backbone:
            return self._from_backbone
        if self._home is self._backbone:
            onward = self._from_home(area.borders)
        else:
            onward = self._from_backbone.take(self._backbone.local(area.borders), axis=2)
        return routes_through_borders(*area.ways_to(area.borders), onward)

    @cached_property
    def _from_backbone(self) -> Ints:
        borders = self._home.borders
        return routes_through_borders(*self._backbone.ways_to(borders), self._from_home(borders))

    @abstractmethod
    def _from_home(self, sources: Ints) -> Ints: ...


class Routers(Targets):
    """Routers whose locators live in `home`."""

    def __init__(self, backbone: Area, home: Area, routers: Ints) -> None:
        super().__init__(backbone, home)
        self._routers = routers

    def _from_home(self, sources: Ints) -> Ints:
        return self._home.routes(sources, self._routers)


class Gates(Targets):
    """The first part of the routes into an area: up to the border router where they enter it.

    Routers whose costs from the borders differ by the same amounts form a *class*: outside the
    area, packets to all of them take the same way. A *gate* is one border for one class, and the
    route to it weighs the branches that enter there. It is negative if none does.
    """

    def __init__(self, backbone: Area, home: Area, routers: Ints) -> None:
        super().__init__(backbone, home)
        onward = home.routes(home.borders, routers)
        differences = onward[METRIC] - onward[METRIC, :, :1]
        order = np.lexsort(differences.T)
        differences = differences[order]
        firsts = np.flatnonzero(np.append(True, (differences[1:] != differences[:-1]).any(axis=1)))
        self.members: Ints = routers[order]
        self.class_sizes: Ints = np.diff(firsts, append=len(routers))
        self.onward: Ints = onward[: COST + 1, order]
        """From each border to each member."""
        self._metrics = onward[METRIC, order[firsts]]

    def _from_home(self, sources: Ints) -> Ints:
        classes, borders = self._metrics.shape
        routes = np.full((3, classes, borders, len(sources)), IGNORED, np.int64)
        columns = sources.searchsorted(self._home.borders)
        routes[DELAY : COST + 1, :, np.arange(borders), columns] = 0
        routes[METRIC][:, :, columns] = self._metrics[:, None, :]
        return routes.reshape(3, classes * borders, len(sources))
