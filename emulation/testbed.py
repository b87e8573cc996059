"""The lab under its public name, and how the `pace6_lab` fixture boots one."""

import warnings
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

from pace6.errors import InputError

from .experiment.schema import read_experiment
from .host.frr import FrrVersion
from .host.machine import Backend
from .lab.addressing import Routing
from .lab.lab import Lab

__all__ = ["Testbed"]

Testbed = Lab

_Option = TypeVar("_Option", bound=StrEnum)


def boot(file: Path, backend: str, routing: str, frr: str | None) -> Lab:
    options = _option("backend", Backend, backend), _option("routing", Routing, routing)
    version = None if frr is None else _option("frr", FrrVersion, str(frr))
    experiment = read_experiment(file)
    if not experiment.policies:
        raise InputError(f"{file} has no policies")
    known = experiment.topology.assumptions
    # The fixture takes none of the file's steps.
    experiment = replace(experiment, steps=()).under(options[1])
    for assumption in experiment.topology.assumptions[len(known) :]:
        warnings.warn(f"{file.name}: assuming {assumption}", stacklevel=1)
    return Lab(experiment, *options, version)


def _option(name: str, kind: type[_Option], text: str) -> _Option:
    if text not in list(kind):
        raise InputError(f"{name} must be one of {', '.join(kind)}, not {text!r}")
    return kind(text)
