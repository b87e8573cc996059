"""`pace6 policy`: the policies of a running controller."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pace6.units import MAX_MSD, format_delay, parse_bound

from .. import options
from ..connecting import Address, CredentialsFile, connect, plain, print_json
from ..options import Json, flag_parser
from ..output import PATH_LEGEND, Status, milliseconds, note, path_text, print_table

if TYPE_CHECKING:
    from ...controller.client import Client
    from ...proto.v1.policy_pb2 import Changes, PolicyStatus, SegmentList

app = typer.Typer(help="Manage the policies of a running controller.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME")]
Names = Annotated[list[str], typer.Argument(metavar="NAME...")]
AllowUnknown = Annotated[
    bool, typer.Option("--allow-unknown", help="Accept routers whose agents have never attached.")
]
_DURATION = {"parser": flag_parser(parse_bound), "metavar": "DURATION"}


@app.command()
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
    allow_unknown: AllowUnknown = False,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Add one policy."""
    from pace6.policy import Policy

    policy = Policy(
        *(name, head_end, endpoint, max_delay_us, tuple(prefixes), color, max_cost, max_segments),
        *(minimize, margin_us or 0, fallback, compress, reduced),
    )
    with connect(address, credentials) as client:
        changes = client.apply([policy], only_new=True, allow_unknown_routers=allow_unknown)
        _report(client, changes, as_json)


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
    print(
        f"\nprefixes  {' '.join(policy.prefixes)}\nSIDs      {' '.join(status.path.sids) or '-'}\n"
    )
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


def _delay(path: "SegmentList") -> str:
    return milliseconds(path.delay_us if path.HasField("delay_us") else None)


def _list_row(path: "SegmentList", remark: str) -> tuple[str, ...]:
    source = getattr(path.segments[0], "from")
    text = path_text(source, ((s.type == "node", s.to) for s in path.segments))
    return _delay(path), str(path.cost), str(len(path.sids) or "-"), text, remark


def _report(client: "Client", changes: "Changes", as_json: bool) -> None:
    names = [*changes.added, *changes.changed, *changes.unchanged]
    statuses = client.policies(*names) if names else []
    if as_json:
        print_json("policies", statuses, **plain(changes))
    else:
        counts = (f"{len(own):,} {kind}" for kind, own in plain(changes).items() if own)
        note(f"Policies: {', '.join(counts) or 'none given'}.")
        if statuses:
            _print_statuses(statuses)
    states = {status.state for status in statuses}
    if states - {"installed"}:
        note("The controller has stored the change, and goes on trying.")
        raise typer.Exit(
            Status.NOT_MET if states & {"infeasible", "broken"} else Status.MACHINE_FAILED
        )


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
    print_table(header, rows, header[3:7])
    for status in statuses:
        if status.detail:
            print(f"{status.policy.name}: {status.detail}")
