"""Standby lists, constraints and drains, over real gRPC with scripted agents."""

import sqlite3
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
from agents import ScriptedAgent, attached, eventually, obey
from command import pace6
from lists import link
from reports import igp_reports

from pace6.controller.client import Avoid, Client, Policy
from pace6.controller.config import Settings
from pace6.controller.daemon import Controller
from pace6.controller.northbound import metrics
from pace6.errors import InputError
from pace6.proto.transport import open_channel
from pace6.proto.v1 import agent_pb2 as pb
from pace6.topologies import Topology

PLAIN = Policy("voice", "A", "Z", 9000, ("fd00::/64",))
VOICE = replace(PLAIN, protect=True)
ADD = ("policy", "add", "voice", "--from", "A", "--to", "Z", "--prefix", "fd00::/64")
ADD = (*ADD, "--max-delay", "9ms")
FEATURES = ("protection", "return_path")


def three_ways(features=FEATURES, without=(), **groups):
    """From A to Z by B, C or D, at costs 2, 4 and 6, in 2, 4 and 6 ms."""
    links = [link(end, by, 1000 * n, n) for n, by in enumerate("BCD", 1) for end in "AZ"]
    topology = Topology(tuple("ABCDZ"), tuple(links), **groups)
    states = igp_reports(topology, features=features)
    for state in states:
        if state.name in without:
            del state.adjacencies[:], state.igp.links[:]
    return states


class Site:
    def __init__(self, controller, client, channel, states, answer):
        self.controller, self.client, self.states = controller, client, states
        self.agents = [ScriptedAgent(channel, state, answer) for state in states]
        self.head_end, self.channel = self.agents[0], channel
        eventually(lambda: len(attached(client)) == len(states))
        # The first time, the search is compiled.
        client.wait(timeout=600)

    def report(self, states):
        for agent, state in zip(self.agents, states, strict=True):
            agent.report(state)

    def status(self):
        return self.client.policies("voice")[0]

    def costs(self):
        """Of the active list, the first and the standby."""
        status = self.status()
        return status.path.cost, status.protection.first.cost, status.protection.standby.cost

    def reaches(self, *costs):
        eventually(lambda: self.costs() == costs and self.status().state != "pending")

    def metric(self, name):
        controller = self.controller
        found = controller._call(lambda: metrics.collect(controller._loop, controller._verifier))
        samples = (sample for family in found for sample in family.samples)
        return {
            next(iter(s.labels.values())): s.value for s in samples if s.name == f"pace6_{name}"
        }


@pytest.fixture
def serve(tmp_path_factory, monkeypatch):
    socket = tmp_path_factory.mktemp("grpc") / "controller.sock"
    monkeypatch.setenv("PACE6_CONTROLLER", str(socket))

    @contextmanager
    def serve(states=None, answer=obey, **given):
        settings = Settings(socket.with_name("pace6.db"), stale_seconds=120, probe_seconds=0)
        with (
            Controller(socket, replace(settings, **given)) as controller,
            open_channel(socket) as channel,
            Client(socket) as client,
        ):
            yield Site(controller, client, channel, states or three_ways(), answer)

    serve.database = socket.with_name("pace6.db")
    return serve


def until(events, kind):
    return next(event for event in events if event.kind == kind).detail


def test_the_head_end_gets_both_lists_and_their_ways_back(serve):
    with serve() as site:
        both = replace(VOICE, prefixes=("10.0.0.0/8", "fd00::/64"), liveness_interval_us=5000)
        site.client.apply([both])
        assert site.head_end.protection("voice") == pb.Protection(
            name="voice",
            target="fd06:0:5::1",
            max_delay_us=9000,
            interval_us=5000,
            first=pb.ProtectedList(
                sids=["fd06:0:5:e001::"],
                ipv4_sids=["fd06:0:5:e002::"],
                return_sids=["fd06:0:1:e001::"],
                return_delay_us=2000,
            ),
            standby=pb.ProtectedList(
                sids=["fd06:0:3:e000::", "fd06:0:5:e001::"],
                ipv4_sids=["fd06:0:3:e000::", "fd06:0:5:e002::"],
                return_sids=["fd06:0:3:e000::", "fd06:0:1:e001::"],
                return_delay_us=4000,
            ),
        )
        assert [route.protection for route in site.head_end.requests[-1].routes] == ["voice"] * 2
        assert (site.status().state, site.status().protection.state) == ("installed", "protected")
        site.client.apply([PLAIN])
        assert not site.head_end.requests[-1].protections
        assert not site.status().HasField("protection")


