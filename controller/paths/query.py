"""Answers from finished searches: a destination's Pareto front, and its best segment list.

This is the paper's "output of BEST2COP": any tighter constraints and any objective are answered
from the labels, and a segment list is read by following a label's parents.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from pace6.errors import InputError

from .best2cop_e import Best2copE
from .constraints import Constraints
from .igp.areas import AVOIDED_DELAY_US
from .inter_area import UpstreamLabels
from .runtime.arrays import HOP, INHERITED, NONE, UNREACHABLE, Ints, Records
from .runtime.jit import inlined, kernel
from .segments import Path, PathTable

Objective = Literal["cost", "delay", "segments"]

_NO_BOUND = UNREACHABLE - 1
_BY_COST, _BY_DELAY, _BY_SIZE = range(3)
_OBJECTIVES = {"cost": _BY_COST, "delay": _BY_DELAY, "segments": _BY_SIZE}


class FrontQuery(NamedTuple):
    """A segment list's size is its number of segments, or with `count_sids` of SIDs."""

    size: int
    delay: int
    cost: int
    objective: int
    whole_front: int
    count_sids: int


class Solution:
    """The Pareto fronts from one source, as `PathEngine.solve` returns them.

    An area is searched when it is first asked about, and only then. So any method that names a
    destination there may raise InputError if the area is too large for this machine.

    Bounds are inclusive. One that is looser than the search's own is an InputError, since the lists
    between the two were never found. The objective's ties go to the lower cost, then the lower
    delay, then the fewer segments.

    Examples
    --------
    >>> from pace6.controller.paths import PathEngine
    >>> from pace6.topologies import Link, Topology
    >>> topology = Topology.from_links([
    ...     Link(("A", "B"), delays_us=(4100, 4100), costs=(2, 2)),
    ...     Link(("B", "C"), delays_us=(2600, 2600), costs=(2, 2)),
    ...     Link(("A", "C"), delays_us=(4000, 4000), costs=(10, 10)),
    ... ])
    >>> solution = PathEngine(topology).solve("A")
    >>> solution.best("C").cost, solution.best("C", max_delay_us=5000).cost
    (4, 10)
    """

    def __init__(
        self, search: Best2copE, constraints: Constraints | None = None, names: Sequence[Any] = ()
    ) -> None:
        self._search = search
        self._constraints = constraints
        self._names = names or search.graphs.topology.routers

    def best(
        self,
        destination: Hashable,
        *,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        max_segments: int | None = None,
        minimize: Objective = "cost",
    ) -> Path | None:
        """The best segment list within the bounds, or None if there is none.

        Parameters
        ----------
        destination : hashable
            A router's name, or its node in the graph.
        max_delay_us, max_cost, max_segments : int, optional
            Upper bounds on the delay in microseconds, the IGP cost and the number of segments.
            If the search counted SIDs, so does `max_segments`.
        minimize : {"cost", "delay", "segments"}, default "cost"
            What makes one segment list better than another.

        Raises
        ------
        InputError
            If the router is unknown, a bound is not a number from 0 up, or `minimize` is unknown.

        Examples
        --------
        >>> from pace6.controller.paths import PathEngine
        >>> from pace6.topologies import Link, Topology
        >>> slow, fast = Link(("A", "B"), (900, 900), (1, 1)), Link(("A", "B"), (200, 200), (5, 5))
        >>> engine = PathEngine(Topology.from_links([slow, fast]))
        >>> engine.solve("A").best("B", max_delay_us=500).cost
        5
        """
        query = front_query(max_delay_us, max_cost, max_segments, minimize, whole_front=False)
        return next(self._paths(query, destination), None)

    def front(
        self,
        destination: Hashable,
        *,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        max_segments: int | None = None,
        minimize: Objective = "cost",
    ) -> list[Path]:
        """The Pareto front within the bounds, best first.

        It holds each segment list that no other dominates in segments, delay and cost.

        Parameters
        ----------
        destination : hashable
            A router's name, or its node in the graph.
        max_delay_us, max_cost, max_segments : int, optional
            Upper bounds on the delay in microseconds, the IGP cost and the number of segments.
            If the search counted SIDs, so does `max_segments`.
        minimize : {"cost", "delay", "segments"}, default "cost"
            What makes one segment list better than another.

        Raises
        ------
        InputError
            If the router is unknown, a bound is not a number from 0 up, or `minimize` is unknown.

        Examples
        --------
        >>> from pace6.controller.paths import PathEngine
        >>> from pace6.topologies import Link, Topology
        >>> slow, fast = Link(("A", "B"), (900, 900), (1, 1)), Link(("A", "B"), (200, 200), (5, 5))
        >>> engine = PathEngine(Topology.from_links([slow, fast]))
        >>> [(path.delay_us, path.cost) for path in engine.solve("A").front("B")]
        [(900, 1), (200, 5)]
        """
        query = front_query(max_delay_us, max_cost, max_segments, minimize, whole_front=True)
        return list(self._paths(query, destination))

    def paths(
        self,
        *,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        max_segments: int | None = None,
        minimize: Objective = "cost",
        front: bool = False,
    ) -> Iterator[Path]:
        """The best segment list to every other router that has one, area by area.

        Parameters
        ----------
        max_delay_us, max_cost, max_segments : int, optional
            Upper bounds on the delay in microseconds, the IGP cost and the number of segments.
            If the search counted SIDs, so does `max_segments`.
        minimize : {"cost", "delay", "segments"}, default "cost"
            What makes one segment list better than another.
        front : bool, default False
            Give each router's whole Pareto front, best first.

        Raises
        ------
        InputError
            If a bound is not a number from 0 up, or `minimize` is unknown.

        Examples
        --------
        >>> from pace6.controller.paths import PathEngine
        >>> from pace6.topologies import Link, Topology
        >>> slow, fast = Link(("A", "B"), (900, 900), (1, 1)), Link(("A", "B"), (200, 200), (5, 5))
        >>> engine = PathEngine(Topology.from_links([slow, fast]))
        >>> [(path.destination, path.cost) for path in engine.solve("A").paths(front=True)]
        [('B', 1), ('B', 5)]
        """
        return self._paths(front_query(max_delay_us, max_cost, max_segments, minimize, front), None)

    def grain_us(self, destination: Hashable | None = None) -> int:
        """1 if the Pareto front is exact, or else the step of delay that thinned it.

        Parameters
        ----------
        destination : hashable, optional
            A router's name, or its node in the graph. By default, the worst over all routers.

        Raises
        ------
        InputError
            If the router is unknown.

        Examples
        --------
        >>> from pace6.controller.paths import PathEngine
        >>> from pace6.topologies import Link, Topology
        >>> slow, fast = Link(("A", "B"), (900, 900), (1, 1)), Link(("A", "B"), (200, 200), (5, 5))
        >>> engine = PathEngine(Topology.from_links([slow, fast]))
        >>> engine.solve("A").grain_us(), engine.solve("A", grain_us=100).grain_us("B")
        (1, 100)
        """
        return self._search.grain(self._index(destination))

    def error_us(self, destination: Hashable | None = None) -> int:
        """The most delay that the grain can have lost, which is 0 for an exact front.

        For any segment list, the front has one that is no longer, no dearer, and slower by at
        most this many microseconds.

        Parameters
        ----------
        destination : hashable, optional
            A router's name, or its node in the graph. By default, the worst over all routers.

        Raises
        ------
        InputError
            If the router is unknown.

        Examples
        --------
        >>> from pace6.controller.paths import PathEngine
        >>> from pace6.topologies import Link, Topology
        >>> slow, fast = Link(("A", "B"), (900, 900), (1, 1)), Link(("A", "B"), (200, 200), (5, 5))
        >>> engine = PathEngine(Topology.from_links([slow, fast]))
        >>> engine.solve("A", max_segments=3, grain_us=100).error_us("B")
        297
        """
        return self._search.limits.depth * (self.grain_us(destination) - 1)

    def _index(self, destination: Hashable | None) -> int | None:
        return None if destination is None else self._search.graphs.topology.index(destination)

    def _paths(self, query: FrontQuery, destination: Hashable | None) -> Iterator[Path]:
        limits = self._search.limits
        # A search that avoids links has a bound on delay that its caller did not set.
        delay = _NO_BOUND if limits.delay == AVOIDED_DELAY_US - 1 else limits.delay
        size = limits.depth // 2 + 1 if limits.count_sids else limits.depth
        names = "max_segments", "max_delay_us", "max_cost"
        for name, asked, searched in zip(names, query, (size, delay, limits.cost), strict=False):
            if searched < asked < _NO_BOUND:
                raise InputError(
                    f"{name}={asked} is looser than the search's own bound of {searched}: "
                    "give it to solve() too"
                )
        tables = path_tables(self, query, destination)
        return (path for table in tables for path in table.paths(self._names))


