"""Whole runs under IS-IS."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from command import COMMAND, pace6

DEMO = Path(__file__).parents[2] / "topologies/samples/europe.yaml"
LINKS = "links: [{ends: [A, B], delay: 1ms}, {ends: [B, C], delay: 1ms, area: 1}]\n"


@pytest.mark.lab
@pytest.mark.soak
@pytest.mark.parametrize("frr", ["system", "10"])
def test_the_demos_network_meets_its_bounds_at_the_costs_of_one_area(frr, tmp_path):
    flags = "--routing=isis", "--backend=qemu", f"--frr={frr}", "--json"
    done = subprocess.run([*COMMAND, "run", DEMO, *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "one IS-IS level in place of the file's areas" in done.stderr
    results = json.loads(done.stdout)
    assert (results["routing"], len(results["checks"])) == ("isis", 4)
    (flat := tmp_path / "flat.yaml").write_text(re.sub(r", area: \d+", "", DEMO.read_text()))
    assert flat.read_text() != DEMO.read_text()
    for check in results["checks"]:
        ends = "--from", check["source"], "--to", check["destination"]
        best = pace6("paths", flat, *ends, f"--max-delay={check['max_delay_us']}us", "--json")
        assert (check["verdict"], check["cost"]) == (
            "met",
            json.loads(best.out)["paths"][0]["cost"],
        )


def test_a_step_that_sets_an_area_is_refused_before_the_boot(tmp_path):
    (file := tmp_path / "lab.yaml").write_text(
        LINKS + "steps: [set_area: {area: 1, type: stub}, verify]"
    )
    outcome = pace6("run", file, "--routing=isis", "--from=A", "--to=C", "--max-delay=1s")
    assert outcome.status == 2 and "--routing isis cannot emulate it" in outcome.err
