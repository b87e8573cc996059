"""When a head-end switches, on a simulated clock. The lab tests have real packets."""

import heapq
import math
from itertools import count
from random import Random

import pytest

from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.protection.liveness import ProbeSession
from pace6.srv6.protection.plans import (
    PROBE_BUDGET,
    SPARE_PROBES,
    ListPlan,
    ProbedPath,
    ProtectionPlan,
    share_probes,
)
from pace6.srv6.protection.switching import FIRST_WAIT_SECONDS, ProtectionGroup

TICK_MS = 10
DELAYS_MS = {"one": 4, "two": 6, "three": 7}


def listed(name, back_ms=0):
    return ListPlan(ProbedPath("end", (name,), False, ()), (), back_ms * 1000)


class HeadEnd:
    """`fate(list, flow)` gives a probe's two delays in ms, or None if it is lost."""

    def __init__(self, bound_ms=8, offset_ms=0, installed=(), **delays_ms):
        self.bound_ms, self.offset_ms, self.delays_ms = bound_ms, offset_ms, DELAYS_MS | delays_ms
        self.group, self.sessions = ProtectionGroup(lambda: self.ms * 10**6), {}
        self.ms, self.replies, self.order, self.held = 0, [], count(), range(0)
        self.faults = {}
        self.give("one", "two", installed=installed)

    def fate(self, name, flow):
        return self.faults.get(name, lambda _: (self.delays_ms[name],) * 2)(flow)

    def give(self, *names, installed=()):
        lists = tuple(listed(name, self.delays_ms[name]) for name in names)
        bound_us = self.bound_ms and self.bound_ms * 1000
        self.sessions = {
            given.path: self.sessions.get(given.path) or ProbeSession(given.return_delay_us / 5e5)
            for given in lists
        }
        plan = ProtectionPlan("voice", lists, bound_us, 10_000, (), installed)
        self.group.follow(plan, self.sessions, 10_000, self.ms / 1000)
        for path, limit_ns in self.group.limits_ns:
            self.sessions[path].limit_ns = limit_ns
        self.due = 0

    def run(self, ms, until=None):
        """Gives how long it ran."""
        for passed in range(ms):
            if self.active == until:
                return passed
            self.ms += 1
            while self.replies and self.replies[0][0] <= self.ms:
                _, _, session, probe, times_ms = heapq.heappop(self.replies)
                session.take_reply(probe, *(round(time * 1e6) for time in times_ms))
            if not self.ms % TICK_MS or self.ms / 1000 >= self.due:
                self.due = self.group.review(self.ms / 1000)
            for path, session in self.sessions.items() if not self.ms % TICK_MS else ():
                probe = session.next_probe(self.ms / 1000)
                if fate := self.fate(path.sids[0], probe.flow):
                    out, back = fate
                    home = back + (self.held.stop if self.ms + out in self.held else self.ms + out)
                    times_ms = out + self.offset_ms, back - self.offset_ms, home - self.ms
                    heapq.heappush(self.replies, (home, next(self.order), session, probe, times_ms))
        return math.inf

    def cut(self, *names):
        self.faults |= dict.fromkeys(names, lambda _: None)

    @property
    def active(self):
        return self.group.active.path.sids[0]

    @property
    def causes(self):
        return [pb.SwitchCause.Name(s.cause)[13:] for s in self.group.state().switches]


def started(**settings):
    head_end = HeadEnd(**settings)
    head_end.run(1000)
    state = head_end.group.state()
    assert state.first.liveness == state.standby.liveness == pb.LIVENESS_UP
    return head_end


@pytest.mark.parametrize("phase_ms", range(0, TICK_MS, 3))
@pytest.mark.parametrize("offset_ms", [0, -5000, 5000])
@pytest.mark.parametrize(("one", "two"), [(4, 6), (1, 15), (70, 4)])
@pytest.mark.parametrize(("rise_ms", "cause"), [(None, "DOWN"), (5, "LATE"), (200, "DOWN")])
def test_a_list_that_fails_is_left_within_40_ms_and_its_round_trip(
    phase_ms, offset_ms, one, two, rise_ms, cause
):
    bound_ms = max(one, two) + 1
    head_end = started(bound_ms=bound_ms, offset_ms=offset_ms, one=one, two=two)
    head_end.run(phase_ms)
    head_end.faults["one"] = lambda _: rise_ms and (bound_ms + rise_ms, one)
    assert 20 < head_end.run(1000, until="two") <= 40 + 2 * one
    head_end.run(3000)
    assert head_end.causes == [cause]
    assert head_end.group.state().first.liveness == (
        pb.LIVENESS_LATE if rise_ms else pb.LIVENESS_DOWN
    )


