"""The memory of one BEST2COP search, and how the threads of the search share it."""

import threading
from math import prod
from typing import Any, NamedTuple

import numpy as np

from . import pareto
from .pareto import FIRST_ROOM, POINT, SPAN, SPARE, ParetoFronts
from .runtime.arrays import HALF, INHERITED, LABEL, LOW_HALF, NONE, Ints, Records, record
from .runtime.jit import inlined, mode
from .runtime.memory import require_memory
from .runtime.threads import FIRST_OWN_COUNTER, SearchThread, barrier, give_up, share
from .runtime.tuning import (
    FIRST_LABELS,
    FIRST_LABELS_PER_ROUTER,
    INTERPRETED_LABELS,
    KEPT_TABLE_BYTES,
    WALKS,
)

# A walk down the shortest-path tree at `row`, which extends the label `parent` and has come to the
# vertex `end` of the area that starts at `first_vertex`.
WALK = record("delay cost row", "first_vertex parent end target")

# Fronts double their room as they grow, and leave the old room unused.
_POINTS_PER_LABEL = 4
_LABEL_BYTES = 2 * LABEL.itemsize + 2 * _POINTS_PER_LABEL * POINT.itemsize

_this_thread = threading.local()


class SearchLimits(NamedTuple):
    """The first three are the paper's constraints c0, c1 and c2."""

    depth: int
    delay: int
    cost: int
    grain: int
    count_sids: int
    """0 or 1."""
    front: int
    """The most labels of one depth at one router."""


class Workspace(NamedTuple):
    """One thread's view. `best2cop` explains `pfront`, `dist` and `pf_cand`.

    The thread's own are `pf_cand`, `walks`, `moves` and the spare points of `dist`.
    """

    pfront: Records
    first_of_depth: Ints
    last_label: Ints
    """For each router, where its chain of siblings starts."""
    dist: ParetoFronts
    """After the routers' fronts come those of the entries into areas: see `inter_area`."""
    pf_cand: ParetoFronts
    all_spans: Records
    all_points: Records
    """Every thread's `pf_cand`."""
    walks: Records
    moves: Ints
    upstream_routers: Ints
    """For each router of the earlier searches, its number in this one, or NONE."""


@inlined
def pack_tag(parent: int, link: int) -> int:
    """A candidate's parent and last link. Lower tags win ties, so node segments do."""
    return int(np.int64(link) - INHERITED << HALF | parent)


@inlined
def unpack_tag(tag: int) -> tuple[int, int]:
    return tag & LOW_HALF, (tag >> HALF) + INHERITED


@inlined
def is_candidate(
    dist: ParetoFronts, limits: SearchLimits, front: int, delay: int, cost: int
) -> bool:
    """The paper's filters: within the constraints, and not dominated in an earlier round."""
    is_feasible = (delay <= limits.delay) & (cost <= limits.cost)
    return is_feasible & (not pareto.dominates(dist, front, delay, cost))


@inlined
def add_candidate(
    space: Workspace, limits: SearchLimits, router: int, delay: int, cost: int, tag: int
) -> None:
    if is_candidate(space.dist, limits, router, delay, cost):
        pareto.insert(space.pf_cand, router, delay, cost, tag, limits.grain)


@inlined
def clear(space: Workspace, thread: SearchThread) -> None:
    pareto.clear(space.dist, share(thread, len(space.dist.spans)))
    pareto.clear(space.pf_cand, range(len(space.pf_cand.spans)))
    space.first_of_depth[0] = 0
    for router in share(thread, len(space.last_label)):
        space.last_label[router] = NONE


@inlined
def wait_for_labels(space: Workspace, thread: SearchThread) -> bool:
    """Wait until `dist` and `pfront` are whole. False if the search has run out of room."""
    return barrier(thread, not pareto.is_full(space.dist))


@inlined
def merge_candidates(
    space: Workspace, limits: SearchLimits, depth: int, thread: SearchThread
) -> int:
    """Take all threads' candidates at this thread's routers, and reserve a label for each.

    Returns the first of these labels, or NONE if the search has run out of room.
    """
    if not barrier(thread, not pareto.is_full(space.pf_cand)):
        return NONE
    count = 0
    for router in share(thread, len(space.last_label)):
        for other in range(thread.size):
            span = space.all_spans[other, router]
            if other != thread.rank:
                for index in range(span.start + 1, span.start + span.length):
                    point = space.all_points[other, index]
                    pareto.insert(
                        space.pf_cand, router, point.delay, point.cost, point.tag, limits.grain
                    )
                span.length = 1
        count += space.pf_cand.spans[router].length - 1
    thread.counters[FIRST_OWN_COUNTER + thread.rank] = count
    if not barrier(thread, not pareto.is_full(space.pf_cand)):
        return NONE
    first = total = space.first_of_depth[depth]
    for other in range(thread.size):
        total += thread.counters[FIRST_OWN_COUNTER + other]
        first = total if other < thread.rank else first
    space.first_of_depth[depth + 1] = total
    if total > len(space.pfront):
        give_up(thread)
        return NONE
    return first


def first_room(routers: int) -> int:
    """The labels that most searches fit in. An interpreted one that needs more is compiled."""
    if not mode.is_compiled:
        return INTERPRETED_LABELS
    return FIRST_LABELS + FIRST_LABELS_PER_ROUTER * routers


def allocate(
    routers: int, entries: int, upstream_routers: int, limits: SearchLimits, room: int, threads: int
) -> list[Workspace]:
    """A workspace for each thread, with `room` labels in all."""
    require_memory(room * _LABEL_BYTES, f"the fronts of {routers:,} routers")
    fronts = routers + entries
    first_spare, spare = fronts * FIRST_ROOM, _POINTS_PER_LABEL * room // threads
    level = WALKS * routers + 1
    pfront = reused_table("pfront", LABEL, room)
    first_of_depth, last_label = np.empty(limits.depth + 2, np.int64), np.empty(routers, np.int64)
    dist = np.empty(fronts, SPAN), reused_table("dist", POINT, first_spare + threads * spare)
    all_spans = np.empty((threads, routers), SPAN)
    all_points = reused_table("pf_cand", POINT, threads, first_spare + spare)
    walks = reused_table("walks", WALK, threads, 2, level)
    moves = reused_table("moves", np.dtype(np.int64), threads, level)
    numbers = np.empty(upstream_routers, np.int64)

    def spare_points(part: int, largest: int) -> Records:
        start = first_spare + part * spare
        return np.array([(start, start + spare, largest, 0)], SPARE)

    return [
        Workspace(
            pfront,
            first_of_depth,
            last_label,
            ParetoFronts(*dist, spare_points(rank, spare)),
            ParetoFronts(all_spans[rank], all_points[rank], spare_points(0, limits.front)),
            all_spans,
            all_points,
            walks[rank],
            moves[rank],
            numbers,
        )
        for rank in range(threads)
    ]


def reused_table(name: str, row_type: np.dtype[Any], *shape: int) -> Records:
    """Rows that are never written take no memory, and those written before take no page fault."""
    table, rows = getattr(_this_thread, name, None), prod(shape)
    if table is None or len(table) < rows:
        table = np.empty(rows, row_type)
        if table.nbytes <= KEPT_TABLE_BYTES:
            setattr(_this_thread, name, table)
    return table[:rows].reshape(shape)
