"""What the router's kernel should hold, and keeping it so."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, lru_cache
from ipaddress import IPv6Address, IPv6Network, ip_network

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from ..protection.plans import ProtectionPlan
from ..protection.routes import ProtectedRoutes
from ..sids import END_X_SIDS, FUNCTION_BITS
from .link_routes import Interfaces
from .mtu_detour import LEAST_MTU, MAX_MTU
from .netlink import Kernel
from .nexthops import Nexthops
from .route_messages import (
    END,
    END_DT6,
    END_DX4,
    END_X,
    Encapsulation,
    LocalSid,
    Table,
    ViaNexthop,
    mtu_of,
)

MAX_ROUTES = 10_000
# A neighbour that has been gone for so long leaves the kernel, so that its address can be reused.
GONE_SECONDS = 600

_log = logging.getLogger(__name__)
_parsed = lru_cache(maxsize=END_X_SIDS)(IPv6Address)

Protect = Callable[[Sequence[ProtectionPlan], Nexthops, Collection[str]], dict[int, str]]
"""Keeps the plans' nexthop objects on their active lists: see `ProbeProcess.protect`."""


class Router:
    """Until the controller says otherwise, it keeps the routes and SIDs that it finds."""

    def __init__(self, config: AgentConfig, kernel: Kernel, protect: Protect) -> None:
        self._config = config
        self._kernel = kernel
        self._protect = protect
        self._plans: list[ProtectionPlan] = []
        # By prefix, each protected route as it was sent.
        self._protected: dict[str, pb.Route] = {}
        self._nexthops = kernel.nexthops()
        self._held = held = kernel.routes()
        self._routes: Table = {p: e for p, e in held.items() if not isinstance(e, LocalSid)}
        self._refused: dict[str, str] = {}
        self._errors: dict[str, str] = {}
        self._request_id = 0
        # A neighbour keeps its SID across flaps and restarts, so installed lists go on working.
        self._end_x_sids = {
            entry.next_hop: prefix.removesuffix("/128")
            for prefix, entry in held.items()
            if isinstance(entry, LocalSid) and entry.next_hop and prefix.endswith("/128")
            if IPv6Network(prefix).subnet_of(config.locator.prefix)
        }
        self._interfaces: Interfaces = kernel.links.find_interfaces(set(self._end_x_sids))
        self._missed_since: dict[str, float] = {}
        self._obstacles: dict[str, str] = {}
        self._compresses = config.compress and config.locator.can_compress
        if self._compresses:
            self._compresses = self._kernel_can_compress()

    @property
    def compresses(self) -> bool:
        return self._compresses

    @property
    def protected_route_count(self) -> int:
        return len(self._protected)

    def obstacle(self, neighbor: str, interface: int) -> str | None:
        """Why the packets for this neighbour would not leave by this interface."""
        if self._interfaces.get(neighbor) != interface:
            return "the same address is on another link"
        return self._obstacles.get(neighbor)

    def end_x_sid(self, neighbor: str) -> str | None:
        """None unless the kernel holds it."""
        sid = self._end_x_sids.get(neighbor)
        return sid if self._held.get(f"{sid}/128") == LocalSid(END_X, neighbor) else None

    def meet(self, neighbors: Mapping[str, int], now: float) -> bool:
        """Take the live neighbours, each with its interface. True if `reconcile` is due."""
        before = self._interfaces
        self._missed_since = {
            hop: self._missed_since.get(hop, now) for hop in before if hop not in neighbors
        }
        gone = {hop for hop, since in self._missed_since.items() if now - since >= GONE_SECONDS}
        self._give_sids(set(neighbors))
        self._interfaces = {
            hop: index
            for hop, index in (before | dict(neighbors)).items()
            if hop in self._end_x_sids and hop not in gone
        }
        return self._interfaces != before

    def _give_sids(self, live: set[str]) -> None:
        if not (new := live - self._end_x_sids.keys()):
            return
        if len(self._end_x_sids) + len(new) > END_X_SIDS:
            self._end_x_sids = {hop: sid for hop, sid in self._end_x_sids.items() if hop in live}
        taken = set(self._end_x_sids.values())
        sids = map(self._config.locator.end_x, range(END_X_SIDS))
        self._end_x_sids.update(zip(sorted(new), (s for s in sids if s not in taken), strict=False))

    def want(self, request: pb.SetRoutes) -> None:
        self._request_id, self._routes, self._refused = request.request_id, {}, {}
        self._protected, checked_sids = {}, cache(self.checked_sids)
        protected = ProtectedRoutes(
            request.protections,
            self._config,
            self.checked_sids,
            self._plans,
            self._held,
            self._nexthops,
        )
        for number, route in enumerate(request.routes):
            try:
                if number >= MAX_ROUTES:
                    raise ValueError(f"a router takes at most {MAX_ROUTES:,} routes")
                prefix = self._checked_prefix(route.prefix)
                sids = checked_sids(tuple(route.sids))
                entry = Encapsulation(sids, route.reduced, _checked_mtu(route))
                if route.protection:
                    self._routes[prefix] = protected.add(route.protection, prefix, entry)
                    self._protected[prefix] = _route(prefix, entry, route.protection)
                else:
                    self._routes[prefix] = entry if sids else Encapsulation(())
                    self._protected.pop(prefix, None)
            except ValueError as error:
                self._refused[route.prefix] = str(error)
        self._plans = protected.plans

    def reconcile(self) -> pb.RoutesResult:
        """Make the kernel hold what it should, and report what it then holds."""
        errors = self._prepare_limits()
        self._held, self._nexthops = self._kernel.routes(), self._kernel.nexthops()
        # A list that begins with a neighbour that is gone must still be dropped.
        links = dict.fromkeys(self._first_hops()) | self._interfaces
        rerouted = self._kernel.links.reconcile(links)
        # An object must be there before its routes, and stay until the last of them has left it.
        errors |= self._prepare_nexthops(rerouted)
        wanted = self._routes | self._local_sids() | dict.fromkeys(errors)
        # A seg6 route remembers its next hop, and a change in another table does not reset that.
        stale = {
            prefix: None
            for prefix, entry in (self._routes.items() if rerouted else ())
            if isinstance(entry, Encapsulation) and entry.sids and entry.sids[0] in rerouted
            if prefix in self._held
        }
        if self._held | stale != wanted:
            errors |= self._kernel.reconcile(self._held | stale, wanted)
            self._held = self._kernel.routes()
        self._delete_unused_nexthops()
        self._obstacles = self._kernel.links.obstacles(self._interfaces, self._config)
        for prefix, cause in (errors | self._refused).items() - self._errors.items():
            _log.error("cannot install %r: %s", prefix, cause)
        self._errors = errors | self._refused
        routes = list(filter(None, map(self._read_back, sorted(self._held))))
        unsteered = self._kernel.steering.unsteered([route.prefix for route in routes])
        return pb.RoutesResult(
            request_id=self._request_id, routes=routes, errors=self._errors, unsteered=unsteered
        )

    def missing_sids(self) -> list[str]:
        """Of those that every list to or through this router relies on."""
        return [p for p, entry in self._fixed_sids().items() if self._held.get(p) != entry]

    def checked_sids(self, texts: Sequence[str]) -> tuple[str, ...]:
        """In canonical text. Raises ValueError for a list that this router must not send."""
        if len(texts) > self._config.msd:
            raise ValueError(f"{len(texts)} SIDs are past the MSD of {self._config.msd}")
        sids = tuple(str(IPv6Address(IPv6Address(text).packed)) for text in texts)
        for position, sid in enumerate(sids):
            is_first_hop = position == 0 < len(sids) - 1 and sid in self._end_x_sids
            if not (is_first_hop or self._config.is_in_domain(sid)):
                raise ValueError(f"the SID {sid} is outside the SR domain")
        return sids

    def _first_hops(self) -> set[str]:
        """The neighbours that lists begin with."""
        entries = {*self._routes.values()}
        if not self._plans:
            entries |= {self._nexthops.get(e.nexthop) for e in entries if isinstance(e, ViaNexthop)}
        lists = [entry.sids for entry in entries if isinstance(entry, Encapsulation)]
        lists += (given.path.sids for plan in self._plans for given in plan.lists)
        return {sids[0] for sids in lists if sids and sids[0] in self._end_x_sids}

    def _prepare_nexthops(self, rerouted: Collection[str]) -> dict[str, str]:
        """By prefix, why a protected route must stay as it is."""
        failures = self._protect(self._plans, self._nexthops, rerouted)
        if self._plans:
            self._nexthops = self._kernel.nexthops()
        return {
            prefix: f"cannot write its nexthop object: {failures[entry.nexthop]}"
            for prefix, entry in (self._routes.items() if failures else ())
            if isinstance(entry, ViaNexthop) and entry.nexthop in failures
        }

    def _delete_unused_nexthops(self) -> None:
        used = {name for plan in self._plans for _, name in plan.nexthops}
        used |= {entry.nexthop for entry in self._held.values() if isinstance(entry, ViaNexthop)}
        self._kernel.delete_nexthops(self._nexthops.keys() - used)

    def _read_back(self, prefix: str) -> pb.Route | None:
        """A route that follows its protection is given as it was sent, whichever list is active."""
        entry = self._held[prefix]
        if isinstance(entry, ViaNexthop):
            if not (held := self._nexthops.get(entry.nexthop)):
                return None
            is_as_wanted = entry == self._routes.get(prefix) and prefix not in self._errors
            if is_as_wanted and prefix in self._protected:
                return self._protected[prefix]
            entry = held._replace(mtu=entry.mtu)
        return _route(prefix, entry) if isinstance(entry, Encapsulation) else None

    def _prepare_limits(self) -> dict[str, str]:
        """By prefix, why a route that has an MTU must stay as it is."""
        limited = [prefix for prefix, entry in self._routes.items() if mtu_of(entry)]
        try:
            if limited:
                self._kernel.prepare_limits(self._config)
        except OSError as error:
            return dict.fromkeys(limited, f"cannot make the veth pair that its MTU needs: {error}")
        return {}

    def _checked_prefix(self, text: str) -> str:
        """A route that took the packets for SIDs would encapsulate its own packets for ever."""
        prefix = ip_network(text)
        if isinstance(prefix, IPv6Network):
            own = self._config.locator.prefix
            function = int(prefix.network_address) >> (128 - own.prefixlen - FUNCTION_BITS) & 0xFFFF
            is_in_domain = any(prefix.subnet_of(part) for part in self._config.domain_prefixes)
            is_router_address = prefix.prefixlen == 128 and not function
            if is_in_domain and not is_router_address:
                raise ValueError(
                    "the prefix holds SIDs: in the SR domain, steer only routers' /128"
                )
            if prefix.prefixlen > 64 and any(_parsed(n) in prefix for n in self._end_x_sids):
                raise ValueError("the prefix holds a neighbour's link address")
        return str(prefix)

    def _fixed_sids(self) -> Table:
        locator = self._config.locator
        behaviours = {locator.end: END, locator.end_dt6: END_DT6, locator.end_dx4: END_DX4}
        return {f"{sid}/128": LocalSid(behaviour) for sid, behaviour in behaviours.items()}

    def _local_sids(self) -> Table:
        sids = self._fixed_sids()
        end_x_sids = {hop: self._end_x_sids[hop] for hop in self._interfaces}
        sids |= {f"{sid}/128": LocalSid(END_X, hop) for hop, sid in end_x_sids.items()}
        if self._compresses:
            # These match a destination that has more words after this router's.
            locator = self._config.locator.prefix
            sids[str(locator)] = LocalSid(END, shift_bits=FUNCTION_BITS)
            for hop, sid in end_x_sids.items():
                sids[self._with_more_words(sid)] = LocalSid(END_X, hop, 2 * FUNCTION_BITS)
        return sids

    def _with_more_words(self, sid: str) -> str:
        return f"{sid}/{self._config.locator.prefix.prefixlen + FUNCTION_BITS}"

    def _kernel_can_compress(self) -> bool:
        """Before Linux 6.6, End.X ignores the flavour. The next `reconcile` removes the trial."""
        locator = self._config.locator
        prefix = self._with_more_words(locator.end_x(END_X_SIDS - 1))
        trial = LocalSid(END_X, locator.address, 2 * FUNCTION_BITS)
        self._kernel.reconcile(self._held, self._held | {prefix: trial})
        if not (works := self._kernel.routes().get(prefix) == trial):
            _log.warning("this kernel has no NEXT-CSID flavour: this router's SIDs stay whole")
        return works


def _route(prefix: str, entry: Encapsulation, protection: str = "") -> pb.Route:
    sids, reduced, mtu = entry
    return pb.Route(prefix=prefix, sids=sids, reduced=reduced, mtu=mtu, protection=protection)


def _checked_mtu(route: pb.Route) -> int:
    least = LEAST_MTU[6 if ":" in route.prefix else 4]
    if route.mtu and not least <= route.mtu <= MAX_MTU:
        raise ValueError(f"an MTU of {route.mtu:,} is not from {least:,} to {MAX_MTU:,}")
    return route.mtu
