from dataclasses import replace

import pytest
from lists import link
from pairs import best_pairs, every_list, protection_case, shared
from reference import Ospf

from pace6.controller.paths import PathEngine
from pace6.controller.paths.engine import paths_between
from pace6.controller.paths.protection import RiskGroups, SharedRisks, choose_pair
from pace6.topologies import Topology, random_network

# The cheapest list, S A B D, leaves no second one.
TRAP = [link(*ends, 1, 1) for ends in ("SA", "AB", "BD")] + [link(*e, 1, 5) for e in ("SB", "AD")]


def rank(path):
    return path.cost, path.delay_us, len(path.segments)


def pair_in(ospf, ends, limit=10, bound=None, asked=None, **options):
    engine = PathEngine(ospf.topology)

    def search(avoided):
        if asked is not None:
            asked.append(avoided)
        limits = {"max_segments": limit, "max_delay_us": bound, "count_sids": False}
        return next(iter(paths_between(engine, *ends, avoided=avoided, **limits)), None)

    return choose_pair(RiskGroups(ospf.topology), ends, search, ospf.links_of, rank, **options)


@pytest.mark.parametrize("seed", range(150))
def test_on_small_networks_the_pair_shares_as_little_as_any(seed):
    ospf, ends, limit, bound = protection_case(seed)
    lists, pair = every_list(ospf, ends, limit, bound), pair_in(ospf, ends, limit, bound)
    assert (pair is None) == (not lists)
    if pair:
        least, ranks = best_pairs(ospf.topology, ends, lists)
        assert pair.is_least
        assert (pair.standby is None) == (least is None)
        assert rank(pair.first) == (min(ranks)[0] if ranks else min(lists.values()))
    if pair and pair.standby:
        links = [ospf.links_of(path) for path in pair[:2]]
        assert pair.shared == shared(ospf.topology, ends, *links)
        assert pair.shared.weight == least
        assert pair.standby.delay_us <= bound
        assert len(pair.standby.segments) <= limit


def test_the_cheapest_list_is_given_up_if_it_blocks_every_standby():
    pair = pair_in(Ospf(Topology.from_links(TRAP)), ("S", "D"))
    assert (pair.first.cost, pair.standby.cost, pair.shared) == (6, 6, SharedRisks())


def test_a_list_that_is_kept_gets_the_standby_that_shares_least():
    ospf = Ospf(Topology.from_links(TRAP))
    cheapest = PathEngine(ospf.topology).solve("S").best("D")
    pair = pair_in(ospf, ("S", "D"), keep=cheapest)
    assert (pair.first, pair.shared) == (cheapest, SharedRisks((2,), ("B",)))


def test_a_shared_duct_is_avoided_or_named():
    links = [link("A", "B", 1, 1), link("A", "B", 1, 2), link("A", "B", 9, 3)]
    ducts = dict.fromkeys((0, 1), frozenset({"duct"}))
    ospf = Ospf(replace(Topology.from_links(links), srlgs=ducts))
    assert pair_in(ospf, ("A", "B")).standby.cost == 3
    assert pair_in(ospf, ("A", "B"), bound=5).shared == SharedRisks(srlgs=("duct",))


def test_the_only_list_stays_feasible_and_has_no_standby():
    pair = pair_in(Ospf(Topology.from_links(TRAP[:3])), ("S", "D"))
    assert (pair.first.cost, pair.standby, pair.is_least) == (3, None, True)


def test_a_disjoint_standby_of_the_best_list_takes_two_searches():
    asked = []
    pair = pair_in(Ospf(random_network(40)), ("0", "1"), asked=asked)
    assert (pair.shared, pair.standby is None, len(asked)) == (SharedRisks(), False, 2)


def test_a_search_that_is_cut_short_says_so():
    spurs = [link("S", str(number), 1, 1) for number in range(10)]
    ospf = Ospf(Topology.from_links(TRAP + spurs))
    hasty, thorough = (pair_in(ospf, ("S", "D"), searches=searches) for searches in (1, 48))
    assert (hasty.is_least, any(hasty.shared)) == (False, True)
    assert (thorough.is_least, any(thorough.shared)) == (True, False)
