"""Makes faults in a lab, and judges them by packets between the hosts, on the lab's clock."""

import json
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

from pace6.checks import Measured
from pace6.emulation.experiment.schema import parse_change

SECOND = 10**6
FLOWS = 64
# Long enough that 5% of loss cannot go unseen, nor a fault that is slow to bite.
STEADY_SECONDS = 1.5

# The lab's own probes are small, and IPv6 only. In a guest, each usual import would take a second.
SEND = """
import _socket as socket, _struct as struct, ctypes, posix, sys, time
def enter(node):
    assert not ctypes.CDLL(None).setns(posix.open(f"/run/netns/{node}", posix.O_RDONLY), 0)
source, target, address, size, flows = *sys.argv[1:4], *map(int, sys.argv[4:])
family, headers = (socket.AF_INET6, 48) if ":" in address else (socket.AF_INET, 28)
posix.sched_setscheduler(0, posix.SCHED_FIFO, posix.sched_param(1))
enter(target)
receiver = socket.socket(family, socket.SOCK_DGRAM)
receiver.setsockopt(socket.SOL_SOCKET, 35, 1)  # SO_TIMESTAMPNS
receiver.setsockopt(socket.SOL_SOCKET, 33, 1 << 20)  # SO_RCVBUFFORCE
receiver.bind((address, 0))
enter(source)
senders = [socket.socket(family, socket.SOCK_DGRAM) for _ in range(flows)]
for sender in senders:
    if family == socket.AF_INET6:
        sender.setsockopt(socket.IPPROTO_IPV6, 23, 3)  # IPV6_PMTUDISC_PROBE: never fragment
    sender.sendto(time.time_ns().to_bytes(8).ljust(size - headers), receiver.getsockname())
    time.sleep(0.001)
receiver.settimeout(0.1)
delays = []
try:
    while len(delays) < flows:
        data, ((*_, stamp),), *_ = receiver.recvmsg(8, 64)
        seconds, nanoseconds = struct.unpack("@ll", stamp)
        delays.append(seconds * 10**9 + nanoseconds - int.from_bytes(data))
except TimeoutError:
    pass
print(delays)
"""


class Untidy:
    """Changes a lab without waiting for it to settle, and watches its packets."""

    def __init__(self, lab, cheap_costs):
        self.lab, self.client = lab, lab.client
        self.policies = {policy.name: policy for policy in lab.policies}
        self.cheap = cheap_costs

    def take(self, *steps):
        """Gives the time at which it began."""
        conditions, began_us = self.lab.conditions, self.lab.now_us()
        for step in steps:
            conditions = parse_change(step, self.lab.topology, self.lab.equipment).apply(conditions)
        self.lab.set_conditions(conditions)
        return began_us

    def run(self, router, command):
        done = self.lab.execute(router, *command.split())
        assert done.returncode == 0, done.stdout

    @contextmanager
    def by_hand(self, router, command, undoing):
        self.run(router, command)
        try:
            yield
        finally:
            self.run(router, undoing)

    def edit(self, name, **fields):
        self.policies[name] = replace(self.policies[name], **fields)
        self.client.apply([self.policies[name]])

    def status(self, name):
        return self.client.policies(name)[0]

    def packets(self, name, address=None, size=None):
        policy, address = self.policies[name], address or self.lab.address(name)
        hosts = [self.lab.node(end, host=True) for end in (policy.head_end, policy.endpoint)]
        if size is None:
            delays = self.lab.worker.probe(hosts[0], None, hosts[1], address, FLOWS, 0.05)
        else:
            arguments = (*hosts, address, str(size), str(FLOWS))
            done = self.lab.execute(policy.head_end, sys.executable, "-ISc", SEND, *arguments)
            assert done.returncode == 0, done.stdout
            delays = [*json.loads(done.stdout), *[None] * FLOWS][:FLOWS]
        return Measured.from_probes(delays)

    def until(self, lack, seconds, since_us=None, steady_seconds=0.0):
        """`lack()` must turn false within `seconds`, and stay so. Gives the time when it did."""
        since_us, good_us = since_us or self.lab.now_us(), None
        while True:
            began_us = self.lab.now_us()
            if found := lack():
                good_us = None
                assert self.lab.now_us() - since_us < seconds * SECOND, found
                time.sleep(0.05)
                continue
            good_us = good_us or began_us
            if began_us - good_us >= steady_seconds * SECOND:
                print(f"{(good_us - since_us) / SECOND:.1f} s of {seconds}: {lack.__name__}")
                return good_us

    def routed(self, router, target, interface):
        """Wait until a change has reached the kernel's routes, and give that time."""

        def route_taken():
            found = self.lab.worker.routes_to_locators()[router][target]
            return found != [interface] and f"r{router} forwards to r{target} on {found}"

        return self.until(route_taken, 30)

    def lateness(self, name, **keywords):
        measured = self.packets(name, **keywords)
        if measured.verdict(self.policies[name].max_delay_us) == "met":
            return None
        status = self.status(name)
        said = f"{status.state} {status.detail!r} at cost {status.path.cost}"
        return f"{name}: {measured!r}, while it is {said}, and {status.check.verdict!r}"

    def assert_within_bound(self, name, seconds=10, since_us=None, **keywords):
        def packets_within_bound():
            return self.lateness(name, **keywords)

        self.until(packets_within_bound, seconds, since_us, STEADY_SECONDS)

    def assert_met(self, name):
        def verdict_met():
            (check,) = self.client.verify(name)
            return check.verdict != "met" and f"{check.verdict}: {check.detail}"

        self.until(verdict_met, 10)

    def assert_not_met(self, name, cause):
        def cause_named():
            (check,), status = self.client.verify(name), self.status(name)
            if "met" in (check.verdict, status.check.verdict) or cause not in check.detail:
                return f"{check.verdict} {check.detail!r}, {status.state} {status.detail!r}"
            return None

        self.until(cause_named, 10, steady_seconds=STEADY_SECONDS)

    def assert_cheap_lists_return(self):
        def cheap_lists():
            found = {s.policy.name: (s.state, s.path.cost) for s in self.client.policies()}
            if found != {name: ("installed", cost) for name, cost in self.cheap.items()}:
                return found
            return next(filter(None, map(self.lateness, self.cheap)), None)

        began_us = self.lab.now_us()
        if self.lab.conditions != self.lab.start:
            self.lab.set_conditions(self.lab.start)
            self.lab.settle()
        # The controller's back-off runs on the host's clock, which may be the slower one.
        self.until(cheap_lists, 90, began_us)
