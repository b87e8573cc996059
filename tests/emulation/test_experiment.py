import json
from importlib.resources import files

import jsonschema
import pytest
import yaml
from command import pace6

from pace6.emulation.experiment.schema import Verify, Wait, read_experiment
from pace6.emulation.lab.conditions import Conditions
from pace6.emulation.lab.lab import EXPERIMENT_SETTINGS
from pace6.policy_file import read_policies
from pace6.topologies import InputError, read_topology

LINKS = """\
links:
  - {ends: [A, B], delay: 1ms, cost: 1}
  - {ends: [B, C], delay: 1ms, cost: 1}
  - {ends: [B, A], delay: 2ms, cost: 1}
"""


def read(tmp_path, text):
    file = tmp_path / "lab.yaml"
    file.write_text(text)
    return read_experiment(file)


def after(tmp_path, *changes):
    experiment = read(tmp_path, f"{LINKS}steps: [{', '.join(changes)}, verify]")
    conditions = Conditions.at_start(experiment.topology, experiment.equipment)
    for step in experiment.steps[:-1]:
        conditions = step.apply(conditions)
    return conditions


def test_policies_and_expected_verdicts(tmp_path):
    experiment = read(
        tmp_path,
        LINKS + "policies: [{name: Voice, from: A, to: C, max_delay: 8.0009ms}]\n"
        "steps: [verify, verify: {expect: Lost}, verify: {expect: {Voice: violated}}, wait: 2s]",
    )
    (policy,) = experiment.policies
    assert (policy.head_end, policy.endpoint, policy.max_delay_us) == ("A", "C", 8000)
    *verifies, wait = experiment.steps
    assert [step.expected("Voice") for step in verifies] == ["met", "lost", "violated"]
    assert (verifies[-1].expected("another"), wait) == ("met", Wait(2_000_000))
    with pytest.raises(InputError, match="'voice', which no policy has"):
        experiment.with_policies([])


def test_changes_add_up_on_every_link_between_two_routers(tmp_path):
    first, other, parallel = after(
        tmp_path,
        "set_delay: {ends: [B, A], delay: 9ms}",
        "set_jitter: {ends: [A, B], jitter: 250us}",
        "set_loss: {ends: [A, B], loss: 0.5 %}",
        "set_cost: {ends: [A, B], cost: 7}",
        "set_mtu: {ends: [A, B], mtu: 1500}",
        "set_rate: {ends: [A, B], rate: 2.5 Mbit/s}",
        "link_silent: [A, B]",
    ).links
    assert first == parallel == ((9000, 9000), (7, 7), 250, 0.5, True, True, 1500, 2_500_000)
    assert other == ((1000, 1000), (1, 1), 0, 0, True, False, 4000, 0)


@pytest.mark.parametrize(
    ("changes", "live"),
    [
        (["link_down: [A, B]"], [1]),
        (["link_down: [A, B]", "link_up: [B, A]"], [0, 1, 2]),
        (["router_down: C"], [0, 2]),
        (["router_down: C", "link_up: [B, C]"], [0, 2]),
        (["link_down: [B, C]", "router_down: B", "router_up: B"], [0, 2]),
        (["router_down: A", "router_down: B", "router_up: B"], [1]),
    ],
)
def test_a_link_is_live_while_it_and_both_its_routers_are_up(tmp_path, changes, live):
    assert list(after(tmp_path, *changes).live) == live


def test_an_experiment_takes_every_policy_that_a_controller_does(tmp_path):
    text = (
        "policies: [{name: p, from: A, to: C, max_delay: 8ms, prefixes: [10.0.0.0/8], color: 2, "
        "max_cost: 9, max_segments: 3, minimize: delay, margin: 1ms, fallback: drop, "
        "compress: true, reduced: true}]"
    )
    (file := tmp_path / "policies.yaml").write_text(text)
    assert list(read(tmp_path, LINKS + text).policies) == read_policies(file)


