"""The controller over real gRPC, with scripted agents and the real commands."""

import json
import sqlite3
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import grpc
import pytest
from agents import ScriptedAgent, attached, eventually, obey
from command import pace6
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from lists import link
from reports import reports

from pace6.controller.client import Client, ControllerError, Policy
from pace6.controller.config import Settings
from pace6.controller.daemon import Controller
from pace6.controller.store import Store
from pace6.proto.transport import open_channel
from pace6.proto.v1 import agent_pb2 as pb
from pace6.proto.v1.agent_pb2_grpc import AgentServiceStub
from pace6.topologies import InputError, Topology

VOICE = Policy("voice", "A", "C", 8000, ("fd00::/64",))
CHEAP, FAST = ["fd06:0:3:e001::"], ["fd06:1:3::2", "fd06:0:3:e001::"]
QUIET = Settings(stale_seconds=120, probe_seconds=0)
ADD_VOICE = ("policy", "add", "voice", "--from", "A", "--to", "C", "--prefix", "fd00::/64")


def triangle(delay_us=4100):
    links = [link("A", "B", delay_us, 2), link("B", "C", 2600, 2), link("A", "C", 4000, 10)]
    return reports(Topology.from_links(links))


@pytest.fixture
def serve(tmp_path_factory, monkeypatch):
    socket = tmp_path_factory.mktemp("grpc") / "controller.sock"
    monkeypatch.setenv("PACE6_CONTROLLER", str(socket))

    @contextmanager
    def serve(states=None, answer=obey, **settings):
        settings = replace(QUIET, database=socket.with_name("pace6.db"), **settings)
        with (
            Controller(socket, settings),
            open_channel(socket) as channel,
            Client(socket) as client,
        ):
            agents = [
                ScriptedAgent(channel, s, answer)
                for s in triangle()
                if states is None or s.name in states
            ]
            eventually(lambda: len(attached(client)) == len(agents))
            yield SimpleNamespace(channel=channel, client=client, agents=agents, socket=socket)

    return serve


def test_stopping_under_open_streams_prints_no_traceback(tmp_path_factory, capfd):
    for _ in range(40):
        socket = tmp_path_factory.mktemp("stop") / "sock"
        with open_channel(socket) as channel, Controller(socket), Client(socket) as client:
            agents = [ScriptedAgent(channel, state) for state in triangle()]
            eventually(lambda: len(attached(client)) == 3)
            for agent, state in zip(agents, triangle(9000), strict=True):
                agent.report(state)
    assert "Traceback" not in capfd.readouterr().err


def test_the_loop_reroutes_ignores_noise_and_tells_of_it(serve):
    with serve(hold_seconds=0.3) as site:
        head_end, events = site.agents[0], site.client.events()
        assert next(events).kind == "watching"
        site.client.apply([replace(VOICE, max_delay_us=6700)])
        assert head_end.routes == {"fd00::/64": CHEAP}
        count = len(head_end.requests)
        for delay_us in (4150, 4060, 4149, 9000):
            head_end.report(triangle(delay_us)[0])
        eventually(lambda: head_end.routes == {"fd00::/64": FAST})
        head_end.report(triangle()[0])
        eventually(lambda: head_end.routes == {"fd00::/64": CHEAP})
        assert len(head_end.requests) == count + 2
        kinds = ["policy_applied", *["path_changed", "link_changed"] * 2, "path_changed"]
        told = [next(events) for _ in kinds]
        assert [event.kind for event in told] == kinds
        assert "9.000 ms, cost 2 (was 4.100 ms, cost 2)" in told[2].detail


def test_fallbacks_and_both_families(serve):
    with serve() as site:
        both = replace(VOICE, prefixes=("10.0.0.0/8", "fd00::/64"), fallback="drop")
        site.client.apply([both])
        assert site.agents[0].routes == {"10.0.0.0/8": ["fd06:0:3:e002::"], "fd00::/64": CHEAP}
        site.client.apply([replace(both, max_delay_us=1)])
        assert site.agents[0].routes == {"10.0.0.0/8": [], "fd00::/64": []}
        site.client.apply([replace(both, max_delay_us=1, fallback="igp")])
        assert site.agents[0].routes == {}


