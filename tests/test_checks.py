import pytest

from pace6.checks import Measured


@pytest.mark.parametrize(
    ("delays_ns", "verdict"),
    [
        ([7_000_000, 8_000_000], "met"),
        ([7_000_000, 8_000_001], "violated"),
        ([7_000_000, None], "lost"),
        ([None, None], "lost"),
        ([], "lost"),
        ([9_000_000, None], "violated"),
    ],
)
def test_the_verdict_rests_on_the_probes(delays_ns, verdict):
    assert Measured.from_probes(delays_ns).verdict(8000) == verdict


def test_statistics_leave_out_lost_probes():
    measured = Measured.from_probes([3000, None, 1001, 9000])
    assert (measured.min_us, measured.median_us, measured.max_us) == (2, 3, 9)
    assert (measured.sent, measured.received) == (4, 3)
