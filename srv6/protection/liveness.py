"""What the probes of one segment list show. No I/O.

Times are in seconds, on a clock that is never stepped.
"""

import math
from collections import deque
from dataclasses import dataclass

PROBES_IN_A_ROW = 3
FLOWS = 0xFFFF
LOST = math.inf

# A probe is overdue this long after the usual round trip and its jitter.
_PATIENCE_SECONDS = 0.005
# Until a list has answered, its packets may be waiting for neighbour discovery.
_FIRST_PATIENCE_SECONDS = 0.25
# With each reply, the usual round trip goes this part of the way down to a shorter one.
_ROUND_TRIP_DECAY = 1 / 64
_JITTER_GAIN = 1 / 32
_MEMORY_SECONDS = 1


@dataclass(slots=True)
class LivenessProbe:
    flow: int
    sent: float
    departure_ns: int = 0
    delay_ns: float = LOST
    """Its way out, and the fastest recent way back. An offset between the clocks cancels."""
    reached: float = 0
    """When the reflector got it, if both directions are equally fast."""
    reflected: float = 0
    """When the reply left."""


class ProbeSession:
    """Probes take one flow after another, so that they try every ECMP branch.

    The traffic of a branch that fails is lost whole, but only some of the probes would be. So a
    flow that has failed is tried three times in every four, until it works again.
    """

    def __init__(self, expected_round_trip: float) -> None:
        self.round_trip = expected_round_trip + _FIRST_PATIENCE_SECONDS
        self.limit_ns = math.inf
        """The lowest `delay_ns` past which a probe is late for one of the list's policies."""
        self.answered: deque[LivenessProbe] = deque()
        """The recent ones, in the order of their replies."""
        self._flying: deque[LivenessProbe] = deque()
        self._decided: deque[LivenessProbe] = deque(maxlen=PROBES_IN_A_ROW)
        self._round_trips: deque[float] = deque(maxlen=PROBES_IN_A_ROW)
        # The fastest way back in this stretch of time, and in the one before.
        self._back_ns = self._earlier_back_ns = self._stretch_end = -math.inf
        self._jitter = 0.0
        self._flow = self._retries = 0
        self._failed: LivenessProbe | None = None

    def next_probe(self, now: float) -> LivenessProbe:
        self._retries += 1
        if self._failed and self._retries % (PROBES_IN_A_ROW + 1):
            flow = self._failed.flow
        else:
            flow = self._flow = self._flow % FLOWS + 1
        self._flying.append(probe := LivenessProbe(flow, now))
        return probe

    def take_reply(
        self, probe: LivenessProbe, forward_ns: int, back_ns: int, round_trip_ns: int
    ) -> None:
        """Only `round_trip_ns` includes the time that the reflector took."""
        if probe.sent >= self._stretch_end:
            is_recent = probe.sent < self._stretch_end + _MEMORY_SECONDS
            self._earlier_back_ns = self._back_ns if is_recent else math.inf
            self._back_ns, self._stretch_end = back_ns, probe.sent + _MEMORY_SECONDS
        self._back_ns = min(self._back_ns, back_ns)
        probe.delay_ns = forward_ns + min(self._back_ns, self._earlier_back_ns)
        one_way, round_trip = (forward_ns + back_ns) / 2e9, max(round_trip_ns / 1e9, 0)
        probe.reached, probe.reflected = probe.sent + one_way, probe.sent + round_trip - one_way
        self._learn_round_trip(round_trip)
        self.answered.append(probe)
        while self.answered[0].sent < probe.sent - 2 * _MEMORY_SECONDS:
            self.answered.popleft()
        failed = self._failed
        if failed and failed.flow == probe.flow and probe.delay_ns <= self.limit_ns:
            self._failed = None

    def latest(self, now: float) -> deque[LivenessProbe]:
        """The last three that were answered or are overdue. Take all replies up to `now` first.

        An overdue probe counts as lost only until its reply comes.
        """
        flying, due = self._flying, now - self.round_trip - 2 * self._jitter - _PATIENCE_SECONDS
        while flying and (flying[0].delay_ns != LOST or flying[0].sent < due):
            self._decided.append(probe := flying.popleft())
            is_lost, failed = probe.delay_ns == LOST, self._failed
            # For a policy with a looser bound, only the loss is a failure.
            if is_lost or probe.delay_ns > self.limit_ns:
                if not failed or (is_lost and failed.delay_ns != LOST):
                    self._failed, self._retries = probe, 0
                elif failed.flow == probe.flow:
                    self._failed = probe
        return self._decided

    def _learn_round_trip(self, seconds: float) -> None:
        """A longer one counts once three replies show it, so a step delays no verdict on it."""
        is_first = not self._round_trips
        if not is_first:
            # As in RFC 3550, but one reply that was held up for long counts for little.
            change = min(abs(seconds - self._round_trips[-1]), 4 * self._jitter + _PATIENCE_SECONDS)
            self._jitter += (change - self._jitter) * _JITTER_GAIN
        self._round_trips.append(seconds)
        shown = min(self._round_trips)
        if is_first or shown > self.round_trip:
            self.round_trip = shown
        else:
            self.round_trip -= (self.round_trip - shown) * _ROUND_TRIP_DECAY
