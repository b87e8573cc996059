"""What a head-end's probes prove, given the two routers' clocks. No I/O."""

from collections.abc import Sequence
from statistics import median_high

from pace6.units import format_delay

from ..proto.v1.agent_pb2 import Clock, ProbeSample
from ..proto.v1.policy_pb2 import Check, Measured


def judge(
    samples: Sequence[ProbeSample], sent: int, max_delay_us: int, head_end: Clock, endpoint: Clock
) -> Check:
    """The fields of a check that rest on packets. The prediction plays no part."""
    measured = Measured(sent=sent, received=len(samples))
    if samples:
        slowest_ns = max(sample.forward_ns + sample.back_ns for sample in samples)
        measured.round_trip_us = _microseconds(slowest_ns)
    if head_end.identity and head_end.identity == endpoint.identity:
        clock, error_us = "shared", 0
    elif head_end.HasField("error_us") and endpoint.HasField("error_us"):
        clock, error_us = "synchronised", head_end.error_us + endpoint.error_us
    else:
        detail = "the two routers' clocks are not both synchronised"
        verdict = "unknown" if samples else "lost"
        return Check(verdict=verdict, detail=detail, measured=measured, clock="unsynchronised")
    # No packet arrives before it left, so this much of the offset is certain.
    offset_ns = -min((min(sample.forward_ns, sample.back_ns) for sample in samples), default=0)
    if offset_ns > 1000 * error_us:
        detail = f"the two clocks are at least {format_delay(_microseconds(offset_ns))} apart"
        return Check(verdict="unknown", detail=detail, measured=measured, clock="disagreeing")

    delays = sorted(_microseconds(sample.forward_ns) for sample in samples)
    if delays:
        measured.min_us, measured.median_us, measured.max_us = (
            delays[0],
            median_high(delays),
            delays[-1],
        )
    check = Check(verdict="met", measured=measured, clock=clock, clock_error_us=error_us)
    if delays and delays[-1] - error_us > max_delay_us:
        check.verdict = "violated"
    elif len(samples) < sent:
        check.verdict = "lost"
    elif delays[-1] + error_us > max_delay_us:
        check.verdict = "unknown"
        check.detail = (
            f"the slowest probe is within the clocks' {format_delay(error_us)} of the bound"
        )
    return check


def _microseconds(nanoseconds: int) -> int:
    """Rounded up, so that rounding never hides a violation."""
    return max(-(-nanoseconds // 1000), 0)
