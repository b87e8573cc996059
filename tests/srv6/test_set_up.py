"""A router's settings, in a network namespace of the test's own."""

import os
import socket
import threading
from dataclasses import replace
from ipaddress import IPv6Network
from pathlib import Path
from types import SimpleNamespace

import pytest
from command import pace6

from pace6.srv6 import set_up
from pace6.srv6.config import AgentConfig
from pace6.srv6.set_up import SetUpCheck
from pace6.srv6.sids import Locator

CONFIG = AgentConfig("A", Locator(IPv6Network("fd00:0:1::/48")), 2, "lo", None, "host:1")
FILE = """
name: A
locator: fd00:0:1::/48
controller: ./socket
sid_interface: b
links: [{interface: a, neighbor: 'fd01:1::2', cost: 1}]
"""


def write(settings):
    for setting in settings.split():
        key, value = setting.split("=")
        Path("/proc/sys/net", key.removeprefix("net.").replace(".", "/")).write_text(value)


def linux(monkeypatch, release):
    monkeypatch.setattr(os, "uname", lambda: SimpleNamespace(release=release))


@pytest.fixture(autouse=True)
def tidy(ip, monkeypatch):
    linux(monkeypatch, "6.12.0")
    write("ipv6.conf.all.forwarding=1 ipv4.ip_forward=1")
    write("ipv6.conf.all.seg6_enabled=1 ipv6.conf.a.seg6_enabled=1")
    write("ipv4.conf.all.rp_filter=0 ipv4.conf.a.rp_filter=0")


@pytest.mark.parametrize(
    ("settings", "has_address", "kind"),
    [
        ("ipv6.conf.all.forwarding=0", False, "forwarding"),
        ("ipv4.ip_forward=0", False, "ipv4_forwarding"),
        ("ipv4.conf.a.forwarding=0", False, "ipv4_forwarding"),
        ("ipv6.conf.all.seg6_enabled=0", False, "seg6_enabled"),
        ("ipv6.conf.a.seg6_enabled=0", False, "seg6_enabled"),
        ("ipv4.conf.all.rp_filter=2", False, "rp_filter"),
        ("ipv4.conf.a.rp_filter=1", False, "rp_filter"),
        ("ipv4.conf.all.rp_filter=1", True, "rp_filter"),
        ("ipv4.conf.all.rp_filter=1 ipv4.conf.a.rp_filter=2", True, None),
        ("ipv4.conf.b.rp_filter=1 ipv4.conf.b.forwarding=0", False, None),
    ],
)
def test_a_harmful_setting_is_noticed_and_its_cure_works(
    ip, monkeypatch, settings, has_address, kind
):
    if kind == "seg6_enabled":
        monkeypatch.setattr(set_up, "REREAD_SECONDS", 0)
    if has_address:
        ip("address add 10.0.0.1/24 dev a", family="-4")
    check = SetUpCheck(CONFIG)
    assert check.problems(["a", "gone"]) == []
    write(settings)
    problems = check.problems(["a", "gone"])
    assert [problem.kind for problem in problems] == [kind] * bool(kind)
    for problem in problems:
        write(problem.cure.removeprefix("sysctl -w "))
    assert check.problems(["a", "gone"]) == []


def test_a_link_needs_room_for_a_full_packet_with_one_sid(ip):
    ip("link set dev a mtu 1564")
    check = SetUpCheck(CONFIG)
    assert check.problems(["a"]) == []
    ip("link set dev a mtu 1563")
    (problem,) = check.problems(["a"])
    assert problem.kind == "mtu" and problem.cure.startswith("ip link set dev a mtu 1580,")


@pytest.mark.parametrize(
    ("release", "compress", "needed"),
    [("5.15.0-9", False, ["6.0"]), ("6.1.0", False, []), ("6.1.0", True, ["6.6"])],
)
def test_an_old_kernel_is_named(monkeypatch, release, compress, needed):
    linux(monkeypatch, release)
    problems = SetUpCheck(replace(CONFIG, compress=compress)).problems([])
    assert [p.cure for p in problems] == [f"upgrade to Linux {n} or later" for n in needed]


@pytest.mark.parametrize(("release", "kinds"), [("7.5.1", ["frr"]), ("8.4.4", []), ("10.3", [])])
def test_an_old_frr_is_named(tmp_path, release, kinds):
    def answer():
        with daemon.accept()[0] as client:
            client.recv(100)
            client.sendall(f"FRRouting {release} (r1) on Linux(6.1.0).\n\0\0\0\0".encode())

    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.bind(str(tmp_path / "vty"))
        daemon.listen()
        threading.Thread(target=answer, daemon=True).start()
        problems = SetUpCheck(replace(CONFIG, ospf_socket=tmp_path / "vty")).problems([])
    assert [problem.kind for problem in problems] == kinds


def test_the_ipv4_address_is_one_that_others_can_reach(ip):
    check = SetUpCheck(CONFIG)
    ip("address add 169.254.0.1/16 dev a", family="-4")
    assert check.ipv4_address() == ""
    ip("address add 10.0.0.1/32 dev lo", family="-4")
    assert check.ipv4_address() == "10.0.0.1"


def test_the_check_prints_cures_and_fails_only_when_strict(ip, tmp_path):
    def check(*words):
        outcome = pace6("agent", file, "--check")
        assert outcome.status == 0 and all(word in outcome.out for word in words), outcome
        return pace6("agent", file, "--check", "--strict").status

    (file := tmp_path / "agent.yaml").write_text(FILE)
    assert check("This machine is not the router A") == 3
    ip("address add fd00:0:1::1/48 dev b nodad")
    assert check("no problem") == 0
    write("ipv6.conf.a.seg6_enabled=0")
    assert check("1 problem", "sysctl -w net.ipv6.conf.a.seg6_enabled=1") == 3
    file.write_text(FILE.replace("interface: a", "interface: c"))
    assert check("no interface c") == 3
    file.write_text(FILE.partition("links")[0] + "ospf_socket: missing.vty")
    assert check("ospf6d does not answer") == 3
    assert pace6("agent", file, "--strict").status == 2
