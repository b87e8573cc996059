"""What an operator may set in a controller, and the file of `pace6 controller`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pace6.errors import InputError
from pace6.yaml_document import Duration, FilePath, VersionedFile, parsed, read_file

from ..proto.transport import Credentials, parse_address, read_credentials
from .client import DEFAULT_SOCKET


@dataclass(frozen=True)
class Settings:
    """The defaults suit a lab, whose agents may all share one slow CPU."""

    database: Path | None = None
    listen: str | None = None
    metrics: str | None = None
    credentials: Credentials | None = None
    """Needed for the two addresses above."""
    noise_us: int = 50
    hold_seconds: float = 10
    stale_seconds: float = 120
    probe_seconds: float = 0
    """Between two checks of one policy. 0 for none."""


_SECOND_US = 10**6


def _parse_tcp_address(text: str) -> str:
    if isinstance(parse_address(text), Path) or text.endswith(":0"):
        raise InputError("expected HOST:PORT or [IPV6]:PORT")
    return text


class _ControllerFile(VersionedFile):
    database: FilePath
    socket: FilePath = DEFAULT_SOCKET
    listen: Annotated[str | None, parsed(_parse_tcp_address)] = None
    metrics: Annotated[str | None, parsed(_parse_tcp_address)] = None
    credentials: FilePath | None = None
    noise: Duration = Settings.noise_us
    hold_time: Duration = int(Settings.hold_seconds * _SECOND_US)
    stale_after: Duration = 5 * _SECOND_US
    probe_interval: Duration = 10 * _SECOND_US


def read_controller_file(path: Path) -> tuple[Path, Settings]:
    """The Unix socket, and the settings."""
    file, document = read_file(path, _ControllerFile)
    if file.stale_after < 2 * _SECOND_US:
        raise document.error(("stale_after",), "must be at least 2s: agents report each second")
    if 0 < file.probe_interval < _SECOND_US:
        raise document.error(("probe_interval",), "must be at least 1s, or 0s for no probes")
    over_tcp = "listen" if file.listen else "metrics" if file.metrics else None
    return document.beside(file.socket), Settings(
        database=document.beside(file.database),
        listen=file.listen,
        metrics=file.metrics,
        credentials=read_credentials(document, file.credentials, over_tcp),
        noise_us=file.noise,
        hold_seconds=file.hold_time / _SECOND_US,
        stale_seconds=file.stale_after / _SECOND_US,
        probe_seconds=file.probe_interval / _SECOND_US,
    )