def test_add_show_verify_and_remove(serve):
    with serve() as site:
        added = pace6(*ADD_VOICE, "--max-delay", "7ms", "--margin", "0.5ms", "--color", "7")
        assert added.status == 0
        assert added.out.splitlines()[1].split() == [
            "voice",
            "A",
            "C",
            "7",
            "7.000",
            "4.000",
            "10",
            "installed",
            "met",
        ]
        assert "already" in pace6(*ADD_VOICE, "--max-delay", "7ms").err
        shown = pace6("policy", "show", "voice").out
        assert "A > C     0.200 ms into the safety margin" in shown and "A => C    chosen" in shown
        assert pace6("verify", "--json").json["checks"][0]["measured"]["max_us"] == 1
        site.agents[0].probe_delay_ns = 7_000_001
        late = pace6("verify", "voice")
        assert late.status == 1 and late.out.splitlines()[1].split()[-3:] == [
            "64/64",
            "shared",
            "violated",
        ]
        assert (
            pace6("policy", "list", "--json").json["policies"][0]["check"]["verdict"] == "violated"
        )
        assert "A       attached  link2      C" in pace6("routers").out
        assert "the nearest names are: voice" in pace6("policy", "remove", "voice", "vioce").err
        assert pace6("policy", "remove", "voice", "--json").json["removed"] == ["voice"]
        assert site.agents[0].routes == {}
        impossible = pace6(*ADD_VOICE, "--max-delay", "1ms")
        assert impossible.status == 1 and "follows the IGP" in impossible.out
    assert pace6("policy", "list").status == 3


def policy_file(tmp_path, *entries):
    defaults = {"from": "A", "to": "C", "max_delay": "8ms"}
    lines = "".join(f"  - {json.dumps(defaults | entry)}\n" for entry in entries)
    (tmp_path / "policies.yaml").write_text(f"policies:\n{lines}")
    return tmp_path / "policies.yaml"


def test_apply_is_idempotent_and_can_prune(serve, tmp_path):
    entries = [{"name": name, "prefixes": [f"fd00:{n}::/64"]} for n, name in enumerate("pq")]
    with serve() as site:
        command = ("policy", "apply", "--json", "-f", policy_file(tmp_path, *entries))
        assert pace6(*command).json["added"] == ["p", "q"]
        count = len(site.agents[0].requests)
        assert pace6(*command).json["unchanged"] == ["p", "q"]
        assert len(site.agents[0].requests) == count
        policy_file(tmp_path, entries[1] | {"max_delay": "5ms"})
        answer = pace6(*command, "--prune").json
        assert (answer["changed"], answer["removed"]) == (["q"], ["p"])
        assert site.agents[0].routes == {"fd00:1::/64": FAST}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"to": "Cc"}, "no agent of 'Cc' has ever attached; the nearest names are: C"),
        ({"prefixes": ["fd00:0::/64"]}, "'voice' and 'bad' both have the prefix fd00::/64 at 'A'"),
        ({"color": 5}, "both have colour 5 to C"),
        ({"prefixes": ["10.1.2.3/8"]}, "line 3: policies[1].prefixes[0]: '10.1.2.3/8' has bits"),
        ({"prefixes": []}, "line 3: policies[1]: policy 'bad': it needs at least one prefix"),
        ({"colour": 1}, "unknown key; did you mean `color`?"),
        ({"margin": "9ms"}, "the margin is above the bound"),
        ({"name": "good"}, "a second policy is called 'good'"),
    ],
)
def test_one_bad_policy_applies_none(serve, tmp_path, fields, cause):
    good, bad = (
        {"name": "good", "prefixes": ["fd01::/64"]},
        {"name": "bad", "prefixes": ["fd02::/64"]},
    )
    with serve() as site:
        site.client.apply([replace(VOICE, color=5)])
        outcome = pace6("policy", "apply", "-f", policy_file(tmp_path, good, bad | fields))
        assert outcome.status == 2 and cause in outcome.err
        assert [status.policy.name for status in site.client.policies()] == ["voice"]


