"""A NetworkX graph in memory. Its attributes mean what they do in a file."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pace6.errors import InputError
from pace6.source import Source

from ..draft import Draft
from ..model import Topology
from ..options import ReadOptions

if TYPE_CHECKING:
    import networkx


def from_networkx(graph: "networkx.Graph", options: ReadOptions | None = None) -> Topology:
    """Routers are called `str(node)`. A delay needs a unit: in its key, its text or `options`.

    >>> import networkx
    >>> graph = networkx.Graph([(1, 2, {"delay_ms": 4.1, "cost": 2})])
    >>> from_networkx(graph).links
    (Link(ends=('1', '2'), delays_us=(4100, 4100), costs=(2, 2), area=0),)
    """
    from ..inference.completion import complete
    from .vocabulary import graph_edge, graph_node

    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a Topology or a NetworkX graph, not {type(graph).__name__}")
    source = Source(Path("graph"), "")

    def blame(place: str, cause: object) -> InputError:
        return source.error(None, f"{place}: {cause}")

    nodes = [
        graph_node(partial(blame, f"node {node!r}"), str(node), _texts(data))._replace(label="")
        for node, data in graph.nodes(data=True)
    ]
    edges = [
        graph_edge(
            partial(blame, f"edge {first!r}–{second!r}"),
            (str(first), str(second)),
            _texts(data),
            graph.is_directed(),
        )
        for first, second, data in graph.edges(data=True)
    ]
    topology, no_delays = complete(
        Draft(source, edges, nodes, delay_unit=None), options or ReadOptions()
    )
    if no_delays:
        raise no_delays
    return topology


def _texts(attributes: Mapping[Any, Any]) -> dict[str, str]:
    return {str(key): str(value) for key, value in attributes.items() if value is not None}
