"""What the agents of a topology would report."""

from pace6.controller.lsdb import LinkState
from pace6.controller.southbound.messages import read_report
from pace6.emulation.lab import addressing
from pace6.proto.v1 import agent_pb2 as pb
from pace6.srv6.sids import Locator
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
            states[router].adjacencies.add(
                interface=addressing.link_interface(number),
                address=addressing.link_address(number, side),
                neighbor_address=addressing.link_address(number, 1 - side),
                area=link.area,
                cost=link.costs[side],
                delay_us=link.delays_us[side],
                end_x_sid=locators[router].end_x(number),
            )
    return states


def record(state):
    return read_report(state).record


def link_state(states):
    return LinkState(map(record, states))
