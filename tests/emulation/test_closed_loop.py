"""`pace6 controller` as a process of its own, keeping policies on real routers with FRR."""

import itertools
import json
import signal
import subprocess
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pytest
from agents import attached, eventually
from command import COMMAND
from release import Release

from pace6.controller.client import Client, ControllerError, Policy
from pace6.emulation.experiment.schema import read_experiment
from pace6.emulation.experiment.trace import Trace
from pace6.emulation.host.machine import Backend
from pace6.emulation.lab.conditions import Conditions
from pace6.emulation.lab.lab import Lab
from pace6.emulation.lab.verification import probe
from pace6.emulation.results.directory import append_packets

pytestmark = pytest.mark.lab

A, B, D, C = range(4)
A_C = 2
PATIENCE = 120
SETTINGS = "{database: db, socket: c.sock, hold_time: 3s, stale_after: 120s, probe_interval: 0s}"
FOREIGN = ("fd06:9:1::/64", "fd06:9:2::/64")


class Network:
    """A lab whose own controller has given way to the command."""

    def __init__(self, lab, folder):
        self.lab, self.folder, self.voice = lab, folder, lab.policies[0]
        (folder / "controller.yaml").write_text(SETTINGS)
        self.client = Client(folder / "c.sock")

    def start_controller(self):
        with (self.folder / "log").open("a") as log:
            command = [*COMMAND, "controller", self.folder / "controller.yaml"]
            self.controller = subprocess.Popen(command, stderr=log)
        self.until(
            lambda: [len(r.links) for r in self.client.routers() if not r.stale] == [3, 2, 3, 4]
        )

    def until(self, condition):
        def attempt():
            with suppress(ControllerError):
                return condition()

        return eventually(attempt, PATIENCE)

    def wait_for_cost(self, cost):
        def is_there():
            (status,) = self.client.policies("voice")
            return (status.state, status.path.cost) == ("installed", cost)

        self.until(is_there)

    def assert_met_at(self, cost):
        """By the agents' probes, and by a host's through the route itself."""
        self.wait_for_cost(cost)
        self.until(lambda: self.client.verify("voice")[0].verdict == "met")
        (check,) = self.client.verify("voice")
        assert (check.verdict, check.cost, check.clock) == ("met", cost, "shared")
        steered = probe(self.lab, "A", "D", self.lab.addresses["voice"])
        assert steered.received == steered.sent
        for measured in (check.measured, steered):
            assert -150 <= measured.max_us - check.predicted_delay_us <= 100

    def change(self, link, **fields):
        self.lab.set_conditions(self.lab.conditions.with_links([link], **fields))

    def run(self, node, command):
        status, output = self.lab.worker.execute(node, command.split())
        assert status == 0, output
        return output

    def routes(self):
        """The head-end's policy routes, as iproute2 reads them."""
        entries = json.loads(self.run("r0", "ip -j -6 route show proto 166"))
        return {entry["dst"]: entry["segs"] for entry in entries if "segs" in entry}

    def intended(self):
        return {
            prefix.removesuffix("/128"): list(status.path.sids)
            for status in self.client.policies()
            for prefix in status.policy.prefixes
        }

    def moves(self):
        return (self.folder / "log").read_text().count("path_changed 'voice'")

    @contextmanager
    def losing_no_packet(self):
        traces = []
        self.lab.worker.start_stream([(f"h{A}", f"h{D}", self.lab.addresses["voice"])])
        self.lab.wait(200_000)
        yield traces
        self.lab.wait(200_000)
        traces += map(Trace.from_samples, self.lab.worker.finish_stream(2))
        assert len(traces[0].points) >= 40
        assert traces[0].lost == 0


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def running(tmp_path_factory, release):
    """The release is unpacked first, since the guest keeps what it has seen of our folders."""
    experiment = read_experiment(Path(__file__).with_name("square.yaml"))
    folder = tmp_path_factory.mktemp("loop")
    socket = folder / "c.sock"
    with Lab(experiment, Backend.QEMU, socket=socket) as lab:
        lab.controller.__exit__()
        network = Network(lab, folder)
        # One has the agent's own metric, and a prefix that a policy will ask for.
        for prefix, metric in zip(FOREIGN, (10, 1024), strict=True):
            network.run("r0", f"ip route add {prefix} dev lan metric {metric}")
        try:
            network.start_controller()
            yield network
        finally:
            network.client.close()
            network.controller.kill()
            network.controller.wait()


