import pytest
from reports import link_state, reports

from pace6.emulation.lab.convergence import Convergence
from pace6.errors import LabError
from pace6.topologies import Link, Topology

PAIR = Topology.from_links([Link(("A", "B"), (5, 5), (1, 1))] * 2)
BOTH = dict(enumerate(PAIR.links))
ROUTED = [[[], ["link0"]], [["link0"], []]]
SECOND = 10**9


def test_settled_once_the_routes_have_been_quiet():
    convergence, state = Convergence(PAIR, BOTH, ROUTED, 0), link_state(reports(PAIR))
    moved = [[[], ["link1"]], [["link0"], []]]
    assert convergence.pending(state, ROUTED, 1 * SECOND)
    assert convergence.pending(state, moved, 3 * SECOND)
    assert convergence.pending(state, moved, 4 * SECOND)
    assert convergence.pending(state, moved, 5 * SECOND) is None


@pytest.mark.parametrize(
    ("live", "changed_ns", "states", "next_hops", "awaited"),
    [
        (BOTH, 0, reports(PAIR)[:1], ROUTED, "1 agents have not reported, such as B's"),
        (BOTH, 1, reports(PAIR), ROUTED, "2 links are not measured"),
        ({0: PAIR.links[0]}, 0, reports(PAIR), ROUTED, "A–B is down but still reported"),
        ({**BOTH, 1: BOTH[1]._replace(costs=(1, 2))}, 0, reports(PAIR), ROUTED, "its old cost"),
        (BOTH, 0, reports(PAIR), [ROUTED[0], [[], []]], "such as B to A"),
    ],
)
def test_the_deadline_says_what_was_awaited(live, changed_ns, states, next_hops, awaited):
    convergence = Convergence(PAIR, live, ROUTED, changed_ns)
    assert awaited in convergence.pending(link_state(states), next_hops, 100 * SECOND)
    with pytest.raises(LabError, match=awaited):
        convergence.pending(link_state(states), next_hops, 121 * SECOND)
