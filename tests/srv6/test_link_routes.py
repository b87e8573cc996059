"""The agent's link routes on this machine's kernel, in a network namespace of their own."""

import os
import subprocess
import sys

import pytest

from pace6.emulation.host.machine import search_path
from pace6.srv6.stamp import packets
from pace6.srv6.stamp.link_delay import crossed_one_link

SCRIPT = """
import socket, subprocess
from ipaddress import IPv6Network
from pace6.srv6.config import AgentConfig
from pace6.srv6.kernel.netlink import ChangeMonitor, Kernel
from pace6.srv6.sids import Locator

def ip(command):
    done = subprocess.run(["ip", "-6", *command.split()], capture_output=True, text=True)
    assert not done.returncode or "get" in command, done.stderr
    return done.stdout

def way(protocol=""):
    return ip(f"route get {N} {protocol}").partition(" dev ")[2].partition(" ")[0]

for number, name in enumerate(("near", "far"), 1):
    ip(f"link add name {name} type veth peer name {name}-end")
    ip(f"link set dev {name} up"), ip(f"link set dev {name}-end up")
    ip(f"address add fd01:{number}::1/64 dev {name} nodad")
config = AgentConfig("A", Locator(IPv6Network("fd00:0:1::/48")), 2, "lo", None, "host:1")
N, links = "fd01:1::2", Kernel("lo").links
detour = f"{N} via fd01:2::2 metric 1"
ip(f"route add {detour}")

wanted = links.find_interfaces({N})
assert wanted == {N: socket.if_nametoindex("near")}
assert way() == "far" and links.obstacles(wanted, config)
assert links.reconcile(wanted) == {N} and links.reconcile(wanted) == set()
assert (way(), way("ipproto tcp"), links.obstacles(wanted, config)) == ("near", "far", {})

ip(f"route add {detour} table 7")
monitor = ChangeMonitor()
for selector, takes_srv6 in (
    ("", True), ("iif far", True), ("from fd00:0:9::/48", True), ("from 2001:db8::/32", False)
):
    ip(f"rule add {selector} lookup 7")
    assert monitor.has_changed()
    assert bool(links.obstacles(wanted, config)) == takes_srv6, selector
    ip("rule delete lookup 7")
ip("rule delete priority 166")
assert links.reconcile(wanted) == {N} and way() == "near"

ip("link set dev near-end down")
assert way() == "near"
ip("link set dev near down")
assert links.reconcile(wanted) == set()
assert (way(), way("ipproto tcp")) == ("", "far") and links.obstacles(wanted, config)
ip("link set dev near up"), ip("link set dev near-end up")
assert links.reconcile(wanted) == {N} and way() == "near"
# The connected route went with the link, so only the agent's own table can tell.
assert Kernel("lo").links.find_interfaces({N}) == wanted
links.reconcile({})
assert way() == "far"
"""


def test_only_a_foreign_rule_takes_packets_off_a_link_and_it_is_noticed():
    # Root needs no user namespace, and a chroot allows none.
    as_root = ["--map-root-user"] if os.geteuid() else []
    command = ["unshare", *as_root, "--net", "env", f"PATH={search_path()}"]
    subprocess.run([*command, sys.executable, "-Pc", SCRIPT], check=True)


@pytest.mark.parametrize(
    ("out", "back", "counts"),
    [(255, 255, True), (255, 64, True), (254, 255, False), (255, 254, False), (255, 63, False)],
)
def test_a_probe_that_was_forwarded_either_way_measures_no_link(out, back, counts):
    test = packets.Arrival(bytes(packets.make_test(1)[0]), ("::1", 1, 0, 0), 0, out)
    reply = test._replace(payload=bytes(packets.make_reply(test)), hop_limit=back)
    assert crossed_one_link(reply) == counts
