"""The rules for a link's figures, on simulated probes."""

import heapq
import itertools
import random

import pytest

from pace6.srv6.stamp.link_statistics import FLOWS, INTERVAL_SECONDS, LinkEstimator

SEEDS = range(8)


class SimulatedLink:
    """`forward` and `back` give a packet's delay in microseconds, from its flow."""

    def __init__(self, seed=0, delay_us=2000, shared_clock=True, offset_ns=0, drift=0.0):
        self.random = random.Random(seed)
        self.estimator = LinkEstimator(shared_clock)
        self.now, self.probes, self.loss, self.back_loss = 100.0, 0, 0.0, 0.0
        self.has_reflector = self.refuses = self.echoes = True
        self._offset_ns, self._drift = offset_ns, drift
        self._arrivals, self._order, self._refused_at = [], itertools.count(), 0
        self.shape(delay_us)
        self.run(15 + self.random.random())

    def shape(self, delay_us, jitter_us=0):
        def delay(_):
            return delay_us + self.random.uniform(-jitter_us, jitter_us) + self.random.uniform(0, 8)

        self.forward = self.back = delay

    def run(self, seconds):
        """The figures at each probe."""
        seen, end = [], self.now + seconds
        while self.now < end:
            while self._arrivals and self._arrivals[0][0] <= self.now:
                heapq.heappop(self._arrivals)[2]()
            self.estimator.review(self.now)
            seen.append(self.estimator.figures(self.now))
            self._send()
            self.now += self.estimator.interval_seconds
        return seen

    def after(self, seconds):
        return self.run(seconds)[-1]

    def _send(self):
        estimator, sequence = self.estimator, self.estimator.next_sequence
        estimator.sent(self.now, int(self.now * 1e9))
        self.probes += 1
        out, back = (int(1000 * way(sequence % FLOWS)) for way in (self.forward, self.back))
        offset = self._offset_ns + int(self._drift * self.now * 1e9)

        def answer(tell):
            if self.random.random() >= self.loss and self.random.random() >= self.back_loss:
                arrival = self.now + (out + back) / 1e9
                heapq.heappush(self._arrivals, (arrival, next(self._order), tell))

        if self.has_reflector:
            answer(lambda: estimator.answered(sequence, out + offset, back - offset))
        elif self.refuses and self.now >= self._refused_at + 1:
            self._refused_at = self.now
            answer(lambda: estimator.reached(sequence, was_refused=True))
        if estimator.wants_echo and self.echoes:
            answer(lambda: estimator.reached(sequence, was_refused=False))

    def is_probed_slowly(self):
        before = self.probes
        self.run(10)
        return self.probes - before <= 10 / INTERVAL_SECONDS + 1


def test_a_clean_link_is_probed_slowly_and_rests_on_its_last_probes():
    link = SimulatedLink()
    figures = link.after(1)
    assert 2000 <= figures.least_us <= figures.typical_us <= figures.high_us <= 2008
    assert (figures.loss, figures.age_us, figures.reflector_is_silent) == (0, 200_000, False)
    assert link.now - figures.since_ns / 1e9 < 2
    assert link.is_probed_slowly()


@pytest.mark.parametrize("seed", SEEDS)
def test_an_outlier_now_and_then_is_not_jitter(seed):
    link = SimulatedLink(seed)
    for _ in range(10):
        link.shape(link.random.choice([2050, 5000, 40_000]))
        seen = link.run(0.001)
        link.shape(2000)
        assert all(f.high_us - f.least_us <= 15 and not f.loss for f in seen + link.run(5))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("old", "new"),
    [(2000, 15_000), (15_000, 2000), (2000, 2040), (2040, 2000), (400_000, 1000), (0, 200_000)],
)
def test_a_step_is_followed_within_two_seconds(seed, old, new):
    link = SimulatedLink(seed, old)
    link.shape(new)
    changed_ns = link.now * 1e9
    during, after = link.run(2.1), link.run(15)
    assert all(f.high_us <= max(old, new) + 8 and not f.loss for f in during + after)
    assert all(f.since_ns >= changed_ns - 1 for f in after)
    for figures in during + after:
        if figures.since_ns >= changed_ns - 1:
            assert new <= figures.least_us <= figures.high_us <= new + 8


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shared_clock", [True, False])
def test_jitter_is_covered_soon_and_steadily_and_then_forgotten(seed, shared_clock):
    link = SimulatedLink(seed, shared_clock=shared_clock)
    link.shape(2000, 2000)
    changed_ns = link.now * 1e9
    assert all(figures.high_us >= 2000 for figures in link.run(4))
    seen = link.run(120)
    highs = [figures.high_us for figures in seen]
    assert min(highs) >= 3600 and max(highs) <= (4010 if shared_clock else 4400)
    assert highs == sorted(highs)
    assert all(f.least_us < f.typical_us < f.high_us and not f.loss for f in seen)
    assert all(figures.since_ns >= changed_ns - 1 for figures in seen)
    assert link.is_probed_slowly()
    link.shape(2000)
    assert all(figures.high_us >= 2000 for figures in link.run(13))
    assert all(2000 <= f.least_us <= f.high_us <= 2008 for f in link.run(5))


