import pytest
from scapy.contrib.stamp import (
    STAMPSessionReflectorTestUnauthenticated,
    STAMPSessionSenderTestUnauthenticated,
)

from pace6.srv6.stamp import packets
from pace6.srv6.stamp.link_delay import WINDOW, DelayWindow

NTP_EPOCH = 2_208_988_800


def reply_to(test, arrival_ns):
    return bytes(
        packets.make_reply(packets.Arrival(bytes(test), ("::1", 1, 0, 0), arrival_ns, 254))
    )


def test_scapy_reads_our_packets():
    test, sent_ns = packets.make_test(7)
    sent = STAMPSessionSenderTestUnauthenticated(bytes(test))
    assert (len(test), sent.seq) == (44, 7)
    assert float(sent.ts) - NTP_EPOCH == pytest.approx(sent_ns / 1e9, abs=1e-5)
    reply = STAMPSessionReflectorTestUnauthenticated(reply_to(test, sent_ns + 2_500_000))
    assert (reply.seq_sender, reply.ts_sender, reply.ttl_sender) == (7, sent.ts, 254)
    assert float(reply.ts_rx - reply.ts_sender) == pytest.approx(0.0025, abs=1e-6)


def arrival(payload, time_ns):
    return packets.Arrival(payload, ("fd00::2", 862, 0, 0), time_ns, 64)


@pytest.mark.parametrize("sent_ns", [1_800_000_000_123_456_789, (2**32 - NTP_EPOCH) * 10**9 - 5])
def test_delays_are_exact_even_when_ntp_seconds_wrap(sent_ns, monkeypatch):
    monkeypatch.setattr(packets.time, "time_ns", lambda: sent_ns + 2_000_000)
    reply = reply_to(packets.make_test(1)[0], sent_ns + 1_234_567)
    assert packets.read_delays_ns(arrival(reply, sent_ns + 2_000_089), sent_ns) == (1_234_567, 89)


@pytest.fixture
def answer(monkeypatch):
    def answer(window, forward_ns, back_ns=0, offset_ns=0):
        """The reflector's clock is ahead by the offset, and it takes 3 ms to reply."""
        monkeypatch.setattr(packets.time, "time_ns", lambda: 10**18)
        test, received_ns = window.next_test(), 10**18 + forward_ns + offset_ns
        monkeypatch.setattr(packets.time, "time_ns", lambda: received_ns + 3_000_000)
        reply = reply_to(test, received_ns)
        for copy in (reply[:20], reply, reply):
            window.add_reply(arrival(copy, 10**18 + forward_ns + 3_000_000 + back_ns))
        return window.measurement and window.measurement.delay_us

    return answer


def test_a_link_delay_is_the_least_of_a_full_window(answer):
    window = DelayWindow("fd00::1", shared_clock=True)
    assert [answer(window, delay) for delay in [1001] + [5000] * (WINDOW - 2)] == [None] * (
        WINDOW - 1
    )
    assert [answer(window, delay, back_ns=9000) for delay in (-7, 5000, 5000)] == [None, 2, 5]


@pytest.mark.parametrize("offset_ns", [0, 37 * 10**9, -(10**17)])
def test_a_link_delay_needs_no_synchronised_clocks(answer, offset_ns):
    window = DelayWindow("fd00::1", shared_clock=False)
    assert [answer(window, 700_000, 700_000, offset_ns) for _ in range(WINDOW)][-1] == 700
