"""A topology divided into OSPF areas, each as arrays of routers and links."""

from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, compress, pairwise
from operator import is_not, itemgetter
from typing import NamedTuple

import numpy as np

from pace6.errors import InputError, quoted
from pace6.units import MAX_AREA, MAX_COST, MAX_DELAY_US

from ....topologies import Link, Topology, areas
from ....topologies.model import BACKBONE
from ..runtime.arrays import HOP, NONE, UNREACHABLE, Flags, Ints, Records, copy_records
from ..runtime.jit import mode
from ..runtime.threads import ThreadPool
from ..runtime.tuning import LANES, PAIRS_PER_JOB, SMALL_ROUTERS, TREES_PER_DIJKSTRA
from . import spf
from .spf import connected_pieces, shortest_paths

# An avoided link keeps its cost, since the IGP still forwards on it, and gets this delay of twelve
# days. A search stays below it, and so takes no segment that has an ECMP branch over the link.
AVOIDED_DELAY_US = 1 << 40

_NARROW_UNREACHED = 1 << 30


class SpfTrees(NamedTuple):
    """All node segments within an area, and what they say of its links."""

    parents: spf.Parents
    is_branch: Flags
    """Trees may use it: it is the slowest of the cheapest parallel links."""
    is_best: Flags
    """No parallel link dominates it."""
    is_matched: Flags
    """The path that OSPF takes to its end is no worse."""


