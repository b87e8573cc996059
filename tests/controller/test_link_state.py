import random

import pytest
from reference import random_topology
from reports import reports

from pace6.controller.lsdb import LinkState, Report


def seen(link_state):
    followed = {
        (name, adjacency.end_x_sid): link_state.follow(name, adjacency.end_x_sid)
        for name, state in link_state.routers.items()
        for adjacency in state.adjacencies
    }
    assert sum(map(bool, followed.values())) == 2 * len(link_state.topology.links)
    return link_state.topology, link_state.adjacencies, followed


@pytest.mark.parametrize("seed", range(20))
def test_an_update_equals_a_fresh_reading_and_leaves_the_earlier_one_alone(seed):
    rng, originals = random.Random(seed), reports(random_topology(seed, areas=seed % 3))
    current = {state.name: Report.of(state) for state in originals}
    earlier = LinkState(current.values())
    for _ in range(30):
        original, other = rng.sample(originals, 2)
        state = type(original).FromString(original.SerializeToString())
        current.pop(state.name, None)
        change = rng.choice(["leave", "return", "lose a link", "claim a link", "slow"])
        if change == "lose a link":
            del state.adjacencies[-1:]
        elif change == "claim a link":
            state.adjacencies.extend(other.adjacencies[:1])
        for adjacency in state.adjacencies if change == "slow" else ():
            adjacency.delay_us += 7
        if change != "leave":
            current[state.name] = Report.of(state)
        before = seen(earlier)
        updated = LinkState(current.values(), earlier)
        assert seen(updated) == seen(LinkState(current.values()))
        assert seen(earlier) == before
        earlier = updated
