"""The command as a process of its own: the demo, and every way of ending a lab early."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
from command import COMMAND

pytestmark = pytest.mark.lab


def start_demo(tmp_path):
    return subprocess.Popen(
        [*COMMAND, "demo", "--backend", "qemu"],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell makes its background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def is_running_qemu(pid):
    try:
        _, name, state, *_ = Path(f"/proc/{pid}/stat").read_text().split()
    except OSError:
        return False
    return name.startswith("(qemu") and state != "Z"


def guest_of(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    return wait_for(lambda: [*filter(is_running_qemu, map(int, children.read_text().split()))])[0]


@pytest.fixture
def scratch(tmp_path_factory):
    """Short, because a socket's path is."""
    return tmp_path_factory.mktemp("run")


def test_the_demo_meets_four_bounds_at_the_least_cost(scratch):
    demo = start_demo(scratch)
    out, err = demo.communicate()
    assert demo.returncode == 0, err
    header, *rows = (line.split() for line in out.strip().splitlines()[:5])
    assert " ".join(header) == "policy bound IGP delay segments cost predicted measured verdict"
    costs = [("backup", "3"), ("voice", "4"), ("trading", "10"), ("video", "7")]
    assert [(row[0], row[4]) for row in rows] == costs
    for name, bound, igp, _, _, predicted, measured, verdict in rows:
        assert verdict == "met"
        assert (float(igp) > float(bound)) == (name != "backup")
        assert -0.15 <= float(measured) - float(predicted) <= 0.1
    assert "Frankfurt => Vienna" in out
    assert "standby Frankfurt => Vienna (protected)" in out
    harms = dict(re.findall(r"^  (\w+).*: out of bound for (\d+) ms;", out, re.MULTILINE))
    # 50 ms, the first list's round trip, and one interval of the lab's probes.
    assert harms.keys() == {"voice", "video"} and int(harms["voice"]) <= 50 + 11 + 10, out
    assert max(map(len, out.splitlines())) <= 80
    assert "Booting" in err and "Converging" in err
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_guest_outlives_its_owner(scratch, number):
    demo = start_demo(scratch)
    guest = guest_of(demo)
    (run_directory,) = scratch.iterdir()
    assert run_directory.stat().st_mode & 0o777 == 0o700
    demo.send_signal(number)
    _, err = demo.communicate(timeout=60)
    wait_for(lambda: not is_running_qemu(guest))
    assert "Traceback" not in err
    if number != signal.SIGKILL:
        assert (demo.returncode, run_directory.exists()) == (128 + number, False)


def test_a_guest_that_dies_is_one_error_and_status_3(scratch):
    demo = start_demo(scratch)
    os.kill(guest_of(demo), signal.SIGKILL)
    out, err = demo.communicate(timeout=60)
    assert (demo.returncode, out) == (3, "")
    assert "pace6: the lab stopped" in err and "Traceback" not in err
    assert not list(scratch.iterdir())
