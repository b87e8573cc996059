"""BEST2COP-E from one source: a search in its own areas, in the backbone, and in each other area.

Each search is a *stage*, which runs `best2cop` within a budget and starts from the labels of the
stages upstream. `inter_area` carries those labels across the border routers.
"""

from typing import NamedTuple

import numpy as np

from . import best2cop, pareto, workspace
from .igp.areas import Area
from .inter_area import OtherAreas, UpstreamLabels
from .runtime import tuning
from .runtime.arrays import LABEL, NONE, Ints, Records, copy_records
from .runtime.jit import kernel, mode
from .runtime.threads import ThreadPool
from .sr_graph import IntraAreaSegments, SrGraph, SrGraphs
from .workspace import SearchLimits

# By default, each stage may keep this many labels a router, and an equal share of the spare ones.
LISTS_PER_ROUTER = 200
SPARE_LISTS = 2_000_000

# A forced grain divides the longest delay into about as many steps as the paper's arrays have.
_GRAINS_PER_FRONT = 1000
# The points of the fronts are numbered in 32 bits.
_MOST_LABELS = 400_000_000


class SearchResult(NamedTuple):
    labels: Records
    last_label: Ints
    """For each router of the SR graph, where its chain of siblings starts."""
    grain: int


class Stage(NamedTuple):
    """A finished search, with what is needed to read its segment lists."""

    graph: SrGraph
    upstream: UpstreamLabels
    result: SearchResult
    link_numbers: Ints


class _EarlierStages(NamedTuple):
    """All that a stage needs of those before it."""

    graphs: tuple[SrGraph, ...]
    areas: tuple[Area, ...]
    upstream: UpstreamLabels
    grain: int


class Best2copE:
    """The stages of the source's areas and of the backbone run at once, and the others on demand.

    Those of `reuse` are taken over if no area in them, or upstream of them, has changed.
    """

    def __init__(
        self,
        graphs: SrGraphs,
        source: int,
        limits: SearchLimits,
        effort: int,
        reuse: "Best2copE | None",
    ) -> None:
        partition = graphs.partition
        self.graphs = graphs
        self.source = source
        self.limits = limits
        self._arguments = (source, limits, effort, len(partition.groups))
        self._effort = effort
        self._results: dict[tuple[SrGraph, ...], SearchResult] = {}
        if reuse and reuse._arguments == self._arguments:
            self._results = {
                key: result
                for key, result in reuse._results.items()
                if all(map(graphs.is_current, key))
            }
        self._stages: dict[int, Stage] = {}
        self._grains: dict[int, int] = {}
        first_of_depth = np.minimum(np.arange(limits.depth + 2), 1)
        empty_list = UpstreamLabels(np.zeros(1, LABEL), first_of_depth, np.array([source]))
        earlier = _EarlierStages((), (), empty_list, limits.grain)
        for group in dict.fromkeys((partition.group.item(source), 0)):
            if len(partition.groups[group][0].routers):
                self._stages = {group: self._run(group, earlier)}
                if len(partition.groups) > 1:
                    earlier = _with_stage(earlier, self._stages[group])
        self._earlier = earlier

    def groups(self, destination: int | None) -> list[int]:
        """The groups of areas that hold this router, or all routers."""
        partition = self.graphs.partition
        return partition.used_groups if destination is None else [partition.group.item(destination)]

    def stage(self, group: int, is_kept: bool = True) -> Stage:
        """A stage that is read only once need not be kept, and the next reuses its memory."""
        if (stage := self._stages.get(group)) is None:
            stage = self._run(group, self._earlier, is_kept)
            if is_kept:
                self._stages[group] = stage
        self._grains[group] = stage.result.grain
        return stage

    def grain(self, destination: int | None) -> int:
        groups = self.groups(destination)
        self.graphs.pool.run(self.stage, [group for group in groups if group not in self._grains])
        return max(map(self._grains.__getitem__, groups))

    def _run(self, group: int, earlier: _EarlierStages, is_kept: bool = True) -> Stage:
        graphs = self.graphs
        graph = graphs.of_group(group)
        key = (*earlier.graphs, graph)
        if (result := self._results.get(key)) is None:
            spare = SPARE_LISTS // len(graphs.partition.groups)
            result = _search_within_budget(
                graph.intra_area(bool(self.limits.count_sids), graphs.pool),
                OtherAreas(earlier.upstream, graphs.entering(graph, earlier.areas), graph.within),
                self.limits._replace(grain=earlier.grain),
                self._effort * (LISTS_PER_ROUTER * len(graph.routers) + spare),
                graphs.pool,
            )
        if is_kept:
            self._results[key] = result
        return Stage(graph, earlier.upstream, result, graphs.link_numbers(graph))


