"""Answers that FRR gave. srv6/test_ospf.py and support/isisd.py describe the networks."""

import copy
import json
from pathlib import Path

import pytest
from isisd import DATABASE, HOSTNAMES, RELEASES, recorded

from pace6.emulation.experiment.schema import read_experiment
from pace6.topologies import ReadOptions

pytestmark = pytest.mark.parametrize("release", RELEASES)

COMMAND = "show ipv6 ospf6 database detail json"
ONE_MS = {"default_delay_us": 1000}


def ospf(release):
    lines = (Path(__file__).parents[1] / f"srv6/ospf6d/{release}.jsonl").read_text().splitlines()
    return next(answer for _, command, answer in map(json.loads, lines) if command == COMMAND)


def logged(*answers):
    return "".join(f"r1# {COMMAND}\n{json.dumps(answer, indent=2)}\n" for answer in answers) + "r1#"


def isis(release, network="one-level"):
    answers = recorded(release, network)
    return "".join(f"r1# {command}\n{answers[1, command]}" for command in (HOSTNAMES, DATABASE))


def links(topology):
    number = {name: position + 1 for position, name in enumerate(topology.routers)}
    return sorted((*map(number.get, k.ends), *k.costs, k.area) for k in topology.links)


def test_ospf_gives_costs_areas_lans_parallel_links_and_drains(release, read):
    topology = read(json.dumps(ospf(release)), **ONE_MS)
    assert topology.routers == tuple(f"10.0.0.{number}" for number in range(1, 6))
    assert links(topology) == [
        (1, 2, 11, 12, 0),
        (1, 3, 11, 13, 0),
        (1, 4, 1, 2, 0),
        (1, 4, 5, 6, 0),
        (1, 5, 7, 8, 1),
        (2, 3, 12, 13, 0),
    ]
    on_the_lan = {topology.links[n].ends for n in topology.srlgs}
    assert len(on_the_lan) == 3 and len(set(topology.srlgs.values())) == 1
    assert topology.drained == {"10.0.0.4"}
    assert "1 unlinked router can be left out: '10.0.0.6'" in topology.assumptions
    assert read(logged(ospf(release)).replace("\n", "\r\n"), **ONE_MS) == topology


def test_a_missing_area_is_said_and_can_be_appended(release, read):
    whole = ospf(release)
    backbone, other = ({"areaScopedLinkStateDb": [a]} for a in whole["areaScopedLinkStateDb"])
    assert "no other area behind '10.0.0.1'" in " ".join(
        read(logged(backbone), **ONE_MS).assumptions
    )
    assert read(logged(backbone, other, backbone), **ONE_MS) == read(logged(whole), **ONE_MS)


def test_links_that_a_filtered_answer_lacks_are_said(release, read):
    answer = ospf(release)
    for area in answer["areaScopedLinkStateDb"]:
        area["lsa"] = [lsa for lsa in area["lsa"] if lsa["type"] == "Router"]
    said = read(logged(answer), **ONE_MS).assumptions
    assert "no link that only one end advertises, at '10.0.0.1'" in said


def test_a_wrong_answer_of_ospf_is_refused(release, refusal):
    whole, summary = logged(ospf(release)), copy.deepcopy(ospf(release))
    del summary["areaScopedLinkStateDb"][0]["lsa"][0]["lsaDescription"]
    assert "--default-delay" in refusal(whole)
    for text, cause in (
        (whole[:3000], "cut off"),
        (whole[3000:], "cut off"),
        (whole + whole[3000:], "cut off"),
        (whole.replace("\n", "\n --More-- ", 40), "cut off"),
        (logged(summary), f"line 2: this is not the answer to `{COMMAND}`"),
        (whole.replace('"metric": 11', '"metric": "x"'), "cost: 'x' is not a number"),
        (logged({"areaScopedLinkStateDb": []}), "holds no link"),
        ("\n        Area Scoped Link State Database (Area 0)\n", COMMAND),
        (whole + isis(release), "keep one"),
    ):
        assert cause in refusal(text, **ONE_MS)


def test_isis_gives_names_metrics_delays_tags_and_the_overload_bit(release, read, tmp_path):
    topology = read(isis(release), **ONE_MS)
    assert topology.routers[:4] == ("r1", "twin", "0000.0000.0003", "a-long-host-name-4")
    assert links(topology) == [
        (1, 2, 11, 12, 0),
        (1, 3, 11, 13, 0),
        (1, 4, 1, 1, 0),
        (1, 4, 5, 20, 0),
        (1, 5, 2**24 - 2, 2**24 - 2, 0),
        (2, 3, 12, 13, 0),
        (4, 5, 7, 7, 0),
    ]
    assert [topology.links[n].delays_us for n in (2, 3, 6)] == [
        (2500, 2500),
        (1000, 1000),
        (4000, 5000),
    ]
    assert list(topology.tags) == [2] and topology.tags[2] >= {"admin-group-0", "admin-group-2"}
    assert topology.drained == {topology.routers[3]} and len(topology.srlgs) == 3
    lab = read_experiment(tmp_path / "network", ReadOptions(cost_from="hops", **ONE_MS))
    assert lab.equipment.drained == topology.drained


def test_of_two_levels_the_larger_counts(release, read):
    topology = read(isis(release, "two-levels"), **ONE_MS)
    assert "only level 2 of IS-IS counts" in topology.assumptions
    assert [name[-1] for name in topology.routers] == list("12346")


def test_a_wrong_answer_of_isis_is_refused(release, refusal):
    whole = isis(release)
    for text, cause in (
        (whole[:-200], "before its count of LSPs"),
        (recorded(release)[1, DATABASE], "`show isis hostname` gives no system ID"),
        (whole + whole, "several routers"),
    ):
        assert cause in refusal(text, **ONE_MS)


def test_a_comment_that_quotes_a_database_is_no_database(release, read):
    assert read(f"# FRR {release}: IS-IS Level-2 link-state database:\nA B 1 1\n").routers == (
        "A",
        "B",
    )
