"""The process that probes, with real packets in a network namespace, where it answers itself.

Each SID is an address of the namespace. Files stand in for the nexthop objects, since not every
kernel can encapsulate.
"""

SCRIPT = """
import os, signal, socket, subprocess, sys, time
from ipaddress import IPv6Network
from pathlib import Path
from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.config import AgentConfig
from pace6.srv6.protection import prober
from pace6.srv6.protection.plans import ListPlan, ProbedPath, ProtectionPlan
from pace6.srv6.protection.process import ProbeProcess
from pace6.srv6.sids import Locator

def ip(command):
    subprocess.run(["ip", *command.split()], check=True)

def write(name, family, entry, interface):
    with Path(sys.argv[1], str(name)).open("a") as file:
        print(entry.sids[0], file=file)

def writes(name):
    return Path(sys.argv[1], str(name)).read_text().split()

def until(condition):
    deadline = time.monotonic() + 60
    while not ((report := process.report()) and all(map(condition, report.protections))):
        assert time.monotonic() < deadline, report
        time.sleep(0.01)
    return report.protections

OWN, ONE, TWO = "fd00:0:1::1", "fd00:0:2::1", "fd00:0:3::1"
for name in ("all", "lo"):
    Path(f"/proc/sys/net/ipv6/conf/{name}/seg6_enabled").write_text("1")
ip("link set lo up")
for address in (OWN, ONE, TWO):
    ip(f"address add {address} dev lo nodad")
prober.write_nexthop, prober.read_nexthop = write, lambda name, interface: None
config = AgentConfig("A", Locator(IPv6Network("fd00:0:1::/48")), 2, "lo", None, "host:1")
process = ProbeProcess(config)

# More policies than the socket for their states has room for.
lists = tuple(ListPlan(ProbedPath(OWN, (s, OWN), False, (s, OWN)), (), 0) for s in (ONE, TWO))
plans = [ProtectionPlan(f"p{n}", lists, None, 10_000, ((socket.AF_INET6, n),)) for n in range(600)]
assert process.protect(plans, {}, ()) == {}
states = until(lambda state: state.first.liveness == state.standby.liveness == pb.LIVENESS_UP)
assert [(s.name, s.is_within_budget) for s in states] == [(plan.name, True) for plan in plans]

ip(f"address delete {ONE}/128 dev lo")
for state in until(lambda state: state.standby_is_active):
    assert (state.switch_count, state.switches[0].cause) == (1, pb.SWITCH_CAUSE_DOWN)
assert writes(0) == writes(599) == [ONE, TWO]

found = dict.fromkeys(range(600), lists[1].encapsulation(socket.AF_INET6))
process.protect(plans, found | {1: None}, [ONE])
assert (writes(0), writes(1)) == ([ONE, TWO], [ONE, TWO, TWO])
process.protect(plans[:1], found, [TWO])
assert writes(0) == [ONE, TWO, TWO] and len(until(bool)) == 1

ip(f"address add {ONE} dev lo nodad")
(state,) = until(lambda state: not state.standby_is_active)
assert (state.switches[1].cause, writes(0)[-1]) == (pb.SWITCH_CAUSE_RESTORED, ONE)

os.kill(process.pid, signal.SIGKILL)
try:
    process.watch(process.report)
except OSError as error:
    assert "has ended" in str(error)

# It frees STAMP's port when its agent is gone.
os.waitpid(process.pid, 0)
if not (agent := os.fork()):
    process = ProbeProcess(config)
    os.kill(os.getpid(), signal.SIGKILL)
os.waitpid(agent, 0)
for _ in range(3000):
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as udp:
        try:
            sys.exit(udp.bind(("::", 862)))
        except OSError:
            time.sleep(0.01)
sys.exit("the port is still taken")
"""


def test_policies_that_share_their_lists_switch_with_one_write_each(run_in_namespace, tmp_path):
    done = run_in_namespace(SCRIPT, tmp_path)
    assert done.returncode == 0, done.stderr
