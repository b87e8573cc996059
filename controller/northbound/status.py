"""The controller's state in the API's messages, and the reasons for it in words."""

import time
from collections.abc import Sequence
from dataclasses import asdict

from pace6.errors import counted
from pace6.policy import Policy
from pace6.units import format_delay

from ...proto.v1 import policy_pb2 as pb
from ..candidate_path import CandidatePath, known_delay_us
from ..loop import ClosedLoop
from ..lsdb import Adjacency, LinkState
from ..monitoring import TimedCheck
from ..paths import Path, PathEngine
from ..planner import Planner
from ..southbound.sessions import Session

MAX_ALTERNATIVES = 100


def policy_status(loop: ClosedLoop, policy: Policy, latest: TimedCheck | None) -> pb.PolicyStatus:
    state, detail, candidate = loop.state_of(policy)
    is_of_this_list = candidate and latest and tuple(latest.check.sids) == candidate.sids
    return pb.PolicyStatus(
        policy=pb.Policy(**asdict(policy)),
        state=state,
        detail=detail,
        path=candidate and _segment_list(candidate.path, candidate.sids, candidate.is_cut),
        check=check_message(latest) if latest and is_of_this_list else None,
        pinned=policy.name in loop.pins,
        since_ns=loop.state_since_ns(policy.name),
    )


def check_message(timed: TimedCheck) -> pb.Check:
    return pb.Check(**timed.check.model_dump(), time_ns=timed.time_ns)


def explain(
    planner: Planner, policy: Policy, status: pb.PolicyStatus, chosen: CandidatePath | None
) -> pb.Explanation:
    """`chosen` is the list in `status`."""
    selector = planner.selector
    front, error_us = selector.whole_front(policy)
    explanation = pb.Explanation(status=status, error_us=error_us)
    # Lists past the limits on SIDs are the first to be left out.
    kept = set(sorted(front, key=lambda other: not selector.fits(policy, other))[:MAX_ALTERNATIVES])
    shown = [other for other in front if other in kept]
    if chosen and all(other.sids != chosen.sids for other in shown):
        shown = [*shown[: MAX_ALTERNATIVES - 1], chosen]
    for other in shown:
        is_chosen = bool(chosen and other.sids == chosen.sids)
        explanation.alternatives.add(
            path=_segment_list(other.path, other.sids, other.is_cut),
            chosen=is_chosen,
            reason="" if is_chosen else _why_it_lost(planner, policy, other, chosen, status),
        )
    if not selector.knows(policy):
        return explanation
    engine = selector.engine
    if chosen and not chosen.is_cut:
        explanation.status.path.hops.extend(_hops(engine, chosen.path))
    if igp := selector.igp_path(policy):
        departs = selector.forwarding.culprit(policy.head_end, policy.endpoint) is not None
        explanation.igp.CopyFrom(_segment_list(igp, (), is_cut=departs))
        explanation.igp.hops.extend(() if departs else _hops(engine, igp))
    if delays := [other.path.delay_us for other in front if selector.fits(policy, other)]:
        explanation.lowest_delay_us = min(delays)
    return explanation


def _why_it_lost(
    planner: Planner,
    policy: Policy,
    other: CandidatePath,
    chosen: CandidatePath | None,
    status: pb.PolicyStatus,
) -> str:
    path, selector = other.path, planner.selector
    if path.delay_us > policy.max_delay_us:
        return f"{format_delay(path.delay_us - policy.max_delay_us)} over the delay bound"
    if path.delay_us > policy.planned_delay_us:
        return f"{format_delay(path.delay_us - policy.planned_delay_us)} into the safety margin"
    if policy.max_cost is not None and path.cost > policy.max_cost:
        return f"{path.cost - policy.max_cost} over the cost bound"
    if policy.max_segments and other.size > policy.max_segments:
        return f"{counted(other.size, 'SID')}, and the policy allows {policy.max_segments}"
    if not selector.fits(policy, other):
        return (
            f"{counted(len(other.sids), 'SID')}, and the head-end's MSD is {selector.msd(policy)}"
        )
    if status.pinned:
        return "the policy is pinned"
    if flaw := planner.avoidance.objection(
        policy, other, planner.suspects(policy.name, time.monotonic()), time.monotonic()
    ):
        return flaw
    if not chosen or (excess := other.rank(policy) - chosen.rank(policy)) < 0:
        return "better, and is taken if it stays so for the hold time"
    if not excess:
        return f"no better in {policy.minimize}"
    if policy.minimize == "delay":
        return f"{format_delay(excess)} slower"
    return f"costs {excess} more" if policy.minimize == "cost" else f"{counted(excess, 'SID')} more"


def router_statuses(loop: ClosedLoop) -> list[pb.RouterStatus]:
    link_state = LinkState(loop.lsdb.records.values(), loop.link_state)
    statuses = []
    for name in link_state.routers:
        record, session = loop.lsdb.undamped[name], loop.agents.get(name)
        status = pb.RouterStatus(
            name=name,
            stale=bool(record.sids) and loop.agents.is_stale(name),
            has_no_agent=not record.sids,
            drained=record.is_drained,
        )
        if session:
            status.problems.extend(f"{p.detail}: {p.cure}" for p in session.report.problems)
        if sids := record.sids:
            status.address, status.msd, status.compresses = sids.address, sids.msd, sids.compresses
        for adjacency in sorted(record.adjacencies, key=lambda adjacency: adjacency.interface):
            status.links.append(_link_status(link_state, name, adjacency, session))
        statuses.append(status)
    return statuses


def _link_status(
    link_state: LinkState, router: str, adjacency: Adjacency, session: Session | None
) -> pb.LinkStatus:
    neighbor = link_state.neighbor(router, adjacency.ids)
    if neighbor and not adjacency.interface:
        adjacency = link_state.adjacencies[link_state.position(adjacency.ids)][router]
    status = pb.LinkStatus(
        interface=adjacency.interface,
        neighbor=neighbor,
        area=adjacency.area,
        cost=adjacency.cost,
        delay_us=adjacency.delay_us,
        mtu=adjacency.mtu or None,
    )
    if session and (measurement := session.report.measurements.get(adjacency.ids)):
        since_ns, typical_us, age_us = measurement
        status.measured_since_ns, status.least_us = since_ns, adjacency.least_us
        if typical_us is not None:
            status.typical_us, status.loss_percent = typical_us, 100 * adjacency.loss
        if age_us is not None:
            status.age_us = age_us + int(1e6 * (time.monotonic() - session.heard))
    return status


def _segment_list(path: Path, sids: Sequence[str], is_cut: bool = False) -> pb.SegmentList:
    def promised(delay_us: int) -> int | None:
        return None if is_cut else known_delay_us(delay_us)

    message = pb.SegmentList(delay_us=promised(path.delay_us), cost=path.cost, sids=sids)
    for segment in path.segments:
        message.segments.add(**segment.to_dict() | {"delay_us": promised(segment.delay_us)})
    return message


def _hops(engine: PathEngine, path: Path) -> list[pb.Hop]:
    # An adjacency's position among the links may be that of an earlier link state.
    hops = (hop for s in path.segments for hop in (engine.expand(s) if s.link is None else [s]))
    pairs = dict.fromkeys((hop.source, hop.target) for hop in hops)
    return [pb.Hop(**{"from": source, "to": target}) for source, target in pairs]
