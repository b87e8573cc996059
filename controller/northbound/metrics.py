"""Prometheus metrics, served with the same mutual TLS as gRPC."""

import ssl
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from socket import AF_INET, AF_INET6
from typing import Any

from prometheus_client import CollectorRegistry, MetricsHandler, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pace6.errors import ControllerError

from ...proto.transport import Credentials
from ..loop import ClosedLoop
from ..monitoring import Verifier
from ..policy_state import STATES
from .status import PROTECTION_STATES, protection_status

_TIMEOUT_SECONDS = 10


def collect(loop: ClosedLoop, verifier: Verifier) -> list[Metric]:
    def gauge(name: str, text: str, label: str, values: dict[str, float]) -> Metric:
        family = GaugeMetricFamily(f"pace6_{name}", text, labels=[label])
        for key, value in values.items():
            family.add_metric([key], value)
        return family

    def delays(name: str, text: str, values: Mapping[str, int | None]) -> Metric:
        seconds = {policy: us / 1e6 for policy, us in values.items() if us is not None}
        return gauge(f"policy_{name}_seconds", text, "policy", seconds)

    policies = loop.policies.values()
    states = Counter(loop.states.of(policy).state for policy in policies)
    with_agents = [name for name, record in loop.lsdb.records.items() if record.sids]
    stale = sum(map(loop.agents.is_stale, with_agents))
    routers = {"attached": len(with_agents) - stale, "stale": stale}
    if without := len(loop.lsdb.records) - len(with_agents):
        routers["no_agent"] = without
    checks = [latest.check for latest in map(verifier.current, policies) if latest]
    verdicts = Counter(str(check.verdict) for check in checks)
    bounds = {policy.name: policy.max_delay_us for policy in policies}
    predicted = {
        name: own.delay_us for name in loop.outcomes if (own := loop.states.active_list(name))
    }
    measured = {check.policy: check.measured.max_us for check in checks if check.measured}
    events = CounterMetricFamily("pace6_events", "Events since the start.", labels=["kind"])
    for kind, count in loop.events.counts.items():
        events.add_metric([kind], count)
    protections = {p.name: protection_status(loop, p) for p in policies if p.protect}
    protection_states = Counter(status.state for status in protections.values())
    on_standby = {name: float(status.standby_is_active) for name, status in protections.items()}
    standbys = {
        n: s.standby.delay_us for n, s in protections.items() if s.standby.HasField("delay_us")
    }
    switches = CounterMetricFamily(
        "pace6_policy_switches", "The head-end's switches between two lists.", labels=["policy"]
    )
    for name, status in protections.items():
        switches.add_metric([name], status.switch_count)
    return [
        gauge("routers", "Routers, by their agent's state.", "state", {**routers}),
        gauge("policies", "Policies, by state.", "state", {s: states[s] for s in STATES}),
        gauge("verdicts", "Policies, by their latest verdict.", "verdict", {**verdicts}),
        delays("bound", "The delay bound.", bounds),
        delays("predicted", "The worst delay of the chosen list.", predicted),
        delays("measured", "The slowest of the latest probes.", measured),
        gauge(
            "protections",
            "Policies with `protect`, by the state of their protection.",
            "state",
            {state: protection_states[state] for state in PROTECTION_STATES},
        ),
        delays("standby_predicted", "The worst delay of the standby list.", standbys),
        gauge(
            "policy_standby_active",
            "1 while the standby carries the traffic.",
            "policy",
            on_standby,
        ),
        switches,
        events,
    ]


@contextmanager
def serving(
    address: str, credentials: Credentials, read: Callable[[], list[Metric]]
) -> Iterator[None]:
    class Snapshot(Collector):
        def collect(self) -> list[Metric]:
            return read()

    registry = CollectorRegistry()
    registry.register(Snapshot())
    ProcessCollector(registry=registry)
    tls = _tls_context(credentials)
    host, _, port = address.rpartition(":")

    # The library's own server shakes hands as it accepts, so one silent client would block all.
    class Server(ThreadingHTTPServer):
        address_family = AF_INET6 if ":" in host else AF_INET

        def finish_request(self, request: Any, client_address: Any) -> None:
            request.settimeout(_TIMEOUT_SECONDS)
            with tls.wrap_socket(request, server_side=True) as secured:
                super().finish_request(secured, client_address)

        def handle_error(self, request: Any, client_address: Any) -> None:
            """A refused client is told by TLS itself."""

    try:
        server = Server((host.strip("[]"), int(port)), MetricsHandler.factory(registry))
    except OSError as error:
        raise ControllerError(f"cannot serve metrics on {address}: {error.strerror}") from None
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _tls_context(credentials: Credentials) -> ssl.SSLContext:
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.verify_mode = ssl.CERT_REQUIRED
    tls.load_verify_locations(cadata=credentials.authority.decode())
    tls.load_cert_chain(credentials.file)
    return tls
