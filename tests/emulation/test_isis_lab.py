"""IS-IS under FRR 10, judged by packets between the hosts, on the lab's clock."""

import re
from contextlib import contextmanager
from pathlib import Path

import pytest
from untidy import SECOND, STEADY_SECONDS, Untidy

from pace6.emulation.experiment.schema import read_experiment
from pace6.emulation.experiment.trace import Trace
from pace6.emulation.host.frr import FrrVersion
from pace6.emulation.host.machine import Backend
from pace6.emulation.lab import addressing
from pace6.emulation.lab.addressing import Routing
from pace6.emulation.lab.lab import Lab

pytestmark = pytest.mark.lab

A, B, C, D, E, W = range(6)
DELAYS_OF_W = {"link6": 1000, "link7": 1500, "link8": 200}


@pytest.fixture(scope="module")
def lab():
    experiment = read_experiment(Path(__file__).with_name("isis.yaml"))
    with Lab(experiment, Backend.QEMU, Routing.ISIS, FrrVersion.TEN, standing=True) as lab:
        yield lab


@pytest.fixture
def network(lab):
    network = Untidy(lab, {"voice": 30})
    network.assert_cheap_lists_return()
    yield network
    lab.reset()


def vtysh(lab, router, *commands):
    arguments = (f"--command={command}" for command in commands)
    done = lab.execute(router, "vtysh", "-N", lab.node(router), *arguments)
    assert done.returncode == 0, done.stdout
    return done.stdout


def assert_packets_take(network, least_us, seconds=15, since_us=None):
    """All of them, and the ways of this network are at least 0.3 ms apart."""

    def packets_on_their_way():
        got = network.packets("voice")
        is_there = (
            got.received == got.sent and least_us <= got.min_us <= got.max_us < least_us + 300
        )
        status = network.status("voice")
        return not is_there and f"{got!r}: {status.state} {status.detail} {status.path.sids}"

    network.until(packets_on_their_way, seconds, since_us, STEADY_SECONDS)


@contextmanager
def streaming(lab, *interval_seconds):
    """Yields a list that gets the trace of a stream between the hosts."""
    traces = []
    lab.worker.start_stream(
        [(lab.node("A", True), lab.node("D", True), lab.address("voice"))], *interval_seconds
    )
    try:
        yield traces
    finally:
        traces += map(Trace.from_samples, lab.worker.finish_stream(1))


def test_the_overload_bit_moves_a_policy_with_no_packet_lost(network):
    assert network.packets("voice", addressing.host_address(D)).min_us >= 20_000
    with streaming(network.lab) as traces:
        assert_packets_take(network, 6000, since_us=network.take("drain: C"))
    assert re.search(r"r2\.00-00 .* 0/0/1", vtysh(network.lab, "A", "show isis database"))
    (trace,) = traces
    assert len(trace.points) >= 100
    assert (trace.lost, trace.ends_within(8000)) == (0, True)


def test_a_lan_is_measured_and_forced_between_two_routers_that_are_not_designated(network):
    assert_packets_take(network, 500, 25, network.take("lan_up: exchange"))
    assert network.packets("voice", addressing.host_address(D)).min_us >= 20_000
    network.assert_met("voice")
    assert_packets_take(network, 4000, since_us=network.take("lan_down: exchange"))


def test_a_protected_policy_switches_before_isis_or_the_controller_could(network):
    def both_lists_up():
        protection = network.status("voice").protection
        return protection.state != "protected" and f"{protection.state}: {protection.detail}"

    network.edit("voice", protect=True)
    network.until(both_lists_up, 20)
    with streaming(network.lab, 0.005) as traces:
        network.lab.wait(SECOND // 10)
        network.take("link_silent: [C, D]")
        network.lab.wait(SECOND // 2)
    (trace,) = traces
    print(f"{trace.out_of_bound_us(8000) / 1000:.1f} ms out of bound")
    assert 0 < trace.out_of_bound_us(8000) <= 50_000 + 2 * 4000
    assert [delay_us // 1000 for _, delay_us in (trace.points[5], trace.points[-1])] == [4, 6]


def run_frrs_srv6(network, name, micro):
    """As the manual sets it up, on the locator that the lab has given the router."""
    lab, locator = network.lab, addressing.locator(network.lab.topology.index(name))
    network.run(name, "ip link add sr0 up type dummy")
    block = ["formats", "format usid-f3216", "local-id-block start 61440", "exit", "exit"]
    own = ["locators", "locator main", f"prefix {locator} block-len 32 node-len 16 func-bits 16"]
    own += ["behavior usid", "format usid-f3216"] * micro
    vtysh(lab, name, "configure", "segment-routing", "srv6", *block, *own)
    vtysh(lab, name, "configure", "router isis lab", "segment-routing srv6", "locator main")


def test_a_router_that_runs_only_frr_is_a_waypoint(network):
    """It comes last, since it leaves FRR's SRv6 running."""
    lab, end = network.lab, str(addressing.locator(W)[0])
    # With the lab's /48 on that interface, Linux itself would answer for the End SID.
    network.run("W", f"ip address delete {addressing.router_address(W)}/48 dev sids")
    run_frrs_srv6(network, "W", micro=True)
    for interface, delay_us in DELAYS_OF_W.items():
        delay = f"delay {delay_us} min {delay_us} max {delay_us + 20}"
        vtysh(lab, "W", "configure", f"interface {interface}", "link-params", delay)
    vtysh(lab, "W", "configure", "router isis lab", "mpls-te on", "mpls-te router-address 10.0.0.6")
    assert_packets_take(network, 2500, 25)
    assert list(network.status("voice").path.sids) == [end, "fd06:0:4:e001::"]
    network.assert_met("voice")
    routers = {router.name: router for router in network.client.routers()}
    assert {link.delay_source for link in routers[addressing.system_id(W)].links} == {"advertised"}
    assert sorted(k.delay_source for k in routers["A"].links) == ["advertised", *["measured"] * 3]

    # The endpoint shares its locator with FRR from here on.
    run_frrs_srv6(network, "D", micro=True)
    network.edit("voice", compress=True, reduced=True)
    assert_packets_take(network, 2500)
    assert list(network.status("voice").path.sids) == ["fd06:0:6:4:e001::"]
    assert "fd06:0:4:f000::" in lab.execute("D", "ip", "-6", "route").stdout
    assert not [problem for router in network.client.routers() for problem in router.problems]

    # Only W's End.X on its dear link could meet this bound, and FRR's drops every packet.
    network.edit("voice", max_delay_us=2000, compress=False, reduced=False)
    assert_packets_take(network, 20_000)
    assert network.status("voice").state == "infeasible"
    routes = lab.execute("W", "ip", "-6", "route").stdout
    prefix = re.search(r"^(\S+) .*End\.X .*link8", routes, re.MULTILINE)[1]
    mended = f"encap seg6local action End.X nh6 {addressing.link_address(8, 1)} dev link8 metric 1"
    network.run("W", f"ip route add {prefix.partition('/')[0]} {mended}")
    assert_packets_take(network, 1200, 60)
    network.assert_met("voice")
