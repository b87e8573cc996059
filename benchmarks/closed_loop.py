"""How fast `pace6 controller` answers a link change, with simulated agents over real gRPC.

Each target is a ratio from this run. The status is 1 if one is missed.
"""

import asyncio
import os
import re
import resource
import subprocess
import sys
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from simulated_agents import Agents

from pace6.controller.client import Client, Policy
from pace6.controller.paths import PathEngine
from pace6.emulation.experiment.campaign import draw_policies
from pace6.srv6.agent import REPORT_SECONDS
from pace6.topologies import Topology, random_network, three_layer_network

ROUTERS = 1000
TARGET_SECONDS = {100: 0.1, 10_000: 1.0}
TIMED_LINKS = 10
CHANGES, CHANGES_PER_SECOND = 10_000, 100
IDLE_SHARE = 0.6
# After a change, the controller checks the forwarding tables within this time.
CHECK_SECONDS = 4
# No list moves merely because it is better, so every route that is sent was urgent.
SETTINGS = "{database: db, socket: sock, hold_time: 1000s, stale_after: 60s, probe_interval: 0s}"


def main() -> None:
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))
    networks = {"three-layer": three_layer_network(ROUTERS), "flat": random_network(ROUTERS)}
    margins = {}
    for name, network in networks.items():
        for count, target in TARGET_SECONDS.items():
            title = f"{name}, {count:,} policies"
            slowest, growth = asyncio.run(measure(title, network, count))
            margins[f"{title}: {target:g} s over the slowest answer"] = target / slowest
            if growth:
                margins[f"{title}: 1.1 over the memory's growth"] = 1.1 / growth
    for name, ratio in margins.items():
        print(f"{'MISS' if ratio < 1 else 'ok':4} {ratio:6.2f} (at least 1)  {name}")
    sys.exit(min(margins.values()) < 1)


async def measure(title: str, network: Topology, count: int) -> tuple[float, float | None]:
    policies = [
        replace(policy, prefixes=(f"fd06:8:{number:x}::/64",))
        for number, policy in enumerate(draw_policies(network, count, seed=0))
    ]
    links = used_links(network, policies)
    async with deployed(network, policies) as (agents, pid):
        answers = []
        # The two busiest, then others at random. Half fail, and half grow slower.
        for turn, link in enumerate([*links[:2], *Random(0).sample(links[2:], TIMED_LINKS - 2)]):
            without, back = ({}, {}) if turn % 2 else agents.table_changes(link)
            await until_idle(pid)
            agents.moved.clear()
            started = perf_counter()
            agents.set_link(link, 1_000_000 if turn % 2 else None)
            # The IGP converges, and the agents report their tables, within the next second.
            await asyncio.sleep(REPORT_SECONDS / 2)
            agents.send_tables(without)
            await until_idle(pid)
            answers.append(
                (max(agents.moved.values(), default=started) - started, len(agents.moved))
            )
            agents.set_link(link, 0)
            agents.send_tables(back)
            await asyncio.sleep(CHECK_SECONDS)
            await until_idle(pid)
        times = [seconds for seconds, moved in answers if moved]
        listed = ", ".join(f"{moved} in {1000 * seconds:.0f} ms" for seconds, moved in answers)
        print(f"{title}: median {1000 * median(times):.0f} ms; moved {listed}", flush=True)
        is_largest = count == max(TARGET_SECONDS)
        return max(times), await memory_growth(title, agents, pid, links) if is_largest else None


def used_links(network: Topology, policies: Sequence[Policy]) -> list[int]:
    """The one that most policies cross first."""
    engine, counts = PathEngine(network), Counter[int]()
    for policy in policies[:1000]:
        path = engine.solve(policy.head_end).best(policy.endpoint, max_delay_us=policy.max_delay_us)
        counts.update({hop.link for segment in path.segments for hop in engine.expand(segment)})
    return [link for link, _ in counts.most_common()]


@asynccontextmanager
async def deployed(
    network: Topology, policies: Sequence[Policy]
) -> AsyncIterator[tuple[Agents, int]]:
    with TemporaryDirectory() as name, Path(name, "log").open("w") as log:
        (file := Path(name, "controller.yaml")).write_text(SETTINGS)
        command = [Path(sys.executable).with_name("pace6"), "controller", file]
        with subprocess.Popen(command, stderr=log) as process, Client(Path(name, "sock")) as client:
            try:
                while not Path(name, "sock").exists():
                    if process.poll() is not None:
                        sys.exit(Path(log.name).read_text())
                    await asyncio.sleep(0.1)
                async with Agents(network, Path(name, "sock")) as agents:
                    await asyncio.to_thread(client.apply, policies)
                    await asyncio.sleep(CHECK_SECONDS)
                    await until_idle(process.pid)
                    await require_settled(client)
                    yield agents, process.pid
                    await until_idle(process.pid)
                    await require_settled(client)
            finally:
                process.terminate()


async def require_settled(client: Client) -> None:
    states = Counter(status.state for status in await asyncio.to_thread(client.policies))
    if list(states) != ["installed"]:
        sys.exit(f"with all links as they began, the policies are {dict(states)}")


async def until_idle(pid: int) -> None:
    """Until a second in which the controller did little more than read reports."""
    before = None
    while True:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        busy = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
        if before is not None and busy - before < IDLE_SHARE:
            return
        before = busy
        await asyncio.sleep(1)


async def memory_growth(title: str, agents: Agents, pid: int, links: Sequence[int]) -> float:
    """The median over the last fifth of the changes, over that of the second fifth."""
    random, megabytes = Random(1), []
    for _ in range(CHANGES // 2):
        link = random.choice(links)
        for extra_us in (random.choice([None, 500, 5000]), 0):
            agents.set_link(link, extra_us)
            await asyncio.sleep(1 / CHANGES_PER_SECOND)
        status = Path(f"/proc/{pid}/status").read_text()
        megabytes.append(int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1000)
    fifth = len(megabytes) // 5
    fifths = [median(megabytes[at : at + fifth]) for at in range(0, len(megabytes), fifth)]
    print(f"{title}: MB through {CHANGES:,} changes:", *(f"{size:.0f}" for size in fifths))
    return fifths[-1] / fifths[1]


if __name__ == "__main__":
    main()
