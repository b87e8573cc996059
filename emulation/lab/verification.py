"""A lab's own probes between its hosts, set beside what the controller says of each policy."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from ipaddress import IPv6Address, ip_network
from typing import TYPE_CHECKING

from pace6.checks import Measured, Verdict
from pace6.policy import Policy

from ...proto.v1.policy_pb2 import PolicyStatus, SegmentList
from ..experiment.schema import Verify
from ..experiment.trace import Point, Trace
from ..results import describing, model
from . import addressing

if TYPE_CHECKING:
    from .lab import Lab

PROBES = 64
# Lists this near the lowest delay count as equally fast, and the cheapest of them is probed.
_AS_FAST_US = 50
# States that say nothing of where the packets go.
_TROUBLED = ("failed", "stale")


def check_policies(lab: "Lab", step: Verify) -> Iterator[model.StepCheck]:
    """Probe each policy's route, and the IGP's path beside it."""
    lab.client.wait()
    msd = {router.name: router.msd for router in lab.client.routers()}
    probe_igp = cache(partial(_probe_igp, lab, lab.client.policies()))
    for number, policy in enumerate(lab.policies, 1):
        lab.progress("Probing", f"policy {number} of {len(lab.policies)}")
        explanation, bound_us = lab.client.explain(policy.name), policy.max_delay_us
        status, igp = explanation.status, None
        result = _probe_policy(lab, status, lab.addresses[policy.name], bound_us)
        now = lab.client.policies(policy.name)[0]
        has_switched = now.protection.switch_count != status.protection.switch_count
        has_moved = has_switched or now.path.sids != status.path.sids
        moved = "the policy moved while it was probed" if has_moved else ""
        trouble = f"{status.state}: {status.detail}" if status.state in _TROUBLED else ""
        if explanation.HasField("igp"):
            measured = probe_igp(policy.head_end, policy.endpoint)
            igp = _path_result(lab, explanation.igp, measured, bound_us)
        yield model.StepCheck(
            **dict(result),
            policy=policy.name,
            source=policy.head_end,
            destination=policy.endpoint,
            max_delay_us=bound_us,
            sids=list(status.path.sids),
            detail="; ".join(filter(None, (trouble, moved))),
            clock="shared",
            clock_error_us=0,
            igp=igp,
            protection=_protection_result(lab, status) if policy.protect else None,
            front=describing.front(explanation, msd[policy.head_end]),
            step=lab.step,
            time_us=lab.now_us() - lab.origin_us,
            expected=step.expected(policy.name),
            lowest_delay_us=(
                explanation.lowest_delay_us if explanation.HasField("lowest_delay_us") else None
            ),
        )


def add_lowest_delay_paths(lab: "Lab", checks: Sequence[model.StepCheck]) -> None:
    """Probe each pair's fastest list through a policy of its own, so that no other has to move."""
    routable = [check for check in checks if check.lowest_delay_us is not None]
    fastest = {}
    for check in routable:
        source, target = map(lab.topology.index, (check.source, check.destination))
        fastest[check.source, check.destination] = Policy(
            f"lowest delay from r{source} to r{target}",
            check.source,
            check.destination,
            (check.lowest_delay_us or 0) + _AS_FAST_US,
            (f"{addressing.spare_address(target)}/128",),
        )
    names = [policy.name for policy in fastest.values()]
    lab.client.apply(fastest.values(), only_new=True)
    lab.client.wait()
    lab.client.pin(*names)
    for number, check in enumerate(routable, 1):
        lab.progress("Probing the lowest-delay paths", f"policy {number} of {len(routable)}")
        status = lab.client.explain(fastest[check.source, check.destination].name).status
        if status.path.sids and list(status.path.sids) == check.sids:
            check.lowest_delay = _path_result(lab, status.path, check.measured, check.max_delay_us)
        elif status.path.sids:
            address = addressing.spare_address(lab.topology.index(check.destination))
            check.lowest_delay = _probe_policy(lab, status, address, check.max_delay_us)
    lab.client.remove(*names)


