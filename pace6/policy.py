"""Policies, and the rules that one and a set of them must keep."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import astuple, dataclass, replace
from ipaddress import ip_network
from typing import Literal

from pace6.errors import InputError, nearest, quoted
from pace6.units import MAX_MSD, format_delay, parse_bound, parse_name

MAX_POLICIES = 50_000
MAX_PREFIXES = 1000
"""Of one policy."""
MAX_HEAD_END_PREFIXES = 10_000
LEAST_MTU, MAX_MTU = 1280, 9216
MAX_AVOIDED = 1000
"""Routers, links and tags of one policy, together."""
LEAST_LIVENESS_INTERVAL_US, MAX_LIVENESS_INTERVAL_US = 1000, 1_000_000


@dataclass(frozen=True)
class Avoid:
    """What a policy's packets must not cross, on any ECMP branch.

    Parameters
    ----------
    routers
        Their names.
    links
        Each as its two routers, in any order. That means every link between them.
    tags
        A link is avoided if it has any of these.

    >>> bool(Avoid()), bool(Avoid(links=(("Paris", "Dijon"),)))
    (False, True)
    """

    routers: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()
    tags: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.routers or self.links or self.tags)

    def without(self, other: "Avoid") -> "Avoid":
        """What this avoids and `other` does not."""
        kinds = zip(astuple(self), astuple(other), strict=True)
        return Avoid(*(tuple(sorted({*own} - {*known})) for own, known in kinds))


@dataclass(frozen=True)
class Policy:
    """An SR Policy (RFC 9256) with one dynamic candidate path. It is one-way.

    Parameters
    ----------
    name
        Unique among a controller's policies.
    head_end, endpoint
        The router that steers the traffic, and the one that decapsulates it.
    max_delay_us
        The one-way bound, inclusive.
    prefixes
        The IPv6 and IPv4 destinations that the head-end steers. A controller needs at least one.
    color
        Unique among a head-end's policies to one endpoint, or 0 for none.
    max_cost
        The highest IGP cost.
    max_segments
        The most SIDs before compression. The head-end's maximum SID depth always applies.
    minimize
        What makes a segment list the best: "cost", "delay" or "segments".
    margin_us
        Segment lists are chosen this far below `max_delay_us`.
    fallback
        While no segment list is feasible, "igp" leaves the traffic to the head-end's other
        routes, and "drop" discards it.
    compress
        Use NEXT-CSID (RFC 9800) at the routers that have it.
    reduced
        Use H.Encaps.Red (RFC 8986).
    mtu
        The largest packet that the traffic holds, before encapsulation.
    max_loss_percent
        A link that loses more than this is avoided where there is an alternative.
    avoid
        The routers, links and tags that its segment lists never cross.
    protect
        Keep a disjoint standby list within the same bounds, which the head-end switches to.
    liveness_interval_us
        With `protect`, the time between two of the head-end's probes of one list.

    >>> Policy("voice", "Paris", "Nice", 8000, ("fd00:3::/64",), margin_us=500).planned_delay_us
    7500
    """

    name: str
    head_end: str
    endpoint: str
    max_delay_us: int
    prefixes: tuple[str, ...] = ()
    color: int = 0
    max_cost: int | None = None
    max_segments: int | None = None
    minimize: Literal["cost", "delay", "segments"] = "cost"
    margin_us: int = 0
    fallback: Literal["igp", "drop"] = "igp"
    compress: bool = False
    reduced: bool = False
    mtu: int = 1500
    max_loss_percent: float = 1
    avoid: Avoid = Avoid()
    protect: bool = False
    liveness_interval_us: int = 10_000

    @property
    def planned_delay_us(self) -> int:
        return self.max_delay_us - self.margin_us


def checked(policy: Policy, needs_prefix: bool = True) -> Policy:
    """In canonical form, so that equal policies compare equal. Raises InputError."""
    try:
        names = {key: parse_name(getattr(policy, key)) for key in ("name", "head_end", "endpoint")}
        if len(policy.prefixes) > MAX_PREFIXES:
            raise InputError(f"it may steer at most {MAX_PREFIXES:,} prefixes")
        prefixes = tuple(sorted(set(map(parse_prefix, policy.prefixes))))
        policy = replace(policy, **names, prefixes=prefixes, avoid=_checked_avoid(policy.avoid))
        _check_fields(policy)
        if needs_prefix and not prefixes:
            raise InputError("it needs at least one prefix to steer")
    except InputError as error:
        raise InputError(f"policy {quoted(policy.name)}: {error}") from None
    return policy


def _checked_avoid(avoid: Avoid) -> Avoid:
    def names(given: Iterable[str], field: str) -> list[str]:
        if not isinstance(given, list | tuple | set | frozenset) or not all(
            isinstance(name, str) for name in given
        ):
            raise InputError(f"{field} must be a tuple of names")
        return sorted(set(map(parse_name, given)))

    if not isinstance(avoid, Avoid):
        raise InputError("avoid must be an Avoid")
    if not avoid:
        return Policy.avoid
    routers, tags = names(avoid.routers, "avoid.routers"), names(avoid.tags, "avoid.tags")
    links = {tuple(names(ends, "each of avoid.links")) for ends in avoid.links}
    if any(len(ends) != 2 for ends in links):
        raise InputError("a link to avoid needs two different routers")
    if len(routers) + len(links) + len(tags) > MAX_AVOIDED:
        raise InputError(f"it may avoid at most {MAX_AVOIDED:,} routers, links and tags")
    return Avoid(tuple(routers), tuple((a, b) for a, b in sorted(links)), tuple(tags))


def check_avoided_exist(
    avoid: Avoid, routers: Collection[str], links: Collection[frozenset[str]], tags: Collection[str]
) -> None:
    """A misspelt name would avoid nothing. `links` are the pairs of routers that have one."""
    ends = [end for link in avoid.links for end in link]
    for what, names, known in (
        ("router", (*avoid.routers, *ends), routers),
        ("tag", avoid.tags, tags),
    ):
        if unknown := next((name for name in names if name not in known), None):
            offers = ", ".join(nearest(unknown, known))
            hint = f"the nearest names are: {offers}" if offers else "no link has any"
            raise InputError(f"there is no {what} {quoted(unknown)} to avoid; {hint}")
    for first, second in avoid.links:
        if frozenset((first, second)) not in links:
            between = f"between {quoted(first)} and {quoted(second)}"
            raise InputError(f"there is no link {between} to avoid")


def _check_fields(policy: Policy) -> None:
    for role, end in (("head-end", policy.head_end), ("endpoint", policy.endpoint)):
        if end in policy.avoid.routers:
            raise InputError(f"it cannot avoid {quoted(end)}, which is its {role}")
    if policy.head_end == policy.endpoint:
        raise InputError(f"it starts and ends at {quoted(policy.head_end)}")
    for field, least, most in (
        ("max_delay_us", 0, 2**62),
        ("margin_us", 0, 2**62),
        ("color", 0, 2**32 - 1),
        ("max_cost", 0, 2**62),
        ("max_segments", 1, MAX_MSD),
        ("mtu", LEAST_MTU, MAX_MTU),
        ("liveness_interval_us", LEAST_LIVENESS_INTERVAL_US, MAX_LIVENESS_INTERVAL_US),
    ):
        value = getattr(policy, field)
        if value is not None and not (isinstance(value, int) and least <= value <= most):
            raise InputError(f"{field} must be a whole number from {least} to {most:,}")
    if not (
        isinstance(policy.max_loss_percent, int | float) and 0 <= policy.max_loss_percent <= 100
    ):
        raise InputError("max_loss_percent must be a number from 0 to 100")
    if policy.margin_us > policy.max_delay_us:
        raise InputError(f"the margin is above the bound of {format_delay(policy.max_delay_us)}")
    if policy.minimize not in ("cost", "delay", "segments"):
        raise InputError(f"minimize must be cost, delay or segments, not {quoted(policy.minimize)}")
    if policy.fallback not in ("igp", "drop"):
        raise InputError(f"fallback must be igp or drop, not {quoted(policy.fallback)}")


def switch_text(to_standby: bool, cause: str) -> str:
    """A head-end's move between a policy's two lists, in words.

    >>> switch_text(True, "late")
    'to the standby, as the first list was late'
    """
    lists = ("the first list", "the standby")
    why = "which is up again" if cause == "restored" else f"as {lists[not to_standby]} was {cause}"
    return f"to {lists[to_standby]}, {why}"


def parse_liveness_interval(text: str) -> int:
    if (
        not LEAST_LIVENESS_INTERVAL_US
        <= (interval_us := parse_bound(text))
        <= MAX_LIVENESS_INTERVAL_US
    ):
        raise InputError(f"{quoted(text)} is not from 1ms to 1s")
    return interval_us


def parse_prefix(text: str) -> str:
    """
    >>> parse_prefix("FD00:0::/64"), parse_prefix("10.0.0.1")
    ('fd00::/64', '10.0.0.1/32')
    """
    try:
        network = ip_network(text.strip(), strict=False)
    except ValueError:
        raise InputError(f"{quoted(text)} is not an IPv6 or IPv4 prefix") from None
    if "%" in text or network.is_multicast or network.is_link_local or network.is_loopback:
        raise InputError(f"{quoted(text)} is not a prefix that routers forward by unicast")
    if ip_network(text.strip().partition("/")[0]).network_address != network.network_address:
        raise InputError(f"{quoted(text)} has bits set after its length; did you mean {network}?")
    return str(network)


def check_together(policies: Iterable[Policy]) -> None:
    owners: dict[tuple[str, ...], str] = {}
    prefix_counts: Counter[str] = Counter()
    for number, policy in enumerate(policies):
        if number >= MAX_POLICIES:
            raise InputError(f"a controller holds at most {MAX_POLICIES:,} policies")
        claims = [(policy.head_end, "the prefix", prefix) for prefix in policy.prefixes]
        if policy.color:
            claims.append((policy.head_end, f"colour {policy.color} to", policy.endpoint))
        for claim in claims:
            if (owner := owners.setdefault(claim, policy.name)) != policy.name:
                raise InputError(
                    f"policies {quoted(owner)} and {quoted(policy.name)} both have "
                    f"{' '.join(claim[1:])} at {quoted(policy.head_end)}"
                )
        prefix_counts[policy.head_end] += len(policy.prefixes)
        if prefix_counts[policy.head_end] > MAX_HEAD_END_PREFIXES:
            raise InputError(
                f"{quoted(policy.head_end)} may steer at most {MAX_HEAD_END_PREFIXES:,} prefixes"
            )
