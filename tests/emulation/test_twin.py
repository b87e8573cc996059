"""A standing lab's snapshot, run as a new lab."""

import json
import os
import subprocess

import pytest
from command import COMMAND

pytestmark = [pytest.mark.lab, pytest.mark.soak]

# OSPF takes S to D through B. X and Y have no agent, and only their way to C has known delays.
NETWORK = """
links:
  - {ends: [S, B], delay: 10ms, cost: 10, reverse: {cost: 50}}
  - {ends: [B, D], delay: 10ms, cost: 10}
  - {ends: [S, X], delay: 1ms, cost: 5, configured_delay: 1.1ms}
  - {ends: [X, Y], delay: 1ms, cost: 5, configured_delay: 1.1ms}
  - {ends: [Y, C], delay: 1ms, cost: 5, configured_delay: 1.1ms}
  - {ends: [S, C], delay: 2ms, cost: 30, tags: [leased], mtu: 1700}
  - {ends: [S, D], delay: unknown, cost: 21}
  - {ends: [D, F], delay: 1ms, cost: 10, area: 1}
lans:
  - {name: exchange, routers: [B, C, D], delay: 2ms, cost: 12}
routers:
  - {name: S, msd: 3}
  - {name: X, agent: false}
  - {name: Y, agent: false}
policies:
  - {name: voice, from: S, to: D, max_delay: 8ms}
  - {name: trading, from: S, to: F, max_delay: 5.5ms, compress: true}
  - {name: picky, from: S, to: F, max_delay: 5.5ms, avoid: {tags: [leased]}}
  - {name: back, from: F, to: S, max_delay: 30ms, minimize: delay}
"""


def pace6(*arguments, status=0):
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    print(done.stderr, end="")
    return done.stdout


def test_the_twin_has_the_same_lists_and_verdicts(tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "PACE6_LAB", f"twin-{os.getpid()}")
    network, twin = tmp_path / "network.yaml", tmp_path / "twin.yaml"
    network.write_text(NETWORK)
    pace6("lab", "up", network, "--backend=qemu")
    try:
        checks = json.loads(pace6("verify", "--json", status=1))["checks"]
        statuses = json.loads(pace6("policy", "list", "--json"))["policies"]
        pace6("topology", "snapshot", twin)
    finally:
        pace6("lab", "down")
    print(twin.read_text())
    again = json.loads(pace6("run", twin, "--backend=qemu", "--json", status=1))["checks"]

    def hops(path):
        return [
            (s["type"], s["from"], s["to"], s["cost"]) for s in (path or {}).get("segments", ())
        ]

    assert {s["policy"]["name"]: hops(s["path"]) for s in statuses} == {
        check["policy"]: hops(check) for check in again
    }
    wanted = {"voice": "met", "trading": "met", "picky": "infeasible", "back": "met"}
    for found in (checks, again):
        assert {check["policy"]: check["verdict"] for check in found} == wanted
        print({c["policy"]: (c["cost"], c["predicted_delay_us"]) for c in found})
    first, second = (
        {c["policy"]: c["predicted_delay_us"] or 0 for c in f} for f in (checks, again)
    )
    assert second == pytest.approx(first, abs=150)
    assert {check["policy"]: check["cost"] for check in again}["voice"] == 27
