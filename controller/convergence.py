"""When the IGP counts as converged, so that the kernels' tables can be held to the model. No I/O.

Time is counted in rounds: in one, each agent has sent one report on average. Reports keep the
routers' own time, which in a lab is not the controller's.
"""

_QUIET_ROUNDS = 2.5
# A network that never rests is checked all the same.
_MOST_UNCHECKED_ROUNDS = 6


class ConvergenceClock:
    def __init__(self) -> None:
        self.rounds = 0.0
        self.unchecked_since: float | None = None
        """When the first change of a link or a route came that no check has covered."""
        self._last_change = 0.0

    def count_report(self, agent_count: int) -> None:
        self.rounds += 1 / max(agent_count, 1)

    def note_change(self) -> None:
        self._last_change = self.rounds
        if self.unchecked_since is None:
            self.unchecked_since = self.rounds

    def note_check(self) -> None:
        self.unchecked_since = None

    @property
    def is_check_due(self) -> bool:
        is_quiet = self.rounds >= self._last_change + _QUIET_ROUNDS
        return self.unchecked_since is not None and (is_quiet or self.is_check_overdue)

    @property
    def is_check_overdue(self) -> bool:
        since = self.unchecked_since
        return since is not None and self.rounds >= since + _MOST_UNCHECKED_ROUNDS
