import pytest

from pace6.emulation.lab.convergence import Convergence
from pace6.proto.v1.policy_pb2 import LinkStatus, RouterStatus
from pace6.topologies import Link, Topology

PAIR = Topology.from_links([Link(("A", "B"), (5, 5), (1, 1))] * 2)
BOTH = dict(enumerate(PAIR.links))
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
    convergence = Convergence(PAIR, BOTH, ROUTED, 0)
    assert convergence.pending(routers(), ROUTED, 1 * SECOND)
    assert convergence.pending(routers(), MOVED, 3 * SECOND)
    assert convergence.pending(routers(), MOVED, 4 * SECOND)
    assert convergence.pending(routers(), MOVED, 5 * SECOND) is None


@pytest.mark.parametrize(
    ("live", "changed_ns", "statuses", "next_hops", "awaited"),
    [
        (BOTH, 0, routers()[:1], ROUTED, "the agent of B does not report, and 2 other things"),
        (BOTH, 0, routers(1), ROUTED, "A–B is not measured by B"),
        (BOTH, 1, routers(), ROUTED, "A–B is not measured anew by A"),
        ({0: PAIR.links[0]}, 0, routers(), ROUTED, "A–B is down but still reported"),
        ({**BOTH, 1: BOTH[1]._replace(costs=(1, 2))}, 0, routers(), ROUTED, "its old cost"),
        (BOTH, 0, routers(), [ROUTED[0], [[], []]], "B has no route to A"),
    ],
)
def test_a_lab_that_makes_no_progress_gives_up_with_the_cause(
    live, changed_ns, statuses, next_hops, awaited
):
    convergence = Convergence(PAIR, live, ROUTED, changed_ns)
    for seconds, failure in ((1, None), (16, None), (17, "the network made no progress for 15 s")):
        assert awaited in convergence.pending(statuses, next_hops, seconds * SECOND)
        assert convergence.failure == failure


def test_progress_earns_more_time_but_not_past_the_deadline():
    convergence = Convergence(PAIR, BOTH, ROUTED, 0)
    for seconds, links in ((1, 0), (15, 1), (29, 1)):
        assert convergence.pending(routers(links), ROUTED, seconds * SECOND)
    for seconds in range(30, 122):
        assert convergence.failure is None
        assert convergence.pending(routers(), (ROUTED, MOVED)[seconds % 2], seconds * SECOND)
    assert convergence.failure == "the network did not settle in 120 s"
