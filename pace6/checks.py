"""What probes measured, and the verdict on a policy."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from statistics import median_high


class Verdict(StrEnum):
    MET = "met"
    VIOLATED = "violated"
    LOST = "lost"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True)
class Measured:
    """One-way delays. If no probe arrived, the least, the median and the most are None."""

    probes_us: tuple[int | None, ...]
    """In the order of sending, with None for a lost probe."""

    @classmethod
    def from_probes(cls, delays_ns: Iterable[int | None]) -> "Measured":
        """Delays round up, so that rounding never hides a violation."""
        return cls(tuple(None if delay is None else -(-delay // 1000) for delay in delays_ns))

    @property
    def delays_us(self) -> tuple[int, ...]:
        return tuple(delay for delay in self.probes_us if delay is not None)

    @property
    def sent(self) -> int:
        return len(self.probes_us)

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

    def verdict(self, bound_us: int) -> Verdict:
        """The prediction plays no part, and there is no tolerance."""
        if (self.max_us or 0) > bound_us:
            return Verdict.VIOLATED
        return Verdict.MET if self.received == self.sent else Verdict.LOST
