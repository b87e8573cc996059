"""SR graphs that lack some segments. The search runs on them unchanged.

Its short cuts hold for any target that every router has a node segment to. A subtree is skipped
because a better label can take its own node segment to each router there, and the labels at an
entry compete because the winner can go on to each member. So a *restricted* target, which some
router has no node segment to, is taken out of the trees and the FECs, though walks still pass over
it. It becomes a FEC of its own, with a route from each router that may send to it.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pace6.errors import InputError, quoted

from ...topologies import Topology
from .igp.areas import Area, AreaPartition, router_numbers
from .igp.spf import DELAY, rank_parallel_links
from .inter_area import InterAreaSegments, InterAreaTargets
from .runtime.arrays import UNREACHABLE, Flags, Ints, Records
from .sr_graph import SrGraph, SrGraphs


class Exclusions(NamedTuple):
    """Segments that no list may hold. The IGP still forwards over their routers and links."""

    node_segments: frozenset[tuple[str, str]] = frozenset()
    """Each as its source and its target."""
    targets: frozenset[str] = frozenset()
    """No node segment may end at these routers."""
    adjacencies: frozenset[tuple[int, str]] = frozenset()
    """Each as a position in the topology's links, and the router that it leaves."""


NO_EXCLUSIONS = Exclusions()


class NumberedExclusions:
    """The same in network-wide numbers, as flags for each router and each link."""

    def __init__(self, topology: Topology, exclusions: Exclusions) -> None:
        sources_by_name = defaultdict(list)
        for source, target in exclusions.node_segments:
            sources_by_name[target].append(source)
        self.sources: dict[int, list[int]] = defaultdict(list)
        """For each target, the routers that may not send to it."""
        for target, names in sources_by_name.items():
            self.sources[topology.index(target)] += router_numbers(topology, names).tolist()

        never = router_numbers(topology, list(exclusions.targets))
        self.is_restricted = np.zeros(len(topology.routers), np.bool_)
        self.is_restricted[list(self.sources)] = True
        self.needs_routes = self.is_restricted.copy()
        self.is_restricted[never], self.needs_routes[never] = True, False

        self._adjacencies = np.zeros((len(topology.links), 2), np.bool_)
        """As [link, whether it leaves the router of the higher number]."""
        for link, name in exclusions.adjacencies:
            ends = topology.links[link].ends if link in range(len(topology.links)) else ()
            start, numbers = topology.index(name), [*map(topology.index, ends)]
            if start not in numbers:
                raise InputError(f"link {link} does not leave {quoted(name)}")
            self._adjacencies[link, int(start > min(numbers))] = True

    def has_adjacency(self, link_numbers: Ints, leaves_higher: Flags) -> Flags:
        """For each link, in the direction that leaves its router of the higher number, or not."""
        return ~self._adjacencies[link_numbers, leaves_higher.astype(np.int64)]


class ReducedSrGraphs(SrGraphs):
    """The graphs of `whole` without the excluded segments. Those that lose none are shared."""

    def __init__(self, whole: SrGraphs, exclusions: Exclusions) -> None:
        super().__init__(whole.topology, whole.partition, whole.pool)
        self._whole = whole
        self.excluded = NumberedExclusions(whole.topology, exclusions)

    def of_group(self, group: int) -> SrGraph:
        if group not in self._by_group:
            graph = self._whole.of_group(group)
            excluded, numbers = self.excluded, self.link_numbers(graph)
            # An area's own numbers for its routers are in the order of the network's.
            leaves_higher = [area.links["start"] > area.links["end"] for area in graph.areas]
            allowed = excluded.has_adjacency(numbers, np.concatenate(leaves_higher))
            if excluded.is_restricted[graph.routers].any() or not allowed.all():
                graph = _ReducedSrGraph(graph, self.partition, excluded, allowed)
            self._by_group.setdefault(group, graph)
        return self._by_group[group]


class _ReducedSrGraph(SrGraph):
    def __init__(
        self,
        whole: SrGraph,
        partition: AreaPartition,
        excluded: NumberedExclusions,
        has_adjacency: Flags,
    ) -> None:
        super().__init__(whole.areas, partition.backbone, whole.homes)
        self._whole = whole
        self._excluded = excluded
        self._has_adjacency = has_adjacency
        self._restricted: Ints = self.routers[excluded.needs_routes[self.routers]]
        homes = [partition.areas[home] for home in np.unique(partition.home[self._restricted])]
        self._own_fecs = InterAreaTargets(
            (), self._restricted, partition.backbone, homes, with_borders=True
        )

    def entering(self, areas: Sequence[Area]) -> InterAreaSegments:
        segments = self._whole.entering(areas)
        return self._joined(segments, self._to_restricted(areas)) if areas else segments

    @cached_property
    def within(self) -> InterAreaSegments:
        own = self._to_restricted(self.areas)
        own = own._replace(routes=own.routes.take(self.first_vertex, axis=2))
        return self._joined(self._whole.within, own)

    def _is_tree_target(self) -> Flags:
        return super()._is_tree_target() & ~self._excluded.is_restricted[self.vertex_routers]

    def _best_adjacencies(self, links: Records, is_best: Flags) -> Flags:
        # A link that only an excluded one beats is needed again.
        is_best = self._has_adjacency.copy()
        is_best[self._has_adjacency] = rank_parallel_links(links.compress(self._has_adjacency))[1]
        return is_best

    def _to_restricted(self, areas: Sequence[Area]) -> InterAreaSegments:
        """The node segments that remain, from the routers of each of these areas in turn."""
        segments = self._own_fecs.segments_from(areas)
        sources = np.concatenate([area.routers for area in areas])
        targets = self._restricted[segments.members]
        for delays, target in zip(segments.routes[DELAY], targets.tolist(), strict=True):
            delays[np.isin(sources, self._excluded.sources[target])] = UNREACHABLE
        return segments._replace(members=self.routers.searchsorted(targets))

    def _joined(self, whole: InterAreaSegments, own: InterAreaSegments) -> InterAreaSegments:
        """The FECs of the whole graph without their restricted members, and then `own`."""
        kept = np.flatnonzero(~self._excluded.is_restricted[self.routers[whole.members]])
        fecs = np.concatenate((whole.fecs[:-1], own.fecs)).view(whole.fecs.dtype)
        before, added = fecs[: -len(own.fecs)], fecs[-len(own.fecs) :]
        before["first_member"] = kept.searchsorted(before["first_member"])
        added["first_member"] += len(kept)
        added["first_entry"] += whole.routes.shape[1]
        members = np.concatenate((whole.members[kept], own.members))
        planes, _, sides = whole.onward.shape
        onward = np.zeros((planes, len(members), max(sides, 1)), np.int64)
        onward[:, : len(kept), :sides] = whole.onward[:, kept]
        # In any other layout, Numba would compile the search once more.
        routes = np.ascontiguousarray(np.concatenate((whole.routes, own.routes), axis=1))
        return InterAreaSegments(routes, fecs, members, onward)
