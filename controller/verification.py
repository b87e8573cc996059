"""Probes of one segment list, and what they prove."""

from collections.abc import Sequence

from pace6.checks import Check, Measured, Verdict, microseconds
from pace6.errors import ControllerError
from pace6.policy import Policy
from pace6.units import format_delay

from .candidate_path import CandidatePath
from .loop import ClosedLoop
from .southbound.messages import RouterClock
from .southbound.sessions import Sample

_MAX_TIMEOUT_MS = 10_000


def judge(
    check: Check, samples: Sequence[Sample], sent: int, head_end: RouterClock, endpoint: RouterClock
) -> None:
    """Fill in the fields of `check` that rest on packets, as far as the two clocks allow."""
    check.clock, error_us, check.detail = _compare_clocks(samples, head_end, endpoint)
    if error_us is None:
        measured = Measured(sent=sent, received=len(samples))
    else:
        lost = [None] * (sent - len(samples))
        measured = Measured.from_probes([*(forward_ns for forward_ns, _ in samples), *lost])
    if samples:
        measured.round_trip_us = microseconds(max(map(sum, samples)))
    check.measured, check.clock_error_us = measured, error_us
    check.verdict = measured.verdict(check.max_delay_us, error_us or 0)
    if check.verdict is Verdict.UNKNOWN and error_us:
        error = format_delay(error_us)
        check.detail = f"the slowest probe is within the clocks' {error} of the bound"


def _compare_clocks(
    samples: Sequence[Sample], head_end: RouterClock, endpoint: RouterClock
) -> tuple[str, int | None, str]:
    """How the clocks relate, and the error of a one-way delay, or else why there is none."""
    if head_end.identity and head_end.identity == endpoint.identity:
        relation, error_us = "shared", 0
    elif head_end.error_us is not None and endpoint.error_us is not None:
        relation, error_us = "synchronised", head_end.error_us + endpoint.error_us
    else:
        return "unsynchronised", None, "the two routers' clocks are not both synchronised"
    # No packet arrives before it left, so this much of the offset is certain.
    offset_ns = -min(map(min, samples), default=0)
    if offset_ns > 1000 * error_us:
        offset = format_delay(microseconds(offset_ns))
        return "disagreeing", None, f"the two clocks are at least {offset} apart"
    return relation, error_us, ""


async def probe_list(
    loop: ClosedLoop, policy: Policy, candidate: CandidatePath, probes: int, check: Check
) -> None:
    """Have the head-end probe this list, and fill in the fields of `check` that rest on packets."""
    head_end, endpoint = (loop.agents[end] for end in (check.source, check.destination))
    target = endpoint.report.record.sids
    assert target, "every agent reports its SIDs"
    # Long enough that a slow probe does not pass for a lost one.
    timeout_ms = min(1000 + 4 * candidate.path.delay_us // 1000, _MAX_TIMEOUT_MS)
    patience = 2 * timeout_ms / 1000 + 2 * loop.settings.stale_seconds
    try:
        samples = await head_end.probe(candidate.sids, target.address, probes, timeout_ms, patience)
    except ControllerError as error:
        check.detail = f"{check.source}: {error}"
    else:
        judge(check, samples, probes, head_end.report.clock, endpoint.report.clock)
