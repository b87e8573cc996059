"""One lab on a real SRv6 kernel, with FRR, shared by all of these tests."""

import json
import sys
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace

import pytest
from command import COMMAND
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

from pace6.checks import Measured
from pace6.emulation.lab import addressing
from pace6.emulation.lab.convergence import ospf_next_hops
from pace6.emulation.lab.lab import PROBES

pytestmark = pytest.mark.lab

WEST = "Zürich $(reboot); [red]"
# The cost, the configured delay, and each link crossed with the router that sends on it.
EXPECTED = {
    "first-adjacency": (12, 2200, [(4, "A"), (9, "D"), (10, "E")]),
    "last-adjacency": (4, 1300, [(2, "A"), (5, "C")]),
    "across": (5, 4500, [(6, WEST), (2, "A"), (3, "C"), (9, "D"), (10, "E")]),
    "back": (5, 1700, [(5, "D"), (2, "C")]),
}


@pytest.fixture
def testbed(pace6_lab):
    return pace6_lab("network.yaml", backend="qemu")


@pytest.fixture
def lab(testbed):
    return testbed._lab


@pytest.fixture
def decisions(lab):
    deployed = {decision.policy.name: decision for decision in lab.deploy()}
    lab.controller.pause()
    return deployed


def router(lab, name):
    return addressing.router_node(lab.topology.index(name))


def host(lab, name):
    return addressing.host_node(lab.topology.index(name))


def address(decision):
    return decision.policy.prefixes[-1].removesuffix("/128")


def execute(lab, node, *command):
    status, output = lab.connection.call("execute", node=node, command=command)
    assert status == 0, output
    return output


def probe_through_a(lab, source, target, to):
    arguments = {"source": source, "head_end": router(lab, "A"), "target": target, "address": to}
    return Measured.from_probes(
        lab.connection.call("probe", **arguments, count=PROBES, timeout_seconds=1)
    )


@contextmanager
def captured(lab, destination):
    """Yields the encapsulated packets to `destination`, by (link, sender), once the block ends."""
    packets = defaultdict(list)
    lab.connection.call("start_capture")
    yield packets
    for link, sender, data in lab.connection.call("finish_capture"):
        packet = IPv6(bytes.fromhex(data))
        inner = packet.getlayer(IPv6, 2)
        if IPv6ExtHdrSegmentRouting in packet and inner.dst == destination:
            packets[link, lab.topology.routers[sender]].append(packet)


def test_each_direction_of_each_link_is_measured_within_50_us(lab):
    delays = lab.link_delays()
    assert len(delays) == 2 * len(lab.topology.links)
    assert all(0 <= link.measured_us - link.configured_us <= 50 for link in delays), delays


def test_agents_report_the_costs_and_areas_that_frr_runs_with(lab):
    def directions(topology):
        return sorted(
            (link.ends[side], link.ends[1 - side], link.costs[side], link.area)
            for link in topology.links
            for side in (0, 1)
        )

    assert directions(lab.controller.link_state().topology) == directions(lab.topology)


def assert_frr_is_within_the_static_routes(lab):
    static = ospf_next_hops(lab.topology, lab.conditions.live)
    for frr_table, table in zip(lab.connection.call("routes_to_locators"), static, strict=True):
        for frr_hops, hops in zip(frr_table, table, strict=True):
            # FRR 8.4 may keep a route to a router that has failed.
            if hops:
                assert frr_hops and set(frr_hops) <= set(hops), (frr_table, table)


def test_frrs_next_hops_are_among_the_static_routes(lab):
    assert_frr_is_within_the_static_routes(lab)


