"""Faults of real networks, each judged by packets between the hosts, on the lab's clock."""

import time
from pathlib import Path

import pytest
from untidy import SECOND, STEADY_SECONDS, Untidy

from pace6.emulation.experiment.schema import read_experiment
from pace6.emulation.experiment.trace import Trace
from pace6.emulation.host.frr import FrrVersion
from pace6.emulation.host.machine import Backend
from pace6.emulation.lab import addressing
from pace6.emulation.lab.lab import Lab

pytestmark = pytest.mark.lab

A, B, C, D, E, F, G, X = range(8)
A_B, A_X, E_D, E_G, LAN = "link0", "link9", "link5", "link7", "link11"
CHEAP = {"voice": 30, "far": 35, "back": 20}


@pytest.fixture(scope="module")
def lab():
    experiment = read_experiment(Path(__file__).with_name("untidy.yaml"))
    with Lab(experiment, Backend.QEMU, frr=FrrVersion.SYSTEM, standing=True) as lab:
        yield lab


@pytest.fixture
def network(lab):
    network = Untidy(lab, CHEAP)
    network.assert_cheap_lists_return()
    yield network
    lab.reset()


def test_a_prefix_of_which_ospf_has_a_longer_part_is_not_met(network):
    own, ospfs = network.policies["voice"].prefixes, addressing.host_network(D)
    network.edit("voice", prefixes=(str(ospfs.supernet(new_prefix=48)),))
    assert network.packets("voice", addressing.host_address(D)).min_us >= 20_000
    network.assert_not_met("voice", str(ospfs))
    network.edit("voice", prefixes=own)
    network.assert_cheap_lists_return()
    network.assert_met("voice")


def test_a_prefix_that_a_better_route_takes_is_not_met(network):
    address = network.lab.address("voice")
    route = f"{address} via {addressing.link_address(0, 1)} metric 5"
    with network.by_hand("A", f"ip route add {route}", f"ip route delete {route}"):
        assert network.packets("voice").min_us >= 20_000
        network.assert_not_met("voice", "metric 5")
    network.assert_cheap_lists_return()
    network.assert_met("voice")


def test_full_size_packets_go_round_a_small_mtu(network):
    assert not network.lateness("voice", size=1500)
    began_us = network.take("set_mtu: {ends: [C, D], mtu: 1500}")
    network.assert_within_bound("voice", 10, began_us, size=1500)
    assert network.packets("voice").min_us >= 6000
    network.assert_cheap_lists_return()
    assert not network.lateness("voice", size=1500)


def test_ipv4_that_the_endpoint_filters_is_not_met(network):
    prefixes = (*network.policies["voice"].prefixes, str(addressing.host_ipv4_network(D)))
    ipv4 = {"address": addressing.host_ipv4_address(D), "size": 100}
    network.edit("voice", prefixes=prefixes)
    network.assert_within_bound("voice", **ipv4)
    network.assert_met("voice")
    setting = "sysctl -w net.ipv4.conf.all.rp_filter"
    with network.by_hand("D", f"{setting}=2", f"{setting}=0"):
        assert network.packets("voice", **ipv4).received == 0
        network.assert_not_met("voice", "rp_filter")
    network.assert_cheap_lists_return()
    network.assert_within_bound("voice", **ipv4)
    network.assert_met("voice")


def test_a_slow_router_without_an_agent_is_kept_off_the_path(network):
    network.take("link_up: [A, X]", "link_up: [X, C]")
    network.assert_within_bound("voice", 10, network.routed(A, C, A_X))
    network.lab.settle()
    assert network.packets("voice", addressing.host_address(D)).min_us >= 22_000
    assert not network.lateness("voice")
    network.assert_cheap_lists_return()


def test_a_link_without_a_global_address_still_counts_in_the_igps_routes(network):
    at_a, at_b = (f"{addressing.link_address(0, side)}/64 dev {A_B}" for side in (0, 1))
    with (
        network.by_hand("A", f"ip address delete {at_a}", f"ip address add {at_a} nodad"),
        network.by_hand("B", f"ip address delete {at_b}", f"ip address add {at_b} nodad"),
    ):
        # For the agents to notice, so that the policy is computed from what they then report.
        network.lab.wait(3 * SECOND)
        network.client.remove("voice")
        began_us = network.lab.now_us()
        network.edit("voice")
        network.assert_within_bound("voice", 10, began_us)
        assert network.packets("voice", addressing.host_address(D)).min_us >= 20_000
    network.lab.settle()
    network.assert_cheap_lists_return()


