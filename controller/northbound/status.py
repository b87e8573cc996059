"""The controller's state in the API's messages, and the reasons for it in words."""

import time
from collections.abc import Sequence

from pace6.errors import counted
from pace6.policy import Policy
from pace6.units import format_delay

from ...proto.v1 import policy_pb2 as pb
from ..candidate_path import CandidatePath, known_delay_us
from ..client import policy_message
from ..liveness import ProtectionState
from ..loop import ClosedLoop
from ..lsdb import Adjacency, LinkState
from ..monitoring import TimedCheck
from ..paths import Path, PathEngine
from ..planner import Planner
from ..protection import obstacle_to_protection
from ..southbound.sessions import Session

MAX_ALTERNATIVES = 100
PROTECTION_STATES = ("protected", "partial", "pending", "unprotected")
"""`ProtectionStatus` in the API explains them."""


def policy_status(loop: ClosedLoop, policy: Policy, check: TimedCheck | None) -> pb.PolicyStatus:
    state, detail, candidate = loop.states.of(policy)
    return pb.PolicyStatus(
        policy=policy_message(policy),
        state=state,
        detail=detail,
        path=candidate and _segment_list(candidate.path, candidate.sids, candidate.is_cut),
        check=check_message(check) if check and candidate else None,
        pinned=policy.name in loop.pins,
        since_ns=loop.states.since_ns(policy.name),
        protection=protection_status(loop, policy) if policy.protect else None,
    )


def protection_status(loop: ClosedLoop, policy: Policy) -> pb.ProtectionStatus:
    outcome, said = loop.outcomes.get(policy.name), loop.protections[policy.name]
    first = outcome.candidate if outcome else None
    state, detail = _protection_state(loop, policy, first, said)
    status = pb.ProtectionStatus(
        state=state,
        detail=detail,
        switch_count=said.switch_count,
        switches=[pb.Switch(**switch._asdict()) for switch in said.switches],
    )
    is_heard = not loop.agents.is_stale(policy.head_end)
    if first:
        status.first.CopyFrom(_segment_list(first.path, first.sids, first.is_cut))
        status.first_liveness = said.liveness(first.sids) if is_heard else "unknown"
    if first and (standby := first.standby):
        status.standby.CopyFrom(_segment_list(standby.path, standby.sids, standby.is_cut))
        status.standby_liveness = said.liveness(standby.sids) if is_heard else "unknown"
        active = loop.states.active_list(policy.name)
        status.standby_is_active = bool(active and active.sids == standby.sids)
    return status


def _protection_state(
    loop: ClosedLoop, policy: Policy, first: CandidatePath | None, said: ProtectionState
) -> tuple[str, str]:
    if policy.name not in loop.outcomes:
        return "pending", ""
    if not first:
        return "unprotected", ""
    if obstacle := obstacle_to_protection(loop.link_state, policy):
        return "unprotected", obstacle
    if not (first.protection and (standby := first.standby)):
        is_pinned = policy.name in loop.pins
        return (
            "unprotected",
            "it was pinned with no standby"
            if is_pinned
            else "it has no second list within its bounds",
        )
    if fault := loop.states.obstacle_to_probes(policy):
        return "pending", fault
    for role, own in (("first list", first), ("standby", standby)):
        if said.has_failed(own.sids):
            return "unprotected", f"its {role} is {said.liveness(own.sids)}"
        if not own.is_within_bounds(policy):
            return "unprotected", f"its pinned {role} {own.harm}"
    if any(said.liveness(own.sids) != "up" for own in first.lists):
        return "pending", "the head-end has not yet found both lists up"
    shared = first.protection.shared
    caveats = [shared and f"its two lists share {shared}", first.protection.caveat]
    if standby.is_lossy:
        caveats.append(f"a link of its standby loses more than {policy.max_loss_percent:g}%")
    if not said.is_within_budget:
        every = format_delay(said.interval_us)
        caveats.append(f"the head-end is past its probe budget, and probes only every {every}")
    detail = "; ".join(filter(None, caveats))
    return "partial" if detail else "protected", detail


def check_message(timed: TimedCheck) -> pb.Check:
    return pb.Check(**timed.check.model_dump(), time_ns=timed.time_ns)


def explain(
    planner: Planner, policy: Policy, status: pb.PolicyStatus, first: CandidatePath | None
) -> pb.Explanation:
    """`first` is the policy's first list, as `status` has it."""
    selector, lists = planner.selector, first.lists if first else ()
    chosen = lists[status.protection.standby_is_active] if lists else None
    front, error_us = selector.whole_front(policy, frozenset(planner.avoidance.forbidden(policy)))
    explanation = pb.Explanation(status=status, error_us=error_us)
    # Lists past the limits on SIDs are the first to be left out.
    kept = set(sorted(front, key=lambda other: not selector.fits(policy, other))[:MAX_ALTERNATIVES])
    shown = [other for other in front if other in kept]
    if missing := [own for own in lists if all(other.sids != own.sids for other in shown)]:
        shown = [*shown[: MAX_ALTERNATIVES - len(missing)], *missing]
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
    for role, own in zip(("first", "standby"), lists if policy.protect else (), strict=False):
        if not own.is_cut:
            getattr(explanation.status.protection, role).hops.extend(_hops(engine, own.path))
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
    path, selector, protection = other.path, planner.selector, status.protection
    for role, own in (("first list", protection.first), ("standby", protection.standby)):
        if tuple(own.sids) == other.sids:
            return f"the {role}"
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
    if protection.HasField("standby") and chosen and other.rank(policy) < chosen.rank(policy):
        return "better alone, but the two lists are chosen as a pair"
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
            router_id=record.igp_id,
            locator_area=record.area,
            drained_by_operator=name in loop.drained,
            doubt=link_state.doubt,
        )
        if session:
            status.problems.extend(f"{p.detail}: {p.cure}" for p in session.report.problems)
        if sids := record.waypoint_sids:
            status.end_sid = sids.end
            status.address, status.msd, status.compresses = sids.address, sids.msd, sids.compresses
        for adjacency in sorted(record.adjacencies, key=lambda adjacency: adjacency.interface):
            status.links.append(_link_status(link_state, name, adjacency, session))
        statuses.append(status)
    return statuses


def _link_status(
    link_state: LinkState, router: str, adjacency: Adjacency, session: Session | None
) -> pb.LinkStatus:
    neighbor = link_state.neighbor(router, adjacency.ids)
    tags, srlgs = adjacency.tags, adjacency.srlgs
    if neighbor:
        position, topology = link_state.position(adjacency.ids), link_state.topology
        tags, srlgs = topology.tags.get(position, ()), topology.srlgs.get(position, ())
        if not adjacency.interface:
            adjacency = link_state.adjacencies[position][router]
    status = pb.LinkStatus(
        interface=adjacency.interface,
        neighbor=neighbor,
        area=adjacency.area,
        cost=adjacency.cost,
        delay_us=adjacency.delay_us,
        mtu=adjacency.mtu or None,
        local_id=adjacency.ids[0],
        remote_id=adjacency.ids[1],
        tags=sorted(tags),
        srlgs=sorted(srlgs),
        delay_source=adjacency.delay_source,
        level=adjacency.level,
        end_x_sid=adjacency.sid and adjacency.sid.end_x,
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
