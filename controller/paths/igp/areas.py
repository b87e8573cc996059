"""One area's routers and links as arrays, and the shortest paths in it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import trees
from ..runtime.arrays import NONE, UNREACHABLE, Flags, Ints, Records
from ..runtime.threads import Workers
from .spf import shortest_paths

_NARROW_UNREACHED = 1 << 30


class Forest(NamedTuple):
    """All node segments within an area, and what they say of its links."""

    parents: trees.Parents
    is_branch: Flags
    is_best: Flags
    """No parallel link beats it."""
    is_matched: Flags
    """The path that OSPF takes to its end is no worse."""


class Area:
    """Never changes, so engines share it, with all that it has computed.

    `routers` are network-wide numbers, sorted. Their positions are the numbers in `links`, which
    are sorted by start, end, cost and delay, and in the tables of routes.
    """

    def __init__(self, routers: Ints, links: Records, is_border: Flags, is_home: Flags) -> None:
        self.routers = routers
        self.links = links
        self.borders: Ints = routers[is_border]
        """Those that are in the backbone."""
        self.is_home = is_home
        """The router's locator lives here."""
        self._forest: Forest | None = None
        self._ways: dict[bytes, tuple[Ints, Ints]] = {}

    @cached_property
    def content(self) -> tuple[bytes, ...]:
        # Field by field, since the padding between records holds anything.
        columns = (self.links[field] for field in ("start", "end", "delay", "cost"))
        return tuple(a.tobytes() for a in (self.routers, self.borders, self.is_home, *columns))

    def local(self, routers: Ints) -> Ints:
        return self.routers.searchsorted(routers)

    def routes(self, sources: Ints, targets: Ints) -> Ints:
        """Intra-area routes, as [plane, target, source]."""
        sources, targets = self.local(sources), self.local(targets)
        no_barrier = np.zeros(len(self.routers), np.bool_)
        if len(sources) < len(targets):
            from_sources = shortest_paths(sources, *self._outgoing, no_barrier)
            return from_sources.transpose(0, 2, 1).take(targets, axis=1)
        return shortest_paths(targets, *self._incoming, no_barrier).take(sources, axis=2)

    def ways_to(self, borders: Ints) -> tuple[Ints, Ints]:
        """The borders' numbers here, and all routes to each of them that cross no other."""
        key = borders.tobytes()
        if key not in self._ways:
            numbers = self.local(borders)
            is_barrier = np.zeros(len(self.routers), np.bool_)
            is_barrier[numbers] = True
            self._ways[key] = numbers, shortest_paths(numbers, *self._incoming, is_barrier)
        return self._ways[key]

    @property
    def has_forest(self) -> bool:
        return self._forest is not None

    def adopt_forest(self, copy: "Area") -> None:
        self._forest = copy._forest

    def forest(self, workers: Workers) -> Forest:
        if self._forest is None:
            count = len(self.routers)
            forest = Forest(
                np.empty((count, count), np.uint16),
                *trees.rank_parallel_links(self.links),
                np.empty(len(self.links), np.bool_),
            )
            order = trees.breadth_first_order(*self._outgoing)
            shared = (order, *self._outgoing, self._unreached(), forest.parents, forest.is_matched)
            # Enough for a thread to be worth waking, and little enough for Ctrl-C to be prompt.
            share = trees.LANES * max(1, 2**17 // (count * trees.LANES or 1))
            shares = (order[first : first + share] for first in range(0, count, share))
            workers.run(lambda roots: trees.grow_trees(roots, *shared), shares)
            self._forest = forest
        return self._forest

    def weigh(self, sources: Ints, targets: Ints, workers: Workers) -> Ints:
        """The node segment from each source to its target, as [plane, pair]."""
        forest, ends = self.forest(workers), (self.local(sources), self.local(targets))
        return trees.weigh_paths(*ends, *self._outgoing, forest.parents, forest.is_branch)

    def _unreached(self) -> np.integer:
        """Lanes of 32 bits are twice as fast, and hold all paths of most areas."""
        # A path has fewer links than the area has routers.
        heaviest = (np.sort(self.links[name])[-len(self.routers) :] for name in ("delay", "cost"))
        is_narrow = max(weights.sum() for weights in heaviest) < _NARROW_UNREACHED
        return np.int32(_NARROW_UNREACHED) if is_narrow else np.int64(UNREACHABLE)

    @cached_property
    def _outgoing(self) -> tuple[Ints, Records]:
        return self._grouped(self.links)

    @cached_property
    def _incoming(self) -> tuple[Ints, Records]:
        links = self.links.take(self.links["end"].argsort(kind="stable"))
        links["start"], links["end"], links["link"] = links["end"], links["start"].copy(), NONE
        return self._grouped(links)

    def _grouped(self, links: Records) -> tuple[Ints, Records]:
        return links["start"].searchsorted(np.arange(len(self.routers) + 1)), links
