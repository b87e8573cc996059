"""Every router that has ever reported, and what the controller takes to be its state."""

import time
from collections.abc import Callable, Iterable

from ..proto.v1.agent_pb2 import RouterState
from .damping import damp, link_changes
from .events import Events
from .lsdb import LinkState, Report
from .settings import Settings
from .southbound.sessions import Session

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
