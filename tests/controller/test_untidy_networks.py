"""The planner and the controller on networks that are not tidy, with no lab."""

import random
from dataclasses import replace

import pytest
from agents import ScriptedAgent, attached, eventually
from command import pace6
from lists import link
from reference import random_topology
from reports import forwarding_tables, igp_reports, link_state, record, reports

from pace6.controller.client import Client, Policy
from pace6.controller.config import Settings
from pace6.controller.daemon import Controller
from pace6.controller.igp_graph import IgpGraph
from pace6.controller.lsdb import LinkState, Lsdb
from pace6.controller.planner import Finding, Planner
from pace6.controller.southbound.messages import read_database, read_report, read_table
from pace6.proto.transport import open_channel
from pace6.proto.v1 import agent_pb2 as pb
from pace6.topologies import Topology

# From A to D the IGP goes by B in 20 ms. The way by C takes 4 ms, and the dearer one by E 6 ms.
WAYS = {"B": (10_000, 10), "C": (2000, 15), "E": (3000, 20)}
NETWORK = Topology.from_links(
    [link(*ends, *weights) for by, weights in WAYS.items() for ends in (("A", by), (by, "D"))],
    routers="ABCDE",
)
A, B, C, D, E = range(5)
VOICE = Policy("voice", "A", "D", 8000, ("fd00::/64",))
HOLD = 2


def settle(planner, now=0, states=None):
    if states:
        planner.set_link_state(link_state(states))
    causes = []
    while planner.seconds_to_next_step(now) == 0:
        causes += [outcome.cause for outcome in planner.step(now) if outcome.cause]
    return causes


def way(planner, name="voice"):
    """The routers between the two ends that the packets may pass."""
    if not (candidate := planner.candidates[name]):
        return None
    links = planner.selector.link_state.topology.links
    ends = {
        end for position in planner.selector.links_of(candidate) for end in links[position].ends
    }
    return "".join(sorted(ends - {"A", "D"}))


def planned(states, policy=VOICE, **options):
    planner = Planner(HOLD, **options)
    planner.set_policies({"voice": policy})
    settle(planner, 0, states)
    return planner


def tables_of(messages):
    return {name: read_table(message, None) for name, message in messages.items()}


def route(prefix, *next_hops):
    hops = [pb.NextHop(interface=interface, gateway=gateway) for interface, gateway in next_hops]
    return pb.ForwardingGroup(prefixes=[prefix], next_hops=hops)


VIA_B = "link0", "fd06:1:1::2"


@pytest.mark.parametrize(
    "harm",
    [
        route("fd06:0:3::/48", VIA_B),
        route("fd06:0:3:e000::/64", VIA_B),
        route("fd06:0:3::/48", VIA_B, ("link2", "fd06:1:3::2")),
        route("fd06:0:3::/48", ("link9", "fe80::9")),
        route("fd06:0:3::/48"),
    ],
    ids=["static", "longer", "one branch", "unknown neighbour", "blackhole"],
)
def test_a_node_segment_that_the_kernel_forwards_otherwise_gives_way_to_an_adjacency(harm):
    planner, tables = planned(igp_reports(NETWORK)), forwarding_tables(NETWORK)
    planner.check_forwarding(tables_of(tables))
    assert (settle(planner), planner.candidates["voice"].keys[0]) == ([], ("A", "C", None))
    tables["A"].groups.append(harm)
    planner.check_forwarding(tables_of(tables))
    assert settle(planner) == ["A does not forward to C as the IGP's graph predicts"]
    assert way(planner) == "C" and planner.candidates["voice"].keys[0][2]


def test_a_summary_that_leads_the_right_way_and_a_route_to_a_routers_address_are_no_harm():
    planner, tables = planned(igp_reports(NETWORK)), forwarding_tables(NETWORK)
    own = [group for group in tables["C"].groups if "fd06:0:4::/48" in group.prefixes]
    own[0].prefixes[:] = ["::/0"]
    tables["A"].groups.append(route("fd06:0:3::1/128", VIA_B))
    planner.check_forwarding(tables_of(tables))
    assert settle(planner) == []


def test_tables_that_lag_behind_a_change_move_nothing():
    planner = planned(igp_reports(NETWORK))
    planner.check_forwarding(tables_of(forwarding_tables(NETWORK)))
    planner.set_policies({"other": Policy("other", "E", "B", 99_000)})
    dearer = replace(NETWORK, links=(NETWORK.links[0]._replace(costs=(99, 99)), *NETWORK.links[1:]))
    settle(planner, 1, igp_reports(dearer))
    assert not planner.selector.forwarding.distrusted
    planner.check_forwarding(tables_of(forwarding_tables(dearer)))
    assert settle(planner, 2) == []


