"""The report of `pace6 report --live`: a running controller's map, policies and verdicts."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pace6.checks import Measured, Verdict
from pace6.errors import counted

from ...controller.client import Client
from ...proto.v1.policy_pb2 import Check, Explanation, PolicyStatus
from ..experiment.snapshot import KnownNetwork
from ..results import describing
from ..results.model import PathChoice
from .page import write_page
from .paths import MOST_ROUTERS, surroundings

MOST_POLICIES = 100


class LiveCheck(PathChoice):
    policy: str
    detail: str
    """What the verdict alone does not say."""


def write_live_report(page: Path, client: Client, taken: str) -> None:
    """Has the head-ends probe the policies that the page shows. `taken` says when."""
    network, statuses = KnownNetwork(client.routers()), client.policies()
    routers, whole = network.routers, network.topology
    drawable = [s for s in statuses if {s.policy.head_end, s.policy.endpoint} <= routers.keys()]
    names = [status.policy.name for status in sorted(drawable, key=_is_well)[:MOST_POLICIES]]
    checks: list[LiveCheck] = []
    on_paths: dict[str, None] = {}
    probed = {check.policy: check for check in client.verify(*names)} if names else {}
    for name in filter(probed.__contains__, names):
        check = _live_check(client.explain(name), probed[name], network)
        grown = on_paths | dict.fromkeys(check.routers())
        # A router may have joined since the map was read.
        if grown.keys() <= routers.keys() and (len(grown) <= MOST_ROUTERS or not checks):
            checks.append(check)
            on_paths = grown
    shown = surroundings(whole, on_paths or whole.routers[:1])
    size = f"{counted(len(routers), 'router')} and {counted(len(whole.links), 'link')}"
    notes = [f"{size}, as the controller knew them at {taken}. The verdicts are of that moment."]
    if len(checks) < len(statuses):
        notes.append(f"{len(checks)} of {len(statuses):,} policies are shown, the troubled first.")
    if len(shown.routers) < len(routers):
        notes.append(f"The map has the {len(shown.routers):,} routers nearest their paths.")
    data = {"checks": checks, "is_live": True}
    warning = _warning(statuses, network)
    write_page(page, "live network", describing.network(shown), data, notes, warning)


def _is_well(status: PolicyStatus) -> bool:
    return status.state == "installed" and status.check.verdict in ("", Verdict.MET)


def _warning(statuses: Sequence[PolicyStatus], network: KnownNetwork) -> str | None:
    """Of all policies, shown or not."""
    states = Counter(status.state for status in statuses if status.state != "installed")
    parts = []
    if states:
        listed = ", ".join(f"{number:,} {state}" for state, number in sorted(states.items()))
        parts.append(f"Policies that are not installed: {listed}.")
    if silent := sum(router.stale for router in network.routers.values()):
        parts.append(f"The map has only the last report of {counted(silent, 'silent agent')}.")
    return " ".join(parts) or None


def _live_check(explanation: Explanation, check: Check, network: KnownNetwork) -> LiveCheck:
    status, policy = explanation.status, explanation.status.policy
    verdict, detail, measured = Verdict(check.verdict), check.detail or status.detail, None
    if (list(check.sids), check.max_delay_us) != (list(status.path.sids), policy.max_delay_us):
        if verdict is not Verdict.UNKNOWN:
            verdict, detail = Verdict.UNKNOWN, "the policy changed while it was probed"
    elif check.HasField("measured"):
        given = {field.name: value for field, value in check.measured.ListFields()}
        measured = Measured.model_validate({"sent": 0, "received": 0} | given)
    path = dict(describing.reported_path(status.path)) if status.HasField("path") else {}
    return LiveCheck(
        **path | {"measured": measured, "verdict": verdict},
        policy=policy.name,
        detail=detail,
        source=policy.head_end,
        destination=policy.endpoint,
        max_delay_us=min(policy.max_delay_us, 2**53 - 1),
        front=describing.front(explanation, network.routers[policy.head_end].msd),
        igp=describing.reported_path(explanation.igp) if explanation.HasField("igp") else None,
    )