@pytest.fixture
def network(running):
    running.client.apply([running.voice], prune=True)
    running.wait_for_cost(4)
    yield running
    running.lab.set_conditions(Conditions.at_start(running.lab.topology))
    foreign = json.loads(running.run("r0", "ip -j -6 route show dev lan proto boot"))
    assert [route["dst"] for route in foreign] == list(FOREIGN)


def test_a_link_that_fails_is_left_and_taken_again_with_its_sids(network):
    network.assert_met_at(4)
    network.change(A_C, up=False)
    network.assert_met_at(10)
    network.change(A_C, up=True)
    network.assert_met_at(4)


def test_a_link_that_slows_is_left_and_taken_again_with_no_packet_lost(network):
    with network.losing_no_packet() as traces:
        network.change(A_C, delays_us=(6000, 6000))
        network.wait_for_cost(10)
        network.lab.wait(200_000)
        network.change(A_C, delays_us=(1000, 1000))
        network.wait_for_cost(4)
    milliseconds = (round(delay_us / 1000) for _, delay_us in traces[0].points)
    assert [delay for delay, _ in itertools.groupby(milliseconds)] == [3, 8, 1, 3]
    network.assert_met_at(4)


def test_jitter_below_the_threshold_changes_no_route_and_no_prediction(network):
    before = network.moves(), network.routes(), network.client.policies("voice")[0].path
    network.change(A_C, jitter_us=30)
    with network.losing_no_packet() as traces:
        network.lab.wait(4_000_000)
    delays = [delay_us for _, delay_us in traces[0].points]
    assert max(delays) - min(delays) >= 40
    assert (network.moves(), network.routes(), network.client.policies("voice")[0].path) == before


def test_sigkill_during_writes_loses_no_acknowledged_policy_and_no_packet(network):
    acknowledged = []

    def write():
        with suppress(ControllerError):
            for number in itertools.count():
                policy = Policy(f"p{number}", "A", "D", 2000, (f"fd06:8:{number:x}::/64",))
                acknowledged.extend(network.client.apply([policy]).added)

    with network.losing_no_packet():
        writer = threading.Thread(target=write)
        writer.start()
        network.until(lambda: len(acknowledged) >= 10)
        network.controller.kill()
        network.controller.wait()
        writer.join()
        network.run("r0", "ip route delete fd06:8::/64 proto 166")
        network.start_controller()
        network.until(lambda: {s.state for s in network.client.policies()} == {"installed"})
    assert {"voice", *acknowledged} <= {s.policy.name for s in network.client.policies()}
    assert network.routes() == network.intended()


def test_a_restarted_agent_loses_no_packet_and_mends_what_changed_meanwhile(network):
    gone, edited = (Policy(n, "A", "D", 2000, (f"fd06:8:{n}::/64",)) for n in "12")
    network.client.apply([gone, edited])
    with network.losing_no_packet():
        network.lab.worker.stop_agent(A)
        network.until(lambda: {s.state for s in network.client.policies()} == {"stale"})
        assert [r.name for r in network.client.routers() if r.stale] == ["A"]
        assert network.client.verify("voice")[0].verdict == "unknown"
        network.client.remove(gone.name)
        encap = "encap seg6 mode encap segs fd06:0:2:e001:: dev sids"
        network.run("r0", f"ip route replace fd06:8:2::/64 {encap} proto 166 metric 10")
        network.lab.worker.start_agent(A)
        network.until(lambda: {s.state for s in network.client.policies()} == {"installed"})
    assert network.routes() == network.intended()
    assert len(network.routes()) == 2


def test_routes_and_sids_removed_by_hand_come_back(network):
    before = [network.run(node, "ip -6 route show proto 166") for node in ("r0", "r3")]
    for node, routes in zip(("r0", "r3"), before, strict=True):
        network.run(node, "ip -6 route flush proto 166")
        network.until(lambda n=node, r=routes: network.run(n, "ip -6 route show proto 166") == r)
    network.assert_met_at(4)


def test_a_foreign_route_is_never_replaced_and_the_policy_says_so(network):
    network.client.apply([Policy(str(n), "A", "D", 5000, (p,)) for n, p in enumerate(FOREIGN)])
    network.until(lambda: network.client.policies("0")[0].state == "failed")
    taken, beside = network.client.policies("0", "1")
    assert ("not pace6's" in taken.detail, beside.state) == (True, "installed")
    network.client.remove("0", "1")