def test_a_rise_within_the_bound_jitter_and_single_losses_cause_no_switch():
    head_end, random = started(bound_ms=25), Random(1)
    head_end.faults["one"] = lambda _: (14, 14)
    head_end.run(3000)
    head_end.faults["one"] = lambda _: (
        head_end.ms % 70 and (random.uniform(4, 24), random.uniform(4, 24))
    )
    head_end.run(60_000)
    assert not head_end.causes


@pytest.mark.parametrize("fault", [None, (9, 4)], ids=["lost", "late"])
def test_one_bad_branch_of_eight_is_found_and_not_returned_to(fault):
    head_end = started()
    head_end.faults["one"] = lambda flow: fault if flow % 8 == 3 else (4, 4)
    assert head_end.run(1000, until="two") <= 150
    head_end.run(20_000)
    assert len(head_end.causes) == 1
    head_end.faults.clear()
    assert head_end.run(6000, until="one") < 6000


@pytest.mark.parametrize(("one", "two"), [(4, 6), (6, 4), (40, 2), (2, 40)])
@pytest.mark.parametrize("ms", [*range(15, 60, 4), 200, 3000])
def test_a_reflector_that_is_held_up_or_restarts_causes_no_switch(one, two, ms):
    head_end = started(bound_ms=50, one=one, two=two)
    head_end.held = range(head_end.ms + 50, head_end.ms + 50 + ms)
    head_end.run(ms + 2000)
    gone = head_end.ms + 50
    for name, delay, learning_ms in (("one", one, 200), ("two", two, 0)):
        head_end.faults[name] = lambda _, delay=delay, back=gone + 500 + ms + learning_ms: (
            not gone <= head_end.ms + delay < back and (delay, delay)
        )
    head_end.run(ms + 2000)
    assert not head_end.causes


def test_with_both_lists_down_it_takes_the_first_that_answers_even_if_late():
    head_end = started()
    head_end.cut("one", "two")
    assert head_end.run(2000, until="two") == math.inf
    head_end.faults["two"] = lambda _: (20, 6)
    assert head_end.run(2000, until="two") < 1000
    del head_end.faults["one"]
    assert head_end.run(2000, until="one") < 1000
    assert head_end.causes == ["DOWN", "LATE"]


def test_the_wait_to_restore_doubles_and_a_flapping_list_is_not_returned_to():
    head_end = started()
    for wait_ms in (FIRST_WAIT_SECONDS * 1000 * factor for factor in (1, 2, 4)):
        head_end.cut("one")
        head_end.run(500)
        head_end.faults.clear()
        assert wait_ms <= head_end.run(60_000, until="one") <= wait_ms + 50
    assert head_end.causes == ["DOWN", "RESTORED"] * 3
    for _ in range(60):
        head_end.cut("one")
        head_end.run(500)
        head_end.faults.clear()
        head_end.run(500)
    assert head_end.group.state().switch_count == 7


def test_new_lists_move_traffic_only_as_the_contract_says():
    head_end = started()
    head_end.cut("one")
    head_end.run(100)
    head_end.give("two", "three")
    state = head_end.group.state()
    assert (head_end.active, state.standby_is_active) == ("two", False)
    assert (state.first.liveness, state.standby.liveness) == (pb.LIVENESS_UP, pb.LIVENESS_UNKNOWN)

    head_end.give("three", "two")
    assert head_end.active == "two" and head_end.run(100, until="three") < 60

    head_end.faults.clear()
    head_end.give("one", "three")
    assert 5000 < head_end.run(6000, until="one") < 5100

    head_end.give("two")
    assert head_end.active == "two" and not head_end.group.state().HasField("standby")
    assert head_end.causes == ["DOWN", "RESTORED"]


def test_traffic_that_is_found_on_the_standby_stays_until_the_first_list_is_up():
    head_end = HeadEnd(installed=("two",))
    head_end.cut("one")
    assert head_end.active == "two" and head_end.run(2000, until="one") == math.inf


def test_a_first_list_that_never_answers_is_left():
    head_end = HeadEnd(bound_ms=None)
    head_end.cut("one")
    assert head_end.run(2000, until="two") < 400


@pytest.mark.parametrize("policies", [20, 21, 5000])
def test_the_budget_goes_to_the_first_policies_and_shared_lists_count_once(policies):
    def plan(number):
        return ProtectionPlan("", (listed(f"a{number}"), listed(f"b{number}")), None, 10_000)

    plans = [*map(plan, range(policies)), *[plan(0)] * 100]
    intervals_us = share_probes(plans)
    at_full_rate = [n for n, p in enumerate(plans) if intervals_us[p.lists[1].path] == 10_000]
    assert at_full_rate == [*range(20), *range(policies, policies + 100)]
    assert len(intervals_us) == 2 * policies
    assert (
        sum(1e6 / interval for interval in intervals_us.values())
        <= PROBE_BUDGET + SPARE_PROBES + 1e-6
    )
