"""What the agent reads of this machine's kernel, in a network namespace of the test's own."""

from ipaddress import IPv6Network
from pathlib import Path

import pytest

from pace6.srv6.config import AgentConfig
from pace6.srv6.kernel import fib, rtnetlink
from pace6.srv6.kernel.forwarding import ForwardingReporter
from pace6.srv6.kernel.netlink import ChangeMonitor
from pace6.srv6.kernel.steering import SteeringCheck
from pace6.srv6.sids import Locator

CONFIG = AgentConfig("A", Locator(IPv6Network("fd00:0:1::/48")), 2, "lo", None, "host:1")
FAR = "fd00:0:2::/48"
VIA_A, VIA_B = "via fe80::a dev a", "via fe80::b dev b"
A, B = {("a", "fe80::a")}, {("b", "fe80::b")}


@pytest.fixture
def table(ip):
    """Gives the table as a controller would have it from the changes."""
    reporter, held = ForwardingReporter(CONFIG), {}
    assert reporter.update(whole=True).is_whole

    def apply(report, to):
        for prefix in report.removed:
            del to[prefix]
        for group in report.groups:
            hops = {(hop.interface, hop.gateway) for hop in group.next_hops}
            to |= dict.fromkeys(group.prefixes, hops)
        return to

    def read():
        if report := reporter.update(whole=False):
            apply(report, held)
        assert reporter.update(whole=False) is None
        assert held == apply(ForwardingReporter(CONFIG).update(whole=True), {})
        return held

    return read


@pytest.fixture
def dumps(monkeypatch):
    asked, real = [], rtnetlink.dump_routes
    monkeypatch.setattr(rtnetlink, "dump_routes", lambda *a: asked.append(a[1:]) or real(*a))
    return asked


def test_the_best_route_of_each_prefix_that_touches_the_domain_is_reported(ip, table):
    ip(
        f"route add default {VIA_A}",
        f"route add fd00::/16 {VIA_B} proto bgp",
        f"route add {FAR} {VIA_A} proto ospf metric 20",
        f"route add {FAR} {VIA_B} metric 30",
        "route add blackhole fd00:0:3::/48",
        "route add unreachable fd00:0:4::/48",
        "route add fd00:0:5::/64 dev a",
        f"route add 2001:db8::/32 {VIA_A}",
        f"route add {FAR} {VIA_B} table 7",
        "route add fd00:0:1::/48 dev a",
        "route add fd00:0:2::1/128 dev a proto 166 metric 10",
        "route add fc00::/7 dev a proto 166 metric 10",
    )
    assert table() == {
        **{"::/0": A, "fd00::/16": B, FAR: A, "fd00:0:5::/64": {("a", "")}},
        **{"fd00:0:3::/48": set(), "fd00:0:4::/48": set(), "fc00::/7": set()},
    }
    ip(f"route replace {FAR} {VIA_B} proto static metric 20", "route delete default")
    assert table()[FAR] == B and "::/0" not in table()


def test_a_branch_counts_for_as_long_as_the_kernel_uses_it(ip, table):
    ip(f"route add {FAR} {VIA_A}", f"route append {FAR} {VIA_B} proto ospf")
    assert table() == {FAR: A | B}
    ip("link set dev b-end down")
    assert table() == {FAR: A | B}
    Path("/proc/sys/net/ipv6/conf/b/ignore_routes_with_linkdown").write_text("1")
    assert table() == {FAR: A}
    ip("link set dev a down")
    assert table() == {}


@pytest.mark.parametrize("compatible", "01")
def test_nexthop_objects_are_followed(ip, table, compatible):
    Path("/proc/sys/net/ipv4/nexthop_compat_mode").write_text(compatible)
    ip(f"nexthop add id 1 {VIA_A}", f"nexthop add id 2 {VIA_B}", "nexthop add id 4 blackhole")
    ip("nexthop add id 3 group 1/2", family="")
    ip(f"route add {FAR} nhid 3", "route add default nhid 4")
    assert table() == {FAR: A | B, "::/0": set()}
    ip(f"nexthop replace id 4 {VIA_A}")
    assert table() == {FAR: A | B, "::/0": A}
    ip("link set dev a down")
    assert table() == {FAR: B}
    ip("nexthop delete id 3", f"nexthop add id 3 {VIA_B}")
    assert table() == {}


@pytest.mark.parametrize(
    ("rules", "hops"),
    [
        (["lookup 7"], B),
        (["from fd00::/16 lookup 7"], B),
        (["not ipproto tcp lookup 7"], B),
        (["not to fd00:0:9::/48 lookup 7"], B),
        (["from 2001:db8::/32 lookup 7", "dport 53 lookup 7", "oif a lookup 7"], A),
        (["iif gone lookup 7", "lookup 8", "lookup 9"], A),
        (["lookup 7 suppress_prefixlength 0"], A),
        (["priority 9 lookup 7", "priority 8 goto 32766"], A),
        (["priority 9 lookup 7", "priority 8 fwmark 1 goto 32766"], set()),
        (["iif a lookup 7"], set()),
        (["from fd00:0:9::/48 lookup 7"], set()),
        (["fwmark 1 lookup main"], A),
        ([f"to {FAR} prohibit"], set()),
    ],
)
def test_rules_are_followed_or_the_way_is_unknown(ip, table, rules, hops):
    ip(f"route add {FAR} {VIA_A}", f"route add default {VIA_B} table 7")
    ip(f"route add default {VIA_B} table 8", "route add throw fd00::/16 table 8")
    assert table() == {FAR: A}
    ip(*(f"rule add {rule}" for rule in rules))
    assert table()[FAR] == hops


