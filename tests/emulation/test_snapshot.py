"""`pace6 topology snapshot` and `pace6 report --live`, on a controller with scripted agents."""

import random
from contextlib import ExitStack
from dataclasses import fields, replace
from itertools import combinations, permutations

import pytest
from agents import ScriptedAgent, attached, eventually
from browser import chromium, opened, traces
from command import pace6
from lists import link
from reference import random_topology
from reports import igp_reports

from pace6.controller.client import Client, policy_of
from pace6.controller.config import Settings
from pace6.controller.daemon import Controller
from pace6.emulation.experiment.schema import read_experiment
from pace6.policy import Avoid, Policy
from pace6.proto.transport import open_channel
from pace6.proto.v1 import agent_pb2 as pb
from pace6.topologies import Link, Topology

ODD = "no: <b>é</b>, [x] #\u2028'\""
SQUARE = Topology(
    ("D", "A", ODD, "010"),
    (
        Link(("D", "A"), (9000, 9001), (1, 7)),
        Link(("D", "A"), (8000, 8000), (9, 2)),
        link("D", ODD, 1000, 3),
        link("A", ODD, 1500, 3),
        link("A", "010", 250, 3, area=7),
    ),
    tags={2: frozenset({"leased", "true"})},
    srlgs={2: frozenset({"duct 7"}), 3: frozenset({"duct 7"})},
)
VOICE = Policy("voice", "A", "D", 5000, ("fd00::/64",))


class Site:
    def __init__(self, stack, folder, states, agentless=(), **settings):
        self.file, self.page, socket = folder / "twin.yaml", folder / "live.html", folder / "socket"
        self.flags = "--controller", socket
        stack.enter_context(
            Controller(
                socket, Settings(probe_seconds=0, hold_seconds=0, stale_seconds=600, **settings)
            )
        )
        channel, self.client = map(stack.enter_context, (open_channel(socket), Client(socket)))
        ids = {state.igp.router_id for state in states if state.name in agentless}
        database = pb.IgpDatabase(routers=[state.igp for state in states])
        states = [state for state in states if state.name not in agentless]
        for state in states:
            for own in [k for k in state.adjacencies if k.remote_id.partition("%")[0] in ids]:
                state.adjacencies.remove(own)
        self.agents = {state.name: ScriptedAgent(channel, state) for state in states}
        eventually(lambda: len(attached(self.client)) == len(states))

        def knows_all():
            for state in states:
                self.agents[state.name].report(state)
                self.agents[state.name].send(pb.AgentMessage(database=database))
            return len(self.client.routers()) == len(database.routers)

        if agentless:
            eventually(knows_all)

    def snapshot(self):
        outcome = pace6("topology", "snapshot", self.file, *self.flags)
        assert outcome.status == 0, outcome.err
        self.said = outcome.err
        return read_experiment(self.file)


@pytest.fixture
def site(tmp_path_factory):
    with ExitStack() as stack:
        yield lambda *given, **more: Site(stack, tmp_path_factory.mktemp("s"), *given, **more)


def named(states):
    return {state.name: state for state in states}


def unmeasure(states, number):
    for state in states:
        for own in [k for k in state.adjacencies if k.interface == f"link{number}"]:
            state.adjacencies.remove(own)


def test_the_file_has_the_controllers_graph(site):
    states = igp_reports(SQUARE)
    named(states)["A"].msd = 3
    named(states)["010"].igp.drained = True
    named(states)["D"].igp.links[0].mtu = 1500
    running = site(states)
    twin = running.snapshot()
    assert twin.topology == replace(SQUARE, msd={"A": 3})
    assert (twin.equipment.drained, twin.equipment.of_link(0).mtu) == ({"010"}, 1500)
    assert running.said.count("\n  ") == 1 and "static routes" in running.said


