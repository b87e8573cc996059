import pytest
from scapy.contrib.stamp import (
    STAMPSessionReflectorTestUnauthenticated,
    STAMPSessionSenderTestUnauthenticated,
)

from pace6.srv6.stamp import packets

NTP_EPOCH = 2_208_988_800


def reply_to(test, arrival_ns):
    return bytes(
        packets.make_reply(packets.Arrival(bytes(test), ("::1", 1, 0, 0), arrival_ns, 254))
    )


def test_scapy_reads_our_packets():
    test, sent_ns = packets.make_test(7)
    sent = STAMPSessionSenderTestUnauthenticated(bytes(test))
    assert (len(test), len(reply_to(test, 0)), sent.seq) == (packets.PACKET_SIZE, 44, 7)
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
