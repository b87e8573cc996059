"""How fast `pace6 controller` plans and answers link changes, with simulated agents over real gRPC.

Each target is a ratio from this run. The status is 1 if one is missed.
"""

import argparse
import asyncio
import re
import subprocess
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from processes import cpu_seconds
from simulated_agents import Agents

from pace6.controller.client import Client, Policy
from pace6.controller.paths import PathEngine
from pace6.controller.paths.engine import weigh_node_segments
from pace6.emulation.experiment.campaign import draw_policies
from pace6.process import raise_file_limit
from pace6.srv6.reporting import OBSERVATION_SECONDS
from pace6.topologies import Topology, random_network, three_layer_network

ROUTERS = 1000
FEW, MANY, PROTECTED = 100, 10_000, 1000
LARGE_ROUTERS, LARGE_POLICIES, LARGE_REPORT_SECONDS = 10_000, 50_000, 10
# By network and number of policies: for the slowest answer, and for the median.
TARGET_SECONDS = {
    ("three-layer", FEW): (0.1, 0.05),
    ("three-layer", MANY): (0.3, 0.05),
    ("flat", FEW): (0.1, 0.03),
    ("flat", MANY): (1.0, 0.35),
}
PROTECTION_SECONDS = 10
# A campaign's bounds leave little room for a second list.
PROTECTED_SLACK = 1.5
TIMED_LINKS, LARGE_TIMED_LINKS = 10, 6
QUIET_PERIODS, QUIET_SECONDS = 4, 30
CHANGES, CHANGES_PER_SECOND = 10_000, 100
PATIENCE_SECONDS = 1800
# No list moves merely because it is better, so every route that is sent was urgent.
SETTINGS = "{database: db, socket: sock, hold_time: 1000s, stale_after: 60s, probe_interval: 0s}"

Margins = dict[str, float]
"""Each target over what was measured."""
Scale = Callable[[int], int]


def main() -> None:
    parts = {"changes": link_changes, "protection": protection, "large": large_network}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="Run just this part.")
    parser.add_argument("--scale", type=float, default=1, help="Multiply all sizes by this.")
    arguments = parser.parse_args()
    raise_file_limit(2 * LARGE_ROUTERS)
    margins: Margins = {}
    for name in arguments.only or parts:
        margins |= asyncio.run(parts[name](lambda size: round(size * arguments.scale)))
    for name, ratio in margins.items():
        print(f"{'MISS' if ratio < 1 else 'ok':4} {ratio:6.2f} (at least 1)  {name}")
    sys.exit(min(margins.values()) < 1)


def networks(routers: int) -> dict[str, Topology]:
    return {"three-layer": three_layer_network(routers), "flat": random_network(routers)}


def with_prefixes(policies: Sequence[Policy]) -> list[Policy]:
    return [replace(p, prefixes=(f"fd06:ffff:{n:x}::/64",)) for n, p in enumerate(policies)]


async def link_changes(scaled: Scale) -> Margins:
    margins, by_name = {}, networks(scaled(ROUTERS))
    for (name, count), (for_slowest, for_median) in TARGET_SECONDS.items():
        title, network = f"{name}, {scaled(count):,} policies", by_name[name]
        policies = with_prefixes(draw_policies(network, scaled(count), seed=0))
        links = used_links(network, policies)
        async with deployed(network, policies) as (agents, client, pid):
            times = await answer_times(title, agents, client, links, TIMED_LINKS)
            margins[f"{title}: {for_slowest:g} s over the slowest answer"] = for_slowest / max(
                times
            )
            margins[f"{title}: {for_median:g} s over the median"] = for_median / median(times)
            if count == MANY:
                growth = await memory_growth(title, agents, pid, links, scaled(CHANGES))
                margins[f"{title}: 1.1 over the memory's growth"] = 1.1 / growth
    return margins


async def protection(scaled: Scale) -> Margins:
    """From the request until every head-end has confirmed both lists of each policy."""
    margins = {}
    for name, network in networks(scaled(ROUTERS)).items():
        policies = [
            replace(policy, protect=True, max_delay_us=int(PROTECTED_SLACK * policy.max_delay_us))
            for policy in with_prefixes(draw_policies(network, scaled(PROTECTED), seed=0))
        ]
        title = f"{name}, {len(policies):,} protected policies"
        async with deployed(network, []) as (_, client, _):
            seconds = await apply(client, policies)
            states = Counter(s.protection.state for s in await asyncio.to_thread(client.policies))
        print(f"{title}: planned in {seconds:.1f} s; {dict(states)}", flush=True)
        margins[f"{title}: {PROTECTION_SECONDS} s over the time"] = PROTECTION_SECONDS / seconds
    return margins


async def large_network(scaled: Scale) -> Margins:
    network, random = three_layer_network(scaled(LARGE_ROUTERS)), Random(0)
    # A campaign would keep a solution for every router. These bounds are all feasible too.
    pairs = [random.sample(network.routers, 2) for _ in range(scaled(LARGE_POLICIES))]
    weights = weigh_node_segments(PathEngine(network), *zip(*pairs, strict=True))
    policies = with_prefixes(
        [
            Policy(f"p{number}", head_end, endpoint, int(random.uniform(1, 1.25) * weight[0]))
            for number, ((head_end, endpoint), weight) in enumerate(
                zip(pairs, weights, strict=True)
            )
            if weight
        ]
    )
    title = f"{len(network.routers):,} routers, {len(policies):,} policies"
    links = used_links(network, policies[:200])
    async with deployed(network, [], False, LARGE_REPORT_SECONDS) as (agents, client, pid):
        print(f"{title}: installed in {await apply(client, policies):.0f} s", flush=True)
        await print_quiet_load(title, pid)
        await answer_times(title, agents, client, links, LARGE_TIMED_LINKS)
        growth = await memory_growth(title, agents, pid, links, scaled(CHANGES))
    return {f"{title}: 1.1 over the memory's growth": 1.1 / growth}