@pytest.mark.parametrize(
    ("router", "name"), [("E", "far"), ("C", "voice")], ids=["transit", "waypoint"]
)
def test_a_drained_router_is_left_with_no_packet_lost(network, router, name):
    lab, policy = network.lab, network.policies[name]

    def off_the_router():
        # Each has 4 ms through that router, and 6 ms round it.
        measured = network.packets(name)
        return not 6000 <= (measured.min_us or 0) <= policy.max_delay_us and repr(measured)

    hosts = (lab.node(end, host=True) for end in (policy.head_end, policy.endpoint))
    lab.worker.start_stream([(*hosts, lab.address(name))])
    try:
        began_us = network.take(f"drain: {router}")
        network.until(off_the_router, 10, began_us, STEADY_SECONDS)
    finally:
        (samples,) = lab.worker.finish_stream(1)
    assert len(samples) >= 100
    assert Trace.from_samples(samples).ends_within(policy.max_delay_us)
    # FRR deletes a drained router's own routes at once. So the one packet that may be on its way
    # there on a node segment is lost, before OSPF or pace6 has moved any.
    delays = [delay for _, delay in samples]
    moved = next(number for number, delay in enumerate(delays) if (delay or 0) >= 6 * 10**6)
    lost = [number for number, delay in enumerate(delays) if delay is None]
    assert lost in ([], [moved - 1] * (router == "E"))
    network.assert_cheap_lists_return()


def test_an_area_range_that_moves_the_routes_is_followed(network):
    both = addressing.locator(F).supernet()
    assert addressing.locator(G).subnet_of(both)
    network.take(f"set_area: {{area: 1, ranges: ['{both}']}}")
    network.assert_within_bound("far", 10, network.routed(A, G, A_B))
    network.assert_cheap_lists_return()


@pytest.mark.soak
def test_the_default_route_of_a_totally_stubby_area_is_followed(network):
    network.take("set_area: {area: 1, type: totally_stubby}")
    network.assert_within_bound("back", 10, network.routed(G, D, E_G))
    network.assert_cheap_lists_return()


def test_a_static_route_for_a_locator_is_gone_round(network):
    route = f"{addressing.locator(G)} via {addressing.link_address(5, 1)} dev {E_D} metric 5"
    began_us = network.lab.now_us()
    with network.by_hand("E", f"ip route add {route}", f"ip route delete {route}"):
        assert (
            E_D
            in network.lab.execute("E", "ip", "route", "get", addressing.router_address(G)).stdout
        )
        network.assert_within_bound("far", 10, began_us)
    network.assert_cheap_lists_return()


@pytest.mark.soak
def test_a_slow_lan_between_two_routers_that_are_not_designated_is_kept_off_the_path(network):
    network.take("lan_up: exchange")
    network.assert_within_bound("far", 10, network.routed(A, G, LAN))
    network.lab.settle()
    assert 12_000 <= network.packets("voice", addressing.host_address(D)).min_us < 13_000
    assert not any(map(network.lateness, CHEAP))
    network.assert_cheap_lists_return()


@pytest.mark.parametrize(
    ("step", "seconds"),
    [
        ("link_silent: [C, D]", 2),
        pytest.param("set_loss: {ends: [C, D], loss: 5%}", 30, marks=pytest.mark.soak),
    ],
    ids=["black-hole", "loss"],
)
def test_a_path_that_drops_packets_is_left(network, step, seconds):
    network.assert_within_bound("voice", seconds, network.take(step))
    assert network.packets("voice").min_us >= 6000
    network.lab.settle()
    network.assert_cheap_lists_return()


def test_a_router_whose_igp_has_stopped_is_given_nothing_to_route(network):
    """On E and not on C, which `voice` leaves by an End.X SID that needs no IGP."""

    def routes_gone():
        return network.lab.worker.routes_to_locators()[E][G]

    before, began_us = network.status("far").path.sids, network.take("igp_down: E")
    assert len(before) == 1
    network.until(routes_gone, 5)
    network.assert_within_bound("far", 10, began_us)
    print(network.client.explain("far").moves[-1])
    assert network.status("far").path.sids != before
    network.assert_cheap_lists_return()


def test_links_whose_jitter_breaks_the_bound_are_left(network):
    network.edit("voice", max_delay_us=6500)
    steps = (f"set_jitter: {{ends: [{ends}], jitter: 2ms}}" for ends in ("A, C", "C, D"))
    network.assert_within_bound("voice", 10, network.take(*steps))
    assert network.packets("voice").min_us >= 6000
    network.assert_cheap_lists_return()


def test_a_link_that_slows_behind_a_dead_agent_is_left(network):
    network.take("agent_down: C")
    network.lab.settle()
    assert not network.lateness("voice")
    network.assert_within_bound("voice", 10, network.take("set_delay: {ends: [C, D], delay: 15ms}"))
    network.assert_cheap_lists_return()


def test_a_policy_that_is_added_again_has_no_verdict_from_before(network):
    network.assert_met("voice")
    network.client.remove("voice")
    removed_ns = time.time_ns()
    network.edit("voice", max_delay_us=5000)
    status = network.status("voice")
    if status.HasField("check"):
        assert (status.check.max_delay_us, status.check.time_ns > removed_ns) == (5000, True)
    network.assert_within_bound("voice")
    network.assert_met("voice")
