"""Failures under a protected policy, judged by packets between the hosts every 5 ms."""

import json
import subprocess
import sys
from base64 import b64decode
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pytest
from agents import attached, eventually
from command import COMMAND
from release import Release
from untidy import SECOND, Untidy

from pace6.controller.client import Client, ControllerError
from pace6.emulation.experiment.schema import read_experiment
from pace6.emulation.experiment.trace import Trace
from pace6.emulation.host.machine import Backend
from pace6.emulation.lab import addressing
from pace6.emulation.lab.lab import Lab

pytestmark = pytest.mark.lab

A, B, D, C, E = range(5)
BOUND_US = 8000
QUIET_SECONDS = 600
ONE_WAY_US = {"C": 4000, "E": 6000}
SETTINGS = "{database: db, socket: c.sock, hold_time: 1s, stale_after: 120s, probe_interval: 0s}"
FAULTS = {
    "cut": "link_down: [{}, D]",
    "black-hole": "link_silent: [{}, D]",
    "router": "router_down: {}",
    "delay": "set_delay: {{ends: [{}, D], delay: 7ms}}",
}


class Network(Untidy):
    """A lab whose controller is a process, which can be killed."""

    def __init__(self, lab, folder):
        super().__init__(lab, {})
        self.folder, self.controller = folder, None
        self.client = Client(folder / "c.sock")
        self.voice, self.plain = lab.policies
        (folder / "controller.yaml").write_text(SETTINGS)

    def start_controller(self):
        def all_attached():
            with suppress(ControllerError):
                return len(attached(self.client)) == 5

        if not self.controller:
            with (self.folder / "log").open("a") as log:
                command = [*COMMAND, "controller", self.folder / "controller.yaml"]
                self.controller = subprocess.Popen(command, stderr=log)
            eventually(all_attached, 120)

    def kill_controller(self):
        if self.controller:
            self.controller.kill()
            self.controller.wait()
            self.controller = None

    def heal(self):
        self.lab.set_conditions(self.lab.start)

    def deploy(self, *policies):
        """Anew, so that no earlier failure is remembered. All then go through C."""

        def links_sound():
            links = [link for router in self.client.routers() for link in router.links]
            sound = [
                k for k in links if k.delay_us < 3500 or k.delay_us > 9500 if not k.loss_percent
            ]
            return len([link for link in sound if link.delay_us]) != 12 and links

        def on_their_first_lists():
            found = {(s.state, s.path.cost, s.protection.state) for s in self.client.policies()}
            return found - {("installed", 30, "protected"), ("installed", 30, "")}

        self.heal()
        self.start_controller()
        self.client.apply([], prune=True)
        # The loss of a brief black hole is reported only after it has ended.
        self.until(links_sound, 40, steady_seconds=2.5)
        self.client.apply(policies)
        self.until(on_their_first_lists, 40)

    @contextmanager
    def streaming(self, *names):
        """The list that it gives holds a trace for each policy afterwards."""
        traces, lab = [], self.lab
        lab.worker.start_stream([(f"h{A}", f"h{D}", lab.address(name)) for name in names], 0.005)
        try:
            lab.wait(100_000)
            yield traces
        finally:
            traces += map(Trace.from_samples, lab.worker.finish_stream(0.1))
        assert all(trace.interval_us <= 5100 for trace in traces)

    def assert_switches(self, fault, old="C", new="E", names=("voice",)):
        with self.streaming(*names) as traces:
            self.take(FAULTS[fault].format(old))
            self.lab.wait(SECOND // 2)
        for trace in traces:
            out_us, allowed_us = trace.out_of_bound_us(BOUND_US), 50_000 + 2 * ONE_WAY_US[old]
            print(f"{fault} at {old}: {out_us / 1000:.1f} ms out of bound, of {allowed_us / 1000}")
            assert 0 < out_us <= allowed_us
            assert ends_of(trace) == (old, new)

    def through(self, **keywords):
        measured = self.packets("voice", **keywords)
        assert measured.received == measured.sent
        return router_of(measured.min_us)

    def routes(self):
        shown = self.lab.execute("A", "ip", "-j", "-6", "route", "show", self.lab.address("voice"))
        return json.loads(shown.stdout)


def router_of(delay_us):
    near = (name for name, usual_us in ONE_WAY_US.items() if 0 <= (delay_us or 0) - usual_us < 1500)
    return next(near, None)


def ends_of(trace):
    """The routers that the packets went through, at first and at last."""
    ends = trace.points[:10], trace.points[-10:]
    return tuple(router_of(min(delay or SECOND for _, delay in points)) for points in ends)


def many_prefixes(network):
    """10,000 in ten policies, as a policy has 1,000 at most. The first and last can be probed."""
    policies = []
    for number in range(10):
        own = {0: network.plain, 9: network.voice}.get(number)
        prefixes = [f"fd09:{number}:{n:x}::/48" for n in range(1000)]
        prefixes[:1] = own.prefixes if own else prefixes[:1]
        name = own.name if own else f"policy-{number}"
        policies.append(replace(network.voice, name=name, prefixes=tuple(prefixes)))
    return policies


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def network(tmp_path_factory, release):
    """The release is unpacked first, since the guest keeps what it has seen of our folders."""
    experiment = read_experiment(Path(__file__).with_name("protection.yaml"))
    folder = tmp_path_factory.mktemp("protection")
    with Lab(experiment, Backend.QEMU, socket=folder / "c.sock") as lab:
        lab.controller.__exit__()
        network = Network(lab, folder)
        try:
            yield network
        finally:
            network.client.close()
            network.kill_controller()
        assert "Traceback" not in lab.logs()


def test_an_unprotected_policy_is_back_within_300_ms_of_a_cut(network):
    network.deploy(network.plain)
    with network.streaming("plain") as traces:
        network.take(FAULTS["cut"].format("C"))
        network.lab.wait(SECOND)
    print(f"unprotected: {traces[0].out_of_bound_us(BOUND_US) / 1000:.1f} ms out of bound")
    assert 0 < traces[0].out_of_bound_us(BOUND_US) <= 300_000
    assert ends_of(traces[0]) == ("C", "E")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_protected_policy_is_out_of_bound_for_50_ms_and_a_round_trip_at_most(network, fault):
    network.deploy(network.voice)
    network.assert_switches(fault)


def test_a_link_that_flaps_each_second_is_left_once(network):
    network.deploy(network.voice)
    with network.streaming("voice") as traces:
        for _ in range(6):
            network.take(FAULTS["cut"].format("C"))
            network.lab.wait(SECOND // 2)
            network.heal()
            network.lab.wait(SECOND // 2)
    assert 0 < traces[0].out_of_bound_us(BOUND_US) <= 50_000 + 2 * ONE_WAY_US["C"]
    assert network.status("voice").protection.switch_count <= 1


def test_with_no_controller_both_families_switch_and_return_with_no_packet_lost(network):
    prefixes = (*network.voice.prefixes, str(addressing.host_ipv4_network(D)))
    ipv4 = {"address": addressing.host_ipv4_address(D), "size": 100}
    network.deploy(replace(network.voice, prefixes=prefixes))
    network.kill_controller()

    # Neither the endpoint's agent nor a hand on the nexthop objects moves the traffic for good.
    with network.streaming("voice") as traces:
        network.take("agent_down: D")
        network.lab.wait(SECOND // 2)
        network.heal()
        network.lab.wait(SECOND)
    assert {router_of(delay) for _, delay in traces[0].points} == {"C"}
    network.run("A", "ip nexthop flush protocol 166")
    network.until(lambda: not network.routes(), 2)

    network.assert_switches("black-hole")
    assert network.through(**ipv4) == "E"
    with network.streaming("voice") as traces:
        healed_us = network.lab.now_us()
        network.heal()
        network.lab.wait(6 * SECOND)
    assert (traces[0].out_of_bound_us(BOUND_US), ends_of(traces[0])) == (0, ("E", "C"))
    assert min(sent for sent, delay in traces[0].points if delay < 6000) > healed_us + 5 * SECOND
    assert network.through(**ipv4) == "C"


def assert_every_fault_is_survived(network, names):
    """Each strikes the list that is active, so that no wait-to-restore has to pass."""
    for fault, old, new in (("black-hole", *"CE"), ("delay", *"EC"), ("cut", *"CE")):
        network.assert_switches(fault, old, new, names)
        network.heal()
        network.lab.wait(SECOND // 5)
    # OSPF needs a while to use the link again.
    network.routed(C, D, addressing.link_interface(3))
    network.routed(D, C, addressing.link_interface(3))
    network.lab.wait(SECOND // 2)
    network.assert_switches("router", *"EC", names)


@contextmanager
def without_route_notifications(network):
    """As the agent advises, where it has so many routes."""
    setting = "sysctl -w net.ipv4.nexthop_compat_mode"
    with network.by_hand("A", f"{setting}=0", f"{setting}=1"):
        yield


@pytest.mark.soak
def test_10_000_prefixes_switch_as_fast_with_no_controller(network):
    def advice_given():
        problems = next(r.problems for r in network.client.routers() if r.name == "A")
        return not any("nexthop_compat_mode=0" in problem for problem in problems)

    network.deploy(*many_prefixes(network))
    network.until(advice_given, 5)
    network.kill_controller()
    with without_route_notifications(network):
        assert_every_fault_is_survived(network, ("plain", "voice"))


def test_an_upgraded_agent_takes_over_and_restarts_with_no_packet_lost(network, release):
    worker = network.lab.worker

    def await_agent(is_attached):
        eventually(lambda: ("A" in attached(network.client)) == is_attached, 300)

    def protected():
        return network.status("voice").protection.state != "protected"

    def start_todays():
        await_agent(False)
        worker.start_agent(A)
        await_agent(True)
        network.until(protected, 20)

    network.deploy(network.voice)
    worker.stop_agent(A)
    await_agent(False)
    program = release.start_agent(network.lab, "A")
    try:
        network.run("A", "ip nexthop flush protocol 166")
        await_agent(True)
        network.until(lambda: not network.routes(), 20)
        # The neighbours find the older agent one by one, and the policy takes the first link back.
        network.until(lambda: network.status("voice").path.cost != 30, 20, steady_seconds=1)
        assert "nhid" not in network.routes()[0] and network.through() == "C"
    except BaseException:
        worker.end_program(program)
        worker.start_agent(A)
        raise
    with network.streaming("voice") as traces:
        worker.end_program(program)
        start_todays()
        before = network.routes()
        worker.stop_agent(A)
        start_todays()
    assert "nhid" in before[0] and network.routes() == before
    assert traces[0].out_of_bound_us(BOUND_US) == 0


@pytest.mark.soak
@pytest.mark.parametrize("fault", FAULTS)
def test_10_000_prefixes_switch_as_fast_with_the_controller(network, fault):
    with without_route_notifications(network):
        network.deploy(*many_prefixes(network))
        network.assert_switches(fault, names=("plain", "voice"))


@pytest.mark.soak
def test_one_prefix_switches_as_fast_with_no_controller(network):
    network.deploy(network.voice)
    network.kill_controller()
    assert_every_fault_is_survived(network, ("voice",))


# It prints how many bytes have arrived when its input ends. A small window keeps it to a few
# megabits a second, which is what an emulated processor can forward.
TRANSFER = """
import socket, sys, threading
from pace6.emulation.worker.namespaces import inside
with inside(sys.argv[2]):
    server = socket.socket(socket.AF_INET6)
    server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
    server.bind((sys.argv[3], 0))
    server.listen()
with inside(sys.argv[1]):
    sender = socket.create_connection(server.getsockname()[:2])
receiver, arrived = server.accept()[0], [0]
def send():
    while True:
        sender.sendall(bytes(1 << 16))
def receive():
    while data := receiver.recv(1 << 16):
        arrived[0] += len(data)
for job in (send, receive):
    threading.Thread(target=job, daemon=True).start()
sys.stdin.read()
print(arrived[0])
"""


@pytest.mark.soak
def test_nothing_switches_in_ten_quiet_minutes_with_a_tcp_transfer(network):
    network.deploy(network.voice)
    worker, output = network.lab.worker, []

    def has_ended():
        _, (printed, _), status = worker.exchange(program, None, None)
        output.append(b64decode(printed))
        return status is not None

    command = [sys.executable, "-Pc", TRANSFER, f"h{A}", f"h{D}", network.lab.address("voice")]
    program = worker.start_program(f"h{A}", command, None, "/")
    for _ in range(10):
        network.lab.wait(QUIET_SECONDS * SECOND // 10)
        protection = network.status("voice").protection
        assert (protection.switch_count, protection.state) == (0, "protected")
        assert network.through() == "C"
    eventually(has_ended, 120)
    worker.end_program(program)
    print(f"no switch, and {int(b''.join(output)) / 1e6:.0f} MB arrived")
    assert int(b"".join(output)) > QUIET_SECONDS * 200_000
