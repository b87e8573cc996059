"""Routers that only advertise their delays and SIDs, and networks of several levels. No lab."""

from dataclasses import replace

import pytest
from agents import ScriptedAgent, eventually
from command import pace6
from isisd import RELEASES, RecordedIsisd, system_id
from lists import link
from reports import forwarding_tables, igp_reports, link_state

from pace6.controller.client import Client, Policy
from pace6.controller.config import Settings
from pace6.controller.daemon import Controller
from pace6.controller.igp_graph import IgpGraph
from pace6.controller.lsdb import LinkState
from pace6.controller.planner import Planner
from pace6.controller.southbound.messages import read_database, read_report, read_table
from pace6.controller.store import Store
from pace6.proto.transport import open_channel
from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.igp.links import LinkTable
from pace6.topologies import Topology

# The IGP goes from A to D by B in 20 ms. The way by W takes 4 ms, or 3 ms over W's dear link.
NETWORK = Topology.from_links(
    [
        link("A", "B", 10_000, 10),
        link("B", "D", 10_000, 10),
        link("A", "W", 2000, 15),
        link("W", "D", 2000, 15),
        link("W", "D", 1000, 50),
    ],
    routers="ABDW",
)
VOICE = Policy("voice", "A", "D", 8000, ("fd00::/64",))
W, END, END_X, DECAP = "0.0.0.4", "fd06:0:4::", "fd06:0:4:f001::", "fd06:0:3:e001::"


def network_without_an_agent_on_w(micro=False):
    """The other three's reports, and the database. Its names for links are not the agents'."""
    states, database = igp_reports(NETWORK), pb.IgpDatabase()
    for state in states:
        state.igp.protocol = "isis"
        database.routers.add().CopyFrom(state.igp)
        for listed, measured in zip(database.routers[-1].links, state.adjacencies, strict=True):
            listed.local_id, listed.remote_id = f"{listed.local_id}#", f"{listed.remote_id}#"
            listed.advertised_delay_us = measured.delay_us if state.name == "W" else 1
        for measured in [a for a in state.adjacencies if a.remote_id.startswith(W)]:
            state.adjacencies.remove(measured)
    own = database.routers[3]
    own.locator, own.end_sid, own.compresses = "fd06:0:4::/48", END, micro
    own.links[2].end_x_sid = END_X
    # Agents list parallel links in no particular order.
    states[2].igp.links.reverse()
    return states[:3], database


def graph_of(states, database, graph=None):
    graph = graph or IgpGraph((), {})
    for _ in range(2):
        records = [graph.take_report(r.record, r.ends) for r in map(read_report, states)]
        graph.take_database(states[0].name, read_database(database))
        others = graph.routers_without_agents()
    return LinkState([*records, *others])


def chosen(state, policy=VOICE, tables=None, planner=None):
    if not planner:
        (planner := Planner(0)).set_policies({policy.name: policy})
    planner.set_link_state(state, {k: read_table(t, None) for k, t in (tables or {}).items()})
    while planner.seconds_to_next_step(0) == 0:
        planner.step(0)
    return planner.candidates[policy.name]


def delays(state, router):
    directions = (own[router] for own in state.adjacencies if router in own and W in own)
    return sorted((a.cost, a.delay_us, a.delay_source) for a in directions)


@pytest.mark.parametrize(("micro", "sids"), [(False, (END, DECAP)), (True, ("fd06:0:4:3:e001::",))])
def test_a_router_that_advertises_delays_and_an_end_sid_is_a_waypoint(micro, sids):
    state = graph_of(*network_without_an_agent_on_w(micro))
    assert chosen(state).sids == (END, DECAP)
    best = chosen(state, replace(VOICE, compress=True))
    assert (best.sids, best.delay_us, best.path.cost) == (sids, 4000, 30)
    assert chosen(state, replace(VOICE, max_delay_us=3500)) is None
    assert chosen(state, replace(VOICE, endpoint=W)) is None


@pytest.mark.parametrize("field", ["end_sid", "advertised_delay_us"])
def test_it_is_none_without_either(field):
    states, database = network_without_an_agent_on_w()
    (database.routers[3] if field == "end_sid" else database.routers[3].links[1]).ClearField(field)
    assert chosen(graph_of(states, database)) is None


def test_a_measurement_comes_first_then_a_file_then_each_ends_advertisement():
    states, database = network_without_an_agent_on_w()
    graph, measured = IgpGraph((), {}), igp_reports(NETWORK)[0].adjacencies[1]

    def both_ways():
        state = graph_of(states, database, graph)
        return delays(state, "A")[0][1:], delays(state, W)[0][1:]

    database.routers[3].links[1].cost = 16
    assert both_ways() == ((2000, "advertised"),) * 2
    assert delays(graph_of(states, database), "D") == [
        (15, 2000, "advertised"),
        (50, 1000, "advertised"),
    ]
    states[0].igp.links[1].advertised_delay_us = 2100
    assert both_ways() == ((2100, "advertised"), (2000, "advertised"))
    states[0].igp.links[1].configured_delay_us = 2200
    assert both_ways() == ((2200, "configured"),) * 2
    states[0].igp.links[1].ClearField("configured_delay_us")
    measured.high_us = 2300
    states[0].adjacencies.append(measured)
    assert both_ways() == ((2300, "measured"),) * 2
    # Its probes have stopped, so it may be dead.
    del states[0].adjacencies[-1]
    assert both_ways()[0] == (None, "")


