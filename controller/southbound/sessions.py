"""The controller's end of the agents' streams."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from itertools import count, starmap
from typing import NamedTuple

from pace6.errors import ControllerError

from ...proto.v1 import agent_pb2 as pb
from ..candidate_path import ProtectedList, Route
from ..events import Events
from ..liveness import ProtectionState
from .messages import Report

Routes = dict[str, Route]
"""By prefix."""
SMALL_PROBE, FULL_SIZE_PROBE = pb.PROBE_KIND_SMALL, pb.PROBE_KIND_FULL_SIZE
IPV4_PROBE = pb.PROBE_KIND_IPV4


@dataclass
class ProbeRequest:
    """`Probe` in agent.proto explains the fields."""

    sids: tuple[str, ...]
    target: str
    count: int
    timeout_ms: int
    return_sids: tuple[str, ...] = ()
    reduced: bool = False
    full_size_count: int = 0
    full_size: int = 0
    ipv4_count: int = 0
    ipv4_sids: tuple[str, ...] = ()
    ipv4_source: str = ""
    ipv4_target: str = ""


class ProtectionRequest(NamedTuple):
    """`Protection` in agent.proto explains the fields."""

    target: str
    max_delay_us: int
    interval_us: int
    lists: tuple[ProtectedList, ...]
    """The first, and the standby if there is one."""


Protections = dict[str, ProtectionRequest]
"""By policy, in the order that they get the probe budget."""


class Sample(NamedTuple):
    """A probe that was answered. Each of its times is a difference between two clocks."""

    forward_ns: int
    back_ns: int
    kind: int = SMALL_PROBE


class Session:
    """One agent's stream. Only the newest routes wait to be sent, so a slow agent blocks none."""

    def __init__(self, report: Report) -> None:
        self.name = report.record.name
        self.report = report
        self.heard = time.monotonic()
        self.is_silent = False
        self.is_closed = False
        self.errors: dict[str, str] = {}
        self.unsteered: dict[str, str] = {}
        """By prefix, what takes some of its traffic although its route is installed."""
        self.is_answered = False
        """The agent has said what became of the routes that were last sent."""
        self.knows_active_lists = True
        """It has also said which list is active, of each pair that was last sent."""
        self._sent: Routes | None = None
        self._protections: Protections = {}
        self._protection_states: dict[str, ProtectionState] = {}
        self._held: Routes = {}
        self._numbers = count(1)
        self._routes_number = 0
        self._unsent_routes: Routes | None = None
        self.database_areas: frozenset[int] = frozenset()
        self._is_database_request_unsent = False
        self._unsent_probes: list[pb.Probe] = []
        self._probes: dict[int, asyncio.Future[pb.ProbeResult]] = {}
        self._has_news = asyncio.Event()

    def send_routes(self, routes: Routes, protections: Protections) -> None:
        if protections and not self.report.record.can_switch:
            # Pinned lists outlast a change of agent.
            routes, protections = {p: r._replace(protection="") for p, r in routes.items()}, {}
        if (routes, protections) != (self._sent, self._protections):
            self._sent = self._unsent_routes = routes
            self._protections = protections
            self.is_answered, self._routes_number = False, next(self._numbers)
            self._has_news.set()

    def ask_for_database(self, areas: frozenset[int]) -> None:
        if areas != self.database_areas:
            self.database_areas, self._is_database_request_unsent = areas, True
            self._has_news.set()

    def take_routes_result(self, result: pb.RoutesResult) -> None:
        if self._sent is not None and result.request_id == self._routes_number:
            self._held = {
                r.prefix: Route(tuple(r.sids), r.reduced, r.mtu, r.protection)
                for r in result.routes
            }
            self.errors, self.is_answered = dict(result.errors), True
            self.unsteered = dict(result.unsteered)
            self._check_active_lists()

    def take_protections(self, states: dict[str, ProtectionState]) -> None:
        self._protection_states = states
        self._check_active_lists()

    def _check_active_lists(self) -> None:
        unreported = {
            name
            for name, request in self._protections.items()
            if len(lists := [own.sids for own in request.lists]) > 1
            if not (state := self._protection_states.get(name)) or [*state[:2]] != lists
        }
        # The agent says nothing of a protection that it has refused, with all its routes.
        routes = (self._sent or {}).items() if unreported else ()
        self.knows_active_lists = all(
            self.fault(prefix) for prefix, route in routes if route.protection in unreported
        )

    def fault(self, prefix: str) -> str | None:
        """Why the kernel does not hold for this prefix what was last sent."""
        if not self.is_answered or self._held.get(prefix) == (self._sent or {}).get(prefix):
            return None
        return self.errors.get(prefix) or "its kernel holds another route"

    async def probe(self, probes: ProbeRequest, patience: float) -> list[Sample]:
        """One for each probe that was answered. Raises ControllerError if none could be sent."""
        if self.is_closed:
            raise ControllerError("its agent has left")
        number = next(self._numbers)
        request = pb.Probe(request_id=number, **vars(probes))
        answer = self._probes[number] = asyncio.get_running_loop().create_future()
        self._unsent_probes.append(request)
        self._has_news.set()
        try:
            async with asyncio.timeout(patience):
                result = await answer
        except TimeoutError:
            raise ControllerError(f"no answer in {patience:.0f} s") from None
        finally:
            self._probes.pop(number, None)
            if request in self._unsent_probes:
                self._unsent_probes.remove(request)
        if result.error:
            raise ControllerError(result.error)
        return [Sample(s.forward_ns, s.back_ns, s.kind) for s in result.samples[: request.count]]

    def take_probe_result(self, result: pb.ProbeResult) -> None:
        if (answer := self._probes.pop(result.request_id, None)) and not answer.done():
            answer.set_result(result)

    async def write_all(self, write: Callable[[pb.ControllerMessage], Awaitable[None]]) -> None:
        """Until the session is closed."""
        while not self.is_closed:
            if self._unsent_routes is not None:
                routes, self._unsent_routes = _route_messages(self._unsent_routes), None
                request = pb.SetRoutes(request_id=self._routes_number, routes=routes)
                request.protections.extend(starmap(_protection_message, self._protections.items()))
                await write(pb.ControllerMessage(set_routes=request))
            elif self._is_database_request_unsent:
                self._is_database_request_unsent = False
                areas = pb.SendDatabase(areas=sorted(self.database_areas))
                await write(pb.ControllerMessage(send_database=areas))
            elif self._unsent_probes:
                await write(pb.ControllerMessage(probe=self._unsent_probes.pop(0)))
            else:
                self._has_news.clear()
                await self._has_news.wait()

    def close(self) -> None:
        self.is_closed = True
        self._has_news.set()
        for number in list(self._probes):
            self.take_probe_result(pb.ProbeResult(request_id=number, error="its agent has left"))


