"""Node segments between areas, and how a search goes on across a border router.

The paper's BEST2COP-E solves each area from each of its border routers, and takes the Cartesian
product of the fronts. Here a search extends the labels of the earlier, *upstream* searches by the
node segments that end in its own areas. A segment across a border is then one segment from the
start. `igp.forwarding` explains the FECs and the entries that keep these tables small.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import pareto
from .igp.areas import Area
from .igp.forwarding import Routes, RoutesToEntries, RoutesToRouters
from .igp.spf import COST, DELAY
from .runtime.arrays import INHERITED, NONE, Ints, Records, record
from .runtime.jit import inlined, subroutine, wrapper
from .runtime.memory import require_memory
from .runtime.threads import SearchThread, share
from .workspace import SearchLimits, Workspace, add_candidate, is_candidate, pack_tag

# A forwarding equivalence class. Its entries and its members end where those of the next begin.
FEC = record("", "first_entry first_member")

_ROUTE_BYTES = 24
# In place of a tag: the point has been extended to the members of its FEC.
_EXTENDED = -1


class InterAreaSegments(NamedTuple):
    """A node segment weighs the worst, over the entries of its target's FEC, of the route to the
    entry and the route onward.
    """

    routes: Ints
    """As [plane, entry, source]."""
    fecs: Records
    members: Ints
    onward: Ints
    """As [plane, member, entry of its FEC]."""


class UpstreamLabels(NamedTuple):
    """The labels of earlier searches, by depth. Their `router` is a position in `routers`.

    A search numbers its own labels after these.
    """

    labels: Records
    first_of_depth: Ints
    routers: Ints


class OtherAreas(NamedTuple):
    """All that a search knows beyond its intra-area segments."""

    upstream: UpstreamLabels
    entering: InterAreaSegments
    """From the upstream routers to those of this search."""
    within: InterAreaSegments
    """Between routers of this search, where no area's trees hold the route."""


class InterAreaTargets:
    """The FECs of the `routers` of some areas, for those whose locators live in one of `homes`.

    Without `with_borders`, only the targets inside the areas count, and none in the backbone.
    """

    def __init__(
        self,
        areas: Sequence[Area],
        routers: Ints,
        backbone: Area,
        homes: Sequence[Area],
        with_borders: bool,
    ) -> None:
        self._routes: list[Routes] = []
        entry_counts, sizes, members, parts = [], [], [np.empty(0, np.int64)], []
        for home in homes:
            targets = home.routers[home.is_home]
            if home in areas and home is not backbone:
                if len(home.borders):
                    self._routes.append(entries := RoutesToEntries(backbone, home, targets))
                    entry_counts += [len(home.borders)] * len(entries.fec_sizes)
                    sizes += entries.fec_sizes.tolist()
                    members.append(entries.members)
                    parts.append(entries.onward)
            elif with_borders:
                # Each is a FEC and an entry of its own.
                targets = np.intersect1d(targets, routers, assume_unique=True)
                self._routes.append(RoutesToRouters(backbone, home, targets))
                entry_counts += [1] * len(targets)
                sizes += [1] * len(targets)
                members.append(targets)
                parts.append(np.zeros((COST + 1, len(targets), 1), np.int64))
        self._fecs = np.empty(len(sizes) + 1, FEC)
        self._fecs["first_entry"] = np.cumsum([0, *entry_counts])
        self._fecs["first_member"] = np.cumsum([0, *sizes])
        self._members = routers.searchsorted(np.concatenate(members))
        self._onward = np.zeros((COST + 1, sum(sizes), max(entry_counts, default=0)), np.int64)
        first = 0
        for part in parts:
            self._onward[:, first : first + part.shape[1], : part.shape[2]] = part
            first += part.shape[1]

    def segments_from(self, areas: Sequence[Area]) -> InterAreaSegments:
        """The sources are the routers of each of these areas in turn."""
        entries, sources = self._fecs["first_entry"].item(-1), sum(len(a.routers) for a in areas)
        needed = 2 * _ROUTE_BYTES * entries * sources
        require_memory(needed, f"the node segments of {sources:,} routers")
        rows = [
            np.concatenate([routes.from_area(area) for area in areas], axis=2)
            for routes in self._routes
        ] or [np.empty((3, 0, sources), np.int64)]
        table = rows[0] if len(rows) == 1 else np.concatenate(rows, axis=1)
        return InterAreaSegments(table, self._fecs, self._members, self._onward)


