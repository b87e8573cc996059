"""`pace6 router`: keep the policies of a running controller off a router."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ..connecting import Address, CredentialsFile, connect, plain
from ..options import Json
from ..output import Status, note

if TYPE_CHECKING:
    from ...proto.v1.policy_pb2 import DrainResult

app = typer.Typer(help="Take routers out of service, and back.", no_args_is_help=True)

Routers = Annotated[list[str], typer.Argument(metavar="ROUTER...")]
_MOST_NAMES = 20


@app.command()
def drain(
    routers: Routers,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Move all policies off these routers, and keep them off.

    The status is 1 if a policy is left with no segment list.
    """
    with connect(address, credentials) as client:
        result = client.drain(*routers)
    _report(result, "Drained", "Drained already", as_json)
    if result.infeasible:
        note("The routers stay drained. `pace6 router undrain` gives those policies a list again.")
        raise typer.Exit(Status.NOT_MET)


@app.command()
def undrain(
    routers: Routers,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Let policies cross these routers again."""
    with connect(address, credentials) as client:
        _report(client.undrain(*routers), "No longer drained", "Not drained", as_json)


def _report(result: "DrainResult", changed: str, unchanged: str, as_json: bool) -> None:
    if as_json:
        print(json.dumps(plain(result)))
        return
    for title, names in (
        (changed, result.changed),
        (unchanged, result.unchanged),
        ("Policies with a new list", result.moved),
        ("Policies with no other list, now on their fallback", result.infeasible),
        (
            "Policies that still reach a drained router, as they start or end there or are pinned",
            result.remaining,
        ),
    ):
        if names:
            print(f"{title}: {_listed(names)}.")


def _listed(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {rest:,} more" * (rest > 0)
