"""Scripted agents, on real gRPC streams."""

import queue
import threading
import time
from contextlib import suppress

import grpc

from pace6.proto.v1 import agent_pb2 as pb
from pace6.proto.v1.agent_pb2_grpc import AgentServiceStub


def eventually(read, seconds=20):
    """Its first true result."""
    deadline = time.monotonic() + seconds
    while not (result := read()):
        assert time.monotonic() < deadline, f"it did not happen in {seconds} s"
        time.sleep(0.01)
    return result


def attached(client):
    return [router.name for router in client.routers() if not router.stale]


def obey(request):
    return pb.RoutesResult(request_id=request.request_id, routes=request.routes)


class ScriptedAgent:
    """`answer` gives the result for a set of routes. None ends the stream."""

    def __init__(self, channel, state, answer=obey):
        self.requests = []
        self.probe_delay_ns = 1000
        self._outbox = queue.SimpleQueue()
        self.report(state)
        self._stream = AgentServiceStub(channel).Attach(iter(self._outbox.get, None))
        threading.Thread(target=self._serve, args=[answer], daemon=True).start()

    @property
    def routes(self):
        return {route.prefix: list(route.sids) for route in self.requests[-1].routes}

    def report(self, state):
        self._outbox.put(pb.AgentMessage(state=state))

    def leave(self):
        self._outbox.put(None)

    def _serve(self, answer):
        with suppress(grpc.RpcError):
            for message in self._stream:
                if message.HasField("probe"):
                    samples = [pb.ProbeSample(forward_ns=self.probe_delay_ns)] * message.probe.count
                    result = pb.ProbeResult(request_id=message.probe.request_id, samples=samples)
                    self._outbox.put(pb.AgentMessage(probe_result=result))
                else:
                    self.requests.append(message.set_routes)
                    result = answer(message.set_routes)
                    self._outbox.put(result and pb.AgentMessage(routes_result=result))
        self.leave()
