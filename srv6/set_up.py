"""The settings of a router that would harm policies, and their cures."""

import math
import os
import re
import socket
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from ipaddress import IPv4Address

from ..proto.v1 import agent_pb2 as pb
from .config import AgentConfig
from .igp.link_state import ISIS, LocatorNotAdvertised
from .igp.reader import IgpReader
from .igp.vty import vty
from .kernel import rtnetlink
from .sids import encapsulation_bytes

# The kernel announces most changes, but not those of seg6_enabled.
REREAD_SECONDS = 5
_FRR_REREAD_SECONDS = 600
_FRR_TIMEOUT_SECONDS = 5
_OLDEST_FRR = (8, 4)
_FULL_SIZE = 1500
_STRICT = 1
_IFA_LOCAL, _ADDRESS_HEADER_BYTES, _GLOBAL_SCOPE = 2, 8, 0


class SetUpCheck:
    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        groups = rtnetlink.LINKS | rtnetlink.ADDRESSES[socket.AF_INET]
        self._news = rtnetlink.Subscription(groups | sum(rtnetlink.SETTINGS.values()))
        self._addresses: list[tuple[int, IPv4Address, int]] | None = None
        self._interfaces: list[str] = []
        self._problems: list[pb.Problem] = []
        self._frr_problems: list[pb.Problem] = []
        self._due = self._frr_due = -math.inf

    def problems(self, interfaces: Collection[str]) -> list[pb.Problem]:
        """`interfaces` are those that lead to other routers."""
        self._take_news()
        now, names = time.monotonic(), sorted(interfaces)
        if now >= self._due or names != self._interfaces:
            if now >= self._frr_due:
                self._check_frr(now)
            self._problems = [
                *_switches(names),
                *self._rp_filter(names),
                *_mtus(names, self._config.msd),
                *_kernel(os.uname().release, self._config.compress),
                *self._frr_problems,
            ]
            self._interfaces, self._due = names, now + REREAD_SECONDS
        return list(self._problems)

    def ipv4_address(self) -> str:
        """Empty if the router has none that another could send to."""
        self._take_news()
        for _, address, scope in self._ipv4_addresses():
            if scope == _GLOBAL_SCOPE and not (address.is_loopback or address.is_link_local):
                return str(address)
        return ""

    def _check_frr(self, now: float) -> None:
        for path in filter(None, (self._config.ospf_socket, self._config.isis_socket)):
            # The agent itself complains of a daemon that does not answer.
            with suppress(OSError), vty("FRR", path, _FRR_TIMEOUT_SECONDS) as ask:
                self._frr_problems = list(_frr(ask("show version")))
                self._frr_due = now + _FRR_REREAD_SECONDS
                return

    def _take_news(self) -> None:
        if self._news.has_changed():
            self._addresses, self._due = None, -math.inf

    def _ipv4_addresses(self) -> list[tuple[int, IPv4Address, int]]:
        """Each with its interface before it and its scope after it."""
        if self._addresses is None:
            question = bytes([socket.AF_INET]).ljust(_ADDRESS_HEADER_BYTES, b"\0")
            self._addresses = [
                (rtnetlink.U32.unpack_from(message, 4)[0], IPv4Address(address), message[3])
                for message in rtnetlink.dump(rtnetlink.GET_ADDRESS, question)
                if (address := rtnetlink.attributes(message, _ADDRESS_HEADER_BYTES).get(_IFA_LOCAL))
            ]
        return self._addresses

    def _rp_filter(self, interfaces: list[str]) -> Iterator[pb.Problem]:
        """End.DX4 checks the inner packet's source against the link that the outer one came on."""
        overall = _setting("ipv4", "all", "rp_filter") or 0
        numbered = {index for index, _, _ in self._ipv4_addresses()}
        for name in interfaces:
            if not (mode := max(overall, _setting("ipv4", name, "rp_filter") or 0)):
                continue
            try:
                has_address = socket.if_nametoindex(name) in numbered
            except OSError:
                continue
            if mode == _STRICT or not has_address:
                link = name if has_address else f"{name}, which has no IPv4 address"
                yield pb.Problem(
                    kind="rp_filter",
                    detail=f"rp_filter is {mode} on {link}: End.DX4 drops the IPv4 packets that "
                    "arrive there, unless the route to their source leaves by that link",
                    # The higher of the two counts, and 2 is the laxer for a link with an address.
                    cure=_sysctl("ipv4", "rp_filter", 2, name)
                    if has_address
                    else _sysctl("ipv4", "rp_filter", 0, *["all"] * bool(overall), name),
                )


def absence(config: AgentConfig) -> str | None:
    """Why this machine is not the router that `config` describes."""
    interface, address = config.sid_interface, config.locator.address
    try:
        socket.if_nametoindex(interface)
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as trial:
            trial.bind((address, 0))
    except OSError:
        return f"there is no dummy interface {interface} with {address}"
    return None


