"""The agent of one router: reports its links to the controller and installs what it is sent."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path

import grpc
from pyroute2 import NetlinkError

from ..proto.v1 import agent_pb2 as pb
from ..proto.v1.agent_pb2_grpc import AgentServiceStub
from .link_delay import LinkDelayMeter
from .netlink import Kernel
from .ospf import read_ospf
from .sids import Locator

REPORT_SECONDS = 1.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AgentConfig:
    name: str
    locator: Locator
    msd: int
    sid_interface: str
    """A dummy interface that OSPF advertises the locator from."""
    ospf_socket: Path
    controller_socket: Path


class Agent:
    """Netlink and all decisions stay on the thread that calls `run`; other threads only queue."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._kernel = Kernel(config.sid_interface)
        self._meter = LinkDelayMeter()
        self._inbox: queue.SimpleQueue[pb.ControllerMessage | Exception] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[pb.AgentMessage] = queue.SimpleQueue()
        # A neighbour keeps its SID across flaps, so that installed lists work again with it.
        self._end_x_sids: dict[str, str] = {}
        self._live_next_hops: set[str] = set()

    def run(self) -> None:
        """Serve until the controller's stream ends, and raise its error. Routes stay installed."""
        self._kernel.set_end(self._config.locator.end)
        self._kernel.set_end_dt6(self._config.locator.end_dt6)
        self._start(self._meter.run)
        self._start(self._talk_to_controller)
        while True:
            if state := self._observe():
                self._outbox.put(pb.AgentMessage(state=state))
            self._obey_until(time.monotonic() + REPORT_SECONDS)

    def _start(self, job: Callable[[], None]) -> None:
        def report_failure() -> None:
            try:
                job()
            except Exception as error:
                self._inbox.put(error)

        threading.Thread(target=report_failure, daemon=True).start()

    def _talk_to_controller(self) -> None:
        with grpc.insecure_channel(f"unix:{self._config.controller_socket}") as channel:
            reports = iter(self._outbox.get, None)
            for message in AgentServiceStub(channel).Attach(reports, wait_for_ready=True):
                self._inbox.put(message)
        raise ConnectionError("the controller closed the stream")

    def _obey_until(self, deadline: float) -> None:
        while (remaining := deadline - time.monotonic()) > 0:
            try:
                message = self._inbox.get(timeout=remaining)
            except queue.Empty:
                return
            if isinstance(message, Exception):
                raise message
            if message.HasField("set_routes"):
                result = self._set_routes(message.set_routes)
                self._outbox.put(pb.AgentMessage(routes_result=result))

    def _observe(self) -> pb.RouterState | None:
        config = self._config
        try:
            ospf = read_ospf(config.ospf_socket)
        except OSError as error:
            _log.warning("cannot read OSPF: %s", error)
            return None
        if config.sid_interface not in ospf.interface_areas:
            return None
        measured = self._meter.measure(ospf.neighbors)
        self._set_end_x_sids(delay.neighbor_address for delay in measured.values())
        return pb.RouterState(
            name=config.name,
            locator_area=ospf.interface_areas[config.sid_interface],
            msd=config.msd,
            end_sid=config.locator.end,
            decap_sid=config.locator.end_dt6,
            adjacencies=[
                pb.Adjacency(
                    interface=neighbor.interface,
                    address=neighbor.address,
                    neighbor_address=delay.neighbor_address,
                    area=neighbor.area,
                    cost=neighbor.cost,
                    end_x_sid=self._end_x_sids[delay.neighbor_address],
                    delay_us=delay.delay_us,
                    measured_since_ns=delay.since_ns,
                )
                for neighbor, delay in measured.items()
            ],
        )

    def _set_end_x_sids(self, next_hops: Iterable[str]) -> None:
        """Keep one End.X SID for each live neighbour, and check that the kernel holds every SID."""
        live, locator = set(next_hops), self._config.locator
        if live == self._live_next_hops:
            return
        for next_hop in self._live_next_hops - live:
            self._kernel.remove_sid(self._end_x_sids[next_hop])
        for next_hop in sorted(live - self._live_next_hops):
            sid = self._end_x_sids.setdefault(next_hop, locator.end_x(len(self._end_x_sids)))
            self._kernel.set_end_x(sid, next_hop)
        self._live_next_hops = live
        expected = {locator.end, locator.end_dt6, *(self._end_x_sids[hop] for hop in live)}
        if missing := expected - self._kernel.sids():
            raise OSError(f"the kernel did not keep the SIDs {', '.join(sorted(missing))}")

    def _set_routes(self, request: pb.SetRoutes) -> pb.RoutesResult:
        result = pb.RoutesResult(request_id=request.request_id)
        try:
            self._kernel.set_routes(checked_routes(request.routes, self._config.msd))
        except (ValueError, NetlinkError) as error:
            result.error = str(error)
        for prefix, sids in self._kernel.routes().items():
            result.routes.add(prefix=prefix, sids=sids)
        return result


def checked_routes(routes: Iterable[pb.Route], msd: int) -> dict[str, list[str]]:
    """The routes in canonical text. Raises ValueError for one that the router cannot install."""
    checked = {}
    for route in routes:
        if not 1 <= len(route.sids) <= msd:
            raise ValueError(
                f"{route.prefix} has {len(route.sids)} SIDs; the MSD allows 1 to {msd}"
            )
        checked[str(IPv6Network(route.prefix))] = [str(IPv6Address(sid)) for sid in route.sids]
    return checked
