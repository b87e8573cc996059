"""The agent of one router: reports its links to the controller and installs what it is sent."""

import logging
import queue
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache

import grpc
from pyroute2 import NetlinkError

from ..proto.transport import cause_of, open_channel
from ..proto.v1 import agent_pb2 as pb
from ..proto.v1.agent_pb2_grpc import AgentServiceStub
from .config import AgentConfig
from .igp.ospf import read_ospf
from .kernel.forwarding import ForwardingReporter
from .kernel.netlink import ChangeMonitor, Kernel
from .kernel.router import Router
from .set_up import SetUpCheck
from .sids import MAX_ADJACENCIES
from .stamp.clock import read_clock
from .stamp.link_delay import LinkDelayMeter, Neighbor
from .stamp.list_probes import FEATURES, MAX_WAITING_PROBES, ListProber
from .stamp.reflector import Reflector

REPORT_SECONDS = 1.0
# After a start, so many reports are held back while links are not yet measured. They would make
# the controller move policies off links that work.
_WARM_UP_REPORTS = 6

_log = logging.getLogger(__name__)


class Agent:
    """Netlink and all decisions stay on the thread that calls `run`; other threads only queue."""

    def __init__(self, config: AgentConfig) -> None:
        """Raises OSError if the router is not set up."""
        self._config = config
        self._check_set_up()
        self._reflector = Reflector(config)
        self._meter = LinkDelayMeter(config)
        self._set_up = SetUpCheck(config)
        self._monitor = ChangeMonitor()
        self._router = Router(config, Kernel(config.sid_interface))
        self._result = self._router.reconcile()
        if missing := self._router.missing_sids():
            cause = self._result.errors.get(missing[0], "the kernel did not keep it")
            raise OSError(f"cannot install the SID {missing[0]}: {cause}")
        self._inbox: queue.SimpleQueue[pb.ControllerMessage | Exception] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[pb.AgentMessage | None] | None = None
        self._prober = ListProber(config, self._router.checked_sids, self._send)
        self._forwarding = ForwardingReporter(config)
        self._forwarding_outbox: object = None
        self._state: pb.RouterState | None = None
        self._warm_up = _WARM_UP_REPORTS

    def run(self) -> None:
        """Serve for ever, with or without a controller. Routes stay when the process ends."""
        for job in (self._reflector.run, self._meter.run, self._stay_attached, self._prober.run):
            self._start(job)
        while True:
            try:
                self._state = self._observe()
                self._report_forwarding()
            except (OSError, NetlinkError) as error:
                # The controller then shows this router as stale.
                self._state = None
                _warn_once(f"cannot read or mend the router: {error}")
            if self._state:
                self._send(pb.AgentMessage(state=self._state))
            self._obey_until(time.monotonic() + REPORT_SECONDS)

    def _check_set_up(self) -> None:
        interface, address = self._config.sid_interface, self._config.locator.address
        try:
            socket.if_nametoindex(interface)
            with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as trial:
                trial.bind((address, 0))
        except OSError:
            raise OSError(f"there is no dummy interface {interface} with {address}") from None

    def _start(self, job: Callable[[], None]) -> None:
        def report_failure() -> None:
            try:
                job()
            except Exception as error:
                self._inbox.put(error)

        threading.Thread(target=report_failure, daemon=True).start()

    def _send(self, message: pb.AgentMessage) -> None:
        # With no controller, or one that does not read, later messages say it all again.
        if (outbox := self._outbox) and outbox.qsize() < 2 * MAX_WAITING_PROBES:
            outbox.put(message)

    def _report_forwarding(self) -> None:
        """Never dropped as other messages may be, since each builds on the one before."""
        outbox = self._outbox
        if outbox and outbox.qsize() < MAX_WAITING_PROBES:
            if table := self._forwarding.update(whole=outbox is not self._forwarding_outbox):
                outbox.put(pb.AgentMessage(forwarding=table))
            self._forwarding_outbox = outbox

    def _stay_attached(self) -> None:
        with open_channel(self._config.controller, self._config.credentials) as channel:
            while True:
                if state := self._state:
                    self._attach(AgentServiceStub(channel), state)
                time.sleep(REPORT_SECONDS)

    def _attach(self, controller: AgentServiceStub, state: pb.RouterState) -> None:
        outbox: queue.SimpleQueue[pb.AgentMessage | None] = queue.SimpleQueue()
        outbox.put(pb.AgentMessage(state=state))
        self._outbox = outbox
        try:
            messages: Iterator[pb.ControllerMessage] = controller.Attach(iter(outbox.get, None))
            for number, message in enumerate(messages):
                if not number:
                    _log.info("attached to the controller")
                    _warn_once.cache_clear()
                self._inbox.put(message)
        except grpc.RpcError as error:
            _warn_once(f"no controller, so routes stay as they are: {cause_of(error)}")
        finally:
            self._outbox = None
            outbox.put(None)

    def _obey_until(self, deadline: float) -> None:
        while (remaining := deadline - time.monotonic()) > 0:
            try:
                message = self._inbox.get(timeout=remaining)
            except queue.Empty:
                return
            if isinstance(message, Exception):
                raise message
            if message.HasField("set_routes"):
                self._router.want(message.set_routes)
                self._result = None
                # If this fails, the next observation tries again and reports the cause.
                with suppress(OSError, NetlinkError):
                    self._reconcile()
            elif message.HasField("probe"):
                self._prober.accept(message.probe)

    def _reconcile(self) -> None:
        before, self._result = self._result, None
        self._result = self._router.reconcile()
        if self._result != before:
            self._send(pb.AgentMessage(routes_result=self._result))

    def _observe(self) -> pb.RouterState | None:
        config, router = self._config, self._router
        if self._monitor.has_changed() or not self._result or self._result.errors:
            self._reconcile()
        if missing := router.missing_sids():
            raise OSError(f"the kernel does not hold the SID {missing[0]}")
        locator_area, neighbors = self._read_igp()
        measured = self._meter.measure(neighbors[:MAX_ADJACENCIES])
        if router.meet(self._meter.neighbor_interfaces(), time.monotonic()):
            self._reconcile()
        self._warm_up = max(self._warm_up - 1, 0) if len(measured) < len(neighbors) else 0
        if self._warm_up:
            return None
        return pb.RouterState(
            name=config.name,
            locator_area=locator_area,
            msd=config.msd,
            end_sid=config.locator.end,
            decap_sid=config.locator.end_dt6,
            decap_ipv4_sid=config.locator.end_dx4,
            address=config.locator.address,
            compresses=router.compresses,
            locator=str(config.locator.prefix),
            problems=self._set_up.problems({neighbor.interface for neighbor in neighbors}),
            ipv4_address=self._set_up.ipv4_address(),
            features=FEATURES,
            clock=read_clock(config.clock_error_us),
            adjacencies=[
                pb.Adjacency(
                    interface=neighbor.interface,
                    address=link.address,
                    neighbor_address=link.neighbor_address,
                    area=neighbor.area,
                    cost=neighbor.cost,
                    end_x_sid=sid,
                    delay_us=link.delay_us,
                    measured_since_ns=link.since_ns,
                )
                for neighbor, link in measured.items()
                if (sid := router.end_x_sid(link.neighbor_address))
                and self._stays_on_link(neighbor.interface, link.neighbor_address)
            ],
        )

    def _stays_on_link(self, interface: str, neighbor_address: str) -> bool:
        try:
            obstacle = self._router.obstacle(neighbor_address, socket.if_nametoindex(interface))
        except OSError:
            return False
        if obstacle:
            _warn_once(f"{interface} to {neighbor_address} is not reported: {obstacle}")
        return not obstacle

    def _read_igp(self) -> tuple[int, list[Neighbor]]:
        config = self._config
        if config.ospf_socket is None:
            return config.locator_area, [
                Neighbor(link.interface, None, link.neighbor_address, link.area, link.cost)
                for link in config.links
            ]
        ospf = read_ospf(config.ospf_socket)
        if config.sid_interface not in ospf.interface_areas:
            raise OSError(f"OSPF does not run on {config.sid_interface}")
        return ospf.interface_areas[config.sid_interface], ospf.neighbors


@lru_cache(maxsize=8)
def _warn_once(text: str) -> None:
    _log.warning("%s", text)
