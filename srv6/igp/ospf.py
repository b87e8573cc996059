"""Adjacencies, areas and costs, read from a running FRR ospf6d."""

import json
import socket
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Interface
from pathlib import Path
from typing import Any

from ..stamp.link_delay import Neighbor

_TIMEOUT_SECONDS = 30
# An answer ends in three zero bytes and a status byte.
_TRAILER = b"\0\0\0"


@dataclass(frozen=True)
class OspfState:
    interface_areas: dict[str, int]
    neighbors: list[Neighbor]
    """Those in state Full."""


def read_ospf(vty_socket: Path) -> OspfState:
    """Ask ospf6d on the socket that vtysh uses, which saves a process for each question.

    Raises OSError if the daemon does not answer.
    """
    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.settimeout(_TIMEOUT_SECONDS)
        daemon.connect(str(vty_socket))
        interfaces = _ask(daemon, "show ipv6 ospf6 interface json")
        neighbors = _ask(daemon, "show ipv6 ospf6 neighbor detail json")
    return parse_ospf(interfaces, neighbors)


def parse_ospf(interfaces: dict[str, Any], neighbors: dict[str, Any]) -> OspfState:
    """Combine FRR's two answers. A link without a global address cannot carry End.X: left out."""
    areas = {
        name: int(IPv4Address(interface["areaId"]))
        for name, interface in interfaces.items()
        if "areaId" in interface
    }
    full = []
    for neighbor in neighbors.values():
        name = neighbor["interface"]
        if neighbor["neighborState"] != "Full" or name not in areas:
            continue
        if address := _global_address(interfaces[name]):
            link_local = neighbor["linkLocalAddress"]
            full.append(Neighbor(name, address, link_local, areas[name], interfaces[name]["cost"]))
    return OspfState(areas, full)


def _global_address(interface: dict[str, Any]) -> str | None:
    for entry in interface.get("internetAddress", ()):
        if entry["type"] == "inet6":
            address = IPv6Interface(entry["address"]).ip
            if not address.is_link_local:
                return str(address)
    return None


def _ask(daemon: socket.socket, command: str) -> dict[str, Any]:
    daemon.sendall(command.encode() + b"\0")
    answer = b""
    while answer[-4:-1] != _TRAILER:
        chunk = daemon.recv(1 << 16)
        if not chunk:
            raise ConnectionError(f"ospf6d closed its socket during `{command}`")
        answer += chunk
    text = answer[:-4].decode(errors="replace")
    if answer[-1]:
        raise OSError(f"ospf6d refused `{command}`: {text.strip()}")
    # A daemon that has not read its configuration yet answers with nothing, or with a sentence.
    return json.loads(text) if text.lstrip().startswith("{") else {}
