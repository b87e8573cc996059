"""The protections that the controller asks for, checked, and the share of probes that each gets."""

import math
import socket
from collections.abc import Callable, Iterable, Sequence
from ipaddress import IPv6Address
from typing import NamedTuple

from pace6.units import MAX_DELAY_US, MAX_NAME_LENGTH

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from ..kernel.route_messages import Encapsulation
from ..stamp.features import MAX_RETURN_SIDS

DEFAULT_INTERVAL_US = 10_000
_INTERVALS_US = range(1000, 1_000_001)

PROBE_BUDGET = 4000
"""Probes a second, for the lists that are probed as often as was asked."""
SPARE_PROBES = 1000
"""Probes a second that all other lists share."""
_LEAST_SPARE_INTERVAL_US = 100_000

Sids = tuple[str, ...]


class ProbedPath(NamedTuple):
    """The way out and back. Lists that have the same one share their probes."""

    target: str
    sids: Sids
    reduced: bool
    return_sids: Sids


class ListPlan(NamedTuple):
    path: ProbedPath
    ipv4_sids: Sids
    return_delay_us: int

    def encapsulation(self, family: int) -> Encapsulation:
        sids = self.path.sids if family == socket.AF_INET6 else self.ipv4_sids
        return Encapsulation(sids, self.path.reduced)


class ProtectionPlan(NamedTuple):
    name: str
    lists: tuple[ListPlan, ...]
    """The first, and the standby if there is one."""
    max_delay_us: int | None
    interval_us: int
    nexthops: tuple[tuple[int, int], ...] = ()
    """The address family and the ID of each nexthop object that its routes use."""
    installed: Sids = ()
    """The list that its routes took before it was protected, or before the agent started."""


def read_protection(
    message: pb.Protection, config: AgentConfig, checked_sids: Callable[[Sequence[str]], Sids]
) -> ProtectionPlan:
    """Raises ValueError for one that this router must not follow."""
    if not 0 < len(message.name) <= MAX_NAME_LENGTH:
        raise ValueError(f"a name has 1 to {MAX_NAME_LENGTH} characters")
    if not config.is_in_domain(target := _canonical(message.target)):
        raise ValueError(f"{target} is outside the SR domain")
    if (interval_us := message.interval_us or DEFAULT_INTERVAL_US) not in _INTERVALS_US:
        raise ValueError(f"an interval of {interval_us:,} µs is not from 1 ms to 1 s")

    def read_list(given: pb.ProtectedList) -> ListPlan:
        if not given.sids:
            raise ValueError("a list needs some SIDs")
        if len(given.return_sids) > MAX_RETURN_SIDS:
            raise ValueError(f"a return path has at most {MAX_RETURN_SIDS} SIDs")
        if given.return_delay_us > MAX_DELAY_US:
            raise ValueError(f"a return path takes at most {MAX_DELAY_US // 10**6:,} s")
        way_back = tuple(map(_canonical, given.return_sids))
        path = ProbedPath(target, checked_sids(given.sids), given.reduced, way_back)
        return ListPlan(path, checked_sids(given.ipv4_sids), given.return_delay_us)

    lists = [read_list(message.first)]
    if message.HasField("standby"):
        standby = read_list(message.standby)
        # A list cannot stand by for itself, but that is no reason to refuse its routes.
        if standby.path.sids != lists[0].path.sids:
            lists.append(standby)
    bound_us = message.max_delay_us if message.HasField("max_delay_us") else None
    return ProtectionPlan(message.name, tuple(lists), bound_us, interval_us)


def share_probes(plans: Iterable[ProtectionPlan]) -> dict[ProbedPath, int]:
    """The interval between each path's probes, in µs. The budget goes to the plans in order."""
    granted, refused, spent = dict[ProbedPath, int](), dict[ProbedPath, int](), 0.0
    for plan in plans:
        paths, interval_us = [given.path for given in plan.lists], plan.interval_us
        more = sum(max(1e6 / interval_us - 1e6 / granted.get(p, math.inf), 0) for p in paths)
        if fits := spent + more <= PROBE_BUDGET + 1e-6:
            spent += more
        intervals = granted if fits else refused
        for path in paths:
            intervals[path] = min(intervals.get(path, interval_us), interval_us)
    beats = math.ceil(len(refused) * 1e6 / SPARE_PROBES / DEFAULT_INTERVAL_US)
    spare_us = max(beats * DEFAULT_INTERVAL_US, _LEAST_SPARE_INTERVAL_US)
    for path, interval_us in refused.items():
        slower_us = max(interval_us, spare_us)
        granted[path] = min(granted.get(path, slower_us), slower_us)
    return granted


def _canonical(address: str) -> str:
    return str(IPv6Address(IPv6Address(address).packed))