def test_an_advertisement_never_stands_in_for_the_probes_between_two_agents():
    states, database = network_without_an_agent_on_w()
    states[0].igp.links[0].advertised_delay_us = 10
    del states[0].adjacencies[0]
    assert graph_of(states, database).adjacencies[0]["A"].delay_us is None


def test_a_waypoint_without_an_agent_and_its_proven_end_x_survive_a_restart(tmp_path):
    network, graph = network_without_an_agent_on_w(micro=True), IgpGraph((), {})
    graph.trusted_end_x_sids.add(END_X)
    before = graph_of(*network, graph)
    (store := Store(tmp_path / "db")).write_routers(before.routers)
    stored = store.load().routers
    store.close()
    assert {record.name: record for record in stored} == before.routers
    assert graph_of(*network, IgpGraph(stored, {})).follow(W, END_X)


@pytest.mark.parametrize("release", RELEASES)
def test_one_agent_and_frrs_database_give_the_whole_graph(release, tmp_path):
    state = igp_reports(NETWORK)[0]
    del state.adjacencies[:]
    with RecordedIsisd(tmp_path / "vty", release) as daemon:
        reader, table = daemon.reader(), LinkTable(daemon.config())
        table.update((own := reader.read()).links, 0)
        state.igp.CopyFrom(table.describe(own))
        graph = graph_of([state], reader.read_database(frozenset({0})))
    found = {
        (own["A"].interface, own[far].cost, own["A"].delay_us)
        for own in graph.adjacencies
        for far in own.keys() - {"A"}
        if "A" in own
    }
    assert found == {
        ("first", 1, 2500),
        ("second", 20, None),
        ("lan0", 12, None),
        ("lan0", 13, None),
        ("far", 2**24 - 2, None),
    }
    assert len(graph.topology.links) == 7 and not graph.doubt
    assert [name for name, record in graph.routers.items() if record.is_drained] == [system_id(4)]


def test_an_advertised_end_x_is_used_only_while_probes_pass_it(tmp_path_factory, monkeypatch):
    for name in ("FIRST_PAUSE_SECONDS", "LONGEST_PAUSE_SECONDS", "_ROUND_SECONDS"):
        monkeypatch.setattr(f"pace6.controller.end_x_trials.{name}", 0.05)
    socket = tmp_path_factory.mktemp("c") / "socket"
    states, database = network_without_an_agent_on_w()
    settings, drops = Settings(hold_seconds=0, stale_seconds=600), [True]
    with Controller(socket, settings), Client(socket) as client, open_channel(socket) as channel:
        agents = [ScriptedAgent(channel, state) for state in states]
        for agent in agents:
            agent.is_lost = lambda probe, kind: drops[0] and END_X in probe.sids
        eventually(lambda: len(client.routers()) == 3)

        def is_asked():
            for agent, state in zip(agents, states, strict=True):
                agent.report(state)
            agents[0].send(pb.AgentMessage(database=database))
            return any(list(probe.sids) == [END_X, DECAP] for probe in agents[0].probes)

        eventually(is_asked)
        client.apply([replace(VOICE, max_delay_us=3500)])
        client.wait()
        assert client.policies()[0].state == "infeasible"
        shown = pace6("routers", "--controller", socket).out
        assert f"{W}: it can be a waypoint, by the End SID {END}" in shown
        assert (shown.count("advertised"), shown.count("measured")) == (6, 4)
        drops[0] = False
        eventually(lambda: agents[0].routes == {"fd00::/64": [END_X, DECAP]})
        drops[0] = True
        eventually(lambda: not agents[0].routes)


def in_doubt(cause):
    """Each router has an agent, and D's dear link is in another level or area than the rest."""
    last = NETWORK.links[4]._replace(area=int(cause == "file"))
    states = igp_reports(replace(NETWORK, links=(*NETWORK.links[:4], last)))
    for state in states:
        state.igp.protocol = cause
        for own in state.igp.links if cause == "isis" else ():
            own.level = 1 if own.cost == 50 else 2
    return link_state(states)


@pytest.mark.parametrize(
    ("cause", "words"), [("isis", "several levels"), ("file", "several areas")]
)
def test_where_the_graph_is_in_doubt_no_node_segment_is_used_unconfirmed(cause, words):
    state, tables = in_doubt(cause), forwarding_tables(NETWORK)

    def is_forced(tables):
        return [bool(end_x) for _, _, end_x in chosen(state, tables=tables).keys]

    assert words in state.doubt and not in_doubt("ospf").doubt
    assert is_forced({}) == [True, True]
    assert not is_forced(tables)[0]
    assert is_forced({"A": tables["A"]}) == [False, True]
    (group,) = (group for group in tables["A"].groups if "fd06:0:4::/48" in group.prefixes)
    group.next_hops[0].CopyFrom(pb.NextHop(interface="link0", gateway="fd06:1:1::2"))
    assert is_forced(tables)[0]


def test_a_second_level_that_appears_puts_the_installed_lists_in_doubt():
    (planner := Planner(0)).set_policies({"voice": VOICE})
    assert not chosen(in_doubt("ospf"), planner=planner).keys[0][2]
    assert chosen(in_doubt("isis"), planner=planner).keys[0][2]
