"""The steps from a draft to a topology, in order."""

from functools import cache

from pace6.errors import InputError, counted
from pace6.units import parse_area

from ..draft import Draft, Edge
from ..model import BACKBONE, Link, Topology
from ..options import ReadOptions
from .costs import derive_costs
from .directions import pair_directions
from .metrics import derive_delays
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

    edges = pair_directions(draft, edges, area)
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
    )
    return topology, no_delays
