"""The grain, the budget and the limit on memory."""

import random
import subprocess

import pytest
from command import COMMAND
from lists import link, others, points, replayed_front
from reference import Ospf, random_topology

from pace6.controller.paths import PathEngine, best2cop_e
from pace6.topologies import InputError, Topology, random_network, write_topology


def exponential_chain(stages, width, area=lambda stage: 0):
    """Every choice of links has its own delay, and delay and cost add up to the same."""
    return Topology.from_links(
        link(str(stage), str(stage + 1), choice * unit, (width - choice) * unit, area(stage))
        for stage in range(stages)
        for unit in [width**stage]
        for choice in range(width)
    )


def assert_within_the_error(exact, thinned, error_us):
    for size, delay, cost in exact:
        assert any(s <= size and d <= delay + error_us and c <= cost for s, d, c in thinned)
    assert min(delay for _, delay, _ in thinned) == min(delay for _, delay, _ in exact)


@pytest.mark.parametrize("seed", range(40))
def test_a_grain_keeps_delays_true_and_its_error_bound(seed):
    topology, grain_us = random_topology(seed, areas=seed % 3), (2, 5, 16)[seed % 3]
    ospf, source = Ospf(topology), random.Random(seed).choice(topology.routers)
    solution = PathEngine(topology).solve(source, max_segments=4, grain_us=grain_us)
    assert (solution.grain_us(), solution.error_us()) == (grain_us, 4 * (grain_us - 1))
    for destination in others(topology, source):
        thinned = replayed_front(ospf, solution, source, destination)
        assert_within_the_error(ospf.front(source, destination, 4), thinned, solution.error_us())


def test_a_grain_thins_the_front():
    engine = PathEngine(exponential_chain(3, 10))
    exact, thinned = (points(engine.solve("0", grain_us=us).front("3")) for us in (1, 100))
    assert len({delay for _, delay, _ in exact}) == 1000
    assert len(thinned) < 40
    assert_within_the_error(exact, thinned, 3 * 99)


@pytest.mark.parametrize("area", [lambda stage: 0, lambda stage: (1, 0, 2)[stage // 3]])
def test_a_billion_optima_end_within_the_budget(area):
    solution = PathEngine(exponential_chain(9, 10, area)).solve("0")
    total, error_us = 10 * 111_111_111, solution.error_us("9")
    assert 0 < error_us < 0.03 * 10**9
    for bound in [0, *random.Random(0).sample(range(10**9), 50)]:
        path = solution.best("9", max_delay_us=bound)
        assert path.delay_us + path.cost == total
        assert bound - error_us <= path.delay_us <= bound


def test_a_bound_or_more_effort_keeps_a_large_front_exact():
    engine = PathEngine(exponential_chain(6, 5))
    assert engine.solve("0").grain_us() > 1
    assert engine.solve("0", max_delay_us=5000).grain_us() == 1
    solution = engine.solve("0", effort=2)
    assert solution.grain_us() == 1
    assert len({path.delay_us for path in solution.front("6")}) == 5**6


@pytest.mark.parametrize("threads", [1, 2])
def test_many_small_fronts_count_towards_the_budget(monkeypatch, threads):
    links = random_network(1000, delay_step_us=1).links
    dear_if_fast = (link._replace(costs=(1100 - link.delays_us[0],) * 2) for link in links)
    engine = PathEngine(Topology.from_links(dear_if_fast), threads=threads)
    exact = engine.solve("0")
    monkeypatch.setattr(best2cop_e, "SPARE_LISTS", 0)
    monkeypatch.setattr(best2cop_e, "LISTS_PER_ROUTER", 10)
    thinned = engine.solve("0")
    assert len(list(thinned.paths(front=True))) <= 10_000 < len(list(exact.paths(front=True)))
    for name in map(str, range(1, 1000, 50)):
        fronts = points(exact.front(name)), points(thinned.front(name))
        assert_within_the_error(*fronts, thinned.error_us())


def star(routers):
    return Topology.from_links(link("hub", str(number), 1, 1) for number in range(routers - 1))


def test_an_area_past_the_limit_is_refused():
    with pytest.raises(InputError, match=r"65,536 routers in one area .* divide the network"):
        PathEngine(star(65_536)).solve("hub")


def test_an_area_too_large_for_memory_is_refused_with_advice(tmp_path):
    write_topology(star(60_000), tmp_path / "star.txt")
    command = [
        "prlimit",
        f"--as={5 << 30}",
        *COMMAND,
        "paths",
        tmp_path / "star.txt",
        "--from",
        "0",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "60,000 routers in one area need 7." in done.stderr
    assert "divide the network into areas" in done.stderr