def test_every_field_of_a_policy_is_kept(site):
    running = site(igp_reports(SQUARE))
    unusual = Policy(
        *(ODD, "A", "D", 9001, ("10.0.0.0/8", "fd00:1::/64"), 7, 0, 4, "delay", 1, "drop"),
        *(True, True, 1300, 0.00001, Avoid(("010",), (("A", "D"),), ("true",)), True, 20_000),
    )
    assert all(getattr(unusual, field.name) != field.default for field in fields(Policy))
    running.client.apply([unusual, VOICE])
    twin = running.snapshot()
    assert twin.policies == (unusual, VOICE) and twin.equipment.ipv4
    assert twin.policies == tuple(policy_of(status.policy) for status in running.client.policies())


def with_lan(delays_us, costs):
    pairs = zip(combinations("ABC", 2), delays_us, strict=True)
    links = [Link(ends, (us, us), tuple(map(costs.get, ends))) for ends, us in pairs]
    states = igp_reports(Topology.from_links([*links, link("C", "D", 5, 1)]))
    for state in states:
        for own in (*state.igp.links, *state.adjacencies):
            if own.interface != "link3":
                own.interface, own.remote_id = "lan", own.remote_id.partition("%")[0] + "%lan"
        for own in (own for own in state.igp.links if own.interface == "lan"):
            own.local_id = f"{state.igp.router_id}%lan"
    return states, links


def test_a_lan_stays_one_and_takes_its_highest_delay(site):
    twin = site(with_lan([1000, 1020, 1010], dict.fromkeys("ABC", 4))[0]).snapshot()
    assert [(lan.name, lan.routers) for lan in twin.equipment.lans] == [("lan-1", tuple("ABC"))]
    assert twin.topology.links[1:] == tuple(link(*e, 1020, 4) for e in combinations("ABC", 2))


@pytest.mark.parametrize(("slowest_us", "cost"), [(2000, 4), (1000, 5)])
def test_an_uneven_lan_keeps_each_pairs_figures_and_fails_as_one(site, slowest_us, cost):
    states, links = with_lan([1000, slowest_us, 1000], {"A": 4, "B": 4, "C": cost})
    running = site(states)
    topology = running.snapshot().topology
    assert [topology.links[n] for n, own in topology.srlgs.items() if own == {"lan-1"}] == links
    assert "'lan-1' as a LAN" in running.said


def test_losses_and_silent_agents_become_steps(site):
    states = igp_reports(SQUARE)
    named(states)["010"].adjacencies[0].loss = 1 - 0.98**2
    named(states)["D"].adjacencies[0].loss = 0.1
    running = site(states)
    running.agents[ODD].leave()
    eventually(lambda: ODD not in attached(running.client))
    *changes, _ = running.snapshot().steps
    descriptions = ["A–010 set to a loss of 2%", f"the agent of {ODD} down"]
    assert [change.description for change in changes] == descriptions
    assert "the packet loss of 'D–A'" in running.said


def test_what_is_not_kept_is_said_and_written_in_the_file(site):
    states = igp_reports(SQUARE)
    own = named(states)
    own["A"].locator_area, own["D"].compresses = 7, False
    own["D"].igp.links.add(local_id="x", remote_id="y", cost=1, interface="eth9")
    own["D"].igp.links[0].cost = 70_000
    del own[ODD].adjacencies[0]
    running = site(states)
    gone = replace(VOICE, name="gone", endpoint="Z", prefixes=("fd01::/64",))
    picky = replace(VOICE, compress=True, avoid=Avoid(("Z", "010")))
    running.client.apply([gone, picky], allow_unknown_routers=True)
    running.client.pin("voice")
    outcome = pace6("topology", "snapshot", running.file, *running.flags)
    for loss in (
        "the policies 'gone'",
        "what 'voice' must avoid",
        "the pins of 'voice'",
        "only one end reports: 'D eth9'",
        "known in only one direction",
        "the locator of 'A'",
        "'D' cannot compress",
    ):
        assert loss in outcome.err and loss in running.file.read_text()
    assert "A lab cannot run it as it is: link 'D' to 'A': the cost 70000" in outcome.err
    assert pace6("topology", "info", running.file).status == 0


