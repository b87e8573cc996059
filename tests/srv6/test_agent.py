import subprocess
import sys

import pytest

from pace6.proto.v1.agent_pb2 import Route
from pace6.srv6.agent import checked_routes
from pace6.srv6.ospf import Neighbor, parse_ospf


@pytest.mark.parametrize(
    "route",
    [
        Route(prefix="fd00::/64"),
        Route(prefix="fd00::/64", sids=["fd00::1"] * 3),
        Route(prefix="fd00::1/64", sids=["fd00::1"]),
        Route(prefix="fd00::/64", sids=["10.0.0.1"]),
    ],
)
def test_a_route_that_cannot_be_installed_is_refused(route):
    with pytest.raises(ValueError):
        checked_routes([route], msd=2)


def test_only_full_neighbors_on_links_with_a_global_address_count():
    def interface(*addresses):
        entries = [{"type": "inet6", "address": address} for address in addresses]
        return {"areaId": "0.0.1.2", "cost": 7, "internetAddress": entries}

    def neighbor(name, state):
        return {"interface": name, "neighborState": state, "linkLocalAddress": "fe80::2"}

    interfaces = {
        "a": interface("fe80::1/64", "fd00::1/64"),
        "b": interface("fe80::1/64"),
        "lo": {},
    }
    neighbors = {"1": neighbor("a", "Full"), "2": neighbor("a", "Init"), "3": neighbor("b", "Full")}
    state = parse_ospf(interfaces, neighbors)
    assert state.neighbors == [Neighbor("a", "fd00::1", "fe80::2", 258, 7)]
    assert state.interface_areas == {"a": 258, "b": 258}


def test_a_router_starts_without_the_numerical_libraries():
    script = (
        "import sys, pace6.emulation.inside.worker\n"
        "print({'numba', 'numpy', 'networkx', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-Pc", script], text=True) == "set()\n"
