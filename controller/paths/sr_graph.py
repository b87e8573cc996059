"""The paper's SR graph, in which each edge is a segment.

The paper stores an edge for every pair of routers. Here the node segments from a router are its
shortest-path tree, and their weights are added up on the way down. One SR graph covers the group
of areas that one search does. A router is a *vertex* in each of those areas that it belongs to.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pace6.errors import InputError

from ...topologies import Topology
from . import pareto
from .igp.areas import Area, AreaPartition
from .igp.next_hops import AreaViews
from .igp.spf import NO_PARENT, Parents
from .inter_area import InterAreaSegments, InterAreaTargets
from .runtime.arrays import HALF, HOP, LOW_HALF, NONE, Flags, Ints, Records, record
from .runtime.jit import inlined, wrapper
from .runtime.memory import ADVICE, require_memory
from .runtime.threads import ThreadPool
from .runtime.tuning import KEPT_INTER_AREA_TABLES, LANES, LARGE_AREA, WALKS
from .workspace import SearchLimits, Workspace, is_candidate, pack_tag

MAX_AREA_ROUTERS = NO_PARENT

# Its tree starts at `row` of the parents, and its area's vertices at `first_vertex`. The same
# router's other vertices follow from `next`.
VERTEX = record("row", "first_vertex next")
# A link that trees may use. It leads to `end` in its area's numbers, and `router` in the graph's.
BRANCH = record("delay cost", "end router is_target")

# For each pair of routers, and for each lane of each router in each thread.
_PAIR_BYTES, _LANE_BYTES = 2, 18


class IntraAreaSegments(NamedTuple):
    """The node and adjacency segments that stay in one area, as the kernels read them."""

    routers: Ints
    first_vertex: Ints
    vertices: Records
    parents: Parents
    first_branch: Ints
    branches: Records
    branch_ends: Parents
    first_adjacency: Ints
    adjacencies: Records
    """Their `link` is a position in the areas' links, one area after another."""


