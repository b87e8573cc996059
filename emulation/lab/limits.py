"""What a lab can emulate. Each check raises InputError."""

from collections.abc import Collection
from dataclasses import replace

from pace6.errors import InputError, counted, quoted
from pace6.units import format_delay, parse_delay, parse_percent

from ...topologies import Topology
from ...topologies.areas import locator_areas
from ...topologies.model import MAX_OSPF_COST

MAX_ROUTERS = 100
MAX_LINKS = 1000
MAX_POLICIES = 1000
# A round trip must end before OSPF and neighbour discovery send again, after a second.
MAX_DELAY_US = 400_000
MAX_JITTER_US = 50_000
# With more, agents would take the link for dead now and then, and the lab would never settle.
MAX_LOSS_PERCENT = 20
MAX_STEPS = 1000
MAX_WAIT_US = 600 * 10**6
_STAND_IN_DELAY_US = 1000


def with_stand_in_delays(topology: Topology, unknown: Collection[int]) -> Topology:
    """Packets need some time on the links of unknown delay too, though no agent measures it."""
    if not unknown:
        return topology
    delays_us = (_STAND_IN_DELAY_US,) * 2
    links = (
        link._replace(delays_us=delays_us) if number in unknown else link
        for number, link in enumerate(topology.links)
    )
    subject = f"{counted(len(unknown), 'link')} of unknown delay, which no agent can measure"
    assumptions = (*topology.assumptions, f"{format_delay(_STAND_IN_DELAY_US)} for {subject}")
    return replace(topology, links=tuple(links), assumptions=assumptions)


def check_topology(topology: Topology) -> None:
    routers, links = len(topology.routers), len(topology.links)
    if routers > MAX_ROUTERS or links > MAX_LINKS:
        raise InputError(
            f"{routers:,} routers and {links:,} links are past a lab's limit of {MAX_ROUTERS} and "
            f"{MAX_LINKS:,}; `pace6 paths` computes on large networks"
        )
    for link in topology.links:
        try:
            _check_duration(max(link.delays_us), MAX_DELAY_US, "delay")
            if max(link.costs) > MAX_OSPF_COST:
                raise InputError(
                    f"the cost {max(link.costs)} is past OSPF's limit of {MAX_OSPF_COST}; "
                    "lower the costs, or give --cost-from hops"
                )
        except InputError as error:
            raise InputError(f"link {' to '.join(map(quoted, link.ends))}: {error}") from None
    locator_areas(topology)


def parse_link_delay(text: str) -> int:
    return _check_duration(parse_delay(text), MAX_DELAY_US, "delay")


def parse_jitter(text: str) -> int:
    return _check_duration(parse_delay(text), MAX_JITTER_US, "jitter")


def parse_wait(text: str) -> int:
    return _check_duration(parse_delay(text), MAX_WAIT_US, "wait")


def parse_loss(text: str) -> float:
    if (percent := parse_percent(text)) > MAX_LOSS_PERCENT:
        limit = f"a lab's limit of {MAX_LOSS_PERCENT}%"
        raise InputError(
            f"the loss {quoted(text)} is past {limit}; take a dead link down, or make it silent"
        )
    return percent


def _check_duration(duration_us: int, most_us: int, subject: str) -> int:
    if duration_us > most_us:
        limit = f"a lab's limit of {most_us // 1000:,} ms"
        raise InputError(f"the {subject} {format_delay(duration_us)} is past {limit}")
    return duration_us
