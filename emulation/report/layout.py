"""Where the map draws each router. No I/O."""

from math import cos, radians

import networkx
import numpy as np
from numpy.typing import NDArray

from ...topologies.geography import Position, centre
from ..results.model import NetworkMap

_Points = NDArray[np.float64]

# With fewer distinct positions than this share of the routers, too many would lie on each other.
_PLACED_SHARE = 0.75
_PIVOTS = 50
# Refining takes time and memory for every pair of routers.
_MOST_REFINED = 800
_ROUNDS = 150


def layout(network: NetworkMap) -> list[tuple[float, float]]:
    """By geography where the routers' positions are known, and else by hop distance."""
    numbers = {router.name: number for number, router in enumerate(network.routers)}
    graph = networkx.empty_graph(len(network.routers))
    graph.add_edges_from([numbers[end] for end in link.ends] for link in network.links)
    positions = {
        number: Position(router.latitude, router.longitude)
        for number, router in enumerate(network.routers)
        if router.latitude is not None and router.longitude is not None
    }
    on_the_globe = len({*positions.values()}) >= _PLACED_SHARE * len(graph)
    points = _by_geography(graph, positions) if on_the_globe else _by_distance(graph)
    return [(x, y) for x, y in points.round(4).tolist()]


def _by_geography(graph: networkx.Graph, positions: dict[int, Position]) -> _Points:
    middle = centre(positions.values())
    points = np.zeros((len(graph), 2))
    for number, (latitude, longitude) in positions.items():
        east = (longitude - middle.longitude + 180) % 360 - 180
        points[number] = east * cos(radians(middle.latitude)), latitude - middle.latitude
    step = np.ptp(points, axis=0).max() / 20
    for number in sorted(set(graph) - positions.keys()):
        if near := [neighbor for neighbor in graph[number] if neighbor in positions]:
            points[number] = points[near].mean(axis=0)
        points[number] += step * np.cos(number), step * np.sin(number)
    return points


def _by_distance(graph: networkx.Graph) -> _Points:
    """Pivot MDS (Brandes and Pich), refined by stress majorization.

    NetworkX's layouts of this kind need SciPy, whose presence slows every start of Numba.
    """
    count = len(graph)
    generator = np.random.default_rng(0)
    is_small = count <= _MOST_REFINED
    pivots = range(count) if is_small else generator.choice(count, _PIVOTS, replace=False).tolist()
    hops = np.full((count, len(pivots)), np.nan)
    for column, pivot in enumerate(pivots):
        reached = networkx.single_source_shortest_path_length(graph, pivot)
        hops[list(reached), column] = list(reached.values())
    hops = np.nan_to_num(hops, nan=np.nanmax(hops) + 1)
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    # The noise parts routers that have the same distances.
    points = generator.normal(0, 0.05, (count, 2))
    points += axes[:, :2] * np.sqrt(weights[:2] / 2)
    return _refined(points, hops) if is_small and count > 1 else points


def _refined(points: _Points, hops: _Points) -> _Points:
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_ROUNDS):
        across, up = (axis[:, None] - axis for axis in points.T)
        pulls = weights * hops / np.maximum(np.sqrt(across**2 + up**2), 1e-9)
        points = inverse @ (pulls.sum(axis=1, keepdims=True) * points - pulls @ points)
    return points
