"""What probes measured, and the verdict on a policy."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from statistics import median_high

from ..controller.policy import Decision


class Verdict(StrEnum):
    MET = "met"
    VIOLATED = "violated"
    LOST = "lost"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True)
class Measured:
    """One-way delays of the probes that arrived. With none, the three delays are None."""

    sent: int
    delays_us: tuple[int, ...]

    @classmethod
    def from_probes(cls, delays_ns: Iterable[int | None]) -> "Measured":
        """Delays round up, so that rounding never hides a violation."""
        probes = list(delays_ns)
        return cls(len(probes), tuple(-(-delay // 1000) for delay in probes if delay is not None))

    @property
    def received(self) -> int:
        return len(self.delays_us)

    @property
    def min_us(self) -> int | None:
        return min(self.delays_us, default=None)

    @property
    def median_us(self) -> int | None:
        return median_high(self.delays_us) if self.delays_us else None

    @property
    def max_us(self) -> int | None:
        return max(self.delays_us, default=None)


@dataclass(frozen=True)
class Check:
    decision: Decision
    measured: Measured | None
    """Through the policy's route. None if the policy has none."""
    igp_measured: Measured | None
    """Between the same two hosts, unsteered. None if the IGP has no route."""

    @property
    def verdict(self) -> Verdict:
        """The prediction plays no part, and there is no tolerance."""
        if self.measured is None:
            return Verdict.INFEASIBLE
        if (self.measured.max_us or 0) > self.decision.policy.max_delay_us:
            return Verdict.VIOLATED
        return Verdict.MET if self.measured.received == self.measured.sent else Verdict.LOST
