"""The closed loop's decisions, by replay."""

import random
from dataclasses import replace
from importlib.resources import files

import pytest
from lists import link
from reference import Ospf, random_topology
from reports import igp_reports, link_state, reports

from pace6.controller.candidate_path import PathSelector
from pace6.controller.planner import Planner
from pace6.emulation.experiment.schema import read_experiment
from pace6.policy import Avoid, Policy
from pace6.topologies import Topology

HOLD = 10
VOICE = Policy("voice", "A", "C", 8000)


def triangle(delay_us=4100):
    links = [link("A", "B", delay_us, 2), link("B", "C", 2600, 2), link("A", "C", 4000, 10)]
    return reports(Topology.from_links(links))


def replay(planner, now, states=None):
    """The moves, as the cause and the new cost."""
    if states:
        planner.set_link_state(link_state(states))
    moves = []
    while planner.seconds_to_next_step(now) == 0:
        moves += [(o.cause, o.candidate and o.candidate.path.cost) for o in planner.step(now)]
    return moves


@pytest.fixture
def planner():
    planner = Planner(HOLD)
    planner.set_policies({"voice": VOICE})
    assert replay(planner, 0, triangle()) == [("the policy was applied", 4)]
    return planner


def test_a_broken_bound_acts_at_once_and_a_cheaper_list_waits(planner):
    assert replay(planner, 1, triangle(5400)) == []
    assert planner.candidates["voice"].path.delay_us == 8000
    assert replay(planner, 2, triangle(5401)) == [("its list broke a bound", 10)]
    assert replay(planner, 3, triangle()) == []
    assert planner.seconds_to_next_step(4) == HOLD - 1
    assert replay(planner, 3 + HOLD) == [("a better list outlasted the hold time", 4)]
    assert planner.seconds_to_next_step(99) is None


def test_a_flapping_link_is_not_taken_back(planner):
    replay(planner, 0, triangle(9000))
    for now in range(6, 60, 6):
        assert replay(planner, now, triangle(9000 if now % 12 == 0 else 4100)) == []


def test_a_policy_with_no_list_gets_one_at_once(planner):
    cut = triangle(9000)
    del cut[0].adjacencies[1]
    assert replay(planner, 1, cut) == [("its list broke a bound", None)]
    assert replay(planner, 2, triangle(9000)) == [("a list became feasible", 10)]
    assert replay(planner, 3, cut) == [("its list was cut", None)]


def test_a_links_second_withdrawal_is_no_work_but_a_new_end_x_sid_is(planner):
    assert replay(planner, 1, triangle(9000)) == [("its list broke a bound", 10)]
    states = triangle(9000)
    states[0].adjacencies[1].end_x_sid = "fd06:0:1:e1ff::"
    assert replay(planner, 2, states) == [("its list was cut", 10)]
    first, both = triangle(9000), triangle(9000)
    del first[1].adjacencies[0], both[1].adjacencies[0], both[0].adjacencies[0]
    replay(planner, 3, first)
    planner.set_link_state(link_state(both))
    assert planner.seconds_to_next_step(3) is None


def test_a_new_locator_changes_the_sids_at_once(planner):
    states = triangle()
    states[2].decap_sid = "fd06:0:9:e001::"
    assert replay(planner, 1, states) == [("a router on its list has other SIDs", 4)]
    assert planner.candidates["voice"].sids == ("fd06:0:9:e001::",)


@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({"margin_us": 1301}, 10),
        ({"minimize": "delay"}, 10),
        ({"minimize": "delay", "max_cost": 9}, 4),
        ({"minimize": "delay", "max_segments": 1}, 4),
        ({"max_cost": 3}, None),
    ],
)
def test_each_bound_and_the_objective_count(planner, fields, cost):
    planner.set_policies({"voice": Policy("voice", "A", "C", 8000, **fields)})
    assert replay(planner, 1) == [("the policy was applied", cost)]


@pytest.mark.parametrize("seed", range(25))
def test_lists_stay_true_and_within_bounds_and_end_up_the_cheapest(seed):
    topology, rng = random_topology(seed, areas=seed % 3), random.Random(seed)
    states, home, planner = reports(topology), Ospf(topology).home, Planner(HOLD)
    policies = [
        Policy(str(n), *rng.sample(topology.routers, 2), rng.randint(2, 40)) for n in range(12)
    ]
    planner.set_policies({policy.name: policy for policy in policies})
    for now in range(8):
        states = [type(state).FromString(state.SerializeToString()) for state in states]
        if adjacencies := rng.choice(states).adjacencies:
            if now % 3 == 0:
                adjacencies.pop()
            else:
                setattr(
                    rng.choice(adjacencies), rng.choice(["cost", "delay_us"]), rng.randint(1, 30)
                )
        replay(planner, now, states)
        current = link_state(states)
        ospf, anew = Ospf(current.topology, home), PathSelector(current)
        best = {policy: anew.choose([policy])[0] for policy in policies}
        for policy in policies:
            choice = planner.candidates[policy.name]
            assert (choice is None) == (best[policy] is None)
            if choice:
                assert choice.path.delay_us <= policy.max_delay_us
                for segment, (*_, sid) in zip(choice.path.segments, choice.keys, strict=True):
                    if sid:
                        _, way = current.follow(segment.source, sid)
                        weights = way.delay_us, way.cost
                    else:
                        weights = ospf.walk(segment.source, segment.target)
                    assert (segment.delay_us, segment.cost) == weights
    replay(planner, 8 + HOLD)
    for policy, choice in best.items():
        assert not choice or planner.candidates[policy.name].path.cost == choice.path.cost