@inlined
def locate_upstream_routers(
    upstream: UpstreamLabels, routers: Ints, space: Workspace, thread: SearchThread
) -> None:
    """Find each among the sorted `routers` of this search."""
    for place in share(thread, len(upstream.routers)):
        low, size = 0, len(routers)
        while size > 1:
            low += (size >> 1) * (routers[low + (size >> 1)] <= upstream.routers[place])
            size -= size >> 1
        space.upstream_routers[place] = low if routers[low] == upstream.routers[place] else NONE


@wrapper
def extend_paths(
    other_areas: OtherAreas,
    extendable: Records,
    first_id: int,
    oldest: int,
    depth: int,
    space: Workspace,
    limits: SearchLimits,
) -> None:
    """Add the candidates of this depth that involve another area.

    These are the upstream labels that already end at a router of this search, and the labels from
    the depth `oldest` on, upstream or `extendable`, with one more inter-area node segment.
    """
    upstream, entering, within = other_areas
    for number in range(upstream.first_of_depth[depth], upstream.first_of_depth[depth + 1]):
        label = upstream.labels[np.uint64(number)]
        router = space.upstream_routers[np.uint64(label.router)]
        if router != NONE:
            tag = pack_tag(number, INHERITED)
            add_candidate(space, limits, router, label.delay, label.cost, tag)
    if not limits.count_sids or depth % 2:
        first, first_front = upstream.first_of_depth[oldest], len(space.last_label)
        outside = upstream.labels[first : upstream.first_of_depth[depth]]
        _extend_across(entering, first_front, outside, first, space, limits)
        first_front += entering.routes.shape[1]
        _extend_across(within, first_front, extendable, first_id, space, limits)


@subroutine
def _extend_across(
    segments: InterAreaSegments,
    first_front: int,
    labels: Records,
    first_id: int,
    space: Workspace,
    limits: SearchLimits,
) -> None:
    """The paper's product, without the pairs that it would discard.

    Labels that reach a FEC by one entry share the route onward. So they first compete on that
    entry's own front in `dist`, and only the winners are extended to the members. A label whose
    ECMP branches use several entries is extended to each member directly.
    """
    routes, onward, dist = segments.routes, segments.onward, space.dist
    for number in range(len(segments.fecs) - 1):
        fec, following = segments.fecs[number], segments.fecs[number + 1]
        entries = range(fec.first_entry, following.first_entry)
        members = range(fec.first_member, following.first_member)
        for position in range(len(labels)):
            label, tag = labels[position], pack_tag(first_id + position, NONE)
            source = np.uint64(label.router)
            used = last_used = delay = cost = 0
            for entry in entries:
                if routes[DELAY, np.uint64(entry), source] >= 0:
                    delay = label.delay + routes[DELAY, np.uint64(entry), source]
                    cost = label.cost + routes[COST, np.uint64(entry), source]
                    used, last_used = used + 1, entry
                    front = first_front + entry
                    # Most labels lead away from the entry, and its cheapest point dominates them.
                    if pareto.cheapest_dominates(dist, front, delay, cost) or not is_candidate(
                        dist, limits, front, delay, cost
                    ):
                        used = 0
                        break
            if used == 1:
                pareto.insert(dist, first_front + last_used, delay, cost, tag, 1)
            elif used:
                for member in members:
                    delay = cost = 0
                    for side, entry in enumerate(entries):
                        delay = max(
                            delay, routes[DELAY, entry, source] + onward[DELAY, member, side]
                        )
                        cost = max(cost, routes[COST, entry, source] + onward[COST, member, side])
                    end = segments.members[member]
                    add_candidate(space, limits, end, label.delay + delay, label.cost + cost, tag)
        for side, entry in enumerate(entries):
            span = dist.spans[first_front + entry]
            for index in range(span.start + 1, span.start + span.length):
                winner = dist.points[index]
                if winner.tag != _EXTENDED:
                    for member in members:
                        delay = winner.delay + onward[DELAY, member, side]
                        cost = winner.cost + onward[COST, member, side]
                        end = segments.members[member]
                        add_candidate(space, limits, end, delay, cost, winner.tag)
                    winner.tag = _EXTENDED
