"""Long runs on the lab's clock, for `make soak`."""

import os
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from random import Random

import pytest
from untidy import SECOND, Untidy

from pace6 import topologies
from pace6.emulation.experiment.schema import read_experiment
from pace6.emulation.host.machine import Backend
from pace6.emulation.lab import addressing
from pace6.emulation.lab.lab import Lab
from pace6.policy import Policy

pytestmark = [pytest.mark.lab, pytest.mark.soak]

SEED = int(os.environ.get("PACE6_SEED", "1"))
MORE_POLICIES = Policy("south", "C", "F", 7500), Policy("north", "F", "A", 9000)


class RandomFaults:
    """Each strikes a link or a router that some policy uses, and `undo` gets its undoing."""

    def __init__(self, network, random, undo):
        self.network, self.random, self.undo = network, random, undo
        self.index = network.lab.topology.index
        self.policy = random.choice(list(network.policies.values()))
        hops = network.client.explain(self.policy.name).status.path.hops
        self.start, self.end = random.choice([(getattr(hop, "from"), hop.to) for hop in hops])
        self.ends = f"[{self.start}, {self.end}]"

    def steps(self, *steps):
        self.network.take(*steps)
        return "; ".join(steps)

    def route(self, router, prefix):
        """Through a random neighbour, even if that makes a loop."""
        live = self.network.lab.conditions.live.items()
        links = [(number, link) for number, link in live if router in link.ends and number < 9]
        number, link = self.random.choice(links)
        gateway = addressing.link_address(number, 1 - link.ends.index(router))
        route = f"{prefix} via {gateway} dev {addressing.link_interface(number)} metric 5"
        self.network.run(router, f"ip route replace {route}")
        # A link that goes down takes the route with it.
        self.undo.callback(self.network.lab.execute, router, "ip", "route", "del", *route.split())
        return f"on {router}, {route}"

    def cut(self):
        return self.steps(f"link_down: {self.ends}")

    def black_hole(self):
        return self.steps(f"link_silent: {self.ends}")

    def loss(self):
        return self.steps(f"set_loss: {{ends: {self.ends}, loss: {self.random.randint(5, 15)}%}}")

    def delay(self):
        return self.steps(
            f"set_delay: {{ends: {self.ends}, delay: {self.random.randint(4, 15)}ms}}"
        )

    def jitter(self):
        return self.steps(
            f"set_jitter: {{ends: {self.ends}, jitter: {self.random.randint(2, 6)}ms}}"
        )

    def mtu(self):
        return self.steps(f"set_mtu: {{ends: {self.ends}, mtu: 1500}}")

    def drain(self):
        return self.steps(f"drain: {self.end}")

    def no_igp(self):
        return self.steps(f"igp_down: {self.end}")

    def slow_behind_a_dead_agent(self):
        return f"{self.steps(f'agent_down: {self.end}')}; {self.delay()}"

    def no_agent(self):
        return self.steps("link_up: [A, X]", "link_up: [X, C]")

    def lan(self):
        return self.steps("lan_up: exchange")

    def area_range(self):
        both = addressing.locator(self.index("F")).supernet()
        return self.steps(f"set_area: {{area: 1, ranges: ['{both}']}}")

    def stub_area(self):
        return self.steps("set_area: {area: 1, type: totally_stubby}")

    def static_locator(self):
        return self.route(self.start, addressing.locator(self.index(self.policy.endpoint)))

    def better_route(self):
        return self.route(self.policy.head_end, self.network.lab.address(self.policy.name))


KINDS = [
    *("cut", "black_hole", "loss", "delay", "jitter", "mtu", "drain", "no_igp", "no_agent", "lan"),
    *("slow_behind_a_dead_agent", "area_range", "stub_area", "static_locator", "better_route"),
]


def judge(network, name):
    """A verdict and the state, and whether full-size packets were out of bound on either side."""
    bound_us = network.policies[name].max_delay_us
    before = network.packets(name, size=1500)
    (check,), status = network.client.verify(name), network.status(name)
    after = network.packets(name, size=1500)
    is_late = all((packets.max_us or 0) > bound_us for packets in (before, after))
    is_lost = all(packets.received < packets.sent for packets in (before, after))
    print(
        f"  {name}: {status.state} at cost {status.path.cost}, {check.verdict}; "
        f"{after.received} packets in {after.max_us} us; {status.detail or check.detail}"
    )
    return check, status, is_late, is_lost


def test_random_faults_give_no_false_met_and_leave_no_installed_policy_out_of_bound():
    experiment = read_experiment(Path(__file__).with_name("untidy.yaml"))
    experiment = replace(experiment, policies=experiment.policies + MORE_POLICIES)
    random, verdicts, wrong = Random(SEED), Counter(), []
    with Lab(experiment, Backend.QEMU, standing=True) as lab:
        for number, kind in enumerate(random.sample(KINDS, len(KINDS))):
            network = Untidy(lab, {})
            # Every other round has a second fault on top.
            kinds = [kind, *random.sample([k for k in KINDS if k != kind], number % 2)]
            with ExitStack() as undo:
                faults = [RandomFaults(network, random, undo) for _ in kinds]
                made = " + ".join(getattr(f, k)() for f, k in zip(faults, kinds, strict=True))
                print(made)
                settled_us = lab.now_us() + (30 if "loss" in kinds else 10) * SECOND
                for is_settled in (False, True):
                    lab.wait(settled_us - lab.now_us() if is_settled else 0)
                    for name in network.policies:
                        check, status, is_late, is_lost = judge(network, name)
                        verdicts[check.verdict] += 1
                        if check.verdict == "met" and (is_late or is_lost):
                            wrong.append(f"{made}: a false met of {name}")
                        # A lossy or narrow list is kept where there is no other, and says so.
                        is_out = is_late or (is_lost and not status.detail)
                        if is_settled and status.state == "installed" and is_out:
                            wrong.append(f"{made}: {name} is installed and out of bound")
            lab.reset()

            def all_installed(network=network):
                return next(filter(None, map(network.lateness, network.policies)), None)

            network.until(all_installed, 40)
    print(f"seed {SEED}: {verdicts.total()} checks, {dict(verdicts)}, {len(wrong)} wrong")
    assert not wrong
    assert verdicts.total() >= 100
    assert 0 < verdicts["met"] < verdicts.total()


def test_nothing_moves_in_ten_quiet_minutes():
    demo = read_experiment(Path(topologies.__file__).with_name("samples") / "europe.yaml")
    with Lab(demo, Backend.QEMU, standing=True) as lab:
        network = Untidy(lab, {})

        def moves():
            return {name: list(lab.client.explain(name).moves) for name in network.policies}

        before = moves()
        for _ in range(10):
            lab.wait(60 * SECOND)
            assert not any(map(network.lateness, network.policies))
            assert {status.check.verdict for status in lab.client.policies()} == {"met"}
            assert moves() == before
