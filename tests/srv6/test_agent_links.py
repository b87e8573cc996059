"""A whole agent on a veth link, in a network namespace of its own, before a scripted controller.

Only its SIDs are stood in for, since not every kernel has them.
"""

import os
import queue
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from ipaddress import IPv6Network
from pathlib import Path
from unittest.mock import patch

import grpc
import pytest

from pace6.emulation.host.machine import search_path
from pace6.proto.v1 import agent_pb2 as pb
from pace6.proto.v1.agent_pb2_grpc import add_AgentServiceServicer_to_server
from pace6.srv6.agent import Agent
from pace6.srv6.config import AgentConfig, ConfiguredLink
from pace6.srv6.sids import Locator

FAR_PYTHON = ["ip", "netns", "exec", "far", sys.executable, "-c"]
# It tells no hop limit, and replies with an unusual one.
PLAIN_REFLECTOR = """
import socket, time
udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 30)
udp.bind(("::", 862))
while True:
    test, sender = udp.recvfrom(100)
    now = ((time.time_ns() + 2_208_988_800 * 10**9 << 32) // 10**9 % 2**64).to_bytes(8)
    udp.sendto(test[:4] + now + bytes(4) + now + test[:14] + bytes(6), sender)
"""


class ScriptedController:
    def __init__(self, path):
        self.heard, self.orders = queue.SimpleQueue(), queue.SimpleQueue()
        self._server = grpc.server(ThreadPoolExecutor(2))
        add_AgentServiceServicer_to_server(self, self._server)
        self._server.add_insecure_port(f"unix:{path}")
        self._server.start()

    def Attach(self, messages, _):
        def listen():
            for message in messages:
                self.heard.put(message)

        threading.Thread(target=listen, daemon=True).start()
        yield from iter(self.orders.get, None)

    def state(self, condition=lambda _: True):
        deadline = time.monotonic() + 15
        while not ((m := self.heard.get(timeout=15)).HasField("state") and condition(m.state)):
            assert time.monotonic() < deadline, m
        return m.state

    def databases_within(self, reports):
        kinds = []
        while kinds.count("state") < reports:
            kinds.append(self.heard.get(timeout=15).WhichOneof("body"))
        return kinds.count("database")


def run(command):
    subprocess.run(command.split(), check=True)


def start(path, **settings):
    """Gives the controller, the stand-in for the SIDs, and the far end's reflector."""
    run("ip netns add far")
    run("ip link set dev lo up")
    run("ip address add fd00:0:1::1/128 dev lo")
    for number, name in enumerate(("plain", "strict"), 1):
        run(f"ip link add name {name} mtu 1400 type veth peer name {name} netns far")
        for side, ip in enumerate(("ip", "ip -n far"), 1):
            run(f"{ip} link set dev {name} addrgenmode none up")
            run(f"{ip} address add fd01:{number}::{side}/64 dev {name} nodad")
            run(f"{ip} address add fe80::{side}/64 dev {name} nodad")
    reflector = subprocess.Popen([*FAR_PYTHON, PLAIN_REFLECTOR])
    config = AgentConfig(
        *("A", Locator(IPv6Network("fd00:0:1::/48")), 2, "lo", None, path),
        links=(ConfiguredLink("plain", "fd01:1::2", 3), ConfiguredLink("strict", "fd01:2::2", 4)),
        configured_delays_us={"strict": 10_000},
        reflectors={"plain": "fd01:1::2"},
        tags={"plain": frozenset({"leased"})},
        srlgs={"strict": frozenset({"duct"})},
    )
    with patch("pace6.srv6.agent.Router") as stand_in:
        router = stand_in.return_value
        router.compresses, router.reconcile.return_value = False, pb.RoutesResult()
        router.missing_sids.return_value, router.obstacle.return_value = [], None
        router.end_x_sid.return_value = "fd00:0:1:e100::"
        router.protected_route_count = 0
        agent = Agent(replace(config, **settings))
    # Only now, since the agent forks.
    controller = ScriptedController(path)
    threading.Thread(target=agent.run, daemon=True).start()
    return controller, router, reflector


