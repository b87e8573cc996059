"""FRR's daemons on each router, and the routes that they install."""

import shutil
import subprocess
import time
from collections.abc import Sequence
from functools import cache
from ipaddress import IPv4Address
from pathlib import Path

from pace6.errors import LabError

from ..lab import addressing
from ..lab.addressing import LinkPlan, RouterPlan
from .namespaces import inside
from .processes import Processes

# Routes carry their own next hops, so that /proc shows them all.
_ZEBRA_CONFIGURATION = "no zebra nexthop kernel enable\n"
_VIA_GATEWAY = 0x2
_SETTINGS, _STATE = Path("/etc/frr"), Path("/var/lib/frr")
# mgmtd reads these daemons' files, and complains of each that is missing.
_MANAGED_DAEMONS = ("mgmtd", "zebra", "staticd", "ripd", "ripngd")


def ospf_socket(router: int) -> Path:
    return _directory(router) / "ospf6d.vty"


def ospf_configuration(router: int, description: RouterPlan, links: Sequence[LinkPlan]) -> str:
    lines = [
        "router ospf6",
        f" ospf6 router-id {addressing.router_id(router)}",
        " timers throttle spf 50 100 500",
        " timers lsa min-arrival 0",
        "exit",
    ]

    def add_interface(name: str, area: int, *settings: str) -> None:
        own = (f" ipv6 ospf6 {setting}" for setting in (*settings, f"area {IPv4Address(area)}"))
        lines.extend([f"interface {name}", *own, "exit"])

    # The host's network lies in the locator's area, so plain packets to it follow a node segment.
    stubs = [
        addressing.SID_INTERFACE,
        *([addressing.HOST_INTERFACE] if description.host_addresses else []),
    ]
    for name in stubs:
        add_interface(name, description.locator_area, "passive", "cost 1")
    for number, link in enumerate(links):
        if router in link.ends:
            add_interface(
                addressing.link_interface(number),
                link.area,
                "network point-to-point",
                f"cost {link.costs[link.ends.index(router)]}",
                "hello-interval 1",
                # Long, because all routers may share one slow CPU. A link that goes down is
                # seen at once all the same.
                "dead-interval 40",
                "retransmit-interval 1",
            )
    return "\n".join(lines) + "\n"


def start(routers: Sequence[RouterPlan], links: Sequence[LinkPlan], processes: Processes) -> None:
    """Each daemon waits for the one below it: started sooner, it would log errors or idle."""
    _make_directories(len(routers))
    # From FRR 10 on, zebra tries without pause to reach mgmtd.
    if has_mgmtd := shutil.which("mgmtd"):
        for router, description in enumerate(routers):
            _start_daemon("mgmtd", None, router, description, processes)
    for router, description in enumerate(routers):
        if has_mgmtd:
            _wait_for(_directory(router) / "mgmtd.vty", processes)
        _start_daemon("zebra", _ZEBRA_CONFIGURATION, router, description, processes)
    for router, description in enumerate(routers):
        _wait_for(_zebra_socket(router), processes)
        configuration = ospf_configuration(router, description, links)
        _start_daemon("ospf6d", configuration, router, description, processes)


def set_cost(router: int, link: int, cost: int) -> None:
    commands = (
        "configure",
        f"interface {addressing.link_interface(link)}",
        f"ipv6 ospf6 cost {cost}",
    )
    vtysh = ["vtysh", "--vty_socket", str(_directory(router)), "--daemon", "ospf6d"]
    result = subprocess.run(
        [*vtysh, *(f"--command={command}" for command in commands)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise LabError(f"FRR refused the cost {cost}: {(result.stdout + result.stderr).strip()}")


def routes_to_locators(router: int, router_count: int) -> list[list[str]]:
    """For each router, the interfaces that this router's kernel forwards its locator on."""
    owners = _locator_owners(router_count)
    with inside(addressing.router_node(router)):
        table = Path("/proc/thread-self/net/ipv6_route").read_text()
    interfaces: list[list[str]] = [[] for _ in range(router_count)]
    for network, length, *_, flags, interface in map(str.split, table.splitlines()):
        owner = owners.get((network, int(length, 16)))
        if owner is not None and int(flags, 16) & _VIA_GATEWAY:
            interfaces[owner].append(interface)
    return [sorted(names) for names in interfaces]


@cache
def _locator_owners(router_count: int) -> dict[tuple[str, int], int]:
    return {
        (f"{int(prefix.network_address):032x}", prefix.prefixlen): owner
        for owner, prefix in enumerate(map(addressing.locator, range(router_count)))
    }


def _make_directories(router_count: int) -> None:
    """Private ones, so that the lab neither reads nor writes the files of the machine's FRR."""
    for directory in (_SETTINGS, _STATE):
        directory.mkdir(exist_ok=True)
        subprocess.run(
            ["mount", "-n", "-t", "tmpfs", "-o", "mode=755", "lab", directory], check=True
        )
    for daemon in _MANAGED_DAEMONS:
        (_SETTINGS / f"{daemon}.conf").touch()
    for router in range(router_count):
        node = addressing.router_node(router)
        for directory in (_directory(router), _SETTINGS / node, _STATE / node):
            directory.mkdir(parents=True)
            shutil.chown(directory, "frr", "frr")
        (_SETTINGS / node / "vtysh.conf").touch()


def _wait_for(socket: Path, processes: Processes) -> None:
    while not socket.exists():
        processes.check()
        time.sleep(0.05)


def _start_daemon(
    daemon: str,
    configuration: str | None,
    router: int,
    description: RouterPlan,
    processes: Processes,
) -> None:
    directory = _directory(router)
    command = [
        *(daemon, "-N", addressing.router_node(router), "--vty_port", "0"),
        *("--pid_file", str(directory / f"{daemon}.pid"), "--vty_socket", str(directory)),
        *("--socket", str(_zebra_socket(router)), "--log", "stdout", "--log-level", "warnings"),
    ]
    if configuration is not None:
        file = directory / f"{daemon}.conf"
        file.write_text(configuration)
        command += ["-f", str(file)]
    with inside(addressing.router_node(router)):
        processes.spawn(f"{daemon} of {description.name}", command)


def _directory(router: int) -> Path:
    return Path("/run/frr") / addressing.router_node(router)


def _zebra_socket(router: int) -> Path:
    return _directory(router) / "zserv.api"