def test_a_pinned_list_is_weighed_anew_and_never_replaced(planner):
    def pinned_delay(states):
        (outcome,) = planner.set_link_state(link_state(states))
        assert (outcome.candidate.sids, outcome.cause) == (pin.sids, "")
        assert replay(planner, 99) == []
        return outcome.candidate.delay_us

    pin = planner.candidates["voice"]
    planner.set_policies({"voice": VOICE}, {"voice": pin})
    assert pinned_delay(triangle(9000)) == 11_600
    cut, renumbered = triangle(), triangle()
    del cut[2].adjacencies[:]
    renumbered[2].decap_sid = "fd06:0:9:e001::"
    assert [pinned_delay(states) for states in (cut, triangle(), renumbered)] == [None, 6700, None]
    assert pinned_delay(triangle(9000)) == 11_600
    planner.set_policies({"voice": VOICE})
    assert replay(planner, 99) == [("it was unpinned", 10)]


def test_a_link_state_counts_as_reviewed_only_once_every_head_end_has_been(planner):
    planner.set_policies({end: Policy(end, end, "A", 9000) for end in "BC"})
    replay(planner, 0)
    planner.set_link_state(link_state(triangle(4000)))
    planner.set_link_state(link_state(triangle(3900)))
    while planner.seconds_to_next_step(1) == 0:
        assert planner.reviewed_version == 1
        planner.step(1)
    assert planner.reviewed_version == 3


def protectable(topology):
    return igp_reports(topology, features=("protection", "return_path"))


def test_the_sample_gets_the_lists_that_its_comments_name():
    sample, planner = (
        read_experiment(files("pace6.topologies") / "samples/protected.yaml"),
        Planner(0),
    )
    planner.set_policies({policy.name: policy for policy in sample.policies})
    replay(planner, 0, protectable(sample.topology))
    costs = {name: [c.path.cost for c in own.lists] for name, own in planner.candidates.items()}
    assert costs == {"voice": [2, 6], "video": [2], "payroll": [3]}


def test_the_cheapest_list_gives_way_if_it_blocks_every_standby():
    cheap = [link(*ends, 1000, 1) for ends in ("AB", "BD", "DC")]
    dear = [link(*ends, 1000, 5) for ends in ("AD", "BC")]
    planner = Planner(HOLD)
    planner.set_policies({"voice": replace(VOICE, protect=True)})
    replay(planner, 0, protectable(Topology.from_links(cheap + dear)))
    pair = planner.candidates["voice"]
    assert [own.path.cost for own in pair.lists] == [6, 6] and not pair.protection.shared


@pytest.mark.parametrize("seed", range(12))
def test_pairs_keep_their_bounds_and_constraints_through_any_history(seed):
    topology, rng = random_topology(seed, areas=seed % 3), random.Random(seed)
    planner, policies, drained = Planner(HOLD), [], frozenset()
    for name in "abcd":
        head_end, endpoint, avoided = rng.sample(topology.routers, 3)
        avoid = Avoid(routers=(avoided,) * rng.randint(0, 1))
        policies.append(Policy(name, head_end, endpoint, rng.randint(10, 60), avoid=avoid))
    planner.set_policies({policy.name: replace(policy, protect=True) for policy in policies})
    for now in range(6):
        states = protectable(topology)
        if adjacencies := rng.choice(states).igp.links:
            rng.choice(adjacencies).remote_id = "gone"
        if now % 2:
            planner.set_drained(drained := frozenset([rng.choice(topology.routers)]))
        replay(planner, now, states)
        plain = Planner(HOLD)
        plain.set_policies({policy.name: policy for policy in policies})
        plain.set_drained(drained)
        replay(plain, now, states)
        anew = PathSelector(current := link_state(states))
        for policy in policies:
            pair, ends = planner.candidates[policy.name], {policy.head_end, policy.endpoint}
            assert (pair is None) == (plain.candidates[policy.name] is None)
            if not pair:
                continue
            assert not anew.reweigh({policy.name: pair})
            crossed = [
                {end for k in anew.links_of(own) for end in current.topology.links[k].ends} - ends
                for own in pair.lists
            ]
            for own, routers in zip(pair.lists, crossed, strict=True):
                assert own.delay_us <= policy.max_delay_us
                assert routers.isdisjoint({*policy.avoid.routers, *drained})
            if pair.standby and not pair.protection.shared:
                assert not crossed[0] & crossed[1]
                assert not anew.links_of(pair) & anew.links_of(pair.standby)


def test_a_list_that_the_index_does_not_suspect_is_weighed_before_any_review(planner):
    planner.set_policies({"late": Policy("late", "C", "A", 4000, max_cost=10)})
    planner.step(2)
    states = triangle(9000)
    states[2].adjacencies[1].cost = 11
    planner.set_link_state(link_state(states))
    assert sorted(replay(planner, 2), key=str) == [
        ("its list broke a bound", 10),
        ("its list broke a bound", None),
    ]
