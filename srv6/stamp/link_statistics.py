"""What a link's probes show: its delay, jitter and loss, and whether it is alive. No I/O.

A link that looks clean is probed slowly, and its figures rest on its last few probes. Any sign of
trouble makes the probes faster for a while, and the figures rest on all since the trouble began.
"""

from bisect import insort
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

INTERVAL_SECONDS = 0.2
_BRISK_INTERVAL_SECONDS = 0.04
_URGENT_INTERVAL_SECONDS = 0.025

FLOWS = 8
RECENT = FLOWS
"""So many samples show a clean link's delay, or a step in it."""
MEMORY_SECONDS = 12
"""How long jitter and loss are remembered."""

# A sample this close to the least differs only by the time that the kernels took.
_NOISE_NS = 15_000
# Fewer late samples are the work of a busy CPU, or of neighbour discovery.
_LATE_SAMPLES = 4
FIRST_SAMPLES = _LATE_SAMPLES * FLOWS
"""Enough to show a slow member of a bundle, even if only one flow takes it."""
# A sample that is this far off is worth a closer look.
_SURPRISE_NS = 100_000
_LOOK_SECONDS = 2.5

# Loss is a share of at least so many probes, so that it takes three to pass 1%.
_LOSS_PROBES = 200
_LOSS_HALF_LIFE_SECONDS = 10
# At 20% loss each way, so many tests and their echoes are never lost in a row.
_DEAD_PROBES, _DEAD_SECONDS = 14, 0.65
_SILENT_SECONDS = 1.5
# A kernel refuses only one test a second. That is the only sign of life where echoes are filtered.
_REFUSAL_SECONDS = 3.5
_REORDERING_SECONDS = 0.25
_MAX_OUTSTANDING = 256
_SEQUENCES = 2**32


class LinkFigures(NamedTuple):
    least_us: int
    typical_us: int
    high_us: int
    loss: float
    age_us: int
    since_ns: int
    """When the oldest probe left that the figures rest on."""
    reflector_is_silent: bool


class _DelaySample(NamedTuple):
    clock: float
    sent_ns: int
    delay_ns: int
    forward_ns: int
    back_ns: int