def examine(config: AgentConfig) -> list[pb.Problem]:
    """What a running agent would report, and what would keep it from finding its links."""
    interfaces, problems = {link.interface for link in config.links}, list[pb.Problem]()

    def blame_frr(detail: str, cure: str) -> None:
        problems.append(pb.Problem(kind="frr", detail=detail, cure=cure))

    if config.ospf_socket or config.isis_socket:
        try:
            state = IgpReader(config).read()
        except LocatorNotAdvertised as error:
            blame_frr(f"{error}, so no link was examined", error.cure)
        except OSError as error:
            blame_frr(
                f"no link was examined, since {error}",
                "start and configure the IGP's daemon, correct `ospf_socket` or `isis_socket`, "
                "or run this check as root",
            )
        else:
            # Not all of the IGP's interfaces: a passive one faces hosts, and must not accept SRv6.
            interfaces = {link.interface for link in state.links}
            problems += state.problems
            if not interfaces:
                igp = "IS-IS" if state.protocol == ISIS else "OSPFv3"
                blame_frr(
                    f"{igp} has no neighbour, so no link was examined",
                    f"bring up {igp} on the links to other routers, and check again",
                )
    for name in sorted(interfaces):
        if _setting("ipv6", name, "disable_ipv6") != 0:
            detail = f"there is no interface {name} with IPv6"
            cure = "bring it up with IPv6, or correct its name"
            problems.append(pb.Problem(kind="forwarding", detail=detail, cure=cure))
    return problems + SetUpCheck(config).problems(interfaces)


def _switches(interfaces: list[str]) -> Iterator[pb.Problem]:
    everywhere = ["all", *interfaces]
    for kind, family, setting, places, harm in (
        ("forwarding", "ipv6", "forwarding", ["all"], "no IPv6 packet is forwarded"),
        ("ipv4_forwarding", "ipv4", "forwarding", everywhere, "IPv4 policies lose their packets"),
        ("seg6_enabled", "ipv6", "seg6_enabled", everywhere, "SRv6 packets can be dropped"),
    ):
        if off := [place for place in places if _setting(family, place, setting) == 0]:
            if setting == "forwarding" and "all" in off:
                # Turning this on turns on every interface's.
                off = ["all"]
            where = "" if off == ["all"] and setting == "forwarding" else f" on {', '.join(off)}"
            subject = f"IPv{family[-1]} forwarding" if setting == "forwarding" else setting
            detail = f"{subject} is off{where}: {harm}"
            yield pb.Problem(kind=kind, detail=detail, cure=_sysctl(family, setting, 1, *off))


def _mtus(interfaces: list[str], msd: int) -> Iterator[pb.Problem]:
    least, enough = (_FULL_SIZE + encapsulation_bytes(sids) for sids in (1, msd))
    for name in interfaces:
        if (mtu := _setting("ipv6", name, "mtu")) and mtu < least:
            yield pb.Problem(
                kind="mtu",
                detail=f"the MTU of {name} is {mtu}: a packet of {_FULL_SIZE} bytes needs {least} "
                f"with one SID, and {enough} with {msd}",
                cure=f"ip link set dev {name} mtu {enough}, and the same at the link's other end",
            )


def _kernel(release: str, compress: bool) -> Iterator[pb.Problem]:
    needs = {(6, 0): "H.Encaps.Red"} | ({(6, 6): "NEXT-CSID for End.X"} if compress else {})
    version = _version(release)
    if version and (lacking := [feature for since, feature in needs.items() if version < since]):
        yield pb.Problem(
            kind="kernel",
            detail=f"Linux {release} has no {' and no '.join(lacking)}",
            cure="upgrade to Linux {}.{} or later".format(*max(needs)),
        )


def _frr(banner: str) -> Iterator[pb.Problem]:
    """The banner begins like `FRRouting 8.4.4 (name) on Linux`."""
    release = banner.partition("FRRouting ")[2].partition(" ")[0]
    if (version := _version(release)) and version < _OLDEST_FRR:
        oldest = "{}.{}".format(*_OLDEST_FRR)
        detail = f"FRR {release} is older than {oldest}, the oldest that the agent is known to read"
        yield pb.Problem(kind="frr", detail=detail, cure=f"upgrade to FRR {oldest} or later")


def _version(release: str) -> tuple[int, int] | None:
    found = re.match(r"(\d+)\.(\d+)", release)
    return (int(found[1]), int(found[2])) if found else None


def _setting(family: str, interface: str, name: str) -> int | None:
    """None if there is no such interface."""
    try:
        descriptor = os.open(f"/proc/sys/net/{family}/conf/{interface}/{name}", os.O_RDONLY)
    except FileNotFoundError:
        return None
    try:
        return int(os.read(descriptor, 32))
    finally:
        os.close(descriptor)


def _sysctl(family: str, name: str, value: int, *interfaces: str) -> str:
    """
    >>> _sysctl("ipv6", "seg6_enabled", 1, "eth0.7")
    'sysctl -w net.ipv6.conf.eth0/7.seg6_enabled=1'
    """
    keys = (f"net.{family}.conf.{place.replace('.', '/')}.{name}" for place in interfaces)
    return "sysctl -w " + " ".join(f"{key}={value}" for key in keys)
