"""The IS-IS reader, on answers that FRR gave. `isisd.py` describes the networks."""

import re
from ipaddress import IPv6Network

import pytest
from isisd import DATABASE, HOSTNAMES, RELEASES, RecordedIsisd, system_id

from pace6.errors import InputError
from pace6.srv6.config_file import read_agent_file
from pace6.srv6.set_up import examine

SUMMARY, INTERFACES = "show isis summary", "show isis interface detail"
NEIGHBORS, OWN_LSP = "show isis neighbor detail", f"{DATABASE} {system_id(1)}.00-00"
ALL = frozenset({0})


@pytest.fixture(params=RELEASES)
def daemon(request, tmp_path):
    with RecordedIsisd(tmp_path / "isisd.vty", request.param) as daemon:
        yield daemon


@pytest.fixture(params=RELEASES)
def two_levels(request, tmp_path):
    with RecordedIsisd(tmp_path / "isisd.vty", request.param, "two-levels") as daemon:
        yield daemon


def summary(state):
    return sorted((k.interface, int(k.neighbor_id[-1]), k.level, k.cost) for k in state.links)


def test_every_link_that_isis_forwards_on_is_read(daemon):
    state = daemon.reader().read()
    assert (*state[:3], state.protocol, state.problems) == (system_id(1), False, 0, "isis", ())
    assert summary(state) == [
        ("far", 5, 2, 2**24 - 2),
        ("first", 4, 2, 1),
        ("lan0", 2, 2, 11),
        ("lan0", 3, 2, 11),
        ("second", 4, 2, 5),
    ]
    links = {link.interface: link for link in state.links}
    assert (str(links["first"].address), links["second"].address) == ("fd01:1::1/64", None)
    assert {"admin-group-0", "admin-group-2"} <= links["first"].tags and not links["second"].tags
    assert [link.advertised_delay_us for link in state.links] == [2500, None, None, None, None]
    assert len({link.gateway for link in state.links if link.gateway.startswith("fe80:")}) == 5
    assert daemon.reader(4).read().drained


@pytest.mark.parametrize(("router", "count"), [(3, 1), (4, 2)])
def test_both_ends_have_the_same_names_for_a_link(daemon, router, count):
    out = [k for k in daemon.reader().read().links if k.neighbor_id == system_id(router)]
    back = [k for k in daemon.reader(router).read().links if k.neighbor_id == system_id(1)]
    names = {(link.local_id, link.remote_id) for link in out}
    assert len(names) == count and names == {(link.remote_id, link.local_id) for link in back}


def test_parallel_links_with_the_same_addresses_keep_names_of_their_own(daemon):
    for command in (INTERFACES, NEIGHBORS, f"show isis neighbor {system_id(2)}"):
        text = re.sub(r"fe80::[0-9a-f:]+", "fe80::1", daemon.answers[1, command])
        daemon.answers[1, command] = re.sub(r"    (Global )?IPv6 \w+.*\n +fd01:1::.*\n", "", text)
    links = [k for k in daemon.reader().read().links if k.neighbor_id == system_id(4)]
    assert [link.local_id.partition("%")[2] for link in links] == ["fe80::1", "fe80::1#2"]


@pytest.mark.parametrize(
    ("command", "old", "new"),
    [
        (NEIGHBORS, "far, Level: 2, State: Up", "far, Level: 2, State: Initializing"),
        (OWN_LSP, f"{system_id(5)}.00", f"{system_id(9)}.00"),
    ],
)
def test_a_link_counts_only_once_it_is_up_and_in_the_routers_lsp(daemon, command, old, new):
    daemon.edit(1, command, old, new)
    assert {k.interface for k in daemon.reader().read().links} == {"first", "second", "lan0"}


def test_a_link_has_its_lowest_level_and_must_be_in_the_ipv6_topology(two_levels):
    assert summary(two_levels.reader().read()) == [
        ("far", 5, 1, 2**24 - 2),
        ("first", 4, 1, 3),
        ("lan0", 2, 2, 11),
        ("lan0", 3, 2, 11),
    ]
    first = two_levels.reader().read_database(ALL).routers[0]
    assert [(k.neighbor_id[-1], k.level) for k in first.links] == [
        *zip("4523", (1, 1, 2, 2), strict=True)
    ]
    assert two_levels.reader(5).read().drained


def test_the_database_is_read_again_after_spf_has_run(daemon, monkeypatch):
    monkeypatch.setattr("pace6.srv6.igp.link_state._DATABASE_SHARE", 1e-9)
    reader = daemon.reader()
    before = reader.read_database(ALL)
    assert [router.drained for router in before.routers] == [False, False, False, True, False]
    daemon.edit(1, DATABASE, "0/0/1", "0/0/0")
    reader.read()
    assert reader.read_database(ALL) is before
    daemon.edit(1, SUMMARY, "run count         : ", "run count         : 1")
    reader.read()
    assert not any(router.drained for router in reader.read_database(ALL).routers)


