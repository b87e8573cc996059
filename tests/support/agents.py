"""Scripted agents, on real gRPC streams."""

import queue
import threading
import time
from contextlib import suppress

import grpc

from pace6.proto.v1 import agent_pb2 as pb
from pace6.proto.v1.agent_pb2_grpc import AgentServiceStub
from pace6.srv6.stamp.list_probes import probe_kinds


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
        self.probes = []
        self.probe_delay_ns = 1000
        self.reply_delay_ns = 0
        self.is_lost = lambda probe, kind: False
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

    def _probe(self, probe):
        delays = {"forward_ns": self.probe_delay_ns, "back_ns": self.reply_delay_ns}
        arrived = (kind for kind in probe_kinds(probe) if not self.is_lost(probe, kind))
        samples = [pb.ProbeSample(kind=kind, **delays) for kind in arrived]
        return pb.ProbeResult(request_id=probe.request_id, samples=samples)

    def _serve(self, answer):
        with suppress(grpc.RpcError):
            for message in self._stream:
                if message.HasField("probe"):
                    self.probes.append(message.probe)
                    self._outbox.put(pb.AgentMessage(probe_result=self._probe(message.probe)))
                elif message.HasField("set_routes"):
                    self.requests.append(message.set_routes)
                    result = answer(message.set_routes)
                    self._outbox.put(result and pb.AgentMessage(routes_result=result))
        self.leave()
