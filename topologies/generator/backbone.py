"""Steps 2 to 4 of the backbone: which cities are linked, and at what cost."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple, cast

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ..geography import great_circle_km
from .cities import City

_MAJOR_COST, _STANDARD_COST, _SHORTCUT_COST = 1, 2, 5
_MAJOR_SHARE_OF_POPULATION = 0.3
_SHORTCUT_SHARE_OF_WIDTH = 0.2
_SHORTCUT_LEAST_SAVING = 0.25
_SHORTCUT_MAX_DEGREE = 4

_Floats = NDArray[np.float64]


class Route(NamedTuple):
    """A link between two cities, which go by their position."""

    first: int
    second: int
    km: float
    cost: int


def plan_routes(cities: Sequence[City]) -> list[Route]:
    """Routes that keep three or more cities connected after the loss of any one."""
    km = np.zeros((len(cities), len(cities)))
    for first, second in combinations(range(len(cities)), 2):
        km[first, second] = great_circle_km(cities[first].position, cities[second].position)
    km += km.T
    population = np.array([max(city.population, 1) for city in cities], float)
    graph = _spanning_tree(km, population)
    _remove_articulation_points(graph, km)
    _add_shortcuts(graph, km, population)
    return sorted(
        Route(min(ends), max(ends), float(km[ends]), graph.edges[ends]["cost"])
        for ends in graph.edges
    )


def _spanning_tree(km: _Floats, population: _Floats) -> nx.Graph:
    """Prim's algorithm on the matrix: the complete graph would have too many edges to build."""
    is_major = np.add.outer(population, population) > _MAJOR_SHARE_OF_POPULATION * population.sum()
    # Scaled below every other distance, so that links between large cities are taken first.
    weight = np.where(is_major, km / km.max() * km[km > 0].min(), km)
    tree = nx.empty_graph(len(km))
    outside = np.arange(len(km)) > 0
    parent = np.zeros(len(km), int)
    while outside.any():
        to_tree = weight[parent, np.arange(len(km))]
        city = int(np.where(outside, to_tree, np.inf).argmin())
        cost = _MAJOR_COST if is_major[city, parent[city]] else _STANDARD_COST
        tree.add_edge(city, int(parent[city]), cost=cost)
        outside[city] = False
        parent[weight[city] < to_tree] = city
    return tree


def _remove_articulation_points(graph: nx.Graph, km: _Floats) -> None:
    while cuts := set(nx.articulation_points(graph)):
        # A link out of a component that hangs from one city always merges two components.
        components = cast(Iterable[set[int]], nx.biconnected_components(graph))
        component = min(sorted(cities) for cities in components if len(cities & cuts) == 1)
        inside = [city for city in component if city not in cuts]
        lengths = km[inside]
        lengths[:, component] = np.inf
        row, outside = divmod(int(lengths.argmin()), len(km))
        graph.add_edge(inside[row], outside, cost=_STANDARD_COST)


def _add_shortcuts(graph: nx.Graph, km: _Floats, population: _Floats) -> None:
    nx.set_edge_attributes(graph, {ends: km[ends] for ends in graph.edges}, "km")
    along_links = nx.floyd_warshall_numpy(graph, weight="km")
    degree = np.array([len(graph[city]) for city in graph])
    size = population / (2 * population.max())
    first, second = np.nonzero(np.triu(km < _SHORTCUT_SHARE_OF_WIDTH * km.max(), 1))
    while True:
        saving = 1 - km[first, second] / along_links[first, second]
        has_room = np.maximum(degree[first], degree[second]) < _SHORTCUT_MAX_DEGREE
        # Savings only shrink and degrees only grow, so a pair that fails is out for good.
        useful = has_room & (saving >= _SHORTCUT_LEAST_SAVING)
        first, second, saving = first[useful], second[useful], saving[useful]
        if not len(first):
            return
        best = (saving + size[first] + size[second]).argmax()
        start, end = int(first[best]), int(second[best])
        graph.add_edge(start, end, cost=_SHORTCUT_COST)
        degree[[start, end]] += 1
        through = np.add.outer(along_links[start] + km[start, end], along_links[end])
        along_links = np.minimum(along_links, np.minimum(through, through.T))