def test_a_file_sets_the_controller_and_by_default_holds_no_policy_back(tmp_path):
    assert read(tmp_path, LINKS).controller.over(EXPERIMENT_SETTINGS).hold_seconds == 0
    given = read(tmp_path, LINKS + "controller: {hold_time: 2.5s, noise: 0us}").controller
    settings = given.over(EXPERIMENT_SETTINGS)
    assert (settings.hold_seconds, settings.noise_us, settings.probe_seconds) == (2.5, 0, 0)


def test_the_default_is_one_verify(tmp_path):
    assert read(tmp_path, LINKS).steps == (Verify(),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "policies: [{name: p, from: A, to: Z, max_delay: 1ms}]",
            "line 5: policies[0]: there is no",
        ),
        ("policies: [{name: p, from: A, to: A, max_delay: 1ms}]", "starts and ends at 'A'"),
        ("policies: [{name: p, from: A, to: B, max_delay: 8}]", "max_delay: '8' is not a duration"),
        ("policies: [{name: p, form: A, to: B, max_delay: 1ms}]", "policies[0].form: unknown key"),
        ("policies: [&p {name: p, from: A, to: B, max_delay: 1ms}, *p]", "a second policy"),
        ("policies: [{name: p, from: A, to: B, max_delay: 1ms, margin: 2ms}]", "margin is above"),
        ("controller: {hold: 1s}", "controller.hold: unknown key"),
        ("controller: {database: db}", "controller.database: unknown key"),
        ("controller: {stale_after: 1s}", "controller.stale_after: must be at least 2s"),
        ("routers: [{name: A, agent: false}]\nsteps: [agent_up: A]", "'A' has `agent: false`"),
        (
            "routers: [{name: A, agent: false}]\n"
            "policies: [{name: p, from: A, to: B, max_delay: 1s}]",
            "policies[0]: 'A' has no agent",
        ),
        ("  - {ends: [A, C], delay: 1ms, mtu: 1279}", "links[3].mtu: '1279' is not a whole number"),
        ("  - {ends: [A, C], delay: 1ms, rate: 10}", "'10' is not a rate in bits"),
        ("  - {ends: [A, C], delay: 1ms, rate: 10MB/s}", "'10MB/s' is not a rate in bits"),
        ("  - {ends: [A, C], delay: 1ms, rate: 9kbps}", "is not from 100kbit/s"),
        ("lans: [{name: l, routers: [A, A], delay: 1ms}]", "lans[0]: a LAN has 2 to 100"),
        ("lans: [{name: l, routers: [A, C], delay: 1}]", "lans[0].delay: '1' is not a duration"),
        ("lans: [{name: l, routers: [A, C], delay: 1ms, priorities: [1]}]", "each of the 2"),
        ("lans: [{name: l, routers: [A, C], delay: 1ms, priorities: [0, 0]}]", "elect no"),
        ("lans: [&l {name: l, routers: [A, C], delay: 1ms}, *l]", "a second LAN"),
        ("lans: [{name: l, routers: [A, C], delay: 1ms}]\nsteps: [link_up: [A, C]]", "the LAN 'l'"),
        ("steps: [verify, lan_up: l]", "there is no LAN 'l'"),
        ("areas: [{area: 0, type: stub}]", "the backbone cannot be a stub"),
        ("areas: [{area: 0}, {area: 0.0.0.0}]", "areas[1]: this area is listed twice"),
        ("areas: [{area: 0, ranges: [10.0.0.0/8]}]", "is not an IPv6 prefix"),
        ("steps: [verify, set_area: {area: 2}]", "no link is in area 2"),
        ("steps: [verify, wait]", "steps[1]: expected `verify`, or one of"),
        ("steps: [verify, {}]", "steps[1]: expected `verify`, or one of"),
        ("steps: [verify, link_down: [A, C]]", "no link between 'A' and 'C'"),
        ("steps: [verify, link_down: ]", "expected two routers"),
        ("steps: [verify, set_delay: {ends: [A, B], delay: 1s}]", "limit of 400 ms"),
        ("steps: [verify, router_down: Z]", "steps[1]: there is no router 'Z'"),
        ("steps: [verify, router_dwon: A]", "did you mean `router_down`?"),
        ("steps: [verify, wait: 5]", "steps[1].wait: '5' is not a duration"),
        ("steps: [verify, wait: 601s]", "past a lab's limit of 600,000 ms"),
        ("steps: [verify, set_jitter: {ends: [A, B], jitter: 51ms}]", "limit of 50 ms"),
        ("steps: [verify, set_loss: {ends: [A, B], loss: 0.1}]", "'0.1' is not a percentage"),
        ("steps: [verify, set_loss: {ends: [A, B], loss: -1%}]", "is negative"),
        ("steps: [verify, set_loss: {ends: [A, B], loss: 100%}]", "take a dead link down"),
        ("steps: [verify, set_cost: {ends: [A, B], cost: 0}]", "from 1 to 65535"),
        ("steps: [verify, set_cost: {ends: [A, B]}]", "set_cost.cost: missing"),
        ("steps: [verify: {expect: fine}]", "met, violated, lost, infeasible, unknown, not 'fine'"),
        ("steps: [verify: {expect: {p: met}}]", "steps[0]: `expect` has the name 'p', which no"),
        (f"steps: [{'verify, ' * 1001}]", "at most 1,000 steps"),
        ("steps: [link_down: [A, B]]", "there is no `verify`"),
        ("  - {ends: [C, D], delay: 1ms, cost: 65536}", "'C' to 'D': the cost 65536 is past"),
        (
            "\n".join(f"  - {{ends: [C, r{n}], delay: 1ms, cost: 1}}" for n in range(98)),
            "101 routers",
        ),
    ],
    ids=lambda text: text[:60],
)
def test_faults_are_named_before_anything_boots(tmp_path, text, message):
    with pytest.raises(InputError, match=r"lab\.yaml") as error:
        read(tmp_path, LINKS + text)
    assert message in str(error.value)


