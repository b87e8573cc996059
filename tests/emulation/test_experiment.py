import pytest

from pace6.emulation.experiment import SetDelay, SetLinkUp, Verify, read_experiment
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


def test_policies_and_steps(tmp_path):
    experiment = read(
        tmp_path,
        LINKS + "policies: [{name: voice, from: A, to: C, max_delay: 8.0009ms}]\n"
        "steps: [verify, set_delay: {ends: [C, B], delay: 9ms},"
        " link_down: [A, B], link_up: [A, B]]",
    )
    (policy,) = experiment.policies
    assert (policy.head_end, policy.endpoint, policy.max_delay_us) == ("A", "C", 8000)
    expected = [Verify(), SetDelay((1,), 9000, True), SetLinkUp((0, 2), False)]
    assert list(experiment.steps) == [*expected, SetLinkUp((0, 2), True)]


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
        ("steps: [verify, wait]", "steps[1]: expected `verify`, or one of"),
        ("steps: [verify, {}]", "steps[1]: expected `verify`, or one of"),
        ("steps: [verify, link_down: [A, C]]", "no link between 'A' and 'C'"),
        ("steps: [verify, link_down: ]", "expected two routers"),
        ("steps: [verify, set_delay: {ends: [A, B], delay: 1s}]", "limit of 400 ms"),
        ("steps: [link_down: [A, B]]", "there is no `verify`"),
        ("  - {ends: [C, D], delay: 1ms, cost: 65536}", "'C' to 'D': the cost 65536 is past"),
        (
            "\n".join(f"  - {{ends: [C, r{n}], delay: 1ms, cost: 1}}" for n in range(98)),
            "101 routers",
        ),
    ],
)
def test_faults_are_named_before_anything_boots(tmp_path, text, message):
    with pytest.raises(InputError, match=r"lab\.yaml") as error:
        read(tmp_path, LINKS + text)
    assert message in str(error.value)