class _DelayHistory:
    """The samples since the last step in the delay, in the order sent."""

    def __init__(self, shared_clock: bool) -> None:
        self._shared_clock = shared_clock
        self._samples: list[_DelaySample] = []
        self._count = 0
        self._floor_ns = 0
        self._step_at = 0.0
        self._jitter_since: float | None = None
        self._held_ns = 0
        self.surprised_at = float("-inf")

    @property
    def is_ready(self) -> bool:
        return self._count >= FIRST_SAMPLES

    def add(self, clock: float, sent_ns: int, forward_ns: int, back_ns: int) -> None:
        # The clocks' offset cancels out of the round trip.
        delay_ns = forward_ns if self._shared_clock else (forward_ns + back_ns + 1) // 2
        # Only a clock that was stepped gives a negative delay.
        if delay_ns < 0 or clock < self._step_at:
            return
        samples = self._samples
        insort(samples, _DelaySample(clock, sent_ns, delay_ns, forward_ns, back_ns))
        self._count += 1
        while len(samples) > RECENT and samples[0].clock < clock - MEMORY_SECONDS:
            del samples[0]
        off_ns = abs(delay_ns - self._floor_ns)
        if self._jitter_since is None:
            if off_ns <= _NOISE_NS and self._count > FIRST_SAMPLES:
                return
            is_rested = clock > self.surprised_at + MEMORY_SECONDS
            if off_ns > _SURPRISE_NS and is_rested and self.is_ready:
                self.surprised_at = clock
        if self._has_stepped():
            del samples[:-RECENT]
            self._step_at, self._jitter_since = samples[0].clock, None
            # A clean step needs no closer look, but the start of jitter can pass for a step.
            delays = [sample.delay_ns for sample in samples]
            self.surprised_at = clock if max(delays) - min(delays) > _SURPRISE_NS else float("-inf")
        self._find_jitter()

    def _has_stepped(self) -> bool:
        """The recent samples all lie outside the earlier ones, which jitter does not do."""
        before = sorted(sample.delay_ns for sample in self._samples[:-RECENT])
        if len(before) < RECENT:
            return False
        recent = sorted(sample.delay_ns for sample in self._samples[-RECENT:])
        strays = min(len(before) // 10, _LATE_SAMPLES - 1)
        if recent[0] > before[-1 - strays] + _NOISE_NS:
            return True
        top_ns = max(recent[-3], self._samples[-RECENT].delay_ns)
        fall_ns = before[strays] - top_ns
        return fall_ns > _NOISE_NS and top_ns - recent[0] <= max(_NOISE_NS, fall_ns // 4)

    def _find_jitter(self) -> None:
        delays = sorted(sample.delay_ns for sample in self._samples)
        self._floor_ns = delays[0]
        late = sum(delay_ns > delays[0] + _NOISE_NS for delay_ns in delays)
        if self._jitter_since is not None:
            if late < max(2, len(delays) // 50):
                self._jitter_since = None
        elif late >= max(_LATE_SAMPLES, len(delays) // (2 * FLOWS)):
            usual_ns, margin_ns = delays[len(delays) // 2], (delays[-2] - delays[0]) // 20
            unusual = (
                sample.clock
                for sample in self._samples
                if abs(sample.delay_ns - usual_ns) > max(_NOISE_NS, margin_ns)
            )
            self._jitter_since, self._held_ns = next(unusual, self._samples[0].clock), 0

    def summary(self) -> tuple[int, int, int, int]:
        """The least, typical and high delay, and when the first of their samples left, in ns."""
        samples = self._samples[-RECENT:]
        if self._jitter_since is not None:
            since = min(self._jitter_since, samples[0].clock)
            samples = [sample for sample in self._samples if sample.clock >= since]
        delays = sorted(sample.delay_ns for sample in samples)
        least_ns, typical_ns = delays[0], delays[(len(delays) - 1) // 2]
        if self._jitter_since is None:
            return least_ns, typical_ns, delays[-_LATE_SAMPLES], samples[0].sent_ns
        high_ns = self._high_ns(samples, delays)
        # It follows a fall only when that is more than the luck of the draw.
        if not self._held_ns - (high_ns - least_ns) // 3 <= high_ns <= self._held_ns:
            self._held_ns = high_ns
        return least_ns, typical_ns, self._held_ns, samples[0].sent_ns

    def _high_ns(self, samples: list[_DelaySample], delays: list[int]) -> int:
        rank = -max(2, len(delays) // 50)
        if self._shared_clock:
            return delays[rank]
        # Half a round trip shows half of the jitter of one direction. The forward times show all
        # of it, but also the clocks' drift, which the round trip is free of. So each limits each.
        forward = sorted(sample.forward_ns for sample in samples)
        offset_ns = (forward[0] - min(sample.back_ns for sample in samples)) // 2
        return max(delays[rank], min(forward[rank] - offset_ns, 2 * delays[rank] - delays[0]))


@dataclass(slots=True)
class _LinkProbe:
    number: int
    time: float
    sent_ns: int
    timeout: float
    has_departed: bool = False
    clock: float = 0
    """Its time on a clock that stands still while there are no replies, so that nothing ages."""
    rank: int = 0
    """Its place among the probes that count for the loss."""


class LinkEstimator:
    """Is told what became of each probe of one link, and says when to send the next.

    Times in seconds are on a clock that is never stepped.
    """

    def __init__(self, shared_clock: bool) -> None:
        self._shared_clock = shared_clock
        self._number = 0
        self._outstanding: dict[int, _LinkProbe] = {}
        # Those since the newest that was answered, and since the newest with any sign of life.
        self._unanswered: deque[_LinkProbe] = deque(maxlen=_MAX_OUTSTANDING)
        self._unheard: deque[_LinkProbe] = deque(maxlen=_MAX_OUTSTANDING)
        self._round_trips: deque[float] = deque([0], maxlen=RECENT)
        self._clock = 1.0
        self._rank = 0
        self.reset()

    def reset(self) -> None:
        """Forget the figures. The link needs a new measurement."""
        self._delays = _DelayHistory(self._shared_clock)
        self._newest: _LinkProbe | None = None
        self._missed: dict[int, _LinkProbe] = {}
        self._excused_until = self._number
        self._loss = self._loss_clock = 0.0
        self._dead_seconds = _DEAD_SECONDS
        self._echoed_number = 0
        self.reflector_is_silent = False
        self.interval_seconds = INTERVAL_SECONDS
        self.wants_echo = False
        """Whether the next test should go with an echo request, which the kernel answers."""

    @property
    def is_measured(self) -> bool:
        return self._delays.is_ready

    @property
    def next_sequence(self) -> int:
        return (self._number + 1) % _SEQUENCES

    def sent(self, now: float, written_ns: int) -> None:
        self._number += 1
        probe = _LinkProbe(self._number, now, written_ns, self._timeout())
        self._outstanding.pop((self._number - _MAX_OUTSTANDING) % _SEQUENCES, None)
        self._outstanding[self._number % _SEQUENCES] = probe
        self._unanswered.append(probe)
        self._unheard.append(probe)

    def departed(self, sequence: int, time_ns: int) -> None:
        """The kernel's first time for a test replaces the one written in it."""
        if (probe := self._outstanding.get(sequence)) and not probe.has_departed:
            probe.sent_ns, probe.has_departed = time_ns, True

    def departure_ns(self, sequence: int) -> int | None:
        """None unless its reply is awaited."""
        probe = self._outstanding.get(sequence)
        return probe.sent_ns if probe else None

    def reached(self, sequence: int, *, was_refused: bool) -> None:
        """The neighbour's kernel has answered the echo request, or refused the test."""
        if not (probe := self._outstanding.get(sequence)):
            return
        self._hear(probe)
        if was_refused:
            self._missed.pop(probe.number, None)
        else:
            self._echoed_number = probe.number
        if self._unanswered and probe.number >= self._unanswered[0].number:
            echoes_pass = self._echoed_number >= self._unanswered[0].number
            self._dead_seconds = _DEAD_SECONDS if echoes_pass else _REFUSAL_SECONDS
            waited = probe.time - self._unanswered[0].time
            self.reflector_is_silent |= was_refused or waited >= _SILENT_SECONDS

    def answered(self, sequence: int, forward_ns: int, back_ns: int) -> None:
        probe = self._outstanding.pop(sequence)
        self._round_trips.append(max(forward_ns + back_ns, 0) / 1e9)
        self._hear(probe)
        self._missed.pop(probe.number, None)
        if self.reflector_is_silent or not self._newest:
            self._excused_until = self._number if self.reflector_is_silent else probe.number
        while self._unanswered and self._unanswered[0].number <= probe.number:
            self._count(self._unanswered.popleft(), answered=probe)
        self._delays.add(probe.clock, probe.sent_ns, forward_ns, back_ns)

    def _count(self, probe: _LinkProbe, answered: _LinkProbe) -> None:
        """A test is missed only once a later one is answered: till then it may be an outage."""
        gap = probe.time - self._newest.time if self._newest else 0
        probe.clock = self._clock + min(gap, 2 * INTERVAL_SECONDS)
        if probe is answered:
            self._newest, self._clock, self.reflector_is_silent = probe, probe.clock, False
            self._dead_seconds = _DEAD_SECONDS
        elif probe.number > self._excused_until:
            self._missed[probe.number] = probe
        else:
            return
        probe.rank = self._rank = self._rank + 1

    def _hear(self, probe: _LinkProbe) -> None:
        while self._unheard and self._unheard[0].number <= probe.number:
            self._unheard.popleft()

    def _timeout(self) -> float:
        return 1.1 * max(self._round_trips) + 0.05

    def review(self, now: float) -> None:
        """Call it before each probe, once all that has arrived is told."""
        due = now - self._timeout()
        self.wants_echo = bool(self._unanswered) and self._unanswered[0].time < due
        if not self._newest:
            # It may be a neighbour with no agent, and once that is known, echoes add nothing.
            self.wants_echo &= not self.reflector_is_silent
            return
        overdue = sum(probe.time < due for probe in self._unheard)
        if overdue >= _DEAD_PROBES and now - self._unheard[0].time >= self._dead_seconds:
            self.reset()
        elif overdue and self._dead_seconds == _DEAD_SECONDS:
            self.interval_seconds = _URGENT_INTERVAL_SECONDS
        elif self._needs_a_closer_look(now) and not (self.reflector_is_silent or self.wants_echo):
            self.interval_seconds = _BRISK_INTERVAL_SECONDS
        else:
            self.interval_seconds = INTERVAL_SECONDS

    def _needs_a_closer_look(self, now: float) -> bool:
        if not self._delays.is_ready or self._clock < self._delays.surprised_at + _LOOK_SECONDS:
            return True
        lost = self._lost(now)
        return len(lost) > 1 or any(self._clock < p.clock + 2 * _LOOK_SECONDS for p in lost)

    def _lost(self, now: float) -> list[_LinkProbe]:
        if not self._missed:
            return []
        oldest, timeout = self._clock - MEMORY_SECONDS, self._timeout()
        self._missed = {n: probe for n, probe in self._missed.items() if probe.clock >= oldest}
        return [
            probe
            for probe in self._missed.values()
            if now - probe.time > max(probe.timeout, timeout) + _REORDERING_SECONDS
        ]

    def figures(self, now: float) -> LinkFigures | None:
        if not (self._newest and self._delays.is_ready):
            return None
        *delays_ns, since_ns = self._delays.summary()
        least_us, typical_us, high_us = (-(-delay_ns // 1000) for delay_ns in delays_ns)
        # One lost probe says nothing of a rate.
        if len(lost := self._lost(now)) > 1:
            share = len(lost) / max(self._rank - lost[0].rank + 1, _LOSS_PROBES)
            faded = self._loss * 0.5 ** ((self._clock - self._loss_clock) / _LOSS_HALF_LIFE_SECONDS)
            self._loss, self._loss_clock = max(share, min(faded, 3 * share)), self._clock
            since_ns = min(since_ns, lost[0].sent_ns)
        else:
            self._loss = 0.0
        age_us = round((now - self._newest.time) * 1e6)
        return LinkFigures(
            least_us, typical_us, high_us, self._loss, age_us, since_ns, self.reflector_is_silent
        )