def _search_within_budget(
    graph: IntraAreaSegments,
    other_areas: OtherAreas,
    limits: SearchLimits,
    budget: int,
    pool: ThreadPool,
) -> SearchResult:
    """Keep at most `budget` labels, with a coarser grain if need be.

    The grain only ever doubles: its steps then hold those of earlier stages whole, and an inherited
    label loses no more than a new one.
    """
    routers, budget = len(graph.routers), min(budget, _MOST_LABELS)
    upstream, entering, within = other_areas
    entries = entering.routes.shape[1] + within.routes.shape[1]
    threads = max(min(pool.available, routers // tuning.ROUTERS_PER_THREAD), 1)
    room = min(budget, workspace.first_room(routers))
    while True:
        spaces = workspace.allocate(routers, entries, len(upstream.routers), limits, room, threads)
        if pool.together(best2cop.best2cop, [(graph, other_areas, s, limits) for s in spaces]):
            labels = copy_records(spaces[0].pfront[: spaces[0].first_of_depth[-1]])
            return SearchResult(labels, spaces[0].last_label, limits.grain)
        mode.is_compiled = True
        longest = max(pareto.longest_delay(f) for s in spaces for f in (s.dist, s.pf_cand))
        if room < budget:
            room = min(budget, room * tuning.LABEL_GROWTH)
        elif limits.grain > longest:
            # Fronts can get no thinner, so the labels on their way into the area filled the room.
            room *= 2
        else:
            grain, steps = 2 * limits.grain, min(_GRAINS_PER_FRONT, budget // (2 * routers))
            while grain * steps < longest:
                grain *= 2
            limits = limits._replace(grain=grain)


def _with_stage(earlier: _EarlierStages, stage: Stage) -> _EarlierStages:
    old, graph = earlier.upstream, stage.graph
    # The first stage inherits the empty list, so the label that it started from can go.
    kept = old.routers if earlier.graphs else old.routers[:0]
    labels, first_of_depth = _merge_labels(
        old, len(kept), stage.result.labels, graph.first_vertex, stage.link_numbers
    )
    return _EarlierStages(
        (*earlier.graphs, graph),
        (*earlier.areas, *graph.areas),
        UpstreamLabels(labels, first_of_depth, np.concatenate((kept, graph.vertex_routers))),
        stage.result.grain,
    )


@kernel
def _merge_labels(
    old: UpstreamLabels, old_routers: int, new: Records, vertices: Ints, link_numbers: Ints
) -> tuple[Records, Ints]:
    """The new labels among the old. At each depth they go first, being the better."""
    labels: Records = np.empty(len(new) + (len(old.labels) if old_routers else 0), LABEL)
    first_of_depth = np.empty_like(old.first_of_depth)
    moved_to = np.zeros(len(old.labels) + len(new), np.int64)
    count = taken = 0
    for depth in range(len(first_of_depth) - 1):
        first_of_depth[depth] = count
        while taken < len(new) and new[taken].depth == depth:
            labels[count], moved_to[len(old.labels) + taken] = new[taken], count
            labels[count].router = vertices[new[taken].router] + old_routers
            if new[taken].link > NONE:
                labels[count].link = link_numbers[new[taken].link]
            count, taken = count + 1, taken + 1
        for number in range(old.first_of_depth[depth], old.first_of_depth[depth + 1]):
            if old_routers:
                labels[count], moved_to[number] = old.labels[number], count
                count += 1
    first_of_depth[-1] = count
    for label in labels:
        label.parent = moved_to[label.parent]
    return labels, first_of_depth
