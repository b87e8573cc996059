"""Routes with an MTU on this machine's kernel. It has no SRv6, so they do not encapsulate."""

import errno
import socket
from ipaddress import IPv6Network
from pathlib import Path

import pytest
from scapy.layers.inet import ICMP, IP, UDP
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6
from scapy.layers.l2 import Ether

from pace6.srv6.config import AgentConfig
from pace6.srv6.kernel.netlink import ChangeMonitor, Kernel
from pace6.srv6.kernel.route_messages import LIMITED_TABLE, Encapsulation
from pace6.srv6.sids import Locator

CONFIG = AgentConfig("A", Locator(IPv6Network("fd00:0:1::/48")), 2, "lo", None, "host:1")
MAC = "02:00:00:00:00:01"
ALL_PROTOCOLS = 3
FAMILIES = {
    "-6": ("fd09::/64", "fd09::9", "fd01:1::2"),
    "-4": ("10.9.0.0/16", "10.9.0.9", "10.1.0.2"),
}


@pytest.fixture
def kernel(ip):
    for setting in ("ipv6/conf/all/forwarding", "ipv4/ip_forward", "ipv4/conf/all/rp_filter"):
        Path("/proc/sys/net", setting).write_text("1")
    ip("address add fd00:0:1::1/128 dev lo nodad", f"link set dev a address {MAC}")
    ip("address add 10.1.0.1/24 dev a", "link set dev b arp off", family="-4")
    (kernel := Kernel("lo")).prepare_limits(CONFIG)
    yield kernel
    kernel.close()


def tap(interface):
    listener = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    listener.bind((interface, ALL_PROTOCOLS))
    listener.settimeout(5)
    return listener


def first(layer, listener):
    while layer not in (frame := Ether(listener.recv(2000))):
        pass
    return frame


@pytest.mark.parametrize("family", FAMILIES)
def test_senders_learn_the_mtu_and_smaller_packets_pass(ip, kernel, family):
    prefix, target, host = FAMILIES[family]
    is_ipv6 = family == "-6"
    assert kernel.reconcile({}, {prefix: Encapsulation((), mtu=1400)}) == {}
    ip(
        f"route replace {prefix} dev b table {LIMITED_TABLE} metric 10",
        f"neighbour add {host} lladdr 02:00:00:00:00:02 dev a",
        family=family,
    )
    header = (
        IPv6(src=host, dst=target) if is_ipv6 else IP(src=host, dst=target, flags="DF")
    ) / UDP(sport=9, dport=9)
    fits = bytes(1400 - len(header))
    with tap("a-end") as near, tap("b-end") as far:
        for payload in (fits + b"!", fits):
            near.send(bytes(Ether(src="02:00:00:00:00:02", dst=MAC) / header / payload))
        error = first(ICMPv6PacketTooBig if is_ipv6 else ICMP, near)
        assert (error.mtu if is_ipv6 else error.nexthopmtu) == 1400
        assert len(first(UDP, far).payload) == 1400
        with socket.socket(
            socket.AF_INET6 if is_ipv6 else socket.AF_INET, socket.SOCK_DGRAM
        ) as own:
            # IPV6_MTU_DISCOVER and IP_MTU_DISCOVER: never fragment.
            own.setsockopt(*((socket.IPPROTO_IPV6, 23) if is_ipv6 else (socket.IPPROTO_IP, 10)), 2)
            with pytest.raises(OSError, match=f"Errno {errno.EMSGSIZE}"):
                own.sendto(fits + b"!", (target, 9))
            own.sendto(fits, (target, 9))
        assert len(first(UDP, far).payload) == 1400


@pytest.mark.parametrize("family", FAMILIES)
def test_a_route_reads_back_as_its_mtu_comes_and_goes_and_is_mended(ip, kernel, family):
    def install(mtu=None):
        wanted = {} if mtu is None else {prefix: Encapsulation((), mtu=mtu)}
        kernel.prepare_limits(CONFIG)
        assert kernel.reconcile(kernel.routes(), wanted) == {}
        assert kernel.routes() == wanted

    prefix = FAMILIES[family][0]
    for mtu in (0, 1400, 1300, 0, 1400):
        install(mtu)
    monitor = ChangeMonitor()
    install(1400)
    assert not monitor.has_changed()
    for damage in (
        "link delete pace6-in",
        "link set dev pace6-in down",
        f"route delete {prefix} table {LIMITED_TABLE}",
        f"route delete {prefix}",
    ):
        ip(damage, family=family)
        assert kernel.routes() == {prefix: None}
        install(1400)
    install()
    install(1400)
    ip(f"route delete {prefix}", family=family)
    install()
