"""Probes of one segment list, and what they prove."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from pace6.checks import Check, Measured, Verdict, microseconds
from pace6.errors import ControllerError
from pace6.policy import LEAST_MTU, Policy
from pace6.units import format_delay

from ..srv6.stamp import features
from .candidate_path import CandidatePath, SegmentKey, routes_of
from .loop import ClosedLoop
from .one_way_delay import RoundTrip, estimate, is_one_clock
from .return_path import DelayRange, DelayRanges, reverse
from .southbound.messages import Report, RouterClock
from .southbound.sessions import FULL_SIZE_PROBE, IPV4_PROBE, ProbeRequest, Sample

_MAX_TIMEOUT_MS = 10_000
# Enough for one of each kind.
_LEAST_PROBES = 4
# For a head-end that has no IPv4 address (RFC 7600).
_DUMMY_IPV4_ADDRESS = "192.0.0.8"
_IPV4_PROBLEMS = ("ipv4_forwarding", "rp_filter")

# For each loop, those of the link state that its planner last had.
_ranges: WeakKeyDictionary[ClosedLoop, DelayRanges] = WeakKeyDictionary()


class ProbePlan(NamedTuple):
    request: ProbeRequest
    obstacles: list[str]
    """Each rules out `met`, whatever the probes show."""
    remarks: list[str]
    """What a verdict should tell besides, such as what the agents are too old to check."""


async def probe_list(
    loop: ClosedLoop, policy: Policy, candidate: CandidatePath, probes: int, check: Check
) -> None:
    """Have the head-end probe this list, and fill in the fields of `check` that rest on packets.

    The list need not be installed. `detail` starts with "IPv4" if only IPv4 keeps it from `met`.
    """
    check.verdict, ends = Verdict.UNKNOWN, (check.source, check.destination)
    if silent := list(filter(loop.agents.is_stale, ends)):
        check.detail = f"the agent of {silent[0]} is silent"
        return
    head_end, endpoint = (loop.agents[end] for end in ends)
    plan = plan_probes(policy, candidate, probes, head_end.report, endpoint.report)
    request, back = plan.request, None
    if features.RETURN_PATH in head_end.report.features & endpoint.report.features:
        back = reverse(loop.link_state, candidate.keys, policy.compress)
        request.return_sids = back.sids if back else ()
    patience = 2 * request.timeout_ms / 1000 + 2 * loop.settings.stale_seconds
    try:
        samples = await head_end.probe(request, patience)
        if back and not samples:
            # It may be only the way back that is broken.
            back, request.return_sids = None, ()
            if samples := await head_end.probe(request, patience):
                plan.remarks.append(
                    "replies followed the IGP, as none came along the reversed list"
                )
    except ControllerError as error:
        check.detail = f"{check.source}: {error}"
        return
    if len(samples) < request.count and (endpoint.is_closed or endpoint.is_silent):
        check.detail = f"the agent of {check.destination} fell silent while it was probed"
        return
    clocks, trip = (head_end.report.clock, endpoint.report.clock), RoundTrip()
    if samples and not is_one_clock(*clocks):
        back_keys = back.keys if back else [(check.destination, check.source, None)]
        out_range, back_range = await _delay_ranges(loop, candidate.keys, back_keys)
        trip = RoundTrip(out_range, back_range, is_reversed=bool(back))
    judge(check, samples, request.count, *clocks, trip)
    add_causes(check, plan, samples)


def plan_probes(
    policy: Policy, candidate: CandidatePath, probes: int, head_end: Report, endpoint: Report
) -> ProbePlan:
    """The probes that stand for the policy's traffic, as far as the two agents allow."""
    target = endpoint.record.sids
    assert target, "every agent reports its SIDs"
    # Long enough that a slow probe does not pass for a lost one.
    timeout_ms = min(1000 + 4 * candidate.path.delay_us // 1000, _MAX_TIMEOUT_MS)
    count = max(probes, _LEAST_PROBES)
    request = ProbeRequest(candidate.sids, target.address, count, timeout_ms)
    plan = ProbePlan(request, [], [])
    if features.FULL_SIZE in head_end.features:
        request.full_size_count, request.full_size = count // 2, candidate.mtu or policy.mtu
        request.reduced = any(route.reduced for _, route in routes_of(policy, candidate))
    else:
        plan.remarks.append(_too_old(f"packets of {policy.mtu} bytes were", head_end))
    if candidate.mtu:
        plan.obstacles.append(_too_big(policy.mtu, candidate.mtu))
    if candidate.is_lossy:
        # A few probes often all arrive, and the verdict would flip.
        plan.obstacles.append(f"a link of its list loses more than {policy.max_loss_percent:g}%")
    if any(":" not in prefix for prefix in policy.prefixes):
        _plan_ipv4(plan, candidate, head_end, endpoint)
    return plan


def _plan_ipv4(
    plan: ProbePlan, candidate: CandidatePath, head_end: Report, endpoint: Report
) -> None:
    plan.obstacles.extend(
        f"IPv4 is at risk at {end.record.name}: {problem.detail} (cure: {problem.cure})"
        for end in (head_end, endpoint)
        for problem in end.problems
        if problem.kind in _IPV4_PROBLEMS
    )
    if old := [end for end in (head_end, endpoint) if features.IPV4 not in end.features]:
        plan.remarks.append(_too_old("its IPv4 traffic was", old[0]))
    elif not endpoint.ipv4_address:
        plan.obstacles.append(f"IPv4 cannot be probed: {endpoint.record.name} has no IPv4 address")
    else:
        request, source = plan.request, head_end.ipv4_address
        request.ipv4_count, request.ipv4_target = request.count // 4, endpoint.ipv4_address
        request.ipv4_sids = candidate.ipv4_sids
        # The endpoint would drop a packet that came from its own address.
        request.ipv4_source = _DUMMY_IPV4_ADDRESS if source in ("", request.ipv4_target) else source


def _too_old(subject: str, report: Report) -> str:
    return f"{subject} not checked, since the agent of {report.record.name} is too old"


def _too_big(wanted: int, fitting: int) -> str:
    cause = f"no list fits packets of {wanted} bytes, so their senders get Packet Too Big"
    if fitting < LEAST_MTU:
        return f"{cause}: only {fitting} bytes fit, which is less than IPv6 needs"
    return f"{cause}: {fitting} bytes fit, and the policy's mtu can be lowered to that"


async def _delay_ranges(loop: ClosedLoop, *lists: Sequence[SegmentKey]) -> list[DelayRange]:
    keys = [key for segments in lists for key in segments]

    def weigh() -> DelayRanges:
        selector, ranges = loop.planner.selector, _ranges.get(loop)
        if not ranges or ranges.link_state is not selector.link_state:
            ranges = _ranges[loop] = DelayRanges(selector.link_state)
        ranges.weigh(selector.engine, keys)
        return ranges

    ranges = _ranges.get(loop)
    if not (ranges and ranges.link_state is loop.planner.selector.link_state and ranges.has(keys)):
        ranges = await loop.on_planner_thread(weigh)
    return list(map(ranges.total, lists))


def judge(
    check: Check,
    samples: Sequence[Sample],
    sent: int,
    head_end: RouterClock,
    endpoint: RouterClock,
    trip: RoundTrip,
) -> None:
    """Fill in the fields of `check` that rest on packets, as far as the two clocks allow."""
    delays_ns, error_us, check.clock, check.detail = estimate(samples, head_end, endpoint, trip)
    if error_us is None:
        measured = Measured(sent=sent, received=len(samples))
    else:
        measured = Measured.from_probes([*delays_ns, *[None] * (sent - len(samples))])
    if samples:
        measured.round_trip_us = microseconds(max(s.forward_ns + s.back_ns for s in samples))
    check.measured, check.clock_error_us = measured, error_us
    check.verdict = measured.verdict(check.max_delay_us, error_us or 0)
    if check.verdict is Verdict.UNKNOWN and error_us:
        doubt = f"the slowest probe is within its uncertainty of {format_delay(error_us)}"
        check.detail = f"{doubt} of the bound; {check.detail}"


def add_causes(check: Check, plan: ProbePlan, samples: Sequence[Sample]) -> None:
    """To a check that has been judged. The chief cause of its verdict comes first."""
    causes = list(_losses(plan.request, samples))
    if check.verdict is Verdict.MET:
        causes = [*plan.obstacles, check.detail]
        check.verdict = Verdict.UNKNOWN if plan.obstacles else Verdict.MET
    elif check.verdict is Verdict.LOST:
        causes += [*plan.obstacles, check.detail]
    else:
        causes = [check.detail, *causes, *plan.obstacles]
        if check.verdict is Verdict.VIOLATED and any([*causes, *plan.remarks]):
            causes.insert(0, "a probe took longer than the bound")
    check.detail = "; ".join(filter(None, [*causes, *plan.remarks]))


def _losses(request: ProbeRequest, samples: Sequence[Sample]) -> Iterator[str]:
    """A kind of probe is blamed only where chance is no likely cause."""
    arrived = Counter(sample.kind for sample in samples)
    kinds = (
        (FULL_SIZE_PROBE, request.full_size_count, f"packets of {request.full_size} bytes"),
        (IPV4_PROBE, request.ipv4_count, "IPv4 packets"),
    )
    blamed = [
        (what, lost, sent)
        for kind, sent, what in kinds
        if (lost := sent - arrived[kind]) > 0 and (lost == sent or lost >= max(sent // 4, 4))
    ]
    if sum(lost for _, lost, _ in blamed) == request.count - len(samples):
        for what, lost, sent in blamed:
            yield f"{what} do not arrive ({lost} of {sent} were lost), though small IPv6 ones do"
    else:
        yield f"{len(samples)} of {request.count} probes came back"
