"""The OSPF reader, on answers that FRR gave. Router N has the ID 10.0.0.N.

1, 2 and 3 share a LAN whose only designated router is 3. 1 has two links to 4, the second with no
global address, and one to 5 in area 1. 4 is drained. 6 was behind 2, until its ospf6d was killed.
"""

import json
import socket
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from pace6.srv6.igp.ospf import OspfReader

SUMMARY, INTERFACES = "show ipv6 ospf6 json", "show ipv6 ospf6 interface json"
NEIGHBORS, DATABASE = "show ipv6 ospf6 neighbor detail json", "show ipv6 ospf6 database detail json"
BOTH_AREAS = frozenset({0, 1})


class RecordedDaemon:
    """An answer in bytes is sent as it is, and then the socket is closed."""

    def __init__(self, release, path):
        lines = (Path(__file__).with_name("ospf6d") / f"{release}.jsonl").read_text().splitlines()
        self.answers = {(router, command): a for router, command, a in map(json.loads, lines)}
        self.router, self._path = 1, path
        self.listener = socket.create_server(str(path), family=socket.AF_UNIX)
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with suppress(OSError):
            while True:
                with self.listener.accept()[0] as client:
                    while command := client.recv(200)[:-1].decode():
                        if isinstance(answer := self.answers[self.router, command], bytes):
                            client.sendall(answer)
                            break
                        client.sendall(json.dumps(answer).encode() + bytes(4))

    def reader(self, router=1):
        self.router = router
        return OspfReader(self._path, "sids")

    def lsa(self, kind, router):
        lsas = self.answers[1, DATABASE]["areaScopedLinkStateDb"][0]["lsa"]
        return next(k for k in lsas if (k["type"], k["advertisingRouter"][-1]) == (kind, router))


@pytest.fixture(params=["8.4", "10.3"])
def daemon(request, tmp_path):
    daemon = RecordedDaemon(request.param, tmp_path / "vty")
    with daemon.listener:
        yield daemon
        daemon.listener.shutdown(socket.SHUT_RDWR)


def graph(database):
    return {r.router_id[-1]: "".join(k.neighbor_id[-1] for k in r.links) for r in database.routers}


def test_every_link_that_ospf_forwards_on_is_read(daemon):
    state = daemon.reader().read()
    assert state[:3] == ("10.0.0.1", False, 0)
    assert sorted((*link[:3], link.area, link.cost, str(link.address)) for link in state.links) == [
        ("far", "10.0.0.1%7", "10.0.0.5%4", 1, 7, "fd01:3::1/64"),
        ("first", "10.0.0.1%5", "10.0.0.4%4", 0, 1, "fd01:1::1/64"),
        ("lan0", "10.0.0.1%4", "10.0.0.2%4", 0, 11, "fd01:9::1/64"),
        ("lan0", "10.0.0.1%4", "10.0.0.3%4", 0, 11, "fd01:9::1/64"),
        ("second", "10.0.0.1%6", "10.0.0.4%5", 0, 5, "None"),
    ]
    assert len({link.gateway for link in state.links if link.gateway.startswith("fe80:")}) == 5


@pytest.mark.parametrize(
    ("router", "neighbor", "state", "left"),
    [
        (1, "10.0.0.3%lan0", "ExStart", "445"),
        (1, "10.0.0.2%lan0", "Init", "3445"),
        (1, "10.0.0.5%far", "Loading", "2344"),
        (3, "10.0.0.1%lan0", "ExChange", "2"),
    ],
)
def test_an_adjacency_that_is_still_forming_is_no_link(daemon, router, neighbor, state, left):
    daemon.answers[router, NEIGHBORS][neighbor]["neighborState"] = state
    assert sorted(k.neighbor_id[-1] for k in daemon.reader(router).read().links) == list(left)


def test_the_database_gives_the_live_routers_of_the_areas_asked_for(daemon):
    reader = daemon.reader()
    database = reader.read_database(BOTH_AREAS)
    assert graph(database) == {"1": "23445", "2": "13", "3": "12", "4": "11", "5": "1"}
    assert [router.drained for router in database.routers] == [False, False, False, True, False]
    assert database.routers[2].prefixes == ["fd00:0:3::/48"]
    assert {"fd00:0:1::/48", "fd01:3::/64"} < set(database.routers[0].prefixes)
    assert graph(reader.read_database(frozenset({1}))) == {"1": "5", "5": "1"}
    assert graph(reader.read_database(frozenset({9}))) == {"1": ""}


@pytest.mark.parametrize("router", [1, 3, 4])
def test_a_router_and_the_database_agree_on_its_links(daemon, router):
    def facts(links):
        return sorted((k.local_id, k.remote_id, k.neighbor_id, k.area, k.cost) for k in links)

    listed = daemon.reader().read_database(BOTH_AREAS).routers[router - 1]
    own = daemon.reader(router).read()
    assert (own.router_id, own.drained) == (listed.router_id, listed.drained)
    assert facts(own.links) == facts(listed.links)


def test_flushed_lsas_and_one_way_links_are_left_out(daemon):
    def read():
        return graph(daemon.reader().read_database(frozenset({0})))

    daemon.lsa("Router", "4")["lsaDescription"].pop()
    daemon.lsa("Network", "3")["attachedRouter"].remove("10.0.0.2")
    assert read() == {"1": "34", "3": "1", "4": "1"}
    daemon.lsa("Network", "3")["age"] = 3600
    assert read() == {"1": "4", "4": "1"}


def test_the_database_is_read_again_after_spf_has_run(daemon, monkeypatch):
    monkeypatch.setattr("pace6.srv6.igp.link_state._DATABASE_SHARE", 1e-9)
    reader = daemon.reader()
    before = reader.read_database(BOTH_AREAS)
    daemon.lsa("Router", "4")["age"] = 3600
    reader.read()
    assert reader.read_database(BOTH_AREAS) is before
    area = daemon.answers[1, SUMMARY]["areas"]["0.0.0.0"]
    area.update(spfLastExecutedSecs=0, spfLastExecutedMicroSecs=0)
    reader.read()
    assert "4" not in graph(reader.read_database(BOTH_AREAS))


@pytest.mark.parametrize("command", [SUMMARY, INTERFACES, NEIGHBORS, DATABASE])
@pytest.mark.parametrize(
    "answer",
    [
        b'{"10.0.0.2%lan0": {',
        b'{"10.0.0.2%lan0": {\0\0\0\0',
        b"\0\0\0\0",
        b"% OSPFv3 is not running\0\0\0\0",
        b"% Unknown command\0\0\0\2",
        [],
        {"neighbors": []},
        {"default": {"10.0.0.2%lan0": {}}},
        {"areaScopedLinkStateDb": []},
    ],
)
def test_an_answer_that_is_cut_off_empty_or_unfamiliar_is_an_error(daemon, command, answer):
    daemon.answers[1, command] = answer
    with pytest.raises(OSError, match=r"ospf6d|OSPF"):
        daemon.reader().read_database(BOTH_AREAS)
