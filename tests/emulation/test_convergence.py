from dataclasses import replace

import pytest

from pace6.emulation.lab.conditions import Conditions
from pace6.emulation.lab.convergence import Convergence
from pace6.proto.v1.policy_pb2 import LinkStatus, RouterStatus
from pace6.topologies import Link, Topology
from pace6.topologies.equipment import Equipment, Lan

PAIR = Topology.from_links([Link(("A", "B"), (5, 5), (1, 1))] * 2)
BOTH = Conditions.at_start(PAIR)
ROUTED = [[[], ["link0"]], [["link0"], []]]
MOVED = [[[], ["link1"]], [["link0"], []]]
SECOND = 10**9


def routers(links_of_b=2):
    return [
        RouterStatus(
            name=name,
            links=[LinkStatus(interface=f"link{n}", neighbor=other, cost=1) for n in range(count)],
        )
        for name, other, count in (("A", "B", 2), ("B", "A", links_of_b))
    ]


def test_settled_once_the_routes_have_been_quiet():
    convergence = Convergence(BOTH, ROUTED, 0)
    assert convergence.pending(routers(), ROUTED, 1 * SECOND)
    assert convergence.pending(routers(), MOVED, 3 * SECOND)
    assert convergence.pending(routers(), MOVED, 4 * SECOND)
    assert convergence.pending(routers(), MOVED, 5 * SECOND) is None


@pytest.mark.parametrize(
    ("conditions", "changed_ns", "statuses", "next_hops", "awaited"),
    [
        (BOTH, 0, routers()[:1], ROUTED, "the agent of B does not report, and 2 other things"),
        (BOTH, 0, routers(1), ROUTED, "A–B is not measured by B"),
        (BOTH, 1, routers(), ROUTED, "A–B is not measured anew by A"),
        (BOTH.with_links([1], up=False), 0, routers(), ROUTED, "A–B is down but still reported"),
        (BOTH.with_links([1], costs=(1, 2)), 0, routers(), ROUTED, "its old cost"),
        (BOTH, 0, routers(), [ROUTED[0], [[], []]], "B has no route to A"),
    ],
)
def test_a_lab_that_makes_no_progress_gives_up_with_the_cause(
    conditions, changed_ns, statuses, next_hops, awaited
):
    convergence = Convergence(conditions, ROUTED, changed_ns)
    for seconds, failure in ((1, None), (16, None), (17, "the network made no progress for 15 s")):
        assert awaited in convergence.pending(statuses, next_hops, seconds * SECOND)
        assert convergence.failure == failure


def test_progress_earns_more_time_but_not_past_the_deadline():
    convergence = Convergence(BOTH, ROUTED, 0)
    for seconds, links in ((1, 0), (15, 1), (29, 1)):
        assert convergence.pending(routers(links), ROUTED, seconds * SECOND)
    for seconds in range(30, 122):
        assert convergence.failure is None
        assert convergence.pending(routers(), (ROUTED, MOVED)[seconds % 2], seconds * SECOND)
    assert convergence.failure == "the network did not settle in 120 s"


def router(name, *links, **fields):
    """Each link is its interface's number, its neighbour, and when it was measured, if it was."""
    statuses = [
        LinkStatus(interface=f"link{n}", neighbor=neighbor, cost=1, measured_since_ns=since_ns)
        for n, neighbor, since_ns in links
    ]
    return RouterStatus(name=name, links=statuses, **fields)


def awaited_of(convergence, statuses, next_hops=ROUTED):
    convergence.pending(statuses, next_hops, SECOND)
    return convergence.pending(statuses, next_hops, 4 * SECOND)


OLD, NEW = 1, 10
A_NEW, B_NEW = (router(n, (0, other, NEW), (1, other, NEW)) for n, other in ("AB", "BA"))
A_OLD = router("A", (0, "B", OLD), (1, "B", OLD))


@pytest.mark.parametrize(
    ("conditions", "before", "awaited", "after"),
    [
        (
            BOTH.with_links([1], silent=True),
            [A_NEW, B_NEW],
            "A–B is silent but still measured by A",
            [router("A", (0, "B", NEW), (1, "B", None)), router("B", (0, "A", NEW))],
        ),
        (
            replace(BOTH, equipment=Equipment(agentless=frozenset("B"))),
            [router("A", (0, "0.0.0.2", None))],
            "A–B is not reported by A",
            [router("A", (0, "0.0.0.2", None), (1, "0.0.0.2", None)), router("0.0.0.2")],
        ),
        (
            BOTH.with_router("B", "stopped_agents", True),
            [A_OLD, B_NEW],
            "the agent of B is stopped but still counts as attached",
            [A_OLD, router("B", stale=True)],
        ),
        (BOTH.with_router("B", "stopped_igps", True), [], "A does not report", [A_OLD]),
        (BOTH, [router("A", (0, "B", NEW), (1, "B", None)), B_NEW], "anew by A", [A_NEW, B_NEW]),
    ],
)
def test_an_untidy_lab_waits_for_what_can_come_and_no_more(conditions, before, awaited, after):
    assert awaited in awaited_of(Convergence(conditions, ROUTED, NEW), before)
    assert awaited_of(Convergence(conditions, ROUTED, NEW), after) is None


def test_a_lossy_link_need_be_measured_anew_only_once():
    convergence = Convergence(BOTH.with_links([1], loss_percent=20), ROUTED, NEW)
    assert convergence.pending([A_NEW, B_NEW], ROUTED, SECOND)
    assert awaited_of(convergence, [router("A", (0, "B", NEW), (1, "B", None)), B_NEW]) is None


def test_each_router_of_a_lan_must_measure_each_other():
    mesh = Topology.from_links(Link(tuple(ends), (5, 5), (1, 1)) for ends in ("AB", "AC", "BC"))
    lan = Conditions.at_start(mesh, Equipment(lans=(Lan("l", tuple("ABC"), (1, 1, 1), range(3)),)))
    routes = [[["link0"]] * 3] * 3
    whole = [router(n, *((0, other, NEW) for other in "ABC" if other != n)) for n in "ABC"]
    assert awaited_of(Convergence(lan, routes, NEW), whole, routes) is None
    partial = [router("A", (0, "B", NEW)), *whole[1:]]
    assert awaited_of(Convergence(lan, routes, NEW), partial, routes) == "A–C is not measured by A"
