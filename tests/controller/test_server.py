"""The controller over real gRPC, with scripted agents."""

import queue
import threading
import time
from contextlib import suppress

import grpc
import pytest
from reports import reports

from pace6.controller.errors import ControllerError
from pace6.controller.policy import Policy
from pace6.controller.server import Controller
from pace6.proto.v1 import agent_pb2 as pb
from pace6.proto.v1.agent_pb2_grpc import AgentServiceStub
from pace6.topologies import Link, Topology

STATES = reports(Topology.from_links([Link(("A", "B"), (700, 900), (1, 1))]))
POLICY = Policy("voice", "A", "B", 700, ("fd00:0::/64",))


@pytest.fixture
def served(tmp_path_factory):
    socket = tmp_path_factory.mktemp("grpc") / "controller.sock"
    with Controller(socket) as controller, grpc.insecure_channel(f"unix:{socket}") as channel:
        yield controller, AgentServiceStub(channel)


def obey(request):
    return pb.RoutesResult(request_id=request.request_id, routes=request.routes)


def attach(served, state, answer=obey):
    """Returns the requests that the agent has had. An answer of None ends its stream."""
    controller, stub = served
    outbox, requests = queue.SimpleQueue(), []
    outbox.put(pb.AgentMessage(state=state))

    def serve():
        with suppress(grpc.RpcError):
            for message in stub.Attach(iter(outbox.get, None)):
                requests.append(message.set_routes)
                result = answer(message.set_routes)
                outbox.put(result and pb.AgentMessage(routes_result=result))

    threading.Thread(target=serve, daemon=True).start()
    deadline = time.monotonic() + 10
    while state.name not in controller.link_state().routers:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return requests


def test_a_route_is_installed_and_withdrawn(served):
    requests, _ = (attach(served, state) for state in STATES)
    (decision,) = served[0].deploy([POLICY])
    assert decision.path.delay_us == 700
    assert list(requests[0].routes) == [pb.Route(prefix="fd00::/64", sids=[STATES[1].decap_sid])]
    (decision,) = served[0].deploy([Policy("voice", "A", "B", 699, POLICY.prefixes)])
    assert (decision.path, decision.lowest_delay_us, list(requests[1].routes)) == (None, 700, [])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda request: pb.RoutesResult(request_id=request.request_id, error="full"), "full"),
        (lambda request: pb.RoutesResult(request_id=request.request_id), "its kernel holds others"),
        (lambda request: None, "its agent has left"),
    ],
)
def test_a_route_that_is_not_read_back_is_an_error(served, answer, cause):
    attach(served, STATES[0], answer)
    attach(served, STATES[1])
    with pytest.raises(ControllerError, match=f"A did not install its routes: {cause}"):
        served[0].deploy([POLICY])


@pytest.mark.parametrize(
    ("states", "cause"),
    [
        ([pb.RouterState()], "with a name"),
        ([STATES[0]], "attached already"),
        ([STATES[1], STATES[0]], "speaks for B alone"),
        ([pb.RouterState(name="C")], "msd"),
        ([pb.RouterState(name="C", msd=1, adjacencies=[pb.Adjacency()])], "a cost of at least 1"),
    ],
)
def test_a_bad_report_ends_only_its_own_stream(served, states, cause):
    attach(served, STATES[0])
    with pytest.raises(grpc.RpcError, match=cause):
        list(served[1].Attach(pb.AgentMessage(state=state) for state in states))
    assert served[0].link_state().routers["A"] == STATES[0]


def test_a_directory_open_to_other_users_is_refused(tmp_path):
    tmp_path.chmod(0o755)
    with pytest.raises(ControllerError, match="other users can enter"):
        Controller(tmp_path / "controller.sock")