@pytest.mark.parametrize("seed", SEEDS)
def test_half_a_round_trip_does_not_hide_the_jitter_of_one_direction(seed):
    link = SimulatedLink(seed, shared_clock=False, offset_ns=5 * 10**9)
    link.forward = lambda _: link.random.uniform(2000, 6000)
    assert 5600 <= link.after(5).high_us <= 6100
    link.forward, link.back = link.back, link.forward
    assert link.after(20).high_us >= 2000


@pytest.mark.parametrize("offset_ns", [0, 37 * 10**9, -(10**17)])
def test_a_link_delay_needs_no_synchronised_clocks(offset_ns):
    figures = SimulatedLink(0, 700, False, offset_ns, drift=100e-6).after(1)
    assert 700 <= figures.least_us <= figures.high_us <= 708


def test_a_negative_delay_from_a_stepped_clock_is_no_measurement():
    assert SimulatedLink(offset_ns=-(10**9)).after(1) is None


@pytest.mark.parametrize("flow", range(FLOWS))
def test_the_slowest_member_of_a_bundle_counts_from_the_first_figures(flow):
    link = SimulatedLink()
    link.forward = lambda taken: 9000 if taken == flow else 2000
    assert link.after(4.5).high_us == 9000
    link.estimator.reset()
    assert {(f.least_us, f.high_us) for f in link.run(60) if f} == {(2000, 9000)}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("back_loss", [0, 0.05])
def test_five_percent_loss_shows_and_stays_until_it_ends(seed, back_loss):
    link = SimulatedLink(seed)
    link.loss, link.back_loss = 0.05, back_loss
    link.run(25)
    assert all(0.01 < figures.loss < 0.2 for figures in link.run(120))
    link.loss = link.back_loss = 0
    assert link.after(13).loss == 0
    assert link.is_probed_slowly()


def test_one_lost_probe_is_no_loss():
    link = SimulatedLink()
    link.loss = 1
    link.run(0.001)
    link.loss = 0
    assert {figures.loss for figures in link.run(6)} == {0}
    assert link.is_probed_slowly()


@pytest.mark.parametrize("delay_us", [0, 2000, 40_000])
def test_a_link_whose_probes_stop_is_dead_within_a_second_and_returns_clean(delay_us):
    link = SimulatedLink(delay_us=delay_us)
    link.loss = 1
    # It fails just after a probe, an interval before the first that is lost.
    assert link.after(1 - INTERVAL_SECONDS) is None
    assert link.is_probed_slowly()
    link.loss = 0
    assert link.after(2.2).loss == 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("delay_us", "loss"), [(2000, 0.2), (400_000, 0), (400_000, 0.2)])
def test_a_lossy_or_long_link_is_not_dead(seed, delay_us, loss):
    link = SimulatedLink(seed, delay_us)
    link.loss = link.back_loss = loss
    link.run(25)
    for figures in link.run(200):
        assert not figures.reflector_is_silent
        assert 0.2 < figures.loss < 0.55 if loss else figures.loss == 0


@pytest.mark.parametrize("delay_us", [2000, 400_000])
@pytest.mark.parametrize(
    ("seconds", "refuses", "echoes"),
    [(0.3, True, True), (3, True, True), (60, True, True), (60, False, True), (60, True, False)],
)
def test_a_neighbours_agent_may_restart_and_no_figure_changes(delay_us, seconds, refuses, echoes):
    link = SimulatedLink(delay_us=delay_us)
    link.shape(delay_us, 2000)
    high_us = link.after(20).high_us
    link.has_reflector, link.refuses, link.echoes = False, refuses, echoes
    silent = link.run(seconds)
    if seconds >= 3:
        assert silent[-1].reflector_is_silent and silent[-1].age_us > (seconds - 1) * 1e6
    link.has_reflector = True
    back = link.run(5)
    assert not back[-1].reflector_is_silent
    assert all(not f.loss and high_us <= f.high_us <= delay_us + 2008 for f in silent + back)


def test_a_link_can_die_while_its_reflector_is_silent():
    link = SimulatedLink()
    link.has_reflector = False
    assert link.after(3).reflector_is_silent and link.is_probed_slowly()
    link.loss = 1
    assert link.after(1 - INTERVAL_SECONDS) is None
