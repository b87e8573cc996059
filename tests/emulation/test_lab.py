"""The core of the lab on a real SRv6 kernel. The tests share one boot for each FRR."""

import json
import sys
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest
from command import COMMAND
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

from pace6.checks import Measured
from pace6.emulation.host.frr import FrrVersion, frr_release
from pace6.emulation.lab import addressing
from pace6.emulation.lab.convergence import ospf_next_hops
from pace6.emulation.lab.verification import PROBES
from pace6.emulation.testbed import boot

pytestmark = pytest.mark.lab

WEST = "Zürich $(reboot); [red]"
# The cost, the configured delay, and each link crossed with the router that sends on it.
EXPECTED = {
    "first-adjacency": (12, 2200, [(4, "A"), (9, "D"), (10, "E")]),
    "last-adjacency": (4, 1300, [(2, "A"), (5, "C")]),
    "across": (5, 4500, [(6, WEST), (2, "A"), (3, "C"), (9, "D"), (10, "E")]),
    "back": (5, 1700, [(5, "D"), (2, "C")]),
}


@pytest.fixture(scope="module", params=FrrVersion, ids="frr-{}".format)
def booted(request):
    with boot(Path(__file__).with_name("network.yaml"), "qemu", "frr", request.param) as lab:
        assert frr_release(request.param) in execute(
            lab, "A", "vtysh", "-N", "r0", "-c", "show ver"
        )
        yield lab


@pytest.fixture
def lab(booted):
    """For the tests that change something."""
    yield booted
    booted.reset()


def only_on(frr):
    return pytest.mark.parametrize("booted", [frr], indirect=True, ids="frr-{}".format)


def execute(lab, router, *command, host=False):
    done = lab.execute(router, *command, host=host)
    assert done.returncode == 0, done.stdout
    return done.stdout


def check_of(lab, name):
    """As in `verify`, with no time spent on the other policies."""
    with patch.object(lab, "policies", [p for p in lab.policies if p.name == name]):
        return lab.verify()[name]


def probe_through_a(lab, source, target, to):
    return Measured.from_probes(lab.worker.probe(source, lab.node("A"), target, to, PROBES, 1))


@contextmanager
def captured(lab, destination):
    """Yields the encapsulated packets to `destination`, by (link, sender), once the block ends."""
    packets = defaultdict(list)
    lab.worker.start_capture()
    yield packets
    for link, sender, data, *_ in lab.worker.drain_capture():
        packet = IPv6(bytes.fromhex(data))
        inner = packet.getlayer(IPv6, 2)
        if IPv6ExtHdrSegmentRouting in packet and inner.dst == destination:
            packets[link, lab.topology.routers[sender]].append(packet)
    lab.worker.finish_capture()


def test_each_direction_of_each_link_is_measured_within_50_us(booted):
    delays = booted.link_delays()
    assert len(delays) == 2 * len(booted.topology.links)
    assert all(0 <= link.measured_us - link.configured_us <= 50 for link in delays), delays


def test_agents_report_the_costs_and_areas_that_frr_runs_with(booted):
    reported = [
        (router.name, link.neighbor, link.cost, link.area)
        for router in booted.client.routers()
        for link in router.links
    ]
    assert sorted(reported) == sorted(
        (link.ends[side], link.ends[1 - side], link.costs[side], link.area)
        for link in booted.topology.links
        for side in (0, 1)
    )


def assert_frr_is_within_the_static_routes(lab):
    static, names = ospf_next_hops(lab.topology, lab.conditions.live), lab.topology.routers
    for frr_table, table in zip(lab.worker.routes_to_locators(), static, strict=True):
        for target, frr_hops, hops in zip(names, frr_table, table, strict=True):
            # FRR 8.4 may keep a route to a router that has failed.
            if target not in lab.conditions.down_routers:
                assert bool(frr_hops) == bool(hops), (frr_table, table)
                assert set(frr_hops) <= set(hops), (frr_table, table)