def path_tables(
    solution: Solution, query: FrontQuery, destination: Hashable | None, is_last: bool = False
) -> Iterator[PathTable]:
    """The segment lists to one router, or to all but the source, with a table for each stage.

    If this `is_last` of the questions for the solution, the stages that it runs are not kept.
    """
    search, target = solution._search, solution._index(destination)
    if solution._constraints and destination is not None:
        solution._constraints.check_end(destination, "endpoint")
    query = query._replace(count_sids=search.limits.count_sids)

    def table(group: int) -> PathTable:
        graph, upstream, result, link_numbers = search.stage(group, is_kept=not is_last)
        if target is None:
            wanted = search.graphs.partition.group[graph.routers] == group
        else:
            wanted = graph.routers == target
        wanted &= graph.routers != search.source
        chosen = _select_labels(result.labels, result.last_label[wanted], query)
        return PathTable(*_backtrack(chosen, result.labels, graph.routers, link_numbers, upstream))

    return search.graphs.pool.map(table, search.groups(target))


def front_query(
    max_delay_us: int | None,
    max_cost: int | None,
    max_segments: int | None,
    minimize: Objective,
    whole_front: bool,
) -> FrontQuery:
    if minimize not in _OBJECTIVES:
        raise InputError(f"minimize must be cost, delay or segments, not {minimize!r}")
    return FrontQuery(
        upper_bound("max_segments", max_segments),
        upper_bound("max_delay_us", max_delay_us),
        upper_bound("max_cost", max_cost),
        _OBJECTIVES[minimize],
        int(whole_front),
        count_sids=0,
    )


