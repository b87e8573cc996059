"""`pace6 events`: what happens in a running controller."""

import json
from datetime import datetime
from typing import Annotated

import typer

from ..connecting import Address, CredentialsFile, connect, plain


def events(
    address: Address = None,
    credentials: CredentialsFile = None,
    as_lines: Annotated[bool, typer.Option("--jsonl", help="One JSON object a line.")] = False,
) -> None:
    """Follow what happens in a running controller, until Ctrl-C."""
    with connect(address, credentials) as client:
        for event in client.events():
            time = datetime.fromtimestamp(event.time_ns / 1e9).isoformat(" ", "milliseconds")
            text = "  ".join((time, event.kind, event.subject, event.detail)).rstrip()
            print(json.dumps(plain(event)) if as_lines else text, flush=True)
