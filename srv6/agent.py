"""The agent of one router: reports its links to the controller and installs what it is sent."""

import logging
import math
import queue
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache

import grpc
from pyroute2.netlink.exceptions import NetlinkError

from ..proto.transport import cause_of, open_channel
from ..proto.v1 import agent_pb2 as pb
from ..proto.v1.agent_pb2_grpc import AgentServiceStub
from .config import AgentConfig
from .igp.link_state import LocalLink
from .igp.links import LinkTable
from .igp.publishing import DelayPublisher
from .igp.reader import IgpReader
from .kernel.forwarding import ForwardingReporter
from .kernel.netlink import ChangeMonitor, Kernel, TopologyMonitor
from .kernel.router import Router
from .protection.process import ProbeProcess
from .protection.routes import notification_problems
from .reporting import OBSERVATION_SECONDS, ReportSchedule, has_news
from .set_up import SetUpCheck, absence
from .stamp.clock import read_clock
from .stamp.link_delay import LinkDelayMeter, Measurement, Neighbor
from .stamp.list_probes import FEATURES, MAX_WAITING_PROBES, ListProber

# Link probes are timed as they leave and arrive, which leaves out a router's time to forward.
FORWARDING_US = 10
# After a start, reports are held back so long while links are not yet measured. They would make
# the controller move policies off links that work.
_WARM_UP_SECONDS = 6
# The wait for a neighbour where no reflector runs, in case its agent is starting too.
_NO_REFLECTOR_SECONDS = 2
# After a sign of a change, the links are read at these times. The IGP needs a moment to see it too.
_LOOKS_SECONDS = (0.01, 0.06)
# Over so long, such looks take at most this share of the time, however restless the network is.
_LOOKS_PERIOD_SECONDS, _LOOKS_SHARE = 2, 0.1

_log = logging.getLogger(__name__)

_Outbox = queue.SimpleQueue[pb.AgentMessage | None]
_Order = tuple[pb.ControllerMessage, _Outbox]
"""A message, and the way back on the stream that it came by."""


