import subprocess

import pytest
from command import COMMAND, pace6
from topology_files import FILES, LINKS

from pace6.topologies import read_topology

NO_DELAYS = "src,dst,cost\nA,B,70000\n"


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda text: (tmp_path / "in").write_text(text)


def test_info_describes_the_network(write):
    write("A B 1 5 0\nB C 2.5 6 1\nC C 1 1 1\nD E 0.1 7 0\nF F 1 1 0")
    assert pace6("topology", "info", "in", "--json").json == {
        "format": "edges",
        "routers": 6,
        "links": 3,
        "areas": 2,
        "components": 3,
        "border_routers": 1,
        "delay_us": {"min": 100, "max": 2500},
        "cost": {"min": 5, "max": 7},
        "assumptions": ["2 self-loops can be left out"],
        "problems": [],
    }
    text = pace6("topology", "info", "in").out
    assert "delays: 0.100 ms to 2.500 ms\n" in text and "assumed: 2 self-loops" in text


@pytest.mark.parametrize(
    ("text", "problem"), [(NO_DELAYS, "gives no delay"), ("A B 1 1 1\nB C 1 1 2", "OSPF cannot")]
)
def test_info_describes_a_file_that_gives_no_paths(write, text, problem):
    write(text)
    outcome = pace6("topology", "info", "in", "--json")
    assert outcome.status == 0 and problem in outcome.json["problems"][0]
    assert (outcome.json["delay_us"] is None) == (text == NO_DELAYS)


@pytest.mark.parametrize(
    "command", ["paths in --from A", "run in", "topology convert in out.csv"], ids=str
)
def test_commands_that_need_delays_name_the_cause_and_the_flag(write, command):
    write(NO_DELAYS)
    status, out, err = pace6(*command.split())
    assert (status, out) == (2, "")
    assert "no lengths and no positions; give one with --default-delay" in err


def test_a_lab_refuses_costs_past_ospfs(write):
    write(NO_DELAYS)
    outcome = pace6("run", "in", "--default-delay", "1ms")
    assert outcome.status == 2 and "70000 is past OSPF's limit of 65535" in outcome.err


@pytest.mark.parametrize("output", ["out.yaml", "out.isp", "out.CSV", "out.tsv", "out.graphml"])
def test_convert_says_in_one_line_what_it_assumed(write, output):
    write(FILES["sndlib"])
    outcome = pace6("topology", "convert", "in", output)
    assert (outcome.status, read_topology(output).links) == (0, LINKS)
    assert outcome.err.startswith(
        "Assumed: 1 section can be left out: 'DEMANDS'; "
        "delay from the great-circle distance at 200 km/ms for 2 links.\n"
    )
    assert ("Dropped: the position of 3" in outcome.err) == (output[4] in "iCt")


def test_convert_says_that_it_drops_policies_and_never_drops_them_from_the_input(write, tmp_path):
    text = FILES["yaml"] + "policies: [{name: p, from: Oslo, to: Rome, max_delay: 1s}]"
    write(text)
    assert "Dropped: the policies." in pace6("topology", "convert", "in", "out.yaml").err
    assert pace6("topology", "convert", "in", "./in", "--format", "yaml").status == 2
    assert (tmp_path / "in").read_text() == text


def test_flags_replace_assumptions(write):
    write("src,dst,delay\nA,B,250\nB,C,\n")
    flags = ["--delay-unit", "µs", "--default-delay", "2ms", "--cost-from", "delay"]
    summary = pace6("topology", "info", "in", "--json", *flags).json
    assert summary["delay_us"] == summary["cost"] == {"min": 250, "max": 2000}
    assert "--delay-unit" in pace6("topology", "info", "in", "--delay-unit", "h").err


@pytest.mark.parametrize(("flags", "areas"), [([], 5), (["--model", "random"], 1)])
def test_generate_writes_a_network_that_can_be_routed(flags, areas):
    assert pace6("topology", "generate", "--routers", 20, "-o", "out.yaml", *flags).status == 0
    summary = pace6("topology", "info", "out.yaml", "--json").json
    assert [summary[key] for key in ("routers", "areas", "components")] == [20, areas, 1]
    assert summary["problems"] == []


def test_generate_refuses_flags_of_the_other_model(tmp_path):
    outcome = pace6(
        *[
            "topology",
            "generate",
            "--routers",
            "20",
            "-o",
            "out",
            "--model",
            "random",
            "--region",
            "FR",
        ]
    )
    assert outcome.status == 2 and "no --region" in outcome.err and not list(tmp_path.iterdir())


def test_a_dash_is_standard_input_and_output(tmp_path):
    command = [*COMMAND, "topology", "convert", "-", "-", "--format", "edges"]
    done = subprocess.run(command, input=FILES["dot"].encode(), capture_output=True)
    assert done.stdout.decode() == "Zürich Oslo 7.500 2 0\nOslo Rome 10.000 3 0\n"
    assert b"to standard output" in done.stderr and not list(tmp_path.iterdir())
    done = subprocess.run(command, input=b"A B 1 0", capture_output=True)
    assert (done.returncode, done.stdout) == (2, b"") and b"standard input, line 1" in done.stderr


def test_flags_choose_the_columns(write):
    write("p,q,lag,price,fit\nA,B,8,5,yes\nA,B,6,7,yes\nB,C,1,1,no\n")
    flags = "--ends-from p,q --delay-from lag --cost-from price --status-from fit --round-trip"
    outcome = pace6("topology", "convert", "in", "-", *flags.split(), "--repeats", "samples")
    assert "links:\n  - {ends: [A, B], delay: 4ms, cost: 5}\nrouters:" in outcome.out
    assert "--ends-from" in pace6("topology", "info", "in", "--ends-from", "p").err
