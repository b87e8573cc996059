"""Policies in YAML: the one schema of `pace6 policy apply` and of experiment files."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from pace6.errors import InputError, quoted
from pace6.policy import (
    LEAST_MTU,
    MAX_MTU,
    MAX_POLICIES,
    Avoid,
    Policy,
    check_together,
    checked,
    parse_liveness_interval,
    parse_prefix,
)
from pace6.units import MAX_DELAY_US, MAX_MSD, parse_percent, write_duration
from pace6.yaml_document import (
    Document,
    Duration,
    Ends,
    Flag,
    Name,
    Schema,
    VersionedFile,
    one_of,
    read_file,
    scalar,
    whole,
)


class _AvoidKeys(Schema):
    routers: list[Name] = Field(default_factory=list, fail_fast=True)
    links: list[Ends] = Field(default_factory=list, fail_fast=True)
    tags: list[Name] = Field(default_factory=list, fail_fast=True)


class PolicyEntry(Schema):
    name: Name
    head_end: Name = Field(alias="from")
    endpoint: Name = Field(alias="to")
    max_delay_us: Duration = Field(alias="max_delay")
    prefixes: list[Annotated[str, scalar(parse_prefix)]] = Field(default_factory=list)
    color: Annotated[int, whole(0, 2**32 - 1)] = 0
    max_cost: Annotated[int | None, whole(0, 2**62)] = None
    max_segments: Annotated[int | None, whole(1, MAX_MSD)] = None
    minimize: Annotated[str, one_of("cost", "delay", "segments")] = "cost"
    margin_us: Duration = Field(0, alias="margin")
    fallback: Annotated[Literal["igp", "drop"], one_of("igp", "drop")] = "igp"
    compress: Flag = False
    reduced: Flag = False
    mtu: Annotated[int, whole(LEAST_MTU, MAX_MTU)] = Policy.mtu
    max_loss_percent: Annotated[float, scalar(parse_percent)] = Field(
        Policy.max_loss_percent, alias="max_loss"
    )
    avoid: _AvoidKeys | None = None
    protect: Flag = False
    liveness_interval_us: Annotated[int, scalar(parse_liveness_interval)] = Field(
        Policy.liveness_interval_us, alias="liveness_interval"
    )


class _PolicyFile(VersionedFile):
    policies: list[PolicyEntry] = Field(fail_fast=True, max_length=MAX_POLICIES)


def read_policies(path: Path) -> list[Policy]:
    file, document = read_file(path, _PolicyFile)
    return policies_of(file.policies, document)


def entry_of(policy: Policy) -> dict[str, Any]:
    """As a file has it: every field that differs from its default.

    >>> entry_of(Policy("voice", "Paris", "Nice", 8000, max_loss_percent=0.5))
    {'name': 'voice', 'from': 'Paris', 'to': 'Nice', 'max_delay': '8ms', 'max_loss': '0.5%'}
    """

    def written(name: str, value: Any) -> Any:
        if is_dataclass(value):
            return {key: written(key, part) for key, part in vars(value).items() if part}
        if isinstance(value, tuple):
            return [written(name, part) for part in value]
        if name.endswith("_us"):
            # The API takes longer bounds than a file does, but no list is as slow as either.
            return write_duration(min(value, MAX_DELAY_US))
        return f"{value:.15g}%" if name.endswith("_percent") else value

    return {
        PolicyEntry.model_fields[field.name].alias or field.name: written(field.name, value)
        for field in fields(policy)
        if (value := getattr(policy, field.name)) != field.default
    }


def policies_of(
    entries: Sequence[PolicyEntry], document: Document, needs_prefix: bool = True
) -> list[Policy]:
    """The entries under the key `policies` of `document`, checked alone and together."""
    policies: dict[str, Policy] = {}
    for position, entry in enumerate(entries):
        with document.at("policies", position):
            if entry.name in policies:
                raise InputError(f"a second policy is called {quoted(entry.name)}")
            fields: dict[str, Any] = dict(entry) | {"avoid": Avoid(**dict(entry.avoid or {}))}
            policies[entry.name] = checked(Policy(**fields), needs_prefix)
    with document.at("policies"):
        check_together(policies.values())
    return list(policies.values())
