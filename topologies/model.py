"""Routers and the two-way links between them."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

from pace6.errors import InputError, nearest, quoted
from pace6.units import MAX_COST, canonical

from .geography import Position

BACKBONE = 0
MAX_OSPF_COST = 65535


class Link(NamedTuple):
    """A two-way link between two routers. The constructor does not check the values.

    Each pair holds the value for packets that leave the first end, then for those that leave the
    second.

    Attributes:
        ends: The names of the two routers.
        delays_us: The one-way delay in each direction, in whole microseconds.
        costs: The IGP cost in each direction, a whole number of at least 1.
        area: The OSPF area, as a number. The default is 0, the backbone.

    Example:
        >>> link = Link(("Paris", "Geneva"), delays_us=(2800, 2800), costs=(2, 5))
        >>> link.area, link.is_asymmetric
        (0, True)
    """

    ends: tuple[str, str]
    delays_us: tuple[int, int]
    costs: tuple[int, int]
    area: int = BACKBONE

    @property
    def is_asymmetric(self) -> bool:
        return self.delays_us[0] != self.delays_us[1] or self.costs[0] != self.costs[1]


@dataclass(frozen=True)
class Topology:
    """A network of routers and two-way links.

    Get one from `read_topology`, `from_networkx`, a generator or `Topology.from_links`. The
    constructor does not check the values.

    Attributes:
        routers: Every router's name, once.
        links: The links. Several may join the same two routers.
        msd: The maximum SID depth by router name: the most SIDs that the router can push. A router
            that is not listed can push 10.
        assumptions: What the reader or the generator had to assume, one phrase each, to be shown
            to the user.
        positions: The place on the globe by router name, for the routers where it is known.
        tags: The names by which a path can avoid a link (affinities), by the link's position in
            `links`. A link with none is not listed.
        srlgs: Each link's shared risk link groups, likewise. A group's links may fail together.
        cost_scale: What the file's costs were multiplied by to make them whole, or 1. A link's or
            a path's cost, divided by it, is in the file's own units.
        node_names: The router's name by node, for a topology made from a NetworkX graph.
        unusable_links: The positions of the links that the IGP forwards on but no list may cross.
        agentless: The routers that have no SIDs, and so only carry transit traffic.
        drained: The routers that ask for no transit traffic.

    Example:
        >>> link = Link(("Paris", "Geneva"), delays_us=(2800, 2800), costs=(2, 2))
        >>> topology = Topology.from_links([link])
        >>> topology.routers, topology.index("Geneva")
        (('Paris', 'Geneva'), 1)
    """

    routers: tuple[str, ...]
    links: tuple[Link, ...]
    msd: Mapping[str, int] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    positions: Mapping[str, Position] = field(default_factory=dict)
    tags: Mapping[int, frozenset[str]] = field(default_factory=dict)
    srlgs: Mapping[int, frozenset[str]] = field(default_factory=dict)
    cost_scale: Fraction = field(default=Fraction(1), compare=False, kw_only=True)
    node_names: Mapping[Hashable, str] = field(
        default_factory=dict, compare=False, repr=False, kw_only=True
    )
    unusable_links: frozenset[int] = field(default=frozenset(), kw_only=True)
    agentless: frozenset[str] = field(default=frozenset(), kw_only=True)
    drained: frozenset[str] = field(default=frozenset(), kw_only=True)

    @classmethod
    def from_links(cls, links: Iterable[Link], routers: Iterable[str] = ()) -> Self:
        """Build a topology from its links.

        Args:
            links: The links. One from a router to itself is left out, but its router is kept.
            routers: Names to put first, with or without a link. The links' other ends follow.
        """
        links = list(links)
        names = dict.fromkeys([*routers, *(end for link in links for end in link.ends)])
        return cls(tuple(names), tuple(link for link in links if link.ends[0] != link.ends[1]))

    def with_only_links(self, positions: Iterable[int]) -> Self:
        """A copy with only the links at these positions, in this order, and their tags and SRLGs.

        Example:
            >>> links = [Link(("A", end), (1000, 1000), (1, 1)) for end in "BC"]
            >>> Topology(("A", "B", "C"), (*links,), tags={1: {"leased"}}).with_only_links([1]).tags
            {0: {'leased'}}
        """
        kept = list(positions)
        tags, srlgs = (
            {new: names[old] for new, old in enumerate(kept) if old in names}
            for names in (self.tags, self.srlgs)
        )
        links = tuple(self.links[old] for old in kept)
        unusable = frozenset(new for new, old in enumerate(kept) if old in self.unusable_links)
        return replace(self, links=links, tags=tags, srlgs=srlgs, unusable_links=unusable)

    def around_drains(self, source: str, destination: str | None = None) -> Self:
        """A copy in which neither the IGP nor a list passes through a drained router.

        It holds only for lists from `source`. Of the drained routers, they reach `destination`.
        """
        if not self.drained:
            return self
        links, unusable = list(self.links), set(self.unusable_links)
        for position, link in enumerate(links):
            if not self.drained.isdisjoint(link.ends):
                is_open = [
                    (start == source or start not in self.drained)
                    and (end == destination or end not in self.drained)
                    for start, end in (link.ends, link.ends[::-1])
                ]
                there, back = (link.costs[side] if is_open[side] else MAX_COST for side in (0, 1))
                links[position] = link._replace(costs=(there, back))
                unusable.update([] if any(is_open) else [position])
        return replace(
            self, links=tuple(links), unusable_links=frozenset(unusable), drained=frozenset()
        )

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.routers)}

    def index(self, name: Hashable) -> int:
        """The index in `routers` of a router, given by its name or by its node in a graph.

        Raises:
            InputError: There is no such router. The message offers the nearest names.
        """
        if not isinstance(name, Hashable):
            raise InputError(f"expected a router's name or a node, not a {type(name).__name__}")
        name = self.node_names.get(name) or str(name)
        position = self._indices.get(name)
        if position is None:
            position = self._indices.get(canonical(name))
        if position is None:
            offers = ", ".join(nearest(name, self.routers))
            raise InputError(f"there is no router {quoted(name)}; the nearest names are: {offers}")
        return position
