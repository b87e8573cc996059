import pytest

from pace6.checks import Check
from pace6.controller.southbound.messages import RouterClock
from pace6.controller.verification import judge

ONE_KERNEL = RouterClock(identity="a"), RouterClock(identity="a")
SYNCHRONISED = RouterClock(identity="a", error_us=30), RouterClock(identity="b", error_us=70)
FREE_RUNNING = RouterClock(identity="a", error_us=30), RouterClock(identity="b")


def judged(samples, sent, clocks):
    check = Check(policy="p", source="A", destination="B", max_delay_us=1000, verdict="unknown")
    judge(check, samples, sent, *clocks)
    return check


@pytest.mark.parametrize(
    ("clocks", "forward_ns", "back_ns", "verdict", "clock"),
    [
        (ONE_KERNEL, 1_000_000, 5, "met", "shared"),
        (ONE_KERNEL, 1_000_001, 5, "violated", "shared"),
        (SYNCHRONISED, 900_000, 5, "met", "synchronised"),
        (SYNCHRONISED, 901_000, 5, "unknown", "synchronised"),
        (SYNCHRONISED, 1_100_000, 5, "unknown", "synchronised"),
        (SYNCHRONISED, 1_101_000, 5, "violated", "synchronised"),
        (SYNCHRONISED, -101_000, 900_000, "unknown", "disagreeing"),
        (SYNCHRONISED, 5_000_000, -4_000_000, "unknown", "disagreeing"),
        (FREE_RUNNING, 500_000, 500_000, "unknown", "unsynchronised"),
    ],
)
def test_a_verdict_allows_for_the_clocks(clocks, forward_ns, back_ns, verdict, clock):
    check = judged([(forward_ns, back_ns)], 1, clocks)
    assert (check.verdict, check.clock) == (verdict, clock)
    assert (check.measured.max_us is not None) == (clock in ("shared", "synchronised"))
    assert check.measured.round_trip_us == -(-(forward_ns + back_ns) // 1000)
    assert bool(check.detail) or verdict != "unknown"


@pytest.mark.parametrize("clocks", [ONE_KERNEL, SYNCHRONISED, FREE_RUNNING])
def test_no_reply_is_a_loss_on_any_clock(clocks):
    assert judged([], 8, clocks).verdict == "lost"