def test_a_silent_agent_is_stale_and_its_routes_stay(serve):
    with serve(stale_seconds=0.5) as site:

        def state():
            for agent, report in zip(site.agents[:2], triangle(), strict=False):
                agent.report(report)
            return site.client.policies()[0]

        site.client.apply([VOICE])
        eventually(lambda: "the agent of C is silent" in state().detail)
        assert [router.stale for router in site.client.routers()] == [False, False, True]
        assert (state().state, site.agents[0].routes) == ("stale", {"fd00::/64": CHEAP})
        assert pace6("verify").status == 3
        site.agents[2].report(triangle()[2])
        eventually(lambda: state().state == "installed")


def test_after_a_restart_the_first_routes_are_the_right_ones(serve, monkeypatch):
    monkeypatch.setattr("pace6.controller.loop._RECOVERY_SECONDS", 0.2)
    policy = Policy(
        "v'; --", "A", "C", 7000, ("fd00::/64",), 1, 99, 5, "delay", 3, "drop", True, True
    )
    with serve() as site:
        site.client.apply([policy])
        before = site.client.policies()[0].policy, site.agents[0].routes
    with serve(states="A") as site:
        eventually(lambda: site.agents[0].requests)
        assert (site.client.policies()[0].policy, site.agents[0].routes) == before


def test_routine_probes_catch_drift_that_damping_hid(serve):
    with serve(probe_seconds=0.05, noise_us=500) as site:
        site.client.apply([replace(VOICE, max_delay_us=6800)])
        site.agents[0].report(triangle(4400)[0])
        eventually(lambda: site.client.policies()[0].check.verdict == "met")
        time.sleep(0.1)
        assert site.agents[0].routes == {"fd00::/64": CHEAP}
        site.agents[0].probe_delay_ns = 7_000_000
        eventually(lambda: site.agents[0].routes == {"fd00::/64": FAST})


def slow_down(site, delay_us):
    site.agents[0].report(triangle(delay_us)[0])
    eventually(lambda: site.client.routers()[0].links[0].delay_us == delay_us)
    site.client.wait()


def test_wait_returns_only_once_the_routes_reflect_the_reports(serve):
    def slowly(request):
        time.sleep(0.05)
        return obey(request)

    with serve(answer=slowly, hold_seconds=0) as site:
        site.client.apply([VOICE])
        for delay_us, sids in [(9000, FAST), (4100, CHEAP)] * 3:
            slow_down(site, delay_us)
            (status,) = site.client.policies()
            assert (status.state, status.path.sids) == ("installed", sids)
        assert pace6("policy", "list", "--wait").status == 0


def test_a_pinned_policy_keeps_its_list_through_a_restart_and_tells_the_truth(serve):
    with serve() as site:
        site.client.apply([VOICE])
        assert "installed,pinned" in pace6("policy", "pin", "voice").out
        assert site.client.pin("voice").unchanged == ["voice"]
        slow_down(site, 9000)
        explanation = site.client.explain("voice")
        assert (explanation.status.state, explanation.status.path.delay_us) == ("broken", 11_600)
        assert (explanation.lowest_delay_us, len(explanation.status.path.hops)) == (4000, 2)
        assert "the policy is pinned" in [other.reason for other in explanation.alternatives]
        site.agents[0].probe_delay_ns = 11_600_000
        assert site.client.verify()[0].verdict == "violated"
        assert site.client.apply([VOICE]).unchanged == ["voice"]
        with pytest.raises(InputError, match="is pinned: unpin it first"):
            site.client.apply([replace(VOICE, max_delay_us=5000)])
    with serve() as site:
        slow_down(site, 9000)
        assert [r.routes[0].sids for r in site.agents[0].requests] == [CHEAP]
        cut = triangle()[2]
        del cut.adjacencies[:]
        site.agents[2].report(cut)
        eventually(lambda: "was cut" in site.client.policies()[0].detail)
        assert pace6("policy", "list", "--json").json["policies"][0]["path"]["delay_us"] is None
        site.agents[2].report(triangle()[2])
        eventually(lambda: "broke a bound" in site.client.policies()[0].detail)
        assert pace6("policy", "unpin", "voice").status == 0
        assert site.agents[0].routes == {"fd00::/64": FAST}


