"""`pace6 lab` and the operator's commands, and the deployment guide on the lab's kernel."""

import json
import os
import pty
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from command import COMMAND
from guides import assert_policy_was_verified, guide_script
from scapy.layers.inet import UDP
from scapy.layers.inet6 import ICMPv6DestUnreach, IPv6
from scapy.utils import rdpcap

from pace6.emulation.host.frr import FrrVersion, command_prefix, frr_release

pytestmark = pytest.mark.lab

NETWORK = """
links:
  - {ends: [A, B], delay: 1ms, cost: 1}
  - {ends: [A, B], delay: 0.5ms, cost: 5}
  - {ends: [B, "C $(id)"], delay: 1ms, cost: 1}
policies:
  - {name: voice, from: A, to: B, max_delay: 2ms}
"""


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    return {**os.environ, "PACE6_FRR": "system", "TMPDIR": str(tmp_path_factory.mktemp("lab"))}


@pytest.fixture(scope="module")
def pace6(environment, tmp_path_factory):
    def run(*arguments, status=0, stdin=""):
        done = subprocess.run(
            [*COMMAND, *arguments], env=environment, input=stdin, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    file = tmp_path_factory.mktemp("file") / "network.yaml"
    file.write_text(NETWORK)
    run("lab", "up", file, "--backend=qemu", "--routing=static")
    try:
        assert "is up" in run("lab", "up", file, status=2).stderr
        yield run
    finally:
        run("lab", "down")
    assert not list(Path(environment["TMPDIR"]).iterdir())
    assert "is not up" in run("lab", "status", status=2).stderr


def test_a_policy_is_added_explained_verified_and_follows_a_link(pace6):
    far = json.loads(pace6("lab", "status", "--json").stdout)["routers"][2]
    flags = ("--from=A", "--to", far["name"], "--max-delay=1.8ms", "--prefix", far["host_prefix"])
    assert "installed" in pace6("policy", "add", "far", *flags).stdout
    assert "over the delay bound" in pace6("policy", "show", "far").stdout
    checks = json.loads(pace6("verify", "--json").stdout)["checks"]
    assert [(check["verdict"], check["cost"]) for check in checks] == [("met", 6), ("met", 1)]
    ping = pace6("lab", "exec", "--host", "A", "ping", "-c2", "-i0.2", far["host_address"]).stdout
    assert 3.5 <= float(re.findall(r"time=([\d.]+)", ping)[-1]) < 4

    pace6("lab", "link", "B", far["name"], "--delay", "3ms")
    assert "infeasible" in pace6("verify", "far", status=1).stdout
    assert " 3.000 " in pace6("lab", "status").stdout
    pace6("policy", "remove", "far")
    assert "far" not in pace6("policy", "list").stdout


def test_a_capture_holds_the_links_probes_and_ends_with_a_stopped_agent(pace6, tmp_path):
    def captured():
        file = tmp_path / "link.pcap"
        pace6("lab", "capture", "B", "C $(id)", "--duration", "500ms", "--output", file)
        tests = [packet for packet in rdpcap(str(file)) if UDP in packet and packet.dport == 862]
        return {packet[IPv6].src for packet in tests if ICMPv6DestUnreach not in packet}

    assert len(captured()) == 2
    pace6("lab", "change", "agent_down: B")
    assert len(captured()) == 1
    pace6("lab", "change", "agent_up: B")
    pace6("lab", "exec", "B", "sh", "-c", "ip link set sids down; sleep 2; ip link set sids up")
    assert "the agent of B: " in pace6("lab", "logs", "B").stdout
    assert "the agent of B: " not in pace6("lab", "logs", "A").stdout


def test_its_snapshot_gives_its_own_lists_and_its_report_the_verdicts(pace6, tmp_path):
    twin, page = tmp_path / "twin.yaml", tmp_path / "live.html"
    assert "3 routers, 3 links and 1 policy" in pace6("topology", "snapshot", twin).stderr
    (status,) = json.loads(pace6("policy", "list", "--json").stdout)["policies"]
    flags = ("--from=A", "--to=B", "--json", "--max-delay")
    (path,) = json.loads(pace6("paths", twin, *flags, "2ms").stdout)["paths"]
    assert (path["cost"], status["path"]["cost"]) == (1, 1)
    assert path["delay_us"] == pytest.approx(status["path"]["delay_us"], abs=50)
    assert json.loads(pace6("paths", twin, *flags, "0.8ms").stdout)["paths"][0]["cost"] == 5
    pace6("report", "--live", "--output", page)
    data = json.loads(re.search(r'id="data".*?>(.*?)</script>', page.read_text())[1])
    (check,) = data["checks"]
    assert (check["verdict"], check["measured"]["received"]) == ("met", 64)


def test_a_program_gets_its_input_and_gives_its_outputs_and_status(pace6):
    text = "é line\n" * 50_000
    done = pace6(
        "lab", "exec", "B", "--", "sh", "-c", "cat; echo no >&2; exit 7", status=7, stdin=text
    )
    assert (done.stdout == text, done.stderr) == (True, "no\n")


def test_the_shell_has_a_terminal_and_keeps_a_name_as_text(pace6, environment):
    ours, device = pty.openpty()
    command = [*COMMAND, "lab", "shell", "C $(id)"]
    shell = subprocess.Popen(command, env=environment, stdin=device, stdout=device, stderr=device)
    os.close(device)
    screen = b""
    while b"# " not in screen:
        screen += os.read(ours, 4096)
    os.write(ours, b"tty; ip -br address show sids; exit 5\n")
    with suppress(OSError):
        while True:
            screen += os.read(ours, 4096)
    assert shell.wait() == 5
    assert all(text in screen for text in (b"C $(id)# ", b"/dev/pts/", b"fd06:0:3::1/48")), screen


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("exec", "Z", "true"), 2, "there is no router 'Z'"),
        (("exec", "A", "no-such-program"), 3, "cannot run 'no-such-program'"),
        (("link", "A", "C $(id)", "down"), 2, "there is no link between"),
        (("link", "A", "B"), 2, "give a change"),
        (("link", "A", "B", "--delay", "9s"), 2, "past a lab's limit"),
    ],
)
def test_a_mistake_is_named(pace6, arguments, status, message):
    assert message in pace6("lab", *arguments, status=status).stderr


