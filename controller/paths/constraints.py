"""The routers, links and tags that a segment list must avoid, as the links that they rule out."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

from pace6.errors import InputError, nearest, quoted
from pace6.units import canonical

from ...topologies import Topology
from .exclusions import Exclusions

Links = frozenset[int]
"""Positions in the topology's links."""


class Constraints:
    """Raises InputError for a router, a link or a tag that the topology lacks."""

    def __init__(
        self,
        topology: Topology,
        routers: Iterable[Hashable] = (),
        links: Iterable[Sequence[Hashable]] = (),
        tags: Iterable[str] = (),
        *,
        source: Hashable | None = None,
    ) -> None:
        """With a `source`, lists from it also keep off the topology's other drained routers."""
        self._topology = topology
        self.routers = frozenset(map(self._name, _listed("routers", routers)))
        drained = topology.drained - {self._name(source)} if source is not None else frozenset()
        self.links: Links = frozenset(
            [
                *topology.unusable_links,
                *self._links_at(self.routers | drained),
                *self._links_between(_listed("links", links)),
                *self._links_with_tags(_listed("tags", tags)),
            ]
        )
        """Every link that no ECMP branch may cross, in either direction."""

    @cached_property
    def exclusions(self) -> Exclusions:
        """A router without an agent has no SID, and no neighbour has an End.X towards it."""
        routers, links = self._topology.agentless, self._topology.links
        adjacencies = ((link, end) for link in self._links_at(routers) for end in links[link].ends)
        return Exclusions(targets=routers, adjacencies=frozenset(adjacencies))

    def check_end(self, router: Hashable, role: str) -> None:
        if self.routers and (name := self._name(router)) in self.routers:
            raise InputError(f"{quoted(name)} is the {role}, so it cannot be avoided")

    def _name(self, router: Hashable) -> str:
        return self._topology.routers[self._topology.index(router)]

    def _links_at(self, routers: frozenset[str]) -> list[int]:
        links = self._topology.links if routers else ()
        return [number for number, own in enumerate(links) if not routers.isdisjoint(own.ends)]

    def _links_between(self, pairs: list[Any]) -> list[int]:
        """Two routers stand for all the parallel links between them."""
        found: dict[tuple[str, ...], list[int]] = {}
        for pair in pairs:
            if not isinstance(pair, tuple | list | set | frozenset) or len(pair) != 2:
                raise InputError(f"a link to avoid is a pair of routers, not {pair!r:.60}")
            ends = tuple(map(self._name, pair))
            found[ends] = found[ends[::-1]] = []
        for number, link in enumerate(self._topology.links if found else ()):
            if (parallel := found.get(tuple(link.ends))) is not None:
                parallel.append(number)
        for (first, second), parallel in found.items():
            if not parallel:
                raise InputError(f"there is no link between {quoted(first)} and {quoted(second)}")
        return [number for parallel in found.values() for number in parallel]

    def _links_with_tags(self, tags: list[Any]) -> list[int]:
        if not tags:
            return []
        known = set[str]().union(*self._topology.tags.values())
        wanted = {tag if tag in known else canonical(tag) for tag in map(str, tags)}
        for unknown in sorted(wanted - known):
            offers = ", ".join(nearest(unknown, sorted(known)))
            hint = f"the nearest tags are: {offers}" if offers else "the topology has no tags"
            raise InputError(f"no link has the tag {quoted(unknown)}; {hint}")
        return [number for number, own in self._topology.tags.items() if not wanted.isdisjoint(own)]


def _listed(kind: str, things: Any) -> list[Any]:
    # A bare name would be read letter by letter.
    if isinstance(things, str) or not isinstance(things, Iterable):
        raise InputError(f"the {kind} to avoid must be a list, not {things!r:.60}")
    return list(things)
