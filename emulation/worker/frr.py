"""FRR's daemons on each router, and the routes that they install."""

import shutil
import subprocess
import time
from collections.abc import Collection, Sequence
from functools import cache
from ipaddress import IPv4Address, IPv6Network
from pathlib import Path

from pace6.errors import LabError

from ..lab import addressing
from ..lab.addressing import AreaPlan, LinkPlan, LinkPlans, RouterPlan
from .namespaces import inside
from .processes import Processes

# Routes carry their own next hops, so that /proc shows them all.
_ZEBRA_CONFIGURATION = "no zebra nexthop kernel enable\n"
_VIA_GATEWAY = 0x2
_SETTINGS, _STATE = Path("/etc/frr"), Path("/var/lib/frr")
# mgmtd reads these daemons' files, and complains of each that is missing.
_MANAGED_DAEMONS = ("mgmtd", "zebra", "staticd", "ripd", "ripngd")
# Long, because all routers may share one slow CPU. A link that goes down is seen at once all the
# same.
_DEAD_SECONDS = 40
# A LAN waits this long before it elects its designated router.
_LAN_DEAD_SECONDS = 6
_HIGHEST_ISIS_PRIORITY = 127


def vty_socket(router: int, daemon: str) -> Path:
    return _directory(router) / f"{daemon}.vty"


