"""The controller's end of the agents' streams."""

import asyncio
import itertools
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence

from ...proto.v1 import agent_pb2 as pb
from ...proto.v1.agent_pb2 import RouterState
from ..config import Settings
from ..events import Events
from ..lsdb import LinkState, Report, damp, link_changes

Routes = dict[str, pb.Route]


class Session:
    """Only the newest set of routes waits to be sent, so a slow agent holds nothing up."""

    def __init__(self, state: pb.RouterState) -> None:
        self.state = state
        """As reported, before damping."""
        self.heard = time.monotonic()
        self.is_silent = False
        self.sent: Routes | None = None
        self.held: Routes = {}
        self.errors: dict[str, str] = {}
        self.is_answered = False
        """`held` and `errors` are the answer to `sent`."""
        self._numbers = itertools.count(1)
        self._routes_number = 0
        self._unsent_routes: pb.SetRoutes | None = None
        self._unsent_probes: list[pb.Probe] = []
        self._probes: dict[int, asyncio.Future[pb.ProbeResult]] = {}
        self._has_news = asyncio.Event()
        self.is_closed = False

    def send_routes(self, routes: Routes) -> None:
        if routes != self.sent:
            self.sent, self.is_answered, self._routes_number = routes, False, next(self._numbers)
            self._unsent_routes = pb.SetRoutes(
                request_id=self._routes_number, routes=routes.values()
            )
            self._has_news.set()

    def take_routes_result(self, result: pb.RoutesResult) -> None:
        if self.sent is not None and result.request_id == self._routes_number:
            self.held = {route.prefix: route for route in result.routes}
            self.errors, self.is_answered = dict(result.errors), True

    def fault(self, prefix: str) -> str | None:
        """Why the kernel does not hold for this prefix what was last sent."""
        if not self.is_answered or self.held.get(prefix) == (self.sent or {}).get(prefix):
            return None
        return self.errors.get(prefix) or "its kernel holds another route"

    async def probe(
        self, sids: Sequence[str], target: str, count: int, timeout_ms: int, patience: float
    ) -> pb.ProbeResult:
        if self.is_closed:
            return pb.ProbeResult(error="its agent has left")
        number = next(self._numbers)
        request = pb.Probe(
            request_id=number, sids=sids, target=target, count=count, timeout_ms=timeout_ms
        )
        answer = self._probes[number] = asyncio.get_running_loop().create_future()
        self._unsent_probes.append(request)
        self._has_news.set()
        try:
            return await asyncio.wait_for(answer, patience)
        except TimeoutError:
            return pb.ProbeResult(error=f"no answer in {patience:.0f} s")
        finally:
            self._probes.pop(number, None)
            if request in self._unsent_probes:
                self._unsent_probes.remove(request)

    def take_probe_result(self, result: pb.ProbeResult) -> None:
        if (answer := self._probes.pop(result.request_id, None)) and not answer.done():
            answer.set_result(result)

    async def write_all(self, write: Callable[[pb.ControllerMessage], Awaitable[None]]) -> None:
        """Until the session is closed."""
        while not self.is_closed:
            if self._unsent_routes is not None:
                routes, self._unsent_routes = self._unsent_routes, None
                await write(pb.ControllerMessage(set_routes=routes))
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


MAX_ROUTERS = 200_000


class Routers:
    """A router whose agent is gone still forwards, so its last report stands.

    If the router itself has failed, its neighbours withdraw their links to it.
    """

    def __init__(
        self,
        stored: Iterable[RouterState],
        settings: Settings,
        events: Events,
        on_change: Callable[[], None],
    ) -> None:
        self.reports = {state.name: Report.of(state) for state in stored}
        """Damped, and with the latest to change last."""
        self.sessions: dict[str, Session] = {}
        self.changed: set[str] = set()
        self._settings = settings
        self._events = events
        self._on_change = on_change

    def is_stale(self, name: str) -> bool:
        return name not in self.sessions or self.sessions[name].is_silent

    def measured(self) -> LinkState:
        """What the attached agents report now, with no damping."""
        return LinkState(Report.of(session.state) for session in self.sessions.values())

    def attach(self, state: RouterState) -> Session:
        """In place of the router's earlier session, if there is one."""
        if earlier := self.sessions.get(state.name):
            earlier.close()
        session = self.sessions[state.name] = Session(state)
        self._events.publish("router_attached", state.name, f"locator {state.address}")
        self._accept(state, self._settings.noise_us)
        return session

    def detach(self, session: Session) -> None:
        session.close()
        if self.sessions.get(name := session.state.name) is session:
            del self.sessions[name]
            if not session.is_silent:
                self._events.publish("router_stale", name, "its agent has left")

    def hear(self, session: Session, state: RouterState) -> None:
        session.state, session.heard = state, time.monotonic()
        if session.is_silent:
            session.is_silent = False
            self._events.publish("router_attached", state.name, "its agent reports again")
        self._accept(state, self._settings.noise_us)

    def drop_damping(self) -> None:
        """Take every delay as it was last measured."""
        for session in self.sessions.values():
            self._accept(session.state, 0)

    def mark_silent(self) -> None:
        seconds = self._settings.stale_seconds
        for name, session in self.sessions.items():
            if not session.is_silent and time.monotonic() - session.heard > seconds:
                session.is_silent = True
                self._events.publish("router_stale", name, f"no report for {seconds:g} s")

    def _accept(self, state: RouterState, noise_us: int) -> None:
        known = self.reports[state.name].state if state.name in self.reports else None
        if damped := damp(known, state, noise_us):
            self.reports.pop(state.name, None)
            self.reports[state.name] = Report.of(damped)
            self.changed.add(state.name)
            self._on_change()
            for change in link_changes(known, damped) if known and noise_us else ():
                self._events.publish("link_changed", state.name, change)