class SrGraph:
    """The segments that end in a group of areas. `homes` are the areas of its routers' locators."""

    def __init__(self, areas: Sequence[Area], backbone: Area, homes: Sequence[Area]) -> None:
        self.areas = tuple(areas)
        self._backbone = backbone
        self.homes = homes
        self.dependencies = {*areas, backbone, *homes}
        self.vertex_routers: Ints = np.concatenate([area.routers for area in areas])
        """The routers of each area in turn, in network-wide numbers."""
        self.routers, self.first_vertex = np.unique(self.vertex_routers, return_index=True)
        self._intra_area: dict[bool, IntraAreaSegments] = {}

    def prepare(self, pool: ThreadPool) -> None:
        self.intra_area(False, pool)
        _ = self.within
        if self.areas != (self._backbone,):
            self.entering([self._backbone])

    def intra_area(self, count_sids: bool, pool: ThreadPool) -> IntraAreaSegments:
        if count_sids not in self._intra_area:
            self._intra_area[count_sids] = self._build_intra_area(count_sids, pool)
        return self._intra_area[count_sids]

    def entering(self, areas: Sequence[Area]) -> InterAreaSegments:
        """Node segments from the routers of each of these upstream areas in turn."""
        targets = self._targets_from_upstream if areas else self._targets((), with_borders=False)
        return targets.segments_from(areas)

    @cached_property
    def within(self) -> InterAreaSegments:
        """Node segments between its own routers that no area's trees hold."""
        homes = [home for home in self.homes if self.areas != (home,)]
        segments = self._targets(homes, with_borders=True).segments_from(self.areas)
        return segments._replace(routes=segments.routes.take(self.first_vertex, axis=2))

    @cached_property
    def _targets_from_upstream(self) -> InterAreaTargets:
        # The backbone's search finds the labels of the border routers, and later ones inherit them.
        return self._targets(self.homes, with_borders=self.areas == (self._backbone,))

    def _targets(self, homes: Sequence[Area], with_borders: bool) -> InterAreaTargets:
        return InterAreaTargets(self.areas, self.routers, self._backbone, homes, with_borders)

    def _is_tree_target(self) -> Flags:
        """For each vertex, whether the node segments to it are those of its area's trees."""
        return np.concatenate([area.is_home for area in self.areas])

    def _best_adjacencies(self, links: Records, is_best: Flags) -> Flags:
        """Which of these links between vertices no parallel adjacency segment dominates."""
        return is_best

    def _build_intra_area(self, count_sids: bool, pool: ThreadPool) -> IntraAreaSegments:
        trees = [area.spf_trees(pool) for area in self.areas]
        counts = np.array([len(area.routers) for area in self.areas])
        first_vertices = np.cumsum(counts) - counts
        offsets = first_vertices.repeat([len(area.links) for area in self.areas])
        links: Records = np.concatenate([area.links for area in self.areas]).view(HOP)
        starts, ends = links["start"] + offsets, links["end"] + offsets
        numbers = self.routers.searchsorted(self.vertex_routers)
        ends_at_target = self._is_tree_target()[ends]
        is_branch, is_best, is_matched = (
            np.concatenate(flags) for flags in zip(*(own[1:] for own in trees), strict=True)
        )

        branches = np.empty(len(links), BRANCH)
        for field in ("delay", "cost", "end"):
            branches[field] = links[field]
        branches["router"], branches["is_target"] = numbers[ends], ends_at_target

        vertices = np.zeros(len(numbers) + 1, VERTEX)
        vertices["row"][1:] = np.cumsum(counts.repeat(counts))
        vertices["first_vertex"][:-1] = first_vertices.repeat(counts)
        by_router = numbers.argsort(kind="stable")
        repeats = np.diff(numbers[by_router]) == 0
        vertices["next"] = NONE
        vertices["next"][by_router[:-1][repeats]] = by_router[1:][repeats]

        links["start"], links["end"] = starts, ends
        is_best = self._best_adjacencies(links, is_best)
        links["start"], links["end"] = numbers[starts], numbers[ends]
        links["link"] = np.arange(len(links))
        # An adjacency that a node segment matches is useless, unless it can save a SID.
        useful = np.flatnonzero(is_best if count_sids else is_best & ~(is_matched & ends_at_target))
        adjacencies = links.take(useful[links["start"][useful].argsort(kind="stable")])
        parents = [own.parents.ravel() for own in trees]
        return IntraAreaSegments(
            self.routers,
            self.first_vertex,
            vertices,
            parents[0] if len(parents) == 1 else np.concatenate(parents),
            starts[is_branch].searchsorted(np.arange(len(vertices))),
            branches.compress(is_branch),
            branches["end"][is_branch].astype(np.uint16),
            adjacencies["start"].searchsorted(np.arange(len(self.routers) + 1)),
            adjacencies,
        )


class SrGraphs:
    """The SR graphs of one topology, each built when it is first needed.

    They share with `earlier` each graph that rests on areas that both partitions have.
    """

    def __init__(
        self,
        topology: Topology,
        partition: AreaPartition,
        pool: ThreadPool,
        earlier: "SrGraphs | None" = None,
    ) -> None:
        self.topology = topology
        self.pool = pool
        self.partition = partition
        self.views = AreaViews(partition, earlier.views if earlier else None)
        self._by_areas: dict[tuple[tuple[Area, ...], ...], SrGraph] = {}
        self._by_group: dict[int, SrGraph] = {}
        self._entering: dict[tuple[SrGraph, tuple[Area, ...]], InterAreaSegments] = {}
        if earlier:
            self._by_areas = {key: g for key, g in earlier._by_areas.items() if self.is_current(g)}

    def prepare(self, routers: list[int] | None) -> None:
        partition = self.partition
        groups = partition.used_groups if routers is None else partition.group[routers].tolist()
        groups = [n for n in dict.fromkeys((0, *groups)) if len(partition.groups[n][0].routers)]
        areas = list(dict.fromkeys(area for group in groups for area in partition.groups[group]))
        self.check_size(areas)
        for area in areas:
            if len(area.routers) > LARGE_AREA:
                area.spf_trees(self.pool)
        self.pool.run(lambda area: area.spf_trees(self.pool), areas)
        for group in groups:
            self.of_group(group).prepare(self.pool)

    def is_current(self, graph: SrGraph) -> bool:
        """Whether this topology has, unchanged, every area that the graph rests on."""
        return all(area in self.partition.link_numbers for area in graph.dependencies)

    def of_group(self, group: int) -> SrGraph:
        if group not in self._by_group:
            partition = self.partition
            areas = partition.groups[group]
            self.check_size(areas)
            routers = np.concatenate([area.routers for area in areas])
            homes = tuple(
                partition.areas[home] for home in sorted(set(partition.home[routers].tolist()))
            )
            graph = self._by_areas.get((areas, homes)) or SrGraph(areas, partition.backbone, homes)
            self._by_group[group] = self._by_areas.setdefault((areas, homes), graph)
        return self._by_group[group]

    def entering(self, graph: SrGraph, areas: tuple[Area, ...]) -> InterAreaSegments:
        if (segments := self._entering.get((graph, areas))) is None:
            if len(self._entering) >= KEPT_INTER_AREA_TABLES:
                self._entering.clear()
            segments = self._entering[graph, areas] = graph.entering(areas)
        return segments

    def link_numbers(self, graph: SrGraph) -> Ints:
        parts = [self.partition.link_numbers[area] for area in graph.areas]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def check_size(self, areas: Sequence[Area]) -> None:
        counts = [len(area.routers) for area in areas if not area.has_spf_trees]
        if (largest := max(counts, default=0)) > MAX_AREA_ROUTERS:
            raise InputError(
                f"{largest:,} routers in one area are past the limit of {MAX_AREA_ROUTERS:,}: "
                f"{ADVICE}"
            )
        lanes = _LANE_BYTES * LANES * largest * self.pool.available
        needed = _PAIR_BYTES * sum(count**2 for count in counts) + lanes
        require_memory(needed, f"the node segments of {largest:,} routers in one area")


