"""The state that a lab's network is in, as a value. No I/O."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

from pace6.errors import InputError, quoted

from ...topologies import Link, Topology
from ...topologies.equipment import AreaSettings, Equipment
from .addressing import CORE_MTU, Routing, Shape

RouterSet = Literal["down_routers", "drained", "stopped_agents", "stopped_igps"]
LINK_STATES = {
    "up": {"up": True, "silent": False},
    "down": {"up": False},
    "silent": {"up": True, "silent": True},
}


class LinkCondition(NamedTuple):
    """Each pair holds the value for packets that leave the first end, then the second."""

    delays_us: tuple[int, int]
    costs: tuple[int, int]
    jitter_us: int = 0
    loss_percent: float = 0
    up: bool = True
    silent: bool = False
    """It drops every packet, and keeps its carrier."""
    mtu: int = CORE_MTU
    rate_bps: int = 0
    """0 for no limit."""

    @property
    def shape(self) -> Shape:
        loss_percent = 100 if self.silent else self.loss_percent
        return Shape(self.delays_us, self.jitter_us, loss_percent, self.rate_bps)


@dataclass(frozen=True)
class Conditions:
    topology: Topology
    equipment: Equipment
    links: tuple[LinkCondition, ...]
    down_routers: frozenset[str] = frozenset()
    """Kept apart from the links, so that a link taken down stays down when its router returns."""
    drained: frozenset[str] = frozenset()
    stopped_agents: frozenset[str] = frozenset()
    stopped_igps: frozenset[str] = frozenset()
    areas: Mapping[int, AreaSettings] = field(default_factory=dict)
    """Those that are not plain."""

    @classmethod
    def as_built(cls, topology: Topology, equipment: Equipment) -> Self:
        """Before the file's settings are made."""
        links = tuple(LinkCondition(link.delays_us, link.costs) for link in topology.links)
        return cls(topology, equipment, links)

    @classmethod
    def at_start(cls, topology: Topology, equipment: Equipment | None = None) -> Self:
        equipment = equipment or Equipment()
        start = cls.as_built(topology, equipment)
        for number, (mtu, rate_bps, down, *_) in equipment.links.items():
            start = start.with_links(
                [number], mtu=mtu or CORE_MTU, rate_bps=rate_bps or 0, up=not down
            )
        return replace(start, drained=equipment.drained, areas=equipment.areas)

    def with_links(self, numbers: Iterable[int], **fields: Any) -> Self:
        links = list(self.links)
        for number in numbers:
            links[number] = links[number]._replace(**fields)
        return replace(self, links=tuple(links))

    def with_router(self, name: str, among: RouterSet, is_member: bool) -> Self:
        names: frozenset[str] = getattr(self, among)
        return replace(self, **{among: names | {name} if is_member else names - {name}})

    def with_area(self, area: int, settings: AreaSettings) -> Self:
        areas = {**self.areas, area: settings}
        return replace(self, areas={a: s for a, s in areas.items() if s != AreaSettings()})

    @property
    def live(self) -> dict[int, Link]:
        """The links that have a carrier, by their number, with their present delays and costs."""
        links = zip(self.topology.links, self.links, strict=True)
        return {
            number: link._replace(delays_us=now.delays_us, costs=now.costs)
            for number, (link, now) in enumerate(links)
            if now.up and self.down_routers.isdisjoint(link.ends)
        }

    @property
    def dependable(self) -> dict[int, Link]:
        """The live links that OSPF is sure to route on, whenever its dead timers expire."""
        shunned = self.drained | self.stopped_igps
        return {
            number: link
            for number, link in self.live.items()
            if not self.links[number].silent and shunned.isdisjoint(link.ends)
        }

    @property
    def ports(self) -> set[tuple[int, int]]:
        """The interfaces that are up, each as its wire and its router."""
        return {
            (self.equipment.wire(number), self.topology.index(end))
            for number, link in self.live.items()
            for end in link.ends
        }

    def check_routing(self, routing: Routing) -> None:
        """Raises InputError for a state that this routing cannot give."""
        needs = {
            "the router {} without an agent": self.equipment.agentless,
            "the LAN {}": [lan.name for lan in self.equipment.lans],
            "the unknown delay of {}": [
                "–".join(self.topology.links[link].ends) for link in self.equipment.unknown_delays
            ],
            "a drain of {}": self.drained,
            "stopping the IGP of {}": self.stopped_igps,
        }
        for what, names in needs.items() if routing is Routing.STATIC else ():
            if names:
                subject = what.format(quoted(min(names)))
                raise InputError(
                    f"{subject} needs OSPF or IS-IS, so --routing static cannot emulate it"
                )
        if self.areas and routing.canonical is not Routing.FRR:
            subject = f"a type or range of area {quoted(str(min(self.areas)))}"
            raise InputError(f"{subject} needs OSPF, so --routing {routing} cannot emulate it")
