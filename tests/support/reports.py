"""What the agents of a topology would report."""

from pace6.controller.lsdb import LinkState
from pace6.controller.southbound.messages import read_report
from pace6.emulation.lab import addressing
from pace6.emulation.lab.convergence import ospf_next_hops
from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.sids import END_X_SIDS, Locator
from pace6.topologies.areas import locator_areas


def reports(topology, msd=10):
    locators = [Locator(addressing.locator(router)) for router in range(len(topology.routers))]
    states = [
        pb.RouterState(
            name=name,
            locator_area=area,
            msd=msd,
            end_sid=own.end,
            decap_sid=own.end_dt6,
            decap_ipv4_sid=own.end_dx4,
            address=own.address,
            compresses=True,
            clock=pb.Clock(identity="one kernel"),
        )
        for name, area, own in zip(topology.routers, locator_areas(topology), locators, strict=True)
    ]
    for number, link in enumerate(topology.links):
        for side, router in enumerate(map(topology.index, link.ends)):
            own = states[router].adjacencies
            # Tests know a SID by its link's number, but a large network has too many links.
            function = number if len(topology.links) <= END_X_SIDS else len(own)
            own.add(
                interface=addressing.link_interface(number),
                address=addressing.link_address(number, side),
                neighbor_address=addressing.link_address(number, 1 - side),
                area=link.area,
                cost=link.costs[side],
                delay_us=link.delays_us[side],
                end_x_sid=locators[router].end_x(function),
            )
    return states


def record(state):
    return read_report(state).record


def link_state(states):
    return LinkState(map(record, states))


def igp_reports(topology, mtu=4000, features=()):
    """As today's agents give them, where `reports` are those of the first release."""
    states = reports(topology)
    for router, state in enumerate(states):
        state.locator = str(addressing.locator(router))
        state.igp.router_id = addressing.router_id(router)
        state.features.extend(features)
    owners = {a.address: state.igp.router_id for state in states for a in state.adjacencies}
    numbers = {addressing.link_interface(k): k for k in range(len(topology.links))}
    for state in states:
        for adjacency in state.adjacencies:
            neighbor_id = owners[adjacency.neighbor_address]
            adjacency.remote_id = f"{neighbor_id}%{adjacency.interface}"
            adjacency.typical_us = adjacency.high_us = adjacency.delay_us
            state.igp.links.add(
                local_id=f"{state.igp.router_id}%{adjacency.interface}",
                remote_id=adjacency.remote_id,
                neighbor_id=neighbor_id,
                area=adjacency.area,
                cost=adjacency.cost,
                interface=adjacency.interface,
                gateways=[adjacency.neighbor_address],
                mtu=mtu,
                tags=topology.tags.get(numbers[adjacency.interface]),
                srlgs=topology.srlgs.get(numbers[adjacency.interface]),
            )
    return states


def forwarding_tables(topology):
    """Each router's whole table, with OSPF converged."""
    tables, next_hops = {}, ospf_next_hops(topology, dict(enumerate(topology.links)))
    for state, own in zip(reports(topology), next_hops, strict=True):
        gateways = {a.interface: a.neighbor_address for a in state.adjacencies}
        table = tables[state.name] = pb.ForwardingTable(is_whole=True)
        for target, interfaces in enumerate(own):
            if interfaces:
                hops = [pb.NextHop(interface=name, gateway=gateways[name]) for name in interfaces]
                table.groups.add(prefixes=[str(addressing.locator(target))], next_hops=hops)
    return tables