def test_an_infeasible_policy_drops_or_follows_the_igp_as_it_was_told(network):
    address = network.lab.addresses["voice"]
    for fallback, received in (("drop", 0), ("igp", 64)):
        network.client.apply([replace(network.voice, max_delay_us=10, fallback=fallback)])
        network.until(lambda: network.client.policies()[0].state == "infeasible")
        measured = probe(network.lab, "A", "D", address)
        assert measured.received == received
    assert measured.min_us >= 8000


def decoded(network, folder, send, display_filter, *fields):
    """For each link that carried them, the distinct values that tshark finds in the packets."""
    worker = network.lab.worker
    worker.start_capture()
    send()
    append_packets(folder, worker.drain_capture())
    worker.finish_capture()
    flags = ["-Y", display_filter, "-T", "fields", *(f"-e{field}" for field in fields)]
    outputs = {
        file.stem: subprocess.check_output(["tshark", "-nr", file, *flags], text=True)
        for file in folder.iterdir()
    }
    return {link: set(text.splitlines()) for link, text in outputs.items() if text}


def test_ipv4_passes_inside_srv6(network, tmp_path):
    for number, router in enumerate((A, D)):
        network.run(f"r{router}", f"ip address add 10.0.{number}.1/24 dev lan")
        network.run(f"h{router}", f"ip address add 10.0.{number}.2/24 dev lan")
        network.run(f"h{router}", f"ip route add default via 10.0.{number}.1")
    there = Policy("there", "A", "D", 5000, ("10.0.1.0/24",))
    network.client.apply([there, Policy("back", "D", "A", 9000, ("10.0.0.0/24",))])
    network.until(lambda: {s.state for s in network.client.policies()} == {"installed"})

    def ping():
        assert " 3 received" in network.run(f"h{A}", "ping -c3 -i0.1 10.0.1.2")

    fields = ("ipv6.dst", "ipv6.routing.srh.addr", "ipv6.routing.nxt", "ip.dst")
    at_c = network.client.policies("there")[0].path.sids[0]
    header = f"fd06:0:3:e002::,{at_c}\t4\t10.0.1.2"
    assert decoded(network, tmp_path, ping, "icmp.type == 8", *fields) == {
        "link2": {f"{at_c}\t{header}"},
        "link3": {f"fd06:0:3:e002::\t{header}"},
    }


@pytest.mark.parametrize(
    ("bound_us", "cost", "last_link"), [(5000, 4, "link3"), (2000, 5, "link5")]
)
def test_a_compressed_reduced_list_passes_with_no_routing_header(
    network, tmp_path, bound_us, cost, last_link
):
    network.client.apply(
        [replace(network.voice, max_delay_us=bound_us, compress=True, reduced=True)]
    )
    network.assert_met_at(cost)
    (container,) = network.client.policies()[0].path.sids
    assert container.startswith("fd06:0:4:") and ":3:e001:" in container
    address = network.lab.addresses["voice"]

    def send():
        probe(network.lab, "A", "D", address)

    found = decoded(network, tmp_path, send, f"ipv6.dst == {address}", "ipv6.dst", "ipv6.nxt")
    assert found == {
        "link2": {f"{container},{address}\t41,17"},
        last_link: {f"fd06:0:3:e001::,{address}\t41,17"},
    }


def test_released_agents_work_beside_todays_and_an_upgrade_loses_no_packet(network, release):
    """The head-end and the waypoint run the release. The endpoint does not."""
    worker, programs = network.lab.worker, []

    def links_of_attached():
        return [len(router.links) for router in network.client.routers() if not router.stale]

    try:
        for name, router in (("A", A), ("C", C)):
            worker.stop_agent(router)
            network.until(lambda n=name: n not in attached(network.client))
            programs.append(release.start_agent(network.lab, name))
        network.until(lambda: links_of_attached() == [3, 2, 3, 4])
        network.assert_met_at(4)
        network.change(A_C, delays_us=(6000, 6000))
        network.assert_met_at(10)
    finally:
        with network.losing_no_packet():
            for program in programs:
                worker.end_program(program)
            network.until(lambda: attached(network.client) == ["B", "D"])
            for router in (A, C):
                worker.start_agent(router)
            network.until(lambda: links_of_attached() == [3, 2, 3, 4])
    network.assert_met_at(10)


def test_sigterm_stops_the_controller_cleanly_and_routes_stay(network):
    before = network.routes()
    network.controller.send_signal(signal.SIGTERM)
    assert network.controller.wait(30) == 0
    assert network.routes() == before != {}
    assert "Traceback" not in (network.folder / "log").read_text()
    network.start_controller()