class Area:
    """Never changes, so engines share it, with all that it has computed.

    `routers` are network-wide numbers, sorted. Their positions are the numbers in `links`, which
    are sorted by start, end, cost and delay, and in the tables of routes.
    """

    def __init__(self, routers: Ints, links: Records, is_border: Flags, is_home: Flags) -> None:
        self.routers = routers
        self.links = links
        self.borders: Ints = routers[is_border]
        """The area border routers: those that are in the backbone."""
        self.is_home = is_home
        """The router's locator lives here."""
        self._spf_trees: SpfTrees | None = None
        self._to_exits: dict[bytes, tuple[Ints, Ints]] = {}

    @cached_property
    def content(self) -> tuple[bytes, ...]:
        # Field by field, since the padding between records holds anything.
        columns = (self.links[field] for field in ("start", "end", "delay", "cost"))
        return tuple(a.tobytes() for a in (self.routers, self.borders, self.is_home, *columns))

    def local(self, routers: Ints) -> Ints:
        return self.routers.searchsorted(routers)

    def routes(self, sources: Ints, targets: Ints) -> Ints:
        """Intra-area routes, as [plane, target, source]."""
        sources, targets = self.local(sources), self.local(targets)
        no_exit = np.zeros(len(self.routers), np.bool_)
        if len(sources) < len(targets):
            from_sources = shortest_paths(sources, *self._outgoing, no_exit)
            return from_sources.transpose(0, 2, 1).take(targets, axis=1)
        return shortest_paths(targets, *self._incoming, no_exit).take(sources, axis=2)

    def routes_to_exits(self, exits: Ints) -> tuple[Ints, Ints]:
        """These border routers' numbers here, and the routes to each that cross no other."""
        key = exits.tobytes()
        if key not in self._to_exits:
            numbers = self.local(exits)
            is_exit = np.zeros(len(self.routers), np.bool_)
            is_exit[numbers] = True
            self._to_exits[key] = numbers, shortest_paths(numbers, *self._incoming, is_exit)
        return self._to_exits[key]

    @property
    def has_spf_trees(self) -> bool:
        return self._spf_trees is not None

    def adopt_spf_trees(self, copy: "Area") -> None:
        self._spf_trees = copy._spf_trees

    def spf_trees(self, pool: ThreadPool) -> SpfTrees:
        if self._spf_trees is None:
            count = len(self.routers)
            trees = SpfTrees(
                np.empty((count, count), np.uint16),
                *spf.rank_parallel_links(self.links),
                np.empty(len(self.links), np.bool_),
            )
            if count <= SMALL_ROUTERS and not mode.is_compiled:
                spf.grow_small_trees(self.links, trees.parents, trees.is_matched)
            else:
                self._grow_trees(trees, pool)
            self._spf_trees = trees
        return self._spf_trees

    def weigh(self, sources: Ints, targets: Ints, pool: ThreadPool) -> Ints:
        """The node segment from each source to its target, as [plane, pair]."""
        if not self.has_spf_trees:
            (starts, columns), (aims, rows) = (
                np.unique(routers, return_inverse=True) for routers in (sources, targets)
            )
            if TREES_PER_DIJKSTRA * min(len(starts), len(aims)) < len(self.routers):
                return self.routes(starts, aims)[: spf.COST + 1, rows, columns]
        trees, ends = self.spf_trees(pool), (self.local(sources), self.local(targets))
        return spf.weigh_paths(*ends, *self._outgoing, trees.parents, trees.is_branch)

    def _grow_trees(self, trees: SpfTrees, pool: ThreadPool) -> None:
        order, count = spf.sweep_order(*self._outgoing), len(self.routers)
        shared = (order, *self._outgoing, self._unreached(), trees.parents, trees.is_matched)
        share = LANES * max(1, PAIRS_PER_JOB // (count * LANES or 1))
        shares = (order[first : first + share] for first in range(0, count, share))
        pool.run(lambda roots: spf.grow_trees(roots, *shared), shares)

    def _unreached(self) -> np.integer:
        """Lanes of 32 bits are twice as fast, and hold all paths of most areas."""
        # A path has fewer links than the area has routers.
        heaviest = (np.sort(self.links[name])[-len(self.routers) :] for name in ("delay", "cost"))
        is_narrow = max(weights.sum() for weights in heaviest) < _NARROW_UNREACHED
        return np.int32(_NARROW_UNREACHED) if is_narrow else np.int64(UNREACHABLE)

    @cached_property
    def _outgoing(self) -> tuple[Ints, Records]:
        return self._grouped(self.links)

    @cached_property
    def _incoming(self) -> tuple[Ints, Records]:
        links = self.links.take(self.links["end"].argsort(kind="stable"))
        links["start"], links["end"], links["link"] = links["end"], links["start"].copy(), NONE
        return self._grouped(links)

    def _grouped(self, links: Records) -> tuple[Ints, Records]:
        return links["start"].searchsorted(np.arange(len(self.routers) + 1)), links


class AreaPartition:
    """Each connected piece of an area counts as an area, the backbone aside, because OSPF reaches
    one piece from another through the backbone. It shares with `earlier` the areas that are equal.
    """

    def __init__(
        self,
        topology: Topology,
        locator_areas: Sequence[int] | Ints | None,
        earlier: "AreaPartition | None" = None,
        avoided: Iterable[int] = (),
    ) -> None:
        count = len(topology.routers)
        self._columns = _link_columns(topology, earlier._columns if earlier else None)
        *_, ends, delays, costs, link_areas = self._columns
        delays = delays.copy()
        delays.reshape(-1, 2)[list(avoided)] = AVOIDED_DELAY_US
        if locator_areas is None:
            locator_areas = _usual_locator_areas(topology, ends, link_areas)
        self.locator_areas = locator_areas
        # A vertex is one router in one area. Each end of a link has one, and so has a locator.
        wanted = np.concatenate((link_areas.repeat(2), np.array(locator_areas, np.int64))) * count
        vertices, taken = np.unique(
            wanted + np.concatenate((ends, np.arange(count))), return_inverse=True
        )
        starts, homes = taken[: len(ends)], taken[len(ends) :]
        far_ends = starts.reshape(-1, 2)[:, ::-1].ravel()
        vertex_areas, vertex_routers = np.divmod(vertices, count or 1)
        pieces = connected_pieces(len(vertices), starts, far_ends) + 1
        pieces[vertex_areas == BACKBONE] = 0
        # Now areas are numbered from 0, the backbone, even if that is empty.
        pieces = np.unique(np.append(pieces, 0), return_inverse=True)[1][:-1]
        by_area = pieces.argsort(kind="stable")
        first_vertex = pieces[by_area].searchsorted(np.arange(pieces.max(initial=0) + 2))
        rank = by_area.argsort()
        local = rank - first_vertex[pieces]

        order = _link_order(rank[starts] * len(vertices) + rank[far_ends], costs, delays)
        first_link = rank[starts[order]].searchsorted(first_vertex)
        links = np.zeros(len(order), HOP)
        links["start"], links["end"] = local[starts[order]], local[far_ends[order]]
        links["delay"], links["cost"] = delays[order], costs[order]

        self.in_backbone = np.zeros(count, np.bool_)
        self.in_backbone[vertex_routers[pieces == 0]] = True
        self.home: Ints = pieces[homes]
        """The position in `areas` of each router's locator."""
        routers = vertex_routers[by_area]
        is_home = self.home[routers] == pieces[by_area]
        kept = {area.content: area for area in earlier.areas} if earlier else {}
        self.link_numbers: dict[Area, Ints] = {}
        """For each link of an area, its position in the topology's links."""
        for own, own_links in zip(_spans(first_vertex), _spans(first_link), strict=True):
            area = Area(
                routers[own].copy(),
                copy_records(links[own_links]),
                self.in_backbone[routers[own]],
                is_home[own].copy(),
            )
            area = kept.get(area.content, area) if kept else area
            self.link_numbers[area] = order[own_links] // 2
        self.areas = list(self.link_numbers)
        self.backbone = self.areas[0]
        self._group_routers(topology)

    def home_area(self, router: int) -> Area:
        """The area that the router's locator lives in."""
        return self.areas[self.home[router]]

    def _group_routers(self, topology: Topology) -> None:
        own: dict[int, tuple[Area, ...]] = {}
        for area in self.areas[1:]:
            for border in area.borders.tolist():
                own[border] = (*own.get(border, ()), area)
            inner = area.routers[~area.is_home & ~self.in_backbone[area.routers]]
            if len(inner):
                name = quoted(topology.routers[inner[0]])
                raise InputError(f"{name} joins two areas but is not in the backbone")
        numbers: dict[tuple[Area, ...], int] = {(a,): n for n, a in enumerate(self.areas)}
        self.group = np.where(self.in_backbone, 0, self.home)
        """Each router's position in `groups`."""
        for border, attached in own.items():
            self.group[border] = numbers.setdefault(attached, len(numbers))
        self.groups = list(numbers)
        """The areas that one search covers: all of a router's but the backbone, or else that."""
        self.used_groups: list[int] = np.unique(self.group).tolist()


def router_numbers(topology: Topology, names: Sequence[str]) -> Ints:
    try:
        return np.fromiter(map(topology._indices.__getitem__, names), np.int64, len(names))
    except KeyError:
        return np.fromiter(map(topology.index, names), np.int64)


def _usual_locator_areas(topology: Topology, ends: Ints, link_areas: Ints) -> Ints:
    """As `topologies.areas.locator_areas`, which is slower and only asked to name a fault."""
    count, end_areas = len(topology.routers), link_areas.repeat(2)
    lowest = np.full(count, UNREACHABLE)
    np.minimum.at(lowest, ends, end_areas)
    joins_areas = ((lowest[ends] != BACKBONE) & (lowest[ends] != end_areas)).any()
    whole, backbone = (
        connected_pieces(count, own[::2].copy(), own[1::2].copy())[lowest == BACKBONE]
        for own in (ends, ends[end_areas == BACKBONE])
    )
    if joins_areas or len(set(whole.tolist())) < len(set(backbone.tolist())):
        areas.locator_areas(topology)
    return np.where(lowest == UNREACHABLE, BACKBONE, lowest)


def _link_order(pairs: Ints, costs: Ints, delays: Ints) -> Ints:
    """As `np.lexsort`, but only parallel links are sorted by cost and delay."""
    order = pairs.argsort(kind="stable")
    repeats = np.flatnonzero(np.diff(pairs[order]) == 0)
    places = np.union1d(repeats, repeats + 1)
    own = order[places]
    order[places] = own[np.lexsort((delays[own], costs[own], pairs[own]))]
    return order


def _spans(firsts: Ints) -> list[slice]:
    return [slice(*span) for span in pairwise(firsts.tolist())]


class _LinkColumns(NamedTuple):
    """The start, delay and cost of each direction of each link, and each link's area."""

    routers: tuple[str, ...]
    links: tuple[Link, ...]
    ends: Ints
    delays: Ints
    costs: Ints
    areas: Ints


def _link_columns(topology: Topology, earlier: _LinkColumns | None) -> _LinkColumns:
    """Of the links that `earlier` has too, those at the start and at the end are not read again."""
    routers, links = tuple(topology.routers), tuple(topology.links)
    if not earlier or earlier.routers != routers:
        return _LinkColumns(routers, links, *_read_links(topology, links))
    old = earlier.links
    shorter = min(len(links), len(old))
    head = next(compress(range(shorter), map(is_not, links, old)), shorter)
    tail = next(compress(range(shorter), map(is_not, reversed(links), reversed(old))), shorter)
    tail = min(tail, shorter - head)
    middles = _read_links(topology, links[head : len(links) - tail])
    columns = (
        np.concatenate((known[: width * head], middle, known[width * (len(old) - tail) :]))
        for known, middle, width in zip(earlier[2:], middles, (2, 2, 2, 1), strict=True)
    )
    return _LinkColumns(routers, links, *columns)


def _read_links(topology: Topology, links: Sequence[Link]) -> tuple[Ints, Ints, Ints, Ints]:
    ends, delays, costs = (chain.from_iterable(map(itemgetter(n), links)) for n in range(3))
    return (
        router_numbers(topology, list(ends)),
        _checked(links, list(delays), "delay in µs", 0, MAX_DELAY_US),
        _checked(links, list(costs), "cost", 1, MAX_COST),
        _checked(links, list(map(itemgetter(3), links)), "area", 0, MAX_AREA),
    )


def _checked(links: Sequence[Link], values: list[int], name: str, least: int, most: int) -> Ints:
    """Programs build topologies too, and the kernels rely on these ranges."""
    # Unlike NumPy, `array` refuses a float, and needs no pass to find the type.
    with suppress(TypeError, OverflowError):
        numbers = np.frombuffer(array("q", values), np.int64)
        if least <= numbers.min(initial=least) and numbers.max(initial=most) <= most:
            return numbers
    position, value = next(
        (position, value)
        for position, value in enumerate(values)
        if not (isinstance(value, int | np.integer) and least <= value <= most)
    )
    link = links[position * len(links) // len(values)]
    raise InputError(
        f"the link from {quoted(link.ends[0])} to {quoted(link.ends[1])}: the {name} "
        f"must be a whole number from {least} to {most:,}, not {value!r}"
    )
