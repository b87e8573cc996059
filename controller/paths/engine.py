"""The entry to the path engine."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

from pace6.errors import InputError
from pace6.units import DEFAULT_MSD, MAX_DELAY_US, MAX_MSD

from ...topologies import Topology, areas, from_networkx
from . import encoding
from .best2cop import Limits
from .best2cop_e import Stages
from .runtime.threads import Workers, usable_cores
from .segments import Path, Segment
from .solution import Solution, upper_bound
from .sr_graph import Network

if TYPE_CHECKING:
    import networkx

MAX_EFFORT = 100
# By default, the most lists of one length at one router.
FRONT_LISTS = 10_000


class PathEngine:
    """Segment lists in one topology. An area's SR graph is built when first needed, and kept.

    A NetworkX graph is read by `pace6.topologies.from_networkx`. `threads` is by default one for
    each core. `locator_areas` gives the area of each router's locator. By default that is the
    router's own area, or the backbone for a border router, and a layout that OSPF cannot route is
    refused. With `reuse`, an engine of the same routers, unchanged areas are not computed again.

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
        self._network = Network(
            topology,
            areas.locator_areas(topology) if locator_areas is None else locator_areas,
            Workers(usable_cores() if threads is None else threads),
            reuse._network if reuse else None,
        )

    @property
    def topology(self) -> Topology:
        return self._network.topology

    def prepare(self, routers: Iterable[str] | None = None) -> None:
        """Build now the SR graphs that lists between these routers need, by default between all."""
        self._network.prepare(None if routers is None else [*map(self.topology.index, routers)])

    def solve(
        self,
        source: str,
        *,
        max_segments: int = DEFAULT_MSD,
        max_delay_us: int | None = None,
        max_cost: int | None = None,
        count_sids: bool = False,
        grain_us: int = 1,
        effort: int = 1,
        reuse: Solution | None = None,
    ) -> Solution:
        """The fronts from `source`, over the lists within these bounds.

        With `count_sids`, `max_segments` and the fronts count the SIDs that a list installs.
        Delays within one `grain_us` count as equal. Fronts that outgrow the budget, which `effort`
        multiplies, get a coarser grain: see `Solution.error_us`. With `reuse`, the same question's
        solution from the engine that this one reuses, only what a change can reach is searched.

        >>> import networkx
        >>> ring = networkx.cycle_graph("ABCD")
        >>> networkx.set_edge_attributes(ring, "1ms", "delay")
        >>> ring.edges["A", "B"]["delay"] = "5ms"
        >>> for path in PathEngine(ring).solve("A").front("C"):
        ...     print([segment.target for segment in path.segments], path.delay_us, path.cost)
        ['D', 'C'] 2000 2
        ['C'] 6000 2
        """
        _check_range("max_segments", max_segments, MAX_MSD)
        _check_range("grain_us", grain_us, MAX_DELAY_US)
        _check_range("effort", effort, MAX_EFFORT)
        limits = Limits(
            depth=int(2 * max_segments - 1 if count_sids else max_segments),
            delay=upper_bound("max_delay_us", max_delay_us),
            cost=upper_bound("max_cost", max_cost),
            grain=int(grain_us),
            fold=int(count_sids),
            front=int(effort * FRONT_LISTS),
        )
        origin, earlier = self.topology.index(source), reuse._stages if reuse else None
        return Solution(Stages(self._network, origin, limits, int(effort), earlier))

    def igp_path(self, source: str, destination: str) -> Path | None:
        """The one node segment that plain packets follow, or None if OSPF has no route."""
        segment = encoding.Forwarding(self._network, destination).node_segment(source)
        return Path((segment,)) if segment else None

    def encode(self, routers: Sequence[str], *, links: Sequence[int] | None = None) -> Path:
        """The fewest segments that may take this hop-by-hop path, and none slower or dearer.

        `links` are the hops' positions in the topology's links. By default a hop takes the
        cheapest of parallel links, and of those the fastest.

        >>> import networkx
        >>> ring = networkx.cycle_graph("ABCDE")
        >>> networkx.set_edge_attributes(ring, "1ms", "delay")
        >>> engine = PathEngine(ring)
        >>> first, second = engine.encode(["A", "B", "C", "D", "E"]).segments
        >>> first.target, [hop.target for hop in engine.expand(first)]
        ('C', ['B', 'C'])
        """
        return encoding.encode(self._network, routers, links)

    def expand(self, segment: Segment) -> list[Segment]:
        """Every link that packets on this segment may take, each as an adjacency segment."""
        return encoding.expand(self._network, segment)


def weigh_node_segments(
    engine: PathEngine, sources: Sequence[str], targets: Sequence[str]
) -> list[tuple[int, int] | None]:
    """The delay and cost of each node segment, or None for one that does not arrive."""
    return encoding.weigh_node_segments(engine._network, sources, targets)


def thread_pool(engine: PathEngine) -> Workers:
    """For running several searches at once, on the threads that the engine was given."""
    return engine._network.workers


def _check_range(name: str, value: Any, most: int) -> None:
    if not hasattr(value, "__index__") or not 1 <= value <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
