"""What an agent accepts, with a table in place of the kernel. The lab tests have the real one."""

from ipaddress import IPv6Network
from types import SimpleNamespace

import pytest

from pace6.proto.v1.agent_pb2 import ProtectedList, Protection, Route, SetRoutes
from pace6.srv6.config import AgentConfig
from pace6.srv6.kernel.route_messages import RouteMessage, ViaNexthop, read_entry, write_entry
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
        self.objects = {}
        self.steering = SimpleNamespace(unsteered=lambda installed: {})

    def routes(self):
        return dict(self.held)

    def nexthops(self):
        return dict(self.objects)

    def delete_nexthops(self, names):
        for name in names:
            assert ViaNexthop(name) not in self.held.values()
            del self.objects[name]

    def protect(self, plans, found, rerouted):
        self.plans = plans
        for plan in plans:
            for family, name in plan.nexthops:
                self.objects.setdefault(name, plan.lists[0].encapsulation(family))
        return {}

    def reconcile(self, held, wanted):
        self.held = {}
        wanted = {prefix: entry for prefix, entry in wanted.items() if entry}
        for prefix, entry in wanted.items():
            if isinstance(entry, ViaNexthop):
                assert entry.nexthop in self.objects
                self.held[prefix] = entry
                continue
            write_entry(message := RouteMessage(), entry, 7)
            message.encode()
            (received := RouteMessage(message.data)).decode()
            self.held[prefix] = read_entry(received, 7)
        assert self.held == wanted
        return {}


def started(kernel, *routes, protections=()):
    router = Router(CONFIG, kernel, kernel.protect)
    router.meet({"fd01::2": 3}, 0)
    router.want(SetRoutes(routes=routes, protections=protections))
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
    held, second = kernel.routes(), Router(CONFIG, kernel, kernel.protect)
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


SID4, OTHER = "fd00:0:2:e002::", "fd00:0:3:e000::"
FIRST = ProtectedList(sids=[SID], ipv4_sids=[SID4])
STANDBY = ProtectedList(sids=[OTHER, SID], ipv4_sids=[OTHER, SID4])
PROTECTED = [
    Route(prefix="10.9.0.0/16", sids=[SID4], protection="voice"),
    Route(prefix="fd08::/64", sids=[SID], protection="voice"),
    Route(prefix="fd09::/64", sids=[SID], protection="voice"),
]


def voice(**fields):
    usual = {"name": "voice", "target": "fd00:0:2::1", "first": FIRST, "standby": STANDBY}
    return Protection(**usual | fields)


def test_protected_routes_share_an_object_that_outlasts_a_restart_and_goes_with_them():
    router = started(kernel := Table(), *PROTECTED, protections=[voice()])
    assert list(router.reconcile().routes) == PROTECTED
    ipv4, ipv6, same = (kernel.held[route.prefix].nexthop for route in PROTECTED)
    assert ipv4 != ipv6 == same

    kernel.objects[ipv6] = kernel.objects[ipv6]._replace(sids=(OTHER, SID))
    kernel.objects[ipv4] = kernel.objects[ipv4]._replace(sids=(OTHER, SID4))
    assert list(router.reconcile().routes) == PROTECTED

    held, router = kernel.routes(), Router(CONFIG, kernel, kernel.protect)
    assert router.reconcile().routes[1] == Route(prefix="fd08::/64", sids=[OTHER, SID])
    router.want(SetRoutes(routes=PROTECTED, protections=[voice()]))
    assert list(router.reconcile().routes) == PROTECTED
    assert (kernel.held, kernel.plans[0].installed) == (held, (OTHER, SID4))

    router.want(SetRoutes(routes=[plain := Route(prefix="fd08::/64", sids=[SID])]))
    assert list(router.reconcile().routes) == [plain] and not kernel.objects


def test_a_prefix_that_moves_to_another_policy_does_not_take_its_object_along():
    router = started(kernel := Table(), *PROTECTED[1:], protections=[voice()])
    router.reconcile()
    before, moved = kernel.routes(), Route(prefix="fd08::/64", sids=[SID], protection="video")
    router.want(SetRoutes(routes=[moved, PROTECTED[2]], protections=[voice(name="video"), voice()]))
    router.reconcile()
    assert kernel.held["fd08::/64"] != kernel.held["fd09::/64"] == before["fd09::/64"]


@pytest.mark.parametrize(
    ("protections", "cause"),
    [
        ([], "is missing"),
        ([voice(), voice()], "the same name"),
        ([voice(target="2001:db8::1")], "outside the SR domain"),
        ([voice(target="")], "refused"),
        ([voice(interval_us=999)], "not from 1 ms to 1 s"),
        ([voice(first=STANDBY, standby=FIRST)], "another first list"),
        ([voice(standby=ProtectedList())], "needs some SIDs"),
        ([voice(standby=ProtectedList(sids=[SID] * 3))], "past the MSD"),
        ([voice(standby=ProtectedList(sids=[OTHER, SID]))], "no SIDs for IPv4"),
        ([voice(standby=ProtectedList(sids=[OTHER], return_sids=["x"]))], "'x'"),
        ([voice(standby=ProtectedList(sids=[OTHER], return_sids=[SID] * 33))], "at most 32"),
    ],
)
def test_a_route_with_a_bad_protection_is_refused(protections, cause):
    result = started(kernel := Table(), PROTECTED[0], GOOD, protections=protections).reconcile()
    assert list(result.routes) == [GOOD] and not kernel.objects
    assert cause in result.errors["10.9.0.0/16"]


def test_a_route_stays_as_it_is_if_its_object_cannot_be_written():
    def protect(plans, found, rerouted):
        return {name: "no room" for plan in plans for _, name in plan.nexthops}

    (kernel := Table()).protect = protect
    router = started(kernel, plain := Route(prefix="fd08::/64", sids=[SID]))
    router.reconcile()
    kernel.reconcile = lambda held, wanted: {} if wanted["fd08::/64"] is None else pytest.fail()
    router.want(SetRoutes(routes=PROTECTED[1:2], protections=[voice()]))
    result = router.reconcile()
    assert list(result.routes) == [plain] and "no room" in result.errors["fd08::/64"]
