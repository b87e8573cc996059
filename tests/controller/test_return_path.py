import pytest
from reports import link_state, reports

from pace6.controller.candidate_path import PathSelector
from pace6.controller.lsdb import LinkState
from pace6.controller.return_path import DelayRanges, reverse
from pace6.topologies import Link, Topology

# Two equal-cost ways between A and D, and a dear link on to E.
LINKS = [
    Link(("A", "B"), (1000, 1100), (1, 1)),
    Link(("B", "D"), (1000, 1100), (1, 1)),
    Link(("A", "C"), (2000, 2200), (1, 1)),
    Link(("C", "D"), (2000, 2200), (1, 1)),
    Link(("D", "E"), (300, 400), (9, 9)),
]
TOPOLOGY = Topology.from_links(LINKS)
STATE = link_state(reports(TOPOLOGY))
SIDS = {name: record.sids for name, record in STATE.routers.items()}


def direction(router, link):
    return STATE.routers[router].adjacencies[
        [a.interface for a in STATE.routers[router].adjacencies].index(f"link{link}")
    ]


def changed(router, **fields):
    return LinkState((STATE.routers | {router: STATE.routers[router]._replace(**fields)}).values())


TO_E = [("A", "B", None), ("B", "D", None), ("D", "E", direction("D", 4).sid.end_x)]


def test_a_reversed_list_has_the_same_waypoints_and_links():
    back = reverse(STATE, TO_E, compress=False)
    assert back.keys == (
        ("E", "D", direction("E", 4).sid.end_x),
        ("D", "B", None),
        ("B", "A", None),
    )
    assert back.sids == (direction("E", 4).sid.next_hop, SIDS["B"].end, SIDS["A"].decap)


def test_a_first_hop_comes_back_as_an_end_x():
    keys = [("A", "C", direction("A", 2).sid.end_x), ("C", "D", None)]
    assert reverse(STATE, keys, False).sids == (direction("C", 2).sid.end_x, SIDS["A"].decap)


def test_compression_makes_room_within_the_endpoints_msd():
    shallow = changed("E", sids=SIDS["E"]._replace(msd=2))
    assert reverse(shallow, TO_E, compress=False) is None
    assert len(reverse(shallow, TO_E, compress=True).sids) == 2


@pytest.mark.parametrize(
    "state",
    [
        changed("B", sids=None),
        changed("E", adjacencies=(direction("E", 4)._replace(sid=None),)),
        changed("E", adjacencies=()),
        LinkState(()),
    ],
)
def test_there_is_none_without_every_sid(state):
    assert reverse(state, TO_E, compress=False) is None


def total(state, keys):
    ranges = DelayRanges(state)
    assert not ranges.has(keys)
    ranges.weigh(PathSelector(state).engine, keys)
    assert ranges.has(keys)
    return ranges.total(keys)


def test_a_range_runs_from_the_fastest_branch_to_the_slowest():
    assert total(STATE, [("D", "A", None)]) == (2200, 4400)
    assert total(STATE, reverse(STATE, TO_E, False).keys) == (2600, 2600)


def test_what_is_not_known_counts_as_nothing_and_sets_no_ceiling():
    unmeasured = [a._replace(delay_us=None, least_us=0) for a in STATE.routers["C"].adjacencies]
    assert total(changed("C", adjacencies=tuple(unmeasured)), [("D", "A", None)]) == (2200, None)
    assert total(STATE, [("D", "gone", None), ("D", "E", "fd00::1")]) == (0, None)
