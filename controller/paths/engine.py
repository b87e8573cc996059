"""The entry to the path engine: `PathEngine`, and what the rest of pace6 needs beside it.

A question passes through the modules in this order:

    igp/        the areas, their shortest paths, and OSPF's forwarding
    sr_graph    the segments that exist, with `inter_area` for those between areas
    exclusions  the same without some segments, if the controller cannot use them
    best2cop_e  a search for each area, whose rounds are `best2cop`, on `workspace` and `pareto`
    query       the segment lists that answer it

`constraints` gives the links that a search avoids. `point_to_point` is a quicker search for one
destination, and `protection` chooses two disjoint lists with it.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from pace6.errors import InputError
from pace6.units import DEFAULT_MSD, MAX_COST, MAX_DELAY_US, MAX_MSD

from ...topologies import Link, Topology, from_networkx
from . import encoding
from .best2cop_e import Best2copE
from .constraints import Constraints, Links
from .exclusions import NO_EXCLUSIONS, Exclusions, ReducedSrGraphs
from .igp.areas import AVOIDED_DELAY_US, Area, AreaPartition
from .point_to_point import PointToPoint
from .query import Objective, Solution, front_query, upper_bound
from .runtime.jit import mode
from .runtime.threads import ThreadPool, usable_cores
from .runtime.tuning import KEPT_AVOIDANCES, KEPT_EXCLUSIONS, SMALL_LINKS, SMALL_ROUTERS
from .segments import Path, Segment
from .sr_graph import SrGraphs
from .workspace import SearchLimits

if TYPE_CHECKING:
    import networkx

MAX_EFFORT = 100
# By default, the most lists of one length at one router.
FRONT_LISTS = 10_000


class PathEngine:
    """Segment lists in one topology. An area's SR graph is built when first needed, and kept.

    Parameters
    ----------
    topology : Topology or networkx.Graph
        The network. A graph is read by `pace6.topologies.from_networkx`. Its nodes may be of
        any hashable type, and an answer names routers as its question does: by their nodes if the
        source is given as a node that is not a string, and otherwise by their names.
    threads : int, optional
        From 1 to 256. By default there is one for each core.
    locator_areas : sequence of int, optional
        The area of each router's locator, in the order of `topology.routers`. By default that is
        the router's own area, or the backbone for a border router.
    reuse : PathEngine, optional
        An engine of the same routers. Areas that are unchanged are not computed again.

    Raises
    ------
    InputError
        If a link's delay, cost or area is out of range, or `threads` is, or `locator_areas` has the
        wrong length, or a router joins two areas outside the backbone. Without `locator_areas`,
        also for any other layout that OSPF cannot route, such as a split backbone.

    Examples
    --------
    >>> from pace6.topologies import Link, Topology
    >>> topology = Topology.from_links([
    ...     Link(("A", "B"), delays_us=(4100, 4100), costs=(2, 2)),
    ...     Link(("B", "C"), delays_us=(2600, 2600), costs=(2, 2)),
    ...     Link(("A", "C"), delays_us=(4000, 4000), costs=(10, 10)),
    ... ])
    >>> solution = PathEngine(topology).solve("A")
    >>> solution.best("C", max_delay_us=8000).cost
    4
    >>> solution.best("C", max_delay_us=5000).segments
    (Segment(source='A', target='C', delay_us=4000, cost=10, link=2),)
    """

    def __init__(
        self,
        topology: "Topology | networkx.Graph",
        *,
        threads: int | None = None,
        locator_areas: Sequence[int] | None = None,
        reuse: Self | None = None,
    ) -> None:
        if not isinstance(topology, Topology):
            topology = from_networkx(topology)
        if locator_areas is not None and len(locator_areas) != len(topology.routers):
            raise InputError("locator_areas must have one area for each router")
        mode.is_compiled |= not is_small(topology)
        pool = ThreadPool(usable_cores() if threads is None else threads)
        earlier = reuse._graphs if reuse else None
        partition = AreaPartition(topology, locator_areas, earlier.partition if earlier else None)
        self._graphs = SrGraphs(topology, partition, pool, earlier)
        self._reduced: dict[Exclusions, tuple[ReducedSrGraphs, PointToPoint]] = {}
        self._avoiding: dict[Links, SrGraphs] = {}

    @property
    def topology(self) -> Topology:
        """The network, as a `Topology` even if it was given as a NetworkX graph."""
        return self._graphs.topology

    def prepare(self, routers: Iterable[Hashable] | None = None) -> None:
        """Build SR graphs now, and not on first use.

        Parameters
        ----------
        routers : iterable, optional
            Build only the graphs that segment lists between these routers need.

        Raises
        ------
        InputError
            If a router is unknown, or an area has over 65,535 routers or does not fit in memory.

        Examples
        --------
        >>> import networkx
        >>> ring = networkx.cycle_graph("ABCD")
        >>> networkx.set_edge_attributes(ring, "1ms", "delay")
        >>> engine = PathEngine(ring)
        >>> engine.prepare(["A", "C"])
        """
        self._graphs.prepare(None if routers is None else [*map(self.topology.index, routers)])

    def solve(
        self,
        source: Hashable,
        *,
        max_segments: int = DEFAULT_MSD,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        count_sids: bool = False,
        grain_us: int = 1,
        effort: int = 1,
        reuse: Solution | None = None,
        avoid_routers: Iterable[Hashable] = (),
        avoid_links: Iterable[Sequence[Hashable]] = (),
        avoid_tags: Iterable[str] = (),
    ) -> Solution:
        """The Pareto fronts from one router to all others, as a `Solution`.

        Parameters
        ----------
        source : hashable
            The head-end's name, or its node in the graph.
        max_segments : int, default 10
            The most segments in a segment list: the maximum SID depth.
        max_delay_us, max_cost : int, optional
            Inclusive bounds on the delay in microseconds and on the IGP cost.
        count_sids : bool, default False
            Make `max_segments` and the fronts count the SIDs that a segment list installs.
        grain_us : int, default 1
            Delays within one step of this size count as equal. With 1 the search is exact.
        effort : int, default 1
            From 1 to 100. It multiplies the budget of segment lists. Fronts that outgrow the budget
            get a coarser grain: see `Solution.error_us`.
        reuse : Solution, optional
            The solution for the same arguments from the engine that this one reuses. Only the
            areas that a change can affect are searched again.
        avoid_routers, avoid_links, avoid_tags : iterable, optional
            What no ECMP branch of a segment list may cross: routers, the links between pairs of
            routers, and the links that have one of these tags. The IGP still forwards over them.

        Raises
        ------
        InputError
            If a router, link or tag is unknown, the source is to be avoided, an argument is out of
            range, or an area is too large.

        Examples
        --------
        >>> import networkx
        >>> ring = networkx.cycle_graph("ABCD")
        >>> networkx.set_edge_attributes(ring, "1ms", "delay")
        >>> ring.edges["A", "B"]["delay"] = "5ms"
        >>> for path in PathEngine(ring).solve("A").front("C"):
        ...     print([segment.target for segment in path.segments], path.delay_us, path.cost)
        ['D', 'C'] 2000 2
        ['C'] 6000 2
        >>> PathEngine(ring).solve("A", avoid_routers=["D"]).best("C").segments[0].target
        'B'
        """
        limits = _limits(max_segments, max_delay_us, max_cost, count_sids, grain_us, effort)
        origin, earlier = self.topology.index(source), reuse._search if reuse else None
        constraints = Constraints(
            self.topology, avoid_routers, avoid_links, avoid_tags, source=source
        )
        constraints.check_end(source, "head-end")
        graphs, limits = self._without_links(constraints.links, limits)
        if self.topology.agentless:
            graphs, earlier = ReducedSrGraphs(graphs, constraints.exclusions), None
        search = Best2copE(graphs, origin, limits, int(effort), earlier)
        return Solution(search, constraints, self._names_like(source))

    def igp_path(self, source: Hashable, destination: Hashable) -> Path | None:
        """The one node segment that plain packets follow, or None if OSPF has no route.

        Parameters
        ----------
        source, destination : hashable
            The routers' names, or their nodes in the graph.

        Raises
        ------
        InputError
            If a router is unknown.

        Examples
        --------
        >>> import networkx
        >>> ring = networkx.cycle_graph("ABCD")
        >>> networkx.set_edge_attributes(ring, "1ms", "delay")
        >>> engine = PathEngine(ring)
        >>> engine.igp_path("A", "C").delay_us
        2000
        """
        segment = encoding.SegmentsToRouter(self._graphs, destination).node_segment(source)
        return Path((*self._named_like(source, [segment]),)) if segment else None

    def encode(self, routers: Sequence[Hashable], *, links: Sequence[int] | None = None) -> Path:
        """The fewest segments that may take this hop-by-hop path, and none slower or dearer.

        Parameters
        ----------
        routers : sequence
            Every router on the path, in order: from 2 to 1,001 of them.
        links : sequence of int, optional
            Each hop's position in the topology's links. By default a hop takes the cheapest of
            parallel links, and of those the fastest.

        Raises
        ------
        InputError
            If a router is unknown, there are too few or too many, or no link, or not the given
            one, joins two that follow each other.

        Examples
        --------
        >>> import networkx
        >>> ring = networkx.cycle_graph("ABCDE")
        >>> networkx.set_edge_attributes(ring, "1ms", "delay")
        >>> engine = PathEngine(ring)
        >>> first, second = engine.encode(["A", "B", "C", "D", "E"]).segments
        >>> first.target, [hop.target for hop in engine.expand(first)]
        ('C', ['B', 'C'])
        """
        path = encoding.encode(self._graphs, routers, links)
        return Path((*self._named_like(routers[0], path.segments),))

    def expand(self, segment: Segment) -> list[Segment]:
        """Every link that packets on this segment may take, each as an adjacency segment.

        Parameters
        ----------
        segment : Segment
            A node segment, which gives the links of all its ECMP branches, or an adjacency segment.

        Raises
        ------
        InputError
            If a router is unknown, or the segment's link does not join its ends.

        Examples
        --------
        >>> import networkx
        >>> ring = networkx.cycle_graph("ABCD")
        >>> networkx.set_edge_attributes(ring, "1ms", "delay")
        >>> engine = PathEngine(ring)
        >>> [hop.source + hop.target for hop in engine.expand(Segment("A", "C", 2000, 2))]
        ['AB', 'AD', 'BC', 'DC']
        """
        return self._named_like(segment.source, encoding.expand(self._graphs, segment))

    @cached_property
    def _nodes(self) -> list[Any]:
        by_name = {name: node for node, name in self.topology.node_names.items()}
        return [by_name.get(name, name) for name in self.topology.routers]

    def _names_like(self, asked: Hashable) -> Sequence[Any]:
        is_node = not isinstance(asked, str) and asked in self.topology.node_names
        return self._nodes if is_node else self.topology.routers

    def _named_like(self, asked: Hashable, segments: Iterable[Segment]) -> list[Segment]:
        names, index = self._names_like(asked), self.topology.index
        if names is self.topology.routers:
            return list(segments)
        return [
            replace(s, source=names[index(s.source)], target=names[index(s.target)])
            for s in segments
        ]

    def _excluding(self, exclusions: Exclusions) -> tuple[ReducedSrGraphs, PointToPoint]:
        if (prepared := self._reduced.get(exclusions)) is None:
            if len(self._reduced) >= KEPT_EXCLUSIONS:
                self._reduced.clear()
            graphs = ReducedSrGraphs(self._graphs, exclusions)
            prepared = graphs, PointToPoint(self._graphs, graphs.excluded)
            self._reduced[exclusions] = prepared
        return prepared

    def _without_links(self, avoided: Links, limits: SearchLimits) -> tuple[SrGraphs, SearchLimits]:
        """The graphs and limits of a search that crosses none of these links."""
        whole = self._graphs
        if not avoided:
            return whole, limits
        if (graphs := self._avoiding.get(avoided)) is None:
            if len(self._avoiding) >= KEPT_AVOIDANCES:
                self._avoiding.clear()
            known = whole.partition
            partition = AreaPartition(self.topology, known.locator_areas, known, avoided)
            graphs = self._avoiding[avoided] = SrGraphs(self.topology, partition, whole.pool, whole)
        return graphs, limits._replace(delay=min(limits.delay, AVOIDED_DELAY_US - 1))


class DestinationQuery(NamedTuple):
    """No ECMP branch crosses an `avoided` link, and no list holds one of the `exclusions`."""

    avoided: Links = frozenset()
    exclusions: Exclusions = NO_EXCLUSIONS
    max_segments: int = DEFAULT_MSD
    max_delay_us: int | None = None
    max_cost: int | None = None
    minimize: Objective = "cost"
    count_sids: bool = True
    front: bool = False
    segments_too: int | None = None
    """A limit on segments, while `max_segments` counts SIDs."""

    @property
    def limits(self) -> SearchLimits:
        bounds = self.max_segments, self.max_delay_us, self.max_cost
        return _limits(*bounds, self.count_sids, grain_us=1, effort=1)


def paths_between(engine: PathEngine, source: str, destination: str, **question: Any) -> list[Path]:
    """The best list to one router, or its Pareto front with the best first. Empty if none fits.

    The keywords are the fields of `DestinationQuery`. This builds no SR graph, whatever is avoided,
    so it is far quicker than `solve` for a few destinations. Only fronts that outgrow it are left
    to the search of `solve`, which can thin them.
    """
    if (found := exact_paths_between(engine, source, destination, **question)) is not None:
        return found
    asked, origin = DestinationQuery(**question), engine.topology.index(source)
    graphs, limits = engine._without_links(asked.avoided, asked.limits)
    search = Best2copE(ReducedSrGraphs(graphs, asked.exclusions), origin, limits, 1, reuse=None)
    front = Solution(search).front(destination, minimize=asked.minimize)
    found = [p for p in front if not asked.segments_too or len(p.segments) <= asked.segments_too]
    return found[: None if asked.front else 1]


def exact_paths_between(
    engine: PathEngine, source: str, destination: str, **question: Any
) -> list[Path] | None:
    """As `paths_between`, but None if the fronts outgrow the search for one destination."""
    asked = DestinationQuery(**question)
    bounds = asked.max_delay_us, asked.max_cost, asked.max_segments
    query = front_query(*bounds, asked.minimize, asked.front)
    query = query._replace(count_sids=asked.limits.count_sids)
    ends = engine.topology.index(source), engine.topology.index(destination)
    if ends[0] == ends[1]:
        return []
    point_to_point = engine._excluding(asked.exclusions)[1]
    return point_to_point.search(ends, asked.avoided, query, asked.segments_too or 0)


def solve_excluding(
    engine: PathEngine,
    exclusions: Exclusions,
    source: str,
    *,
    max_segments: int,
    max_delay_us: int | None,
    count_sids: bool = True,
    avoided: Links = frozenset(),
) -> Solution:
    """As `PathEngine.solve`, among the segment lists that hold no excluded segment.

    The engine keeps what it prepares for `exclusions`. An unknown router in them, or a link that
    does not leave its router, is an InputError.
    """
    limits = _limits(max_segments, max_delay_us, None, count_sids, grain_us=1, effort=1)
    graphs, limits = engine._without_links(avoided, limits)
    graphs = ReducedSrGraphs(graphs, exclusions) if avoided else engine._excluding(exclusions)[0]
    return Solution(Best2copE(graphs, engine.topology.index(source), limits, effort=1, reuse=None))


def weigh_node_segments(
    engine: PathEngine, sources: Sequence[str], targets: Sequence[str]
) -> list[tuple[int, int] | None]:
    """The delay and cost of each node segment, or None for one that does not arrive."""
    return encoding.weigh_node_segments(engine._graphs, sources, targets)


def thread_pool(engine: PathEngine) -> ThreadPool:
    """For running several searches at once, on the threads that the engine was given."""
    return engine._graphs.pool


def engine_areas(engine: PathEngine) -> list[Area]:
    """For building their shortest-path trees in other processes, with `prepare_area`."""
    return engine._graphs.partition.areas


def prepare_area(area: Area) -> Area:
    mode.is_compiled |= len(area.routers) > SMALL_ROUTERS
    area.spf_trees(ThreadPool(1))
    return area


def adopt_areas(engine: PathEngine, prepared: Sequence[Area], *, threads: int) -> None:
    """Give an engine that has moved to another process the prepared copies of its areas, and the
    number of threads that it may use there.
    """
    for own, copy in zip(engine_areas(engine), prepared, strict=True):
        own.adopt_spf_trees(copy)
    mode.is_compiled |= not is_small(engine.topology)
    engine._graphs.pool = ThreadPool(threads)


def is_small(topology: Topology) -> bool:
    """Whether interpreted kernels answer sooner than Numba can be loaded."""
    return len(topology.routers) <= SMALL_ROUTERS and len(topology.links) <= SMALL_LINKS


def load_kernels(*, for_controller: bool = False, for_one_destination: bool = False) -> None:
    """Load or compile the usual kernels ahead of their first use, by solving a small network.

    A controller also needs those of `weigh_node_segments`, `expand` and `paths_between`, and the
    wide lanes for the extreme delays and costs with which it marks links to avoid.
    """
    mode.is_compiled = True
    links = [Link(ends, (1, 1), (1, 1), area) for area, ends in enumerate([("A", "B"), ("B", "C")])]
    engine = PathEngine(Topology.from_links(links), threads=1)
    if not for_one_destination:
        engine.solve("A").best("C")
    if for_one_destination or for_controller:
        paths_between(engine, "A", "C")
    if for_controller:
        engine.expand(Segment("A", "C", 2, 2))
        dear = Topology.from_links([links[0]._replace(costs=(MAX_COST, MAX_COST))])
        weigh_node_segments(PathEngine(dear, threads=1), ["A"], ["B"])


def _limits(
    max_segments: int,
    max_delay_us: int | None,
    max_cost: int | None,
    count_sids: bool,
    grain_us: int,
    effort: int,
) -> SearchLimits:
    _check_range("max_segments", max_segments, MAX_MSD)
    _check_range("grain_us", grain_us, MAX_DELAY_US)
    _check_range("effort", effort, MAX_EFFORT)
    return SearchLimits(
        depth=int(2 * max_segments - 1 if count_sids else max_segments),
        delay=upper_bound("max_delay_us", max_delay_us),
        cost=upper_bound("max_cost", max_cost),
        grain=int(grain_us),
        count_sids=int(count_sids),
        front=int(effort * FRONT_LISTS),
    )


def _check_range(name: str, value: Any, most: int) -> None:
    if not hasattr(value, "__index__") or not 1 <= value <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
