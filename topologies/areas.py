"""OSPF areas: where each router's locator lives, and which layouts OSPF can route."""

from collections.abc import Iterable

from pace6.errors import InputError, quoted

from .model import BACKBONE, Link, Topology


def locator_areas(topology: Topology) -> list[int]:
    """Each router's own area, or the backbone for a border router.

    Raises InputError if links join two routers that OSPF could not route between.
    """
    attached: dict[str, set[int]] = {name: set() for name in topology.routers}
    for link in topology.links:
        for end in link.ends:
            attached[end].add(link.area)
    for name, areas in attached.items():
        if len(areas) > 1 and BACKBONE not in areas:
            listed = " and ".join(map(str, sorted(areas)))
            raise InputError(
                f"OSPF cannot route this layout: {quoted(name)} joins areas {listed} "
                "but has no link in the backbone, area 0"
            )
    _check_backbone_is_whole(topology)
    return [min(areas, default=BACKBONE) for areas in attached.values()]


def connected_parts(links: Iterable[Link]) -> dict[str, str]:
    """For each end of these links, one router that stands for all that it is connected to."""
    leaders: dict[str, str] = {}

    def leader(name: str) -> str:
        while leaders.setdefault(name, name) != name:
            leaders[name] = leaders[leaders[name]]
            name = leaders[name]
        return name

    for link in links:
        first, second = map(leader, link.ends)
        leaders[second] = first
    return {name: leader(name) for name in leaders}


def _check_backbone_is_whole(topology: Topology) -> None:
    backbone = connected_parts(link for link in topology.links if link.area == BACKBONE)
    whole = connected_parts(topology.links)
    seen: dict[str, str] = {}
    for part in backbone.values():
        if (other := seen.setdefault(whole[part], part)) != part:
            raise InputError(
                "OSPF cannot route this layout: the backbone is split, and only other areas "
                f"join {quoted(other)} to {quoted(part)}"
            )
