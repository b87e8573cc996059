"""Routers and the two-way links between them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

from pace6.errors import InputError, nearest, quoted
from pace6.units import canonical

from .geography import Position

BACKBONE = 0
MAX_OSPF_COST = 65535


class Link(NamedTuple):
    """Each pair holds the value for packets that leave the first end, then the second."""

    ends: tuple[str, str]
    delays_us: tuple[int, int]
    costs: tuple[int, int]
    area: int = BACKBONE

    @property
    def is_asymmetric(self) -> bool:
        return self.delays_us[0] != self.delays_us[1] or self.costs[0] != self.costs[1]


@dataclass(frozen=True)
class Topology:
    routers: tuple[str, ...]
    links: tuple[Link, ...]
    msd: Mapping[str, int] = field(default_factory=dict)
    """The most SIDs that a router can push, for those that differ from `DEFAULT_MSD`."""
    assumptions: tuple[str, ...] = ()
    """What the reader had to assume, one sentence each, to be shown to the user."""
    positions: Mapping[str, Position] = field(default_factory=dict)
    """For the routers whose place on the globe is known."""

    @classmethod
    def from_links(cls, links: Iterable[Link], routers: Iterable[str] = ()) -> Self:
        """`routers` first, then the links' other ends. Self-loops are dropped."""
        links = list(links)
        names = dict.fromkeys([*routers, *(end for link in links for end in link.ends)])
        return cls(tuple(names), tuple(link for link in links if link.ends[0] != link.ends[1]))

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.routers)}

    def index(self, name: str) -> int:
        """The router's position in `routers`. InputError offers the names nearest a wrong one."""
        position = self._indices.get(name)
        if position is None:
            position = self._indices.get(canonical(name))
        if position is None:
            offers = ", ".join(nearest(name, self.routers))
            raise InputError(f"there is no router {quoted(name)}; the nearest names are: {offers}")
        return position
