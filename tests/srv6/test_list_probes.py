"""Probes of a list and the reflector's replies, in a network namespace of their own.

Every SID is an address of the namespace. Linux itself then follows the routing header, and
decapsulates at its end, which needs no seg6 route.
"""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

from pace6.srv6.stamp import packets, tlvs
from pace6.srv6.stamp.tunnel import Tunnel

SCRIPT = """
import socket, subprocess
from collections import Counter
from ipaddress import IPv6Network
from pathlib import Path
from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.config import AgentConfig
from pace6.srv6.sids import Locator
from pace6.srv6.stamp import packets, tlvs
from pace6.srv6.stamp.list_probes import send_probes
from pace6.srv6.protection.process import ProbeProcess

def ip(command):
    subprocess.run(["ip", *command.split()], check=True)

HEAD, TAIL, SID, NEIGHBOR = "fd00:0:1::1", "fd00:0:2::1", "fd00:0:3::1", "fd01::1"
for name in ("all", "lo"):
    Path(f"/proc/sys/net/ipv6/conf/{name}/seg6_enabled").write_text("1")
    Path(f"/proc/sys/net/ipv4/conf/{name}/rp_filter").write_text("0")
ip("link set lo up")
for address in (HEAD, TAIL, SID, NEIGHBOR):
    ip(f"address add {address} dev lo nodad")
ip("address add 192.0.2.2 dev lo")
config = AgentConfig("B", Locator(IPv6Network("fd00:0:2::/48")), 2, "lo", None, "host:1")
process = ProbeProcess(config)

def arrived(**fields):
    probe = pb.Probe(
        sids=[SID, TAIL], target=TAIL, count=8, timeout_ms=400, full_size_count=4, full_size=9000,
        ipv4_count=2, ipv4_sids=[TAIL], ipv4_source="192.0.0.8", ipv4_target="192.0.2.2", **fields
    )
    kinds = Counter(sample.kind for sample in send_probes(HEAD, probe))
    return [kinds[kind] for kind in pb.ProbeKind.values()]

def reply(tail, source=HEAD, target=TAIL, hop_limit=64):
    with packets.open_socket(source) as udp:
        udp.settimeout(0.3)
        udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, hop_limit)
        udp.sendto(packets.make_test(1)[0] + tail, (target, packets.PORT))
        try:
            return udp.recv(2000)
        except TimeoutError:
            return None

def path(*sids, address="", padding=200):
    return tlvs.write_return_path(tlvs.ReturnPath(address, sids)) + tlvs.padding(padding)

ALL, NONE = [2, 4, 2], [0, 0, 0]
assert arrived() == arrived(return_sids=[SID, HEAD]) == ALL
assert arrived(return_sids=["fd00:0:9::1", HEAD]) == NONE

# A first hop is a neighbour only once it has sent a link probe, whose TLVs are passed over.
assert arrived(return_sids=[NEIGHBOR, HEAD]) == NONE
assert len(reply(path(SID, HEAD), NEIGHBOR, hop_limit=255)) == packets.PACKET_SIZE
assert arrived(return_sids=[NEIGHBOR, HEAD]) == ALL

assert tlvs.read_return_path(reply(path(SID, HEAD))).sids == (SID, HEAD)
for refused in (path(SID, NEIGHBOR), path(NEIGHBOR), path(SID, SID, HEAD), path(HEAD, padding=0)):
    assert reply(refused) is None
assert reply(path(address=NEIGHBOR), "::") is None and reply(b"", NEIGHBOR) is None
assert reply(path(HEAD)[:12]) is None
assert reply(path(address=HEAD), "::", "::ffff:192.0.2.2") is None
assert len(reply(b"")) == packets.PACKET_SIZE

# 9,000 bytes, the outer header and a routing header of two SIDs.
ip("link set lo mtu 9080")
assert arrived() == ALL
ip("link set lo mtu 9079")
assert arrived() == [2, 0, 2]
"""
SIDS = ("fd00::a", "fd00::b", "fd00::c")


def test_probes_and_replies_on_a_real_kernel(run_in_namespace):
    done = run_in_namespace(SCRIPT)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("ends", [("fd00::1", "fd00::2"), ("192.0.2.1", "192.0.2.2")])
@pytest.mark.parametrize("reduced", [False, True])
@pytest.mark.parametrize("sids", [SIDS, SIDS[:1]])
def test_a_tunnel_makes_what_scapy_does(ends, reduced, sids):
    expected = IPv6(src="fd00::1", dst=sids[0], fl=7)
    if listed := list(reversed(sids[reduced:])):
        expected /= IPv6ExtHdrSegmentRouting(addresses=listed, segleft=len(sids) - 1)
    inner = IPv6() if ":" in ends[0] else IP(id=0, flags="DF", ttl=255)
    inner.src, inner.dst = ends
    expected /= inner / UDP(sport=5, dport=862) / b"odd"
    assert Tunnel("fd00::1", sids, ends, (5, 862), reduced).wrap(b"odd", 7) == bytes(expected)


def test_a_return_path_is_laid_out_as_in_rfc_9503():
    path = tlvs.ReturnPath("::1", ("::2",))
    written = tlvs.write_return_path(path)
    assert written.hex() == "800a0028" + f"80020010{1:032x}" + f"80040010{2:032x}"
    assert tlvs.read_return_path(bytes(packets.PACKET_SIZE) + tlvs.padding(9) + written) == path


@pytest.mark.parametrize("tail", ["800a0008", "800a000480040000", "800a00088001000400000001"])
def test_a_return_path_that_cannot_be_followed_is_refused(tail):
    with pytest.raises(ValueError, match=r"(?i)return path"):
        tlvs.read_return_path(bytes(packets.PACKET_SIZE) + bytes.fromhex(tail))
