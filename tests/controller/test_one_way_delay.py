"""Verdicts between two clocks, against a simulation that knows the true delays."""

import random

import pytest

from pace6.checks import Check
from pace6.controller.one_way_delay import RoundTrip
from pace6.controller.return_path import DelayRange
from pace6.controller.southbound.messages import RouterClock
from pace6.controller.southbound.sessions import Sample
from pace6.controller.verification import judge

ONE_KERNEL = RouterClock("a"), RouterClock("a")
# As just after a poll, when a kernel claims no error at all.
CLAIMING = RouterClock("a", 0), RouterClock("b", 0)
FREE_RUNNING = RouterClock("a", 30), RouterClock("b")
TWO_CLOCKS = [CLAIMING, FREE_RUNNING]
OFFSETS_US = [6000, -6000, 5_000_000, -5_000_000]


def links(out_us, back_us, is_reversed=True):
    return RoundTrip(DelayRange(out_us, out_us), DelayRange(back_us, back_us), is_reversed)


def judged(delays_us, clocks, trip, bound_us=8000, offset_us=0, drift_ppm=0, sent=None):
    """Probes leave 1 ms apart, and the endpoint's clock is ahead by the offset."""
    samples = []
    for number, (out_us, back_us) in enumerate(delays_us):
        ahead_ns = 1000 * offset_us + drift_ppm * number
        samples.append(Sample(1000 * out_us + ahead_ns, 1000 * back_us - ahead_ns))
    check = Check(policy="p", source="A", destination="B", max_delay_us=bound_us, verdict="unknown")
    judge(check, samples, sent or len(samples), *clocks, trip)
    return check


@pytest.mark.parametrize(("out_us", "verdict"), [(8000, "met"), (8001, "violated")])
def test_one_clock_gives_the_way_out_exactly(out_us, verdict):
    check = judged([(out_us, 50_000)], ONE_KERNEL, RoundTrip())
    assert (check.verdict, check.clock, check.detail) == (verdict, "shared", "")
    assert (check.measured.max_us, check.clock_error_us) == (out_us, 0)
    assert check.measured.round_trip_us == out_us + 50_000


def test_one_identity_is_not_believed_if_a_packet_arrives_before_it_left():
    check = judged([(12_000, 12_000)], ONE_KERNEL, RoundTrip(), offset_us=-13_000)
    assert (check.verdict, check.clock) == ("unknown", "disagreeing")


@pytest.mark.parametrize("clocks", [ONE_KERNEL, *TWO_CLOCKS])
@pytest.mark.parametrize("delays_us", [[], [(1000, 1000)]])
def test_a_missing_reply_is_a_loss_on_any_clock(clocks, delays_us):
    assert judged(delays_us, clocks, links(1000, 1000), sent=8).verdict == "lost"


@pytest.mark.parametrize("clocks", TWO_CLOCKS)
@pytest.mark.parametrize("offset_us", OFFSETS_US)
@pytest.mark.parametrize(
    ("true_us", "verdict"), [(4030, "met"), (7000, "unknown"), (8100, "violated")]
)
def test_clocks_far_apart_leave_the_round_trip(clocks, offset_us, true_us, verdict):
    check = judged([(true_us, true_us)] * 8, clocks, links(4000, 4000), offset_us=offset_us)
    assert check.verdict == verdict
    assert "round trip along the reversed list, which assumes" in check.detail
    assert abs(check.measured.max_us - true_us) <= check.clock_error_us


@pytest.mark.parametrize("clocks", TWO_CLOCKS)
@pytest.mark.parametrize("is_reversed", [True, False])
@pytest.mark.parametrize(
    "told", [(12_000, 4000), (4000, 4000), (8000, 8000), (4000, 20_000), (0, 0)]
)
def test_twelve_out_and_four_back_is_never_met_whatever_the_links_say(clocks, is_reversed, told):
    trip = links(*told, is_reversed)
    for offset_us in (*range(-20_000, 20_000, 125), *OFFSETS_US):
        assert judged([(12_000, 4000)], clocks, trip, offset_us=offset_us).verdict != "met"


