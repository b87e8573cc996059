import subprocess
import sys

from pace6.srv6.igp.ospf import parse_ospf
from pace6.srv6.stamp.link_delay import Neighbor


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


def test_reading_an_agents_file_loads_no_numerical_library():
    script = (
        "import sys, pace6.cli.main, pace6.srv6.config_file\n"
        "print({'numba', 'numpy', 'networkx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-Pc", script], text=True) == "set()\n"