UNTIDY = """\
links:
  - {ends: [A, A], delay: 1ms, cost: 1}
  - {ends: [A, B], delay: 1ms, cost: 1, down: true}
  - {ends: [B, X], delay: 1ms, cost: 1, area: 1, mtu: 1500, rate: 1G, configured_delay: 2ms}
lans:
  - {name: l, routers: [A, B, C], priorities: [0, 2, 0], delay: 3ms, cost: 4}
routers: [{name: X, agent: false}, {name: C, drained: true}]
areas: [{area: 1, type: totally_stubby, ranges: ["fd06::/32"]}]
ipv4: true
steps: [undrain: C, set_area: {area: 1}, link_up: [A, B], lan_down: l, igp_down: A, verify]
"""


def test_a_file_gives_an_untidy_network_and_steps_change_it(tmp_path):
    schema = json.loads((files("pace6.topologies") / "topology.schema.json").read_text())
    jsonschema.validate(yaml.safe_load(UNTIDY), schema)
    experiment = read(tmp_path, UNTIDY)
    now = Conditions.at_start(experiment.topology, experiment.equipment)
    assert (list(now.live), list(now.dependable)) == ([1, 2, 3, 4], [1, 2])
    assert (now.links[1].mtu, now.links[1].rate_bps) == (1500, 10**9)
    assert now.areas == {1: ("totally_stubby", ("fd06::/32",))}
    assert now.ports == {(1, 1), (1, 2), (2, 0), (2, 1), (2, 3)}
    for step in experiment.steps[:-1]:
        now = step.apply(now)
    assert (list(now.live), list(now.dependable)) == ([0, 1], [1])
    assert (now.drained, now.areas) == (set(), {})


