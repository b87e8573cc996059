"""Experiment files: a topology, the policies to deploy on it, and the steps to follow."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, PlainValidator, model_validator

from pace6.checks import Verdict
from pace6.errors import InputError, quoted
from pace6.policy import Policy, check_avoided_exist
from pace6.policy_file import PolicyEntry, policies_of
from pace6.source import Source
from pace6.units import canonical, format_delay, parse_whole
from pace6.yaml_document import Document, Ends, Flag, Name, Schema, scalar, whole

from ...controller.config import LoopSettings
from ...topologies import ReadOptions, Topology
from ...topologies.equipment import MAX_MTU, MIN_MTU, Equipment, parse_rate
from ...topologies.formats.yaml_format import AreaKeys
from ...topologies.model import BACKBONE, MAX_OSPF_COST
from ...topologies.reading import read_file
from ..lab import limits
from ..lab.addressing import Routing
from ..lab.conditions import LINK_STATES, Conditions, RouterSet


@dataclass(frozen=True)
class Verify:
    """Probe every policy."""

    expect: Verdict | Mapping[str, Verdict] = Verdict.MET
    """Of all policies, or of some. These names are in lower case, like all keys of a file."""

    def expected(self, policy: str) -> Verdict:
        if isinstance(self.expect, Verdict):
            return self.expect
        return self.expect.get(policy.lower(), Verdict.MET)

    def check_names(self, policies: Collection[str]) -> None:
        known = Counter(policy.lower() for policy in policies)
        for name in () if isinstance(self.expect, Verdict) else self.expect:
            if known[name] != 1:
                cause = (
                    "several policies have in some letter case" if known[name] else "no policy has"
                )
                raise InputError(f"`expect` has the name {quoted(name)}, which {cause}")


@dataclass(frozen=True)
class Change:
    description: str
    apply: Callable[[Conditions], Conditions]
    reroute: bool = True
    """If not, the policies are pinned to their lists before the change."""


@dataclass(frozen=True)
class Wait:
    duration_us: int

    @property
    def description(self) -> str:
        return f"a wait of {self.duration_us / 1e6:g} s"


Step = Verify | Change | Wait


def _parse_verdict(value: object) -> Verdict:
    if not isinstance(value, str) or value.strip().lower() not in list(Verdict):
        shown = f", not {quoted(value)}" if isinstance(value, str) else ""
        raise InputError(f"expected one of {', '.join(Verdict)}{shown}")
    return Verdict(value.strip().lower())


def _parse_expectation(value: object) -> Verdict | dict[str, Verdict]:
    if isinstance(value, dict):
        return {canonical(policy): _parse_verdict(verdict) for policy, verdict in value.items()}
    return _parse_verdict(value)


class _Expectation(Schema):
    expect: Annotated[Verdict | dict[str, Verdict], PlainValidator(_parse_expectation)] = (
        Verdict.MET
    )


class _SetDelay(Schema):
    ends: Ends
    delay: Annotated[int, scalar(limits.parse_link_delay)]
    reroute: Flag = True


class _SetJitter(Schema):
    ends: Ends
    jitter: Annotated[int, scalar(limits.parse_jitter)]
    reroute: Flag = True


class _SetLoss(Schema):
    ends: Ends
    loss: Annotated[float, scalar(limits.parse_loss)]
    reroute: Flag = True


class _SetCost(Schema):
    ends: Ends
    cost: Annotated[int, scalar(partial(parse_whole, least=1, most=MAX_OSPF_COST))]
    reroute: Flag = True


class _SetMtu(Schema):
    ends: Ends
    mtu: Annotated[int, whole(MIN_MTU, MAX_MTU)]
    reroute: Flag = True


class _SetRate(Schema):
    ends: Ends
    rate: Annotated[int, scalar(parse_rate)]
    reroute: Flag = True


class StepEntry(Schema):
    """Exactly one field is given."""

    verify: _Expectation | None = None
    link_down: Ends | None = None
    link_up: Ends | None = None
    link_silent: Ends | None = None
    lan_down: Name | None = None
    lan_up: Name | None = None
    router_down: Name | None = None
    router_up: Name | None = None
    agent_down: Name | None = None
    agent_up: Name | None = None
    igp_down: Name | None = None
    igp_up: Name | None = None
    drain: Name | None = None
    undrain: Name | None = None
    set_delay: _SetDelay | None = None
    set_jitter: _SetJitter | None = None
    set_loss: _SetLoss | None = None
    set_cost: _SetCost | None = None
    set_mtu: _SetMtu | None = None
    set_rate: _SetRate | None = None
    set_area: AreaKeys | None = None
    wait: Annotated[int, scalar(limits.parse_wait)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_action(cls, value: Any) -> Any:
        if value == {"verify": ""} or (isinstance(value, str) and value.lower() == "verify"):
            return {"verify": {}}
        if not isinstance(value, dict) or len(value) != 1:
            actions = ", ".join(list(cls.model_fields)[1:])
            raise InputError(f"expected `verify`, or one of these with its value: {actions}")
        return value


# Each step's description, the set of routers that it changes, and whether the router joins it.
_ROUTER_STEPS: dict[str, tuple[str, RouterSet, bool]] = {
    "router_down": ("{} down", "down_routers", True),
    "router_up": ("{} up", "down_routers", False),
    "agent_down": ("the agent of {} down", "stopped_agents", True),
    "agent_up": ("the agent of {} up", "stopped_agents", False),
    "igp_down": ("the IGP of {} down", "stopped_igps", True),
    "igp_up": ("the IGP of {} up", "stopped_igps", False),
    "drain": ("{} drained", "drained", True),
    "undrain": ("{} no longer drained", "drained", False),
}


def read_step(entry: StepEntry, topology: Topology, equipment: Equipment) -> Step:
    if entry.verify:
        return Verify(entry.verify.expect)
    if entry.wait is not None:
        return Wait(entry.wait)
    if (action := next(iter(entry.model_fields_set))) in _ROUTER_STEPS:
        name, (description, among, joins) = getattr(entry, action), _ROUTER_STEPS[action]
        topology.index(name)
        if among == "stopped_agents" and name in equipment.agentless:
            raise InputError(f"{quoted(name)} has `agent: false`")
        return Change(description.format(name), lambda now: now.with_router(name, among, joins))
    if name := entry.lan_down or entry.lan_up:
        if not (lan := next((lan for lan in equipment.lans if lan.name == name), None)):
            raise InputError(f"there is no LAN {quoted(name)}")
        up = entry.lan_up is not None
        description = f"the LAN {name} {'up' if up else 'down'}"
        return Change(description, lambda now: now.with_links(lan.links, up=up))
    if entry.set_area:
        area, settings = entry.set_area.area, entry.set_area.settings(topology)
        ranges = "".join(f", with the range {prefix}" for prefix in settings.ranges)
        description = f"area {area} set to {settings.type.replace('_', ' ')}{ranges}"
        return Change(description, lambda now: now.with_area(area, settings))
    return _read_link_change(action, getattr(entry, action), topology, equipment)


def _read_link_change(action: str, value: Any, topology: Topology, equipment: Equipment) -> Change:
    def change(ends: tuple[str, str], what: str, reroute: bool = True, **fields: Any) -> Change:
        links = links_between(ends, topology, equipment)
        description = f"{'–'.join(ends)} {what}{'' if reroute else ', with no rerouting'}"
        return Change(description, lambda now: now.with_links(links, **fields), reroute)

    match value:
        case _SetDelay(ends=ends, delay=delay, reroute=reroute):
            return change(ends, f"set to {format_delay(delay)}", reroute, delays_us=(delay, delay))
        case _SetJitter(ends=ends, jitter=jitter, reroute=reroute):
            return change(
                ends, f"set to a jitter of {format_delay(jitter)}", reroute, jitter_us=jitter
            )
        case _SetLoss(ends=ends, loss=loss, reroute=reroute):
            return change(ends, f"set to a loss of {loss:g}%", reroute, loss_percent=loss)
        case _SetCost(ends=ends, cost=cost, reroute=reroute):
            return change(ends, f"set to cost {cost}", reroute, costs=(cost, cost))
        case _SetMtu(ends=ends, mtu=mtu, reroute=reroute):
            return change(ends, f"set to an MTU of {mtu}", reroute, mtu=mtu)
        case _SetRate(ends=ends, rate=rate, reroute=reroute):
            what = f"{rate / 1e6:g} Mbit/s" if rate else "an unlimited rate"
            return change(ends, f"set to {what}", reroute, rate_bps=rate)
    state = action.removeprefix("link_")
    return change(value, state, True, **LINK_STATES[state])


def links_between(
    ends: tuple[str, str], topology: Topology, equipment: Equipment, or_lans: bool = False
) -> tuple[int, ...]:
    for end in ends:
        topology.index(end)
    numbers = [number for number, link in enumerate(topology.links) if {*link.ends} == {*ends}]
    if links := tuple(number for number in numbers if or_lans or not equipment.lan_of(number)):
        return links
    lan = equipment.lan_of(numbers[0]) if numbers else None
    only = f", only the LAN {quoted(lan.name)}" if lan else ""
    raise InputError(f"there is no link between {quoted(ends[0])} and {quoted(ends[1])}{only}")


@dataclass(frozen=True)
class Experiment:
    topology: Topology
    policies: tuple[Policy, ...] = ()
    steps: tuple[Step, ...] = (Verify(),)
    controller: LoopSettings = field(default_factory=LoopSettings)
    equipment: Equipment = field(default_factory=Equipment)

    def under(self, routing: Routing) -> Self:
        """As this routing runs it. Raises InputError if the network or a step needs another."""
        topology, equipment = self.topology, self.equipment
        if routing is Routing.ISIS and (equipment.areas or any(k.area for k in topology.links)):
            topology = replace(
                topology,
                links=tuple(link._replace(area=BACKBONE) for link in topology.links),
                assumptions=(*topology.assumptions, "one IS-IS level in place of the file's areas"),
            )
            equipment = replace(equipment, areas={})
        start = Conditions.at_start(topology, equipment)
        start.check_routing(routing)
        for step in self.steps:
            if isinstance(step, Change):
                step.apply(start).check_routing(routing)
        return replace(self, topology=topology, equipment=equipment)

    def with_policies(self, policies: Sequence[Policy]) -> Self:
        """In place of the file's. Raises InputError if a step names one that is gone."""
        for step in self.steps:
            if isinstance(step, Verify):
                step.check_names({policy.name for policy in policies})
        for policy in policies:
            _check_ends((policy.head_end, policy.endpoint), self.topology, self.equipment)
            _check_constraints(policy, self.topology, self.equipment)
        return replace(self, policies=tuple(policies))

    def with_link_failures(self) -> Self:
        """In place of its steps: verify, take each link down and up again, and verify."""
        pairs: dict[frozenset[str], tuple[str, str]] = {}
        start = Conditions.at_start(self.topology, self.equipment)
        for number, link in start.live.items():
            if not self.equipment.lan_of(number):
                pairs.setdefault(frozenset(link.ends), link.ends)
        if not 0 < len(pairs) <= (most := limits.MAX_STEPS // 2 - 1):
            raise InputError(f"it needs from 1 to {most} links that are up, not {len(pairs):,}")
        steps: list[Step] = [Verify()]
        for ends in pairs.values():
            down = _read_link_change("link_down", ends, self.topology, self.equipment)
            # `link_up` would also raise a parallel link that starts down.
            steps += (
                down,
                Change(f"{'–'.join(ends)} up", lambda now: replace(now, links=start.links)),
            )
        return replace(self, steps=(*steps, Verify()))


class _ExperimentFile(Schema):
    # The other keys are the topology's, and its reader has checked them.
    model_config = ConfigDict(extra="ignore")

    policies: list[PolicyEntry] = Field(default=[], fail_fast=True)
    steps: Annotated[list[StepEntry], Field(fail_fast=True)] | None = None
    controller: LoopSettings = LoopSettings()


def read_experiment(path: Path, options: ReadOptions | None = None) -> Experiment:
    """Read any topology file, and refuse now all that a lab would refuse later."""
    reading = read_file(path, options or ReadOptions())
    if reading.no_delays:
        raise reading.no_delays
    equipment, document = reading.equipment, reading.document
    topology = limits.with_stand_in_delays(reading.whole, equipment.unknown_delays)
    try:
        limits.check_topology(topology)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if document is None:
        return Experiment(topology, equipment=equipment)
    file = document.validate(_ExperimentFile)
    policies = _read_policies(file.policies, topology, equipment, document)
    steps = Experiment.steps
    if file.steps is not None:
        steps = _read_steps(file.steps, topology, equipment, policies, document)
    return Experiment(topology, policies, steps, file.controller, equipment)


def parse_change(text: str, topology: Topology, equipment: Equipment) -> Change | Wait:
    """One step other than `verify`, written as in a file."""
    document = Document(Source(Path("the step"), text))
    entry = document.validate(StepEntry)
    with document.at():
        if isinstance(step := read_step(entry, topology, equipment), Verify):
            raise InputError("this is no change: call verify()")
    return step


def make_policy(
    topology: Topology, name: str, source: str, destination: str, max_delay_us: int
) -> Policy:
    head_end, endpoint = (topology.routers[topology.index(end)] for end in (source, destination))
    if head_end == endpoint:
        raise InputError(f"the policy starts and ends at {quoted(head_end)}")
    return Policy(name, head_end, endpoint, max_delay_us)


def _check_ends(ends: tuple[str, str], topology: Topology, equipment: Equipment) -> None:
    for end in ends:
        topology.index(end)
        if end in equipment.agentless:
            raise InputError(f"{quoted(end)} has no agent, so no policy can start or end there")


def _read_policies(
    entries: list[PolicyEntry], topology: Topology, equipment: Equipment, document: Document
) -> tuple[Policy, ...]:
    with document.at("policies"):
        if len(entries) > limits.MAX_POLICIES:
            raise InputError(f"a lab holds at most {limits.MAX_POLICIES:,} policies")
    for position, entry in enumerate(entries):
        with document.at("policies", position):
            _check_ends((entry.head_end, entry.endpoint), topology, equipment)
    # The lab gives each policy an address to steer.
    policies = tuple(policies_of(entries, document, needs_prefix=False))
    for position, policy in enumerate(policies):
        with document.at("policies", position):
            _check_constraints(policy, topology, equipment)
    return policies


def _check_constraints(policy: Policy, topology: Topology, equipment: Equipment) -> None:
    if policy.avoid:
        links = {frozenset(link.ends) for link in topology.links}
        tags = set[str]().union(*topology.tags.values())
        check_avoided_exist(policy.avoid, topology.routers, links, tags)
    needed = [link for link, own in topology.tags.items() if not own.isdisjoint(policy.avoid.tags)]
    for link in (*needed, *(topology.srlgs if policy.protect else ())):
        if equipment.agentless.issuperset(ends := topology.links[link].ends):
            raise InputError(
                f"no agent would report the tags and SRLGs of {'–'.join(ends)}, which it needs"
            )


def _read_steps(
    entries: list[StepEntry],
    topology: Topology,
    equipment: Equipment,
    policies: Sequence[Policy],
    document: Document,
) -> tuple[Step, ...]:
    with document.at("steps"):
        if len(entries) > limits.MAX_STEPS:
            raise InputError(f"an experiment has at most {limits.MAX_STEPS:,} steps")
    steps, names = [], {policy.name for policy in policies}
    for position, entry in enumerate(entries):
        with document.at("steps", position):
            steps.append(step := read_step(entry, topology, equipment))
            if isinstance(step, Verify):
                step.check_names(names)
    with document.at("steps"):
        if not any(isinstance(step, Verify) for step in steps):
            raise InputError("there is no `verify`, so nothing would be checked")
    return tuple(steps)