def test_a_rule_for_part_of_a_route_splits_it(ip, table):
    ip(f"route add default {VIA_A}", f"route add default {VIA_B} table 7")
    ip(f"rule add to {FAR} lookup 7")
    assert table() == {"::/0": A, FAR: B}


def test_other_routes_are_not_read_again(ip, dumps):
    reporter = ForwardingReporter(CONFIG)
    reporter.update(whole=True)
    ip(*(f"route add 2001:db8:{n:x}::/48 {VIA_A} proto bgp" for n in range(50)))
    assert reporter.update(whole=False) is None
    ip(f"route add {FAR} {VIA_A} proto ospf")
    assert reporter.update(whole=False).groups[0].prefixes == [FAR]
    assert dumps == [(0, 0), (254, 188)]


def test_lost_notifications_lose_no_route(ip, monkeypatch, dumps):
    monkeypatch.setattr(fib, "_BUFFER_BYTES", 4096)
    reporter = ForwardingReporter(CONFIG)
    reporter.update(whole=True)
    ip(*(f"route add 2001:db8:{n:x}::/48 {VIA_A}" for n in range(99)), f"route add {FAR} {VIA_A}")
    assert reporter.update(whole=False).groups[0].prefixes == [FAR]
    assert dumps == [(0, 0), (0, 0)]


@pytest.mark.parametrize(
    ("family", "wide", "part", "address"),
    [
        ("-6", "fd09::/48", "fd09:0:0:1::/64", "fd09::1/128"),
        ("-4", "10.9.0.0/16", "10.9.1.0/24", "10.9.0.1/32"),
    ],
)
def test_whatever_takes_a_policys_traffic_is_named(ip, family, wide, part, address):
    check, monitor = SteeringCheck(), ChangeMonitor()
    ip(
        f"route add {wide} dev a proto 166 metric 10",
        f"route add {wide} dev b proto ospf metric 20",
        f"route add {address} dev b proto 166 table 166166",
        "rule add priority 166 lookup 166166",
        "route add default dev b metric 1",
        "route add default dev b table 7",
        family=family,
    )
    default = "::/0" if family == "-6" else "0.0.0.0/0"
    by_rule = f"rule 9 leads to the route {default} in table 7"
    for change, cause in {
        f"route add {part} dev b proto ospf metric 20": f"the longer OSPF route {part}",
        f"route add {wide} dev b metric 5": f"the static route {wide} with metric 5",
        f"route add local {address} dev lo": f"the local route {address}",
        "rule add priority 9 fwmark 1 lookup 7": by_rule,
        f"rule add priority 9 to {part} lookup 7": by_rule,
        "rule add priority 9 ipproto udp prohibit": "rule 9 drops its packets",
        "rule add priority 40000 lookup 7": None,
        "rule add priority 9 lookup 8": None,
    }.items():
        assert check.unsteered([wide]) == {}
        monitor.has_changed()
        ip(change, family=family)
        assert monitor.has_changed()
        assert check.unsteered([wide]).get(wide) == cause
        ip(change.replace(" add ", " delete "), family=family)
    ip(f"route add {part} dev b metric 20", family=family)
    assert list(check.unsteered([wide])) == [wide]
    assert check.unsteered([wide, part]) == {}
    # IPv4 says nothing of the routes that go with a link.
    assert list(check.unsteered([wide])) == [wide]
    ip("link set dev b down")
    assert check.unsteered([wide]) == {}


def test_each_of_ten_thousand_prefixes_is_checked(ip):
    prefixes = [f"2001:db8:{n:x}::/48" for n in range(1, 10_001)]
    ip(*(f"route add {prefix} dev b metric 20" for prefix in prefixes))
    check = SteeringCheck()
    assert check.unsteered(prefixes) == {}
    ip("address add 2001:db8:7::1/64 dev a nodad")
    assert check.unsteered(prefixes) == {prefixes[6]: "the longer connected route 2001:db8:7::/64"}


def test_a_prefix_is_unsteered_until_the_last_of_many_longer_ones_goes(ip, dumps):
    routes = [f"2001:db8:{n:x}::/48 dev b proto bgp" for n in range(1, 41)]
    ip(*(f"route add {route}" for route in routes[:-1]))
    check, wide = SteeringCheck(), ["2001:db8::/32"]
    assert check.unsteered(wide)
    ip(f"route add {routes[-1]}")
    assert check.unsteered(wide) and dumps == [(0, 0)]
    for route in routes:
        assert check.unsteered(wide)
        ip(f"route delete {route}")
    assert not check.unsteered(wide)