@pytest.mark.parametrize("name", EXPECTED)
def test_probes_carry_the_sids_cross_the_links_and_match_the_prediction(lab, decisions, name):
    cost, configured_us, crossings = EXPECTED[name]
    decision = decisions[name]
    with captured(lab, address(decision)) as packets:
        (check,) = lab.verify([decision])
    assert set(packets) == set(crossings)
    for crossing in crossings:
        assert len({packet[UDP].underlayer.fl for packet in packets[crossing]}) >= PROBES
        for packet in packets[crossing]:
            header = packet[IPv6ExtHdrSegmentRouting]
            assert tuple(header.addresses[::-1]) == decision.sids
            assert packet.dst == header.addresses[header.segleft]
    assert packets[crossings[0]][0].dst == decision.sids[0]
    assert packets[crossings[-1]][0].dst == decision.sids[-1]
    assert (check.verdict, decision.path.cost, check.measured.received) == ("met", cost, PROBES)
    assert configured_us <= check.measured.min_us
    assert decision.path.delay_us - 150 <= check.measured.min_us
    assert check.measured.max_us <= decision.path.delay_us + 100


def test_the_lists_start_and_end_with_adjacencies(decisions):
    assert decisions["first-adjacency"].path.segments[0].link is not None
    assert decisions["last-adjacency"].path.segments[-1].link is not None


def test_a_first_adjacency_carries_the_routers_own_packets(lab, decisions):
    decision = decisions["first-adjacency"]
    with captured(lab, address(decision)) as packets:
        measured = probe_through_a(lab, router(lab, "A"), host(lab, "F"), address(decision))
    assert set(packets) == set(EXPECTED["first-adjacency"][2])
    assert measured.received == PROBES
    assert 2200 <= measured.min_us <= measured.max_us <= 2400


def test_a_policy_delivers_to_the_endpoints_own_address(lab):
    own = addressing.router_address(lab.topology.index("D"))
    lab.controller.deploy([replace(lab.policies[1], prefixes=(f"{own}/128",))])
    measured = probe_through_a(lab, host(lab, "A"), router(lab, "D"), own)
    assert measured.received == PROBES
    assert 1300 <= measured.min_us <= measured.max_us <= 1500


@pytest.mark.parametrize(
    ("name", "fast_us", "slow_us"), [("ecmp", 2900, 5400), ("ecmp-at-head-end", 3000, 4500)]
)
def test_probes_take_every_ecmp_branch_and_the_worst_is_predicted(
    lab, decisions, name, fast_us, slow_us
):
    (check,) = lab.verify([decisions[name]])
    assert len(check.decision.sids) == 1
    assert slow_us <= check.decision.path.delay_us <= slow_us + 150
    for measured in (check.igp_measured, check.measured):
        assert fast_us <= measured.min_us <= fast_us + 100
        assert slow_us <= measured.max_us <= check.decision.path.delay_us + 100


def test_an_impossible_bound_gets_no_route_and_the_lowest_delay(lab, decisions):
    (check,) = lab.verify([decisions["impossible"]])
    assert check.verdict == "infeasible"
    assert 1000 <= check.decision.lowest_delay_us <= 1050
    routes = execute(lab, router(lab, "A"), "ip", "-6", "route", "show", "proto", "166")
    assert address(decisions["last-adjacency"]) in routes
    assert address(check.decision) not in routes


TRANSFER = """
import os, socket, sys, threading
from pace6.emulation.worker.namespaces import inside
with inside(sys.argv[1]):
    server = socket.create_server((sys.argv[2], 0), family=socket.AF_INET6)
data = os.urandom(1_000_000)
client = socket.create_connection(server.getsockname()[:2], timeout=20)
threading.Thread(target=lambda: (client.sendall(data), client.close())).start()
sys.exit(server.accept()[0].makefile("rb").read() != data)
"""


def test_a_full_size_tcp_transfer_passes_through_a_policy(lab, decisions):
    to = address(decisions["across"])
    with captured(lab, to) as packets:
        execute(lab, host(lab, WEST), sys.executable, "-Pc", TRANSFER, host(lab, "F"), to)
    assert set(packets) == set(EXPECTED["across"][2])
    sizes = [40 + packet.getlayer(IPv6, 2).plen for packet in packets[3, "C"]]
    assert max(sizes) == 1500
    assert sizes.count(1500) > 600