def end_sids(daemon, **fields):
    routers = daemon.reader(**fields).read_database(ALL).routers
    return {router.end_sid: router.compresses for router in routers if router.end_sid}


def test_an_end_sid_counts_if_its_locator_is_plainly_routed_within_the_domain(tmp_path):
    with RecordedIsisd(tmp_path / "vty", "10.3") as daemon:
        # The uAs of 5 have the functions 1 and 2, which a container could not tell from nodes.
        assert end_sids(daemon) == {"fd00:0:4::": False, "fd00:0:5::": False}
        assert list(end_sids(daemon, domain=(IPv6Network("fd00:0:5::/48"),))) == ["fd00:0:5::"]
        daemon.edit(1, DATABASE, "IPv6 Reachability: fd00:0:5::", "IPv6 Reachability: fd09::")
        assert list(end_sids(daemon)) == ["fd00:0:4::"]


def test_sids_that_clash_with_frrs_are_named_with_a_cure_that_works(tmp_path):
    with RecordedIsisd(tmp_path / "vty", "10.3", "two-levels") as daemon:
        assert all(end_sids(daemon).values()) and len(end_sids(daemon)) == 3
        (problem,) = daemon.reader(4, compress=True).read().problems
        assert "fd00:0:4:e000::" in problem.detail and "local-id-block start 61440" in problem.cure
        # It was recorded with that cure.
        state = daemon.reader(5, compress=True).read()
        assert (state.problems, state.allows_compression) == ((), True)
        for command in [key[1] for key in daemon.answers if key[0] == 5]:
            daemon.answers[5, command] = daemon.answers[5, command].replace(":5:f001::", ":5:3::")
        state = daemon.reader(5, compress=True).read()
        assert "fd00:0:5:3::" in state.problems[0].detail and not state.allows_compression
        assert not daemon.reader(5).read().problems


@pytest.mark.parametrize("command", [SUMMARY, INTERFACES, NEIGHBORS, HOSTNAMES, OWN_LSP, DATABASE])
@pytest.mark.parametrize(
    "answer",
    [
        b"Area 1:\n",
        b"% Unknown command\0\0\0\2",
        "",
        "Area 1:\n",
        "Area 1:\n  Something new\n",
        "IS-IS Routing Process not enabled\n",
        '{"areas": []}',
    ],
)
def test_an_answer_that_is_cut_off_empty_or_unfamiliar_is_an_error(daemon, command, answer):
    daemon.answers[1, command] = answer
    with pytest.raises(OSError, match=r"isisd|IS-IS"):
        daemon.reader().read_database(ALL)


def test_a_metric_of_zero_is_refused_by_name(daemon):
    daemon.edit(1, INTERFACES, "Metric: 5,", "Metric: 0,")
    with pytest.raises(OSError, match="the metric of second is 0"):
        daemon.reader().read()


def test_the_agent_finds_the_igp_that_advertises_its_locator(daemon, tmp_path):
    with RecordedIsisd(tmp_path / "ospf6d.vty", "8.4") as ospf6d:
        reader = daemon.reader(ospf_socket=ospf6d.path)
        ospf6d.answers[1, "show ipv6 ospf6 interface json"] = '{"sids": {}}'
        assert reader.read().protocol == "isis"
        # OSPF may be the one that packets follow, so its silence is not taken for its absence.
        ospf6d.answers[1, "show ipv6 ospf6 interface json"] = b"{"
        with pytest.raises(OSError, match="ospf6d closed its socket"):
            reader.read()
    assert reader.read().protocol == "isis"
    with pytest.raises(OSError, match=r"ospf6d does not answer on .*, and isisd does not answer"):
        daemon.reader(ospf_socket=ospf6d.path, isis_socket=tmp_path / "none").read()


def test_a_locator_is_found_with_no_interface_and_missed_with_a_cure(daemon):
    assert daemon.reader(sid_interface="sr0").read().links
    daemon.edit(1, OWN_LSP, "fd00:0:1::/48", "fd09::/48")
    daemon.answers[1, "show version"] = "FRRouting 10.3"
    problem = examine(daemon.config(sid_interface="sr0"))[0]
    assert "IS-IS does not run on sr0" in problem.detail and "ipv6 router isis" in problem.cure


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("publish_delays: true", ["ospf6d.vty", "isisd.vty"]),
        ("isis_socket: own.vty", [None, "own.vty"]),
        ("ospf_socket: own.vty", ["own.vty", None]),
        ("links: []", [None, None]),
        ("links: []\nisis_socket: own.vty", "either `links` or `isis_socket`"),
        ("ospf_socket: own.vty\npublish_delays: true", "only into FRR's IS-IS"),
    ],
)
def test_the_agents_file_says_which_daemons_are_asked(tmp_path, text, outcome):
    file = tmp_path / "agent.yaml"
    file.write_text(f"name: A\nlocator: fd00:0:1::/48\ncontroller: ./socket\n{text}")
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            read_agent_file(file)
    else:
        config = read_agent_file(file)
        assert [k and k.name for k in (config.ospf_socket, config.isis_socket)] == outcome
