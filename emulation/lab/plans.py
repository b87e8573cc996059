"""What the lab's worker is told to build, from an experiment's network and policies. No I/O."""

from collections.abc import Iterable, Sequence
from itertools import count

from pace6.policy import Policy
from pace6.units import DEFAULT_MSD

from ...topologies import Topology
from ...topologies.areas import locator_areas
from ...topologies.equipment import Equipment
from . import addressing
from .addressing import LinkPlan, LinkPlans, RouterPlan


def policy_addresses(topology: Topology, policies: Sequence[Policy]) -> dict[str, str]:
    """Policies in the snapshot of a lab still steer the addresses that they had there."""
    taken, numbers = {prefix for policy in policies for prefix in policy.prefixes}, count()
    found = {}
    for policy in policies:
        router = topology.index(policy.endpoint)
        addresses = (addressing.policy_address(router, number) for number in numbers)
        found[policy.name] = next(free for free in addresses if f"{free}/128" not in taken)
    return found


def link_plans(topology: Topology, equipment: Equipment) -> LinkPlans:
    index, plans = topology.index, {}
    for number, (ends, delays_us, costs, area) in enumerate(topology.links):
        if not (lan := equipment.lan_of(number)):
            own = equipment.of_link(number)
            plans[number] = LinkPlan(
                *(tuple(map(index, ends)), delays_us, costs, area),
                configured_delay_us=own.configured_delay_us,
                has_global_addresses=not own.has_unknown_delay,
            )
        elif number == lan.links[0]:
            ends, size = tuple(map(index, lan.routers)), len(lan.routers)
            plans[number] = LinkPlan(
                ends, delays_us[:1] * size, costs[:1] * size, area, lan.priorities
            )
    tags, srlgs = topology.tags, topology.srlgs
    return {
        k: plan._replace(tags=tuple(tags.get(k, ())), srlgs=tuple(srlgs.get(k, ())))
        for k, plan in plans.items()
    }


def router_plans(
    topology: Topology,
    equipment: Equipment,
    with_hosts: Iterable[str],
    steered: Iterable[tuple[str, str]],
) -> list[RouterPlan]:
    """`steered` has each policy's endpoint, and the address that the host there needs for it."""
    hosts = {}
    for name in with_hosts:
        router = topology.index(name)
        hosts[name] = [addressing.host_address(router), addressing.spare_address(router)]
    for endpoint, address in steered:
        hosts[endpoint].append(address)
    return [
        RouterPlan(
            name,
            area,
            topology.msd.get(name, DEFAULT_MSD),
            hosts.get(name, []),
            has_agent=name not in equipment.agentless,
            has_ipv4=equipment.ipv4,
        )
        for name, area in zip(topology.routers, locator_areas(topology), strict=True)
    ]
