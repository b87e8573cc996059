"""The loop that sends path probes, over loopback."""

import errno
import itertools
import socket
import threading
import time
from contextlib import closing

import pytest

from pace6.srv6.stamp import packets
from pace6.srv6.stamp.path_probes import (
    WARM_UP_PROBES,
    PathProber,
    one_way_prober,
    probe_path,
    send_labelled,
)

LONG_SECONDS = 30


class Loopback:
    """A path on which `faults[sequence]` runs in place of sending that probe."""

    def __init__(self, sender, receiver):
        self.sender, self.receiver = sender, receiver
        self.faults, self.labels = {}, []
        self.prober = one_way_prober(self.send, [receiver])

    def deliver(self, sequence, flow_label=1):
        test, _ = packets.make_test(sequence)
        send_labelled(self.sender, test, flow_label, self.receiver.getsockname())

    def send(self, sequence, flow_label):
        self.labels.append(flow_label)
        departure_ns = time.time_ns()
        self.faults.get(sequence, lambda: self.deliver(sequence, flow_label))()
        return departure_ns

    def arrived(self, timeout_seconds):
        return [delay is not None for _, delay in self.prober.collect(timeout_seconds)]


@pytest.fixture
def path():
    with packets.open_socket("::1") as sender, packets.open_socket("::1") as receiver:
        path = Loopback(sender, receiver)
        with closing(path.prober):
            yield path


def test_a_burst_ends_when_its_last_probe_arrives(path):
    calls, started = [], time.monotonic()
    delays = probe_path(path.sender, path.receiver, 20, LONG_SECONDS, lambda: calls.append(1))
    elapsed_seconds = time.monotonic() - started
    assert (len(delays), len(calls)) == (20, 20 + WARM_UP_PROBES)
    assert all(0 <= delay_ns < elapsed_seconds * 1e9 for delay_ns in delays)
    assert elapsed_seconds < LONG_SECONDS


def unreachable():
    raise OSError(errno.ENETUNREACH, "no route")


def test_a_failure_before_a_probe_is_no_loss(path):
    with pytest.raises(OSError, match="no route"):
        probe_path(path.sender, path.receiver, 1, 0, unreachable)


def test_a_probe_that_is_dropped_or_cannot_be_sent_is_lost(path):
    path.faults = {2: lambda: None, 3: unreachable}
    path.prober.run(range(1, 5), 0.001)
    samples = path.prober.collect(0.05)
    assert [delay is not None for _, delay in samples] == [True, False, False, True]
    assert samples == sorted(samples, key=lambda sample: sample[0])


def test_flow_labels_differ_and_are_never_zero(path):
    path.prober.run([1, 2, 0xFFFF, 0x10000], 0)
    assert path.labels == [1, 2, 0xFFFF, 1]


def test_duplicates_and_strangers_change_nothing(path):
    between_ns = []

    def twice():
        path.deliver(1)
        time.sleep(0.01)
        between_ns.append(time.time_ns())
        path.deliver(1)
        path.deliver(99)
        path.sender.sendto(b"", path.receiver.getsockname())

    # Linux starts to time arrivals a moment after the first socket asks it to.
    time.sleep(0.1)
    path.faults = {1: twice}
    path.prober.run([1, 2], 0.001)
    (departure_ns, delay_ns), (_, second_ns) = path.prober.collect(LONG_SECONDS)
    assert departure_ns + delay_ns <= between_ns[0]
    assert second_ns is not None


def test_a_straggler_is_awaited_and_keeps_its_place(path):
    late = threading.Timer(0.1, path.deliver, [1])
    path.faults = {1: late.start}
    path.prober.run([1, 2], 0.001)
    (_, first_ns), (_, second_ns) = path.prober.collect(LONG_SECONDS)
    late.join()
    assert first_ns >= 10**8 and second_ns is not None


def test_a_probe_that_comes_after_its_timeout_stays_lost(path):
    path.faults = {1: lambda: None, 2: lambda: path.deliver(1)}
    path.prober.run([1], 0)
    assert path.arrived(0.01) == [False]
    path.prober.run([2, 3], 0)
    assert path.arrived(0.05) == [False, True]


def test_probes_that_wait_in_the_socket_are_not_lost(path):
    path.faults = dict.fromkeys(range(1, 6), lambda: None)
    path.prober.run(range(1, 6), 0)
    for sequence in range(1, 6):
        path.deliver(sequence)
    time.sleep(0.05)
    assert path.arrived(0) == [True] * 5


@pytest.mark.parametrize("catch_up", [False, True])
def test_only_a_steady_stream_makes_up_for_a_late_probe(path, catch_up):
    path.faults = {1: lambda: time.sleep(0.3)}
    path.prober.run(range(1, 7), 0.05, catch_up=catch_up)
    departures_ns = [departure_ns for departure_ns, _ in path.prober.collect(0)]
    least_gap_ns = min(second - first for first, second in itertools.pairwise(departures_ns))
    assert (least_gap_ns < 49_000_000) == catch_up


def test_a_stream_stops_when_told_and_still_awaits_its_last_probe(path):
    ours, theirs = socket.socketpair()
    late = threading.Timer(0.05, path.deliver, [3])
    with ours, theirs:
        path.faults = {3: lambda: (late.start(), theirs.send(b"stop"))}
        path.prober.run(itertools.count(1), 0.001, catch_up=True, stop=ours)
        assert path.arrived(LONG_SECONDS) == [True] * 3
    late.join()


def test_a_reflected_probe_has_a_delay_each_way(path):
    def send(sequence, flow_label):
        departure_ns = path.send(sequence, flow_label)
        test = packets.receive(path.receiver)
        reply = packets.make_reply(test)
        path.receiver.sendto(reply[:20] if sequence == 2 else reply, test.sender)
        return departure_ns

    prober = PathProber(send, [path.sender], packets.read_answered_sequence, packets.read_delays_ns)
    with closing(prober):
        prober.run([1, 2], 0.001)
        (_, (forward_ns, back_ns)), (_, truncated) = prober.collect(0.05)
    assert forward_ns > 0 and back_ns > 0 and truncated is None