def _route_messages(routes: Routes) -> Iterable[pb.Route]:
    return [
        pb.Route(prefix=prefix, sids=r.sids, reduced=r.reduced, mtu=r.mtu, protection=r.protection)
        for prefix, r in routes.items()
    ]


def _protection_message(name: str, request: ProtectionRequest) -> pb.Protection:
    first, *standby = (pb.ProtectedList(**own._asdict()) for own in request.lists)
    return pb.Protection(
        name=name,
        target=request.target,
        max_delay_us=request.max_delay_us,
        interval_us=request.interval_us,
        first=first,
        standby=standby[0] if standby else None,
    )


class Sessions(dict[str, Session]):
    """The agents that are attached now, by their router's name."""

    def __init__(self, events: Events) -> None:
        self._events = events

    def is_stale(self, name: str) -> bool:
        return name not in self or self[name].is_silent

    def attach(self, report: Report) -> Session:
        """In place of the router's earlier session, if there is one."""
        session, sids = Session(report), report.record.sids
        if earlier := self.get(session.name):
            earlier.close()
        self[session.name] = session
        self._events.publish("router_attached", session.name, f"locator {sids and sids.address}")
        return session

    def detach(self, session: Session) -> None:
        session.close()
        if self.get(session.name) is session:
            del self[session.name]
            if not session.is_silent:
                self._events.publish("router_stale", session.name, "its agent has left")

    def take_report(self, session: Session, report: Report) -> None:
        session.report, session.heard = report, time.monotonic()
        if session.is_silent:
            session.is_silent = False
            self._events.publish("router_attached", session.name, "its agent reports again")

    def take_routes_result(self, session: Session, result: pb.RoutesResult) -> None:
        known = session.errors
        session.take_routes_result(result)
        for prefix, cause in session.errors.items() - known.items():
            self._events.publish("route_failed", session.name, f"{prefix}: {cause}")

    def mark_silent(self, after_seconds: float) -> None:
        for name, session in self.items():
            if not session.is_silent and time.monotonic() - session.heard > after_seconds:
                session.is_silent = True
                self._events.publish("router_stale", name, f"no report for {after_seconds:g} s")