def follow_a_link(path):
    controller, router, reflector = start(path)
    first = controller.state()
    assert [(k.local_id, k.remote_id, k.cost, k.mtu) for k in first.igp.links] == [
        ("fd01:1::1", "fd01:1::2", 3, 1400),
        ("fd01:2::1", "fd01:2::2", 4, 1400),
    ]
    assert [k.HasField("configured_delay_us") for k in first.igp.links] == [False, True]
    assert [(k.tags, k.srlgs) for k in first.igp.links] == [(["leased"], []), ([], ["duct"])]
    (link,) = first.adjacencies
    assert (link.remote_id, link.loss, link.reflector_is_silent) == ("fd01:1::2", 0, False)
    assert 0 < link.delay_us <= link.typical_us <= link.high_us - 10

    assert controller.databases_within(reports=1) == 0
    for _ in range(2):
        controller.orders.put(pb.ControllerMessage(send_database=pb.SendDatabase(areas=[0])))
        assert controller.databases_within(reports=3) == 1
        controller.orders.put(None)
        assert controller.databases_within(reports=3) == 0

    hello = "import socket; socket.socket(10, 2).sendto(b'', ('fe80::1%plain', 9, 0, {}))"
    subprocess.run([*FAR_PYTHON, hello.format("socket.if_nametoindex('plain')")], check=True)
    controller.state(lambda state: state.igp.links[0].gateways == ["fd01:1::2", "fe80::2"])

    reflector.kill()
    (link,) = controller.state(lambda state: state.adjacencies[0].age_us > 2e6).adjacencies
    assert link.reflector_is_silent and not link.loss

    router.obstacle.return_value = "a route comes first"
    assert len(controller.state(lambda state: not state.adjacencies).igp.links) == 2
    router.obstacle.return_value = None
    controller.state(lambda state: state.adjacencies)

    run("ip -n far address flush dev plain")
    assert len(controller.state(lambda state: not state.adjacencies).igp.links) == 2
    run("ip address flush dev strict")
    run("ip -n far link set dev plain down")
    (left,) = controller.state(lambda state: len(state.igp.links) == 1).igp.links
    assert left.local_id == "fd01:2::1"


def report_only_changes(path):
    # A link that is not measured has no jitter to report.
    links = (ConfiguredLink("strict", "fd01:2::2", 4),)
    controller, *_ = start(path, links=links, reflectors={}, report_seconds=60)
    # A stream opens with a report, and the next observation is sent as well.
    last = [controller.state() for _ in range(2)][-1]
    time.sleep(3)
    while not controller.heard.empty():
        if (message := controller.heard.get()).HasField("state"):
            assert message.state.igp != last.igp
            last = message.state
    run("ip link set dev strict mtu 1300")
    controller.state(lambda state: state.igp.links[0].mtu == 1300)


@pytest.mark.parametrize("scenario", [follow_a_link, report_only_changes])
def test_an_agent_reports_what_becomes_of_its_links(tmp_path, scenario):
    # Root needs no user namespace, and a chroot allows none.
    as_root = ["--map-root-user"] if os.geteuid() else []
    unshare = ["unshare", *as_root, "--net", "--mount", "--pid", "--kill-child", "--mount-proc"]
    script = 'mount -n -t tmpfs test /run && "$@"'
    command = [sys.executable, "-P", __file__, scenario.__name__, str(tmp_path / "controller.sock")]
    environment = {**os.environ, "PATH": search_path()}
    subprocess.run([*unshare, "sh", "-c", script, "sh", *command], check=True, env=environment)


if __name__ == "__main__":
    try:
        globals()[sys.argv[1]](Path(sys.argv[2]))
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    # The server's threads would keep an ordinary exit waiting.
    os._exit(0)