class Frr:
    """The daemons of all routers. A stopped one gets every change when it starts."""

    def __init__(
        self, routers: Sequence[RouterPlan], links: LinkPlans, processes: Processes, is_isis: bool
    ) -> None:
        self._routers, self._links, self._processes = routers, links, processes
        self._is_isis = is_isis
        self._daemon = "isisd" if is_isis else "ospf6d"
        self._settings: list[list[str]] = [[] for _ in routers]
        self._running: dict[int, int] = {}

    def start(self) -> None:
        """Each daemon waits for the one below it: started sooner, it would log errors or idle."""
        processes = self._processes
        _make_directories(len(self._routers))
        # From FRR 10 on, zebra tries without pause to reach mgmtd.
        if has_mgmtd := shutil.which("mgmtd"):
            for router, description in enumerate(self._routers):
                _start_daemon("mgmtd", None, router, description, processes)
        for router, description in enumerate(self._routers):
            if has_mgmtd:
                _wait_for(_directory(router) / "mgmtd.vty", processes)
            _start_daemon("zebra", _ZEBRA_CONFIGURATION, router, description, processes)
        for router in range(len(self._routers)):
            _wait_for(_zebra_socket(router), processes)
            self.start_igp(router)
        for router in range(len(self._routers)):
            _wait_for(vty_socket(router, self._daemon), processes)

    def start_igp(self, router: int) -> None:
        lines = self._isis_lines(router) if self._is_isis else self._ospf_lines(router)
        self._running[router] = _start_daemon(
            self._daemon, "\n".join(lines) + "\n", router, self._routers[router], self._processes
        )

    def stop_igp(self, router: int) -> None:
        """As in a crash: zebra drops its routes, and its neighbours are told nothing."""
        self._processes.stop(self._running.pop(router))
        vty_socket(router, self._daemon).unlink(missing_ok=True)

    def set_cost(self, router: int, link: int, cost: int) -> None:
        interface = addressing.link_interface(link)
        setting = "isis metric" if self._is_isis else "ipv6 ospf6 cost"
        self._configure(router, f"interface {interface}", f"{setting} {cost}")

    def set_up_igp(self, drained: Collection[int], areas: Sequence[AreaPlan]) -> None:
        section = "router isis lab" if self._is_isis else "router ospf6"
        drain = "set-overload-bit" if self._is_isis else "stub-router administrative"
        for router, old in enumerate(self._settings):
            attached = {link.area for link in self._links.values() if router in link.ends}
            new = [drain] if router in drained else []
            for area in areas:
                if area.area in attached:
                    new += _area_settings(area, is_border=len(attached) > 1)
            self._settings[router] = new
            undone = [f"no {line}" for line in reversed(old) if line not in new]
            if commands := undone + [line for line in new if line not in old]:
                self._configure(router, section, *commands)

    def _configure(self, router: int, *commands: str) -> None:
        if router not in self._running:
            return
        _wait_for(vty_socket(router, self._daemon), self._processes)
        vtysh = ["vtysh", "--vty_socket", str(_directory(router)), "--daemon", self._daemon]
        result = subprocess.run(
            [*vtysh, *(f"--command={command}" for command in ("configure", *commands))],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if result.returncode:
            cause = (result.stdout + result.stderr).strip()
            raise LabError(f"FRR refused `{'; '.join(commands)}`: {cause}")

    def _isis_lines(self, router: int) -> list[str]:
        lines = [
            f"hostname {addressing.router_node(router)}",
            "router isis lab",
            " is-type level-2-only",
            " lsp-gen-interval 1",
            " spf-delay-ietf init-delay 50 short-delay 100 long-delay 500 holddown 1000 "
            "time-to-learn 500",
            # An LSP must fit the least MTU that a link can be given.
            " lsp-mtu 1200",
            f" net 49.0001.{addressing.system_id(router)}.00",
            *(f" {setting}" for setting in self._settings[router]),
            "exit",
        ]

        def add_interface(name: str, *settings: str) -> None:
            lines.extend([f"interface {name}", " ipv6 router isis lab"])
            lines.extend([*(f" {setting}" for setting in settings), "exit"])

        for name in _stubs(self._routers[router]):
            add_interface(name, "isis passive", "isis metric 1")
        for number, link in self._links.items():
            if router in link.ends:
                side = link.ends.index(router)
                add_interface(
                    addressing.link_interface(number),
                    f"isis priority {min(link.priorities[side], _HIGHEST_ISIS_PRIORITY)}"
                    if link.priorities
                    else "isis network point-to-point",
                    f"isis metric {link.costs[side]}",
                    "isis hello-interval 1",
                    f"isis hello-multiplier {_dead_seconds(link)}",
                    "isis csnp-interval 2",
                    "isis psnp-interval 1",
                    "no isis hello padding",
                )
        return lines

    def _ospf_lines(self, router: int) -> list[str]:
        description = self._routers[router]
        lines = [
            "router ospf6",
            f" ospf6 router-id {addressing.router_id(router)}",
            " timers throttle spf 50 100 500",
            " timers lsa min-arrival 0",
            *(f" {setting}" for setting in self._settings[router]),
            "exit",
        ]

        def add_interface(name: str, area: int, *settings: str) -> None:
            own = (f" ipv6 ospf6 {setting}" for setting in (*settings, f"area {IPv4Address(area)}"))
            lines.extend([f"interface {name}", *own, "exit"])

        for name in _stubs(description):
            add_interface(name, description.locator_area, "passive", "cost 1")
        for number, link in self._links.items():
            if router in link.ends:
                side = link.ends.index(router)
                add_interface(
                    addressing.link_interface(number),
                    link.area,
                    f"priority {link.priorities[side]}"
                    if link.priorities
                    else "network point-to-point",
                    f"cost {link.costs[side]}",
                    "hello-interval 1",
                    f"dead-interval {_dead_seconds(link)}",
                    "retransmit-interval 1",
                )
        return lines


def _dead_seconds(link: LinkPlan) -> int:
    return _LAN_DEAD_SECONDS if link.priorities else _DEAD_SECONDS


def _stubs(router: RouterPlan) -> list[str]:
    """The host's network is advertised as the locator is, so its packets follow a node segment."""
    return [addressing.SID_INTERFACE, *[addressing.HOST_INTERFACE] * bool(router.host_addresses)]


def _area_settings(area: AreaPlan, is_border: bool) -> list[str]:
    settings = [] if area.type == "normal" else ["stub"]
    if is_border:
        # A line of its own, since undoing it leaves the area a stub.
        settings += ["stub no-summary"] if area.type == "totally_stubby" else []
        settings += (f"range {prefix}" for prefix in area.ranges)
    return [f"area {IPv4Address(area.area)} {setting}" for setting in settings]


def routes_to_locators(router: int, router_count: int) -> list[list[str]]:
    """For each router, the interfaces that this router's kernel forwards its locator on."""
    with inside(addressing.router_node(router)):
        table = Path("/proc/thread-self/net/ipv6_route").read_text()
    routes: dict[tuple[int, str], list[str]] = {}
    for network, length, *_, flags, interface in map(str.split, table.splitlines()):
        if int(flags, 16) & _VIA_GATEWAY:
            routes.setdefault((int(length, 16), network), []).append(interface)
    interfaces: list[list[str]] = [[] for _ in range(router_count)]
    # An area's range or a default route serves where there is no longer prefix.
    for (length, network), names in sorted(routes.items()):
        for owner in _locators_within(network, length, router_count):
            if owner != router:
                interfaces[owner] = sorted(names)
    return interfaces


@cache
def _locators_within(network: str, length: int, router_count: int) -> list[int]:
    if length > _locators(router_count)[0].prefixlen:
        return []
    prefix = IPv6Network((int(network, 16), length))
    return [n for n, own in enumerate(_locators(router_count)) if own.network_address in prefix]


@cache
def _locators(router_count: int) -> list[IPv6Network]:
    return [addressing.locator(router) for router in range(router_count)]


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
) -> int:
    directory = _directory(router)
    command = [
        *(daemon, "-N", addressing.router_node(router), "--vty_port", "0"),
        *("--pid_file", str(directory / f"{daemon}.pid"), "--vty_socket", str(directory)),
        *("--socket", str(_zebra_socket(router)), "--log", "stdout", "--log-level", "warnings"),
    ]
    if daemon == "zebra":
        # Otherwise it replaces an IPv6 route by deleting it first, and packets are lost meanwhile.
        command.append("--v6-rr-semantics")
    if configuration is not None:
        file = directory / f"{daemon}.conf"
        file.write_text(configuration)
        command += ["-f", str(file)]
    with inside(addressing.router_node(router)):
        return processes.spawn(f"{daemon} of {description.name}", command)


def _directory(router: int) -> Path:
    return Path("/run/frr") / addressing.router_node(router)


def _zebra_socket(router: int) -> Path:
    return _directory(router) / "zserv.api"