@pytest.mark.parametrize("seed", range(30))
def test_whatever_the_tables_do_no_list_takes_longer_than_predicted(seed):
    topology, rng = random_topology(seed, areas=seed % 3), random.Random(seed)
    states, tables = {s.name: s for s in igp_reports(topology)}, forwarding_tables(topology)
    planner = Planner(0)
    pairs = (rng.sample(topology.routers, 2) for _ in range(15))
    planner.set_policies({str(n): Policy(str(n), *ends, 10**6) for n, ends in enumerate(pairs)})
    settle(planner, 0, states.values())
    planner.check_forwarding(tables_of(tables))
    assert settle(planner) == [] and not planner.selector.forwarding.distrusted
    for name in rng.choices(topology.routers, k=6):
        for group in rng.sample(list(tables[name].groups), min(2, len(tables[name].groups))):
            some = rng.choice(states[name].adjacencies)
            del group.next_hops[rng.randint(0, 1) :]
            group.next_hops.add(interface=some.interface, gateway=some.neighbor_address)
    planner.check_forwarding(tables_of(tables))
    settle(planner)
    owners = {a.address: s.name for s in states.values() for a in s.adjacencies}

    def slowest(here, target, hops_left=63):
        if here == target:
            return 0
        assert hops_left, "a loop"
        (group,) = (g for g in tables[here].groups if states[target].locator in g.prefixes)
        gateways = {hop.gateway for hop in group.next_hops}
        return max(
            a.delay_us + slowest(owners[a.neighbor_address], target, hops_left - 1)
            for a in states[here].adjacencies
            if a.neighbor_address in gateways
        )

    for candidate in filter(None, planner.candidates.values()):
        for segment in candidate.path.segments:
            if segment.link is None:
                assert slowest(segment.source, segment.target) <= segment.delay_us


def test_a_policy_leaves_a_drained_router_at_once_but_may_end_at_one():
    planner, states = planned(igp_reports(NETWORK)), igp_reports(NETWORK)
    states[C].igp.drained = True
    assert (settle(planner, 1, states), way(planner)) == (
        ["its list crosses a drained router"],
        "E",
    )
    states[D].igp.drained = True
    assert (settle(planner, 2, states), planner.candidates["voice"].path.cost) == ([], 40)
    assert planned(states).candidates["voice"].path.cost == 40
    states[E].igp.drained = True
    assert way(planned(states, replace(VOICE, minimize="delay"))) is None


def test_a_link_whose_probes_stop_is_left_although_the_igp_still_uses_it():
    planner, states = planned(igp_reports(NETWORK)), igp_reports(NETWORK)
    del states[A].adjacencies[1]
    assert settle(planner, 1, states) == ["its list crosses a link of unknown delay"]
    assert (way(planner), len(planner.selector.link_state.topology.links)) == ("E", 6)


def test_a_lossy_link_is_avoided_only_where_there_is_an_alternative():
    planner, states = planned(igp_reports(NETWORK)), igp_reports(NETWORK)
    states[D].adjacencies[1].loss = 0.05
    assert (settle(planner, 1, states), way(planner)) == (["a link of its list is lossy"], "E")
    assert way(planned(states, replace(VOICE, max_loss_percent=6))) == "C"
    tight = planned(states, replace(VOICE, max_delay_us=5000))
    assert way(tight) == "C" and tight.candidates["voice"].is_lossy


@pytest.mark.parametrize(("mtu", "by", "room"), [(1580, "C", 0), (1579, "E", 0)])
def test_a_list_is_chosen_only_if_the_packets_fit(mtu, by, room):
    states = igp_reports(NETWORK)
    states[C].igp.links[1].mtu = mtu
    planner = planned(states)
    assert (way(planner), planner.candidates["voice"].mtu) == (by, room)


def test_where_no_list_fits_the_route_says_what_does():
    planner = planned(igp_reports(NETWORK))
    assert settle(planner, 1, igp_reports(NETWORK, mtu=1500)) == [
        "the MTU along its list has changed"
    ]
    assert (way(planner), planner.candidates["voice"].mtu) == ("C", 1420)