@pytest.mark.parametrize("frr", FrrVersion)
def test_the_deployment_guide_ends_in_a_verified_policy(pace6, frr):
    """Its routers are plain namespaces of their own, and use nothing of the lab but its kernel."""
    script = guide_script("real-routers.md")
    done = pace6("lab", "exec", "A", *command_prefix(frr), "timeout", "120", "bash", "-ec", script)
    assert f"zebra version {frr_release(frr)}" in done.stdout
    assert_policy_was_verified(done.stdout)
    assert "Traceback" not in done.stderr, done.stderr


@pytest.mark.parametrize(
    "frr", [FrrVersion.SYSTEM, pytest.param(FrrVersion.TEN, marks=pytest.mark.soak)]
)
def test_the_guide_for_isis_ends_in_a_verified_policy_and_published_delays(pace6, frr):
    script = guide_script("real-routers.md", "real-routers-isis.md")
    done = pace6("lab", "exec", "A", *command_prefix(frr), "timeout", "120", "bash", "-ec", script)
    assert f"zebra version {frr_release(frr)}" in done.stdout
    assert_policy_was_verified(done.stdout)
    published = re.findall(r"000(\d)\.00 .*\n.*Average Link Delay: (\d+)", done.stdout)
    assert {far: round(int(us) / 1000) for far, us in published} == {"2": 10, "3": 5}, done.stdout
    assert "Traceback" not in done.stderr, done.stderr
