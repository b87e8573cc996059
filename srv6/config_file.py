"""The file of `pace6 agent`. Reading it loads nothing of the controller itself."""

import re
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path
from typing import Annotated

from pydantic import Field

from pace6.errors import InputError, quoted
from pace6.units import DEFAULT_MSD, MAX_COST, MAX_MSD, SECOND_US, parse_area, parse_delay
from pace6.yaml_document import (
    Document,
    Duration,
    FilePath,
    Flag,
    Name,
    Schema,
    VersionedFile,
    parsed,
    read_file,
    whole,
)

from ..proto.transport import parse_address, read_credentials
from .config import AgentConfig, ConfiguredLink
from .sids import MAX_ADJACENCIES, Locator

_OSPF_SOCKET, _ISIS_SOCKET = Path("/run/frr/ospf6d.vty"), Path("/run/frr/isisd.vty")
_LOCATOR_LENGTHS = range(32, 97)
_MAX_GROUPS = 32


def _parse_locator(text: str) -> Locator:
    if (prefix := IPv6Network(text)).prefixlen not in _LOCATOR_LENGTHS or "%" in text:
        raise InputError("a locator is an IPv6 prefix of 32 to 96 bits, such as fd00:0:1::/48")
    return Locator(prefix)


def _parse_interface(text: str) -> str:
    if not re.fullmatch(r"[!-.0-9;-~]{1,15}", text):
        raise InputError(f"{quoted(text)} is not the name of an interface")
    return text


def _parse_neighbor(text: str) -> str:
    address = IPv6Address(text)
    if address.is_link_local or address.is_multicast or address.is_unspecified or "%" in text:
        raise InputError("End.X needs the neighbour's global address on this link")
    return str(address)


def _parse_reflector(text: str) -> str:
    try:
        return _parse_neighbor(text)
    except ValueError:
        cause = "is not a global IPv6 address: give the neighbour's on this link"
        raise InputError(f"{quoted(text)} {cause}") from None


def _parse_report_interval(text: str) -> int:
    if not SECOND_US <= (duration_us := parse_delay(text)) <= 60 * SECOND_US:
        raise InputError("must be from 1s to 60s")
    return duration_us


def _check_address(text: str) -> str:
    parse_address(text)
    return text


_Interface = Annotated[str, parsed(_parse_interface)]


class _LinkGroupKeys(Schema):
    tags: list[Name] = Field([], max_length=_MAX_GROUPS)
    srlgs: list[Name] = Field([], max_length=_MAX_GROUPS)


class _ConfiguredLinkKeys(_LinkGroupKeys):
    interface: _Interface
    neighbor: Annotated[str, parsed(_parse_neighbor)]
    cost: Annotated[int, whole(1, MAX_COST)]
    area: Annotated[int, parsed(parse_area)] = 0


class _InterfaceSettings(_LinkGroupKeys):
    delay: Annotated[int | None, parsed(parse_delay)] = None
    reflector: Annotated[str | None, parsed(_parse_reflector)] = None


class _AgentFile(VersionedFile):
    name: Name
    locator: Annotated[Locator, parsed(_parse_locator)]
    controller: Annotated[str, parsed(_check_address)]
    credentials: FilePath | None = None
    sid_interface: _Interface = "sids"
    msd: Annotated[int, whole(1, MAX_MSD)] = DEFAULT_MSD
    domain: list[Annotated[IPv6Network, parsed(IPv6Network)]] = Field([], max_length=100)
    ospf_socket: FilePath | None = None
    isis_socket: FilePath | None = None
    publish_delays: Flag = False
    links: list[_ConfiguredLinkKeys] | None = Field(None, max_length=MAX_ADJACENCIES)
    locator_area: Annotated[int | None, parsed(parse_area)] = None
    interfaces: dict[str, _InterfaceSettings] = Field({}, max_length=MAX_ADJACENCIES)
    compress: Flag = False
    shared_clock: Flag = False
    clock_error: Duration | None = None
    report_interval: Annotated[int, parsed(_parse_report_interval)] = SECOND_US


