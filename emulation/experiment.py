"""Experiment files: a topology, the policies to deploy on it, and the steps to follow."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import ConfigDict, Field, model_validator

from ..controller.policy import Policy
from ..topologies import InputError, ReadOptions, Topology
from ..topologies.errors import quoted
from ..topologies.formats.yaml_document import Document, Schema, scalar
from ..topologies.formats.yaml_format import Ends, Flag, Name
from ..topologies.reading import read_file
from ..topologies.values import parse_bound, parse_delay
from . import limits


class Verify(NamedTuple):
    """Probe every policy."""


class SetDelay(NamedTuple):
    links: tuple[int, ...]
    delay_us: int
    reroute: bool


class SetLinkUp(NamedTuple):
    links: tuple[int, ...]
    up: bool


Step = Verify | SetDelay | SetLinkUp


@dataclass(frozen=True)
class Experiment:
    topology: Topology
    policies: tuple[Policy, ...] = ()
    steps: tuple[Step, ...] = (Verify(),)


class _Policy(Schema):
    name: Name
    source: Name = Field(alias="from")
    to: Name
    max_delay: Annotated[int, scalar(parse_bound)]


class _SetDelay(Schema):
    ends: Ends
    delay: Annotated[int, scalar(parse_delay)]
    reroute: Flag = True


class _Step(Schema):
    """With no field given, the step is `verify`."""

    set_delay: _SetDelay | None = None
    link_down: Ends | None = None
    link_up: Ends | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_action(cls, value: Any) -> Any:
        if isinstance(value, str) and value.lower() == "verify":
            return {}
        if not isinstance(value, dict) or len(value) != 1 or "verify" in value:
            raise InputError("expected `verify`, or one of set_delay, link_down and link_up")
        return value


class _ExperimentFile(Schema):
    # The other keys are the topology's, and its reader has checked them.
    model_config = ConfigDict(extra="ignore")

    policies: list[_Policy] = []  # noqa: RUF012 (pydantic copies defaults)
    steps: list[_Step] | None = None


def read_experiment(path: Path, options: ReadOptions | None = None) -> Experiment:
    """Read any topology file, and refuse now all that a lab would refuse later."""
    reading = read_file(path, options or ReadOptions())
    topology, document = reading.topology, reading.document
    try:
        limits.check_topology(topology)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if document is None:
        return Experiment(topology)
    file = document.validate(_ExperimentFile)
    policies = _read_policies(file.policies, topology, document)
    if file.steps is None:
        return Experiment(topology, policies)
    steps = []
    for position, step in enumerate(file.steps):
        with document.at("steps", position):
            steps.append(_read_step(step, topology))
    with document.at("steps"):
        if not any(isinstance(step, Verify) for step in steps):
            raise InputError("there is no `verify`, so nothing would be checked")
    return Experiment(topology, policies, tuple(steps))


def make_policy(
    topology: Topology, name: str, source: str, destination: str, max_delay_us: int
) -> Policy:
    head_end, endpoint = (topology.routers[topology.index(end)] for end in (source, destination))
    if head_end == endpoint:
        raise InputError(f"the policy starts and ends at {quoted(head_end)}")
    return Policy(name, head_end, endpoint, max_delay_us)


def _read_policies(
    entries: list[_Policy], topology: Topology, document: Document
) -> tuple[Policy, ...]:
    with document.at("policies"):
        if len(entries) > limits.MAX_POLICIES:
            raise InputError(f"a lab holds at most {limits.MAX_POLICIES:,} policies")
    policies: dict[str, Policy] = {}
    for position, entry in enumerate(entries):
        with document.at("policies", position):
            if entry.name in policies:
                raise InputError(f"a second policy is called {quoted(entry.name)}")
            policy = make_policy(topology, entry.name, entry.source, entry.to, entry.max_delay)
            policies[entry.name] = policy
    return tuple(policies.values())


def _read_step(step: _Step, topology: Topology) -> Step:
    if change := step.set_delay:
        limits.check_delay(change.delay)
        return SetDelay(_links_between(change.ends, topology), change.delay, change.reroute)
    if ends := step.link_down or step.link_up:
        return SetLinkUp(_links_between(ends, topology), up=step.link_up is not None)
    return Verify()


def _links_between(ends: tuple[str, str], topology: Topology) -> tuple[int, ...]:
    for end in ends:
        topology.index(end)
    links = tuple(number for number, link in enumerate(topology.links) if {*link.ends} == {*ends})
    if not links:
        raise InputError(f"there is no link between {quoted(ends[0])} and {quoted(ends[1])}")
    return links
