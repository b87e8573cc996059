"""What `policy add` reports when the controller changes the head-end's routes meanwhile."""

import threading

import pytest
from agents import ScriptedAgent, attached, eventually, obey
from command import pace6
from lists import link
from reports import igp_reports

from pace6.controller.client import Client, Policy
from pace6.controller.config import Settings
from pace6.controller.daemon import Controller
from pace6.proto.transport import open_channel
from pace6.topologies import Topology

NETWORK = Topology.from_links([link("A", "B", 1000, 1)])
ADD = ("policy", "add", "voice", "--from=A", "--to=B", "--max-delay=8ms", "--prefix=fd00::/64")
OTHER = Policy("other", "A", "B", 8000, ("fd01::/64",))


@pytest.mark.parametrize(
    ("probe_ms", "answers", "state", "status"),
    [
        (1, True, "installed", 0),
        (9, True, "installed", 1),
        (1, False, "pending", 3),
        (9, False, "pending", 1),
    ],
)
def test_routes_that_change_after_the_probes_do_not_decide_the_exit_status(
    tmp_path_factory, monkeypatch, probe_ms, answers, state, status
):
    socket = tmp_path_factory.mktemp("grpc") / "controller.sock"
    may_answer, verify, policies = threading.Event(), Client.verify, Client.policies

    def answer(request):
        may_answer.wait()
        return obey(request)

    def verify_and_then_change_routes(client, *names):
        checks = verify(client, *names)
        may_answer.clear()
        changing.start()
        eventually(lambda: policies(client, "voice")[0].state == "pending")
        return checks

    def look_and_then_answer(client, *names):
        statuses = policies(client, *names)
        if answers:
            may_answer.set()
        return statuses

    with (
        Controller(socket, Settings(stale_seconds=100, probe_seconds=0)),
        open_channel(socket) as channel,
        Client(socket) as operator,
    ):
        may_answer.set()
        head_end, _ = (ScriptedAgent(channel, own, answer) for own in igp_reports(NETWORK))
        head_end.probe_delay_ns = probe_ms * 10**6
        eventually(lambda: len(attached(operator)) == 2)
        changing = threading.Thread(target=operator.apply, args=[[OTHER]])
        monkeypatch.setattr(Client, "verify", verify_and_then_change_routes)
        monkeypatch.setattr(Client, "policies", look_and_then_answer)
        outcome = pace6(*ADD, "--controller", socket, "--json")
        may_answer.set()
        changing.join()
    assert (outcome.json["policies"][0]["state"], outcome.status) == (state, status)