def test_after_a_switch_all_speaks_of_the_standby(serve):
    with serve() as site:
        events = site.client.events()
        next(events)
        assert pace6(*ADD, "--protect").status == 0
        assert site.status().check.verdict == "met"
        site.head_end.switch("voice", "LATE")
        assert until(events, "switched").startswith("to the standby, as the first list was late")
        status = site.status()
        assert (site.costs(), status.path.delay_us) == ((4, 2, 4), 4000)
        assert not status.HasField("check") and site.metric("verdicts") == {}
        assert status.protection.state == "unprotected"
        assert status.protection.detail == "its first list is late"
        assert site.metric("policy_predicted_seconds") == {"voice": 0.004}
        assert site.metric("policy_standby_active") == site.metric("policy_switches_total")
        assert site.metric("policy_switches_total") == {"voice": 1}
        (check,) = site.client.verify("voice")
        assert check.sids == site.head_end.probes[-1].sids == status.protection.standby.sids
        assert (check.verdict, check.predicted_delay_us) == ("met", 4000)
        shown = pace6("policy", "show", "voice").out
        assert "first     idle, late: 2.000 ms at cost 2, over A => B, B => Z" in shown
        assert "standby   active, up: 4.000 ms at cost 4, over A => C, C => Z" in shown
        assert "to the standby, as the first list was late" in shown and "the first list\n" in shown
        site.head_end.switch("voice", "RESTORED")
        assert until(events, "switched").startswith("to the first list, which is up again")
        assert site.costs() == (2, 2, 4) and site.status().protection.switch_count == 2


def test_good_probes_prove_nothing_across_a_switch_or_against_the_head_end(serve):
    with serve() as site:
        site.client.apply([VOICE])
        head_end = site.head_end
        head_end.on_probe = lambda: [head_end.switch("voice", why) for why in ("DOWN", "RESTORED")]
        (check,) = site.client.verify("voice")
        assert (check.verdict, check.detail) == ("unknown", "the policy moved while it was probed")
        head_end.on_probe = lambda: None
        assert site.client.verify("voice")[0].verdict == site.status().check.verdict == "met"
        head_end.liveness[tuple(check.sids)] = "LIVENESS_LATE"
        head_end.report_protections()
        eventually(lambda: not site.status().HasField("check"))
        (check,) = site.client.verify("voice")
        assert check.verdict == "unknown" and "find the list late" in check.detail


def test_a_policy_is_pending_until_the_head_end_says_which_list_is_active(serve):
    with serve() as site:
        site.client.apply([replace(VOICE, max_delay_us=4000)])
        site.head_end.reports_protections = False
        count, states = len(site.head_end.requests), three_ways()
        for state in states:
            for adjacency in state.adjacencies:
                if adjacency.cost > 1:
                    adjacency.delay_us = adjacency.high_us = 9000 if adjacency.cost == 2 else 500
        site.report(states)
        eventually(lambda: site.costs()[2] == 6 and len(site.head_end.requests) > count)
        assert site.status().state == "pending"
        assert site.client.verify("voice")[0].verdict == "unknown"
        eventually(lambda: site.head_end.report_protections() or site.status().state == "installed")


def test_a_refused_protection_fails_the_policy_and_blocks_nothing(serve):
    def refuse(request):
        errors = {route.prefix: "no nexthop objects" for route in request.routes}
        return pb.RoutesResult(request_id=request.request_id, errors=errors)

    with serve(answer=refuse) as site:
        site.head_end.reports_protections = False
        site.client.apply([VOICE])
        site.client.wait(timeout=5)
        assert (site.status().state, site.status().protection.state) == ("failed", "pending")


def test_after_a_failure_the_standby_stays_and_gets_a_new_one(serve):
    with serve(hold_seconds=0.3) as site:
        site.client.apply([VOICE])
        standby, count = site.head_end.protection("voice").standby, len(site.head_end.requests)
        site.head_end.switch("voice")
        site.report(three_ways(without="B"))
        site.reaches(4, 4, 6)
        for request in site.head_end.requests[count:]:
            (sent,) = request.protections
            assert standby.sids in (sent.first.sids, sent.standby.sids)
        assert site.status().protection.state == "protected"
        site.head_end.liveness.clear()
        site.report(three_ways())
        # Until the head-end switches back.
        site.reaches(4, 2, 4)