def test_jitter_counts_against_a_link_and_does_not_flap():
    def router(least_us, high_us):
        state = igp_reports(NETWORK)[C]
        state.adjacencies[0].delay_us, state.adjacencies[0].high_us = least_us, high_us
        return record(state)

    lsdb = Lsdb([router(2000, 2000)], noise_us=50)
    assert "4.000 ms" in lsdb.update(router(100, 4000))[0]
    lsdb.changed.clear()
    for least_us, high_us in ((400, 3600), (90, 4040), (900, 3700)):
        lsdb.update(router(least_us, high_us))
    assert not lsdb.changed
    assert "2.000 ms" in lsdb.update(router(2000, 2000))[0]


def test_a_silent_waypoint_keeps_its_lists_and_gets_no_new_one():
    planner, records = planned(igp_reports(NETWORK)), list(map(record, igp_reports(NETWORK)))
    records[C] = records[C]._replace(is_silent=True)
    planner.set_link_state(LinkState(records))
    planner.set_policies({"new": replace(VOICE, name="new")})
    planner.set_policies({"old": replace(VOICE, name="old")}, restored={"old"})
    settle(planner, 1)
    assert [way(planner, name) for name in ("voice", "new", "old")] == ["C", "E", "C"]


def fail(planner, now, candidate, is_usable=False):
    planner.take_finding(Finding(VOICE, candidate, "its probes were lost", is_usable), now)
    return settle(planner, now)


def test_a_list_that_fails_its_probes_is_left_and_tried_again_with_back_off():
    planner = planned(igp_reports(NETWORK), holds_trials=True)
    assert (fail(planner, 0, planner.candidates["voice"]), way(planner)) == (
        ["its probes were lost"],
        "E",
    )
    now, tried_at = 0, []
    for passes in (False, False, True):
        while not planner.trials:
            now += planner.seconds_to_next_step(now)
            assert settle(planner, now) == []
        (_, candidate), tried_at = planner.trials.pop(), [*tried_at, now]
        assert (planner.seconds_to_next_step(now), way(planner)) == (None, "E")
        planner.take_finding(Finding(VOICE, candidate, "" if passes else "lost", passes), now)
        settle(planner, now)
    assert (tried_at, way(planner)) == ([10 + HOLD, 30 + 2 * HOLD, 70 + 3 * HOLD], "C")


def test_with_no_alternative_a_failed_list_gives_way_to_the_fallback_until_it_passes():
    planner = planned(igp_reports(NETWORK), holds_trials=True)
    for _ in "CE":
        fail(planner, 0, planner.candidates["voice"])
    assert (settle(planner, 10), way(planner)) == ([], None)
    planner.take_finding(Finding(*planner.trials.pop()), 11)
    assert (settle(planner, 11), way(planner)) == (["a list became feasible"], "C")


def test_a_list_that_only_contradicts_its_prediction_stays_until_another_has_passed():
    planner = planned(igp_reports(NETWORK), holds_trials=True)
    assert (fail(planner, 0, planner.candidates["voice"], is_usable=True), way(planner)) == (
        [],
        "C",
    )
    planner.take_finding(Finding(*planner.trials.pop()), 1)
    assert (settle(planner, 1), way(planner)) == (["its probes contradicted the prediction"], "E")


# X has no agent. The IGP prefers it between A and C, and it takes 20 ms.
WITH_X = replace(
    NETWORK,
    routers=(*"ABCDE", "X"),
    links=(*NETWORK.links, link("A", "X", 1, 1), link("X", "C", 1, 1)),
)


def without_x():
    *states, _ = everyone = igp_reports(WITH_X)
    database = pb.IgpDatabase(routers=[state.igp for state in everyone])
    for router, state in zip(database.routers, everyone, strict=True):
        router.prefixes.append(state.locator)
    for router in (A, C):
        del states[router].adjacencies[-1]
    return states, database


def resolved(states, database):
    graph = IgpGraph((), {})
    for turn in range(3):
        records = [graph.take_report(r.record, r.ends) for r in map(read_report, states)]
        if not turn:
            (source,) = graph.database_sources([state.name for state in states])
            graph.take_database(source, read_database(database))
        others = graph.routers_without_agents()
    assert list(graph.database_sources([state.name for state in states])) == [source]
    planner = Planner(HOLD)
    planner.set_policies({"voice": VOICE, "slow": replace(VOICE, name="slow", max_delay_us=30_000)})
    planner.set_link_state(LinkState([*records, *others]))
    settle(planner)
    return planner


