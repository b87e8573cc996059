"""Gives the routes of each protection a nexthop object, for each address family."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from ..kernel.nexthops import IDS, Nexthops
from ..kernel.prefixes import family_of
from ..kernel.route_messages import Encapsulation, Table, ViaNexthop
from .plans import ProtectionPlan, Sids, read_protection

MAX_PROTECTIONS = 10_000
# The kernel takes about 10 ms to announce so many routes.
_MOST_ANNOUNCED_ROUTES = 1000
_COMPAT_MODE = Path("/proc/sys/net/ipv4/nexthop_compat_mode")


class ProtectedRoutes:
    """Those of one SetRoutes. `add` each route, and then ask for the `plans`."""

    def __init__(
        self,
        messages: Sequence[pb.Protection],
        config: AgentConfig,
        checked_sids: Callable[[Sequence[str]], Sids],
        earlier: Sequence[ProtectionPlan],
        held: Table,
        nexthops: Nexthops,
    ) -> None:
        """`held` and `nexthops` are what the kernel has now."""
        self._held, self._nexthops = held, nexthops
        self._plans: dict[str, ProtectionPlan] = {}
        self._refused: dict[str, str] = {}
        counts = Counter(message.name for message in messages)
        for number, message in enumerate(messages):
            try:
                if number >= MAX_PROTECTIONS:
                    raise ValueError(f"a router takes at most {MAX_PROTECTIONS:,}")
                if counts[message.name] > 1:
                    raise ValueError("another has the same name")
                self._plans[message.name] = read_protection(message, config, checked_sids)
            except ValueError as error:
                self._refused[message.name] = str(error)
        self._earlier = {plan.name: plan for plan in earlier if plan.name in self._plans}
        self._taken = {name for plan in self._earlier.values() for _, name in plan.nexthops}
        used = self._taken | {name for plan in earlier for _, name in plan.nexthops}
        self._unused = (name for name in IDS if name not in nexthops and name not in used)

    @property
    def plans(self) -> list[ProtectionPlan]:
        return list(self._plans.values())

    def add(self, protection: str, prefix: str, first: Encapsulation) -> ViaNexthop:
        """`first` is the route as it was sent. Raises ValueError if it must be refused."""
        if not (plan := self._plans.get(protection)):
            cause = self._refused.get(protection)
            raise ValueError(f"its protection is {f'refused: {cause}' if cause else 'missing'}")
        family = family_of(prefix)
        entries = [given.encapsulation(family) for given in plan.lists]
        if not all(entry.sids for entry in entries):
            raise ValueError("a list of its protection has no SIDs for IPv4")
        if entries[0] != first._replace(mtu=0):
            raise ValueError("its protection has another first list")
        if not (name := dict(plan.nexthops).get(family)):
            now = self._held.get(prefix)
            name = now.nexthop if isinstance(now, ViaNexthop) else 0
            installed = self._nexthops.get(name) if name else now
            if earlier := self._earlier.get(protection):
                kept = dict(earlier.nexthops).get(family)
                plan = plan._replace(installed=earlier.installed)
            else:
                kept = None
                if isinstance(installed, Encapsulation) and not plan.installed:
                    plan = plan._replace(installed=installed.sids)
            # After a restart, the object that the route has spares writing every route again.
            is_suitable = name and name not in self._taken and installed in entries
            name = kept or (name if is_suitable else next(self._unused))
            self._taken.add(name)
            self._plans[protection] = plan._replace(nexthops=(*plan.nexthops, (family, name)))
        return ViaNexthop(name, first.mtu)


def notification_problems(route_count: int) -> Iterator[pb.Problem]:
    """For a router that has so many protected routes."""
    # Linux has the setting since 5.8.
    with suppress(FileNotFoundError):
        if route_count > _MOST_ANNOUNCED_ROUTES and int(_COMPAT_MODE.read_text()):
            yield pb.Problem(
                kind="nexthop_compat_mode",
                detail=f"nexthop_compat_mode is on, with {route_count:,} protected routes: the "
                "kernel announces each route of a policy that switches, and the next policy waits",
                cure="sysctl -w net.ipv4.nexthop_compat_mode=0",
            )
