"""`pace6 verify`: have a running controller probe its policies now."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from pace6.errors import InputError
from pace6.units import format_delay

from ..connecting import Address, CredentialsFile, connect, plain, print_json
from ..options import Json
from ..output import Status, milliseconds, print_table

if TYPE_CHECKING:
    from ...proto.v1.policy_pb2 import Check


def verify(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME...]", help="By default, all policies.")
    ] = None,
    address: Address = None,
    credentials: CredentialsFile = None,
    as_json: Json = False,
) -> None:
    """Probe the policies of a running controller now."""
    with connect(address, credentials) as client:
        checks = client.verify(*names or ())
    if not checks:
        raise InputError("there are no policies to verify")
    if as_json:
        print_json("checks", checks)
    else:
        _print_checks(checks)
    if verdicts := {check.verdict for check in checks} - {"met"}:
        raise typer.Exit(Status.MACHINE_FAILED if verdicts == {"unknown"} else Status.NOT_MET)


def _print_checks(checks: "Sequence[Check]") -> None:
    header = (
        "policy",
        "bound",
        "predicted",
        "measured",
        "round trip",
        "received",
        "clock",
        "verdict",
    )
    rows = []
    for check in checks:
        fields = plain(check)
        measured = fields["measured"] or {}
        error = f" ±{format_delay(check.clock_error_us)}" if check.clock_error_us else ""
        delays = (
            fields["predicted_delay_us"],
            measured.get("max_us"),
            measured.get("round_trip_us"),
        )
        rows.append(
            (
                check.policy,
                *map(milliseconds, (check.max_delay_us, *delays)),
                f"{measured['received']}/{measured['sent']}" if measured else "-",
                check.clock + error or "-",
                check.verdict,
            )
        )
    print_table(header, rows, header[1:6])
    for check in checks:
        if check.detail:
            print(f"{check.policy}: {check.detail}")
    print("\nDelays are in ms, of the slowest probe. All but the round trip are one-way.")
    if any(check.clock_error_us for check in checks):
        print("With ±, the measured delay is the middle of the range that the true one lies in.")
