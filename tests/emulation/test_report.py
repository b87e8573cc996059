"""The report in a real browser. `opened` fails on any console error or network request."""

import json
import shutil
from itertools import combinations
from math import dist
from pathlib import Path

import pytest
from browser import chromium, opened, traces
from command import pace6
from playwright.sync_api import expect

from pace6.emulation.report.layout import layout
from pace6.emulation.report.page import write_run_report
from pace6.emulation.report.paths import MOST_DESTINATIONS, MOST_ROUTERS
from pace6.emulation.results import describing
from pace6.emulation.results.model import ProtectionResult, Results, SwitchEntry
from pace6.topologies import Link, Position, Topology, three_layer_network, write_topology

HERE = Path(__file__).parent
RECORDED = json.loads((HERE / "recorded" / "results.json").read_text())


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, tmp_path):
    shutil.copy(HERE / "recorded" / "results.json", tmp_path)
    assert pace6("report", tmp_path).status == 0
    with opened(browser, tmp_path / "report.html") as page:
        yield page


def paths_page(browser, tmp_path, file, *flags, status=0):
    outcome = pace6("paths", file, *flags, "--report", tmp_path / "paths.html")
    assert outcome.status == status, outcome.err
    return opened(browser, tmp_path / "paths.html")


def map_labels(page):
    return page.locator("#map .textpoint text").all_text_contents()


def choose(page, policy, step):
    page.locator("#list button", has_text=policy).click()
    page.get_by_role("button", name=f"step {step}").click()


def test_the_harness_notices_an_error_and_a_request(browser, tmp_path):
    for number, html in enumerate(["<script>missing()</script>", "<img src='other.png'>"]):
        (file := tmp_path / f"{number}.html").write_text(html)
        with pytest.raises(AssertionError), opened(browser, file):
            pass


def test_names_stay_text(page):
    choose(page, "@SUM(1)", 1)
    assert {router["name"] for router in RECORDED["network"]["routers"]} <= {*map_labels(page)}
    assert page.locator("#list b").all_text_contents() == ["<i>voice</i>", "@SUM(1)"]
    assert "<script>–=1+1 down" in page.locator("#timeline .annotation-text").all_text_contents()
    assert page.locator("img").count() == 0
    page.evaluate(
        "Plotly.Fx.hover('map', [{curveNumber: document.getElementById('map').data.length - 3,"
        " pointNumber: 5}])"
    )
    expect(page.locator("#map .hovertext")).to_contain_text("<b>x</b> &amp; %{y}")


def test_choosing_a_check_shows_its_path_its_front_and_the_links_that_are_down(page):
    for check in RECORDED["checks"]:
        choose(page, check["policy"], check["step"])
        drawn, front = traces(page, "map"), traces(page, "front")
        assert len(drawn["pace6"]["x"]) == 3 * len(check["hops"])
        assert len(drawn["IGP"]["x"]) == 3 * len(check["igp"]["hops"])
        assert len(drawn["link down"]["x"]) == {1: 0, 3: 2, 5: 3}[check["step"]]
        assert {"backbone", "area 1", "area 2"} <= drawn.keys()
        assert front["chosen"]["y"] == ([check["cost"]] if check["segments"] else [])
        assert sorted(front["front"]["y"]) == sorted(point["cost"] for point in check["front"])
        expect(page.locator("#front")).to_contain_text(f"bound {check['max_delay_us'] / 1000:.3f}")


def test_the_timeline_shows_what_each_change_cost(page):
    choose(page, "<i>voice</i>", 1)
    impacts = [change["impacts"][0] for change in RECORDED["changes"]]
    for row, impact in zip(page.locator("#changes tr").all(), impacts, strict=True):
        expect(row).to_contain_text(f"{impact['lost']} of {impact['sent']}")
    drawn = traces(page, "timeline")
    assert drawn["verify"]["text"] == ["met", "met", "infeasible"]
    assert drawn["probes lost"]["x"] and max(filter(None, drawn["probe stream"]["y"])) >= 5
    assert page.locator("#accuracy .point").count() == 5 + 1
    expect(page.locator("#figures")).to_contain_text("5 of 6bounds met by pace6")


