"""The CPU time that liveness probes cost a head-end's agent, and the agent that answers them.

Two network namespaces are joined by a veth pair. Each SID is an address of the namespace that it
leads to, so the kernel needs no seg6 routes. The status is 1 if a list does not stay up.
"""

import argparse
import ctypes
import os
import subprocess
import sys
import time
from ipaddress import IPv6Network
from pathlib import Path

from processes import cpu_seconds

from pace6.emulation.host.machine import search_path
from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.config import AgentConfig
from pace6.srv6.protection.plans import (
    DEFAULT_INTERVAL_US,
    ListPlan,
    ProbedPath,
    ProtectionPlan,
    share_probes,
)
from pace6.srv6.protection.process import ProbeProcess
from pace6.srv6.sids import Locator

HEAD_END, ENDPOINT = (Locator(IPv6Network(f"fd00:0:{number}::/48")) for number in (1, 2))
# Idle, the usual case, the whole probe budget, and far past it.
LISTS = (0, 20, 40, 2000)
_NEW_NETWORK, _NEW_USER = 0x40000000, 0x10000000
_LIBC = ctypes.CDLL(None, use_errno=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="for each number of lists")
    seconds = parser.parse_args().seconds
    head_end, endpoint = start_routers()
    print("lists  probes a second  head-end  endpoint  (shares of one core)")
    all_stayed_up = True
    for lists in LISTS:
        plans = [plan(number) for number in range(lists // 2)]
        intervals_us = share_probes(plans).values()
        head_end.protect(plans, {}, ())
        wait(head_end, 1 + 4 * max(intervals_us, default=0) / 1e6)
        before = [cpu_seconds(process.pid) for process in (head_end, endpoint)]
        report = wait(head_end, seconds)
        sending, answering = (
            (cpu_seconds(process.pid) - start) / seconds
            for process, start in zip((head_end, endpoint), before, strict=True)
        )
        rate = sum(1e6 / interval_us for interval_us in intervals_us)
        print(f"{lists:5,}  {rate:15,.0f}  {sending:8.1%}  {answering:8.1%}")
        good = sum(
            state.first.liveness == state.standby.liveness == pb.LIVENESS_UP
            and not state.switch_count
            for state in report.protections
        )
        if good < len(plans):
            print(f"       only {good} of {len(plans)} policies kept both lists up")
            all_stayed_up = False
    sys.exit(not all_stayed_up)


def plan(number: int) -> ProtectionPlan:
    """Each list has two SIDs, and so has its way back."""
    paths = (
        ProbedPath(
            ENDPOINT.address,
            (ENDPOINT.end_x(own), ENDPOINT.address),
            False,
            (HEAD_END.end_x(0), HEAD_END.address),
        )
        for own in (2 * number, 2 * number + 1)
    )
    lists = tuple(ListPlan(path, (), 0) for path in paths)
    return ProtectionPlan(f"policy-{number}", lists, 8000, DEFAULT_INTERVAL_US)


def start_routers() -> tuple[ProbeProcess, ProbeProcess]:
    if user := os.geteuid():
        unshare(_NEW_USER)
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
    unshare(_NEW_NETWORK)
    with Path("/proc/self/ns/net").open() as first:
        unshare(_NEW_NETWORK)
        namespace = f"/proc/{os.getpid()}/fd/{first.fileno()}"
        ip(f"link add name wire type veth peer name wire netns {namespace}")
        endpoint = start_router(ENDPOINT, HEAD_END)
        if _LIBC.setns(first.fileno(), _NEW_NETWORK):
            sys.exit(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")
    return start_router(HEAD_END, ENDPOINT), endpoint


def start_router(own: Locator, other: Locator) -> ProbeProcess:
    for name in ("all", "lo", "wire"):
        Path(f"/proc/sys/net/ipv6/conf/{name}/seg6_enabled").write_text("1")
    ip(
        "link set dev lo up",
        "link set dev wire up",
        f"address add {own.address} dev wire nodad",
        f"route add local {own.prefix} dev lo",
        f"route add {other.address} dev wire",
        f"route add {other.prefix} via {other.address} dev wire",
    )
    return ProbeProcess(AgentConfig("router", own, 10, "wire", None, "unused:1"))


def wait(process: ProbeProcess, seconds: float) -> pb.ProtectionReport:
    """Takes the states meanwhile, as the agent does."""
    end = time.monotonic() + seconds
    while (remaining := end - time.monotonic()) > 0:
        process.report()
        time.sleep(min(remaining, 0.1))
    return process.report() or pb.ProtectionReport()


def unshare(kind: int) -> None:
    if _LIBC.unshare(kind):
        sys.exit(f"cannot make a namespace: {os.strerror(ctypes.get_errno())}")


def ip(*commands: str) -> None:
    batch, environment = ["ip", "-6", "-batch", "-"], {"PATH": search_path()}
    subprocess.run(batch, input="\n".join(commands), text=True, check=True, env=environment)


if __name__ == "__main__":
    main()
