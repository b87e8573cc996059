"""`pace6 policy`: the policies of a running controller."""

import json
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pace6.errors import InputError
from pace6.policy import LEAST_MTU, MAX_MTU, Avoid, Policy, parse_liveness_interval, switch_text
from pace6.units import MAX_MSD, format_delay, parse_bound, parse_percent

from .. import options
from ..connecting import Address, CredentialsFile, connect, plain, print_json
from ..constraints import AvoidLinks, AvoidRouters, AvoidTags, CommandWithLinks, Protect
from ..options import Json, flag_parser
from ..output import PATH_LEGEND, Status, milliseconds, note, path_text, print_table

if TYPE_CHECKING:
    from ...controller.client import Client
    from ...proto.v1.policy_pb2 import (
        Changes,
        Explanation,
        PolicyStatus,
        ProtectionStatus,
        SegmentList,
    )

_PENDING_SECONDS, _POLL_SECONDS = 3, 0.05

app = typer.Typer(help="Manage the policies of a running controller.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME")]
Names = Annotated[list[str], typer.Argument(metavar="NAME...")]
AllowUnknown = Annotated[
    bool,
    typer.Option(
        "--allow-unknown", help="Accept routers, links and tags that no agent has reported."
    ),
]
_DURATION = {"parser": flag_parser(parse_bound), "metavar": "DURATION"}


Mtu = Annotated[
    int | None,
    typer.Option(min=LEAST_MTU, max=MAX_MTU, metavar="BYTES", help="The traffic's largest packet."),
]
MaxLoss = Annotated[
    float | None,
    typer.Option(
        "--max-loss",
        parser=flag_parser(parse_percent),
        metavar="PERCENT",
        help="Avoid links that lose more, such as 0.5%.",
    ),
]

LivenessInterval = Annotated[
    int | None,
    typer.Option(
        "--liveness-interval",
        parser=flag_parser(parse_liveness_interval),
        metavar="DURATION",
        help="Between the head-end's probes of a protected list. By default 10ms.",
    ),
]