def test_a_standby_its_switches_and_each_policys_outages_are_shown(browser, tmp_path):
    results = Results.model_validate(RECORDED)
    check, change = results.checks[0], results.changes[0]
    check.protection = ProtectionResult(
        state="partial", detail="<img src=x>", standby_is_active=True, idle=check.igp
    )
    change.impacts[0].switches = [SwitchEntry(time_us=2_500_000, to_standby=True, cause="late")]
    results.outages = describing.outages(results.changes)
    write_run_report(results, tmp_path / "report.html")
    with opened(browser, tmp_path / "report.html") as page:
        choose(page, check.policy, check.step)
        drawn = traces(page, "map")
        assert len(drawn["first list"]["x"]) == 3 * len(check.igp.hops)
        assert len(drawn["pace6, on its standby"]["x"]) == 3 * len(check.hops)
        expect(page.locator("#protection")).to_have_text("Protection: partial, as <img src=x>.")
        assert traces(page, "timeline")["switch at the head-end"]["x"] == [2.5]
        expect(page.locator("#changes tr").first).to_contain_text("to the standby (late)")
        names = page.locator("#outages td:first-child")
        expect(names).to_have_text(["<i>voice</i>", "@SUM(1)"])
        expect(names.first).to_be_visible()


def test_a_run_with_no_check_yet_still_has_its_map(browser, tmp_path):
    early = {**RECORDED, "status": "running", "checks": [], "changes": [], "environment": None}
    (tmp_path / "results.json").write_text(json.dumps(early))
    assert pace6("report", tmp_path).status == 0
    with opened(browser, tmp_path / "report.html") as page:
        expect(page.get_by_role("alert")).to_contain_text("had not ended")
        assert "<script>" in map_labels(page)


@pytest.mark.parametrize(("bound", "status", "chosen"), [("3ms", 0, [2]), ("0.9ms", 1, [])])
def test_paths_draws_the_front_on_both_sides_of_the_bound(browser, tmp_path, bound, status, chosen):
    flags = ("--from", "<script>", "--to", "=1+1", "--max-delay", bound)
    with paths_page(browser, tmp_path, HERE / "names.yaml", *flags, status=status) as page:
        front = traces(page, "front")
        assert (front["front"]["x"], front["chosen"]["y"]) == ([1, 2.5, 5], chosen)
        expect(page.locator("#timeline-card")).to_be_hidden()
        label = page.locator("#front").get_by_text("bound ").bounding_box()
        plot = page.locator("#front .nsewdrag").bounding_box()
        assert 0 <= label["x"] - plot["x"] <= plot["width"] - label["width"]


def test_paths_on_a_large_network_draws_the_part_around_them(browser, tmp_path):
    topology = three_layer_network(5000)
    write_topology(topology, tmp_path / "large.isp")
    flags = ("--from", topology.routers[-1])
    with paths_page(browser, tmp_path, tmp_path / "large.isp", *flags) as page:
        expect(page.locator("#notes")).to_contain_text("of 4,999 destinations are shown")
        assert page.evaluate("data.network.routers.length") == MOST_ROUTERS
        assert 10 < page.locator("#list button").count() <= MOST_DESTINATIONS
        page.locator("#list button").last.click()
        assert traces(page, "map")["pace6"]["x"]


def ring(count, **fields):
    names = [str(number) for number in range(count)]
    links = [Link((name, names[at - 1]), (1, 1), (1, 1)) for at, name in enumerate(names)]
    return describing.network(Topology((*names, "alone"), tuple(links), **fields))


@pytest.mark.parametrize("count", [2, 12, 900])
def test_a_layout_parts_all_routers_and_keeps_neighbours_close(count):
    places = layout(ring(count))
    assert len(set(places)) == count + 1
    assert dist(places[0], places[1]) <= dist(places[0], places[count // 2])
    assert min(dist(*pair) for pair in combinations(places[:12], 2)) > 0.01


def test_known_positions_are_kept_across_the_date_line():
    positions = {"0": Position(0, 170), "1": Position(10, 179), "2": Position(0, -170)}
    west, north, east, _ = layout(ring(3, positions=positions))
    assert west[0] < north[0] < east[0] and north[1] > west[1]
