import random

import pytest
from lists import link
from reference import random_topology
from reports import igp_reports, record, reports

from pace6.controller.lsdb import LinkState, Lsdb
from pace6.controller.southbound.messages import ReportReader, read_report
from pace6.topologies import InputError, Topology


def seen(link_state):
    followed = {
        (name, adjacency.ids): link_state.follow(name, adjacency.sid.end_x)
        for name, state in link_state.routers.items()
        for adjacency in state.adjacencies
    }
    assert sum(map(bool, followed.values())) == 2 * len(link_state.topology.links)
    beside = link_state.link_ids, link_state.mtus, link_state.unusual_links, link_state.doubt
    return link_state.topology, link_state.adjacencies, followed, beside


@pytest.mark.parametrize("seed", range(20))
def test_an_update_equals_a_fresh_reading_and_leaves_the_earlier_one_alone(seed):
    rng, originals = random.Random(seed), reports(random_topology(seed, areas=seed % 3))
    current = {state.name: record(state) for state in originals}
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
            current[state.name] = record(state)
        before = seen(earlier)
        updated = LinkState(current.values(), earlier)
        assert seen(updated) == seen(LinkState(current.values()))
        assert seen(earlier) == before
        earlier = updated


def test_noise_is_no_news_and_drift_cannot_creep():
    def router(delay_us):
        return record(reports(Topology.from_links([link("A", "B", delay_us, 1)]))[0])

    lsdb = Lsdb([router(4100)], noise_us=50)
    assert [lsdb.update(router(us)) for us in (4050, 4120, 4150)] == [[]] * 3
    assert (lsdb.changed, lsdb.records["A"]) == (set(), router(4100))
    assert lsdb.update(router(4151)) == [
        "link0 to fd06:1:1::2: 4.151 ms, cost 1 (was 4.100 ms, cost 1)"
    ]
    lsdb.update(router(4160))
    lsdb.drop_damping()
    assert (lsdb.changed, lsdb.records["A"]) == ({"A"}, router(4160))


@pytest.mark.parametrize("seed", range(5))
def test_a_stream_of_reports_reads_as_each_would_alone(seed):
    rng, reader = random.Random(seed), ReportReader()
    state = max(igp_reports(random_topology(seed)), key=lambda state: len(state.adjacencies))
    numbers = ("delay_us", "high_us", "typical_us", "age_us", "measured_since_ns", "cost")
    for _ in range(300):
        state = type(state).FromString(state.SerializeToString())
        link, igp_link = rng.choice(state.adjacencies), rng.choice(state.igp.links)
        owner, field, value = rng.choice(
            [
                *((link, name, rng.randint(1, 3)) for name in numbers),
                (link, "loss", rng.choice([0, 0.5, 1])),
                (link, "reflector_is_silent", rng.random() < 0.5),
                (igp_link, "mtu", rng.choice([1500, 4000])),
                (state.clock, "error_us", rng.randint(0, 2)),
            ]
        )
        setattr(owner, field, value)
        if rng.random() < 0.2:
            link.ClearField(rng.choice(["high_us", "typical_us", "age_us", "loss"]))
        found, expected = reader.read(state), read_report(state)
        assert found._replace(measurements=None) == expected._replace(measurements=None)
        for own in found.record.adjacencies:
            assert found.measurements.get(own.ids) == expected.measurements.get(own.ids)
    assert reader.read(state).record is found.record
    state.adjacencies[0].loss = 2
    with pytest.raises(InputError, match="loss"):
        reader.read(state)