def test_frrs_next_hops_are_among_the_static_routes(booted):
    assert_frr_is_within_the_static_routes(booted)


@pytest.mark.parametrize("name", EXPECTED)
def test_probes_carry_the_sids_cross_the_links_and_match_the_prediction(booted, name):
    cost, configured_us, crossings = EXPECTED[name]
    with captured(booted, booted.address(name)) as packets:
        check = check_of(booted, name)
    assert set(packets) == set(crossings)
    for crossing in crossings:
        assert len({packet[UDP].underlayer.fl for packet in packets[crossing]}) >= PROBES
        for packet in packets[crossing]:
            header = packet[IPv6ExtHdrSegmentRouting]
            assert header.addresses[::-1] == check.sids
            assert packet.dst == header.addresses[header.segleft]
    assert packets[crossings[0]][0].dst == check.sids[0]
    assert packets[crossings[-1]][0].dst == check.sids[-1]
    assert (check.verdict, check.cost, check.measured.received) == ("met", cost, PROBES)
    assert configured_us <= check.measured.min_us
    assert check.predicted_delay_us - 150 <= check.measured.min_us
    assert check.measured.max_us <= check.predicted_delay_us + 100


def test_the_lists_start_and_end_with_adjacencies(booted):
    first, last = booted.client.policies("first-adjacency", "last-adjacency")
    assert first.path.segments[0].type == last.path.segments[-1].type == "adjacency"


def test_a_first_adjacency_carries_the_routers_own_packets(booted):
    to = booted.address("first-adjacency")
    with captured(booted, to) as packets:
        measured = probe_through_a(booted, booted.node("A"), booted.node("F", host=True), to)
    assert set(packets) == set(EXPECTED["first-adjacency"][2])
    assert measured.received == PROBES
    assert 2200 <= measured.min_us <= measured.max_us <= 2400


def test_a_policy_delivers_to_the_endpoints_own_address(lab):
    own = addressing.router_address(lab.topology.index("D"))
    lab.client.apply([replace(lab.policies[1], prefixes=(f"{own}/128",))])
    lab.client.wait()
    measured = probe_through_a(lab, lab.node("A", host=True), lab.node("D"), own)
    assert measured.received == PROBES
    assert 1300 <= measured.min_us <= measured.max_us <= 1500


@pytest.mark.parametrize(
    ("name", "fast_us", "slow_us"), [("ecmp", 2900, 5400), ("ecmp-at-head-end", 3000, 4500)]
)
def test_probes_take_every_ecmp_branch_and_the_worst_is_predicted(booted, name, fast_us, slow_us):
    check = check_of(booted, name)
    assert len(check.sids) == 1
    assert slow_us <= check.predicted_delay_us <= slow_us + 150
    for measured in (check.igp.measured, check.measured):
        assert fast_us <= measured.min_us <= fast_us + 100
        assert slow_us <= measured.max_us <= check.predicted_delay_us + 100


@only_on(FrrVersion.TEN)
def test_an_impossible_bound_gets_no_route_and_the_lowest_delay(booted):
    check = check_of(booted, "impossible")
    assert check.verdict == "infeasible"
    assert 1000 <= check.lowest_delay_us <= 1050
    routes = execute(booted, "A", "ip", "-6", "route", "show", "proto", "166")
    assert booted.address("last-adjacency") in routes
    assert booted.address("impossible") not in routes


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


@only_on(FrrVersion.TEN)
def test_a_full_size_tcp_transfer_passes_through_a_policy(booted):
    to = booted.address("across")
    with captured(booted, to) as packets:
        execute(
            booted,
            WEST,
            sys.executable,
            "-Pc",
            TRANSFER,
            booted.node("F", host=True),
            to,
            host=True,
        )
    assert set(packets) == set(EXPECTED["across"][2])
    sizes = [40 + packet.getlayer(IPv6, 2).plen for packet in packets[3, "C"]]
    assert max(sizes) == 1500
    assert sizes.count(1500) > 600