def test_the_guest_has_no_way_out_and_nothing_listens_on_tcp(lab):
    links = json.loads(execute(lab, router(lab, "A"), "ip", "-d", "-j", "link"))
    kinds = {link.get("linkinfo", {}).get("info_kind", link["ifname"]) for link in links}
    assert kinds == {"lo", "veth", "dummy"}
    assert execute(lab, router(lab, "A"), "ss", "-Hltn") == ""
    assert execute(lab, router(lab, "A"), "stat", "-c%a %U", "/run/controller.sock") == "600 root\n"


def test_a_link_slowed_behind_the_controllers_back_is_violated(testbed):
    before = testbed.verify()["last-adjacency"]
    impacts = testbed.change("set_delay: {ends: [A, C], delay: 1.4ms, reroute: false}")
    after = testbed.verify()["last-adjacency"]
    assert (before.verdict, after.verdict) == ("met", "violated")
    assert after.predicted_delay_us == before.predicted_delay_us < 1500
    assert 1700 <= after.measured.min_us <= after.measured.max_us <= 1800
    impact = impacts["last-adjacency"]
    assert (impact.recovered, impact.lost) == (False, 0)
    assert impact.out_of_bound_us > 0.9 * impact.sent * impact.interval_us


def test_frr_follows_a_new_cost_and_a_router_that_fails(testbed, lab):
    testbed.change("set_cost: {ends: [A, C], cost: 4}")
    assert testbed.verify()["last-adjacency"].cost == 7
    assert_frr_is_within_the_static_routes(lab)
    impact = testbed.change("router_down: C")["last-adjacency"]
    assert impact.lost > 0 and impact.recovered
    checks = testbed.verify()
    assert (checks["last-adjacency"].verdict, checks["last-adjacency"].cost) == ("met", 10)
    assert (checks["ecmp-at-head-end"].verdict, checks["ecmp-at-head-end"].igp) == (
        "infeasible",
        None,
    )
    assert_frr_is_within_the_static_routes(lab)


def test_a_link_cut_behind_the_controllers_back_fails_the_check(lab, decisions):
    lab.change(lab.conditions.with_links([5], up=False))
    try:
        lab.settle()
        (check,) = lab.verify([decisions["last-adjacency"]])
    finally:
        lab.change(lab.conditions.with_links([5], up=True))
        lab.settle()
    # End.X looks its next hop up, so a route that FRR has kept to the dead link makes a detour.
    assert (check.verdict, check.measured.received) in (("lost", 0), ("violated", 64))
    # The link comes back with the SID that it had.
    assert lab.verify([decisions["last-adjacency"]])[0].verdict == "met"


def test_the_lab_runs_directly_on_a_kernel_with_srv6(lab):
    """The guest is such a kernel. Nothing of the inner lab may outlive it, or harm the outer."""

    def inventory():
        script = "cat /proc/[0-9]*/comm; ip -br link; ls /run/netns /run/frr"
        return execute(lab, router(lab, "F"), "sh", "-c", script)

    file = "/run/pair.yaml"
    execute(lab, "r0", "sh", "-c", f"echo 'links: [{{ends: [P, Q], delay: 3ms, cost: 1}}]' >{file}")
    before = inventory()
    flags = ("--from", "P", "--to", "Q", "--max-delay", "4ms", "--json")
    # Compiling the kernels would take the emulated CPU many minutes.
    output = execute(
        lab, router(lab, "F"), "env", "NUMBA_DISABLE_JIT=1", *COMMAND, "run", file, *flags
    )
    results = json.loads(output.splitlines()[-1])
    assert (results["backend"], results["checks"][0]["verdict"]) == ("direct", "met")
    assert results["checks"][0]["measured"]["min_us"] >= 3000
    assert inventory() == before