def test_a_policy_that_is_added_anew_has_no_pin_and_no_check_of_the_old_one(serve):
    with serve() as site:
        site.client.apply([VOICE])
        site.client.pin("voice")
        assert site.client.verify()[0].verdict == "met"
        site.client.remove(["voice"])
        site.client.apply([replace(VOICE, max_delay_us=7000)])
        (status,) = site.client.policies()
        assert (status.pinned, status.HasField("check")) == (False, False)
        assert "there is no policy 'vioce'" in pace6("policy", "pin", "voice", "vioce").err
    with serve() as site:
        assert not site.client.policies()[0].pinned


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"errors": {"fd00::/64": "full"}}, "A did not install fd00::/64: full"),
        ({}, "its kernel holds another route"),
        (None, "the agent of A is silent"),
    ],
)
def test_a_route_that_is_not_read_back_is_not_installed(serve, fields, cause):
    def answer(request):
        if not request.routes:
            return obey(request)
        return None if fields is None else pb.RoutesResult(request_id=request.request_id, **fields)

    with serve(answer=answer) as site:
        site.client.apply([VOICE])
        (status,) = site.client.policies()
        assert status.state == ("stale" if fields is None else "failed")
        assert cause in status.detail


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        ([pb.RouterState()], "with a name"),
        (triangle()[:1], "attached already"),
        (triangle()[1::-1], "speaks for B alone"),
        ([pb.RouterState(name="C")], "msd"),
        ([pb.RouterState(name="C\n", msd=1)], "trimmed"),
        ([pb.RouterState(name="C", msd=1)], "IPv6 text"),
        ([pb.RouterState(name="C", msd=1, adjacencies=[pb.Adjacency()])], "a cost of at least 1"),
        ([pb.RouterState(name="C", end_sid="x" * (17 << 20))], "larger than max"),
    ],
)
def test_a_bad_report_ends_only_its_own_stream(serve, states, cause):
    with serve(states="A") as site:
        with pytest.raises(grpc.RpcError, match=cause):
            list(AgentServiceStub(site.channel).Attach(pb.AgentMessage(state=s) for s in states))
        assert [link.delay_us for link in site.client.routers()[0].links] == [4100, 4000]
        assert "A" in attached(site.client)


def test_a_refusal_arrives_even_during_the_first_message_to_that_agent(serve):
    def states(pause):
        yield pb.AgentMessage(state=triangle()[1])
        time.sleep(pause)
        yield pb.AgentMessage(state=triangle()[0])

    with serve(states="") as site:
        for turn in range(200):
            with pytest.raises(grpc.RpcError, match="speaks for B alone"):
                list(AgentServiceStub(site.channel).Attach(states(turn * 25e-6), timeout=10))
            eventually(lambda: not attached(site.client))


def test_health_and_reflection(serve):
    with serve(states="") as site:
        question = health_pb2.HealthCheckRequest(service="pace6.v1.PolicyService")
        answer = health_pb2_grpc.HealthStub(site.channel).Check(question)
        assert answer.status == answer.SERVING
        database = ProtoReflectionDescriptorDatabase(site.channel)
        assert "pace6.v1.PolicyService" in database.get_services()
        assert database.FindFileContainingSymbol("pace6.v1.Policy").name.endswith("policy.proto")


def test_what_is_in_use_or_open_to_others_is_refused(serve, tmp_path):
    with serve(states="") as site:
        with pytest.raises(ControllerError, match="is in use"):
            Controller(site.socket)
        with pytest.raises(ControllerError, match="another controller is using"):
            Store(site.socket.with_name("pace6.db"))
        assert site.client.policies() == []
    tmp_path.chmod(0o755)
    with pytest.raises(ControllerError, match="other users can enter"):
        Controller(tmp_path / "controller.sock")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("PRAGMA user_version = 4", "schema version 4"),
        ("PRAGMA user_version = 1", "is damaged"),
        ("INSERT INTO pins VALUES ('p', '{}')", "is damaged"),
        ("PRAGMA application_id = 0", "another program's database"),
        ("INSERT INTO policies VALUES ('p', '{}')", "is damaged"),
    ],
)
def test_a_database_that_is_not_ours_to_read_is_left_alone(tmp_path, script, cause):
    Store(file := tmp_path / "pace6.db").close()
    with closing(sqlite3.connect(file)) as database:
        database.executescript(script)
    before = file.read_bytes()
    with pytest.raises(InputError, match=cause), closing(Store(file)) as store:
        store.load()
    assert file.read_bytes() == before