@pytest.mark.parametrize("released", [None, C])
def test_a_router_without_an_agent_is_transit_and_promises_only_a_delay_that_is_given(released):
    states, database = without_x()
    if released:
        states[released] = reports(NETWORK)[released]
    planner = resolved(states, database)
    assert list(planner.selector.link_state.routers) == ["0.0.0.6", *"ABCDE"]
    assert len(planner.selector.link_state.topology.links) == 8
    assert way(planner) == "C" and planner.candidates["voice"].keys[0][2]
    if not released:
        for router in (A, C):
            states[router].igp.links[-1].configured_delay_us = 10_000
        slow = resolved(states, database).candidates["slow"]
        assert (slow.routers, slow.path.delay_us, slow.path.cost) == (["A", "D"], 22_000, 17)


class IgpAgent(ScriptedAgent):
    database_areas = ()

    def _serve(self, answer):
        def is_for_routes_or_probes(message):
            if message.HasField("send_database"):
                self.database_areas = list(message.send_database.areas)
            return not message.HasField("send_database")

        self._stream = filter(is_for_routes_or_probes, self._stream)
        super()._serve(answer)


@pytest.fixture
def site(tmp_path_factory, monkeypatch):
    socket = tmp_path_factory.mktemp("grpc") / "controller.sock"
    monkeypatch.setenv("PACE6_CONTROLLER", str(socket))
    settings = Settings(stale_seconds=2, probe_seconds=0.1, hold_seconds=0)
    with Controller(socket, settings), open_channel(socket) as channel, Client(socket) as client:

        def attach(states):
            agents = [IgpAgent(channel, state) for state in states]
            eventually(lambda: len(attached(client)) == len(states))

            def until(condition):
                def report_and_look():
                    for agent, state in zip(agents, states, strict=True):
                        agent.report(state)
                    return condition()

                return eventually(report_and_look)

            return client, agents, until

        yield attach


def test_the_controller_asks_for_a_database_and_checks_the_tables(site):
    states, database = without_x()
    client, agents, until = site(states)
    client.apply([VOICE])
    for name, table in list(forwarding_tables(WITH_X).items())[:-1]:
        agents["ABCDE".index(name)].send(pb.AgentMessage(forwarding=table))
    until(lambda: client.policies()[0].path.segments[0].type == "adjacency")
    (source,) = until(lambda: [agent for agent in agents if agent.database_areas])
    source.send(pb.AgentMessage(database=database))
    until(lambda: [router.name for router in client.routers() if router.has_no_agent])
    assert "0.0.0.6  none" in pace6("routers").out
    assert (
        "no agent of '0.0.0.6'"
        in pace6(
            "policy",
            "add",
            "p",
            "--from=A",
            "--to=0.0.0.6",
            "--max-delay=1ms",
            "--prefix=fd01::/64",
        ).err
    )


def test_late_probes_end_in_the_fallback_and_the_commands_say_why(site):
    client, agents, until = site(igp_reports(NETWORK))
    add = ("policy", "add", "voice", "--from=A", "--to=D", "--max-delay=8ms", "--prefix=fd00::/64")
    assert pace6(*add).out.splitlines()[1].split()[-2:] == ["installed", "met"]
    rows = [line.split()[:2] for line in pace6("policy", "trace", "voice").out.splitlines()[1:3]]
    assert rows == [["C", "2.000"], ["D", "4.000"]]
    assert pace6("policy", "set", "voice", "--max-delay=7ms", "--fallback=drop").status == 0
    (status,) = client.policies()
    assert (status.policy.max_delay_us, list(status.policy.prefixes)) == (7000, ["fd00::/64"])
    agents[A].probe_delay_ns = 9_000_000
    until(lambda: client.policies()[0].state == "infeasible")
    assert agents[A].routes == {"fd00::/64": []}
    shown = pace6("policy", "show", "voice").out
    assert "its probes were late, and no other list is within the bounds" in shown
    assert "it failed its probes, and is tried again in" in shown
    assert "its probes were late: 6.000 ms at cost 40" in shown
    assert pace6("policy", "set", "voice", "--max-delay=8ms").status == 1


def test_a_prefix_that_is_not_wholly_steered_is_never_met(site):
    client, agents, until = site(igp_reports(NETWORK))
    client.apply([VOICE])
    request, rival = agents[A].requests[-1], {"fd00::/64": "the longer prefix fd00::/80"}
    result = pb.RoutesResult(request_id=request.request_id, routes=request.routes, unsteered=rival)
    agents[A].send(pb.AgentMessage(routes_result=result))
    until(lambda: client.policies()[0].state == "failed")
    (check,) = client.verify()
    assert (check.verdict, "the longer prefix fd00::/80" in check.detail) == ("unknown", True)