@wrapper
def extend_by_node_segments(
    graph: IntraAreaSegments, labels: Records, first_id: int, space: Workspace, limits: SearchLimits
) -> None:
    """Add as candidates these labels, each with a node segment in any area of its last router."""
    count = 0
    for position in range(len(labels)):
        label = labels[position]
        vertex = graph.first_vertex[label.router]
        while vertex != NONE:
            walk, root = space.walks[0, count], graph.vertices[vertex]
            walk.delay, walk.cost, walk.parent = label.delay, label.cost, first_id + position
            walk.row, walk.first_vertex = root.row, root.first_vertex
            walk.end = vertex - root.first_vertex
            vertex, count = root.next + 0, count + 1
            if count == WALKS or (vertex == NONE and position == len(labels) - 1):
                _walk_trees(graph, space, limits, count)
                count = 0


@inlined
def _walk_trees(
    graph: IntraAreaSegments, space: Workspace, limits: SearchLimits, count: int
) -> None:
    """Take the first `count` walks down their trees, level by level, adding candidates.

    Where a label of lower depth dominates a walk, that label with one more node segment dominates
    it all the way down, so the subtree is skipped. Rows are always written and only sometimes
    counted: with no jump to mispredict, the processor overlaps the cache misses of many walks.
    """
    level, below, moves = space.walks[0], space.walks[1], space.moves
    while count:
        found = 0
        for position in range(count):
            walk = level[position]
            here, row = walk.end + 0, walk.row
            vertex = walk.first_vertex + here
            first = graph.first_branch[np.uint64(vertex)]
            for branch in range(first, graph.first_branch[np.uint64(vertex + 1)]):
                moves[np.uint64(found)] = position << HALF | branch
                end = graph.branch_ends[np.uint64(branch)]
                found += graph.parents[np.uint64(row + end)] == here
        count = 0
        for move in moves[:found]:
            above, walk = level[np.uint64(move >> HALF)], below[np.uint64(count)]
            branch = graph.branches[np.uint64(move & LOW_HALF)]
            delay, cost = above.delay + branch.delay, above.cost + branch.cost
            walk.delay, walk.cost, walk.end = delay, cost, branch.end
            walk.row, walk.first_vertex, walk.parent = above.row, above.first_vertex, above.parent
            walk.target = branch.router if branch.is_target else NONE
            count += is_candidate(space.dist, limits, branch.router, delay, cost)
        for walk in below[:count]:
            if walk.target != NONE:
                tag = pack_tag(walk.parent, NONE)
                pareto.insert(space.pf_cand, walk.target, walk.delay, walk.cost, tag, limits.grain)
        level, below = below, level
