"""Whole runs of `pace6 run` on a real kernel, and what they leave behind."""

import csv
import json
import re
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest
from browser import chromium, opened
from command import COMMAND, pace6
from scapy.layers.inet6 import IPv6ExtHdrSegmentRouting
from scapy.utils import rdpcap

from pace6.emulation.experiment.campaign import draw_policies
from pace6.emulation.lab.verification import PROBES
from pace6.topologies import read_topology

pytestmark = pytest.mark.lab

HERE = Path(__file__).parent
MANUAL = (HERE.parents[1] / "docs" / "experiments.md").read_text()


def samples(directory, **wanted):
    with (directory / "samples.csv").open(newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def test_the_manuals_example_gives_its_four_checks_and_all_of_its_files(tmp_path):
    file, run = tmp_path / "example.yaml", tmp_path / "run"
    file.write_text(re.findall(r"```yaml\n(.*?)```", MANUAL, re.S)[0])
    outcome = pace6("run", file, "--backend=qemu", "--output", run, "--pcap", "--junit", "--json")
    results = outcome.json
    checks = [(check["verdict"], check["cost"]) for check in results["checks"]]
    assert checks == [("met", 4), ("met", 10), ("infeasible", None), ("met", 10)]
    assert (outcome.status, results["status"]) == (0, "complete")
    assert json.loads((run / "results.json").read_text()) == results
    environment = results["environment"]
    assert environment["clock"] == "instruction-count"
    assert environment["kernel"][0].isdigit() and environment["versions"]["frr"][0].isdigit()

    slowed, cut, mended = (change["impacts"][0] for change in results["changes"])
    assert (slowed["recovered"], cut["recovered"], mended["recovered"]) == (True, False, True)
    assert slowed["lost"] == 0 and cut["lost"] > 0
    stream = samples(run, step="2", path="stream")
    late = sum(int(row["delay_us"]) > 8000 for row in stream)
    assert late > 0 and slowed["out_of_bound_us"] == pytest.approx(late * 10_000, abs=3000)
    probes = [int(row["delay_us"]) for row in samples(run, step="1", path="pace6")]
    assert (len(probes), max(probes)) == (PROBES, results["checks"][0]["measured"]["max_us"])

    packets = rdpcap(str(run / "captures" / "link2.pcap"))
    lists = [
        p[IPv6ExtHdrSegmentRouting].addresses for p in packets if IPv6ExtHdrSegmentRouting in p
    ]
    assert lists.count(results["checks"][-1]["sids"][::-1]) >= 2 * PROBES
    assert len(ElementTree.parse(run / "junit.xml").findall(".//testcase")) == 4
    assert "ospf6d of Vienna" in (run / "logs" / "routers.log").read_text()
    assert "Step 6: Frankfurt–Vienna up" in (run / "logs" / "progress.log").read_text()


@pytest.mark.soak
def test_a_campaign_compares_three_paths_and_an_interruption_keeps_that(tmp_path):
    file, run = tmp_path / "campaign.yaml", tmp_path / "run"
    file.write_text(
        f"topology: {json.dumps(str(HERE / 'names.yaml'))}\nsteps: [verify, wait: 600s]"
    )
    flags = ("--backend=qemu", "--routing=static", "--campaign=12", "--seed=3", "--junit")
    process = subprocess.Popen(
        [*COMMAND, "run", file, *flags, "--output", run], stderr=subprocess.PIPE, text=True
    )
    assert any("Step 2" in line for line in process.stderr)
    time.sleep(1)
    process.send_signal(signal.SIGTERM)
    process.communicate(timeout=60)
    results = json.loads((run / "results.json").read_text())
    assert (process.returncode, results["status"], results["seed"]) == (143, "interrupted", 3)

    drawn = draw_policies(read_topology(file), 12, 3)
    assert [c["max_delay_us"] for c in results["checks"]] == [p.max_delay_us for p in drawn]
    for check in results["checks"]:
        assert check["measured"]["max_us"] <= check["predicted_delay_us"] + 100
    ours, igp, fastest = results["comparison"]
    assert igp["met"] < ours["met"] == fastest["met"] == 12
    assert igp["total_cost"] < ours["total_cost"] < fastest["total_cost"]
    rows = samples(run, path="lowest-delay")
    assert len(rows) == 12 * PROBES
    assert {"'=1+1", "<script>"} <= {row[end] for row in rows for end in ("source", "destination")}
    with chromium() as browser, opened(browser, run / "report.html") as page:
        bars = page.locator("#bounds-met .bartext").all_text_contents()
        assert bars == ["12 of 12", f"{igp['met']} of 12", "12 of 12"]
        assert "interrupted" in page.get_by_role("alert").text_content()
