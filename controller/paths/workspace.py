"""One zone's search, within its budget."""

import threading
from math import prod
from typing import Any, NamedTuple

import numpy as np

from . import best2cop
from .best2cop import VISIT, WALKS, Crossing, Graph, Heads, Limits, Workspace
from .pareto import FIRST_ROOM, SPAN, SPARE, STEP, Stairs
from .runtime import threads
from .runtime.arrays import LABEL, Ints, Records
from .runtime.memory import require_memory
from .runtime.threads import Workers

# A forced grain divides the longest delay into about as many steps as the paper's arrays have.
_GRAINS_PER_FRONT = 1000
# Most searches fit in this many labels. One that does not starts again, with a multiple.
_FIRST_LABELS_PER_ROUTER, _FIRST_LABELS, _GROWTH = 64, 20_000, 8
# Fronts double their room as they grow, and leave the old room unused.
_STEPS_PER_LABEL = 4
_LABEL_BYTES = 2 * LABEL.itemsize + 2 * _STEPS_PER_LABEL * STEP.itemsize
# Steps are numbered in 32 bits.
_MOST_LABELS = 400_000_000
# With fewer, a team would spend its time meeting.
_ROUTERS_PER_MEMBER = 500
# A larger table is not kept for the thread's next search.
_KEPT_BYTES = 64 << 20

_this_thread = threading.local()


class Problem(NamedTuple):
    graph: Graph
    entering: Crossing
    within: Crossing
    heads: Heads


class Fronts(NamedTuple):
    """The result of a search."""

    labels: Records
    last_label: Ints
    """For each router of the zone, where its chain of siblings starts."""
    grain: int


def search(problem: Problem, limits: Limits, budget: int, workers: Workers) -> Fronts:
    """Keep at most `budget` labels, with a coarser grain if need be.

    The grain only ever doubles: its steps then hold those of earlier zones whole, and an inherited
    list loses no more than a new one.
    """
    routers, budget = len(problem.graph.routers), min(budget, _MOST_LABELS)
    team_size = max(min(workers.available, routers // _ROUTERS_PER_MEMBER), 1)
    room = min(budget, _FIRST_LABELS + _FIRST_LABELS_PER_ROUTER * routers)
    while True:
        require_memory(room * _LABEL_BYTES, f"the fronts of {routers:,} routers")
        spaces = _workspaces(problem, limits, room, team_size)
        if _attempt(problem, limits, spaces, workers):
            # As bytes, since NumPy copies records field by field.
            labels = spaces[0].labels[: spaces[0].first_of_depth[-1]].view(np.uint8).copy()
            return Fronts(labels.view(LABEL), spaces[0].last_label, limits.grain)
        longest = max(_longest_delay(fronts) for s in spaces for fronts in (s.kept, s.fresh))
        if room < budget:
            room = min(budget, room * _GROWTH)
        elif limits.grain > longest:
            # Fronts can get no thinner, so the lists on their way into the zone filled the room.
            room *= 2
        else:
            grain, steps = 2 * limits.grain, min(_GRAINS_PER_FRONT, budget // (2 * routers))
            while grain * steps < longest:
                grain *= 2
            limits = limits._replace(grain=grain)


def _attempt(problem: Problem, limits: Limits, spaces: list[Workspace], workers: Workers) -> bool:
    board = np.zeros(threads.FIRST_MEMBER + len(spaces), np.int64)

    def work(rank: int) -> None:
        best2cop.search(*problem, spaces[rank], limits, threads.Member(rank, len(spaces), board))

    workers.together(work, len(spaces), abort=lambda: board.put(threads.GIVEN_UP, 1))
    return not board[threads.GIVEN_UP]


def _longest_delay(fronts: Stairs) -> int:
    return int(fronts.steps["delay"][fronts.spans["start"] + fronts.spans["length"] - 1].max())


def _workspaces(problem: Problem, limits: Limits, room: int, team_size: int) -> list[Workspace]:
    routers = len(problem.graph.routers)
    fronts = routers + problem.entering.routes.shape[1] + problem.within.routes.shape[1]
    first_spare, spare = fronts * FIRST_ROOM, _STEPS_PER_LABEL * room // team_size
    level = WALKS * routers + 1
    labels = _reused("labels", LABEL, room)
    first_of_depth, last_label = np.empty(limits.depth + 2, np.int64), np.empty(routers, np.int64)
    kept = np.empty(fronts, SPAN), _reused("kept", STEP, first_spare + team_size * spare)
    fresh_spans = np.empty((team_size, routers), SPAN)
    fresh_steps = _reused("fresh", STEP, team_size, first_spare + spare)
    visits = _reused("visits", VISIT, team_size, 2, level)
    steps = _reused("steps", np.dtype(np.int64), team_size, level)
    landings = np.empty(len(problem.heads.routers), np.int64)

    def spare_steps(part: int, largest: int) -> Records:
        start = first_spare + part * spare
        return np.array([(start, start + spare, largest, 0)], SPARE)

    return [
        Workspace(
            labels,
            first_of_depth,
            last_label,
            Stairs(*kept, spare_steps(rank, spare)),
            Stairs(fresh_spans[rank], fresh_steps[rank], spare_steps(0, limits.front)),
            fresh_spans,
            fresh_steps,
            visits[rank],
            steps[rank],
            landings,
        )
        for rank in range(team_size)
    ]


def _reused(name: str, row_type: np.dtype[Any], *shape: int) -> Records:
    """Rows that are never written take no memory, and those written before take no page fault."""
    table, rows = getattr(_this_thread, name, None), prod(shape)
    if table is None or len(table) < rows:
        table = np.empty(rows, row_type)
        if table.nbytes <= _KEPT_BYTES:
            setattr(_this_thread, name, table)
    return table[:rows].reshape(shape)
