import pytest

from pace6.controller.verification import judge
from pace6.proto.v1.agent_pb2 import Clock, ProbeSample

ONE_KERNEL = Clock(identity="a"), Clock(identity="a")
SYNCHRONISED = Clock(identity="a", error_us=30), Clock(identity="b", error_us=70)
FREE_RUNNING = Clock(identity="a", error_us=30), Clock(identity="b")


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
    check = judge([ProbeSample(forward_ns=forward_ns, back_ns=back_ns)], 1, 1000, *clocks)
    assert (check.verdict, check.clock) == (verdict, clock)
    assert check.measured.HasField("max_us") == (clock in ("shared", "synchronised"))
    assert check.measured.round_trip_us == -(-(forward_ns + back_ns) // 1000)
    assert bool(check.detail) or verdict != "unknown"


@pytest.mark.parametrize("clocks", [ONE_KERNEL, SYNCHRONISED, FREE_RUNNING])
def test_no_reply_is_a_loss_on_any_clock(clocks):
    assert judge([], 8, 1000, *clocks).verdict == "lost"
