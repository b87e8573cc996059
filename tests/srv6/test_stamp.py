import pytest
from scapy.contrib.stamp import (
    STAMPSessionReflectorTestUnauthenticated,
    STAMPSessionSenderTestUnauthenticated,
)

from pace6.srv6 import stamp
from pace6.srv6.link_delay import WINDOW, DelayWindow

NTP_EPOCH = 2_208_988_800


def reply_to(test, arrival_ns):
    return bytes(stamp.make_reply(stamp.Arrival(bytes(test), ("::1", 1, 0, 0), arrival_ns, 254)))


def test_scapy_reads_our_packets():
    test, sent_ns = stamp.make_test(7)
    sent = STAMPSessionSenderTestUnauthenticated(bytes(test))
    assert (len(test), sent.seq) == (44, 7)
    assert float(sent.ts) - NTP_EPOCH == pytest.approx(sent_ns / 1e9, abs=1e-5)
    reply = STAMPSessionReflectorTestUnauthenticated(reply_to(test, sent_ns + 2_500_000))
    assert (reply.seq_sender, reply.ts_sender, reply.ttl_sender) == (7, sent.ts, 254)
    assert float(reply.ts_rx - reply.ts_sender) == pytest.approx(0.0025, abs=1e-6)


@pytest.mark.parametrize("sent_ns", [1_800_000_000_123_456_789, (2**32 - NTP_EPOCH) * 10**9 - 5])
def test_the_delay_is_exact_even_when_ntp_seconds_wrap(sent_ns):
    reply = reply_to(stamp.make_test(1)[0], sent_ns + 1_234_567)
    assert stamp.read_forward_delay_ns(reply, sent_ns) == 1_234_567


def test_a_link_delay_is_the_least_of_a_full_window(monkeypatch):
    monkeypatch.setattr(stamp.time, "time_ns", lambda: 10**18)
    window = DelayWindow()

    def answer(delay_ns):
        reply = reply_to(window.next_test(), 10**18 + delay_ns)
        for copy in (reply[:20], reply, reply):
            window.add_reply(copy, "fd00::2")
        return window.measurement and window.measurement.delay_us

    assert [answer(1001), *(answer(5000) for _ in range(WINDOW - 2))] == [None] * (WINDOW - 1)
    assert [answer(-7), answer(5000), answer(5000)] == [None, 2, 5]