def test_the_standby_also_stays_when_the_first_list_turns_lossy(serve):
    with serve() as site:
        site.client.apply([VOICE])
        standby, lossy = site.head_end.protection("voice").standby, three_ways()
        lossy[1].adjacencies[0].loss = 0.5
        site.report(lossy)
        site.reaches(4, 4, 6)
        assert site.head_end.protection("voice").first == standby


def test_a_list_that_only_the_head_end_finds_down_is_replaced(serve):
    with serve() as site:
        site.client.apply([VOICE])
        site.head_end.switch("voice")
        site.reaches(4, 2, 4)
        eventually(lambda: site.report(site.states) or site.costs() == (4, 4, 6))
        assert "the head-end finds its list down" in site.client.explain("voice").moves[-1].cause


def test_lost_probes_of_the_active_standby_take_that_list_out(serve):
    with serve(probe_seconds=100) as site:
        site.client.apply([VOICE])
        standby = site.head_end.protection("voice").standby.sids
        site.head_end.is_lost = lambda probe, kind: probe.sids == standby
        site.head_end.switch("voice")
        site.reaches(2, 2, 6)


@pytest.mark.parametrize(("old", "words"), [(0, "A is too old to switch"), (4, "Z is too old to")])
def test_an_old_agent_says_so_and_an_upgrade_brings_the_standby(serve, old, words):
    states = three_ways()
    del states[old].features[:]
    with serve(states) as site:
        added = pace6(*ADD, "--protect")
        assert added.status == 0 and f"voice: unprotected: the agent of {words}" in added.out
        (request,) = site.head_end.requests[-1:]
        assert not request.protections and not request.routes[0].protection
        site.report(three_ways())
        site.reaches(2, 2, 4)


def test_what_weakens_a_protection_is_said(serve):
    duct = {number: frozenset({"duct-7"}) for number in (0, 2)}
    with serve(three_ways(srlgs=duct)) as site:
        site.client.apply([VOICE])
        assert site.costs() == (2, 2, 6) and site.status().protection.state == "protected"
        site.head_end.is_within_budget = False
        site.client.apply([replace(VOICE, max_delay_us=5000)])
        protection = site.status().protection
        assert (protection.state, protection.detail) == (
            "partial",
            "its two lists share the SRLG duct-7; "
            "the head-end is past its probe budget, and probes only every 30.000 ms",
        )
        site.client.apply([replace(VOICE, max_delay_us=2000)])
        assert (site.status().state, site.costs()) == ("installed", (2, 2, 0))
        assert site.status().protection.detail == "it has no second list within its bounds"


def test_an_agent_that_is_downgraded_under_a_pinned_pair_holds_the_first_list(serve):
    with serve() as site:
        site.client.apply([VOICE])
        site.client.pin("voice")
        site.head_end.switch("voice")
        site.reaches(4, 2, 4)
        site.head_end.leave()
        eventually(lambda: site.status().state == "stale")
        assert site.status().protection.state == "pending"
        old = ScriptedAgent(site.channel, three_ways(features=())[0])
        site.reaches(2, 2, 4)
        eventually(lambda: site.status().state == "installed")
        assert not old.requests[-1].protections and "too old" in site.status().protection.detail


def test_a_pinned_pair_outlasts_a_restart(serve):
    with serve() as site:
        site.client.apply([VOICE])
        site.client.pin("voice")
        sent = site.head_end.protection("voice")
    with serve() as site:
        site.client.wait()
        assert site.head_end.protection("voice") == sent
        site.report(three_ways(without="C"))
        eventually(lambda: site.status().protection.detail == "its pinned standby was cut")
        assert site.status().state == "installed"


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--avoid-router B", 4),
        ("--avoid-link Z B --avoid-link A C", 6),
        ("--avoid-tag leased --avoid-router B", 6),
        ("--avoid-tag leased --avoid-router B --avoid-link D Z", 0),
    ],
)
def test_constraints_hold_and_are_stored(serve, flags, cost):
    states = three_ways(tags={2: frozenset({"leased"})})
    # One end's word is enough.
    del states[0].igp.links[1].tags[:]
    with serve(states) as site:
        added = pace6(*ADD, *flags.split())
        assert (added.status, site.status().path.cost) == (int(not cost), cost)
        assert cost or "no list that keeps to its constraints" in added.out
        assert site.client.explain("voice").lowest_delay_us == 1000 * cost
        policy = site.status().policy
    with serve(states) as site:
        site.client.wait()
        assert (site.status().policy, site.status().path.cost) == (policy, cost)
        assert pace6("policy", "set", "voice", "--avoid-nothing").status == 0
        assert site.status().path.cost == 2


