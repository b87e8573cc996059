"""Which of an agent's observations, one each second, are worth a report. No I/O."""

from pace6.units import DEFAULT_NOISE_US

from ..proto.v1 import agent_pb2 as pb
from .stamp.link_delay import is_slower

OBSERVATION_SECONDS = 1.0
_DELAYS = ("delay_us", "high_us")
_FOR_DISPLAY = ("typical_us", "age_us", "measured_since_ns")


class ReportSchedule:
    """Each change is reported, and an unchanged state again after the interval."""

    def __init__(self, interval_seconds: float) -> None:
        self._interval_seconds = interval_seconds
        self._sent: pb.RouterState | None = None
        self._sent_at = 0.0

    def is_due(self, state: pb.RouterState, now: float) -> bool:
        # Waiting for the next observation must not overrun the interval.
        is_late = now + OBSERVATION_SECONDS - self._sent_at > self._interval_seconds
        return self._sent is None or is_late or _differs(state, self._sent)

    def note_sent(self, state: pb.RouterState, now: float) -> None:
        self._sent, self._sent_at = state, now


def has_news(state: pb.RouterState, sent: pb.RouterState) -> bool:
    """Whether a link has come, gone or become slower, which must not wait for an observation."""
    now_us, sent_us = ({a.remote_id: a.high_us for a in s.adjacencies} for s in (state, sent))
    if state.igp != sent.igp or now_us.keys() != sent_us.keys():
        return True
    return any(is_slower(now_us[link], sent_us[link]) for link in now_us)


def _differs(state: pb.RouterState, sent: pb.RouterState) -> bool:
    return _without_delays(state) != _without_delays(sent) or any(
        abs(getattr(link, field) - getattr(sent_link, field)) > DEFAULT_NOISE_US
        for link, sent_link in zip(state.adjacencies, sent.adjacencies, strict=True)
        for field in _DELAYS
    )


def _without_delays(state: pb.RouterState) -> pb.RouterState:
    rest = pb.RouterState()
    rest.CopyFrom(state)
    # The kernel's claim grows each second, and verdicts do not rest on it.
    if rest.clock.HasField("error_us"):
        rest.clock.error_us = 0
    for link in rest.adjacencies:
        for field in (*_DELAYS, *_FOR_DISPLAY):
            link.ClearField(field)
    return rest
