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
    """`answer` gives the result for a set of routes. None ends the stream.

    It reports each protected list as up and the first as active, until `switch` says otherwise.
    """

    def __init__(self, channel, state, answer=obey):
        self.requests = []
        self.probes = []
        self.probe_delay_ns = 1000
        self.reply_delay_ns = 0
        self.is_lost = lambda probe, kind: False
        self.on_probe = lambda: None
        self.liveness = {}
        self.active = {}
        self.switches = {}
        self.reports_protections = True
        self.is_within_budget = True
        self._outbox = queue.SimpleQueue()
        self.report(state)
        self._stream = AgentServiceStub(channel).Attach(iter(self._outbox.get, None))
        threading.Thread(target=self._serve, args=[answer], daemon=True).start()

    @property
    def routes(self):
        return {route.prefix: list(route.sids) for route in self.requests[-1].routes}

    def report(self, state):
        self.send(pb.AgentMessage(state=state))

    def send(self, message):
        self._outbox.put(message)

    def protection(self, name):
        return next(own for own in self.requests[-1].protections if own.name == name)

    def switch(self, name, cause="DOWN"):
        """Leave the active list for the other."""
        protection = self.protection(name)
        lists = [tuple(own.sids) for own in (protection.first, protection.standby)]
        to_standby = self.active.get(name) != lists[1]
        self.active[name] = lists[to_standby]
        self.liveness.pop(lists[to_standby], None)
        if cause != "RESTORED":
            self.liveness[lists[not to_standby]] = f"LIVENESS_{cause}"
        switch = {"cause": f"SWITCH_CAUSE_{cause}", "sids": lists[to_standby]}
        switch = pb.ListSwitch(time_ns=time.time_ns(), to_standby=to_standby, **switch)
        self.switches.setdefault(name, []).append(switch)
        self.report_protections()

    def report_protections(self):
        def state(own):
            liveness = self.liveness.get(tuple(own.sids), "LIVENESS_UP")
            return pb.ListState(sids=own.sids, liveness=liveness) if own.sids else None

        report = pb.ProtectionReport()
        for own in self.requests[-1].protections:
            report.protections.add(
                name=own.name,
                first=state(own.first),
                standby=state(own.standby),
                standby_is_active=self.active.get(own.name) == tuple(own.standby.sids),
                is_within_budget=self.is_within_budget,
                interval_us=own.interval_us * (1 if self.is_within_budget else 3),
                switch_count=len(self.switches.get(own.name, ())),
                switches=self.switches.get(own.name),
            )
        self._outbox.put(pb.AgentMessage(protection=report))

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
                    self.on_probe()
                    self._outbox.put(pb.AgentMessage(probe_result=self._probe(message.probe)))
                elif message.HasField("set_routes"):
                    self.requests.append(message.set_routes)
                    result = answer(message.set_routes)
                    self._outbox.put(result and pb.AgentMessage(routes_result=result))
                    if message.set_routes.protections and self.reports_protections:
                        self.report_protections()
        self.leave()
