"""The zones of one topology, built on demand."""

from collections.abc import Sequence

import numpy as np

from pace6.errors import InputError

from ...topologies import Topology
from .best2cop import Crossing
from .igp.areas import Area
from .layout import Layout
from .runtime.arrays import Ints
from .runtime.memory import ADVICE, require_memory
from .runtime.threads import Workers
from .sr_graph import Zone
from .trees import LANES, NO_PARENT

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
