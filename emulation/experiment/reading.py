"""Experiment files: a topology, the policies to deploy on it, and the steps to follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Self

from pydantic import ConfigDict, Field

from pace6.errors import quoted
from pace6.policy import Policy
from pace6.units import parse_bound
from pace6.yaml_document import Document, Schema, scalar

from ...topologies import InputError, ReadOptions, Topology
from ...topologies.formats.yaml_format import Name
from ...topologies.reading import read_file
from ..lab import limits
from .schema import Step, StepEntry, Verify, read_step


@dataclass(frozen=True)
class Experiment:
    topology: Topology
    policies: tuple[Policy, ...] = ()
    steps: tuple[Step, ...] = (Verify(),)

    def with_policies(self, policies: Sequence[Policy]) -> Self:
        """In place of the file's. Raises InputError if a step names one that is gone."""
        for step in self.steps:
            if isinstance(step, Verify):
                step.check_names({policy.name for policy in policies})
        return replace(self, policies=tuple(policies))


class _Policy(Schema):
    name: Name
    source: Name = Field(alias="from")
    to: Name
    max_delay: Annotated[int, scalar(parse_bound)]


class _ExperimentFile(Schema):
    # The other keys are the topology's, and its reader has checked them.
    model_config = ConfigDict(extra="ignore")

    policies: list[_Policy] = Field(default=[], fail_fast=True)
    steps: Annotated[list[StepEntry], Field(fail_fast=True)] | None = None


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
    return Experiment(topology, policies, _read_steps(file.steps, topology, policies, document))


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


def _read_steps(
    entries: list[StepEntry], topology: Topology, policies: Sequence[Policy], document: Document
) -> tuple[Step, ...]:
    with document.at("steps"):
        if len(entries) > limits.MAX_STEPS:
            raise InputError(f"an experiment has at most {limits.MAX_STEPS:,} steps")
    steps, names = [], {policy.name for policy in policies}
    for position, entry in enumerate(entries):
        with document.at("steps", position):
            steps.append(step := read_step(entry, topology))
            if isinstance(step, Verify):
                step.check_names(names)
    with document.at("steps"):
        if not any(isinstance(step, Verify) for step in steps):
            raise InputError("there is no `verify`, so nothing would be checked")
    return tuple(steps)
