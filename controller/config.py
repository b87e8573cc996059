"""What an operator may set in a controller, and the file of `pace6 controller`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from pace6.errors import InputError
from pace6.units import DEFAULT_NOISE_US, SECOND_US, parse_bound, parse_delay
from pace6.yaml_document import (
    Duration,
    Ends,
    FilePath,
    Schema,
    VersionedFile,
    parsed,
    read_file,
    scalar,
)

from ..proto.transport import Credentials, parse_address, read_credentials
from .client import DEFAULT_SOCKET


@dataclass(frozen=True)
class Settings:
    database: Path | None = None
    listen: str | None = None
    metrics: str | None = None
    credentials: Credentials | None = None
    """Needed for the two addresses above."""
    noise_us: int = DEFAULT_NOISE_US
    hold_seconds: float = 10
    stale_seconds: float = 5
    probe_seconds: float = 10
    """Between two checks of one policy. 0 for none."""
    link_delays_us: Mapping[frozenset[str], int] = field(default_factory=dict)
    """Of the links between two routers that have no agent, by their router IDs."""
    router_count: int | None = None
    """Where it is known beforehand, as in a lab. A tiny network needs no compiled kernels."""


def _parse_tcp_address(text: str) -> str:
    if isinstance(parse_address(text), Path) or text.endswith(":0"):
        raise InputError("expected HOST:PORT or [IPV6]:PORT")
    return text


def _parse_stale_after(text: str) -> int:
    if (duration_us := parse_bound(text)) < 2 * SECOND_US:
        raise InputError("must be at least 2s: agents report each second")
    return duration_us


def _parse_probe_interval(text: str) -> int:
    if 0 < (duration_us := parse_bound(text)) < SECOND_US:
        raise InputError("must be at least 1s, or 0s for no probes")
    return duration_us


class LoopSettings(Schema):
    """The keys that tune the closed loop, in the controller's file and in an experiment's."""

    noise: Duration | None = None
    hold_time: Duration | None = None
    stale_after: Annotated[int | None, scalar(_parse_stale_after)] = None
    probe_interval: Annotated[int | None, scalar(_parse_probe_interval)] = None

    def over(self, defaults: Settings) -> Settings:
        """`defaults`, with what the file gives."""

        def seconds(given_us: int | None, default: float) -> float:
            return default if given_us is None else given_us / SECOND_US

        return replace(
            defaults,
            noise_us=defaults.noise_us if self.noise is None else self.noise,
            hold_seconds=seconds(self.hold_time, defaults.hold_seconds),
            stale_seconds=seconds(self.stale_after, defaults.stale_seconds),
            probe_seconds=seconds(self.probe_interval, defaults.probe_seconds),
        )


class _LinkDelayKeys(Schema):
    ends: Ends
    delay: Annotated[int, scalar(parse_delay)]


class _ControllerFile(LoopSettings, VersionedFile):
    database: FilePath
    socket: FilePath = DEFAULT_SOCKET
    listen: Annotated[str | None, parsed(_parse_tcp_address)] = None
    metrics: Annotated[str | None, parsed(_parse_tcp_address)] = None
    credentials: FilePath | None = None
    link_delays: list[_LinkDelayKeys] = Field(default_factory=list, fail_fast=True)


def read_controller_file(path: Path) -> tuple[Path, Settings]:
    """The Unix socket, and the settings."""
    file, document = read_file(path, _ControllerFile)
    over_tcp = "listen" if file.listen else "metrics" if file.metrics else None
    delays_us: dict[frozenset[str], int] = {}
    for position, link in enumerate(file.link_delays):
        if (ends := frozenset(link.ends)) in delays_us or len(ends) < 2:
            cause = "each entry needs two different routers, and no pair may come twice"
            raise document.error(("link_delays", position), cause)
        delays_us[ends] = link.delay
    settings = Settings(
        link_delays_us=delays_us,
        database=document.beside(file.database),
        listen=file.listen,
        metrics=file.metrics,
        credentials=read_credentials(document, file.credentials, over_tcp),
    )
    return document.beside(file.socket), file.over(settings)
