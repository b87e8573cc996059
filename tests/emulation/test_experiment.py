import pytest

from pace6.emulation.experiment.schema import Verify, Wait, read_experiment
from pace6.emulation.lab.conditions import Conditions
from pace6.emulation.lab.lab import EXPERIMENT_SETTINGS
from pace6.policy_file import read_policies
from pace6.topologies import InputError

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
    conditions = Conditions.at_start(experiment.topology)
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
    ).links
    assert first == parallel == ((9000, 9000), (7, 7), 250, 0.5, True)
    assert other == ((1000, 1000), (1, 1), 0, 0, True)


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
        ("steps: [verify: {expect: unknown}]", "infeasible, not 'unknown'"),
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
        ("steps: [verify: {expect: fine}]", "met, violated, lost, infeasible, not 'fine'"),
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
