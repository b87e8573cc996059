"""Mutual TLS, on loopback."""

import socket
import ssl
from contextlib import contextmanager
from http.client import HTTPSConnection
from types import SimpleNamespace

import grpc
import pytest
from agents import ScriptedAgent, attached, eventually
from command import pace6
from lists import link
from reports import reports

from pace6.controller.client import Client, ControllerError, Policy
from pace6.controller.config import read_controller_file
from pace6.controller.daemon import Controller
from pace6.proto.transport import CONTROLLER_NAME, Credentials, open_channel
from pace6.proto.v1 import agent_pb2 as pb
from pace6.proto.v1.agent_pb2_grpc import AgentServiceStub
from pace6.topologies import Topology

ODD = "Zürich/1, CN=B"
STATES = reports(Topology.from_links([link(ODD, "B", 700, 1)]))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    holders = ("--router", ODD, "--router", "B", "--operator", "B")
    for authority in ("ours", "theirs"):
        assert pace6("certs", folder / authority, *holders).status == 0
    address, metrics_port = f"127.0.0.1:{free_port()}", free_port()
    (folder / "controller.yaml").write_text(
        f"database: db\nsocket: ./sock\ncredentials: ours/controller.pem\nstale_after: 100s\n"
        f"listen: {address}\nmetrics: 127.0.0.1:{metrics_port}"
    )
    with (
        Controller(*read_controller_file(folder / "controller.yaml")),
        Client(folder / "sock") as client,
    ):
        yield SimpleNamespace(**locals())


def channel_of(site, file):
    return open_channel(site.address, Credentials.read(site.folder / file))


@contextmanager
def refused(*codes):
    with pytest.raises(grpc.RpcError) as failure:
        yield
    assert failure.value.code().name in codes


def attach(channel, state):
    with channel:
        list(AgentServiceStub(channel).Attach(iter([pb.AgentMessage(state=state)]), timeout=10))


def test_no_certificate_and_another_cas_are_refused(site):
    ours, theirs = (
        Credentials.read(site.folder / ca / "router-B.pem") for ca in ("ours", "theirs")
    )
    anonymous = grpc.ssl_channel_credentials(ours.authority)
    name = [("grpc.ssl_target_name_override", CONTROLLER_NAME)]
    for channel in (
        grpc.insecure_channel(site.address),
        grpc.secure_channel(site.address, anonymous, name),
        open_channel(site.address, theirs._replace(authority=ours.authority)),
        open_channel(site.address, ours._replace(authority=theirs.authority)),
    ):
        with refused("UNAVAILABLE"):
            attach(channel, STATES[1])
    attach(open_channel(site.address, ours), STATES[1])


@pytest.mark.parametrize(
    "file", ["router-Z%C3%BCrich%2F1%2C%20CN%3DB.pem", "operator-B.pem", "controller.pem"]
)
def test_only_a_routers_own_certificate_speaks_for_it(site, file):
    with refused("PERMISSION_DENIED", *["UNAVAILABLE"] * (file == "controller.pem")):
        attach(channel_of(site, f"ours/{file}"), STATES[1])


def test_an_agent_can_neither_change_nor_read_policies(site):
    with Client(site.address, site.folder / "ours/router-B.pem") as client:
        policy = Policy("p", "B", ODD, 1000, ("::/0",))
        for call in (
            lambda: client.apply([policy], allow_unknown_routers=True),
            lambda: client.remove("p"),
            lambda: client.explain("p"),
            lambda: client.pin("p"),
            lambda: client.unpin("p"),
            client.wait,
            lambda: next(client.events()),
            *(client.policies, client.verify, client.routers),
        ):
            with pytest.raises(ControllerError, match="not an operator's"):
                call()


