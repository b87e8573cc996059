"""Today's controller, with a release's database, certificates, agents, client and commands."""

import copy
import json
import shutil
import ssl
import subprocess
from contextlib import closing
from http.client import HTTPConnection

import pytest
from command import COMMAND, pace6
from prometheus_client.parser import text_string_to_metric_families
from release import differences

from pace6.controller.client import Client, ControllerError, Policy
from pace6.topologies import InputError

from .replay import new_site, read, routers, wait_until

# The time, and sentences that are meant for people.
VARYING = {"time_ns", "detail", "reason"}
QUESTIONS = ("calm", "list", "show", "routers", "add", "remove")

COMMANDS = """
import io, json, contextlib
from pace6.cli.main import main

outcomes = []
for sys.argv[1:] in json.loads(sys.argv[1]):
    out = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with contextlib.redirect_stdout(out):
        try:
            main()
        except SystemExit as end:
            outcomes.append({"status": end.code, "json": json.loads(out.buffer.getvalue())})
print(json.dumps(outcomes))
"""
PROGRAM = """
import json, sys
import grpc
from pace6.controller.client import Client, Policy
from pace6.proto.v1 import policy_pb2, policy_pb2_grpc
from pace6.topologies import InputError

address, credentials, socket = sys.argv[1:]
with Client(address, credentials) as client:
    events = client.events()
    seen = [next(events).kind]
    seen += client.apply([Policy("extra", "NO", "Lyon", 9000, ("2001:db8:7::/64",))]).added
    seen.append(next(e.kind for e in events if e.subject == "extra"))
    (status,) = client.policies("extra")
    seen.append((status.state, status.path.cost, status.policy.HasField("max_cost")))
    seen += client.remove("extra").removed
    try:
        client.explain("extra")
    except InputError:
        seen.append("refused")
    seen += [(check.verdict, check.measured.received) for check in client.verify("voice")]
    seen.append(len(client.routers()))
with grpc.insecure_channel(f"unix:{socket}") as channel:
    stub = policy_pb2_grpc.PolicyServiceStub(channel)
    explanation = stub.ExplainPolicy(policy_pb2.ExplainPolicyRequest(name="voice"))
    seen.append([(a.path.cost, a.chosen) for a in explanation.alternatives])
print(json.dumps(seen))
"""
SEEN = [
    *("watching", "extra", "policy_applied", ["installed", 4, False], "extra", "refused"),
    *(["met", 64], 5, [[2, False], [4, True], [10, False]]),
]


@pytest.fixture(scope="module")
def answers(recording):
    answers = read(recording / "answers.json")
    # The release could show the check of an earlier policy of the same name.
    for status in answers["apply"]["json"]["policies"]:
        del status["check"]
    # `policy add` now probes, where the release left this null.
    del answers["add"]["json"]["policies"][0]["check"]
    return answers