@pytest.mark.parametrize("seed", range(12))
def test_paths_in_the_snapshot_are_the_controllers_own(site, seed):
    """With routers that have no agent, delays that are configured or unknown, and drains."""
    rng, topology = random.Random(seed), random_topology(seed)
    states = igp_reports(topology)
    agentless, drained = rng.sample(topology.routers, seed % 3), rng.choice(topology.routers)
    named(states)[drained].igp.drained = seed % 2
    unmeasure(states, rng.randrange(len(topology.links)))
    ids = {state.igp.router_id for state in states if state.name in agentless}
    for own in (own for state in states for own in state.igp.links if own.neighbor_id in ids):
        if rng.random() < 0.8:
            own.configured_delay_us = rng.randrange(20)
    running = site(states, agentless, link_delays_us={frozenset(ids): 3})
    pairs = enumerate(permutations(running.agents, 2))
    policies = [Policy(str(n), *ends, rng.randrange(60), (f"fd00:{n}::/64",)) for n, ends in pairs]
    running.client.apply(policies)
    assert len(running.snapshot().equipment.agentless) == len(agentless)
    for status in running.client.policies():
        own, path = status.policy, status.path
        flags = "--from", own.head_end, "--to", own.endpoint, "--max-delay", f"{own.max_delay_us}us"
        found = pace6("paths", running.file, *flags, "--json").json["paths"]
        wanted = [(path.delay_us, path.cost)] * status.HasField("path")
        assert [(other["delay_us"], other["cost"]) for other in found] == wanted, own


def test_a_snapshot_needs_a_controller_with_links_and_a_yaml_name(site, tmp_path):
    running, kept = site([]), tmp_path / "kept.yaml"
    kept.write_text("as it was")
    for flags, status, cause in (
        ((kept, *running.flags), 3, "knows no link yet"),
        ((kept, "--controller", tmp_path / "none"), 3, "cannot be reached"),
        ((tmp_path / "twin.csv", *running.flags), 2, "a snapshot is YAML"),
    ):
        outcome = pace6("topology", "snapshot", *flags)
        assert outcome.status == status and cause in outcome.err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["as it was"]


def test_the_live_report_has_the_verdicts_of_now(site):
    states = igp_reports(SQUARE)
    unmeasure(states, 0)
    running = site(states)
    late, tight = (
        Policy("late", "D", "A", 5000, ("fd01::/64",)),
        Policy(ODD, "A", "D", 1, ("::/0",)),
    )
    running.client.apply([VOICE, late, tight, Policy("quiet", "010", "A", 900, ("fd02::/64",))])
    assert {check.verdict for check in running.client.verify("late", "quiet")} == {"met"}
    running.agents["D"].probe_delay_ns = 6_000_000
    running.agents["010"].leave()
    eventually(lambda: "010" not in attached(running.client))
    assert pace6("report", "--live", "-o", running.page, *running.flags).status == 0
    with chromium() as browser, opened(browser, running.page) as page:
        rows = page.locator("#list button")
        verdicts = rows.locator("span:not(.gauge)").all_text_contents()
        shown = dict(zip(rows.locator("b").all_text_contents(), verdicts, strict=True))
        assert shown == {"voice": "met", "late": "violated", ODD: "infeasible", "quiet": "unknown"}
        assert page.locator("#figures b").first.text_content() == "1 of 4"
        assert "IGP alone" not in page.locator("#figures").text_content()
        assert "1 infeasible, 1 stale" in page.locator("#warning").text_content()
        rows.filter(has_text="quiet").click()
        assert "the agent of 010 is silent" in page.locator("#waypoints").text_content()
        rows.filter(has_text="late").click()
        assert traces(page, "map")["pace6"]["name"] == "pace6: 2.500 ms, cost 6"
        assert traces(page, "map")["IGP"]["name"] == "IGP: unknown delay, cost 1"


@pytest.mark.parametrize("arguments", [(), ("run", "--live")])
def test_a_report_is_of_a_run_or_live(arguments):
    outcome = pace6("report", *arguments)
    assert outcome.status == 2 and "either the directory of a run, or --live" in outcome.err
