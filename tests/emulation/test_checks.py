import pytest

from pace6.checks import Measured
from pace6.controller.candidate_path import Decision
from pace6.emulation.lab.lab import Check
from pace6.policy import Policy


@pytest.mark.parametrize(
    ("delays_ns", "verdict"),
    [
        ([7_000_000, 8_000_000], "met"),
        ([7_000_000, 8_000_001], "violated"),
        ([7_000_000, None], "lost"),
        ([None, None], "lost"),
        ([9_000_000, None], "violated"),
    ],
)
def test_the_verdict_rests_on_the_probes(delays_ns, verdict):
    decision = Decision(Policy("voice", "A", "B", 8000))
    assert Check(decision, Measured.from_probes(delays_ns), None).verdict == verdict


def test_statistics_leave_out_lost_probes():
    measured = Measured.from_probes([3000, None, 1001, 9000])
    assert (measured.min_us, measured.median_us, measured.max_us) == (2, 3, 9)
    assert (measured.sent, measured.received) == (4, 3)