@pytest.mark.parametrize(
    ("clocks", "offset_us", "verdict", "clock"),
    [
        (CLAIMING, 200, "met", "synchronised"),
        (CLAIMING, 600, "unknown", "synchronised"),
        (CLAIMING, -1100, "unknown", "disagreeing"),
        (FREE_RUNNING, 0, "unknown", "unsynchronised"),
    ],
)
def test_one_way_times_count_only_when_the_probes_show_agreement(clocks, offset_us, verdict, clock):
    check = judged([(7000, 7000)], clocks, links(7000, 7000), offset_us=offset_us)
    assert (check.verdict, check.clock) == (verdict, clock)
    assert "assumes" in check.detail


def test_a_short_path_is_met_although_the_clocks_claim_a_larger_error():
    clocks = RouterClock("a", 16_000), RouterClock("b", 16_000)
    assert judged([(200, 200)], clocks, links(200, 200), bound_us=400).verdict == "met"


@pytest.mark.parametrize(
    ("delays_us", "trip"),
    [
        ([(4000, 4000), (4000, 30_000)], links(4000, 4000)),
        ([(4000, 30_000)], links(4000, 30_000)),
        ([(4000, 30_000)], links(4000, 4000, is_reversed=False)),
        ([(4000, 30_000)], RoundTrip(DelayRange(4000, 4000), DelayRange(), is_reversed=True)),
    ],
    ids=["a reply is held up", "a slow reversed list", "by the IGP", "an unmeasured way back"],
)
def test_a_slow_way_back_is_no_violation(delays_us, trip):
    assert judged(delays_us, FREE_RUNNING, trip, offset_us=6000).verdict == "unknown"


def test_a_clock_stepped_under_way_proves_nothing():
    check = judged([(4000, 4000), (4000, -90_000)], FREE_RUNNING, links(4000, 4000))
    assert (check.verdict, check.measured.max_us) == ("unknown", None)


@pytest.mark.parametrize("seed", range(4))
def test_no_false_verdict_over_offsets_drift_and_asymmetry(seed):
    rng, verdicts = random.Random(seed), set()
    for _ in range(1000):
        # Within what the round trip assumes: the way out is one to three times the way back.
        back_us = rng.randint(100, 30_000)
        out_us = int(back_us * rng.choice([1, rng.uniform(1, 3)]))
        jitter_us = rng.choice([0, 50, 3000])
        delays_us = [
            (out_us + rng.randint(0, jitter_us), back_us + rng.randint(0, jitter_us) * bool(number))
            for number in range(8)
        ]
        offset_us = rng.choice([-1, 1]) * rng.choice([0, rng.randint(0, 20_000), 6000, 5_000_000])
        clocks, mean_us = rng.choice(TWO_CLOCKS), (out_us + back_us) // 2
        # Between two clocks a link's figure is half of its round trip. An offset that hides the
        # asymmetry exactly is the one case that the stated assumption rules out.
        is_hidden = clocks is CLAIMING and abs(offset_us + out_us - mean_us) < 1100 + jitter_us
        is_halved = rng.random() < 0.5 and not (is_hidden and out_us != back_us)
        told = (mean_us, mean_us) if is_halved else (out_us, back_us)
        bound_us, trip = int(out_us * rng.uniform(0.4, 2.5)), links(*told, rng.random() < 0.8)
        check = judged(delays_us, clocks, trip, bound_us, offset_us, rng.randint(-500, 500))
        slowest_us = max(out for out, _ in delays_us)
        assert check.verdict != ("met" if slowest_us > bound_us else "violated")
        # Drift moves the clocks by up to 4 us within a check.
        assert abs(check.measured.max_us - slowest_us) <= check.clock_error_us + 4
        verdicts.add(check.verdict)
    assert verdicts == {"met", "violated", "unknown"}
