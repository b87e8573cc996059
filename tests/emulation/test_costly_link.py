"""Packets stay on a link that the routing table avoids, and are dropped when it is cut."""

import json
import os
import re
import subprocess

import pytest
from command import COMMAND

pytestmark = pytest.mark.lab

# A reaches B cheaply through C in 8 ms, or over the costly link in 1 ms.
NETWORK = """
links:
  - {ends: [A, B], delay: 1ms, cost: 10}
  - {ends: [A, C], delay: 4ms, cost: 1}
  - {ends: [C, B], delay: 4ms, cost: 1}
  - {ends: [S, A], delay: 1ms, cost: 1}
"""
A, B, DECAP = "fd06:1:1::1", "fd06:1:1::2", "fd06:0:2:e001::"
# Replies cross the IGP's 8 ms, and on the way to S one more.
ROUND_TRIPS_MS = {"first adjacency": 9, "End.X": 11, "NEXT-CSID": 11}


@pytest.fixture(scope="module")
def pace6(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    environment = {**os.environ, "TMPDIR": str(folder), "PACE6_FRR": "10"}

    def run(*arguments):
        done = subprocess.run(
            [*COMMAND, *arguments], env=environment, input="", capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    (file := folder / "network.yaml").write_text(NETWORK)
    run("lab", "up", file, "--backend=qemu")
    yield run
    run("lab", "down")


@pytest.fixture(scope="module")
def shell(pace6):
    return lambda script: pace6("lab", "exec", "A", "bash", "-ec", script)


@pytest.fixture(scope="module")
def send(shell):
    """Pings B over each kind of segment list, and gives the round trips in milliseconds."""
    end_x = re.search(rf"(\S+::) .*End.X nh6 {B}", shell("ip -6 route show proto 166"))[1]
    lists = {
        "first adjacency": ("r0", 1, f"encap segs {B},{DECAP}"),
        "End.X": ("r3", 4, f"encap segs {end_x},{DECAP}"),
        "NEXT-CSID": ("r3", 4, f"encap.red segs {end_x.removesuffix(':')}2:e001::"),
    }
    steps = (
        f"ip -n {node} route replace fd06:0:2::1 encap seg6 mode {sids} dev sids metric 1\n"
        f"ip netns exec {node} ping -c4 -i0.1 -W0.3 -I fd06:0:{number}::1 fd06:0:2::1 || true\n"
        for node, number, sids in lists.values()
    )
    script = "".join(steps) + "for r in r0 r3; do ip -n $r route del fd06:0:2::1 metric 1; done"

    def round_trips():
        outputs = shell(script).split("PING")[1:]
        times = (list(map(float, re.findall(r"time=([\d.]+)", output))) for output in outputs)
        return dict(zip(lists, times, strict=True))

    return round_trips


def assert_on_the_link(shell, send):
    for name, times in send().items():
        # The first may wait for neighbour discovery.
        assert len(times) == 4, name
        assert all(0 <= time - ROUND_TRIPS_MS[name] < 0.5 for time in times[1:]), (name, times)
    assert_no_link_probe_is_forwarded(shell)


def assert_no_link_probe_is_forwarded(shell):
    """There is no policy, so any STAMP packet that C forwarded would be a link's."""
    count = "ip netns exec r2 grep Ip6OutForwDatagrams /proc/net/snmp6"
    before, after = shell(f"{count}; sleep 1; {count}").splitlines()
    assert before == after


def test_frr_10_routes_a_neighbors_address_around_the_link_but_packets_stay_on_it(shell, send):
    assert "FRRouting 10." in shell("vtysh -N r0 -c 'show version'")
    assert shell("vtysh -N r0 -c 'show version' 2>&1 >/dev/null") == ""
    assert "dev link1 proto ospf" in shell(f"ip -6 route show {B}/128")
    assert_on_the_link(shell, send)


def test_static_routes_take_nothing_off_the_link(shell, send):
    shell(f"ip route add {B} via fd06:1:2::2 metric 1")
    shell(f"ip -n r1 route add {A} via fd06:1:3::1 metric 1")
    assert_on_the_link(shell, send)


def test_a_cut_link_drops_its_packets_and_is_measured_anew_on_its_return(pace6, shell, send):
    pace6("lab", "link", "A", "B", "down")
    assert "dev link1" in shell(f"ip -6 route get {B} ipproto tcp")
    assert not any(send().values())
    assert_no_link_probe_is_forwarded(shell)
    pace6("lab", "link", "A", "B", "up", "--cost=12")
    assert_on_the_link(shell, send)
    flags = ("--from=A", "--to=B", "--max-delay=1.2ms", "--prefix=fd06:2:2::/64")
    pace6("policy", "add", "direct", *flags)
    (check,) = json.loads(pace6("verify", "--json"))["checks"]
    assert (check["verdict"], check["cost"]) == ("met", 12)
    pace6("policy", "remove", "direct")


def test_carrier_loss_drops_packets_too(shell, send):
    shell("sysctl -qw net.ipv6.conf.link0.ignore_routes_with_linkdown=1")
    shell("ip -n r1 link set link0 down; sleep 1")
    assert not any(send().values())
