"""The file of `pace6 policy apply`."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from pace6.errors import InputError, quoted
from pace6.policy import MAX_POLICIES, Policy, check_together, checked, parse_prefix
from pace6.units import MAX_MSD
from pace6.yaml_document import (
    Duration,
    Flag,
    Name,
    Schema,
    VersionedFile,
    one_of,
    read_file,
    scalar,
    whole,
)


class _Policy(Schema):
    name: Name
    head_end: Name = Field(alias="from")
    endpoint: Name = Field(alias="to")
    max_delay_us: Duration = Field(alias="max_delay")
    prefixes: list[Annotated[str, scalar(parse_prefix)]]
    color: Annotated[int, whole(0, 2**32 - 1)] = 0
    max_cost: Annotated[int | None, whole(0, 2**62)] = None
    max_segments: Annotated[int | None, whole(1, MAX_MSD)] = None
    minimize: Annotated[str, one_of("cost", "delay", "segments")] = "cost"
    margin_us: Duration = Field(0, alias="margin")
    fallback: Annotated[Literal["igp", "drop"], one_of("igp", "drop")] = "igp"
    compress: Flag = False
    reduced: Flag = False


class _PolicyFile(VersionedFile):
    policies: list[_Policy] = Field(fail_fast=True, max_length=MAX_POLICIES)


def read_policies(path: Path) -> list[Policy]:
    file, document = read_file(path, _PolicyFile)
    policies: dict[str, Policy] = {}
    for position, entry in enumerate(file.policies):
        with document.at("policies", position):
            if entry.name in policies:
                raise InputError(f"a second policy is called {quoted(entry.name)}")
            policies[entry.name] = checked(Policy(**dict(entry)))
    with document.at("policies"):
        check_together(policies.values())
    return list(policies.values())
