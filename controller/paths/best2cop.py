"""BEST2COP: each round adds one segment to the segment lists that the round before found.

These are the three procedures of the paper's appendix, with its variables:

    pfront      every label found so far, in order of depth. A label is one segment list.
    extendable  the labels of the round before, which are a slice of `pfront`.
    dist        each router's Pareto front in (delay, cost), over all earlier rounds.
    pf_cand     each router's candidates in this round: those that `dist` does not dominate.

The paper holds `dist` and `pf_cand` in arrays with a cell for each step of delay. Here they are
sorted lists of exact points (see `pareto`), so candidates are filtered as they are added.

A label's *depth* is its number of segments. With `count_sids` it measures SIDs instead, in half
steps: a node segment raises it to the next odd number, and an adjacency segment to the next even
one. An adjacency after a node segment thus shares its SID, and a label of depth `d` installs
`d // 2 + 1` SIDs. A round then extends the labels of the two rounds before it.
"""

import numpy as np

from . import inter_area, pareto, workspace
from .inter_area import OtherAreas
from .runtime.arrays import NONE, Records
from .runtime.jit import inlined, subroutine, workspace_kernel
from .runtime.threads import SearchThread, share
from .runtime.tuning import WALKS
from .sr_graph import IntraAreaSegments, extend_by_node_segments
from .workspace import SearchLimits, Workspace, add_candidate, pack_tag, unpack_tag


@workspace_kernel
def best2cop(
    graph: IntraAreaSegments,
    other_areas: OtherAreas,
    space: Workspace,
    limits: SearchLimits,
    thread: SearchThread,
) -> None:
    """Algorithm 1: fill `pfront` with the labels that none dominates in depth, delay and cost.

    All threads of a search run this together, and all give up if the labels do not fit. The source
    enters in round 0 as an upstream label: the empty segment list.
    """
    inter_area.locate_upstream_routers(other_areas.upstream, graph.routers, space, thread)
    workspace.clear(space, thread)
    for depth in range(limits.depth + 1):
        if not workspace.wait_for_labels(space, thread):
            return
        oldest = max(depth - 1 - limits.count_sids, 0)
        first = space.first_of_depth[oldest]
        extendable = space.pfront[first : space.first_of_depth[depth]]
        first_id = len(other_areas.upstream.labels) + first

        if thread.rank == 0:
            inter_area.extend_paths(other_areas, extendable, first_id, oldest, depth, space, limits)
        # The paper gives each thread some destinations. A walk down a tree reaches them all, so
        # here each thread takes some labels, and their candidates are merged afterwards.
        for start in range(thread.rank * WALKS, len(extendable), thread.size * WALKS):
            if not pareto.is_full(space.pf_cand):
                batch = extendable[start : start + WALKS]
                extend_paths(graph, batch, first_id + start, depth, space, limits)

        first_new = workspace.merge_candidates(space, limits, depth, thread)
        if first_new == NONE:
            return
        cpt_extendable_paths(space, depth, first_new, thread)
    workspace.wait_for_labels(space, thread)


@subroutine
def extend_paths(
    graph: IntraAreaSegments,
    extendable: Records,
    first_id: int,
    depth: int,
    space: Workspace,
    limits: SearchLimits,
) -> None:
    """Algorithm 2, ExtendPaths: add to `pf_cand` these labels, each with one more segment."""
    if not limits.count_sids or not depth % 2:
        for position in range(len(extendable)):
            label = extendable[position]
            first = graph.first_adjacency[label.router]
            for number in range(first, graph.first_adjacency[label.router + 1]):
                hop = graph.adjacencies[np.uint64(number)]
                delay, cost = label.delay + hop.delay, label.cost + hop.cost
                tag = pack_tag(first_id + position, hop.link)
                add_candidate(space, limits, hop.end, delay, cost, tag)
    if not limits.count_sids or depth % 2:
        extend_by_node_segments(graph, extendable, first_id, space, limits)


@inlined
def cpt_extendable_paths(space: Workspace, depth: int, first: int, thread: SearchThread) -> None:
    """Algorithm 3, CptExtendablePaths: move the candidates into `dist`, and make each a label.

    A thread does so for its share of the routers, and writes its labels from `first` on.
    """
    number = first
    for router in share(thread, len(space.last_label)):
        span = space.pf_cand.spans[router]
        if span.length == 1:
            continue
        for index in range(span.start + 1, span.start + span.length):
            point, label = space.pf_cand.points[np.uint64(index)], space.pfront[np.uint64(number)]
            label.delay, label.cost = point.delay, point.cost
            label.parent, label.link = unpack_tag(point.tag)
            label.router, label.depth, label.sibling = router, depth, space.last_label[router]
            space.last_label[router] = number
            number += 1
        pareto.merge(space.dist, space.pf_cand, router)