@pytest.fixture(scope="module")
def certs(recording, release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("certs")
    names = [word for name in routers(recording) for word in ("--router", name)]
    made = release.run("certs", folder, "--operator", "admin", *names)
    assert made.returncode == 0, made.stderr
    return folder


@pytest.fixture(scope="module")
def running(recording, certs):
    with new_site(recording, certs) as site, site.serving(), site.agents() as agents:
        with Client(site.socket) as client:
            wait_until(lambda: len(client.routers()) == len(agents))
        yield site, agents


@pytest.fixture
def site(running, answers, files):
    """A controller that began with no database, and has just been given policies.yaml."""
    site, agents = running
    with Client(site.socket) as client:
        client.apply([], prune=True)
    assert ask(site, answers["apply"]) == []
    yield site
    unanswered = [message for agent in agents.values() for message in agent.unanswered]
    added = answers["add"]["json"]["policies"][0]["path"]["sids"]
    assert [message for message in unanswered if message.probe.sids != added] == []


@pytest.fixture
def agents(running):
    return running[1]


def ask(site, old):
    """How today's answer to a recorded command differs."""
    outcome = pace6(*old["command"].split(), *site.flags)
    assert outcome.out, outcome.err
    return differences(old, old | {"status": int(outcome.status), "json": outcome.json}, VARYING)


def assert_recorded_routes(agents):
    recorded = {name: agent.recorded_routes for name, agent in agents.items()}
    wait_until(lambda: all(agent.routes == recorded[name] for name, agent in agents.items()))
    assert {name: agent.routes for name, agent in agents.items()} == recorded


def test_an_old_database_comes_back_whole_at_every_start(recording, certs, answers):
    stored = [{"policy": status["policy"]} for status in answers["list"]["json"]["policies"]]
    known = [router | {"stale": True} for router in answers["routers"]["json"]["routers"]]
    with new_site(recording, certs) as site:
        shutil.copyfile(recording / "policies.db", site.folder / "policies.db")
        for _ in range(2):
            with site.serving():
                # With no agent attached, all of this is from the database.
                listed = pace6("policy", "list", "--json", *site.flags).json["policies"]
                assert differences(stored, listed) == []
                listed = pace6("routers", "--json", *site.flags).json["routers"]
                assert differences(known, listed) == []
                with site.agents() as agents, Client(site.socket) as client:
                    assert_recorded_routes(agents)
                    wait_until(lambda: all(s.state != "pending" for s in client.policies()))
                    assert ask(site, answers["calm"]) == []
                    assert ask(site, answers["list"]) == []


def test_recorded_agents_get_the_recorded_routes(site, agents):
    assert_recorded_routes(agents)


def test_recorded_probes_get_the_recorded_verdicts(site, agents, answers, monkeypatch):
    assert ask(site, answers["calm"]) == []
    for agent in agents.values():
        monkeypatch.setattr(agent, "phase", "troubled")
    # Jitter also moved the links' delays, and those states were not kept.
    checks = [
        {key: value for key, value in check.items() if key != "predicted_delay_us"}
        for check in answers["troubled"]["json"]["checks"]
    ]
    assert {check["verdict"] for check in checks} == {"met", "violated", "lost", "infeasible"}
    assert ask(site, answers["troubled"] | {"json": {"checks": checks}}) == []


def test_commands_give_the_same_json_and_exit_status(site, answers):
    for key in QUESTIONS:
        assert ask(site, answers[key]) == [], key


def test_released_commands_get_the_same_answers(site, answers, release):
    with Client(site.socket) as client:
        client.apply([], prune=True)
    old = [answers[key] for key in ("apply", *QUESTIONS)]
    lines = [[*entry["command"].split(), *site.flags] for entry in old]
    done = release.run(json.dumps(lines), code=COMMANDS)
    assert done.returncode == 0, done.stderr
    new = [entry | outcome for entry, outcome in zip(old, json.loads(done.stdout), strict=True)]
    assert differences(old, new, VARYING) == []


def test_a_program_works_with_the_released_client_and_stubs(site, release):
    done = release.run(site.address, site.operator, site.socket, code=PROGRAM)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == SEEN


def test_the_same_program_works_with_todays(site, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["", site.address, str(site.operator), str(site.socket)])
    exec(PROGRAM, {})
    assert json.loads(capsys.readouterr().out) == SEEN


def test_the_client_raises_the_same_errors(site):
    with Client(site.socket) as client, pytest.raises(InputError):
        client.apply([Policy("typo", "Paris", "Nowhere", 9000, ("2001:db8:8::/64",))])
    with Client(site.folder / "absent.sock") as client, pytest.raises(ControllerError):
        client.policies()


@pytest.mark.timeout(60, func_only=True)
def test_events_have_the_same_fields(site, answers):
    old = [event for event in answers["events"] if event["subject"] in ("", "extra")]
    command = [*COMMAND, "events", "--jsonl", *site.flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            new = [json.loads(process.stdout.readline())]
            assert ask(site, answers["add"]) == ask(site, answers["remove"]) == []
            for event in map(json.loads, process.stdout):
                if event["subject"] == "extra" and event["kind"] in {e["kind"] for e in old}:
                    new.append(event)
                if len(new) == len(old):
                    break
        finally:
            process.terminate()
    assert differences(old, new, VARYING) == []


def test_metrics_have_the_same_names_labels_and_values(site, recording, answers):
    assert ask(site, answers["calm"]) == []
    tls = ssl.create_default_context(cafile=site.certs / "ca.pem")
    tls.load_cert_chain(site.operator)
    with closing(HTTPConnection("127.0.0.1", site.metrics_port)) as connection:
        connection.connect()
        connection.sock = tls.wrap_socket(connection.sock, server_hostname="pace6-controller")
        connection.request("GET", "/metrics")
        text = connection.getresponse().read().decode()
    today = {
        (sample.name, family.type, *sample.labels.items()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    for old in read(recording / "metrics.json"):
        key = (old["name"], old["type"], *old["labels"].items())
        if old["name"] == "pace6_events_total":
            # Which kinds have happened depends on the tests before this one.
            assert (*key[:2], ("kind", "policy_applied")) in today
        elif old["name"].startswith("process_"):
            assert key in today
        else:
            assert today.get(key) == old["value"], key


def test_noise_is_that_of_the_controllers_file(site, agents):
    agent = agents["Nice"]
    drifted = copy.deepcopy(agent.state)
    # On either side of the file's 80 us: the first is on the path of `far`, the second of `back`.
    for adjacency in drifted.state.adjacencies:
        adjacency.delay_us += {"link5": 70, "link1": 90}.get(adjacency.interface, 0)
    with Client(site.socket) as client:

        def predicted():
            return {status.policy.name: status.path.delay_us for status in client.policies()}

        before = predicted()
        agent.send(drifted)
        wait_until(lambda: predicted() != before)
        after = predicted()
        agent.send(agent.state)
        wait_until(lambda: predicted() == before)
    assert after == before | {"back": before["back"] + 90}


def test_an_old_authority_signs_new_operators(site):
    before = {file: file.read_bytes() for file in site.certs.iterdir()}
    assert pace6("certs", site.certs, "--operator", "newcomer").status == 0
    assert {file: file.read_bytes() for file in before} == before
    with Client(site.address, site.certs / "operator-newcomer.pem") as client:
        assert client.policies("voice")[0].state == "installed"


@pytest.mark.parametrize("name", ["agent.yaml", "agent-ospf.yaml"])
def test_an_agents_file_is_accepted(files, certs, name):
    shutil.copytree(certs, files / "certs")
    outcome = pace6("agent", name, "--check")
    assert outcome.status == 0, outcome.err
