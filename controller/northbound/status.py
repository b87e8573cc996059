"""The controller's state in the API's messages, and the reasons for it in words."""

from pace6.errors import counted
from pace6.policy import Policy
from pace6.units import format_delay

from ...proto.v1 import policy_pb2 as pb
from ..candidate_path import Choice, Chooser
from ..loop import ClosedLoop
from ..lsdb import LinkState
from ..paths import Path
from ..planner import routers_of
from .messages import policy_message

MAX_ALTERNATIVES = 100


def state_of(loop: ClosedLoop, policy: Policy) -> tuple[str, str]:
    """See `PolicyStatus` in the API."""
    outcome, routers = loop.outcomes.get(policy.name), loop.routers
    ends = [policy.head_end, policy.endpoint]
    if unknown := [name for name in ends if name not in routers.reports]:
        return "stale", f"no agent of {unknown[0]} has ever attached"
    used = routers_of(outcome.choice) if outcome and outcome.choice else ends
    if silent := [name for name in used if routers.is_stale(name)]:
        return "stale", f"the agent of {silent[0]} is silent, so its last report is used"
    if loop.problem:
        return "stale", f"the latest reports cannot be used: {loop.problem}"
    if not outcome or not loop.is_settled(policy.head_end):
        return "pending", ""
    for prefix in policy.prefixes:
        if fault := routers.sessions[policy.head_end].fault(prefix):
            return "failed", f"{policy.head_end} did not install {prefix}: {fault}"
    if outcome.choice:
        return "installed", ""
    fate = "is dropped" if policy.fallback == "drop" else "follows the IGP"
    return "infeasible", f"no list is within the bounds, so its traffic {fate}"


def policy_status(loop: ClosedLoop, policy: Policy, check: pb.Check | None) -> pb.PolicyStatus:
    state, detail = state_of(loop, policy)
    outcome = loop.outcomes.get(policy.name)
    choice = outcome.choice if outcome else None
    return pb.PolicyStatus(
        policy=policy_message(policy),
        state=state,
        detail=detail,
        path=choice and _segment_list(choice.path, choice.sids),
        check=check if choice and check and tuple(check.sids) == choice.sids else None,
    )


def explain(chooser: Chooser, policy: Policy, chosen: Choice | None) -> pb.Explanation:
    front, error_us = chooser.whole_front(policy)
    if chosen and all(choice.sids != chosen.sids for choice in front[:MAX_ALTERNATIVES]):
        front = [*front[: MAX_ALTERNATIVES - 1], chosen]
    alternatives = [
        pb.Alternative(
            path=_segment_list(choice.path, choice.sids),
            chosen=(is_chosen := bool(chosen and choice.sids == chosen.sids)),
            reason="" if is_chosen else _why_it_lost(chooser, policy, choice, chosen),
        )
        for choice in front[:MAX_ALTERNATIVES]
    ]
    igp = (
        chooser.engine.igp_path(policy.head_end, policy.endpoint) if chooser.knows(policy) else None
    )
    return pb.Explanation(
        alternatives=alternatives, igp=igp and _segment_list(igp, ()), error_us=error_us
    )


def _why_it_lost(chooser: Chooser, policy: Policy, choice: Choice, chosen: Choice | None) -> str:
    path, msd = choice.path, chooser.link_state.routers[policy.head_end].msd
    if path.delay_us > policy.max_delay_us:
        return f"{format_delay(path.delay_us - policy.max_delay_us)} over the delay bound"
    if path.delay_us > policy.planned_delay_us:
        return f"{format_delay(path.delay_us - policy.planned_delay_us)} into the safety margin"
    if policy.max_cost is not None and path.cost > policy.max_cost:
        return f"{path.cost - policy.max_cost} over the cost bound"
    if policy.max_segments and choice.size > policy.max_segments:
        return f"{counted(choice.size, 'SID')}, and the policy allows {policy.max_segments}"
    if len(choice.sids) > msd or choice.size > chooser.most_sids(policy):
        return f"{counted(len(choice.sids), 'SID')}, and the head-end's MSD is {msd}"
    if not chosen or (excess := choice.rank(policy) - chosen.rank(policy)) < 0:
        return "better, and is taken if it stays so for the hold time"
    if not excess:
        return f"no better in {policy.minimize}"
    if policy.minimize == "delay":
        return f"{format_delay(excess)} slower"
    return f"costs {excess} more" if policy.minimize == "cost" else f"{counted(excess, 'SID')} more"


def router_statuses(loop: ClosedLoop) -> list[pb.RouterStatus]:
    link_state = LinkState(loop.routers.reports.values())
    statuses = []
    for name, damped in link_state.routers.items():
        state = session.state if (session := loop.routers.sessions.get(name)) else damped
        status = pb.RouterStatus(
            name=name,
            stale=loop.routers.is_stale(name),
            address=state.address,
            msd=state.msd,
            compresses=state.compresses,
        )
        for adjacency in sorted(state.adjacencies, key=lambda adjacency: adjacency.interface):
            far_end = link_state.follow(name, adjacency.end_x_sid)
            status.links.add(
                interface=adjacency.interface,
                neighbor=far_end[0] if far_end else "",
                area=adjacency.area,
                cost=adjacency.cost,
                delay_us=adjacency.delay_us,
            )
        statuses.append(status)
    return statuses


def _segment_list(path: Path, sids: tuple[str, ...]) -> pb.SegmentList:
    segments = [pb.Segment(**segment.to_dict()) for segment in path.segments]
    return pb.SegmentList(delay_us=path.delay_us, cost=path.cost, segments=segments, sids=sids)