@app.command(cls=CommandWithLinks)
def add(
    name: Name,
    head_end: Annotated[str, typer.Option("--from", metavar="ROUTER", help="The head-end.")],
    endpoint: Annotated[str, typer.Option("--to", metavar="ROUTER", help="The endpoint.")],
    max_delay_us: Annotated[
        int, typer.Option("--max-delay", help="The one-way bound, such as 8ms.", **_DURATION)
    ],
    prefixes: Annotated[
        list[str],
        typer.Option("--prefix", metavar="PREFIX", help="IPv6 or IPv4. May be repeated."),
    ],
    color: Annotated[int, typer.Option(min=0, metavar="N", help="0 for none.")] = 0,
    max_cost: options.MaxCost = None,
    max_segments: Annotated[
        int | None, typer.Option(min=1, max=MAX_MSD, metavar="N", help="The most SIDs.")
    ] = None,
    minimize: options.Minimize = "cost",
    margin_us: Annotated[
        int | None, typer.Option("--margin", help="Stay this far below the bound.", **_DURATION)
    ] = None,
    fallback: Annotated[
        Literal["igp", "drop"], typer.Option(help="The traffic's fate with no feasible list.")
    ] = "igp",
    compress: Annotated[bool, typer.Option("--compress", help="Use NEXT-CSID.")] = False,
    reduced: Annotated[bool, typer.Option("--reduced", help="Use H.Encaps.Red.")] = False,
    mtu: Mtu = None,
    max_loss_percent: MaxLoss = None,
    avoid_routers: AvoidRouters = None,
    avoid_links: AvoidLinks = None,
    avoid_tags: AvoidTags = None,
    protect: Protect = False,
    liveness_interval_us: LivenessInterval = None,
    allow_unknown: AllowUnknown = False,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Add one policy, and probe it."""
    policy = Policy(
        *(name, head_end, endpoint, max_delay_us, tuple(prefixes), color, max_cost, max_segments),
        *(minimize, margin_us or 0, fallback, compress, reduced),
        avoid=Avoid(**_avoided(avoid_routers, avoid_links, avoid_tags)),
        protect=protect,
        **_given(
            mtu=mtu, max_loss_percent=max_loss_percent, liveness_interval_us=liveness_interval_us
        ),
    )
    with connect(address, credentials) as client:
        changes = client.apply([policy], only_new=True, allow_unknown_routers=allow_unknown)
        _report(client, changes, as_json, probes=True)


@app.command("set", cls=CommandWithLinks)
def set_fields(
    name: Name,
    max_delay_us: Annotated[int | None, typer.Option("--max-delay", **_DURATION)] = None,
    prefixes: Annotated[
        list[str] | None, typer.Option("--prefix", metavar="PREFIX", help="In place of all.")
    ] = None,
    color: Annotated[int | None, typer.Option(min=0, metavar="N")] = None,
    max_cost: options.MaxCost = None,
    max_segments: Annotated[int | None, typer.Option(min=1, max=MAX_MSD, metavar="N")] = None,
    minimize: Annotated[Literal["cost", "delay", "segments"] | None, typer.Option()] = None,
    margin_us: Annotated[int | None, typer.Option("--margin", **_DURATION)] = None,
    fallback: Annotated[Literal["igp", "drop"] | None, typer.Option()] = None,
    compress: Annotated[bool | None, typer.Option("--compress/--no-compress")] = None,
    reduced: Annotated[bool | None, typer.Option("--reduced/--no-reduced")] = None,
    mtu: Mtu = None,
    max_loss_percent: MaxLoss = None,
    avoid_routers: AvoidRouters = None,
    avoid_links: AvoidLinks = None,
    avoid_tags: AvoidTags = None,
    avoid_nothing: Annotated[
        bool, typer.Option("--avoid-nothing", help="First drop all that it avoids.")
    ] = False,
    protect: Annotated[bool | None, typer.Option("--protect/--no-protect")] = None,
    liveness_interval_us: LivenessInterval = None,
    allow_unknown: AllowUnknown = False,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Change some fields of a policy, and probe it. The flags are those of `add`.

    Each kind of --avoid flag replaces all that the policy avoids of that kind.
    """
    from ...controller.client import policy_of

    fields = _given(
        max_delay_us=max_delay_us,
        prefixes=tuple(prefixes) if prefixes else None,
        color=color,
        max_cost=max_cost,
        max_segments=max_segments,
        minimize=minimize,
        margin_us=margin_us,
        fallback=fallback,
        compress=compress,
        reduced=reduced,
        mtu=mtu,
        max_loss_percent=max_loss_percent,
        protect=protect,
        liveness_interval_us=liveness_interval_us,
    )
    avoided = _avoided(avoid_routers, avoid_links, avoid_tags)
    if not (fields or avoided or avoid_nothing):
        raise InputError("give a field to change, such as --max-delay")
    with connect(address, credentials) as client:
        policy = replace(policy_of(client.policies(name)[0].policy), **fields)
        policy = replace(
            policy, avoid=replace(Avoid() if avoid_nothing else policy.avoid, **avoided)
        )
        changes = client.apply([policy], allow_unknown_routers=allow_unknown or not avoided)
        _report(client, changes, as_json, probes=True)


@app.command()
def apply(
    file: Annotated[Path, typer.Option("--file", "-f", metavar="FILE", help="Policies, in YAML.")],
    prune: Annotated[bool, typer.Option("--prune", help="Remove all other policies.")] = False,
    allow_unknown: AllowUnknown = False,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Add or replace the policies of a file: all of them, or none."""
    from pace6.policy_file import read_policies

    policies = read_policies(file)
    with connect(address, credentials) as client:
        changes = client.apply(policies, prune=prune, allow_unknown_routers=allow_unknown)
        _report(client, changes, as_json)


@app.command()
def remove(
    names: Names,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Remove policies. Their traffic follows the IGP again."""
    with connect(address, credentials) as client:
        _report(client, client.remove(*names), as_json)


@app.command()
def pin(
    names: Names,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Keep policies on their present segment lists, whatever the network does."""
    with connect(address, credentials) as client:
        _report(client, client.pin(*names), as_json)


@app.command()
def unpin(
    names: Names,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Let the controller move pinned policies again."""
    with connect(address, credentials) as client:
        _report(client, client.unpin(*names), as_json)


@app.command("list")
def list_policies(
    wait: Annotated[
        bool, typer.Option("--wait", help="First let the controller act on all that it has heard.")
    ] = False,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """List the policies and their state."""
    with connect(address, credentials) as client:
        if wait:
            client.wait()
        statuses = client.policies()
    if as_json:
        print_json("policies", statuses)
    elif statuses:
        _print_statuses(statuses)
    else:
        note("There are no policies.")


@app.command()
def show(
    name: Name, address: Address = None, credentials: CredentialsFile = None, as_json: Json = False
) -> None:
    """Explain a policy's list: the alternatives, and why each lost."""
    with connect(address, credentials) as client:
        explanation = client.explain(name)
    if as_json:
        print(json.dumps(plain(explanation)))
        return
    status, policy = explanation.status, explanation.status.policy
    _print_statuses([status])
    _print_facts(explanation)
    rows = [_list_row(a.path, a.reason or "chosen") for a in explanation.alternatives]
    if explanation.HasField("igp"):
        rows.append(_list_row(explanation.igp, "the IGP's path"))
        print_table(
            ("delay ms", "cost", "SIDs", "segments", ""), rows, ("delay ms", "cost", "SIDs")
        )
        print(f"\n{PATH_LEGEND}")
    else:
        print(f"There is no route from {policy.head_end} to {policy.endpoint}.")
    if explanation.error_us:
        note(f"The front was thinned, with an error of up to {format_delay(explanation.error_us)}.")


@app.command()
def trace(
    name: Name, address: Address = None, credentials: CredentialsFile = None, as_json: Json = False
) -> None:
    """Probe a policy's list as far as each waypoint, to see where it is slow or loses packets."""
    with connect(address, credentials) as client:
        checks = client.trace(name)
    if as_json:
        print_json("checks", checks)
    elif checks:
        header = ("as far as", "predicted", "measured", "received", "")
        print_table(header, list(map(_trace_row, map(plain, checks))), header[1:4])
        print("\nDelays are one-way from the head-end, in ms, of the slowest probe.")
    if not checks:
        note(f"The policy {name!r} has no segment list.")
        raise typer.Exit(Status.NOT_MET)


def _trace_row(check: dict[str, Any]) -> tuple[str, ...]:
    measured = check["measured"] or {}
    return (
        check["destination"],
        milliseconds(check["predicted_delay_us"]),
        milliseconds(measured.get("max_us")),
        f"{measured['received']}/{measured['sent']}" if measured else "-",
        check["detail"],
    )


def _print_facts(explanation: "Explanation") -> None:
    status, check = explanation.status, explanation.status.check
    probes = "-"
    if status.HasField("check"):
        measured = check.measured
        slowest = f", the slowest in {format_delay(measured.max_us)}" * measured.HasField("max_us")
        received = f"{measured.received} of {measured.sent} came back{slowest}"
        probes = f"{check.verdict} {_age(check.time_ns)} ago: {received}"
    avoid, protection = status.policy.avoid, status.protection
    avoided = [
        *avoid.routers,
        *(f"the link {'–'.join(link.ends)}" for link in avoid.links),
        *(f"the tag {tag}" for tag in avoid.tags),
    ]
    facts = {
        "state": [f"{status.state} for {_age(status.since_ns)}"],
        "prefixes": [" ".join(status.policy.prefixes)],
        "avoids": [", ".join(avoided)] if avoided else [],
        "SIDs": [" ".join(status.path.sids) or "-"],
        "hops": [_hops(status.path) or "-"],
        "probes": [probes],
        "first": _protected_list(protection, "first"),
        "standby": _protected_list(protection, "standby"),
        "switches": [
            f"{_when(s.time_ns, 'milliseconds')}  {switch_text(s.to_standby, s.cause)}"
            for s in protection.switches
        ],
        "moves": [f"{_when(m.time_ns)}  {m.cause}: {m.result}" for m in explanation.moves],
    }
    print()
    for title, lines in facts.items():
        for number, line in enumerate(lines):
            print(f"{'' if number else title:10}{line}")
    print()


def _protected_list(protection: "ProtectionStatus", role: Literal["first", "standby"]) -> list[str]:
    if not protection.HasField("standby"):
        return []
    path, liveness = getattr(protection, role), getattr(protection, f"{role}_liveness")
    use = "active" if protection.standby_is_active == (role == "standby") else "idle"
    return [f"{use}, {liveness}: {_delay(path)} ms at cost {path.cost}, over {_hops(path)}"]


def _hops(path: "SegmentList") -> str:
    return ", ".join(f"{getattr(hop, 'from')} => {hop.to}" for hop in path.hops)


def _when(time_ns: int, precision: str = "seconds") -> str:
    return datetime.fromtimestamp(time_ns / 1e9).isoformat(" ", precision)


def _age(time_ns: int) -> str:
    return f"{max(time.time() - time_ns / 1e9, 0):,.0f} s"


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _avoided(routers: Any, links: Any, tags: Any) -> dict[str, Any]:
    kinds = {"routers": routers, "links": links, "tags": tags}
    return {kind: tuple(given) for kind, given in kinds.items() if given}


def _delay(path: "SegmentList") -> str:
    return milliseconds(path.delay_us if path.HasField("delay_us") else None)


def _list_row(path: "SegmentList", remark: str) -> tuple[str, ...]:
    source = getattr(path.segments[0], "from")
    text = path_text(source, ((s.type == "node", s.to) for s in path.segments))
    return _delay(path), str(path.cost), str(len(path.sids) or "-"), text, remark


def _report(client: "Client", changes: "Changes", as_json: bool, probes: bool = False) -> None:
    names = [*changes.added, *changes.changed, *changes.unchanged]
    checks = client.verify(*names) if probes else []
    statuses = _settled_statuses(client, names) if names else []
    if as_json:
        print_json("policies", statuses, **plain(changes))
    else:
        counts = (f"{len(own):,} {kind}" for kind, own in plain(changes).items() if own)
        note(f"Policies: {', '.join(counts) or 'none given'}.")
        if statuses:
            _print_statuses(statuses)
    states = {status.state for status in statuses}
    failed = [check for check in checks if check.verdict in ("violated", "lost")]
    # Failed probes set off a repair, which is no fault of the machine.
    if states - ({"installed", "pending"} if failed else {"installed"}):
        if not all(status.pinned for status in statuses):
            note("The controller has stored the change, and goes on trying.")
        raise typer.Exit(
            Status.NOT_MET if states & {"infeasible", "broken"} else Status.MACHINE_FAILED
        )
    if failed:
        note(f"The controller has stored the change, but its verdict is {failed[0].verdict}.")
        raise typer.Exit(Status.NOT_MET)


def _settled_statuses(client: "Client", names: Sequence[str]) -> "list[PolicyStatus]":
    """Any change of a head-end's routes makes all of its policies pending for a moment."""
    statuses = {status.policy.name: status for status in client.policies(*names)}
    deadline = time.monotonic() + _PENDING_SECONDS
    while pending := [name for name, status in statuses.items() if status.state == "pending"]:
        if time.monotonic() > deadline:
            break
        time.sleep(_POLL_SECONDS)
        statuses |= {status.policy.name: status for status in client.policies(*pending)}
    return list(statuses.values())


def _print_statuses(statuses: "Sequence[PolicyStatus]") -> None:
    header = ("policy", "from", "to", "color", "bound", "predicted", "cost", "state", "probes")
    rows = [
        (
            *(status.policy.name, status.policy.head_end, status.policy.endpoint),
            str(status.policy.color or "-"),
            milliseconds(status.policy.max_delay_us),
            _delay(status.path),
            str(status.path.cost or "-"),
            status.state + ",pinned" * status.pinned,
            status.check.verdict or "-",
        )
        for status in statuses
    ]
    if any(status.policy.protect for status in statuses):
        header = (*header, "protection", "active")
        rows = [(*row, *_protection_cells(s)) for row, s in zip(rows, statuses, strict=True)]
    print_table(header, rows, header[3:7])
    for status in statuses:
        doubt = status.check.detail if status.check.verdict != "met" else ""
        if detail := status.detail or doubt:
            print(f"{status.policy.name}: {detail}")
        if (protection := status.protection).detail:
            print(f"{status.policy.name}: {protection.state}: {protection.detail}")


def _protection_cells(status: "PolicyStatus") -> tuple[str, str]:
    protection = status.protection
    active = "standby" if protection.standby_is_active else "first"
    return protection.state or "-", active if protection.HasField("first") else "-"
