"""How the operator's commands reach a controller, and print its messages as JSON."""

import json
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pace6.errors import InputError

from ..emulation.lab.client import LabFolder

if TYPE_CHECKING:
    from ..controller.client import Client

Address = Annotated[
    str | None,
    typer.Option(
        "--controller",
        envvar="PACE6_CONTROLLER",
        metavar="ADDRESS",
        help="A socket's path, or HOST:PORT. By default this machine's controller, or the lab's.",
    ),
]
CredentialsFile = Annotated[
    Path | None,
    typer.Option(
        "--credentials",
        envvar="PACE6_CREDENTIALS",
        metavar="FILE",
        help="An operator's, from `pace6 certs`. Needed over TCP.",
    ),
]


def connect(address: str | None, credentials: Path | None) -> "Client":
    from ..controller.client import DEFAULT_SOCKET, Client

    if address is not None:
        return Client(address, credentials)
    if name := os.environ.get("PACE6_LAB"):
        return Client(LabFolder(name).controller_socket)
    if not (lab := LabFolder()).is_running():
        return Client(DEFAULT_SOCKET)
    if os.path.exists(DEFAULT_SOCKET):  # noqa: PTH110 (Path.exists raises if it may not look)
        raise InputError(
            f"both a lab and a controller run here: give --controller {lab.controller_socket} "
            f"or --controller {DEFAULT_SOCKET}"
        )
    return Client(lab.controller_socket)


def now() -> str:
    """For what is written down of a running controller."""
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime())


def plain(message: Any) -> dict[str, Any]:
    """With every field, and null for what is absent. Protobuf's JSON would quote large numbers."""
    fields = {}
    for field in message.DESCRIPTOR.fields:
        value, convert = getattr(message, field.name), plain if field.message_type else None
        if field.is_repeated:
            fields[field.name] = list(map(convert, value) if convert else value)
        elif field.has_presence and not message.HasField(field.name):
            fields[field.name] = None
        else:
            fields[field.name] = convert(value) if convert else value
    return fields


def print_json(key: str, messages: Iterable[Any], **more: Any) -> None:
    print(json.dumps({**more, key: list(map(plain, messages))}))
