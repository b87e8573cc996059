"""What OSPF does with a packet, hop by hop: the weights of all node segments."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...topologies import InputError, Topology
from ...topologies.areas import connected_parts
from ...topologies.model import BACKBONE
from .area import Area
from .arrays import UNREACHABLE, Ints
from .spf import COST, DELAY, routes_through_borders


class Routing:
    """Areas go by their position in `areas`, where the backbone comes first.

    Each connected piece of another area counts as an area, because OSPF reaches one piece from
    another through the backbone. Link `n` of the topology has the ids `2n`, and `2n + 1` backwards.
    """

    def __init__(self, topology: Topology, locator_areas: Sequence[int]) -> None:
        link_areas, home = _number_areas(topology, locator_areas)
        self._home = np.array(home, np.int64)
        rows: list[list[tuple[int, ...]]] = [[] for _ in range(max([*link_areas, *home, 0]) + 1)]
        members: list[set[int]] = [set() for _ in rows]
        for router, area in enumerate(home):
            members[area].add(router)
        for number, (link, area) in enumerate(zip(topology.links, link_areas, strict=True)):
            first, second = map(topology.index, link.ends)
            members[area].update((first, second))
            rows[area].append((first, link.delays_us[0], link.costs[0], 2 * number, second))
            rows[area].append((second, link.delays_us[1], link.costs[1], 2 * number + 1, first))
        self.areas = [
            Area(
                np.array(sorted(routers), np.int64),
                np.array(links, np.int64).reshape(-1, 5),
                np.array(sorted(routers & members[BACKBONE]), np.int64),
            )
            for routers, links in zip(members, rows, strict=True)
        ]
        self.own_areas: list[tuple[int, ...]] = [() for _ in home]
        """Each router's areas other than the backbone."""
        for area in range(1, len(members)):
            for router in members[area]:
                if self.own_areas[router] and router not in members[BACKBONE]:
                    name = topology.routers[router]
                    raise InputError(f"{name} joins two areas but is not in the backbone")
                self.own_areas[router] += (area,)
        # The area whose summaries a router reads.
        self._summary_area = self._home.copy()
        self._summary_area[self.areas[BACKBONE].routers] = BACKBONE

    def node_segments(self, sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
        """The worst delay and the worst cost over all of OSPF's branches, as [target, source]."""
        homes = self._home[targets]
        area = self.areas[homes[0]]
        if (homes == homes[0]).all() and all(
            np.array_equal(routers, area.routers) for routers in (sources, targets)
        ):
            return area.shortest_paths  # Spares a flat network a copy of its largest tables.
        delays, costs = np.empty((2, len(targets), len(sources)), np.int64)
        for home in np.unique(homes):
            rows = homes == home
            routes = self._routes_into(self.areas[home], sources, targets[rows])
            delays[rows], costs[rows] = routes[DELAY], routes[COST]
        return delays, costs

    def _routes_into(self, area: Area, sources: Ints, targets: Ints) -> Ints:
        """Routes to targets whose locators all live in `area`."""
        routes = np.full((3, len(targets), len(sources)), UNREACHABLE, np.int64)
        # An intra-area route wins, even over a cheaper one through the backbone.
        attached = np.isin(sources, area.routers)
        pairs = np.ix_(area.local(targets), area.local(sources[attached]))
        delays, costs = (table[pairs] for table in area.shortest_paths)
        routes[:, :, attached] = delays, costs, costs
        for number in np.unique(self._summary_area[sources[~attached]]):
            columns = ~attached & (self._summary_area[sources] == number)
            crossed = self.areas[number]
            borders = area.borders if number == BACKBONE else crossed.borders
            delay_to, cost_to = crossed.ways_to(borders)
            routes[:, :, columns] = routes_through_borders(
                crossed.local(sources[columns]),
                crossed.local(borders),
                delay_to,
                cost_to,
                self._routes_into(area, borders, targets),
            )
        return routes


def _number_areas(topology: Topology, locator_areas: Sequence[int]) -> tuple[list[int], list[int]]:
    """The position in `Routing.areas` of each link's area, and of each locator's."""
    links_by_area = defaultdict(list)
    for link in topology.links:
        links_by_area[link.area].append(link)
    pieces = {area: connected_parts(links) for area, links in links_by_area.items()}
    numbers: dict[tuple[int, str], int] = {}

    def number(area: int, router: str) -> int:
        if area == BACKBONE:
            return BACKBONE
        piece = pieces.get(area, {}).get(router, router)
        return numbers.setdefault((area, piece), len(numbers) + 1)

    return (
        [number(link.area, link.ends[0]) for link in topology.links],
        [number(area, name) for name, area in zip(topology.routers, locator_areas, strict=True)],
    )
