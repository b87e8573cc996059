"""The paper's SR graph, in which each edge is a segment."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pace6.errors import InputError

from ...topologies import Topology
from .best2cop import BRANCH, CLASS, SEAT, Crossing, Graph
from .igp.areas import Area, Layout
from .igp.forwarding import Gates, Routers, Targets
from .igp.spf import COST, LANES, NO_PARENT
from .runtime.arrays import NONE, Ints, Records
from .runtime.memory import ADVICE, require_memory
from .runtime.threads import Workers

_ROUTE_BYTES = 24


class Zone:
    """`homes` are the areas of its routers' locators."""

    def __init__(self, areas: Sequence[Area], backbone: Area, homes: Sequence[Area]) -> None:
        self.areas = tuple(areas)
        self._backbone = backbone
        self._homes = homes
        self.dependencies = {*areas, backbone, *homes}
        self.seat_routers: Ints = np.concatenate([area.routers for area in areas])
        """The routers of each area in turn, in network-wide numbers."""
        self.routers, self.first_seat = np.unique(self.seat_routers, return_index=True)
        self._graphs: dict[bool, Graph] = {}

    def prepare(self, workers: Workers) -> None:
        self.graph(False, workers)
        _ = self.within
        if self.areas != (self._backbone,):
            self.entering([self._backbone])

    def graph(self, fold: bool, workers: Workers) -> Graph:
        """Adjacencies have as their `link` a position in the areas' links, one after another."""
        if fold not in self._graphs:
            self._graphs[fold] = self._build_graph(fold, workers)
        return self._graphs[fold]

    def entering(self, areas: Sequence[Area]) -> Crossing:
        """Node segments from the routers of each of these areas in turn."""
        groups, crossing = self._entrances if areas else self._classes((), inner_only=True)
        return crossing._replace(routes=_routes(groups, crossing, areas))

    @cached_property
    def within(self) -> Crossing:
        """Node segments between its own routers that no area's trees hold."""
        groups, crossing = self._classes(
            [home for home in self._homes if self.areas != (home,)], inner_only=False
        )
        return crossing._replace(
            routes=_routes(groups, crossing, self.areas).take(self.first_seat, axis=2)
        )

    @cached_property
    def _entrances(self) -> tuple[list[Targets], Crossing]:
        # Node segments to the backbone's routers are offered there, and inherited.
        return self._classes(self._homes, inner_only=self.areas != (self._backbone,))

    def _classes(self, homes: Sequence[Area], inner_only: bool) -> tuple[list[Targets], Crossing]:
        groups: list[Targets] = []
        gate_counts, sizes, members, ways = [], [], [np.empty(0, np.int64)], []
        for home in homes:
            routers = home.routers[home.is_home]
            if home in self.areas and home is not self._backbone:
                if len(home.borders):
                    groups.append(gates := Gates(self._backbone, home, routers))
                    gate_counts += [len(home.borders)] * len(gates.class_sizes)
                    sizes += gates.class_sizes.tolist()
                    members.append(gates.members)
                    ways.append(gates.onward)
            elif not inner_only:
                # Each is a class and a gate of its own.
                routers = np.intersect1d(routers, self.routers, assume_unique=True)
                groups.append(Routers(self._backbone, home, routers))
                gate_counts += [1] * len(routers)
                sizes += [1] * len(routers)
                members.append(routers)
                ways.append(np.zeros((COST + 1, len(routers), 1), np.int64))
        classes = np.empty(len(sizes) + 1, CLASS)
        classes["first_gate"] = np.cumsum([0, *gate_counts])
        classes["first_member"] = np.cumsum([0, *sizes])
        onward = np.zeros((COST + 1, sum(sizes), max(gate_counts, default=0)), np.int64)
        first = 0
        for way in ways:
            onward[:, first : first + way.shape[1], : way.shape[2]] = way
            first += way.shape[1]
        targets = self.routers.searchsorted(np.concatenate(members))
        return groups, Crossing(np.empty((3, 0, 0), np.int64), classes, targets, onward)

    def _build_graph(self, fold: bool, workers: Workers) -> Graph:
        forests = [area.forest(workers) for area in self.areas]
        counts = np.array([len(area.routers) for area in self.areas])
        first_seats = np.cumsum(counts) - counts
        offsets = first_seats.repeat([len(area.links) for area in self.areas])
        links: Records = np.concatenate([area.links for area in self.areas])
        starts, ends = links["start"] + offsets, links["end"] + offsets
        numbers = self.routers.searchsorted(self.seat_routers)
        ends_at_home = np.concatenate([area.is_home for area in self.areas])[ends]
        is_branch, is_best, is_matched = (
            np.concatenate(flags) for flags in zip(*(f[1:] for f in forests), strict=True)
        )

        branches = np.empty(len(links), BRANCH)
        for field in ("delay", "cost", "end"):
            branches[field] = links[field]
        branches["router"], branches["is_home"] = numbers[ends], ends_at_home

        seats = np.zeros(len(numbers) + 1, SEAT)
        seats["row"][1:] = np.cumsum(counts.repeat(counts))
        seats["first_seat"][:-1] = first_seats.repeat(counts)
        by_router = numbers.argsort(kind="stable")
        repeats = np.diff(numbers[by_router]) == 0
        seats["next"] = NONE
        seats["next"][by_router[:-1][repeats]] = by_router[1:][repeats]

        links["start"], links["end"] = numbers[starts], numbers[ends]
        links["link"] = np.arange(len(links))
        # With `fold`, an adjacency that a node segment matches may still save a SID.
        useful = np.flatnonzero(is_best if fold else is_best & ~(is_matched & ends_at_home))
        adjacencies = links.take(useful[links["start"][useful].argsort(kind="stable")])
        parents = [forest.parents.ravel() for forest in forests]
        return Graph(
            self.routers,
            self.first_seat,
            seats,
            parents[0] if len(parents) == 1 else np.concatenate(parents),
            starts[is_branch].searchsorted(np.arange(len(seats))),
            branches.compress(is_branch),
            branches["end"][is_branch].astype(np.uint16),
            adjacencies["start"].searchsorted(np.arange(len(self.routers) + 1)),
            adjacencies,
        )