def _read_interfaces(file: _AgentFile, document: Document) -> dict[str, _InterfaceSettings]:
    found: dict[str, _InterfaceSettings] = {}
    for key, settings in file.interfaces.items():
        with document.at("interfaces", key):
            if (name := _parse_interface(key.strip())) in found:
                raise InputError(f"{name} is given twice")
            if not settings.model_dump(exclude_defaults=True):
                raise InputError("give a `delay`, a `reflector`, `tags` or `srlgs`")
            neighbors = [link.neighbor for link in file.links or () if link.interface == name]
            if file.links is not None and not neighbors:
                raise InputError("no entry of `links` has this interface")
            if neighbors and settings.reflector not in (None, *neighbors):
                raise InputError(f"the reflector must be its link's neighbour, {neighbors[0]}")
        found[name] = settings
    return found


def _read_sockets(file: _AgentFile, document: Document) -> tuple[Path | None, Path | None]:
    """Those of ospf6d and of isisd. A file that names one rules out the other."""
    ospf, isis = (path and document.beside(path) for path in (file.ospf_socket, file.isis_socket))
    if file.links is None and not (ospf or isis):
        return _OSPF_SOCKET, _ISIS_SOCKET
    if file.links is not None and (ospf or isis):
        key = "ospf_socket" if ospf else "isis_socket"
        raise document.error(("links",), f"give either `links` or `{key}`")
    if file.publish_delays and not isis:
        raise document.error(("publish_delays",), "delays are published only into FRR's IS-IS")
    return ospf, isis


def read_agent_file(path: Path) -> AgentConfig:
    file, document = read_file(path, _AgentFile)
    links = [
        ConfiguredLink(
            k.interface, k.neighbor, k.cost, k.area, frozenset(k.tags), frozenset(k.srlgs)
        )
        for k in file.links or ()
    ]
    ospf_socket, isis_socket = _read_sockets(file, document)
    if file.links is None and file.locator_area is not None:
        raise document.error(("locator_area",), "without `links`, the IGP gives the area")
    if len({link.neighbor_address for link in links}) < len(links):
        raise document.error(("links",), "two links have the same neighbour address")
    if file.domain and not any(map(file.locator.prefix.subnet_of, file.domain)):
        raise document.error(("domain",), f"it must hold the locator {file.locator.prefix}")
    if file.compress and not file.locator.can_compress:
        cause = "it needs a /48 locator whose third group is from 1 to dfff"
        raise document.error(("compress",), cause)
    interfaces = _read_interfaces(file, document).items()
    is_tcp = "/" not in file.controller
    lowest_area = min((link.area for link in links), default=0)
    return AgentConfig(
        name=file.name,
        locator=file.locator,
        msd=file.msd,
        sid_interface=file.sid_interface,
        ospf_socket=ospf_socket,
        isis_socket=isis_socket,
        publish_delays=file.publish_delays,
        controller=file.controller
        if is_tcp
        else document.beside(Path(file.controller.removeprefix("unix:"))),
        credentials=read_credentials(document, file.credentials, "controller" if is_tcp else None),
        links=tuple(links),
        locator_area=lowest_area if file.locator_area is None else file.locator_area,
        domain=tuple(file.domain),
        shared_clock=file.shared_clock,
        clock_error_us=file.clock_error,
        compress=file.compress,
        report_seconds=file.report_interval / SECOND_US,
        configured_delays_us={name: i.delay for name, i in interfaces if i.delay is not None},
        reflectors={name: i.reflector for name, i in interfaces if i.reflector},
        tags={name: frozenset(i.tags) for name, i in interfaces if i.tags},
        srlgs={name: frozenset(i.srlgs) for name, i in interfaces if i.srlgs},
    )