def test_a_file_that_names_another_keeps_its_equipment_and_may_change_it(tmp_path):
    (tmp_path / "network.yaml").write_text(UNTIDY)
    equipment = read(
        tmp_path, "topology: network.yaml\nrouters: [{name: X, agent: true}]"
    ).equipment
    assert (equipment.agentless, equipment.drained, equipment.ipv4) == (set(), {"C"}, True)
    assert equipment.of_link(0).down and equipment.lan_of(4).priorities == (0, 2, 0)


def test_paths_cross_a_lan_and_no_link_that_is_down_and_name_what_they_ignore(tmp_path):
    (file := tmp_path / "network.yaml").write_text(UNTIDY)
    assert [link.ends for link in read_topology(file).links] == [
        *map(tuple, ["BX", "AB", "AC", "BC"])
    ]
    outcome = pace6("paths", file, "--from", "A", "--to", "B")
    assert " 3.000 " in outcome.out and " 1.000 " not in outcome.out
    keys = "no effect of `areas`, `mtu`, `rate`, `configured_delay`"
    assert "no SID at 1 router" in outcome.err and "1 drained router" in outcome.err
    assert keys in outcome.err and "1 link with `down`" in outcome.err
    assert "plain graph" in pace6("run", file, "--campaign", "1").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("routers: [{name: B, agent: false}]", "the router 'B' without an agent"),
        ("lans: [{name: l, routers: [A, C], delay: 1ms}]", "the LAN 'l'"),
        ("steps: [drain: B, verify]", "a drain of 'B'"),
        ("steps: [igp_down: B, verify]", "stopping the IGP of 'B'"),
        ("areas: [{area: 0, ranges: ['fd06::/32']}]", "a type or range of area '0'"),
    ],
)
def test_static_routing_refuses_what_needs_ospf_before_it_boots(tmp_path, text, message):
    (file := tmp_path / "lab.yaml").write_text(LINKS + text)
    outcome = pace6("run", file, "--routing=static", "--from=A", "--to=C", "--max-delay=1s")
    assert outcome.status == 2 and f"{message} needs OSPF" in outcome.err


def test_link_failures_take_parallel_links_together_and_end_as_they_began(tmp_path):
    spare = "  - {ends: [C, B], delay: 1ms, cost: 1, down: true}\n"
    experiment = read(tmp_path, LINKS + spare).with_link_failures()
    first, *changes, last = experiment.steps
    now, live = Conditions.at_start(experiment.topology, experiment.equipment), []
    for change in changes:
        live.append(list((now := change.apply(now)).live))
    assert first == last == Verify() and live == [[1], [0, 1, 2], [0, 2], [0, 1, 2]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("avoid: {routers: [C]}", "cannot avoid 'C', which is its endpoint"),
        ("avoid: {routers: [Z]}", "there is no router 'Z' to avoid"),
        ("avoid: {links: [[A, C]]}", "there is no link between 'A' and 'C'"),
        ("avoid: {tags: [sea]}", "there is no tag 'sea'"),
        ("avoid: {tag: [leased]}", "tag"),
        ("avoid: {tags: [leased]}", "no agent would report the tags and SRLGs of X–Y"),
        ("protect: true", "no agent would report the tags and SRLGs of X–Y"),
    ],
)
def test_a_constraint_that_cannot_hold_is_refused_before_the_lab_boots(tmp_path, fields, cause):
    text = f"""{LINKS}\
  - {{ends: [C, X], delay: 1ms}}
  - {{ends: [X, Y], delay: 1ms, tags: [leased], srlgs: [duct]}}
routers: [{{name: X, agent: false}}, {{name: Y, agent: false}}]
policies:
  - {{name: p, from: A, to: C, max_delay: 8ms, {fields}}}
"""
    with pytest.raises(InputError, match=f"lab.yaml.*9.*{cause}"):
        read(tmp_path, text)
