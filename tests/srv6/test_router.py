"""What an agent accepts, with a table in place of the kernel. The lab tests have the real one."""

from ipaddress import IPv6Network
from types import SimpleNamespace

import pytest

from pace6.proto.v1.agent_pb2 import Route, SetRoutes
from pace6.srv6.config import AgentConfig
from pace6.srv6.kernel.route_messages import RouteMessage, read_entry, write_entry
from pace6.srv6.kernel.router import GONE_SECONDS, Router
from pace6.srv6.sids import Locator

CONFIG = AgentConfig(
    "A", Locator(IPv6Network("fd00:0:1::/48")), 2, "sids", None, "host:1", compress=True
)
SID = "fd00:0:2:e001::"
GOOD = Route(prefix="10.0.0.0/8", sids=["fd01::2", SID])


class Links:
    def __init__(self):
        self.held = {}

    def find_interfaces(self, neighbors):
        return {address: self.held.get(address) for address in neighbors}

    def reconcile(self, neighbors):
        self.held = dict(neighbors)
        return set()

    def obstacles(self, neighbors, config):
        return {}


class Table:
    """Each entry goes through its netlink message."""

    def __init__(self):
        self.held = {}
        self.links = Links()
        self.steering = SimpleNamespace(unsteered=lambda installed: {})

    def routes(self):
        return dict(self.held)

    def reconcile(self, held, wanted):
        self.held = {}
        wanted = {prefix: entry for prefix, entry in wanted.items() if entry}
        for prefix, entry in wanted.items():
            write_entry(message := RouteMessage(), entry, 7)
            message.encode()
            (received := RouteMessage(message.data)).decode()
            self.held[prefix] = read_entry(received, 7)
        assert self.held == wanted
        return {}


def started(kernel, *routes):
    router = Router(CONFIG, kernel)
    router.meet({"fd01::2": 3}, 0)
    router.want(SetRoutes(routes=routes))
    return router


@pytest.mark.parametrize(
    ("prefix", "sids", "cause"),
    [
        ("fd09::/64", [SID] * 3, "past the MSD of 2"),
        ("fd09::1/64", [SID], "host bits"),
        ("fd09::/64", ["10.0.0.1"], "10.0.0.1"),
        ("fd09::/64", ["2001:db8::1"], "outside the SR domain"),
        ("fd09::/64", ["fd01::2"], "outside the SR domain"),
        ("fd09::/64", [SID, "fd01::2"], "outside the SR domain"),
        ("fd00:0:2::/48", [SID], "holds SIDs"),
        ("fd00:0:1:e000::/128", [], "holds SIDs"),
        ("fd01::2/128", [SID], "a neighbour's link address"),
    ],
)
def test_a_bad_route_is_refused_and_the_others_are_installed(prefix, sids, cause):
    result = started(Table(), Route(prefix=prefix, sids=sids), GOOD).reconcile()
    assert list(result.routes) == [GOOD]
    assert list(result.errors) == [prefix] and cause in result.errors[prefix]


def test_a_restart_keeps_the_routes_and_each_neighbors_sid():
    routes = [GOOD, Route(prefix="::/0"), Route(prefix="fd00:0:2::1/128", sids=[SID], reduced=True)]
    first = started(kernel := Table(), *routes)
    assert list(first.reconcile().routes) == routes and first.compresses
    held, second = kernel.routes(), Router(CONFIG, kernel)
    assert list(second.reconcile().routes) == routes and kernel.held == held
    assert second.meet({"fd01::1": 4, "fd01::2": 3}, 0)
    second.reconcile()
    assert second.end_x_sid("fd01::2") == first.end_x_sid("fd01::2") == "fd00:0:1:e100::"
    assert second.end_x_sid("fd01::1") == "fd00:0:1:e101::"


def test_a_neighbor_that_is_long_gone_leaves_the_kernel_and_returns_with_its_sid():
    router = started(kernel := Table(), GOOD)
    assert not router.meet({}, 1) and not router.meet({}, GONE_SECONDS)
    router.reconcile()
    assert router.end_x_sid("fd01::2") and kernel.links.held == {"fd01::2": 3}
    assert router.meet({}, GONE_SECONDS + 1)
    router.reconcile()
    # A route still begins with it, so its packets must still be dropped.
    assert not router.end_x_sid("fd01::2") and kernel.links.held == {"fd01::2": None}
    router.want(SetRoutes())
    router.reconcile()
    assert kernel.links.held == {}
    assert router.meet({"fd01::1": 4, "fd01::2": 3}, 2 * GONE_SECONDS)
    router.reconcile()
    assert router.end_x_sid("fd01::2") == "fd00:0:1:e100::"


@pytest.mark.parametrize(
    ("mtu", "cause"), [(1279, "not from 1,280"), (70_000, "to 65,520"), (1400, "no veth")]
)
def test_a_route_whose_mtu_cannot_be_kept_is_an_error(mtu, cause):
    def prepare_limits(config):
        raise OSError("no veth")

    kernel = Table()
    kernel.prepare_limits = prepare_limits
    result = started(kernel, Route(prefix="fd09::/64", sids=[SID], mtu=mtu), GOOD).reconcile()
    assert list(result.routes) == [GOOD] and cause in result.errors["fd09::/64"]