@only_on(FrrVersion.TEN)
def test_the_guest_has_no_way_out_and_nothing_listens_on_tcp(booted):
    links = json.loads(execute(booted, "A", "ip", "-d", "-j", "link"))
    kinds = {link.get("linkinfo", {}).get("info_kind", link["ifname"]) for link in links}
    assert kinds == {"lo", "veth", "dummy"}
    assert execute(booted, "A", "ss", "-Hltn") == ""
    assert execute(booted, "A", "stat", "-c%a %U", "/run/controller.sock") == "600 root\n"


@only_on(FrrVersion.TEN)
def test_a_link_slowed_with_no_rerouting_is_violated(lab):
    before = lab.verify()["last-adjacency"]
    impacts = lab.change("set_delay: {ends: [A, C], delay: 1.4ms, reroute: false}")
    after = lab.verify()["last-adjacency"]
    assert (before.verdict, after.verdict) == ("met", "violated")
    assert (after.sids, before.predicted_delay_us < 1500) == (before.sids, True)
    assert 1700 <= after.predicted_delay_us <= 1750
    assert 1700 <= after.measured.min_us <= after.measured.max_us <= 1800
    impact = impacts["last-adjacency"]
    assert (impact.recovered, impact.lost) == (False, 0)
    assert impact.out_of_bound_us > 0.9 * impact.sent * impact.interval_us


def test_frr_follows_a_new_cost_and_a_router_that_fails(lab):
    lab.change("set_cost: {ends: [A, C], cost: 4}")
    assert lab.verify()["last-adjacency"].cost == 7
    assert_frr_is_within_the_static_routes(lab)
    impact = lab.change("router_down: C")["last-adjacency"]
    assert impact.lost > 0 and impact.recovered
    checks = lab.verify()
    assert (checks["last-adjacency"].verdict, checks["last-adjacency"].cost) == ("met", 10)
    assert (checks["ecmp-at-head-end"].verdict, checks["ecmp-at-head-end"].igp) == (
        "infeasible",
        None,
    )
    assert_frr_is_within_the_static_routes(lab)


def test_a_pinned_list_whose_link_is_cut_is_lost(lab):
    lab.client.pin("last-adjacency")
    lab.set_conditions(lab.conditions.with_links([5], up=False))
    lab.settle()
    check = check_of(lab, "last-adjacency")
    assert (check.verdict, check.measured.received, check.predicted_delay_us) == ("lost", 0, None)
    lab.set_conditions(lab.conditions.with_links([5], up=True))
    lab.settle()
    # The link comes back with the SID that it had.
    assert check_of(lab, "last-adjacency").verdict == "met"


@only_on(FrrVersion.TEN)
def test_the_lab_runs_directly_on_a_kernel_with_srv6(booted):
    """The guest is such a kernel. Nothing of the inner lab may outlive it, or harm the outer."""

    def inventory():
        # Sorted, since the shell puts process 1000 before process 999.
        processes = "cat /proc/[0-9]*/comm >/run/names; sort /run/names"
        script = f"{processes}; ip -br link; ls /run/netns /run/frr"
        return execute(booted, "F", "sh", "-c", script)

    file = "/run/pair.yaml"
    execute(
        booted, "A", "sh", "-c", f"echo 'links: [{{ends: [P, Q], delay: 3ms, cost: 1}}]' >{file}"
    )
    before = inventory()
    flags = ("--from", "P", "--to", "Q", "--max-delay", "4ms", "--json")
    # Compiling the kernels would take the emulated CPU many minutes.
    output = execute(booted, "F", "env", "NUMBA_DISABLE_JIT=1", *COMMAND, "run", file, *flags)
    results = json.loads(output.splitlines()[-1])
    assert (results["backend"], results["checks"][0]["verdict"]) == ("direct", "met")
    assert results["checks"][0]["measured"]["min_us"] >= 3000
    assert inventory() == before