def test_a_link_that_gains_an_avoided_tag_is_left_at_once(serve):
    with serve(three_ways(tags={4: frozenset({"leased"})})) as site:
        site.client.apply([replace(VOICE, avoid=Avoid(tags=("leased",)))])
        site.report(three_ways(tags={1: frozenset({"leased"})}))
        site.reaches(4, 4, 6)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--avoid-router Z", "it cannot avoid 'Z', which is its endpoint"),
        ("--avoid-router A", "it cannot avoid 'A', which is its head-end"),
        ("--avoid-router b", "there is no router 'b' to avoid"),
        ("--avoid-link A Z", "there is no link between 'A' and 'Z'"),
        ("--avoid-link A A", "two different routers"),
        ("--avoid-link A", "--avoid-link"),
        ("--avoid-tag lesed", "there is no tag 'lesed' to avoid; the nearest names are: leased"),
        ("--protect --liveness-interval 2s", "from 1ms to 1s"),
    ],
)
def test_a_contradictory_constraint_changes_nothing(serve, flags, words):
    with serve(three_ways(tags={2: frozenset({"leased"})})) as site:
        site.client.apply([PLAIN])
        before, count = site.status().policy, len(site.head_end.requests)
        refused = pace6("policy", "set", "voice", *flags.split())
        assert refused.status == 2 and words in refused.err
        assert (site.status().policy, len(site.head_end.requests)) == (before, count)


def test_a_file_applies_again_while_an_avoided_link_is_down(serve, tmp_path):
    (file := tmp_path / "policies.yaml").write_text(
        "version: 1\npolicies:\n"
        "- {name: voice, from: A, to: Z, max_delay: 9ms, prefixes: ['fd00::/64'], protect: true,\n"
        "   liveness_interval: 20ms, avoid: {links: [[B, A]]}}\n"
    )
    with serve() as site:
        assert pace6("policy", "apply", "-f", str(file)).status == 0
        assert site.costs() == (4, 4, 6) and site.head_end.protection("voice").interval_us == 20_000
        site.report(three_ways(without="B"))
        eventually(lambda: not site.client.routers()[1].links)
        assert pace6("policy", "apply", "-f", str(file)).status == 0
        other = Policy("other", "A", "Z", 9000, ("fd01::/64",), avoid=Avoid(tags=("x",)))
        with pytest.raises(InputError, match="no tag 'x'"):
            site.client.apply([replace(PLAIN, name="good", prefixes=("fd02::/64",)), other])
        assert len(site.client.policies()) == 1


def test_a_drain_moves_both_lists_and_outlasts_a_restart(serve):
    others = [
        Policy(name, "A", end, bound_us, (f"fd0{number}::/64",))
        for number, (name, end, bound_us) in enumerate(
            [("local", "B", 9000), ("tight", "Z", 2000), ("pinned", "Z", 9000)], 1
        )
    ]
    with serve() as site:
        site.client.apply([VOICE, *others])
        site.client.pin("pinned")
        assert "no router 'X'" in pace6("router", "drain", "B", "X").err
        assert site.costs() == (2, 2, 4)
        drained = pace6("router", "drain", "B", "--json")
        assert (drained.status, site.costs()) == (1, (4, 4, 6))
        assert drained.json == {
            "changed": ["B"],
            "unchanged": [],
            "moved": ["voice"],
            "infeasible": ["tight"],
            "remaining": ["local", "pinned"],
        }
        assert "crosses the drained router B" in site.client.policies("pinned")[0].detail
    with serve(hold_seconds=0) as site:
        site.client.wait()
        assert site.costs() == (4, 4, 6) and "attached,drained" in pace6("routers").out
        assert "Policies with a new list: tight, voice." in pace6("router", "undrain", "B").out
        assert site.costs() == (2, 2, 4)
        assert {status.state for status in site.client.policies()} == {"installed"}
        assert pace6("router", "undrain", "B").out == "Not drained: B.\n"


def test_a_database_from_before_drains_opens_whole(serve):
    with serve() as site:
        site.client.apply([PLAIN])
        site.client.pin("voice")
    with closing(sqlite3.connect(serve.database)) as database:
        database.executescript("""
            DROP TABLE drains;
            UPDATE policies SET json = json_remove(json, '$.avoid', '$.protect');
            UPDATE pins SET json = json_remove(json, '$.protection', '$.return_sids');
            PRAGMA user_version = 2""")
    with serve() as site:
        assert list(site.client.drain("C").changed) == ["C"]
        assert site.status().pinned and site.status().path.cost == 2