class Agent:
    """Netlink and all decisions stay on the thread that calls `run`; other threads only queue."""

    def __init__(self, config: AgentConfig) -> None:
        """Raises OSError if the router is not set up."""
        self._config = config
        if cause := absence(config):
            raise OSError(cause)
        self._probe_process = ProbeProcess(config)
        # None is a sign that a link has changed.
        self._inbox: queue.SimpleQueue[_Order | Exception | None] = queue.SimpleQueue()
        self._meter = LinkDelayMeter(config, on_harm=self._note_change)
        self._igp = IgpReader(config)
        self._publisher = DelayPublisher(config)
        self._links = LinkTable(config)
        self._set_up = SetUpCheck(config)
        self._monitor = ChangeMonitor()
        self._topology = TopologyMonitor(config)
        self._router = Router(config, Kernel(config.sid_interface), self._probe_process.protect)
        self._result = self._router.reconcile()
        if missing := self._router.missing_sids():
            cause = self._result.errors.get(missing[0], "the kernel did not keep it")
            raise OSError(f"cannot install the SID {missing[0]}: {cause}")
        self._outbox: _Outbox | None = None
        self._prober = ListProber(config, self._router.checked_sids, self._send)
        self._forwarding = ForwardingReporter(config)
        self._forwarding_outbox: object = None
        self._state: pb.RouterState | None = None
        self._schedule = ReportSchedule(config.report_seconds)
        self._state_outbox: _Outbox | None = None
        self._database_areas = frozenset[int]()
        self._database_outbox: _Outbox | None = None
        self._database: pb.IgpDatabase | None = None
        self._started: float | None = None
        self._is_warm = False
        self._looks: list[float] = []
        self._looks_rested = -math.inf
        self._protection_lock = threading.Lock()
        self._protection = pb.ProtectionReport()
        self._protection_outbox: _Outbox | None = None

    def run(self) -> None:
        """Serve for ever, with or without a controller. Routes stay when the process ends."""
        for job in (self._meter.run, self._stay_attached, self._prober.run):
            self._start(job)
        self._start(lambda: self._topology.watch(self._note_change))
        self._start(lambda: self._probe_process.watch(self._report_protection))
        while True:
            try:
                self._mend()
                self._state = self._observe()
                self._report_forwarding()
            except (OSError, NetlinkError) as error:
                # The controller then shows this router as stale.
                self._state = None
                _warn_once(f"cannot read or mend the router: {error}")
            if self._state:
                self._report_state(self._state)
                self._report_database()
            self._report_protection()
            self._obey_until(time.monotonic() + OBSERVATION_SECONDS)

    def _note_change(self) -> None:
        self._inbox.put(None)

    def _look_for_change(self) -> None:
        """Between two reports, send another if a link has come, gone or become slower."""
        began = time.thread_time()
        # The next report tells of any failure.
        with suppress(OSError, NetlinkError):
            if self._state and (state := self._observe()):
                if has_news(state, self._state):
                    self._state = state
                    self._report_state(state, is_news=True)
                self._report_database()
        rested = max(self._looks_rested, time.monotonic() - _LOOKS_PERIOD_SECONDS)
        self._looks_rested = rested + (time.thread_time() - began) / _LOOKS_SHARE

    def _start(self, job: Callable[[], None]) -> None:
        def report_failure() -> None:
            try:
                job()
            except Exception as error:
                self._inbox.put(error)

        threading.Thread(target=report_failure, daemon=True).start()

    def _send(self, message: pb.AgentMessage) -> None:
        # With no controller, or one that does not read, later messages say it all again.
        if (outbox := self._outbox) and _has_room(outbox):
            outbox.put(message)

    def _report_state(self, state: pb.RouterState, is_news: bool = False) -> None:
        outbox, now = self._outbox, time.monotonic()
        is_due = is_news or outbox is not self._state_outbox or self._schedule.is_due(state, now)
        if is_due and outbox and _has_room(outbox):
            outbox.put(pb.AgentMessage(state=state))
            self._schedule.note_sent(state, now)
            self._state_outbox = outbox

    def _report_forwarding(self) -> None:
        """Never dropped as other messages may be, since each builds on the one before."""
        outbox = self._outbox
        if outbox and outbox.qsize() < MAX_WAITING_PROBES:
            if table := self._forwarding.update(whole=outbox is not self._forwarding_outbox):
                outbox.put(pb.AgentMessage(forwarding=table))
            self._forwarding_outbox = outbox

    def _report_protection(self, is_asked: bool = False) -> None:
        """On any thread. A new stream hears at once which lists are active."""
        with self._protection_lock:
            report, outbox = self._probe_process.report(), self._outbox
            if is_asked:
                self._protection_outbox = None
            if report is None or not (outbox and _has_room(outbox)):
                return
            is_unheard = outbox is not self._protection_outbox and report.protections
            if is_unheard or report != self._protection:
                outbox.put(pb.AgentMessage(protection=report))
                self._protection, self._protection_outbox = report, outbox

    def _report_database(self) -> None:
        """Only on the stream that asked, and only if that has not had the same one."""
        outbox, areas = self._database_outbox, self._database_areas
        if (
            not (areas and outbox and outbox is self._outbox)
            or outbox.qsize() >= MAX_WAITING_PROBES
        ):
            return
        try:
            database = self._igp.read_database(areas)
        except OSError as error:
            _warn_once(f"cannot read the IGP's database: {error}")
            return
        if database is not self._database and database != self._database:
            outbox.put(pb.AgentMessage(database=database))
        self._database = database

    def _stay_attached(self) -> None:
        with open_channel(self._config.controller, self._config.credentials) as channel:
            while True:
                if state := self._state:
                    self._attach(AgentServiceStub(channel), state)
                time.sleep(OBSERVATION_SECONDS)

    def _attach(self, controller: AgentServiceStub, state: pb.RouterState) -> None:
        outbox: _Outbox = queue.SimpleQueue()
        outbox.put(pb.AgentMessage(state=state))
        self._outbox = outbox
        try:
            messages: Iterator[pb.ControllerMessage] = controller.Attach(iter(outbox.get, None))
            for number, message in enumerate(messages):
                if not number:
                    _log.info("attached to the controller")
                    _warn_once.cache_clear()
                self._inbox.put((message, outbox))
        except grpc.RpcError as error:
            _warn_once(f"no controller, so routes stay as they are: {cause_of(error)}")
        finally:
            self._outbox = None
            outbox.put(None)

    def _obey_until(self, deadline: float) -> None:
        while (now := time.monotonic()) < deadline:
            look = max(self._looks[0], self._looks_rested) if self._looks else math.inf
            if now >= look:
                self._looks = [due for due in self._looks if due > now]
                self._look_for_change()
                continue
            try:
                order = self._inbox.get(timeout=min(look, deadline) - now)
            except queue.Empty:
                continue
            if order is None:
                first, last = (time.monotonic() + seconds for seconds in _LOOKS_SECONDS)
                self._looks = [min([first, *self._looks]), last]
                continue
            if isinstance(order, Exception):
                raise order
            message, outbox = order
            if message.HasField("set_routes"):
                self._router.want(message.set_routes)
                self._result = None
                # If this fails, the next observation tries again and reports the cause.
                with suppress(OSError, NetlinkError):
                    self._reconcile(is_asked=True)
            elif message.HasField("probe"):
                self._prober.accept(message.probe)
            elif message.HasField("send_database"):
                self._database_areas = frozenset(message.send_database.areas)
                self._database_outbox, self._database = outbox, None
                self._report_database()

    def _reconcile(self, is_asked: bool = False) -> None:
        before, self._result = self._result, None
        self._result = self._router.reconcile()
        self._report_protection(is_asked)
        if self._result != before:
            self._send(pb.AgentMessage(routes_result=self._result))

    def _mend(self) -> None:
        if self._monitor.has_changed() or not self._result or self._result.errors:
            self._reconcile()
        if missing := self._router.missing_sids():
            raise OSError(f"the kernel does not hold the SID {missing[0]}")

    def _observe(self) -> pb.RouterState | None:
        config, router = self._config, self._router
        igp = self._igp.read()
        self._links.update(igp.links, time.monotonic())
        for warning in self._links.warnings:
            _warn_once(warning)
        neighbors = self._links.neighbors
        measured = self._meter.measure(neighbors.values())
        if router.meet(self._meter.neighbor_interfaces(), time.monotonic()):
            self._reconcile()
        if not self._has_warmed_up(set(neighbors.values()) - measured.keys()):
            return None
        adjacencies = [
            adjacency
            for link, neighbor in neighbors.items()
            if neighbor in measured and (adjacency := self._adjacency(link, measured[neighbor]))
        ]
        return pb.RouterState(
            name=config.name,
            locator_area=igp.locator_area,
            msd=config.msd,
            end_sid=config.locator.end,
            decap_sid=config.locator.end_dt6,
            decap_ipv4_sid=config.locator.end_dx4,
            address=config.locator.address,
            compresses=router.compresses and igp.allows_compression,
            locator=str(config.locator.prefix),
            problems=[
                *self._set_up.problems({link.interface for link in igp.links}),
                *igp.problems,
                *self._publisher.update(igp, adjacencies, time.monotonic()),
                *notification_problems(router.protected_route_count),
            ],
            ipv4_address=self._set_up.ipv4_address(),
            features=FEATURES,
            clock=read_clock(config.clock_error_us),
            adjacencies=adjacencies,
            igp=self._links.describe(igp, self._publisher.published),
        )

    def _has_warmed_up(self, unmeasured: set[Neighbor]) -> bool:
        if not self._is_warm:
            self._started = self._started or time.monotonic()
            waited = time.monotonic() - self._started
            if waited >= _NO_REFLECTOR_SECONDS:
                unmeasured = unmeasured - self._meter.silent_neighbors()
            self._is_warm = not unmeasured or waited >= _WARM_UP_SECONDS
        return self._is_warm

    def _adjacency(self, link: LocalLink, measurement: Measurement) -> pb.Adjacency | None:
        neighbor_address, figures = measurement
        self._links.add_gateway(link, neighbor_address)
        sid = self._router.end_x_sid(neighbor_address)
        if not (link.address and sid and self._stays_on_link(link.interface, neighbor_address)):
            return None
        return pb.Adjacency(
            interface=link.interface,
            address=str(link.address.ip),
            neighbor_address=neighbor_address,
            area=link.area,
            cost=link.cost,
            end_x_sid=sid,
            remote_id=link.remote_id,
            delay_us=figures.least_us,
            typical_us=figures.typical_us,
            high_us=figures.high_us + FORWARDING_US,
            loss=figures.loss,
            age_us=figures.age_us,
            measured_since_ns=figures.since_ns,
            reflector_is_silent=figures.reflector_is_silent,
        )

    def _stays_on_link(self, interface: str, neighbor_address: str) -> bool:
        try:
            obstacle = self._router.obstacle(neighbor_address, socket.if_nametoindex(interface))
        except OSError:
            return False
        if obstacle:
            _warn_once(f"{interface} to {neighbor_address} is not reported: {obstacle}")
        return not obstacle


def _has_room(outbox: _Outbox) -> bool:
    return outbox.qsize() < 2 * MAX_WAITING_PROBES


@lru_cache(maxsize=8)
def _warn_once(text: str) -> None:
    _log.warning("%s", text)
