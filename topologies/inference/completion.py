"""The steps from a draft to a topology, and the pairing of directions that a file lists apart."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable
from functools import cache

from pace6.errors import InputError, counted
from pace6.units import parse_area

from ..draft import Draft, Edge
from ..model import BACKBONE, Link, Topology
from ..options import ReadOptions
from .metrics import derive_costs, derive_delays
from .names import name_routers


def complete(draft: Draft, options: ReadOptions) -> tuple[Topology, InputError | None]:
    """The topology and, if the file cannot give every delay, why. Those delays are then 0."""
    routers, edges = name_routers(draft)
    if loops := sum(edge.ends[0] == edge.ends[1] for edge in edges):
        draft.assumptions.append(f"{counted(loops, 'self-loop')} can be left out")
        edges = [edge for edge in edges if edge.ends[0] != edge.ends[1]]
    if not edges:
        raise draft.source.error(None, "the file holds no link between two routers")
    read_area = cache(parse_area)

    def area(edge: Edge) -> int:
        return edge.there["area"].parse(read_area) if "area" in edge.there else BACKBONE

    edges = _pair_directions(draft, edges, area)
    nodes = dict(zip(routers, draft.nodes or (), strict=False))
    positions = {name: node.position for name, node in nodes.items() if node.position}
    delays, no_delays = derive_delays(draft, edges, positions, options)
    costs = derive_costs(draft, edges, delays, options.cost_from)
    topology = Topology(
        tuple(routers),
        tuple(map(Link, (edge.ends for edge in edges), delays, costs, map(area, edges))),
        msd={name: node.msd for name, node in nodes.items() if node.msd},
        assumptions=(*draft.source.assumptions, *draft.assumptions),
        positions=positions,
        tags={position: edge.tags for position, edge in enumerate(edges) if edge.tags},
        srlgs={position: edge.srlgs for position, edge in enumerate(edges) if edge.srlgs},
        cost_scale=draft.cost_scale,
    )
    return topology, no_delays


def _pair_directions(draft: Draft, edges: list[Edge], area: Callable[[Edge], int]) -> list[Edge]:
    if draft.may_list_both_ways:
        ways = [(*edge.ends, area(edge)) for edge in edges]
        if is_listed_both_ways(ways):
            edges = [edge._replace(is_one_way=True) for edge in edges]
            links = counted(len(edges) // 2, "link")
            draft.assumptions.append(f"{len(edges):,} rows are the two directions of {links}")
        else:
            draft.assumptions += _reversal_assumptions(ways)

    def metrics(edge: Edge) -> Hashable:
        return area(edge), frozenset((role, field.text) for role, field in edge.there.items())

    # Among parallel links, directions with the same metrics belong together.
    edges = _join(_join(edges, metrics), area)
    if alone := sum(edge.is_one_way for edge in edges):
        draft.assumptions.append(
            f"the same metrics both ways for {counted(alone, 'link')} listed in one direction"
        )
    return edges


def is_listed_both_ways(ways: Iterable[tuple[str, str, int]]) -> bool:
    """Whether each (start, end, area) is there as often as its reverse."""
    counts = Counter(ways)
    return all(counts[end, start, area] == n for (start, end, area), n in counts.items())


def _reversal_assumptions(ways: Iterable[tuple[str, str, int]]) -> list[str]:
    listed = set(ways)
    pairs = sum((end, start, area) in listed for start, end, area in listed) // 2
    if not pairs:
        return []
    return [f"parallel links between {counted(pairs, 'pair')} of routers listed in both orders"]


def _join(edges: list[Edge], likeness: Callable[[Edge], Hashable]) -> list[Edge]:
    joined: list[Edge] = []
    waiting: defaultdict[Hashable, deque[int]] = defaultdict(deque)
    for edge in edges:
        if edge.is_one_way:
            kind = likeness(edge)
            if opposite := waiting.get((edge.ends[::-1], kind)):
                first = opposite.popleft()
                there = joined[first]
                joined[first] = there._replace(
                    back=edge.there,
                    is_one_way=False,
                    tags=there.tags | edge.tags if edge.tags else there.tags,
                    srlgs=there.srlgs | edge.srlgs if edge.srlgs else there.srlgs,
                )
                continue
            waiting[edge.ends, kind].append(len(joined))
        joined.append(edge)
    return joined