def upper_bound(name: str, value: float | None) -> int:
    """As a whole number that no unreachable router is within."""
    if value is None:
        return _NO_BOUND
    if not isinstance(value, int | float | np.integer | np.floating) or not value >= 0:
        raise InputError(f"{name} must be a number from 0 up, not {value!r}")
    return _NO_BOUND if value >= UNREACHABLE else int(value)


@inlined
def _size(labels: Records, label: int, query: FrontQuery) -> int:
    return labels[label].depth // 2 + 1 if query.count_sids else labels[label].depth


@inlined
def rank_weights(delay: int, cost: int, size: int, query: FrontQuery) -> tuple[int, int, int]:
    """The objective first. The others break its ties."""
    if query.objective == _BY_COST:
        return cost, delay, size
    return (delay, cost, size) if query.objective == _BY_DELAY else (size, cost, delay)


@inlined
def _rank(labels: Records, label: int, query: FrontQuery) -> tuple[int, int, int]:
    size = _size(labels, label, query) + 0
    return rank_weights(labels[label].delay, labels[label].cost, size, query)


@inlined
def _sort(chosen: Ints, labels: Records, query: FrontQuery) -> None:
    """Shell's sort: most fronts are tiny, and a few are huge."""
    gap = len(chosen)
    while gap > 1:
        gap = gap * 5 // 11 if gap > 16 else 1
        for start in range(gap, len(chosen)):
            moving, place = chosen[start], start
            rank = _rank(labels, moving, query)
            while place >= gap and rank < _rank(labels, chosen[place - gap], query):
                chosen[place] = chosen[place - gap]
                place -= gap
            chosen[place] = moving


@inlined
def _is_dominated(label: int, others: Ints, labels: Records, query: FrontQuery) -> bool:
    for other in others:
        same_size = _size(labels, other, query) == _size(labels, label, query)
        no_slower = labels[other].delay <= labels[label].delay
        if same_size and no_slower and labels[other].cost <= labels[label].cost:
            return True
    return False


@kernel
def _select_labels(labels: Records, last_labels: Ints, query: FrontQuery) -> Ints:
    """For each chain of siblings in turn, its labels within the bounds, or only the best one."""
    chosen = np.empty(len(labels) if query.whole_front else len(last_labels), np.int64)
    count = 0
    for label in last_labels:
        first = count
        while label != NONE:
            fits = labels[label].delay <= query.delay and labels[label].cost <= query.cost
            if fits and _size(labels, label, query) <= query.size:
                if count == first or query.whole_front:
                    # Two depths have the same number of SIDs, and the later may dominate.
                    if not (
                        query.count_sids
                        and _is_dominated(label, chosen[first:count], labels, query)
                    ):
                        chosen[count] = label
                        count += 1
                elif _rank(labels, label, query) < _rank(labels, chosen[first], query):
                    chosen[first] = label
            label = labels[label].sibling
        _sort(chosen[first:count], labels, query)
    return chosen[:count]


@kernel
def _backtrack(
    chosen: Ints, labels: Records, routers: Ints, link_numbers: Ints, upstream: UpstreamLabels
) -> tuple[Ints, Records]:
    """Where each chosen label's segments start, and the segments, in the topology's numbers."""
    first_hop = np.empty(len(chosen) + 1, np.int64)
    room = 0
    for label in chosen:
        room += labels[label].depth
    hops = np.empty(room, HOP)
    # Parents lead backwards, so the table fills from its end.
    first_hop[-1] = room
    for position in range(len(chosen) - 1, -1, -1):
        label = labels[chosen[position]]
        end, is_own = routers[label.router], True
        while label.depth:
            link = link_numbers[label.link] if is_own and label.link >= 0 else label.link
            is_own = label.parent >= len(upstream.labels)
            if is_own:
                parent = labels[label.parent - len(upstream.labels)]
                start = routers[parent.router]
            else:
                parent = upstream.labels[label.parent]
                start = upstream.routers[parent.router]
            if link != INHERITED:
                room -= 1
                hop = hops[room]
                hop.start, hop.end, hop.link = start, end, link
                hop.delay, hop.cost = label.delay - parent.delay, label.cost - parent.cost
            label, end = parent, start
        first_hop[position] = room
    for position in range(len(first_hop)):
        first_hop[position] -= room
    return first_hop, hops[room:]
