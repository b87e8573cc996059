"""Tags and shared risk link groups."""

from dataclasses import replace

import pytest

from pace6.topologies import read_topology, write_topology

YAML = """
links:
  - {ends: [A, A], delay: 1ms, tags: [loop]}
  - {ends: [A, B], delay: 1ms, tags: [old], srlgs: [duct-7], down: true}
  - {ends: [A, C], delay: 1ms, tags: []}
  - {ends: [C, B], delay: 1ms, tags: [leased, NO, leased], srlgs: [7, "a, b"]}
lans:
  - {name: hall, routers: [B, D, E], delay: 1ms, tags: [copper]}
"""


def test_they_stay_with_their_links_when_others_are_left_out(read):
    topology = read(YAML)
    assert topology.links[1].ends == ("C", "B")
    assert topology.tags == {1: {"leased", "NO"}, 2: {"copper"}, 3: {"copper"}, 4: {"copper"}}
    assert topology.srlgs == {1: {"7", "a, b"}, 2: {"hall"}, 3: {"hall"}, 4: {"hall"}}


def test_yaml_keeps_them_and_other_formats_report_the_loss(read, tmp_path):
    topology = read(YAML)
    assert write_topology(topology, tmp_path / "copy.yaml") == []
    copy = read_topology(tmp_path / "copy.yaml")
    assert (copy.tags, copy.srlgs) == (topology.tags, topology.srlgs)
    lost = write_topology(topology, tmp_path / "copy.edges")
    assert lost == ["the tags of 4 links", "the SRLGs of 4 links"]


@pytest.mark.parametrize("value", ["leased", "['']", "[[a]]", "{a: b}"])
def test_they_are_a_list_of_names(refusal, value):
    assert "line 1: links[0].tags" in refusal(f"links: [{{ends: [A, B], tags: {value}}}]")


def test_unknown_delays_drains_and_missing_agents_are_written_or_named(read, refusal, tmp_path):
    topology = read(
        "links:\n- {ends: [A, B], delay: 1ms, down: true}\n- {ends: [A, B], delay: 1ms}\n"
        "- {ends: [B, C], delay: Unknown, cost: 2, reverse: {cost: 3}}\n"
        "routers: [{name: B, agent: false}, {name: C, drained: true}]"
    )
    assert (topology.unusable_links, topology.agentless, topology.drained) == ({1}, {"B"}, {"C"})
    assert write_topology(topology, tmp_path / "again.yaml") == []
    again = read((tmp_path / "again.yaml").read_text())
    assert replace(again, assumptions=()) == replace(topology, assumptions=())
    assert len(write_topology(topology, tmp_path / "again.csv")) == 3
    both = "links: [{ends: [A, B], delay: unknown, configured_delay: 1ms}]"
    assert "a link of unknown delay has no `configured_delay`" in refusal(both)
