"""What the router's kernel should hold, and keeping it so."""

import logging
from collections.abc import Mapping, Sequence
from ipaddress import IPv6Address, IPv6Network, ip_network

from ...proto.v1 import agent_pb2 as pb
from ..config import AgentConfig
from ..sids import END_X_SIDS, FUNCTION_BITS
from .link_routes import Interfaces
from .mtu_detour import LEAST_MTU, MAX_MTU
from .netlink import Kernel, Table
from .route_messages import END, END_DT6, END_DX4, END_X, Encapsulation, LocalSid, mtu_of

MAX_ROUTES = 10_000
# A neighbour that has been gone for so long leaves the kernel, so that its address can be reused.
GONE_SECONDS = 600

_log = logging.getLogger(__name__)


class Router:
    """Until the controller says otherwise, it keeps the routes and SIDs that it finds."""

    def __init__(self, config: AgentConfig, kernel: Kernel) -> None:
        self._config = config
        self._kernel = kernel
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
        for number, route in enumerate(request.routes):
            try:
                if number >= MAX_ROUTES:
                    raise ValueError(f"a router takes at most {MAX_ROUTES:,} routes")
                prefix = self._checked_prefix(route.prefix)
                sids = self.checked_sids(route.sids)
                entry = Encapsulation(sids, route.reduced, _checked_mtu(route))
                self._routes[prefix] = entry if sids else Encapsulation(())
            except ValueError as error:
                self._refused[route.prefix] = str(error)

    def reconcile(self) -> pb.RoutesResult:
        """Make the kernel hold what it should, and report what it then holds."""
        errors = self._prepare_limits()
        wanted, self._held = self._routes | self._local_sids(), self._kernel.routes()
        wanted |= dict.fromkeys(errors)
        first_hops = {
            prefix: entry.sids[0]
            for prefix, entry in self._routes.items()
            if isinstance(entry, Encapsulation) and entry.sids and entry.sids[0] in self._end_x_sids
        }
        # A list that begins with a neighbour that is gone must still be dropped.
        links = dict.fromkeys(first_hops.values()) | self._interfaces
        rerouted = self._kernel.links.reconcile(links)
        # A seg6 route remembers its next hop, and a change in another table does not reset that.
        stale = {p: None for p, hop in first_hops.items() if hop in rerouted and p in self._held}
        if self._held | stale != wanted:
            errors |= self._kernel.reconcile(self._held | stale, wanted)
            self._held = self._kernel.routes()
        self._obstacles = self._kernel.links.obstacles(self._interfaces, self._config)
        for prefix, cause in (errors | self._refused).items() - self._errors.items():
            _log.error("cannot install %r: %s", prefix, cause)
        self._errors = errors | self._refused
        routes = [
            pb.Route(prefix=prefix, sids=entry.sids, reduced=entry.reduced, mtu=entry.mtu)
            for prefix, entry in sorted(self._held.items())
            if isinstance(entry, Encapsulation)
        ]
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
            if prefix.prefixlen > 64 and any(IPv6Address(n) in prefix for n in self._end_x_sids):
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


def _checked_mtu(route: pb.Route) -> int:
    least = LEAST_MTU[6 if ":" in route.prefix else 4]
    if route.mtu and not least <= route.mtu <= MAX_MTU:
        raise ValueError(f"an MTU of {route.mtu:,} is not from {least:,} to {MAX_MTU:,}")
    return route.mtu
