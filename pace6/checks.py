"""What probes measured, and the one rule that turns it into a verdict. No I/O.

The controller applies the rule to its agents' probes, and the lab to probes between hosts.
"""

from collections.abc import Iterable
from enum import StrEnum
from statistics import median_high
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field

# A page's script holds whole numbers exactly up to here.
Whole = Annotated[int, Field(ge=0, lt=2**53)]


class Record(BaseModel):
    """Unknown keys are passed over, so that fields can be added within a format's version."""

    model_config = ConfigDict(populate_by_name=True, allow_inf_nan=False, defer_build=True)


class Verdict(StrEnum):
    MET = "met"
    VIOLATED = "violated"
    LOST = "lost"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


class Measured(Record):
    """The one-way delays are None if no probe arrived, or if the clocks cannot give them.

    Where only the round trip is known, they are the middle of the range that it allows.
    """

    min_us: Whole | None = None
    median_us: Whole | None = None
    max_us: Whole | None = None
    sent: Whole
    received: Whole
    round_trip_us: Whole | None = None
    """The slowest. None for probes that get no reply."""
    probes_us: tuple[int | None, ...] = Field(default=(), exclude=True, repr=False)
    """Each probe's delay, with None for a lost one."""

    @classmethod
    def from_probes(cls, delays_ns: Iterable[int | None]) -> Self:
        probes = tuple(None if delay is None else microseconds(delay) for delay in delays_ns)
        delays = sorted(delay for delay in probes if delay is not None)
        measured = cls(sent=len(probes), received=len(delays), probes_us=probes)
        if delays:
            measured.min_us, measured.max_us = delays[0], delays[-1]
            measured.median_us = median_high(delays)
        return measured

    def verdict(self, bound_us: int, clock_error_us: int = 0) -> Verdict:
        """The prediction plays no part, and there is no tolerance.

        >>> measured = Measured.from_probes([7_000_000, 7_950_000])
        >>> print(*(measured.verdict(8000, error_us) for error_us in (0, 100)))
        met unknown
        """
        if not self.received:
            return Verdict.LOST
        if self.max_us is None:
            return Verdict.UNKNOWN
        if self.max_us - clock_error_us > bound_us:
            return Verdict.VIOLATED
        if self.received < self.sent:
            return Verdict.LOST
        return Verdict.UNKNOWN if self.max_us + clock_error_us > bound_us else Verdict.MET


class Check(Record):
    """One policy's probes at one moment, and their verdict."""

    policy: str
    source: str
    destination: str
    max_delay_us: int
    predicted_delay_us: Whole | None = None
    cost: Whole | None = None
    sids: list[str] = []
    measured: Measured | None = None
    """None if no probe was sent."""
    verdict: Verdict
    detail: str = ""
    """What the verdict alone does not say, such as the cause of `unknown`."""
    clock: str = ""
    """How the two ends' clocks relate."""
    clock_error_us: Whole | None = None
    """How far `measured.max_us` may be off, either way."""


def microseconds(nanoseconds: int) -> int:
    """Rounded up, so that rounding never hides a violation."""
    return max(-(-nanoseconds // 1000), 0)