async def apply(client: Client, policies: Sequence[Policy]) -> float:
    started = perf_counter()
    await asyncio.to_thread(client.apply, policies)
    await asyncio.to_thread(client.wait, PATIENCE_SECONDS)
    return perf_counter() - started


async def print_quiet_load(title: str, pid: int) -> None:
    cores = []
    for _ in range(QUIET_PERIODS):
        before = cpu_seconds(pid)
        await asyncio.sleep(QUIET_SECONDS)
        cores.append(f"{(cpu_seconds(pid) - before) / QUIET_SECONDS:.2f}")
    print(f"{title}: cores used in each {QUIET_SECONDS} s with no change:", *cores, flush=True)


async def answer_times(
    title: str, agents: Agents, client: Client, links: Sequence[int], count: int
) -> list[float]:
    answers = []
    # The two busiest, then others at random. Half fail, and half grow slower.
    for turn, link in enumerate([*links[:2], *Random(0).sample(links[2:], count - 2)]):
        without, back = ({}, {}) if turn % 2 else agents.table_changes(link)
        await until_idle(client)
        agents.moved.clear()
        started = perf_counter()
        agents.set_link(link, 1_000_000 if turn % 2 else None)
        # The IGP converges, and the agents report their tables, within the next second.
        await asyncio.sleep(OBSERVATION_SECONDS / 2)
        agents.send_tables(without)
        await until_idle(client)
        answers.append((max(agents.moved.values(), default=started) - started, len(agents.moved)))
        agents.set_link(link, 0)
        agents.send_tables(back)
    times = [seconds for seconds, moved in answers if moved]
    listed = ", ".join(f"{moved} in {1000 * seconds:.0f} ms" for seconds, moved in answers)
    print(f"{title}: median {1000 * median(times):.0f} ms; moved {listed}", flush=True)
    return times


def used_links(network: Topology, policies: Sequence[Policy]) -> list[int]:
    """The one that most policies cross first."""
    engine, counts = PathEngine(network), Counter[int]()
    for policy in policies[:1000]:
        path = engine.solve(policy.head_end).best(policy.endpoint, max_delay_us=policy.max_delay_us)
        counts.update({hop.link for segment in path.segments for hop in engine.expand(segment)})
    return [link for link, _ in counts.most_common()]


@asynccontextmanager
async def deployed(
    network: Topology,
    policies: Sequence[Policy],
    has_tables: bool = True,
    report_seconds: float = OBSERVATION_SECONDS,
) -> AsyncIterator[tuple[Agents, Client, int]]:
    with TemporaryDirectory() as name, Path(name, "log").open("w") as log:
        (file := Path(name, "controller.yaml")).write_text(SETTINGS)
        command = [Path(sys.executable).with_name("pace6"), "controller", file]
        with subprocess.Popen(command, stderr=log) as process, Client(Path(name, "sock")) as client:
            try:
                while not Path(name, "sock").exists():
                    if process.poll() is not None:
                        sys.exit(Path(log.name).read_text())
                    await asyncio.sleep(0.1)
                async with Agents(
                    network, Path(name, "sock"), has_tables, report_seconds
                ) as agents:
                    await apply(client, policies)
                    await until_idle(client)
                    await require_settled(client)
                    yield agents, client, process.pid
                    await until_idle(client)
                    await require_settled(client)
            finally:
                process.terminate()


async def require_settled(client: Client) -> None:
    states = Counter(status.state for status in await asyncio.to_thread(client.policies))
    if states.keys() - {"installed"}:
        sys.exit(f"with all links as they began, the policies are {dict(states)}")


async def until_idle(client: Client) -> None:
    """Until the controller has reviewed every policy, and checked the forwarding tables."""
    await asyncio.sleep(OBSERVATION_SECONDS)
    await asyncio.to_thread(client.wait, PATIENCE_SECONDS)


async def memory_growth(
    title: str, agents: Agents, pid: int, links: Sequence[int], changes: int
) -> float:
    """The median over the last fifth of the changes, over that of the second fifth."""
    random, megabytes = Random(1), []
    for _ in range(changes // 2):
        link = random.choice(links)
        for extra_us in (random.choice([None, 500, 5000]), 0):
            agents.set_link(link, extra_us)
            await asyncio.sleep(1 / CHANGES_PER_SECOND)
        status = Path(f"/proc/{pid}/status").read_text()
        megabytes.append(int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1000)
    fifth = len(megabytes) // 5
    fifths = [median(megabytes[at : at + fifth]) for at in range(0, len(megabytes), fifth)]
    print(f"{title}: MB through {changes:,} changes:", *(f"{size:.0f}" for size in fifths))
    return fifths[-1] / fifths[1]


if __name__ == "__main__":
    main()