def impact(
    policy: Policy, samples_ns: Sequence[Point], origin_us: int, began_us: int, lead_us: int
) -> model.Impact:
    """Probes that were on their way when the change began count too, for at most `lead_us`."""
    trace, bound_us = Trace.from_samples(samples_ns).shifted(origin_us), policy.max_delay_us
    counted = trace.since(began_us - origin_us - min(bound_us, lead_us))
    return model.Impact(
        policy=policy.name,
        sent=len(counted.points),
        lost=counted.lost,
        out_of_bound_us=counted.out_of_bound_us(bound_us),
        interval_us=trace.interval_us,
        recovered=trace.ends_within(bound_us),
        trace=trace.outline(),
        probes=trace.points,
    )


def add_protection(
    found: model.Impact, before: PolicyStatus, after: PolicyStatus, origin_us: int
) -> None:
    """From the policy's status at the two ends of a step."""
    found.protected = before.protection.state in ("protected", "partial")
    found.switches = [
        model.SwitchEntry(
            time_us=max(switch.time_ns // 1000 - origin_us, 0),
            to_standby=switch.to_standby,
            cause=switch.cause,
        )
        for switch in after.protection.switches
        if switch not in before.protection.switches
    ]


def probe(lab: "Lab", source: str, target: str, address: str, splits: bool = False) -> Measured:
    """Between two routers' hosts. `splits` if the head-end has several ways to the first SID."""
    nodes = lab.node(source, True), lab.node(source) if splits else None, lab.node(target, True)
    return Measured.from_probes(lab.worker.probe(*nodes, address, PROBES, lab.probe_timeout()))


def _probe_policy(
    lab: "Lab", status: PolicyStatus, address: str, bound_us: int
) -> model.PathResult:
    ends = status.policy.head_end, status.policy.endpoint
    if status.HasField("path"):
        measured = probe(lab, *ends, address, splits=_may_split(lab, status))
        result = _path_result(lab, status.path, measured, bound_us)
    elif status.state in _TROUBLED:
        measured = probe(lab, *ends, address)
        result = model.PathResult(measured=measured, verdict=measured.verdict(bound_us))
    else:
        return model.PathResult(verdict=Verdict.INFEASIBLE)
    if status.state == "failed" and result.verdict is Verdict.MET:
        # The probes speak for the lab's own address, and not for the prefix that has failed.
        result.verdict = Verdict.UNKNOWN
    return result


def _protection_result(lab: "Lab", status: PolicyStatus) -> model.ProtectionResult:
    own = status.protection
    idle = own.first if own.standby_is_active else own.standby
    return model.ProtectionResult(
        state=own.state,
        detail=own.detail,
        standby_is_active=own.standby_is_active,
        idle=_path_result(lab, idle, None, 0) if idle.sids else None,
    )


def _may_split(lab: "Lab", status: PolicyStatus) -> bool:
    first, now = status.path.segments[0], lab.conditions
    # A troubled policy may have no route to write anew.
    if first.type != "node" or status.state in _TROUBLED:
        return False
    if now.areas or now.dependable != now.live:
        return True  # The lab does not work out OSPF's routes for these.
    source, target = map(lab.topology.index, (status.policy.head_end, lab.router_name(first.to)))
    return len(lab.next_hops[source][target]) > 1


def _probe_igp(
    lab: "Lab", statuses: Iterable[PolicyStatus], source: str, target: str
) -> Measured | None:
    """None if a policy's own prefix steers the host's address, so that the IGP does not."""
    address = addressing.host_address(lab.topology.index(target))
    steered = (p for s in statuses if s.policy.head_end == source for p in s.policy.prefixes)
    if any(IPv6Address(address) in ip_network(prefix) for prefix in steered):
        return None
    return probe(lab, source, target, address)


def _path_result(
    lab: "Lab", path: SegmentList, measured: Measured | None, bound_us: int
) -> model.PathResult:
    result = describing.reported_path(path, lab.router_name)
    result.measured, result.verdict = measured, measured and measured.verdict(bound_us)
    return result
