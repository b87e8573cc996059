"""A run directory, with no lab. `recorded/results.json` is from a real run of `names.yaml`."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from command import pace6

from pace6.emulation.results.directory import RunDirectory, append_samples
from pace6.emulation.results.journal import Journal, Outputs
from pace6.errors import LabError

RECORDED = RunDirectory(Path(__file__).with_name("recorded"))
NAMES = Path(__file__).with_name("names.yaml")


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(1)", "'=1", 'a;=1,"b"', "<script>"])
def test_a_name_stays_text_in_the_csv(tmp_path, name):
    run = RunDirectory(tmp_path)
    run.create()
    append_samples(run.samples, 1, (name, name, name), "igp", [(None, 5), (7, None)])
    with run.samples.open(newline="") as file:
        first, second = csv.DictReader(file)
    for column in ("policy", "source", "destination"):
        assert first[column][0] not in "=+-@"
        assert first[column].removeprefix("'") == name
    assert (first["delay_us"], second["delay_us"], second["probe"]) == ("5", "", "2")


@pytest.mark.parametrize(
    ("ending", "status"),
    [(KeyboardInterrupt(), "interrupted"), (LabError("the lab stopped \x1b[0m<"), "failed")],
)
def test_a_run_that_stops_keeps_its_checks_and_does_not_pass(tmp_path, ending, status):
    run, results = RunDirectory(tmp_path / "new" / "run"), RECORDED.read()
    checks, results.checks = results.checks, []
    with pytest.raises(type(ending)), Journal(results, Outputs(run, junit=True)):
        results.checks += checks[:2]
        raise ending
    assert (run.read().status, run.read().checks) == (status, checks[:2])
    suite = ElementTree.parse(run.junit).find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("3", "0", "1")
    assert "only what it found until then" in run.report.read_text()


def test_junit_fails_the_checks_that_were_not_as_expected(tmp_path):
    run, results = RunDirectory(tmp_path), RECORDED.read()
    assert results.as_expected
    results.checks[4].expected = results.checks[0].expected
    with Journal(results, Outputs(run, junit=True)):
        assert not results.as_expected
    (case,) = ElementTree.parse(run.junit).findall(".//failure/..")
    assert (case.get("classname"), case.get("name")) == ("step 5", "<i>voice</i>")
    assert case[0].get("message") == "infeasible, expected met"


def test_a_run_that_never_began_leaves_an_earlier_page(tmp_path):
    page, results = tmp_path / "page.html", RECORDED.read()
    page.write_text("earlier")
    results.checks, results.changes = [], []
    with pytest.raises(LabError), Journal(results, Outputs(report=page)):
        raise LabError("the lab lacks: frr")
    assert page.read_text() == "earlier"


def changed(change):
    document = json.loads(RECORDED.results.read_text())
    change(document)
    return json.dumps(document)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No such file"),
        ('{"version": 1,\n', "line 2: bad JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "there is no `version`"),
        ('{"version": 2}', "reads version 1, not 2"),
        (changed(lambda d: d["checks"][1].update(cost="dear")), "checks[1].cost: input should be"),
        (changed(lambda d: d["checks"][0].update(source="Z")), "'Z' is not in network.routers"),
        (changed(lambda d: d.pop("network")), "network: field required"),
    ],
    ids=lambda text: str(text)[:30],
)
def test_bad_results_are_named_and_leave_the_old_page(tmp_path, text, message):
    run = RunDirectory(tmp_path)
    run.report.write_text("earlier")
    if text:
        run.results.write_text(text)
    outcome = pace6("report", tmp_path)
    assert (outcome.status, run.report.read_text()) == (2, "earlier")
    assert "results.json" in outcome.err and message in outcome.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--output", "."], "is not empty"),
        (["--output", "kept"], "kept is not a directory"),
        (["--output", "kept/run"], "Not a directory"),
        (["--report", "absent/page.html"], "there is no directory absent"),
        (["--report", "."], "this is a directory"),
        (["--report", NAMES], "this is the input file"),
        (["--output", ".", "--report", "results.json"], "has its own report.html"),
        (["--pcap"], "--pcap needs a directory"),
        (["--junit"], "--junit needs a directory"),
        (["--seed", "1"], "--seed goes with --campaign"),
        (["--campaign", "5", "--to", "B"], "draws its own policies"),
        (["--campaign", "1001"], "Invalid value for '--campaign'"),
        (["--campaign", "5"], "--campaign: `expect` has the name '<i>voice</i>'"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    Path("kept").write_text("earlier")
    outcome = pace6("run", NAMES, *flags)
    assert outcome.status == 2 and message in outcome.err
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("kept", "earlier")]