def scrape(site, file):
    tls = ssl.create_default_context(cafile=site.folder / "ours/ca.pem")
    if file:
        tls.load_cert_chain(site.folder / file)
    connection = HTTPSConnection(CONTROLLER_NAME)
    with socket.create_connection(("127.0.0.1", site.metrics_port)) as plain:
        connection.sock = tls.wrap_socket(plain, server_hostname=CONTROLLER_NAME)
        with connection.sock:
            connection.request("GET", "/metrics")
            return connection.getresponse().read().decode()


def test_the_right_certificates_install_a_policy_and_read_metrics(site):
    eventually(lambda: not attached(site.client))
    (odd_file,) = site.folder.glob("ours/router-Z*")
    with channel_of(site, odd_file) as first, channel_of(site, "ours/router-B.pem") as second:
        agents = [ScriptedAgent(*pair) for pair in zip((first, second), STATES, strict=True)]
        eventually(lambda: len(attached(site.client)) == 2)
        flags = ("--controller", site.address, "--credentials", site.folder / "ours/operator-B.pem")
        policy = ("--from", ODD, "--to", "B", "--max-delay", "1ms", "--prefix", "::/0")
        assert pace6("policy", "add", 'a "b"', *policy, *flags).status == 0
        assert agents[0].routes == {"::/0": [STATES[1].decap_sid]}
        metrics = scrape(site, "ours/operator-B.pem")
    assert 'pace6_policies{state="installed"} 1.0' in metrics
    assert r'pace6_policy_predicted_seconds{policy="a \"b\""} 0.0007' in metrics
    for file in (None, "theirs/operator-B.pem"):
        with pytest.raises(OSError):
            scrape(site, file)


def test_certs_keeps_what_exists_and_keeps_it_private(site):
    before = {file: file.read_bytes() for file in (site.folder / "ours").iterdir()}
    outcome = pace6("certs", site.folder / "ours", "--router", "B", "--router", "C")
    assert outcome.out == f"{site.folder}/ours/router-C.pem\n"
    assert all(file.read_bytes() == text for file, text in before.items())
    assert {file.stat().st_mode & 0o777 for file in (site.folder / "ours").iterdir()} == {0o600}
    attach(channel_of(site, "ours/router-C.pem"), reports(Topology(("C",), ()))[0])


@pytest.mark.parametrize(
    ("command", "text", "cause"),
    [
        (
            "controller",
            "database: d\nlisten: '[::1]:7166'",
            "line 2: listen: TCP needs `credentials`",
        ),
        ("controller", "database: d\nmetrics: 9166", "line 2: metrics: '9166' is not HOST:PORT"),
        ("controller", "database: d\ncredentials: bad.yaml", "expected a key, its certificate"),
        ("controller", "database: d\nhold_time: 10", "not a duration with a unit"),
        ("controller", "version: 2\ndatabase: d", "reads format version 1"),
        ("agent", "name: A\nlocator: fd00::/48\ncontroller: c:1", "line 3: controller: TCP needs"),
        (
            "agent",
            "name: A\nlocator: fd00::1/48\ncontroller: ./s",
            "line 2: locator: fd00::1/48 has",
        ),
        ("agent", "name: A\nlocator: fd00::/48\ncontroller: ./s\ncompress: true", "needs a /48"),
        (
            "agent",
            "name: A\nlocator: fd00::/48\ncontroller: ./s\n"
            "links: [{interface: e, neighbor: 'fe80::1', cost: 1}]",
            "line 4: links[0].neighbor: End.X needs the neighbour's global address",
        ),
    ],
)
def test_a_bad_file_names_its_line(tmp_path, command, text, cause):
    (tmp_path / "bad.yaml").write_text(text)
    outcome = pace6(command, tmp_path / "bad.yaml", "--check")
    assert outcome.status == 2 and cause in outcome.err


def test_a_code_page_is_not_guessed(tmp_path):
    file = tmp_path / "agent.yaml"
    file.write_text("controller: ./s\nlocator: fd00::/48\nname: Київ", encoding="cp1251")
    assert pace6("agent", file, "--check").err.endswith(
        "line 3: not utf-8 text; save it as UTF-8\n"
    )
