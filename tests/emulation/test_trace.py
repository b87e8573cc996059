from pace6.emulation.experiment.trace import Trace


def trace(*delays_us):
    return Trace(tuple((10_000 * number, delay) for number, delay in enumerate(delays_us)))


def test_late_and_lost_probes_are_time_out_of_bound():
    seen = trace(8000, 8001, None, None, 7000, 9000)
    assert (seen.out_of_bound_us(8000), seen.lost, seen.interval_us) == (40_000, 2, 10_000)
    assert not seen.ends_within(8000) and seen.ends_within(9000)
    assert seen.since(30_000).out_of_bound_us(9000) == 10_000


def test_a_stalled_sender_does_not_shorten_an_outage():
    assert Trace(((0, 5), (10, None), (500, 5))).out_of_bound_us(5) == 490


def test_delays_round_up():
    assert Trace.from_samples([(5999, 1001), (7000, None)]).points == ((5, 2), (7, None))


def test_an_outline_keeps_both_ends_of_each_level():
    seen = trace(5000, 5010, 4990, None, None, None, 9000, 9001, 9002)
    assert [time // 10_000 for time, _ in seen.outline()] == [0, 2, 3, 5, 6, 8]
    assert trace().outline() == [] and trace(5).outline() == [(0, 5)]


def test_a_long_outline_is_short_and_hides_neither_a_spike_nor_a_loss():
    delays = [5000 + 300 * (number % 7) for number in range(50_000)]
    delays[12_345], delays[40_001] = 99_000, None
    outline = trace(*delays).outline()
    assert len(outline) <= 1000
    assert {(123_450_000, 99_000), (400_010_000, None)} <= set(outline)