def _routes(groups: Sequence[Targets], crossing: Crossing, areas: Sequence[Area]) -> Ints:
    gates, sources = crossing.classes["first_gate"].item(-1), sum(len(a.routers) for a in areas)
    require_memory(2 * _ROUTE_BYTES * gates * sources, f"the node segments of {sources:,} routers")
    if not groups:
        return np.empty((3, 0, sources), np.int64)
    rows = [np.concatenate([group.from_area(area) for area in areas], axis=2) for group in groups]
    return rows[0] if len(rows) == 1 else np.concatenate(rows, axis=1)


MAX_AREA_ROUTERS = NO_PARENT

_LARGE_AREA = 512
# Sources of one area share them, but a large network has too many pairs of zones to keep all.
_KEPT_CROSSINGS = 32
# For each pair of routers, and for each lane of each router in each thread.
_PAIR_BYTES, _LANE_BYTES = 2, 18


class Network:
    """Shares with `earlier` each area that is unchanged, and each zone that rests on such areas."""

    def __init__(
        self,
        topology: Topology,
        locator_areas: Sequence[int],
        workers: Workers,
        earlier: "Network | None" = None,
    ) -> None:
        self.topology = topology
        self.workers = workers
        self.layout = Layout(topology, locator_areas, earlier.layout.areas if earlier else ())
        self._zones: dict[tuple[tuple[Area, ...], ...], Zone] = {}
        self._numbered: dict[int, Zone] = {}
        self._crossings: dict[tuple[Zone, tuple[Area, ...]], Crossing] = {}
        if earlier:
            self._zones = {key: zone for key, zone in earlier._zones.items() if self.has_zone(zone)}

    def prepare(self, routers: list[int] | None) -> None:
        layout = self.layout
        numbers = layout.used_zones if routers is None else layout.zone_numbers[routers].tolist()
        numbers = [n for n in dict.fromkeys((0, *numbers)) if len(layout.zones[n][0].routers)]
        areas = list(dict.fromkeys(area for number in numbers for area in layout.zones[number]))
        self.check_size(areas)
        # Large areas use all threads each, and small ones a thread each.
        for area in areas:
            if len(area.routers) > _LARGE_AREA:
                area.forest(self.workers)
        self.workers.run(lambda area: area.forest(self.workers), areas)
        for number in numbers:
            self.zone(number).prepare(self.workers)

    def has_zone(self, zone: Zone) -> bool:
        return all(area in self.layout.link_numbers for area in zone.dependencies)

    def zone(self, number: int) -> Zone:
        if number not in self._numbered:
            layout = self.layout
            areas = layout.zones[number]
            self.check_size(areas)
            routers = np.concatenate([area.routers for area in areas])
            homes = tuple(layout.areas[home] for home in np.unique(layout.home[routers]))
            zone = self._zones.get((areas, homes)) or Zone(areas, layout.backbone, homes)
            self._numbered[number] = self._zones.setdefault((areas, homes), zone)
        return self._numbered[number]

    def entering(self, zone: Zone, areas: tuple[Area, ...]) -> Crossing:
        if (crossing := self._crossings.get((zone, areas))) is None:
            if len(self._crossings) >= _KEPT_CROSSINGS:
                self._crossings.clear()
            crossing = self._crossings[zone, areas] = zone.entering(areas)
        return crossing

    def link_numbers(self, zone: Zone) -> Ints:
        return np.concatenate([self.layout.link_numbers[area] for area in zone.areas])

    def check_size(self, areas: Sequence[Area]) -> None:
        counts = [len(area.routers) for area in areas if not area.has_forest]
        if (largest := max(counts, default=0)) > MAX_AREA_ROUTERS:
            raise InputError(
                f"{largest:,} routers in one area are past the limit of {MAX_AREA_ROUTERS:,}: "
                f"{ADVICE}"
            )
        lanes = _LANE_BYTES * LANES * largest * self.workers.available
        needed = _PAIR_BYTES * sum(count**2 for count in counts) + lanes
        require_memory(needed, f"the node segments of {largest:,} routers in one area")
