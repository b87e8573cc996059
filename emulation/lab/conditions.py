"""The state that a lab's network is in, as a value. No I/O."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from ...topologies import Link, Topology


class LinkCondition(NamedTuple):
    """Each pair holds the value for packets that leave the first end, then the second."""

    delays_us: tuple[int, int]
    costs: tuple[int, int]
    jitter_us: int = 0
    loss_percent: float = 0
    up: bool = True

    @property
    def shape(self) -> tuple[tuple[int, int], int, float]:
        """What netem does."""
        return self.delays_us, self.jitter_us, self.loss_percent


@dataclass(frozen=True)
class Conditions:
    topology: Topology
    links: tuple[LinkCondition, ...]
    down_routers: frozenset[str] = frozenset()
    """Kept apart from the links, so that a link taken down stays down when its router returns."""

    @classmethod
    def at_start(cls, topology: Topology) -> Self:
        return cls(topology, tuple(LinkCondition(k.delays_us, k.costs) for k in topology.links))

    def with_links(self, numbers: Iterable[int], **fields: Any) -> Self:
        links = list(self.links)
        for number in numbers:
            links[number] = links[number]._replace(**fields)
        return replace(self, links=tuple(links))

    def with_router(self, name: str, up: bool) -> Self:
        down = self.down_routers - {name} if up else self.down_routers | {name}
        return replace(self, down_routers=down)

    @property
    def live(self) -> dict[int, Link]:
        """The links that carry packets, by their number, with their present delays and costs."""
        links = zip(self.topology.links, self.links, strict=True)
        return {
            number: link._replace(delays_us=now.delays_us, costs=now.costs)
            for number, (link, now) in enumerate(links)
            if now.up and self.down_routers.isdisjoint(link.ends)
        }
