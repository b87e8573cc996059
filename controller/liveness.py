"""What head-ends say of their protected policies: which list is active, and which is up. No I/O."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

Liveness = Literal["unknown", "up", "down", "late"]
Sids = tuple[str, ...]

# A list that has failed for so many reports of each agent is replaced, though the links' own
# measurements give no reason. A failed link or a converging IGP shows sooner.
_UNEXPLAINED_REPORTS = 2.5


class Switch(NamedTuple):
    time_ns: int
    """On the head-end's clock."""
    to_standby: bool
    cause: str
    sids: Sids
    """Of the list that became active."""


class ProtectionState(NamedTuple):
    """Lists are known by their SIDs, since the controller may have sent others meanwhile."""

    first: Sids = ()
    standby: Sids = ()
    first_liveness: Liveness = "unknown"
    standby_liveness: Liveness = "unknown"
    standby_is_active: bool = False
    is_within_budget: bool = True
    interval_us: int = 0
    switch_count: int = 0
    switches: tuple[Switch, ...] = ()

    @property
    def active(self) -> Sids:
        return self.standby if self.standby_is_active else self.first

    @property
    def failed(self) -> Sids:
        """The list that is down or late while the other is up, which rules out the two ends."""
        for own, other in ((self.first, self.standby), (self.standby, self.first)):
            if self.has_failed(own) and self.liveness(other) == "up":
                return own
        return ()

    def liveness(self, sids: Sids) -> Liveness:
        if sids == self.first:
            return self.first_liveness
        return self.standby_liveness if sids == self.standby else "unknown"

    def has_failed(self, sids: Sids) -> bool:
        return self.liveness(sids) in ("down", "late")


_NOTHING_SAID = ProtectionState()


class ProtectionStates:
    """By policy. A state outlasts its agent, as the routes in the kernel do."""

    def __init__(self) -> None:
        self._states: dict[str, ProtectionState] = {}
        self._failed_since: dict[str, float] = {}

    def __getitem__(self, name: str) -> ProtectionState:
        return self._states.get(name, _NOTHING_SAID)

    def update(self, states: Mapping[str, ProtectionState], now: float) -> list[tuple[str, Switch]]:
        """Returns the switches that are news. `now` counts each agent's reports."""
        news = []
        for name, state in states.items():
            if state == (before := self[name]):
                continue
            self._states[name] = state
            news += [(name, switch) for switch in state.switches if switch not in before.switches]
            if not state.failed:
                self._failed_since.pop(name, None)
            elif state.failed != before.failed:
                self._failed_since[name] = now
        return news

    def forget(self, name: str) -> None:
        self._states.pop(name, None)
        self._failed_since.pop(name, None)

    def lasting_failures(self, now: float) -> Iterator[tuple[str, ProtectionState]]:
        """Each is given again for as long as it lasts, since a pinned list stays."""
        for name, since in self._failed_since.items():
            if now >= since + _UNEXPLAINED_REPORTS:
                self._failed_since[name] = now
                yield name, self._states[name]
